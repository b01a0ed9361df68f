use ndarray::ArrayView2;

use crate::Result;
use crate::memory::grow;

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
