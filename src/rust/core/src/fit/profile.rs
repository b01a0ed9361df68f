use rayon::prelude::*;

use super::{Regression, Sample, Solution};
use crate::error::ensure;
use crate::interaction::{Hybrid, has_offset, offset_of};
use crate::linear::{column_slices, zeros};
use crate::{Monitor, Result};

/// One model of a profile.
pub struct Candidate {
    /// Which of the regressions has its trend.
    pub trend: usize,
    /// Which terms of the pool make up its interaction.
    pub terms: Vec<usize>,
}

/// Fits many models to one sample.
///
/// One search, at the largest reach in the pool, gives the columns of every term, so a grid of
/// m × n pairs of radii needs m + n columns and not m × n.
pub fn profile(
    pool: &Hybrid,
    candidates: &[Candidate],
    sample: &Sample,
    regressions: &[Regression],
    monitor: &Monitor,
) -> Result<Vec<Solution>> {
    let terms: Vec<_> = pool.terms().collect();
    let is_known =
        |c: &Candidate| c.trend < regressions.len() && c.terms.iter().all(|&k| k < terms.len());
    ensure(candidates.iter().all(is_known), "A candidate has no such trend or term.")?;
    let is_aligned = regressions.iter().all(|regression| regression.rows() == sample.sites.len());
    ensure(is_aligned, "Each site needs a row of the regression.")?;
    let with_offset: Vec<usize> = (0..terms.len()).filter(|&k| has_offset(terms[k].0)).collect();

    let width = pool.dimension() + with_offset.len();
    let mut table = zeros(sample.sites.len(), width, "table of statistics")?;
    sample.tabulate(sample.search(pool)?, table.view_mut(), monitor, |near, row| {
        let (t, offsets) = row.split_at_mut(pool.dimension());
        pool.statistic(near, t);
        for (offset, &k) in offsets.iter_mut().zip(&with_offset) {
            *offset = offset_of(terms[k].0, near);
        }
    })?;

    let columns = column_slices(table.view());
    monitor.begin(candidates.len() as u64);
    let fit = |Candidate { trend, terms: candidate }: &Candidate| {
        monitor.check()?;
        let regression = &regressions[*trend];
        let column = |index: usize| columns[index];
        let statistics: Vec<_> =
            candidate.iter().flat_map(|&k| terms[k].1.clone()).map(column).collect();
        let offsets: Vec<_> = candidate
            .iter()
            .filter_map(|k| with_offset.binary_search(k).ok())
            .map(|index| column(pool.dimension() + index))
            .collect();
        let merged = regression.merge(&statistics, &offsets)?;
        monitor.advance(1);
        regression.solve(&merged, &statistics, &offsets, None, monitor)
    };
    candidates.par_iter().map(fit).collect()
}
