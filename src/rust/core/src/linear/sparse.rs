use std::ops::Range;

use ndarray::{Array1, ArrayView1, ArrayView2};

use super::{Design, Matrix};
use crate::Result;
use crate::memory::{filled, grow};

/// The columns and values of one row that are not zero.
pub type Entries = Vec<(u32, f64)>;

/// A matrix that keeps only the [`Entries`] of each row.
#[derive(Debug, Clone, Default)]
pub struct Sparse {
    pub width: usize,
    /// Where each row ends.
    ends: Vec<usize>,
    entries: Entries,
}

impl Sparse {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    pub fn from_dense(matrix: ArrayView2<f64>) -> Result<Self> {
        let mut sparse = Self::new(matrix.ncols());
        grow(&mut sparse.entries, matrix.iter().filter(|value| **value != 0.0).count(), "design")?;
        for row in matrix.rows() {
            sparse.push((0..).zip(row.iter().copied()).filter(|entry| entry.1 != 0.0))?;
        }
        Ok(sparse)
    }

    pub fn rows(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[(u32, f64)] {
        &self.entries[if i == 0 { 0 } else { self.ends[i - 1] }..self.ends[i]]
    }

    pub fn transposed(&self) -> Result<Self> {
        // Each starts as the place of its row's next entry.
        let mut ends = filled(0, self.width + 1, "design")?;
        self.entries.iter().for_each(|entry| ends[entry.0 as usize + 1] += 1);
        (1..ends.len()).for_each(|k| ends[k] += ends[k - 1]);
        ends.pop();
        let mut entries = filled((0, 0.0), self.entries.len(), "design")?;
        for i in 0..self.rows() {
            for &(k, value) in self.row(i) {
                entries[ends[k as usize]] = (i as u32, value);
                ends[k as usize] += 1;
            }
        }
        Ok(Self { width: self.rows(), ends, entries })
    }

    /// Adds a row, whose columns must increase.
    pub fn push(&mut self, row: impl Iterator<Item = (u32, f64)>) -> Result<()> {
        for entry in row {
            grow(&mut self.entries, 1, "design")?;
            self.entries.push(entry);
        }
        grow(&mut self.ends, 1, "design")?;
        self.ends.push(self.entries.len());
        Ok(())
    }
}

impl Design for Sparse {
    fn size(&self) -> (usize, usize) {
        (self.rows(), self.width)
    }

    fn times(&self, rows: Range<usize>, theta: &Array1<f64>) -> Array1<f64> {
        rows.map(|i| self.row(i).iter().map(|&(k, value)| theta[k as usize] * value).sum())
            .collect()
    }

    fn add_transposed(&self, rows: Range<usize>, v: ArrayView1<f64>, sum: &mut Array1<f64>) {
        for (i, v) in rows.zip(v) {
            self.row(i).iter().for_each(|&(k, value)| sum[k as usize] += v * value);
        }
    }

    fn add_square(&self, rows: Range<usize>, weights: ArrayView1<f64>, sum: &mut Matrix) {
        for (i, weight) in rows.zip(weights) {
            let row = self.row(i);
            for (place, &(k, factor)) in row.iter().enumerate() {
                let mut column = sum.column_mut(k as usize);
                row[place..]
                    .iter()
                    .for_each(|&(j, value)| column[j as usize] += weight * factor * value);
            }
        }
    }
}

/// A row that is summed in full, and remembers which of its columns have been touched.
#[derive(Debug, Clone, Default)]
pub struct Accumulator {
    values: Vec<f64>,
    touched: Vec<u32>,
}

impl Accumulator {
    #[inline]
    pub fn add(&mut self, column: usize, value: f64) {
        if column >= self.values.len() {
            self.values.resize(column + 1, 0.0);
        }
        if self.values[column] == 0.0 {
            self.touched.push(column as u32);
        }
        self.values[column] += value;
    }

    /// Empties it, and gives the sums that are not zero, in the order of their columns.
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, f64)> {
        self.touched.sort_unstable();
        let take = |column: u32| (column, std::mem::take(&mut self.values[column as usize]));
        self.touched.drain(..).map(take).filter(|entry| entry.1 != 0.0)
    }
}
