//! Newton's method fails where some coefficients have no finite maximum. So each stage here ties
//! the coefficients to those of the last, by a ridge that is a share of their first precision.

use ndarray::Array1;

use super::wide::{Guide, Wide, curvature, least_ratio};
use super::{Link, Solution, group_sparse_rows, solve_sparse};
use crate::error::ensure;
use crate::linear::{Cholesky, Design, Inverse, Sparse, SplitInverse};
use crate::memory::{collected, filled, joined};
use crate::{Monitor, Result};

const SHARES: [f64; 2] = [0.01, 1e-6];
/// A loose coefficient has less than this share of its first precision.
const LOOSE: f64 = 1e-3;
/// With more columns, a step is quicker without a new factor of the curvature.
const MOST_FACTORISED: usize = 1000;
const WHAT: &str = "regression";

pub struct StagedRegression<'a> {
    pub link: Link,
    /// The trend's columns come first.
    pub design: Sparse,
    pub trend_width: usize,
    pub offset: &'a [f64],
    pub weight: &'a [f64],
    pub count: &'a [f64],
}

pub struct StagedSolution {
    /// It counts as attained if some coefficients are loose.
    pub solution: Solution,
    /// For a coefficient that is loose, on its way to infinity, the last ridge. Otherwise 0.
    pub ridge: Vec<f64>,
}

/// The diagonal of the inverse, or `None` for a column that is a combination of earlier ones.
fn variances(inverse: &Inverse) -> Vec<Option<f64>> {
    inverse
        .diagonal()
        .into_iter()
        .zip(&inverse.aliased)
        .map(|(v, lost)| (!lost).then_some(v))
        .collect()
}

/// The first columns of a design.
fn first_columns(design: &Sparse, width: usize) -> Result<Sparse> {
    let mut taken = Sparse::new(width);
    for i in 0..design.rows() {
        taken.push(design.row(i).iter().copied().take_while(|entry| (entry.0 as usize) < width))?;
    }
    Ok(taken)
}

/// The coefficients whose product with the design is nearest to 1.
fn unit_coefficients(design: &Sparse, monitor: &Monitor) -> Result<Array1<f64>> {
    let ones = Array1::from(collected((0..design.rows()).map(|_| 1.0), WHAT)?);
    let mut sums = Array1::zeros(design.width);
    design.add_transposed(0..design.rows(), ones.view(), &mut sums);
    let square = curvature(design, ones.as_slice().unwrap_or_default(), &[], monitor)?;
    Cholesky::in_place(square, monitor)?.solve(&sums, monitor)
}

/// For each column, the mean square of its entries that are not 0.
fn typical_squares(design: &Sparse) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); design.width];
    for &(column, value) in (0..design.rows()).flat_map(|i| design.row(i)) {
        let (square, count) = &mut sums[column as usize];
        *square += value * value;
        *count += 1.0;
    }
    sums.into_iter().map(|(square, count)| square / count).collect()
}

/// The inverse of the first curvature, or a bound on it that takes far less time.
enum First {
    Exact(Inverse),
    Bound(SplitInverse),
}

impl First {
    fn new(x: &Sparse, slopes: &[f64], trend_width: usize, monitor: &Monitor) -> Result<Self> {
        if x.width > MOST_FACTORISED {
            if let Some(bound) = SplitInverse::new(x, slopes, trend_width, monitor)? {
                return Ok(Self::Bound(bound));
            }
        }
        Inverse::new(curvature(x, slopes, &[], monitor)?, monitor).map(Self::Exact)
    }

    fn variances(&self) -> Vec<Option<f64>> {
        match self {
            Self::Exact(inverse) => variances(inverse),
            Self::Bound(bound) => bound.variances.clone(),
        }
    }

    /// Solves for the columns that are `kept`, among `width` in all.
    fn solve_among(&self, kept: &[usize], width: usize, vector: &Array1<f64>) -> Array1<f64> {
        let mut whole = Array1::zeros(width);
        kept.iter().zip(vector).for_each(|(&k, &value)| whole[k] = value);
        let solution = match self {
            Self::Exact(inverse) => inverse.times(&whole),
            Self::Bound(bound) => bound.times(&whole),
        };
        kept.iter().map(|&k| solution[k]).collect()
    }
}

impl StagedRegression<'_> {
    /// Leaves the distinct rows whose intensity is not 0, and gives their offsets, weights and counts.
    fn merge(&mut self) -> Result<[Vec<f64>; 3]> {
        let is_whole =
            [self.offset, self.weight, self.count].map(<[_]>::len) == [self.design.rows(); 3];
        ensure(is_whole, "The columns of the regression differ in length.")?;
        let groups = group_sparse_rows(&self.design, self.offset)?;
        let is_possible = |row: &u32| self.offset[*row as usize] > f64::NEG_INFINITY;
        let rows = collected(groups.first.iter().copied().filter(is_possible), WHAT)?;
        let total = |values: &[f64]| {
            let mut sums = filled(0.0, groups.first.len(), WHAT)?;
            groups
                .of_row
                .iter()
                .zip(values)
                .for_each(|(&group, value)| sums[group as usize] += value);
            collected(rows.iter().map(|&row| sums[groups.of_row[row as usize] as usize]), WHAT)
        };
        let offset = collected(rows.iter().map(|&row| self.offset[row as usize]), WHAT)?;
        let merged = [offset, total(self.weight)?, total(self.count)?];
        self.design.retain_rows(&rows);
        Ok(merged)
    }

    pub fn solve(mut self, monitor: &Monitor) -> Result<StagedSolution> {
        let [offset, weight, count] = &self.merge()?;
        let (link, mut x, columns) = (self.link, self.design, [&offset[..], weight, count]);
        let slope = |i: usize, eta: f64| weight[i] * link.cumulant(eta + offset[i])[2];
        let mass: f64 = weight.iter().zip(offset).map(|(w, o)| w * o.exp()).sum();
        let (level, width) = ((count.iter().sum::<f64>() / mass).ln(), x.width);
        let first_slopes = collected((0..x.rows()).map(|i| slope(i, level)), WHAT)?;
        let inverse = First::new(&x, &first_slopes, self.trend_width, monitor)?;
        let is_bound = matches!(inverse, First::Bound(_));
        let (kept, mut first): (Vec<usize>, Vec<f64>) =
            inverse.variances().into_iter().enumerate().filter_map(|(k, v)| Some((k, v?))).unzip();
        x.retain_columns(&kept);

        let trend_width = kept.partition_point(|&k| k < self.trend_width);
        let mut theta =
            (level * unit_coefficients(&first_columns(&x, trend_width)?, monitor)?).to_vec();
        theta.resize(kept.len(), 0.0);
        let places = kept.clone();
        let mut guide = Some(Guide {
            solve: Box::new(move |vector| Ok(inverse.solve_among(&places, width, vector))),
            slopes: joined([&first_slopes[..]].into_iter(), WHAT)?,
            ridge: Vec::new(),
        });
        let mut stage = |share: f64| -> Result<(Solution, Vec<f64>)> {
            let ridge: Vec<f64> = first.iter().map(|variance| share / variance).collect();
            let found = if x.width > MOST_FACTORISED {
                Wide { link, x: &x, columns, start: &theta, ridge: &ridge }
                    .maximise(&mut guide, monitor)?
            } else {
                solve_sparse(link, &x, columns, [&theta, &ridge], monitor)?
            };
            let moves = theta.iter_mut().zip(&found.coefficients);
            moves.filter(|(_, new)| !new.is_nan()).for_each(|(old, &new)| *old = new);
            Ok((found, ridge))
        };
        stage(SHARES[0])?;
        let (mut solution, ridge) = stage(SHARES[1])?;
        drop(guide);
        solution.coefficients = vec![f64::NAN; width];
        kept.iter().zip(&theta).for_each(|(&column, &value)| solution.coefficients[column] = value);

        // A loose coefficient has lost nearly all its precision, and has little left. Some row must
        // then have lost as much of its weight.
        let eta = |i| x.row(i).iter().map(|&(k, value)| theta[k as usize] * value).sum();
        let slopes = collected((0..x.rows()).map(|i| slope(i, eta(i))), WHAT)?;
        let mut loose = vec![0.0; width];
        if least_ratio(&slopes, &first_slopes) <= LOOSE {
            if is_bound {
                let square = curvature(&x, &first_slopes, &[], monitor)?;
                first = Inverse::new(square, monitor)?.diagonal();
            }
            let last = variances(&Inverse::new(curvature(&x, &slopes, &ridge, monitor)?, monitor)?);
            for (k, typical) in typical_squares(&x).into_iter().enumerate() {
                if last[k].is_none_or(|last| LOOSE * last > first[k] && last * typical > 100.0) {
                    loose[kept[k]] = ridge[k];
                    solution.is_attained = true;
                }
            }
        }
        Ok(StagedSolution { solution, ridge: loose })
    }
}
