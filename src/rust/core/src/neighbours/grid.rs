use super::layout::Layout;
use super::scan::{Block, Column, Instructions, kind_in_lane, kind_to_lane};
use super::tiers::Tiers;
use super::{LANES, Scaled, prefetch};
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Rect, Site};
use crate::memory::{filled, reserve};

/// What a search must find.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    /// Holds most points. On a torus it holds all, and its opposite edges meet.
    pub frame: Rect,
    pub periodic: bool,
    pub range: f64,
    /// The range in time; infinite if time does not matter.
    pub duration: f64,
    /// Whether the points' types are needed.
    pub types: bool,
    /// Whether their sizes are.
    pub sizes: bool,
    /// If sizes set how far it looks. The `range` is then only a limit on that.
    pub scaled: Option<Scaled>,
    /// Whether the neighbours' positions are needed, or their distances alone.
    pub positions: bool,
    /// Whether the neighbours' slots are needed.
    pub labels: bool,
}

impl Search {
    /// For distances alone, in the plane.
    pub fn new(frame: Rect, range: f64) -> Self {
        Self {
            frame,
            periodic: false,
            range,
            duration: f64::INFINITY,
            types: false,
            sizes: false,
            scaled: None,
            positions: false,
            labels: false,
        }
    }

    /// The search that also finds every point within `range`.
    pub fn at_least(self, range: f64) -> Self {
        let scaled = self.scaled.map(|own| Scaled { plain: own.plain.max(range), ..own });
        Self { range: self.range.max(range), scaled, ..self }
    }

    /// The search whose neighbourhoods serve for every type of their centre.
    pub fn any_type(self) -> Self {
        let scaled = self.scaled.map(|own| Scaled { enough: usize::MAX, ..own });
        Self { types: true, scaled, ..self }
    }

    /// A grid keeps its points' times if they matter or differ.
    fn has_times(&self) -> bool {
        self.duration.is_finite() || self.frame.duration() > 0.0
    }
}

/// Where a grid keeps a point. It stays valid until the point is removed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Slot(pub(super) u32);

impl Slot {
    pub const NONE: Self = Self(u32::MAX);

    /// A small number that differs between the points held at one time.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// A bit for each lane of block `index`, except this slot.
    #[inline(always)]
    pub(super) fn other_lanes_of(self, index: usize) -> u32 {
        !(u32::from(index == self.block()) << self.lane())
    }

    fn block(self) -> usize {
        self.0 as usize / LANES
    }

    fn lane(self) -> usize {
        self.0 as usize % LANES
    }
}

/// Ends a chain of blocks. Block 0 heads a chain, so it follows no other.
pub(super) const END: u32 = 0;

/// A changing set of points that answers searches of one fixed range.
///
/// Each entry of the layout, or of the tiers, has a block, followed by more if it overflows.
#[derive(Debug, Clone)]
pub struct Grid {
    pub(super) search: Search,
    pub(super) layout: Layout,
    /// They take the layout's place in a scaled search.
    pub(super) tiers: Option<Tiers>,
    pub(super) instructions: Instructions,
    pub(super) blocks: Vec<Block>,
    /// One for each block, if the search has times.
    pub(super) times: Vec<Column>,
    /// One for each block, if the search has types.
    pub(super) kinds: Vec<Column>,
    /// One for each block, if the search has sizes.
    pub(super) sizes: Vec<Column>,
    pub(super) next: Vec<u32>,
    spare: Vec<u32>,
}

impl Grid {
    /// An empty grid laid out for about `expected` points. It holds any number.
    pub fn new(search: Search, expected: usize) -> Result<Self> {
        Self::planned(search, expected, std::iter::empty())
    }

    /// The same for points that are like these, which a scaled search needs to be quick.
    pub fn planned(
        search: Search,
        expected: usize,
        like: impl Iterator<Item = Site> + Clone,
    ) -> Result<Self> {
        // A point at exactly the range, reached in two rounded steps, must still be found.
        let search = Search {
            range: search.range * (1.0 + 1e-9),
            duration: search.duration * (1.0 + 1e-9),
            ..search
        };
        let tiers = search.scaled.map(|scaled| {
            Tiers::new(&search, like.map(|site| site.size), |size| scaled.reach(size, size))
        });
        let layout = match tiers {
            Some(_) => Layout::new(&Search::new(search.frame, f64::INFINITY), 0),
            None => Layout::new(&search, expected),
        };
        let entries = tiers.as_ref().map_or(layout.len(), Tiers::entries);
        let columns = |is_kept: bool| {
            filled(Column::default(), entries * usize::from(is_kept), "neighbour grid")
        };
        Ok(Self {
            search,
            instructions: Instructions::available().next().unwrap_or(Instructions::Portable),
            blocks: filled(Block::EMPTY, entries, "neighbour grid")?,
            times: columns(search.has_times())?,
            kinds: columns(search.types)?,
            sizes: columns(search.sizes)?,
            next: filled(END, entries, "neighbour grid")?,
            spare: Vec::new(),
            layout,
            tiers,
        })
    }

    /// A grid that holds `sites`, and the slot of each.
    pub fn with_sites(search: Search, sites: &[Site]) -> Result<(Self, Vec<Slot>)> {
        let mut grid = Self::planned(search, sites.len(), sites.iter().copied())?;
        let mut slots = filled(Slot::NONE, sites.len(), "neighbour grid")?;
        for (k, (slot, &site)) in slots.iter_mut().zip(sites).enumerate() {
            if let Some(&later) = sites.get(k + 16) {
                grid.prefetch_block(grid.layout.entry(later));
            }
            *slot = grid.insert(site)?;
        }
        Ok((grid, slots))
    }

    #[inline]
    pub fn insert(&mut self, site: Site) -> Result<Slot> {
        let head = match &mut self.tiers {
            Some(tiers) => tiers.note(site, true),
            None => self.layout.entry(site),
        };
        let mut block = head;
        let lane = loop {
            let empty = self.blocks[block].empty_lanes();
            if empty != 0 {
                break empty.trailing_zeros() as usize;
            }
            block = match self.next[block] {
                END => self.extend_chain(head)?,
                following => following as usize,
            };
        };
        (self.blocks[block].x[lane], self.blocks[block].y[lane]) = (site.x, site.y);
        if let Some(times) = self.times.get_mut(block) {
            times.0[lane] = site.t;
        }
        if let Some(kinds) = self.kinds.get_mut(block) {
            kinds.0[lane] = kind_to_lane(site.kind);
        }
        if let Some(sizes) = self.sizes.get_mut(block) {
            ensure(site.size > 0.0, "The model has sizes, so each point needs one.")?;
            sizes.0[lane] = site.size;
        }
        Ok(Slot((block * LANES + lane) as u32))
    }

    /// Links an empty block right after `head`, where the next insertion finds it at once.
    #[cold]
    fn extend_chain(&mut self, head: usize) -> Result<usize> {
        if self.spare.is_empty() {
            if self.blocks.len() == self.blocks.capacity() {
                let extra = self.blocks.len() / 4 + 16;
                reserve(&mut self.blocks, extra, "neighbour grid")?;
                reserve(&mut self.next, extra, "neighbour grid")?;
                for columns in [&mut self.times, &mut self.kinds, &mut self.sizes] {
                    reserve(columns, if columns.is_empty() { 0 } else { extra }, "neighbour grid")?;
                }
            }
            self.spare.push(self.blocks.len() as u32);
            self.blocks.push(Block::EMPTY);
            self.next.push(END);
            self.times.extend(self.search.has_times().then(Column::default));
            self.kinds.extend(self.search.types.then(Column::default));
            self.sizes.extend(self.search.sizes.then(Column::default));
        }
        let block = self.spare.pop().unwrap_or(END);
        self.next[block as usize] = std::mem::replace(&mut self.next[head], block);
        Ok(block as usize)
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let site = self.site(slot);
        let block = &mut self.blocks[slot.block()];
        block.x[slot.lane()] = f64::NAN;
        let head = self.tiers.as_mut().map(|tiers| (tiers.note(site, false), tiers.entries()));
        let entries = head.map_or(self.layout.len(), |head| head.1);
        if slot.block() >= entries && block.empty_lanes().count_ones() as usize == LANES {
            let mut before = head.map_or_else(|| self.layout.entry(site), |head| head.0);
            while self.next[before] as usize != slot.block() {
                before = self.next[before] as usize;
            }
            self.next[before] = self.next[slot.block()];
            self.spare.push(slot.block() as u32);
        }
    }

    /// No slot has an index as high as this.
    #[inline]
    pub fn slots(&self) -> usize {
        self.blocks.len() * LANES
    }

    /// Whether its points' sizes have become unlike those that it was planned for.
    pub fn is_outgrown(&self) -> bool {
        self.tiers.as_ref().is_some_and(Tiers::is_outgrown)
    }

    /// Whether the grid is too large for the processor's near caches.
    pub fn is_large(&self) -> bool {
        self.blocks.len() > 1 << 12 && self.tiers.is_none()
    }

    /// Starts loading the first blocks that a search around `site` will read.
    #[inline]
    pub fn prefetch(&self, site: Site) {
        self.layout.entries_near(site).for_each(|entry| self.prefetch_block(entry));
    }

    /// Starts loading the second blocks, if there are many. Their places are known only some time
    /// after [`Self::prefetch`].
    #[inline]
    pub fn prefetch_overflow(&self, site: Site) {
        if 32 * self.blocks.len() > 33 * self.layout.len() {
            self.layout
                .entries_near(site)
                .for_each(|entry| self.prefetch_block(self.next[entry] as usize));
        }
    }

    #[inline(always)]
    fn prefetch_block(&self, block: usize) {
        prefetch(&self.blocks[block].x);
        prefetch(&self.blocks[block].y);
        prefetch(&self.next[block]);
        self.times.get(block).into_iter().for_each(prefetch);
        self.kinds.get(block).into_iter().for_each(prefetch);
        self.sizes.get(block).into_iter().for_each(prefetch);
    }

    #[inline]
    pub fn site(&self, slot: Slot) -> Site {
        let block = &self.blocks[slot.block()];
        let t = self.times.get(slot.block()).map_or(0.0, |times| times.0[slot.lane()]);
        let kind =
            self.kinds.get(slot.block()).map_or(0, |kinds| kind_in_lane(kinds.0[slot.lane()]));
        let size = self.sizes.get(slot.block()).map_or(0.0, |sizes| sizes.0[slot.lane()]);
        Site { x: block.x[slot.lane()], y: block.y[slot.lane()], t, kind, size }
    }
}
