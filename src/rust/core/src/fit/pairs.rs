//! Tables with a row for each close pair of a site and a point.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::Sample;
use crate::geometry::Site;
use crate::interaction::Hybrid;
use crate::linear::{Matrix, zeros};
use crate::memory::grow;
use crate::neighbours::{Index, Neighbourhood, Search};
use crate::{Error, Monitor, Result};

/// The most pairs of a site and a point within reach of it.
pub(crate) const MOST_PAIRS: f64 = 2e8;

impl Sample {
    /// Refuses a search of `index` that would find more than `most` pairs. Counting them all takes
    /// no memory, and stops at the limit.
    pub(crate) fn ensure_few_pairs(
        &self,
        index: &Index,
        most: f64,
        monitor: &Monitor,
    ) -> Result<()> {
        if self.sites.len() as f64 * index.size() as f64 <= most {
            return Ok(());
        }
        let pairs = AtomicU64::new(0);
        let count = |near: &mut Neighbourhood, sites: &[Site]| {
            let found = sites.iter().map(|&site| {
                index.find(site, None, near);
                near.squared_distances().len() as u64
            });
            let found = found.sum();
            if (pairs.fetch_add(found, Relaxed) + found) as f64 > most {
                return Err(Error::TooManyPairs { limit: most });
            }
            monitor.check()
        };
        self.sites.par_chunks(64).try_for_each_init(Neighbourhood::default, count)
    }

    /// Has `fill` append any number of rows for each site.
    pub(super) fn collect_rows(
        &self,
        search: Search,
        width: usize,
        monitor: &Monitor,
        fill: impl Fn(usize, &Index, &mut Neighbourhood, &mut Vec<f64>) -> Result<()> + Sync,
    ) -> Result<Matrix> {
        let index = self.index(Search { labels: true, ..search })?;
        self.ensure_few_pairs(&index, MOST_PAIRS, monitor)?;
        let parts = self.fold_sites(
            &index,
            monitor,
            || Ok(Vec::new()),
            |rows, site, index, near| {
                grow(rows, width * near.squared_distances().len(), "table of pairs")?;
                fill(site, index, near, rows)
            },
        )?;
        let size: usize = parts.iter().map(Vec::len).sum();
        let mut table = zeros(size / width, width, "table of pairs")?;
        for (k, mut column) in table.columns_mut().into_iter().enumerate() {
            let values = parts.iter().flat_map(|rows| rows.iter().skip(k).step_by(width));
            column.iter_mut().zip(values).for_each(|(to, from)| *to = *from);
        }
        Ok(table)
    }
}

/// The site and the point, counted from 1, and their squared distance, for each pair within
/// `range`.
pub fn close_pairs(sample: &Sample, range: f64, monitor: &Monitor) -> Result<Matrix> {
    sample.collect_rows(sample.search_within(range), 3, monitor, |site, index, near, rows| {
        for (k, &d2) in
            near.squared_distances().iter().enumerate().filter(|(_, d2)| **d2 <= range * range)
        {
            rows.extend([site as f64 + 1.0, index.point(near, k) as f64 + 1.0, d2]);
        }
        Ok(())
    })
}

/// How T(u, x) changes when a point of x is removed, or one of `additions` is added.
///
/// A row has the site; the point, counted from 1 through x and then `additions`; the change in
/// each part of T; and the new offset. Pairs that change nothing have no row.
pub fn changes(
    hybrid: &Hybrid,
    sample: &Sample,
    additions: &[Site],
    monitor: &Monitor,
) -> Result<Matrix> {
    let search = Search { labels: true, positions: true, ..sample.search(hybrid)? };
    let extra = Index::new(search, additions)?;
    sample.ensure_few_pairs(&extra, MOST_PAIRS, monitor)?;
    let (dimension, is_additive) = (hybrid.dimension(), hybrid.is_pairwise());
    sample.collect_rows(search, dimension + 3, monitor, |site, index, near, rows| {
        let (mut before, mut after) = (vec![0.0; dimension], vec![0.0; dimension]);
        hybrid.statistic(near, &mut before);
        let offset = hybrid.offset(near);
        let (mut other, mut arrivals) = (Neighbourhood::default(), Neighbourhood::default());
        if !additions.is_empty() {
            extra.find(near.centre(), None, &mut arrivals);
            let most = near.squared_distances().len() + arrivals.squared_distances().len();
            grow(rows, (dimension + 3) * most, "table of pairs")?;
        }
        // `sign` is 1 if the point at `d2` has joined `near`, and −1 if it has left.
        let mut record = |near: &Neighbourhood, point: usize, d2: f64, sign: f64| {
            let new_offset = if is_additive && offset.is_finite() {
                other.set_lone(d2);
                hybrid.statistic(&other, &mut after);
                after.iter_mut().for_each(|t| *t *= sign);
                offset + sign * hybrid.offset(&other)
            } else {
                hybrid.statistic(near, &mut after);
                after.iter_mut().zip(&before).for_each(|(t, before)| *t -= before);
                hybrid.offset(near)
            };
            if new_offset != offset || after.iter().any(|&change| change != 0.0) {
                rows.extend(
                    [site as f64 + 1.0, point as f64 + 1.0]
                        .iter()
                        .chain(&after)
                        .chain([&new_offset]),
                );
            }
        };
        for k in 0..near.squared_distances().len() {
            let (point, d2) = (index.point(near, k), near.squared_distances()[k]);
            near.without(k, |near| record(near, point, d2, -1.0));
        }
        for (k, (at, d2)) in arrivals.points().enumerate() {
            let added = extra.point(&arrivals, k);
            if d2 > 0.0 || additions[added].kind != sample.sites[site].kind {
                near.with(at, d2, |near| record(near, sample.pattern.len() + added, d2, 1.0));
            }
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_counts_towards_the_limit_wherever_it_is_in_the_list() {
        // 9,900 lone sites, and 100 at one place that no regular subsample need meet.
        let site = |i: usize| Site::new(if i % 100 == 7 { -5.0 } else { i as f64 }, 0.0);
        let sites: Vec<_> = (0..10_000).map(site).collect();
        let identity = vec![None; sites.len()];
        let sample = Sample { pattern: sites.clone(), sites, identity, torus: None };
        let index = sample.index(sample.search_within(0.1)).unwrap();
        let check = |most| sample.ensure_few_pairs(&index, most, &Monitor::default());
        assert_eq!(check(19_900.0), Ok(()));
        assert_eq!(check(19_899.0), Err(Error::TooManyPairs { limit: 19_899.0 }));
    }
}
