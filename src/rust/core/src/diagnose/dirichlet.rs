//! Changes in the number of Dirichlet cells whose area within the window is at most r.

use super::{Residuals, accumulate};
use crate::Result;
use crate::geometry::{Polygon, Tessellation};
use crate::linear::Matrix;

impl Residuals<'_> {
    pub fn cell_changes(&self, window: &Polygon) -> Result<Matrix> {
        let tiles = Tessellation::new(&self.sample.pattern, window, self.monitor)?;
        self.moments(self.sample.search_within(0.0), self.r.len(), |site, _, near, s| {
            tiles.changes(near.centre(), self.sample.identity[site], |with, without| {
                self.step(s, with, 1.0);
                self.step(s, without, -1.0);
            });
            accumulate(s);
        })
    }
}
