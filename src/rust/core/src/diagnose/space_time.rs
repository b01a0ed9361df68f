//! The space-time K-function, with the translation correction.

use ndarray::Axis;

use super::EdgeWeight;
use crate::error::ensure;
use crate::fit::{MOST_PAIRS, Sample};
use crate::linear::{Matrix, zeros};
use crate::neighbours::Search;
use crate::{Monitor, Result};

pub struct SpaceTimePairs<'a> {
    /// Its sites are its events.
    pub sample: &'a Sample,
    pub intensity: &'a [f64],
    pub weight: &'a EdgeWeight,
    /// The length of the period.
    pub duration: f64,
    /// Increasing distances, and increasing lags.
    pub limits: [&'a [f64]; 2],
}

impl SpaceTimePairs<'_> {
    /// For each distance and lag, the total weight of the ordered pairs that are within both.
    pub fn totals(&self, monitor: &Monitor) -> Result<Matrix> {
        let (sample, [r, q]) = (self.sample, self.limits);
        ensure(self.intensity.len() == sample.pattern.len(), "Each event needs its intensity.")?;
        let [range, duration] = self.limits.map(|limits| limits.last().copied().unwrap_or(0.0));
        let search =
            Search { duration, positions: true, labels: true, ..sample.search_within(range) };
        let index = sample.index(search)?;
        sample.ensure_few_pairs(&index, MOST_PAIRS, monitor)?;
        let new = || zeros(r.len(), q.len(), "K-function");
        let parts = sample.fold_sites(&index, monitor, new, |sums, site, index, near| {
            for (k, (other, d2)) in near.points().enumerate() {
                let lag = (other.t - near.centre().t).abs();
                let bin = [r.partition_point(|r| r * r < d2), q.partition_point(|&q| q < lag)];
                if let Some(sum) = sums.get_mut(bin) {
                    let both = self.intensity[site] * self.intensity[index.point(near, k)];
                    let weight = self.weight.of(near.centre(), 0.0, other, d2.sqrt());
                    *sum += weight / (1.0 - lag / self.duration) / both;
                }
            }
            Ok(())
        })?;
        let mut totals = parts.iter().fold(new()?, |total, part| total + part);
        (0..2).for_each(|k| totals.accumulate_axis_inplace(Axis(k), |last, own| *own += last));
        Ok(totals)
    }
}
