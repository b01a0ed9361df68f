use crate::geometry::Site;
use crate::neighbours::{Grid, Slot};

/// A pair potential that is a step function, tabulated from its definition. Its sum over the
/// neighbours then needs only the number of points within each jump.
#[derive(Debug, Clone)]
pub struct Steps {
    squared_radii: Vec<f64>,
    /// The potential up to each radius, and then 0.
    values: Vec<f64>,
}

impl Steps {
    pub(super) fn new(jumps: &[f64], potential: impl FnMut(f64) -> f64) -> Self {
        let mut squared_radii: Vec<f64> = jumps.iter().map(|r| r * r).collect();
        let mut values: Vec<f64> = squared_radii.iter().copied().map(potential).collect();
        // A grid counts within two radii at once, so an empty ring may be needed.
        squared_radii.resize(jumps.len().max(2), squared_radii.last().copied().unwrap_or(0.0));
        values.resize(squared_radii.len() + 1, 0.0);
        Self { squared_radii, values }
    }

    /// Which of [`Self::values`] a pair at this squared distance has.
    #[inline]
    pub fn ring(&self, d2: f64) -> usize {
        self.squared_radii.partition_point(|&r2| r2 < d2)
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The sum over the points of `grid`, unless there are so many jumps that it is faster to
    /// list the neighbours.
    #[inline(always)]
    pub(super) fn sum(&self, grid: &Grid, site: Site, skip: Slot) -> Option<f64> {
        let [inner, outer] = grid.count(site, skip, self.squared_radii[..].try_into().ok()?);
        Some(self.values[0] * f64::from(inner) + self.values[1] * f64::from(outer - inner))
    }
}
