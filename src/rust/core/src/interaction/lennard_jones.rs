use super::Parameters;
use super::pairwise::PairPotential;
use crate::Result;

/// T = Σ (−(sigma0 / d)¹², (sigma0 / d)⁶). As in spatstat, d is limited to within a factor of
/// four of sigma0: closer pairs are forbidden, and farther ones do not interact.
pub struct LennardJones {
    sigma0: f64,
}

impl LennardJones {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { sigma0: par.size("sigma0")? })
    }
}

impl PairPotential for LennardJones {
    const DIMENSION: usize = 2;

    fn range(&self) -> f64 {
        4.0 * self.sigma0
    }

    fn hard_core(&self) -> Option<f64> {
        Some(self.sigma0 / 4.0)
    }

    fn add_pair(&self, d2: f64, t: &mut [f64]) {
        let sixth = (self.sigma0 * self.sigma0 / d2).powi(3);
        t[0] -= sixth * sixth;
        t[1] += sixth;
    }
}
