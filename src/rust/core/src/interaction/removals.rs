use super::{Hybrid, Interaction};
use crate::Result;
use crate::linear::{Accumulator, Entries};
use crate::neighbours::Neighbourhood;

/// Finds each neighbour's part of T(u, x), which is what T would lose without it. One value is
/// used for site after site.
#[derive(Default)]
pub(crate) struct Removals {
    marks: Vec<bool>,
    whole: Entries,
    change: Accumulator,
    lone: Neighbourhood,
    /// The first column of the term in hand.
    first: usize,
    /// The neighbour's place, the column and the value.
    found: Vec<(usize, u32, f64)>,
    part: Entries,
}

/// Stands for the offset among the columns.
const OFFSET: u32 = u32::MAX;

impl Removals {
    /// Gives `visit` each wanted neighbour that has a part: its place in `near`, its part of T, and
    /// its part of the offset. The site must be outside the hard core.
    pub(crate) fn for_each(
        &mut self,
        hybrid: &Hybrid,
        near: &mut Neighbourhood,
        is_wanted: impl Fn(&Neighbourhood, usize) -> bool,
        mut visit: impl FnMut(&Neighbourhood, usize, &Entries, f64) -> Result<()>,
    ) -> Result<()> {
        self.found.clear();
        for (term, columns) in hybrid.terms() {
            self.first = columns.start;
            let mut note = |k: usize, column: usize, value: f64| {
                if is_wanted(near, k) {
                    self.found.push((k, (columns.start + column) as u32, value));
                }
            };
            if !term.parts(near, &mut note) {
                self.try_each(term, near, &is_wanted);
            }
        }
        self.found.sort_unstable_by_key(|found| (found.0, found.1));
        for run in self.found.chunk_by(|a, b| a.0 == b.0) {
            let (t, offsets) = run.split_at(run.partition_point(|found| found.1 != OFFSET));
            self.part.clear();
            let total = |same: &[(usize, u32, f64)]| same.iter().map(|found| found.2).sum();
            self.part.extend(t.chunk_by(|a, b| a.1 == b.1).map(|same| (same[0].1, total(same))));
            visit(near, run[0].0, &self.part, total(offsets))?;
        }
        Ok(())
    }

    /// Hides in turn each neighbour that could matter to the term.
    fn try_each(
        &mut self,
        term: &dyn Interaction,
        near: &mut Neighbourhood,
        is_wanted: &impl Fn(&Neighbourhood, usize) -> bool,
    ) {
        let Self { marks, whole, change, lone, first, found, .. } = self;
        marks.clear();
        marks.resize(near.squared_distances().len(), false);
        term.mark_influences(near, marks);
        let mut is_known = false;
        for k in (0..marks.len()).filter(|&k| marks[k]) {
            if !is_wanted(near, k) {
                continue;
            }
            if term.is_additive() {
                lone.set_pair(near.centre(), near.site(k), near.squared_distances()[k]);
                term.entries(lone, &mut |column, value| change.add(column, value));
                found.extend(term.offset(lone).filter(|&v| v != 0.0).map(|v| (k, OFFSET, v)));
            } else {
                if !std::mem::replace(&mut is_known, true) {
                    term.entries(near, &mut |column, value| change.add(column, value));
                    whole.clear();
                    whole.extend(change.drain());
                }
                near.without(k, |near| {
                    term.entries(near, &mut |column, value| change.add(column, -value))
                });
                whole.iter().for_each(|&(column, value)| change.add(column as usize, value));
            }
            found.extend(change.drain().map(|(column, value)| (k, *first as u32 + column, value)));
        }
    }
}
