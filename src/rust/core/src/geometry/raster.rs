use std::ops::Range;

use super::{Rect, Site};
use crate::Result;
use crate::error::ensure;

/// Equal pixels that tile a rectangle. Values run up each column in turn, as in an R image.
#[derive(Debug, Clone)]
pub struct Raster<T> {
    frame: Rect,
    columns: usize,
    rows: usize,
    /// Columns and rows in a unit of length.
    density: [f64; 2],
    values: Vec<T>,
}

impl<T: Copy> Raster<T> {
    pub fn new(frame: Rect, rows: usize, values: Vec<T>) -> Result<Self> {
        let is_whole = rows > 0 && !values.is_empty() && values.len() % rows == 0;
        ensure(is_whole && frame.area() > 0.0, "An image must have at least one pixel.")?;
        let columns = values.len() / rows;
        let density = [columns as f64 / frame.width(), rows as f64 / frame.height()];
        Ok(Self { frame, columns, rows, density, values })
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Sites beyond the frame belong to the nearest column.
    #[inline]
    fn column_of(&self, x: f64) -> usize {
        (((x - self.frame.min.x) * self.density[0]) as u32 as usize).min(self.columns - 1)
    }

    #[inline]
    pub fn row_of(&self, y: f64) -> usize {
        (((y - self.frame.min.y) * self.density[1]) as u32 as usize).min(self.rows - 1)
    }

    #[inline]
    pub fn at(&self, site: Site) -> T {
        self.values[self.column_of(site.x) * self.rows + self.row_of(site.y)]
    }

    pub fn pixel(&self, index: usize) -> Rect {
        let (column, row) = ((index / self.rows) as f64, (index % self.rows) as f64);
        let (columns, rows) = (self.columns as f64, self.rows as f64);
        Rect {
            min: self.frame.at(column / columns, row / rows),
            max: self.frame.at((column + 1.0) / columns, (row + 1.0) / rows),
        }
    }

    /// Indices of the pixels that `area` meets, for one column after another.
    pub fn strips_under(&self, area: &Rect) -> impl Iterator<Item = Range<usize>> + use<T> {
        let (stride, bottom, top) = (self.rows, self.row_of(area.min.y), self.row_of(area.max.y));
        (self.column_of(area.min.x)..=self.column_of(area.max.x))
            .map(move |column| column * stride + bottom..column * stride + top + 1)
    }

    pub fn pixels_under(&self, area: &Rect) -> impl Iterator<Item = usize> + use<T> {
        self.strips_under(area).flatten()
    }
}
