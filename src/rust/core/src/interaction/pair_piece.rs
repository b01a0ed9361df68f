use super::{Form, Interaction, Parameters};
use crate::Result;

use crate::geometry::Cylinder;
use crate::neighbours::Neighbourhood;

/// Tₖ counts the points at a distance in (rₖ₋₁, rₖ].
pub struct PairPiece {
    r: Vec<f64>,
}

impl PairPiece {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { r: par.increasing_sizes("r")? })
    }
}

impl Interaction for PairPiece {
    fn dimension(&self) -> usize {
        self.r.len()
    }

    fn reach(&self) -> Cylinder {
        self.r.last().copied().unwrap_or(0.0).into()
    }

    fn form(&self) -> Form {
        Form { is_pairwise: true, is_stepwise: true }
    }

    fn jumps(&self) -> Vec<f64> {
        self.r.clone()
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        t.fill(0.0);
        for &d2 in near.squared_distances() {
            let ring = self.r.partition_point(|r| d2.is_nan() || r * r < d2);
            if let Some(count) = t.get_mut(ring) {
                *count += 1.0;
            }
        }
    }
}
