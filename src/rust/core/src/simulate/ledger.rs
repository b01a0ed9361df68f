//! Each point's numbers of neighbours, kept up to date as a chain runs.
//!
//! The potential at a site then takes one search at the interaction's radius and one pass over what
//! it finds, whatever the number of types.

use crate::Result;
use crate::geometry::Site;
use crate::interaction::{Counted, PairSteps, Side, forbidden_as_infinite};
use crate::memory::grow;
use crate::neighbours::{Contacts, Grid, Scaled, Search, Slot, prefetch};

const WHAT: &str = "neighbour counts";
/// More numbers than this do not stay in the processor's near caches.
const MOST_CACHED: usize = 1 << 17;

/// The point in a slot: its type, and the number of its row.
#[derive(Debug, Clone, Copy, Default)]
struct Tag {
    kind: u32,
    row: u32,
}

pub(super) struct Ledger<'a> {
    tables: &'a Counted,
    tags: Vec<Tag>,
    /// A row of the tables' cells for each point. They are signed because rounding on a torus may,
    /// very rarely, let one of two points miss the other.
    numbers: Vec<i32>,
    /// The row of the site that was last weighed, and those that no point has.
    draft: usize,
    unused: Vec<u32>,
}

impl<'a> Ledger<'a> {
    pub fn new(tables: &'a Counted) -> Self {
        let numbers = vec![0; tables.cells];
        Self { tables, tags: Vec::new(), numbers, draft: 0, unused: Vec::new() }
    }

    /// The part of a search that it needs.
    pub fn narrowed(&self, search: Search) -> Search {
        let (range, duration) = (self.tables.footprint.r, self.tables.footprint.q);
        let scaled = search.scaled.map(|_| Scaled { plain: 0.0, range, chained: 0.0, enough: 0 });
        Search { range, duration, scaled, types: false, positions: false, ..search }
    }

    /// Whether a point's coming or going changes any number.
    #[inline(always)]
    pub fn has_numbers(&self) -> bool {
        self.tables.depth > 0
    }

    #[inline(always)]
    fn kind(&self, site: Site) -> usize {
        site.kind.min(self.tables.types - 1)
    }

    /// Forgets all points, and enters those of a grid.
    pub fn restart(&mut self, grid: &Grid, sites: &[Site], slots: &[Slot]) -> Result<()> {
        let (cells, mut contacts) = (self.tables.cells, Contacts::default());
        self.unused.clear();
        self.numbers.clear();
        grow(&mut self.numbers, (sites.len() + 1) * cells, WHAT)?;
        self.numbers.resize((sites.len() + 1) * cells, 0);
        self.cover(grid)?;
        for ((&site, slot), row) in sites.iter().zip(slots).zip(0..) {
            self.tags[slot.index()] = Tag { kind: self.kind(site) as u32, row };
        }
        for (row, (&site, &slot)) in sites.iter().zip(slots).enumerate().filter(|_| cells > 0) {
            grid.gather(site, slot, &mut contacts);
            self.pass(site, &contacts, |numbers, [own, _], [counts, _], _| {
                numbers[row * cells + own.cell] += counts;
            });
        }
        self.draft = sites.len();
        Ok(())
    }

    #[inline(always)]
    fn cover(&mut self, grid: &Grid) -> Result<()> {
        if let Some(more @ 1..) = grid.slots().checked_sub(self.tags.len()) {
            grow(&mut self.tags, more, WHAT)?;
            self.tags.resize(grid.slots(), Tag::default());
        }
        Ok(())
    }

    /// Shows `visit` each tie of `site` with each contact: the numbers, the two sides, whether each
    /// counts, and the contact's cell. It returns the sum of the pair potentials.
    #[inline(always)]
    fn pass(
        &mut self,
        site: Site,
        contacts: &Contacts,
        mut visit: impl FnMut(&mut [i32], &[Side; 2], [i32; 2], usize),
    ) -> f64 {
        let Counted { types, cells, depth, ties, steps, is_timed, .. } = self.tables;
        let (first, mut sum) = (self.kind(site) * types, 0.0);
        let (tags, numbers) = (&self.tags[..], &mut self.numbers[..]);
        let counts = |tie: &[Side; 2], d2: f64, lag: Option<[f64; 2]>| {
            [i32::from(tie[0].counts(d2, lag)), i32::from(tie[1].counts(d2, lag))]
        };
        if *depth == 1 && !is_timed && steps.is_flat() {
            for (slot, d2, _) in contacts.iter() {
                let Tag { kind, row } = tags[slot.index()];
                let tie = &ties[first + kind as usize];
                visit(numbers, tie, counts(tie, d2, None), row as usize * cells + tie[1].cell);
            }
            return sum;
        }
        for (slot, d2, lag) in contacts.iter() {
            let Tag { kind, row } = tags[slot.index()];
            let (pair, lag) = (first + kind as usize, is_timed.then_some([lag, site.t]));
            for tie in ties[pair * depth..][..*depth].iter() {
                // With several radii, most contacts are beyond the small ones.
                if tie[0].reaches(d2) | tie[1].reaches(d2) {
                    visit(numbers, tie, counts(tie, d2, lag), row as usize * cells + tie[1].cell);
                }
            }
            if !steps.is_flat() {
                sum += steps.value(pair, d2);
            }
        }
        sum
    }

    /// The potential at `site`, whose numbers become the draft. If its `contacts` count it already
    /// it is `present`, and with LEAVES they cease to.
    #[inline(always)]
    pub fn weigh<const LEAVES: bool>(
        &mut self,
        site: Site,
        contacts: &Contacts,
        present: bool,
    ) -> f64 {
        let Counted { types, cells, steps, .. } = self.tables;
        if !self.has_numbers() {
            let (first, tags) = (self.kind(site) * types, &self.tags[..]);
            let pair = |slot: Slot| first + tags[slot.index()].kind as usize;
            return forbidden_as_infinite(match steps.single() {
                Some(rings) => contacts.sum(|slot, d2| PairSteps::of_ring(rings[pair(slot)], d2)),
                None => contacts.sum(|slot, d2| steps.value(pair(slot), d2)),
            });
        }
        if self.numbers.len() > MOST_CACHED {
            self.prefetch(site, contacts);
        }
        let (draft, mut gains) = (self.draft * cells, [0.0; 2]);
        match cells {
            1 => self.numbers[draft] = 0,
            _ => self.numbers[draft..][..*cells].fill(0),
        }
        let pairs = self.pass(site, contacts, |numbers, [own, other], counts, cell| {
            gains[0] += own.gain(numbers[draft + own.cell], counts[0]);
            numbers[draft + own.cell] += counts[0];
            let others = numbers[cell] - counts[1] * i32::from(present);
            gains[1] += other.gain(others, counts[1]);
            if LEAVES {
                numbers[cell] = others;
            }
        });
        forbidden_as_infinite(pairs + gains[0] + gains[1])
    }

    /// Starts loading the numbers that the `contacts` keep of the type of `site`.
    #[inline(never)]
    fn prefetch(&self, site: Site, contacts: &Contacts) {
        let Counted { types, cells, depth, ties, .. } = self.tables;
        let first = self.kind(site) * types * depth;
        let [low, high] = [first, first + depth - 1].map(|tie| ties[tie][1].cell);
        for (slot, ..) in contacts.iter() {
            let row = &self.numbers[self.tags[slot.index()].row as usize * cells..];
            prefetch(&row[low]);
            prefetch(&row[high]);
        }
    }

    /// Tells the `contacts` of `site` that it comes, with a `change` of 1, or goes, with −1.
    #[inline(always)]
    pub fn announce(&mut self, site: Site, contacts: &Contacts, change: i32) {
        if self.has_numbers() {
            self.pass(site, contacts, |numbers, _, counts, cell| {
                numbers[cell] += change * counts[1];
            });
        }
    }

    /// Gives the draft to the point that `grid` now has in `slot`.
    #[inline(always)]
    pub fn enter(&mut self, grid: &Grid, site: Site, slot: Slot) -> Result<()> {
        self.cover(grid)?;
        self.tags[slot.index()] = Tag { kind: self.kind(site) as u32, row: self.draft as u32 };
        if self.has_numbers() {
            self.draft =
                self.unused.pop().map_or_else(|| self.new_row(), |row| Ok(row as usize))?;
        }
        Ok(())
    }

    #[cold]
    fn new_row(&mut self) -> Result<usize> {
        let (len, cells) = (self.numbers.len(), self.tables.cells);
        grow(&mut self.numbers, cells, WHAT)?;
        self.numbers.resize(len + cells, 0);
        Ok(len / cells)
    }

    /// Frees the row of the point in `slot`.
    #[inline(always)]
    pub fn strike(&mut self, slot: Slot) {
        if self.has_numbers() {
            self.unused.push(self.tags[slot.index()].row);
        }
    }

    /// Adds to S the scores of the points in these slots.
    pub fn add_scores(&self, slots: impl Iterator<Item = Slot>, s: &mut [f64]) {
        let cells = self.tables.cells;
        for Tag { kind, row } in slots.map(|slot| self.tags[slot.index()]) {
            self.tables.add_score(kind as usize, &self.numbers[row as usize * cells..][..cells], s);
        }
    }
}
