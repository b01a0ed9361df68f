//! Whether a chain is still on its way to equilibrium.

use super::chain::Chain;
use super::sampler::Sampler;
use crate::{Monitor, Result};

/// Readings taken in the course of a run.
const READINGS: u64 = 144;
/// Standard errors by which a trace must move to count as drifting.
const THRESHOLD: f64 = 6.0;
/// Points whose λ is read when their number cannot change.
const WITNESSES: usize = 2000;

/// Evenly spaced readings of one summary of the state, over a stretch of a chain.
pub(super) struct Trace {
    first: u64,
    steps: u64,
    /// Whether the summary is the number of points. If that is fixed, it is Σ log λ(xᵢ).
    counts: bool,
    values: Vec<f64>,
}

impl Trace {
    /// For the next `steps` steps of `chain`.
    pub fn new(chain: &Sampler, steps: u64, counts: bool) -> Self {
        Self { first: chain.steps(), steps, counts, values: Vec::new() }
    }

    /// Runs the chain to step `end`, taking the readings that fall due.
    pub fn follow(&mut self, chain: &mut Sampler, end: u64, monitor: &Monitor) -> Result<()> {
        let due = |k: u64| self.first + k * self.steps / READINGS;
        let dues = (self.values.len() as u64..=READINGS).map(due).take_while(|&due| due <= end);
        let dues: Vec<u64> = dues.collect();
        match chain {
            Sampler::InBlocks(blocks) => self.values.extend(blocks.run_to(end, &dues, monitor)?),
            Sampler::Whole(chain) => {
                for due in dues {
                    chain.run_to(due, monitor)?;
                    self.values.push(self.read(chain, monitor)?);
                }
            }
        }
        chain.run_to(end, monitor)
    }

    fn read(&self, chain: &mut Chain, monitor: &Monitor) -> Result<f64> {
        let n = chain.state.free().len();
        if self.counts {
            return Ok(n as f64);
        }
        // Reading must not cost more than the steps between readings.
        let witnesses = n.min(WITNESSES).min((self.steps / READINGS) as usize);
        let log_ratio = |i: usize| monitor.check().map(|()| chain.state.log_ratio_of(i).max(-20.0));
        (0..witnesses).map(log_ratio).sum()
    }

    pub fn is_drifting(&self) -> bool {
        is_drifting(&self.values, self.counts)
    }

    /// Whether it is ever as high as the `other` trace at the same step.
    pub fn reaches(&self, other: &Self) -> bool {
        self.values.iter().zip(&other.values).any(|(own, other)| own >= other)
    }

    /// The mean and variance of the second half.
    fn level(&self) -> [f64; 2] {
        let late = &self.values[self.values.len() / 2..];
        let mean = late.iter().sum::<f64>() / late.len() as f64;
        [mean, late.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / late.len() as f64]
    }

    /// The share of its length at which it first reached its final level.
    pub fn arrival(&self) -> f64 {
        let ([mean, _], first) = (self.level(), self.values[0]);
        let has_arrived = |value: &f64| (value - mean) * (first - mean) <= 0.0;
        self.values.iter().position(has_arrived).map_or(1.0, |k| k as f64 / READINGS as f64)
    }

    /// Whether the two end at levels that differ by no more than two readings commonly do.
    pub fn is_near(&self, other: &Self) -> bool {
        let ([a, a_variance], [b, b_variance]) = (self.level(), other.level());
        (a - b).powi(2) <= 2.0 * (a_variance + b_variance)
    }

    /// Limits for a count in the equilibrium that this trace has reached.
    pub fn limits(&self) -> [f64; 2] {
        let [mean, variance] = self.level();
        let margin = 10.0 * (variance.max(mean) + 4.0).sqrt();
        [mean - margin, mean + margin]
    }
}

/// The net change of a trace, in standard errors of a random walk with the same increments.
/// A reversible chain in equilibrium spreads no faster than that walk.
fn walk_score(values: &[f64]) -> f64 {
    let net = values[values.len() - 1] - values[0];
    let mean = net / (values.len() - 1) as f64;
    let spread: f64 = values.windows(2).map(|pair| (pair[1] - pair[0] - mean).powi(2)).sum();
    if net == 0.0 { 0.0 } else { net / spread.sqrt() }
}

/// The change along the least squares line, in standard deviations of a difference of two
/// counts. It sees a slow trend under fast noise, which the walk does not.
fn line_score(counts: &[f64]) -> f64 {
    let len = counts.len() as f64;
    let mean = counts.iter().sum::<f64>() / len;
    let centred =
        || counts.iter().enumerate().map(|(k, n)| (k as f64 / (len - 1.0) - 0.5, n - mean));
    let rise =
        centred().map(|(t, n)| t * n).sum::<f64>() / centred().map(|(t, _)| t * t).sum::<f64>();
    let noise = centred().map(|(t, n)| (n - rise * t).powi(2)).sum::<f64>() / len;
    rise / (2.0 * noise.max(mean).max(1.0)).sqrt()
}

fn is_drifting(values: &[f64], counts: bool) -> bool {
    let last_third = &values[2 * values.len() / 3..];
    let net = |part: &[f64]| part[part.len() - 1] - part[0];
    let has_kept_pace = net(last_third) / net(values) > 1.0 / 6.0;
    walk_score(last_third).abs() > THRESHOLD
        || (has_kept_pace && walk_score(values).abs() > THRESHOLD)
        || (counts && line_score(last_third).abs() > THRESHOLD)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// A stationary Gaussian autoregression around `mean(t)`, with standard deviation 30.
    fn trace(seed: u64, memory: f64, mean: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let mut shock = || 30.0 * rng.sample::<f64, _>(rand_distr::StandardNormal);
        let mut noise = shock();
        let read = |k: u64| {
            noise = memory * noise + (1.0 - memory * memory).sqrt() * shock();
            mean(k as f64 / READINGS as f64) + noise
        };
        (0..=READINGS).map(read).collect()
    }

    #[test]
    fn equilibrium_is_not_drift_however_slow_the_mixing() {
        for (seed, memory) in (0..4000).zip([0.0, 0.9, 0.99, 0.9999].into_iter().cycle()) {
            assert!(!is_drifting(&trace(seed, memory, |_| 900.0), true));
        }
    }

    #[test]
    fn a_finished_burn_in_is_not_drift_but_an_unfinished_one_is() {
        for seed in 0..200 {
            assert!(!is_drifting(&trace(seed, 0.9, |t| 900.0 * (1.0 - (-12.0 * t).exp())), true));
            assert!(is_drifting(&trace(seed, 0.99, |t| 2000.0 * (1.0 - (-t).exp())), true));
            assert!(is_drifting(&trace(seed, 0.0, |t| 1500.0 * t), true));
        }
    }
}
