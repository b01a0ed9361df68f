use super::Parameters;
use super::pairwise::PairPotential;
use crate::Result;

/// T = Σ log((d − delta) / (rho − delta)), with a hard core at delta.
pub struct DiggleGratton {
    delta: f64,
    rho: f64,
}

impl DiggleGratton {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { delta: par.size("delta")?, rho: par.size("rho")? })
    }
}

impl PairPotential for DiggleGratton {
    const DIMENSION: usize = 1;

    fn range(&self) -> f64 {
        self.rho
    }

    fn hard_core(&self) -> Option<f64> {
        Some(self.delta)
    }

    fn add_pair(&self, d2: f64, t: &mut [f64]) {
        // The square root may round down to delta.
        t[0] += ((d2.sqrt() - self.delta) / (self.rho - self.delta)).clamp(1e-300, 1.0).ln();
    }
}
