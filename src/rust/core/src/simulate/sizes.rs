//! The sizes that a sampler may give its points.

use rand::RngExt;

use super::Random;
use crate::Result;
use crate::error::ensure;
use crate::memory::collected;

/// The sizes of one type.
pub struct SizeLaw {
    /// They increase, and may repeat.
    values: Vec<f64>,
    /// For each, the log of the factor by which the activity favours it.
    log_weights: Vec<f64>,
    /// If sizes are drawn in proportion to those factors, their running sums.
    sums: Option<Vec<f64>>,
}

impl SizeLaw {
    /// A chain draws the `values` alike and weighs them, since the activity may favour large sizes
    /// that repulsion then refuses. An exact sampler needs them `in_proportion`.
    pub fn new(values: Vec<f64>, log_weights: Vec<f64>, in_proportion: bool) -> Result<Self> {
        let is_sound = values.first().is_some_and(|&least| least > 0.0)
            && values.is_sorted()
            && values.len() == log_weights.len()
            && log_weights.iter().all(|&weight| weight < f64::INFINITY);
        ensure(is_sound, "Sizes must be positive and in order, and each needs a weight.")?;
        let add = |sum: &mut f64, weight: &f64| {
            *sum += weight.exp();
            Some(*sum)
        };
        let sums = in_proportion.then(|| collected(log_weights.iter().scan(0.0, add), "sizes"));
        Ok(Self { sums: sums.transpose()?, values, log_weights })
    }

    /// A size, and its log weight as a proposal.
    #[inline]
    pub(super) fn draw(&self, rng: &mut Random) -> (f64, f64) {
        let Some(sums) = &self.sums else {
            let k = rng.random_range(..self.values.len());
            return (self.values[k], self.log_weights[k]);
        };
        let level = rng.random::<f64>() * sums[sums.len() - 1];
        (self.values[sums.partition_point(|&sum| sum <= level).min(sums.len() - 1)], 0.0)
    }

    /// That of the least of its sizes which is as large, or else of its largest.
    pub(super) fn log_weight(&self, size: f64) -> f64 {
        let k = self.values.partition_point(|&value| value < size).min(self.values.len() - 1);
        if self.sums.is_some() { 0.0 } else { self.log_weights[k] }
    }
}
