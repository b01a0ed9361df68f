//! The path of a penalised regression, by proximal Newton steps.
//!
//! The gradient is exact at every step. The curvature only steers, so it is kept for as long as
//! the steps shrink fast, often over many values of the penalty.

use super::curvature::Curvature;
use super::descent::{Descent, Penalty};
use crate::error::ensure;
use crate::fit::{Link, normalise};
use crate::linear::{Sparse, sum_in_parts};
use crate::memory::{account, collected, reserve};
use crate::{Monitor, Result};

const MOST_STEPS: usize = 200;
const MOST_HALVINGS: i32 = 60;
/// The curvature is renewed when a step gains more than this share of what the last did.
const SLOW: f64 = 0.02;
/// A refit without the penalty is only compared with others, so it may stop this far short.
const REFIT_TOLERANCE: f64 = 0.02;
/// No row asks for its linear predictor to move by more than this in one step. Where a rare type's
/// rows are fitted as certain, and wrongly, Newton's own step would have no bound.
const LONGEST_PULL: f64 = 30.0;
/// A row keeps this share of the curvature that it had at the start, so that a maximum at infinity
/// leaves the rest well conditioned.
const LEAST_CURVATURE: f64 = 1e-7;

/// A regression. A row with no weight and no count is left out.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub link: Link,
    pub design: &'a Sparse,
    pub offset: &'a [f64],
    pub weight: &'a [f64],
    pub count: &'a [f64],
    /// If above 1, each run of so many rows competes for one point, and has one weight.
    pub stratum: usize,
}

/// The log pseudolikelihood at `theta`, and its gradient.
struct Expansion {
    theta: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    /// Each row's variance and residual, in runs.
    rows: Vec<Vec<[f64; 2]>>,
}

impl Expansion {
    fn per_row(&self, part: impl Fn(usize, [f64; 2]) -> f64) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        reserve(&mut values, self.rows.iter().map(Vec::len).sum(), "regression")?;
        values.extend(self.rows.iter().flatten().enumerate().map(|(i, &row)| part(i, row)));
        Ok(values)
    }

    fn variance(&self) -> Result<Vec<f64>> {
        self.per_row(|_, [variance, _]| variance)
    }
}

impl Rows<'_> {
    fn expand(&self, theta: Vec<f64>, monitor: &Monitor) -> Result<Expansion> {
        let size = self.stratum;
        let parts = sum_in_parts(self.offset.len() / size, theta.len().isqrt(), |strata| {
            monitor.check()?;
            let (mut value, mut gradient) = (0.0, vec![0.0; theta.len()]);
            let predictor = |i: usize| {
                self.design
                    .row(i)
                    .iter()
                    .fold(self.offset[i], |sum, e| sum + theta[e.0 as usize] * e.1)
            };
            let mut chances = vec![0.0; size];
            let add_row = |i: usize| {
                let (weight, count) = (self.weight[i], self.count[i]);
                if weight == 0.0 && count == 0.0 {
                    return [0.0; 2];
                }
                let [mean, variance] = if size == 1 {
                    let eta = predictor(i);
                    let [cost, mean, variance] = self.link.cumulant(eta).map(|c| weight * c);
                    value += count * eta - cost;
                    [mean, variance]
                } else {
                    if i % size == 0 {
                        chances.iter_mut().zip(i..).for_each(|(to, i)| *to = predictor(i));
                        let own = chances.iter().zip(&self.count[i..]).filter(|row| *row.1 > 0.0);
                        value += own.map(|(eta, count)| count * eta).sum::<f64>();
                        value -= weight * normalise(&mut chances);
                    }
                    [weight * chances[i % size]; 2]
                };
                let row = self.design.row(i);
                row.iter().for_each(|&(k, x)| gradient[k as usize] += (count - mean) * x);
                [variance, count - mean]
            };
            let rows =
                collected((strata.start * size..strata.end * size).map(add_row), "regression")?;
            Ok((value, gradient, rows))
        })?;
        let gradient = (0..theta.len()).map(|k| parts.iter().map(|part| part.1[k]).sum()).collect();
        let value = parts.iter().map(|part| part.0).sum();
        Ok(Expansion { theta, value, gradient, rows: parts.into_iter().map(|p| p.2).collect() })
    }
}

/// A solution, and its log pseudolikelihood without the penalty.
struct Solution {
    theta: Vec<f64>,
    value: f64,
    is_converged: bool,
}

/// Solves one problem after another, each from where the last ended.
struct Solver<'a> {
    rows: Rows<'a>,
    transpose: &'a Sparse,
    penalty: &'a Penalty,
    here: Expansion,
    first_variance: Vec<f64>,
    curvature: Curvature<'a>,
    monitor: &'a Monitor,
}

impl<'a> Solver<'a> {
    fn new(path: &Path<'a>, transpose: &'a Sparse, monitor: &'a Monitor) -> Result<Self> {
        let Path { rows, penalty, start, .. } = *path;
        let here = rows.expand(start.to_vec(), monitor)?;
        let curvature = Curvature::new(
            [rows.design, transpose],
            (here.variance()?, rows.stratum),
            &penalty.free,
            monitor,
        )?;
        let first_variance = here.variance()?;
        Ok(Self { rows, transpose, penalty, here, first_variance, curvature, monitor })
    }

    fn curvature_of(&self, variance: Vec<f64>) -> Result<Curvature<'a>> {
        let design = [self.rows.design, self.transpose];
        Curvature::new(design, (variance, self.rows.stratum), &self.penalty.free, self.monitor)
    }

    fn renew(&mut self) -> Result<()> {
        let steering = self.here.per_row(|i, [variance, residual]| {
            variance
                .max(LEAST_CURVATURE * self.first_variance[i])
                .max(residual.abs() / LONGEST_PULL)
        })?;
        self.curvature = self.curvature_of(steering)?;
        Ok(())
    }

    /// The step to the maximum of the penalised quadratic.
    fn step(&mut self, lambda: f64, open: &[bool], limits: [f64; 2]) -> Result<Vec<f64>> {
        let Expansion { theta, gradient, .. } = &self.here;
        let (penalty, slope) = (self.penalty, gradient.clone());
        let mut descent = Descent { penalty, lambda, theta: theta.clone(), slope };
        self.curvature.profile(&mut descent.slope, self.monitor)?;
        descent.run(&mut self.curvature, open, limits, self.monitor)?;
        let mut step: Vec<f64> = descent.theta.iter().zip(theta).map(|(to, at)| to - at).collect();
        self.curvature.follow(gradient, &mut step, self.monitor)?;
        Ok(step)
    }

    fn solve(&mut self, lambda: f64, open: &[bool], limits: [f64; 2]) -> Result<Solution> {
        let ([screen, tolerance], penalty) = (limits, self.penalty);
        let objective = |at: &Expansion| at.value - penalty.value(lambda, &at.theta);
        let mut last_gain = f64::INFINITY;
        'steps: for _ in 0..MOST_STEPS {
            let step = self.step(lambda, open, [screen, 1e-3 * tolerance])?;
            let along = |share: f64| -> Vec<f64> {
                self.here.theta.iter().zip(&step).map(|(at, step)| at + share * step).collect()
            };
            let rise: f64 = step.iter().zip(&self.here.gradient).map(|(a, b)| a * b).sum();
            let gain =
                rise + penalty.value(lambda, &self.here.theta) - penalty.value(lambda, &along(1.0));
            if gain < tolerance {
                let value = self.here.value + rise - gain / 2.0;
                return Ok(Solution { theta: along(1.0), value, is_converged: true });
            }
            if !gain.is_finite() {
                break;
            }
            let floor = objective(&self.here) - 1e-13 * self.here.value.abs();
            let mut halvings = 0;
            self.here = loop {
                let there = self.rows.expand(along(0.5_f64.powi(halvings)), self.monitor)?;
                if objective(&there) >= floor {
                    break there;
                }
                halvings += 1;
                if halvings > MOST_HALVINGS {
                    break 'steps;
                }
            };
            let is_slow = halvings > 0 || gain > SLOW * last_gain;
            last_gain = if is_slow { f64::INFINITY } else { gain };
            if is_slow {
                self.renew()?;
            }
        }
        Ok(Solution { theta: self.here.theta.clone(), value: self.here.value, is_converged: false })
    }

    /// Maximises without the penalty, over the free coefficients and the `open` groups.
    fn refit(&mut self, open: &[bool]) -> Result<Solution> {
        let mut theta = self.here.theta.clone();
        let closed = self.penalty.groups.iter().zip(open).filter(|group| !group.1);
        closed.flat_map(|group| group.0).for_each(|&k| theta[k] = 0.0);
        if theta != self.here.theta {
            self.here = self.rows.expand(theta, self.monitor)?;
        }
        self.solve(0.0, open, [0.0, REFIT_TOLERANCE])
    }
}

pub struct Path<'a> {
    pub rows: Rows<'a>,
    /// The weights and counts of the rows on which each refit is judged, if any are held out.
    pub held_out: Option<[&'a [f64]; 2]>,
    pub penalty: &'a Penalty,
    pub start: &'a [f64],
    /// Whether each model is also fitted without the penalty.
    pub refits: bool,
    /// Iteration stops when the objective has less than this left to gain.
    pub tolerance: f64,
}

/// The solution at one value of the penalty.
pub struct PathPoint {
    pub theta: Vec<f64>,
    pub log_pseudolikelihood: f64,
    /// The coefficients of the refit, and its value: on the rows held out if there are any.
    pub refit: Vec<f64>,
    pub refitted: f64,
    pub is_converged: bool,
}

impl Path<'_> {
    fn transpose(&self) -> Result<Sparse> {
        let Rows { design, offset, weight, count, .. } = self.rows;
        let mut columns =
            [offset, weight, count].into_iter().chain(self.held_out.into_iter().flatten());
        let is_whole = columns.all(|column| column.len() == design.rows())
            && self.rows.stratum > 0
            && design.rows() % self.rows.stratum == 0
            && [self.start.len(), self.penalty.width()] == [design.width; 2];
        ensure(is_whole, "The columns of the regression differ in length.")?;
        design.transposed()
    }

    /// The model of the free coefficients alone: those, and the score and the curvature of each
    /// other coefficient beside them.
    pub fn origin(&self, monitor: &Monitor) -> Result<[Vec<f64>; 3]> {
        let transpose = self.transpose()?;
        let mut solver = Solver::new(self, &transpose, monitor)?;
        let closed = vec![false; self.penalty.groups.len()];
        let theta = solver.solve(0.0, &closed, [0.0, 1e-3 * self.tolerance])?.theta;
        solver.here = self.rows.expand(theta, monitor)?;
        let diagonal = solver.curvature_of(solver.here.variance()?)?.diagonal;
        Ok([solver.here.theta, solver.here.gradient, diagonal])
    }

    /// `lambdas` should decrease.
    pub fn run(&self, lambdas: &[f64], monitor: &Monitor) -> Result<Vec<PathPoint>> {
        let transpose = self.transpose()?;
        let mut penalised = Solver::new(self, &transpose, monitor)?;
        let mut plain = self.refits.then(|| Solver::new(self, &transpose, monitor)).transpose()?;
        let all = vec![true; self.penalty.groups.len()];
        let (mut points, mut support, mut refitted) = (Vec::new(), None, f64::NAN);
        let mut refit = Vec::new();
        monitor.begin(lambdas.len() as u64);
        for (k, &lambda) in lambdas.iter().enumerate() {
            // The sequential strong rule of Tibshirani and others (2012).
            let screen = (2.0 * lambda - lambdas[k.max(1) - 1]).clamp(lambda / 2.0, lambda);
            let Solution { theta, value, mut is_converged } =
                penalised.solve(lambda, &all, [screen, self.tolerance])?;
            let active: Vec<_> =
                (0..all.len()).map(|g| self.penalty.is_active(g, &theta)).collect();
            if let Some(plain) = plain.as_mut().filter(|_| support.as_ref() != Some(&active)) {
                let Solution { theta, value, is_converged: is_refitted } = plain.refit(&active)?;
                is_converged &= is_refitted;
                refit.clone_from(&theta);
                refitted = match self.held_out {
                    Some([weight, count]) => {
                        Rows { weight, count, ..self.rows }.expand(theta, monitor)?.value
                    }
                    None => value,
                };
                support = Some(active);
            }
            account(2 * size_of_val(&theta[..]), "path")?;
            let refit = refit.clone();
            points.push(PathPoint {
                theta,
                log_pseudolikelihood: value,
                refit,
                refitted,
                is_converged,
            });
            monitor.advance(1);
        }
        Ok(points)
    }
}
