use super::Parameters;
use super::pairwise::PairPotential;
use crate::Result;

/// Each pair within rho contributes the factor sin²(πd / 2rho). There is no coefficient.
pub struct DiggleGatesStibbard {
    rho: f64,
}

impl DiggleGatesStibbard {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { rho: par.size("rho")? })
    }
}

impl PairPotential for DiggleGatesStibbard {
    const DIMENSION: usize = 0;

    fn range(&self) -> f64 {
        self.rho
    }

    fn fixed_term(&self, d2: f64) -> Option<f64> {
        Some(2.0 * (std::f64::consts::FRAC_PI_2 * d2.sqrt() / self.rho).sin().ln())
    }
}
