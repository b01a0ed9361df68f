//! Residual diagnostics (Baddeley, Rubak and Møller, 2011).
//!
//! Each is a function s(u, x, r) of a site and a range of r. Its sum over the data is compared
//! with its integral against the fitted λ, and [`Residuals`] forms both in one pass.

mod area;
mod dirichlet;
mod distances;
mod edge_weight;
mod neighbours;
mod pairs;
mod space_time;

pub use distances::{Estimator, Probes};
pub use edge_weight::{EdgeWeight, Overlap};
pub use pairs::PairCurve;
pub use space_time::SpaceTimePairs;

use ndarray::aview1;

use crate::error::ensure;
use crate::fit::Sample;
use crate::interaction::Hybrid;
use crate::linear::{Matrix, zeros};
use crate::memory::filled;
use crate::neighbours::{Index, Neighbourhood, Search};
use crate::{Monitor, Result};

/// The quadrature of a fitted model, and the values of r.
pub struct Residuals<'a> {
    pub sample: &'a Sample,
    /// For each site, its weight times λ.
    pub mass: &'a [f64],
    /// Increasing.
    pub r: &'a [f64],
    pub monitor: &'a Monitor,
}

impl Residuals<'_> {
    /// Four columns, each of `width` values: Σ s and Σ s² over the data, then ∫ s λ and ∫ s² λ.
    /// `fill` writes s for one site into zeros.
    fn moments(
        &self,
        search: Search,
        width: usize,
        fill: impl Fn(usize, &Index, &Neighbourhood, &mut [f64]) + Sync,
    ) -> Result<Matrix> {
        ensure(
            self.mass.len() == self.sample.sites.len() && self.r.is_sorted() && !self.r.is_empty(),
            "The residuals need a mass for each site, and increasing r.",
        )?;
        let new = || Ok((filled(0.0, width, "residuals")?, zeros(width, 4, "residuals")?));
        let tasks = self.sample.fold_sites(
            &self.sample.index(Search { labels: true, positions: true, ..search })?,
            self.monitor,
            new,
            |(s, sums), site, index, near| {
                let weights = [f64::from(self.sample.identity[site].is_some()), self.mass[site]];
                if weights != [0.0; 2] {
                    s.fill(0.0);
                    fill(site, index, near, s);
                    for (k, weight) in [0, 2].into_iter().zip(weights).filter(|pair| pair.1 != 0.0)
                    {
                        let values = aview1(s);
                        sums.column_mut(k).scaled_add(weight, &values);
                        sums.column_mut(k + 1)
                            .zip_mut_with(&values, |sum, s| *sum += weight * s * s);
                    }
                }
                Ok(())
            },
        )?;
        Ok(tasks.iter().fold(zeros(width, 4, "residuals")?, |total, task| total + &task.1))
    }

    fn largest(&self) -> f64 {
        self.r.last().copied().unwrap_or(0.0)
    }

    /// The position of the first r that is at least `value`.
    #[inline]
    fn bin(&self, value: f64) -> usize {
        // The values of r are nearly always evenly spaced, and then this guess is right.
        let guess = (value / self.largest() * (self.r.len() - 1) as f64) as usize;
        match self.r.get(guess..guess.saturating_add(2)) {
            Some(&[low, high]) if low < value && value <= high => guess + 1,
            _ => self.r.partition_point(|&r| r < value),
        }
    }

    /// Adds `amount` to the steps of a curve, at the first r that is at least `value`.
    #[inline]
    fn step(&self, steps: &mut [f64], value: f64, amount: f64) {
        if let Some(step) = steps.get_mut(self.bin(value)) {
            *step += amount;
        }
    }

    /// The pseudo-scores of any interactions: s is their T(u, x).
    pub fn statistics(&self, hybrid: &Hybrid) -> Result<Matrix> {
        self.moments(self.sample.search(hybrid)?, hybrid.dimension(), |_, _, near, s| {
            hybrid.statistic(near, s)
        })
    }
}

/// Turns the steps of a curve into its values.
fn accumulate(steps: &mut [f64]) {
    let mut total = 0.0;
    for step in steps {
        total += *step;
        *step = total;
    }
}
