use crate::Result;
use crate::error::ensure;
use crate::geometry::{Raster, Rect, Site};
use crate::linear::Sparse;
use crate::memory::collected;

/// A trend's design on pixels, so that simulated points have covariates without asking R.
pub struct PixelTrend {
    numbers: Raster<u32>,
    /// A row for each pixel, for one type after another.
    design: Sparse,
    offset: Vec<f64>,
    /// For each type, its sizes in order, and a row with what each adds to the design.
    by_size: Vec<(Vec<f64>, Sparse)>,
}

impl PixelTrend {
    pub fn new(frame: Rect, size: [usize; 2], design: Sparse, offset: Vec<f64>) -> Result<Self> {
        let pixels = size[0] * size[1];
        let is_whole = design.rows() == offset.len() && offset.len().checked_rem(pixels) == Some(0);
        ensure(is_whole && !offset.is_empty(), "Each pixel needs a row of the design.")?;
        let numbers = Raster::new(frame, size[0], collected(0..pixels as u32, "trend")?)?;
        Ok(Self { numbers, design, offset, by_size: Vec::new() })
    }

    /// The sizes count in [`Self::total`] alone.
    pub fn with_sizes(self, by_size: Vec<(Vec<f64>, Sparse)>) -> Result<Self> {
        let is_whole = |(sizes, rows): &(Vec<f64>, Sparse)| {
            !sizes.is_empty() && (rows.rows(), rows.width) == (sizes.len(), self.width())
        };
        ensure(by_size.iter().all(is_whole), "Each size needs a row of the design.")?;
        Ok(Self { by_size, ..self })
    }

    fn of_size(&self, site: Site) -> &[(u32, f64)] {
        self.by_size.get(site.kind).map_or(&[], |(sizes, rows)| {
            rows.row(sizes.partition_point(|&size| size < site.size).min(sizes.len() - 1))
        })
    }

    pub fn width(&self) -> usize {
        self.design.width
    }

    /// The entries and the offset of the site's pixel.
    #[inline]
    pub fn at(&self, site: Site) -> (&[(u32, f64)], f64) {
        let row = self.numbers.at(site) as usize + self.numbers.values().len() * site.kind;
        let row = row.min(self.offset.len() - 1);
        (self.design.row(row), self.offset[row])
    }

    /// The sum of each column over `sites`.
    pub fn total(&self, sites: &[Site]) -> Vec<f64> {
        let mut total = vec![0.0; self.width()];
        let entries =
            sites.iter().flat_map(|&site| self.at(site).0.iter().chain(self.of_size(site)));
        entries.for_each(|&(k, value)| total[k as usize] += value);
        total
    }
}
