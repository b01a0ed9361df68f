//! Subjects whose coefficients vary about a mean, each by a normal spread of its own.
//!
//! A subject's log likelihood is taken as gᵀθ − θᵀHθ/2. The spreads solve the equations of
//! restricted maximum likelihood by the iteration of Fellner and Schall. Few subjects say little
//! about one spread, so each is moderated towards the common one of its class.

use ndarray::{Array1, ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;

use crate::error::ensure;
use crate::linear::{Inverse, Matrix, Sparse, owned, zeros};
use crate::{Monitor, Result};

const WHAT: &str = "subjects' scores";
const MOST_ITERATIONS: usize = 200;
/// The degrees of freedom that a class's spread has in each of its own, and its guess in it.
const MODERATION: [f64; 2] = [4.0, 1.0];
/// For the effect of a statistic's typical value: the guess at a spread, and the standard deviation
/// of the mean's prior.
const EFFECTS: [f64; 2] = [0.25, 4.0];

pub struct Subject<'a> {
    pub linear: ArrayView1<'a, f64>,
    pub curvature: ArrayView2<'a, f64>,
    /// Its mean is this one of the designs, times the common coefficients.
    pub design: usize,
}

pub struct Population<'a> {
    pub subjects: Vec<Subject<'a>>,
    pub designs: Vec<ArrayView2<'a, f64>>,
    /// Of the weak prior on the common coefficients.
    pub centre: ArrayView1<'a, f64>,
    /// For each statistic: its class, and its size where it is not 0.
    pub classes: &'a [usize],
    pub typical: ArrayView1<'a, f64>,
}

/// Its matrices have a column for each subject.
pub struct Scores {
    pub variances: Array1<f64>,
    pub estimates: Matrix,
    /// Each estimate less its mean.
    pub departures: Matrix,
    /// The share of each estimate that comes from the subject's own data.
    pub shares: Matrix,
    /// The covariance of the common coefficients.
    common: Matrix,
}

impl Population<'_> {
    fn check(&self, variances: &Array1<f64>) -> Result<()> {
        let p = self.classes.len();
        let is_whole = |own: &Subject| {
            own.linear.len() == p
                && own.curvature.dim() == (p, p)
                && own.design < self.designs.len()
        };
        let is_sound = self.subjects.iter().all(is_whole)
            && self.designs.iter().all(|design| design.dim() == (p, self.centre.len()))
            && [self.typical.len(), variances.len()] == [p; 2]
            && self.classes.iter().all(|&class| class < p);
        ensure(is_sound, "The subjects' sums do not match the coefficients.")
    }

    /// For the variances.
    pub fn guess(&self) -> Array1<f64> {
        self.typical.mapv(|size| (EFFECTS[0] / size).powi(2))
    }

    /// The covariance of a subject's coefficients, given its data and its mean.
    fn posterior(own: &Subject, variances: &Array1<f64>, monitor: &Monitor) -> Result<Matrix> {
        let (mut precision, mut inverse) = (owned(own.curvature)?, owned(own.curvature)?);
        precision.diag_mut().zip_mut_with(variances, |to, variance| *to += 1.0 / variance);
        Inverse::new(precision, monitor)?.write(inverse.view_mut(), monitor)?;
        Ok(inverse)
    }

    fn scores_at(&self, variances: Array1<f64>, monitor: &Monitor) -> Result<Scores> {
        let posterior = |own| Self::posterior(own, &variances, monitor);
        let posteriors: Vec<_> = self.subjects.par_iter().map(posterior).collect::<Result<_>>()?;
        let (p, q, scale) = (variances.len(), self.centre.len(), variances.mapv(f64::recip));
        let (mut precision, mut total) = (zeros(q, q, WHAT)?, Array1::zeros(q));
        for (k, design) in self.designs.iter().enumerate() {
            let (mut weight, mut pull) = (zeros(p, p, WHAT)?, Array1::zeros(p));
            let all = self.subjects.iter().zip(&posteriors);
            for (own, posterior) in all.filter(|pair| pair.0.design == k) {
                weight -= posterior;
                weight.diag_mut().zip_mut_with(&variances, |to, variance| *to += variance);
                pull += &posterior.dot(&own.linear);
            }
            let scaled = design * &scale.view().insert_axis(Axis(1));
            precision += &scaled.t().dot(&weight.dot(&scaled));
            total += &scaled.t().dot(&pull);
        }
        for k in 0..q {
            let size =
                |design: &ArrayView2<f64>| design.column(k).mapv(f64::abs).dot(&self.typical);
            let prior = (self.designs.iter().map(size).fold(0.0, f64::max) / EFFECTS[1]).powi(2);
            precision[[k, k]] += prior;
            total[k] += prior * self.centre[k];
        }
        let mut common = zeros(q, q, WHAT)?;
        Inverse::new(precision, monitor)?.write(common.view_mut(), monitor)?;
        let (mean, blank) = (common.dot(&total), zeros(p, self.subjects.len(), WHAT)?);
        let (estimates, departures) = (blank.clone(), blank.clone());
        let mut scores = Scores { estimates, departures, shares: blank, common, variances };
        for (k, (own, posterior)) in self.subjects.iter().zip(&posteriors).enumerate() {
            let mean = self.designs[own.design].dot(&mean);
            let estimate = posterior.dot(&(&mean * &scale + own.linear));
            scores.departures.column_mut(k).assign(&(&estimate - &mean));
            scores.estimates.column_mut(k).assign(&estimate);
            scores.shares.column_mut(k).assign(&(1.0 - &posterior.diag() * &scale));
        }
        Ok(scores)
    }

    /// The variances that the `scores` suggest, and the degrees of freedom of each.
    fn next_variances(&self, scores: &Scores) -> [Array1<f64>; 2] {
        let squares = scores.departures.mapv(|x| x * x).sum_axis(Axis(1));
        // Each common coefficient takes about one subject's share.
        let means = self.centre.len() as f64 / self.classes.len() as f64;
        let freedom = scores.shares.map_axis(Axis(1), |shares| {
            (shares.sum() - means * shares.dot(&shares) / shares.sum().max(1e-300)).max(0.0)
        });
        let mut sums = vec![[0.0; 4]; self.classes.len()];
        for (k, (&class, guess)) in self.classes.iter().zip(self.guess()).enumerate() {
            let terms = [squares[k], freedom[k], guess, 1.0];
            sums[class].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        let of_class = |&class: &usize| {
            let [squares, freedom, guesses, count] = sums[class];
            (squares + MODERATION[1] * guesses / count) / (freedom + MODERATION[1])
        };
        let common: Array1<f64> = self.classes.iter().map(of_class).collect();
        let freedom = freedom + MODERATION[0];
        [(squares + common * MODERATION[0]) / &freedom, freedom]
    }

    /// From these `variances`, until they change by under a fiftieth of their own errors.
    pub fn solve(&self, mut variances: Array1<f64>, monitor: &Monitor) -> Result<Scores> {
        self.check(&variances)?;
        for _ in 0..MOST_ITERATIONS {
            monitor.check()?;
            let scores = self.scores_at(variances, monitor)?;
            let [next, freedom] = self.next_variances(&scores);
            let changes = (&next / &scores.variances).mapv(|ratio| ratio.ln().powi(2)) * freedom;
            if changes.mean().unwrap_or(0.0) < 2.0 * 0.02 * 0.02 {
                return Ok(scores);
            }
            variances = next;
        }
        self.scores_at(variances, monitor)
    }

    /// For each row of `contrasts` and each subject, its variance. It allows for the mean's.
    pub fn errors(&self, scores: &Scores, contrasts: &Sparse, monitor: &Monitor) -> Result<Matrix> {
        ensure(contrasts.width == self.classes.len(), "The contrasts do not match.")?;
        let of_subject = |own: &Subject| {
            let posterior = Self::posterior(own, &scores.variances, monitor)?;
            let pull = (&posterior / &scores.variances).dot(&self.designs[own.design]);
            let whole = posterior + pull.dot(&scores.common).dot(&pull.t());
            let square = |row: &[(u32, f64)]| {
                let terms = row.iter().flat_map(|a| row.iter().map(move |b| (a, b)));
                terms.map(|(a, b)| a.1 * b.1 * whole[[a.0 as usize, b.0 as usize]]).sum()
            };
            Ok((0..contrasts.rows()).map(|k| square(contrasts.row(k))).collect())
        };
        let all: Vec<Array1<f64>> =
            self.subjects.par_iter().map(of_subject).collect::<Result<_>>()?;
        let mut squares = zeros(contrasts.rows(), all.len(), WHAT)?;
        squares.columns_mut().into_iter().zip(&all).for_each(|(mut to, from)| to.assign(from));
        Ok(squares)
    }
}
