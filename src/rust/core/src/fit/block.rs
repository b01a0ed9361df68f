//! The rows of one band of a [`Stream`], whose covariates are the trend's offset and then its
//! columns.

use std::ops::Range;

use ndarray::{Array1, ArrayView1, aview1, s};

use super::Stream;
use super::newton::Link;
use super::stream::{Bands, Member};
use crate::error::ensure;
use crate::linear::{Accumulator, Design, Matrix, Sparse, blocks, column_slices, zeros};
use crate::memory::{collected, filled};
use crate::neighbours::Neighbourhood;
use crate::{Monitor, Result};

const WHAT: &str = "regression";
/// With types and more columns than this, most of a row is 0.
const MOST_DENSE: usize = 16;

pub(super) enum Table {
    Dense(Matrix),
    Sparse(Sparse),
}

impl Table {
    fn design(&self) -> &dyn Design {
        match self {
            Self::Dense(x) => x,
            Self::Sparse(x) => x,
        }
    }

    /// Gives `visit` each column of the row that may not be 0, and its value.
    #[inline]
    pub fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Dense(x) => x.row(row).iter().enumerate().for_each(|(k, &value)| visit(k, value)),
            Self::Sparse(x) => x.row(row).iter().for_each(|&(k, value)| visit(k as usize, value)),
        }
    }

    /// The room that it takes, in numbers.
    pub fn room(&self) -> usize {
        match self {
            Self::Dense(x) => x.len(),
            Self::Sparse(x) => (0..x.rows()).map(|k| 1 + 2 * x.row(k).len()).sum(),
        }
    }

    /// The greatest size in each column. It is infinite unless all are finite.
    pub fn sizes(&self) -> Vec<f64> {
        // Floats that are not negative have the order of their bits, and NaN comes last.
        let bits = |value: &f64| value.abs().to_bits();
        let mut tops = vec![0; self.size().1];
        match self {
            Self::Dense(x) => {
                for (top, column) in tops.iter_mut().zip(column_slices(x.view())) {
                    *top = column.iter().map(bits).max().unwrap_or(0);
                }
            }
            Self::Sparse(x) => {
                for (k, value) in (0..x.rows()).flat_map(|row| x.row(row)) {
                    tops[*k as usize] = bits(value).max(tops[*k as usize]);
                }
            }
        }
        tops.into_iter().map(|top| f64::from_bits(top.min(f64::INFINITY.to_bits()))).collect()
    }
}

impl Design for Table {
    fn size(&self) -> (usize, usize) {
        self.design().size()
    }

    fn times(&self, rows: Range<usize>, theta: &Array1<f64>) -> Array1<f64> {
        self.design().times(rows, theta)
    }

    fn add_transposed(&self, rows: Range<usize>, v: ArrayView1<f64>, sum: &mut Array1<f64>) {
        self.design().add_transposed(rows, v, sum);
    }

    fn add_square(&self, rows: Range<usize>, weights: ArrayView1<f64>, sum: &mut Matrix) {
        self.design().add_square(rows, weights, sum);
    }
}

/// A row that is left out, or impossible, is all zeros.
pub(super) struct Block {
    pub x: Table,
    pub offset: Vec<f64>,
    pub weight: Vec<f64>,
    pub count: Vec<f64>,
    /// The numbers of data and dummy points that are not left out.
    pub used: [u64; 2],
    /// False if the data are impossible, or an offset is infinite.
    pub is_regular: bool,
}

/// The log pseudolikelihood, its gradient, and minus its Hessian.
pub struct Sums {
    pub value: f64,
    pub score: Array1<f64>,
    pub curvature: Matrix,
}

impl Sums {
    pub(super) fn new(width: usize) -> Result<Self> {
        Ok(Self { value: 0.0, score: Array1::zeros(width), curvature: zeros(width, width, WHAT)? })
    }
}

/// Adds XᵀWX to the lower triangle of `sum`.
pub(super) fn add_square(x: &impl Design, weights: &[f64], sum: &mut Matrix) {
    blocks(0..weights.len())
        .for_each(|rows| x.add_square(rows.clone(), aview1(&weights[rows]), sum));
}

impl Block {
    /// The lower triangle of the sum of the squares of the data's rows, which come first.
    pub fn data_square(&self) -> Result<Matrix> {
        let mut square = zeros(self.x.size().1, self.x.size().1, WHAT)?;
        let end = self.count.iter().rposition(|&count| count > 0.0).map_or(0, |last| last + 1);
        add_square(&self.x, &self.count[..end], &mut square);
        Ok(square)
    }

    pub fn sums(&self, link: Link, theta: &Array1<f64>) -> Result<Sums> {
        let mut sums = Sums::new(theta.len())?;
        for rows in blocks(0..self.weight.len()) {
            let (mut residual, mut slope) =
                (self.x.times(rows.clone(), theta), Array1::zeros(rows.len()));
            for ((residual, slope), k) in residual.iter_mut().zip(&mut slope).zip(rows.clone()) {
                let eta = *residual + self.offset[k];
                let [cost, mean, variance] = link.cumulant(eta).map(|c| self.weight[k] * c);
                sums.value += self.count[k] * eta - cost;
                (*residual, *slope) = (self.count[k] - mean, variance);
            }
            self.x.add_transposed(rows.clone(), residual.view(), &mut sums.score);
            self.x.add_square(rows, slope.view(), &mut sums.curvature);
        }
        Ok(sums)
    }

    /// In a logistic fit, each row's chance of being a data point.
    pub fn chances(&self, theta: &Array1<f64>) -> Result<Vec<f64>> {
        let eta = self.x.times(0..self.weight.len(), theta) + aview1(&self.offset);
        collected(
            eta.iter().zip(&self.weight).map(|(&eta, w)| w * Link::Logit.cumulant(eta)[1]),
            WHAT,
        )
    }
}

impl Stream<'_> {
    pub(super) fn width(&self) -> usize {
        self.covariates.map_or(0, |given| given.0.saturating_sub(1)) + self.hybrid.dimension()
    }

    pub(super) fn has_sparse_rows(&self) -> bool {
        self.width() > MOST_DENSE && self.pattern.iter().any(|site| site.kind > 0)
    }

    pub(super) fn block(&self, bands: &Bands, band: usize, monitor: &Monitor) -> Result<Block> {
        self.block_of(bands, &self.members(bands, band, false)?, monitor)
    }

    pub(super) fn block_of(
        &self,
        bands: &Bands,
        members: &[Member],
        monitor: &Monitor,
    ) -> Result<Block> {
        let (covariates, rows) = (self.covariates_at(members)?, members.len());
        let log_rho: Vec<_> = self.rho.unwrap_or_default().iter().map(|rho| rho.ln()).collect();
        ensure(covariates.ncols() > 0, "The trend must give its offset.")?;
        let (trend, dimension) = (covariates.slice(s![.., 1..]), self.hybrid.dimension());
        let (first, columns) = (trend.ncols(), column_slices(trend));
        let x = if bands.is_sparse {
            Table::Sparse(Sparse::new(first + dimension))
        } else {
            let mut x = zeros(rows, first + dimension, WHAT)?;
            x.slice_mut(s![.., ..first]).assign(&trend);
            Table::Dense(x)
        };
        let column = || filled(0.0, rows, WHAT);
        let (offset, weight, count) = (column()?, column()?, column()?);
        let mut block = Block { x, offset, weight, count, used: [0; 2], is_regular: true };
        let (mut near, mut t) = (Neighbourhood::default(), vec![0.0; dimension + 1]);
        let mut sum = Accumulator::default();
        for (k, &(site, point, totals)) in members.iter().enumerate() {
            monitor.check()?;
            let mut offset = covariates[[k, 0]] - log_rho.get(site.kind).unwrap_or(&0.0);
            if !offset.is_nan() {
                offset += if bands.is_sparse {
                    let add = |j, value| sum.add(first + j, value);
                    bands.pattern.entries(site, point, (&mut near, &mut t), add)
                } else {
                    bands.pattern.row(site, point, &mut near, &mut t);
                    t[dimension]
                };
                block.used[usize::from(point.is_none())] += 1;
                block.is_regular &= point.is_none() || offset > f64::NEG_INFINITY;
            }
            let is_possible = offset > f64::NEG_INFINITY;
            if is_possible {
                (block.offset[k], block.count[k], block.weight[k]) = (offset, totals[0], totals[1]);
            }
            match &mut block.x {
                Table::Dense(x) if is_possible => {
                    (0..dimension).for_each(|j| x[[k, first + j]] = t[j]);
                }
                Table::Dense(x) => x.row_mut(k).fill(0.0),
                Table::Sparse(x) => {
                    let own = (0..).zip(&columns).map(|(j, column)| (j, column[k]));
                    let entries = own.filter(|entry| entry.1 != 0.0).chain(sum.drain());
                    x.push(entries.filter(|_| is_possible))?;
                }
            }
        }
        block.is_regular &= !block.offset.contains(&f64::INFINITY);
        Ok(block)
    }
}
