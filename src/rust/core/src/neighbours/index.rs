use super::{Grid, Neighbourhood, Search, Slot};
use crate::Result;
use crate::geometry::Site;
use crate::memory::filled;

/// A fixed pattern, whose points are known by their numbers.
pub struct Index {
    grid: Grid,
    slots: Vec<Slot>,
    /// By slot, if the search asks for labels.
    points: Vec<u32>,
}

impl Index {
    pub fn new(search: Search, sites: &[Site]) -> Result<Self> {
        let (grid, slots) = Grid::with_sites(search, sites)?;
        let labelled = if search.labels { &slots[..] } else { &[] };
        let len = labelled.iter().map(|slot| slot.index() + 1).max().unwrap_or(0);
        let mut points = filled(0, len, "neighbour grid")?;
        labelled.iter().zip(0..).for_each(|(slot, point)| points[slot.index()] = point);
        Ok(Self { grid, slots, points })
    }

    /// The number of points.
    pub fn size(&self) -> usize {
        self.slots.len()
    }

    /// Fills `near` with the points in range of `site`, but for point number `skip`.
    #[inline]
    pub fn find(&self, site: Site, skip: Option<u32>, near: &mut Neighbourhood) {
        self.grid.find(site, skip.map_or(Slot::NONE, |point| self.slots[point as usize]), near);
    }

    /// Starts loading what two coming searches will read, if the pattern is large.
    #[inline]
    pub fn prefetch(&self, later: Site, sooner: Site) {
        if self.grid.is_large() {
            self.grid.prefetch(later);
            self.grid.prefetch_overflow(sooner);
        }
    }

    /// The number of the `k`th point in `near`.
    #[inline]
    pub fn point(&self, near: &Neighbourhood, k: usize) -> usize {
        self.points[near.slot(k).index()] as usize
    }
}
