use ndarray::{ArrayViewMut2, Axis};
use rayon::prelude::*;

use crate::error::ensure;
use crate::geometry::{Rect, Site};
use crate::interaction::Hybrid;
use crate::linear::{Accumulator, Sparse};
use crate::memory::grow;
use crate::neighbours::{Index, Neighbourhood, Search};
use crate::{Monitor, Result};

/// A pattern x and the sites u at which T(u, x) is wanted.
pub struct Sample {
    pub pattern: Vec<Site>,
    pub sites: Vec<Site>,
    /// For each site, the point of the pattern that it is, if any. T leaves that point out.
    pub identity: Vec<Option<u32>>,
    /// The rectangle whose opposite edges meet, under the periodic correction.
    pub torus: Option<Rect>,
}

impl Sample {
    /// Sites that one task handles: a power of two, small enough that every thread has work.
    fn task_size(&self) -> usize {
        (self.sites.len() / 16).next_power_of_two().clamp(64, 1024)
    }

    fn tasks(&self) -> usize {
        self.sites.len().div_ceil(self.task_size())
    }

    fn frame(&self) -> Rect {
        self.torus.unwrap_or_else(|| Rect::around(self.pattern.iter().copied()))
    }

    pub fn search(&self, hybrid: &Hybrid) -> Result<Search> {
        hybrid.search(self.frame(), self.torus.is_some())
    }

    pub(crate) fn search_within(&self, range: f64) -> Search {
        Search { periodic: self.torus.is_some(), ..Search::new(self.frame(), range) }
    }

    pub(crate) fn index(&self, search: Search) -> Result<Index> {
        let is_known =
            |point: &Option<u32>| point.is_none_or(|i| (i as usize) < self.pattern.len());
        let is_whole =
            self.identity.len() == self.sites.len() && self.identity.iter().all(is_known);
        ensure(is_whole, "The sites do not match the pattern.")?;
        let has_sizes = !search.sizes || self.sites.iter().all(|site| site.size > 0.0);
        ensure(has_sizes, "The model has sizes, so each place needs one.")?;
        Index::new(search, &self.pattern)
    }

    /// Searches once around each site, and has `visit` add it to the state of its task.
    /// The tasks depend on the sites alone, so their states do not depend on the number of threads.
    pub(crate) fn fold_sites<S: Send>(
        &self,
        index: &Index,
        monitor: &Monitor,
        new: impl Fn() -> Result<S>,
        visit: impl Fn(&mut S, usize, &Index, &mut Neighbourhood) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let states = (0..self.tasks()).map(|_| new()).collect::<Result<_>>()?;
        self.visit_sites(index, monitor, states, visit)
    }

    fn visit_sites<S: Send>(
        &self,
        index: &Index,
        monitor: &Monitor,
        mut states: Vec<S>,
        visit: impl Fn(&mut S, usize, &Index, &mut Neighbourhood) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let size = self.task_size();
        monitor.begin(self.tasks() as u64);
        states.par_iter_mut().enumerate().try_for_each(|(task, state)| {
            let mut near = Neighbourhood::default();
            for site in task * size..self.sites.len().min((task + 1) * size) {
                monitor.check()?;
                // Data points come in no spatial order, unlike the sites of a grid.
                if let Some(Some(_)) = self.identity.get(site + 6) {
                    index.prefetch(self.sites[site + 6], self.sites[site + 2]);
                }
                index.find(self.sites[site], self.identity[site], &mut near);
                visit(state, site, index, &mut near)?;
            }
            monitor.advance(1);
            Ok(())
        })?;
        Ok(states)
    }

    /// Has `fill` write each site's row of `table`.
    pub(crate) fn tabulate(
        &self,
        search: Search,
        mut table: ArrayViewMut2<f64>,
        monitor: &Monitor,
        fill: impl Fn(&Neighbourhood, &mut [f64]) + Sync,
    ) -> Result<()> {
        ensure(table.nrows() == self.sites.len(), "Each site needs a row of the table.")?;
        let (size, row) = (self.task_size(), vec![0.0; table.ncols()]);
        let tasks = table.axis_chunks_iter_mut(Axis(0), size).map(|part| (part, row.clone()));
        let write = |(part, row): &mut (ArrayViewMut2<f64>, Vec<f64>),
                     site: usize,
                     near: &Neighbourhood| {
            fill(near, row);
            row.iter().enumerate().for_each(|(k, value)| part[[site & (size - 1), k]] = *value);
        };
        self.visit_sites(&self.index(search)?, monitor, tasks.collect(), |task, site, _, near| {
            write(task, site, near);
            Ok(())
        })
        .map(drop)
    }
}

/// Writes a row for each of the sample's sites: T(u, x), and then the offset.
pub fn statistics(
    hybrid: &Hybrid,
    sample: &Sample,
    table: ArrayViewMut2<f64>,
    monitor: &Monitor,
) -> Result<()> {
    sample.tabulate(sample.search(hybrid)?, table, monitor, |near, row| hybrid.row(near, row))
}

/// [`statistics`] with only the parts that are not zero: T, and the offset, for each run of sites.
pub fn sparse_statistics(
    hybrid: &Hybrid,
    sample: &Sample,
    monitor: &Monitor,
) -> Result<Vec<(Sparse, Vec<f64>)>> {
    thread_local!(static ROW: std::cell::RefCell<Accumulator> = Default::default());
    let new = || Ok((Sparse::new(hybrid.dimension()), Vec::new()));
    sample.fold_sites(
        &sample.index(sample.search(hybrid)?)?,
        monitor,
        new,
        |(rows, offsets), _, _, near| {
            grow(offsets, 1, "table of statistics")?;
            offsets.push(hybrid.offset(near));
            ROW.with_borrow_mut(|row| {
                hybrid.entries(near, |k, value| row.add(k, value));
                let entries: smallvec::SmallVec<[_; 64]> = row.drain().collect();
                rows.push(entries.into_iter())
            })
        },
    )
}
