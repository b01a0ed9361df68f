//! Block coordinate descent on a penalised quadratic.

use smallvec::SmallVec;

use super::curvature::Curvature;
use crate::error::ensure;
use crate::{Monitor, Result};

const MOST_SWEEPS: usize = 5000;
/// A long step need not be exact: sweeps may stop at this share of the largest one's change.
const CLOSE_ENOUGH: f64 = 1e-7;
/// Steps within one group of several coefficients, on each visit.
const GROUP_STEPS: usize = 20;

/// Σ λ (lasso ‖z‖ + ridge ‖z‖² / 2) over groups, where z has their coefficients times `scale`.
pub struct Penalty {
    /// The columns that are in no group.
    pub(super) free: Vec<usize>,
    pub(super) groups: Vec<Vec<usize>>,
    scale: Vec<f64>,
    lasso: Vec<f64>,
    ridge: Vec<f64>,
}

impl Penalty {
    /// `group` and `scale` have an entry for each column, and the weights one for each group. An
    /// infinite `lasso` holds its group at 0.
    pub fn new(group: &[Option<usize>], scale: Vec<f64>, weights: [Vec<f64>; 2]) -> Result<Self> {
        let [lasso, ridge] = weights;
        let is_whole = scale.len() == group.len()
            && lasso.len() == ridge.len()
            && group.iter().flatten().all(|&g| g < lasso.len())
            && scale.iter().all(|&s| s > 0.0 && s.is_finite());
        ensure(is_whole, "The penalty does not match the design.")?;
        let (mut free, mut groups) = (Vec::new(), vec![Vec::new(); lasso.len()]);
        for (k, group) in group.iter().enumerate() {
            group.map_or(&mut free, |g| &mut groups[g]).push(k);
        }
        Ok(Self { free, groups, scale, lasso, ridge })
    }

    pub fn width(&self) -> usize {
        self.scale.len()
    }

    pub(super) fn is_active(&self, g: usize, theta: &[f64]) -> bool {
        self.groups[g].iter().any(|&k| theta[k] != 0.0)
    }

    pub(super) fn value(&self, lambda: f64, theta: &[f64]) -> f64 {
        let of_group = |g: usize| {
            let square: f64 =
                self.groups[g].iter().map(|&k| (self.scale[k] * theta[k]).powi(2)).sum();
            lambda * (self.lasso[g] * square.sqrt() + self.ridge[g] * square / 2.0)
        };
        (0..self.groups.len()).filter(|&g| self.is_active(g, theta)).map(of_group).sum()
    }

    /// Whether this slope would move a group away from 0.
    fn is_pulled(&self, g: usize, lambda: f64, slope: &[f64]) -> bool {
        let pull: f64 = self.groups[g].iter().map(|&k| (slope[k] / self.scale[k]).powi(2)).sum();
        pull.sqrt() > lambda * self.lasso[g]
    }
}

/// The quadratic about one point: the coefficients so far, and its slope at them.
pub(super) struct Descent<'a> {
    pub penalty: &'a Penalty,
    pub lambda: f64,
    pub theta: Vec<f64>,
    pub slope: Vec<f64>,
}

impl Descent<'_> {
    /// Maximises over the groups that are `open`. Sweeps visit only those that are active or pass
    /// the screen at `screen`, a penalty below the true one. The rest are then checked.
    pub fn run(
        &mut self,
        curvature: &mut Curvature,
        open: &[bool],
        [screen, tolerance]: [f64; 2],
        monitor: &Monitor,
    ) -> Result<()> {
        let (penalty, mut working, mut largest) = (self.penalty, Vec::new(), 0.0);
        let mut waiting: Vec<usize> = (0..open.len()).filter(|&g| open[g]).collect();
        for round in 0.. {
            let (lambda, before) = (if round == 0 { screen } else { self.lambda }, working.len());
            let joining: Vec<_>;
            (joining, waiting) = waiting.iter().partition(|&&g| {
                penalty.is_active(g, &self.theta) || penalty.is_pulled(g, lambda, &self.slope)
            });
            working.extend(joining);
            if working.len() == before {
                break;
            }
            curvature
                .prepare(working.iter().flat_map(|&g| &penalty.groups[g]).copied(), monitor)?;
            for _ in 0..MOST_SWEEPS {
                monitor.check()?;
                let change: f64 = working.iter().map(|&g| self.update(g, curvature)).sum();
                largest = change.max(largest);
                if change < tolerance.max(CLOSE_ENOUGH * largest) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Improves one group, and gives the squared size of its change.
    fn update(&mut self, g: usize, curvature: &Curvature) -> f64 {
        let Penalty { groups, scale, lasso, ridge, .. } = self.penalty;
        let members: SmallVec<[usize; 8]> =
            groups[g].iter().copied().filter(|&k| curvature.diagonal[k] > 0.0).collect();
        let entry = |k: usize, j: usize| {
            let column = curvature.column(k);
            column.binary_search_by_key(&(j as u32), |e| e.0).map_or(0.0, |i| column[i].1)
        };
        // In the coordinates z, in which the penalty is round.
        let scaled = |&k: &usize| -> SmallVec<[f64; 4]> {
            members.iter().map(|&j| entry(k, j) / (scale[k] * scale[j])).collect()
        };
        let block: SmallVec<[_; 4]> = members.iter().map(scaled).collect();
        let bound = block.iter().map(|row| row.iter().map(|h| h.abs()).sum()).fold(0.0, f64::max);
        let start: SmallVec<[f64; 8]> = members.iter().map(|&k| self.theta[k] * scale[k]).collect();
        let mut z = start.clone();
        for _ in 0..if members.len() == 1 { 1 } else { GROUP_STEPS } {
            let target = |(i, &k): (usize, &usize)| {
                let moved =
                    block[i].iter().zip(z.iter().zip(&start)).map(|(h, (z, z0))| h * (z - z0));
                bound * z[i] + self.slope[k] / scale[k] - moved.sum::<f64>()
            };
            let mut next: SmallVec<[f64; 8]> = members.iter().enumerate().map(target).collect();
            let size = next.iter().map(|z| z * z).sum::<f64>().sqrt();
            let shrink = (1.0 - self.lambda * lasso[g] / size).max(0.0);
            next.iter_mut().for_each(|z| *z *= shrink / (bound + self.lambda * ridge[g]));
            if std::mem::replace(&mut z, next) == z {
                break;
            }
        }
        let mut size = 0.0;
        for (&k, (z, _)) in members.iter().zip(z.iter().zip(&start)).filter(|m| m.1.0 != m.1.1) {
            let change = z / scale[k] - std::mem::replace(&mut self.theta[k], z / scale[k]);
            curvature.column(k).iter().for_each(|&(j, h)| self.slope[j as usize] -= h * change);
            size += curvature.diagonal[k] * change * change;
        }
        size
    }
}
