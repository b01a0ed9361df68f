use ndarray::{Array1, ArrayView1, ArrayView2, Axis, s};
use rayon::prelude::*;

use crate::Result;
use crate::linear::{Matrix, zeros};

/// A column is aliased if less than this share of its length is new, as in R's `glm`.
const ALIASED: f64 = 1e-11;

/// An orthonormal basis for the trend columns. Newton's method on raw powers of the
/// coordinates would lose most of its digits.
pub(super) struct Basis {
    /// The vectors come first.
    columns: Matrix,
    /// For each vector, the original column that gave it.
    sources: Vec<usize>,
    /// The coordinates of the original columns, with a row for each vector.
    coordinates: Matrix,
}

impl Basis {
    /// Modified Gram-Schmidt, which unlike LAPACK's QR can pass over a column and keep the order of
    /// the rest. Each new vector is taken out of all the later columns at once.
    pub fn new(mut columns: Matrix) -> Result<Self> {
        let p = columns.ncols();
        let length = |column: ArrayView1<f64>| column.dot(&column).sqrt();
        let lengths: Vec<f64> = columns.columns().into_iter().map(length).collect();
        let (mut sources, mut coordinates) = (Vec::new(), zeros(p, p, "regression")?);
        for (j, whole) in lengths.into_iter().enumerate() {
            let (rest, rank) = (length(columns.column(j)), sources.len());
            if rest > ALIASED * whole {
                let (mut done, mut later) = columns.view_mut().split_at(Axis(1), j + 1);
                done.column_mut(j).mapv_inplace(|value| value / rest);
                let (vector, later) = (done.column(j), Vec::from_iter(later.columns_mut()));
                let shares = later.into_par_iter().map(|mut column| {
                    let share = vector.dot(&column);
                    column.scaled_add(-share, &vector);
                    share
                });
                let shares = Array1::from_vec(shares.collect());
                coordinates.slice_mut(s![rank, j + 1..]).assign(&shares);
                coordinates[[rank, j]] = rest;
                if rank < j {
                    let (mut to, from) = done.multi_slice_mut((s![.., rank], s![.., j]));
                    to.assign(&from);
                }
                sources.push(j);
            }
        }
        Ok(Self { columns, sources, coordinates })
    }

    /// The number of original columns.
    pub fn width(&self) -> usize {
        self.coordinates.ncols()
    }

    pub fn vectors(&self) -> ArrayView2<'_, f64> {
        self.columns.slice(s![.., ..self.sources.len()])
    }

    /// The inverse of [`Self::original`].
    pub fn coefficients(&self, original: &[f64]) -> Array1<f64> {
        let along =
            |k: usize| self.sources.iter().map(move |&j| self.coordinates[[k, j]] * original[j]);
        (0..self.sources.len()).map(|k| along(k).sum()).collect()
    }

    /// Turns coefficients of the basis into those of the original columns, NaN where aliased.
    pub fn original(&self, coefficients: ArrayView1<f64>) -> Vec<f64> {
        let mut rest = coefficients.to_owned();
        let mut original = vec![f64::NAN; self.width()];
        for (k, &j) in self.sources.iter().enumerate().rev() {
            original[j] = rest[k] / self.coordinates[[k, j]];
            rest.scaled_add(-original[j], &self.coordinates.slice(s![..self.sources.len(), j]));
        }
        original
    }
}
