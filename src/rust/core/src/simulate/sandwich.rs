use super::Process;
use super::past::{Bounds, Past, Point, Size};
use crate::Result;
use crate::geometry::Site;
use crate::interaction::Potential;
use crate::memory::filled;
use crate::neighbours::{Grid, Neighbourhood, Slot};

/// Bounds for any inhibitory model, whose chain accepts a birth with probability λ / envelope.
pub(super) struct Sandwich<'a> {
    potential: &'a Potential,
    upper: Grid,
    lower: Grid,
    /// By label: the slot in the upper pattern and in the lower.
    slots: Vec<[Slot; 2]>,
    size: Size,
    near: [Neighbourhood; 2],
    t: Vec<f64>,
}

impl<'a> Sandwich<'a> {
    pub fn new(process: &'a Process, past: &Past) -> Result<Self> {
        let search = process.search(false)?;
        // Inhibition soon thins both patterns well below the dominating one.
        let grid = || {
            Grid::planned(search, past.alive.len() / 2, past.alive.iter().map(|point| point.site))
        };
        Ok(Self {
            potential: process.potential,
            upper: grid()?,
            lower: grid()?,
            slots: filled([Slot::NONE; 2], past.labels as usize, "exact sampler")?,
            size: Size::default(),
            near: Default::default(),
            t: process.potential.scratch(),
        })
    }
}

impl Bounds for Sandwich<'_> {
    fn add(&mut self, point: &Point, is_certain: bool) -> Result<()> {
        let lower = if is_certain { self.lower.insert(point.site)? } else { Slot::NONE };
        self.slots[point.label as usize] = [self.upper.insert(point.site)?, lower];
        self.size.upper += 1;
        self.size.in_doubt += usize::from(!is_certain);
        Ok(())
    }

    fn remove(&mut self, label: u32) {
        let [upper, lower] = std::mem::replace(&mut self.slots[label as usize], [Slot::NONE; 2]);
        if upper != Slot::NONE {
            self.upper.remove(upper);
            self.size.upper -= 1;
            match lower {
                Slot::NONE => self.size.in_doubt -= 1,
                _ => self.lower.remove(lower),
            }
        }
    }

    /// The upper pattern takes the point if some pattern between the two would, and the lower
    /// if all would.
    fn birth(&mut self, point: &Point) -> Result<()> {
        let [in_upper, in_lower] = &mut self.near;
        self.lower.find(point.site, Slot::NONE, in_lower);
        let (is_possible, is_certain) = if self.size.in_doubt == 0 {
            let is_born = point.threshold < self.potential.value(in_lower, &mut self.t);
            (is_born, is_born)
        } else {
            self.upper.find(point.site, Slot::NONE, in_upper);
            let mut passes = |a, b| point.threshold < self.potential.bound(a, b, &mut self.t);
            let is_possible = passes(in_lower, in_upper);
            (is_possible, is_possible && passes(in_upper, in_lower))
        };
        if is_possible { self.add(point, is_certain) } else { Ok(()) }
    }

    fn size(&self) -> Size {
        self.size
    }

    fn into_pattern(self) -> Option<Vec<Site>> {
        let members = self.slots.iter().filter(|slots| slots[0] != Slot::NONE);
        (self.size.in_doubt == 0).then(|| members.map(|slots| self.upper.site(slots[0])).collect())
    }
}
