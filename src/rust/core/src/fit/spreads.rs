//! The spreads of coefficients that are shrunk towards 0, from a criterion's score and curvature.
//!
//! The departures b are normal with variance G = Σ γₖAₖAₖᵀ, and the criterion is penalised by
//! φbᵀG⁻¹b/2. With K the inverse of the penalised curvature and W = G⁻¹ − φG⁻¹KG⁻¹, each γₖ makes
//! ‖AₖᵀG⁻¹b‖² equal to its expectation. That is tr(AₖᵀWAₖ) if the score's variance is φ times the
//! curvature, which gives restricted maximum likelihood. Any excess over that adds a term.

use ndarray::{Array1, ArrayView1, ArrayView2, ArrayViewMut1, Axis, Zip, aview1};
use rayon::prelude::*;

use crate::error::ensure;
use crate::linear::{Cholesky, Inverse, Matrix, owned, product, zeros};
use crate::{Monitor, Result};

const WHAT: &str = "shrinkage";
/// By which one step may change a variance.
const MOST_FACTOR: f64 = 20.0;
const SWEEPS: usize = 100;
/// A family's variances are those within types, between types, and of the types' own effects.
const SOURCES: usize = 3;

/// The departures of one statistic, with one for each pair of types.
pub struct Family {
    /// Among the coefficients.
    pub places: Vec<usize>,
    pub ends: Vec<[usize; 2]>,
    /// The mode of the gamma prior on each standard deviation.
    pub scale: f64,
}

/// G⁻¹, which is 0 outside the families.
pub struct Prior<'a> {
    families: &'a [Family],
    variances: &'a [f64],
    /// For each family, the covariance of its types' effects given the departures.
    effects: Vec<Matrix>,
    width: usize,
}

impl<'a> Prior<'a> {
    pub fn new(
        families: &'a [Family],
        variances: &'a [f64],
        width: usize,
        monitor: &Monitor,
    ) -> Result<Self> {
        let is_whole = |own: &Family| {
            own.places.len() == own.ends.len() && own.places.iter().all(|&k| k < width)
        };
        let is_positive = variances.iter().all(|&variance| variance > 0.0);
        ensure(
            is_positive
                && variances.len() == SOURCES * families.len()
                && families.iter().all(is_whole),
            "Each departure needs a pair of types and a spread.",
        )?;
        let of_family = |(family, own): (&Family, &[f64])| {
            let types = family.ends.iter().flatten().max().map_or(0, |last| last + 1);
            let mut precision = zeros(types, types, WHAT)?;
            precision.diag_mut().fill(1.0 / own[2]);
            for &[i, j] in &family.ends {
                let cells = [[i, i], [i, j], [j, i], [j, j]];
                cells.into_iter().for_each(|at| precision[at] += 1.0 / own[usize::from(i != j)]);
            }
            inverse_of(precision, monitor)
        };
        let effects = families.iter().zip(variances.chunks(SOURCES)).map(of_family);
        Ok(Self { families, variances, effects: effects.collect::<Result<_>>()?, width })
    }

    fn times(&self, vector: ArrayView1<f64>) -> Array1<f64> {
        let mut product = Array1::zeros(self.width);
        let variances = self.variances.chunks(SOURCES);
        for ((family, own), effects) in self.families.iter().zip(variances).zip(&self.effects) {
            let pairs = || family.places.iter().zip(&family.ends);
            let mut totals = Array1::zeros(effects.nrows());
            for (&k, &[i, j]) in pairs() {
                let pull = vector[k] / own[usize::from(i != j)];
                totals[i] += pull;
                totals[j] += pull;
            }
            let u = effects.dot(&totals);
            for (&k, &[i, j]) in pairs() {
                product[k] = (vector[k] - u[i] - u[j]) / own[usize::from(i != j)];
            }
        }
        product
    }

    /// G⁻¹, so many `times`.
    pub fn matrix(&self, times: f64) -> Result<Matrix> {
        let mut matrix = zeros(self.width, self.width, WHAT)?;
        matrix.diag_mut().fill(times);
        self.premultiply(&mut matrix);
        Ok(matrix)
    }

    fn premultiply(&self, matrix: &mut Matrix) {
        let columns: Vec<ArrayViewMut1<f64>> = matrix.columns_mut().into_iter().collect();
        columns.into_par_iter().for_each(|mut column| {
            let product = self.times(column.view());
            column.assign(&product);
        });
    }

    /// For each row of Aᵀ, its variance: first the departures, and then the types' effects.
    fn sources(&self) -> Vec<usize> {
        let of_pairs = self.families.iter().enumerate().flat_map(|(k, family)| {
            family.ends.iter().map(move |[i, j]| SOURCES * k + usize::from(i != j))
        });
        let of_types = |(k, effects): (usize, &Matrix)| vec![SOURCES * k + 2; effects.nrows()];
        of_pairs.chain(self.effects.iter().enumerate().flat_map(of_types)).collect()
    }

    /// AᵀX.
    fn loadings(&self, x: ArrayView2<f64>) -> Result<Matrix> {
        let pairs: usize = self.families.iter().map(|family| family.places.len()).sum();
        let mut all = zeros(self.sources().len(), x.ncols(), WHAT)?;
        for (mut to, from) in all.columns_mut().into_iter().zip(x.columns()) {
            let (mut row, mut first) = (0, pairs);
            for (family, effects) in self.families.iter().zip(&self.effects) {
                for (&k, ends) in family.places.iter().zip(&family.ends) {
                    to[row] = from[k];
                    ends.iter().for_each(|end| to[first + end] += from[k]);
                    row += 1;
                }
                first += effects.nrows();
            }
        }
        Ok(all)
    }

    /// The sums by variance of `values`, which has one for each row of Aᵀ.
    fn totals(&self, values: impl Iterator<Item = f64>) -> Array1<f64> {
        let mut totals = Array1::zeros(self.variances.len());
        self.sources().into_iter().zip(values).for_each(|(k, value)| totals[k] += value);
        totals
    }

    fn scale(&self, variance: usize) -> f64 {
        self.families[variance / SOURCES].scale
    }

    /// The maximum of the quadratic that has this `score` and `information`, plus the log prior
    /// log σ − σ/scale of each. It is found one variance at a time.
    fn next_variances(&self, score: &Array1<f64>, information: &Matrix) -> Vec<f64> {
        let old = aview1(self.variances);
        let mut new = old.to_owned();
        for k in (0..SWEEPS).flat_map(|_| 0..old.len()) {
            let own = information[[k, k]];
            let slope = score[k] - information.column(k).dot(&(&new - &old)) + own * new[k]
                - 0.5 / (new[k].sqrt() * self.scale(k));
            // The root of slope − own·γ + 1/2γ, in the form that loses no digits.
            let root = (slope * slope + 2.0 * own).sqrt();
            let best =
                if slope > 0.0 { (slope + root) / (2.0 * own) } else { 1.0 / (root - slope) };
            new[k] = best.min(old[k] * MOST_FACTOR).max(old[k] / MOST_FACTOR);
        }
        new.to_vec()
    }

    /// For each variance and each of the `directions` a, its part of aᵀGa.
    pub fn parts(&self, directions: ArrayView2<f64>) -> Result<Matrix> {
        ensure(directions.nrows() == self.width, "The directions do not match the coefficients.")?;
        let mut parts = zeros(self.variances.len(), directions.ncols(), WHAT)?;
        let (loadings, sources) = (self.loadings(directions)?, self.sources());
        for (mut to, from) in parts.columns_mut().into_iter().zip(loadings.columns()) {
            sources.iter().zip(from).for_each(|(&k, x)| to[k] += self.variances[k] * x * x);
        }
        Ok(parts)
    }
}

/// A variance from few points may be far too small. A source that the data lack has no surplus.
fn bounded_surplus(share: f64) -> f64 {
    if share.is_finite() { share.max(-0.5) } else { 0.0 }
}

fn inverse_of(matrix: Matrix, monitor: &Monitor) -> Result<Matrix> {
    let mut inverse = zeros(matrix.nrows(), matrix.nrows(), WHAT)?;
    Inverse::new(matrix, monitor)?.write(inverse.view_mut(), monitor)?;
    Ok(inverse)
}

/// The criterion at `theta`, with no penalty. A coefficient with no curvature stays as it is.
pub struct Shrinking<'a> {
    pub theta: ArrayView1<'a, f64>,
    pub score: ArrayView1<'a, f64>,
    pub curvature: ArrayView2<'a, f64>,
    /// φ.
    pub inflation: f64,
    /// The variance of the score, less φ times the curvature.
    pub excess: Option<ArrayView2<'a, f64>>,
    /// Without that, the [`Step::surplus`] that it last gave, if any.
    pub surplus: Option<&'a [f64]>,
}

pub struct Step {
    pub variances: Vec<f64>,
    /// For each, the share by which the excess raises its expectation.
    pub surplus: Array1<f64>,
    /// On their logarithms.
    pub information: Matrix,
    /// Newton's step for θ, under the new variances.
    pub step: Array1<f64>,
    /// The penalty at θ + t·step has these coefficients of 1, t and t².
    pub penalty: [f64; 3],
    /// The squares of the two steps, in standard errors: of θ, and of the variances.
    pub lengths: [f64; 2],
}

impl Shrinking<'_> {
    fn penalised(&self, prior: &Prior) -> Result<(Array1<f64>, Matrix)> {
        let score = &self.score - &(prior.times(self.theta) * self.inflation);
        Ok((score, prior.matrix(self.inflation)? + self.curvature))
    }

    /// The score for the variances, its information, and the surplus.
    fn equations(
        &self,
        prior: &Prior,
        monitor: &Monitor,
    ) -> Result<(Array1<f64>, Matrix, Array1<f64>)> {
        let (score, curvature) = self.penalised(prior)?;
        let mut pulled = inverse_of(curvature, monitor)?;
        let pull = prior.times((&self.theta + &pulled.dot(&score)).view());
        let observed = prior.loadings(pull.view().insert_axis(Axis(1)))?;
        let observed = prior.totals(observed.iter().map(|x| x * x));
        let mut added = None;
        prior.premultiply(&mut pulled);
        if let Some(excess) = self.excess {
            let loadings = prior.loadings(pulled.view())?;
            let mut noise = zeros(loadings.nrows(), loadings.ncols(), WHAT)?;
            product(loadings.view(), excess, noise.view_mut(), monitor)?;
            added = Some(prior.totals((noise * loadings).sum_axis(Axis(1)).into_iter()));
        }
        let mut w = owned(pulled.t())? * -self.inflation;
        drop(pulled);
        w.diag_mut().mapv_inplace(|value| value + 1.0);
        prior.premultiply(&mut w);
        let w = prior.loadings(prior.loadings(w.view())?.t())?;
        let expected = prior.totals(w.diag().iter().copied());
        let surplus = match (added, self.surplus) {
            (Some(added), _) => (added / &expected).mapv(bounded_surplus),
            (None, Some(given)) => aview1(given).to_owned(),
            (None, None) => Array1::zeros(expected.len()),
        };
        let gap = observed - expected * (&surplus + 1.0);
        let (sources, mut information) = (prior.sources(), zeros(gap.len(), gap.len(), WHAT)?);
        for (column, &l) in w.columns().into_iter().zip(&sources) {
            column.iter().zip(&sources).for_each(|(x, &k)| information[[k, l]] += x * x / 2.0);
        }
        Ok((gap / 2.0, information, surplus))
    }

    /// One step of Fisher's scoring for the variances, and then Newton's for θ.
    pub fn step(&self, prior: &Prior, monitor: &Monitor) -> Result<Step> {
        let side = prior.width;
        let is_whole = [self.theta.len(), self.score.len()] == [side; 2]
            && self.surplus.is_none_or(|given| given.len() == prior.variances.len())
            && self.excess.iter().chain([&self.curvature]).all(|m| m.dim() == (side, side));
        ensure(is_whole, "The sums do not match the coefficients.")?;
        let old = prior.variances;
        let (score, mut information, surplus) = self.equations(prior, monitor)?;
        let variances = prior.next_variances(&score, &information);
        let change: Array1<f64> = variances.iter().zip(old).map(|(a, b)| (a / b).ln()).collect();
        Zip::indexed(&mut information).for_each(|(k, l), value| *value *= old[k] * old[l]);
        (0..old.len()).for_each(|k| information[[k, k]] += old[k].sqrt() / prior.scale(k) / 4.0);

        let prior = Prior::new(prior.families, &variances, side, monitor)?;
        let (gradient, curvature) = self.penalised(&prior)?;
        let step = Cholesky::in_place(curvature, monitor)?.solve(&gradient, monitor)?;
        let [here, along] = [self.theta, step.view()].map(|v| prior.times(v) * self.inflation);
        Ok(Step {
            penalty: [here.dot(&self.theta) / 2.0, here.dot(&step), along.dot(&step) / 2.0],
            lengths: [step.dot(&gradient) / self.inflation, change.dot(&information.dot(&change))],
            variances,
            surplus,
            information,
            step,
        })
    }
}
