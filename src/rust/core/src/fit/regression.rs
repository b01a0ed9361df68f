use ndarray::{Array1, ArrayView2, aview1, s};

use super::basis::Basis;
use super::merge::group_rows;
use super::newton::{Link, Problem};
use crate::error::ensure;
use crate::linear::{Sparse, column_slices, zeros};
use crate::memory::{collected, filled};
use crate::{Monitor, Result};

/// The regression, as far as it does not depend on the interaction.
pub struct Regression<'a> {
    link: Link,
    weight: &'a [f64],
    count: &'a [f64],
    trend_offset: &'a [f64],
    /// For each row, which of the distinct trend rows it has.
    trend_row: Vec<f64>,
    /// A basis over the distinct trend rows.
    basis: Basis,
}

/// The rows with λ > 0, with identical ones merged.
#[derive(Debug, Clone, Default)]
pub struct MergedRows {
    pub first: Vec<u32>,
    pub weight: Vec<f64>,
    /// The number of data points in each.
    pub count: Vec<f64>,
}

#[derive(Debug, Clone)]
pub struct Solution {
    /// Those of the trend, then those of the interaction. NaN for an aliased column.
    pub coefficients: Vec<f64>,
    pub log_pseudolikelihood: f64,
    /// False if the maximum lies at infinity, as for a Strauss term with no close pairs.
    pub is_attained: bool,
}

impl<'a> Regression<'a> {
    pub fn new(
        link: Link,
        trend: ArrayView2<f64>,
        trend_offset: &'a [f64],
        weight: &'a [f64],
        count: &'a [f64],
    ) -> Result<Self> {
        let rows = weight.len();
        let mut columns = column_slices(trend);
        columns.push(trend_offset);
        let is_whole = count.len() == rows && columns.iter().all(|column| column.len() == rows);
        ensure(is_whole, "The columns of the regression differ in length.")?;
        let groups = group_rows(0..rows, &columns)?;
        let mut distinct = zeros(groups.first.len(), trend.ncols(), "regression")?;
        for (mut to, from) in distinct.columns_mut().into_iter().zip(&columns) {
            to.iter_mut().zip(&groups.first).for_each(|(to, &row)| *to = from[row as usize]);
        }
        let basis = Basis::new(distinct)?;
        let trend_row = collected(groups.of_row.into_iter().map(f64::from), "regression")?;
        Ok(Self { link, weight, count, trend_offset, trend_row, basis })
    }

    pub fn rows(&self) -> usize {
        self.weight.len()
    }

    fn offset(&self, offsets: &[&[f64]], row: usize) -> f64 {
        offsets.iter().fold(self.trend_offset[row], |sum, column| sum + column[row])
    }

    pub fn merge(&self, statistics: &[&[f64]], offsets: &[&[f64]]) -> Result<MergedRows> {
        let is_possible = |row: &usize| self.offset(offsets, *row) > f64::NEG_INFINITY;
        let rows = || (0..self.rows()).filter(is_possible);
        let columns = [&[self.trend_row.as_slice()], statistics, offsets].concat();
        let groups = group_rows(rows(), &columns)?;
        let zeros = || filled(0.0, groups.first.len(), "regression");
        let mut merged = MergedRows { weight: zeros()?, count: zeros()?, first: groups.first };
        for (row, group) in rows().zip(groups.of_row) {
            merged.weight[group as usize] += self.weight[row];
            merged.count[group as usize] += self.count[row];
        }
        Ok(merged)
    }

    /// The constant intensity that fits best, projected on the trend's basis.
    fn uniform_trend(&self, points: f64, weight: &[f64], offset: &[f64]) -> Array1<f64> {
        let top = offset.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mass: f64 = weight.iter().zip(offset).map(|(w, o)| w * (o - top).exp()).sum();
        let level = (points.max(0.5) / mass).ln() - top;
        self.basis.vectors().columns().into_iter().map(|vector| level * vector.sum()).collect()
    }

    /// Maximises the pseudolikelihood over rows that [`Self::merge`] made of the same columns.
    /// `guess` has all the coefficients, from a similar problem.
    pub fn solve(
        &self,
        merged: &MergedRows,
        statistics: &[&[f64]],
        offsets: &[&[f64]],
        guess: Option<&[f64]>,
        monitor: &Monitor,
    ) -> Result<Solution> {
        let (vectors, rank) = (self.basis.vectors(), self.basis.vectors().ncols());
        let rows = || merged.first.iter().map(|&row| row as usize);
        let mut x = zeros(merged.first.len(), rank + statistics.len(), "regression")?;
        let sources = [&column_slices(vectors), statistics].concat();
        for (k, (mut to, from)) in x.columns_mut().into_iter().zip(sources).enumerate() {
            let place = |row: usize| if k < rank { self.trend_row[row] as usize } else { row };
            to.iter_mut().zip(rows()).for_each(|(to, row)| *to = from[place(row)]);
        }
        let offset = collected(rows().map(|row| self.offset(offsets, row)), "regression")?;

        let points: f64 = merged.count.iter().sum();
        let mut start = Array1::zeros(x.ncols());
        match guess.filter(|all| all.len() == self.basis.width() + statistics.len()) {
            Some(all) => {
                let (trend, rest) = all.split_at(self.basis.width());
                start.slice_mut(s![..rank]).assign(&self.basis.coefficients(trend));
                start.slice_mut(s![rank..]).assign(&aview1(rest));
            }
            None => {
                start.slice_mut(s![..rank]).assign(&self.uniform_trend(
                    points,
                    &merged.weight,
                    &offset,
                ));
            }
        }

        let [offset, weight, count] = [&offset, &merged.weight, &merged.count].map(|v| aview1(v));
        let problem = Problem { link: self.link, x: &x, offset, weight, count, ridge: None };
        let optimum = problem.maximise(start, monitor)?;
        let mut coefficients = self.basis.original(optimum.theta.slice(s![..rank]));
        coefficients.extend(optimum.theta.slice(s![rank..]));
        let is_possible = points == self.count.iter().sum::<f64>();
        Ok(Solution {
            coefficients,
            log_pseudolikelihood: if is_possible { optimum.value } else { f64::NEG_INFINITY },
            is_attained: optimum.is_attained && is_possible,
        })
    }
}

/// The maximum for a design that is too wide to hold in full. `columns` are the offset, the weight
/// and the count, and the offset must be finite. `ridge` has the precisions that tie θ to `start`.
pub fn solve_sparse(
    link: Link,
    x: &Sparse,
    columns: [&[f64]; 3],
    [start, ridge]: [&[f64]; 2],
    monitor: &Monitor,
) -> Result<Solution> {
    let is_whole = [start.len(), ridge.len()] == [x.width; 2]
        && columns.iter().all(|column| column.len() == x.rows());
    ensure(is_whole, "The columns of the regression differ in length.")?;
    let [offset, weight, count] = columns.map(aview1);
    let optimum =
        Problem { link, x, offset, weight, count, ridge: Some([ridge, start].map(aview1)) }
            .maximise(aview1(start).to_owned(), monitor)?;
    Ok(Solution {
        coefficients: optimum.theta.to_vec(),
        log_pseudolikelihood: optimum.value,
        is_attained: optimum.is_attained,
    })
}
