use super::{Form, Interaction, Parameters};
use crate::Result;
use crate::error::ensure;
use crate::geometry::Cylinder;
use crate::neighbours::Neighbourhood;

/// Tₖ sums the kth cubic B-spline of the distance to each point. The knots are evenly spaced from
/// any hard core to `rmax`. The last spline, which alone is not 0 there, is left out.
pub struct SplinePair {
    hc: f64,
    rmax: f64,
    df: usize,
}

impl SplinePair {
    pub fn new(par: &Parameters) -> Result<Self> {
        let (hc, rmax, df) = (par.size("hc")?, par.size("rmax")?, par.size("df")?);
        ensure(hc < rmax, "A spline's hard core must be less than `rmax`.")?;
        ensure((3.0..=1e3).contains(&df), "A spline needs 3 terms or more.")?;
        Ok(Self { hc, rmax, df: df as usize })
    }

    /// The first of the four splines that may not be 0 at this distance, and their values.
    #[inline]
    fn values_at(&self, distance: f64) -> (usize, [f64; 4]) {
        let pieces = (self.df - 2) as f64;
        let at = ((distance - self.hc) / (self.rmax - self.hc)).clamp(0.0, 1.0) * pieces;
        let piece = at.floor().min(pieces - 1.0);
        // The distances from the knots on each side. Those at the ends are repeated.
        let left = [0.0, 1.0, 2.0].map(|back| at - (piece - back).max(0.0));
        let right = [1.0, 2.0, 3.0].map(|ahead| (piece + ahead).min(pieces) - at);
        let mut values = [1.0, 0.0, 0.0, 0.0];
        for degree in 1..4 {
            let mut carried = 0.0;
            for k in 0..degree {
                let share = values[k] / (right[k] + left[degree - 1 - k]);
                values[k] = carried + right[k] * share;
                carried = left[degree - 1 - k] * share;
            }
            values[degree] = carried;
        }
        (piece as usize, values)
    }

    #[inline]
    fn add_pairs(&self, near: &Neighbourhood, mut add: impl FnMut(usize, f64)) {
        for d2 in near.squared_distances().iter().filter(|&&d2| d2 < self.rmax * self.rmax) {
            let (first, values) = self.values_at(d2.sqrt());
            (first..self.df).zip(values).for_each(|(k, value)| add(k, value));
        }
    }
}

impl Interaction for SplinePair {
    fn dimension(&self) -> usize {
        self.df
    }

    fn reach(&self) -> Cylinder {
        self.rmax.into()
    }

    fn form(&self) -> Form {
        Form { is_pairwise: true, is_stepwise: false }
    }

    fn hard_core(&self) -> Option<f64> {
        (self.hc > 0.0).then_some(self.hc)
    }

    fn jumps(&self) -> Vec<f64> {
        vec![self.rmax]
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        t.fill(0.0);
        self.add_pairs(near, |k, value| t[k] += value);
    }

    fn entries(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, f64)) {
        self.add_pairs(near, |k, value| {
            if value != 0.0 {
                add(k, value);
            }
        });
    }
}
