use super::Parameters;
use super::pairwise::PairPotential;
use crate::Result;

/// T = Σ exp(−kappa d) over pairs within r, with a hard core.
pub struct Fiksel {
    r: f64,
    hc: f64,
    kappa: f64,
}

impl Fiksel {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { r: par.size("r")?, hc: par.size("hc")?, kappa: par.number("kappa")? })
    }
}

impl PairPotential for Fiksel {
    const DIMENSION: usize = 1;

    fn range(&self) -> f64 {
        self.r
    }

    fn hard_core(&self) -> Option<f64> {
        Some(self.hc)
    }

    fn add_pair(&self, d2: f64, t: &mut [f64]) {
        t[0] += (-self.kappa * d2.sqrt()).exp();
    }
}
