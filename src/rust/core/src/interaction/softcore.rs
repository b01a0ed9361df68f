use super::Parameters;
use super::pairwise::PairPotential;
use crate::Result;

/// T = −Σ (sigma0 / d)^(2 / kappa), over all pairs unless a `cutoff` is given.
pub struct Softcore {
    sigma0: f64,
    kappa: f64,
    cutoff: f64,
}

impl Softcore {
    pub fn new(par: &Parameters) -> Result<Self> {
        let cutoff = par.optional_size("cutoff")?.unwrap_or(f64::INFINITY);
        Ok(Self { sigma0: par.size("sigma0")?, kappa: par.size("kappa")?, cutoff })
    }
}

impl PairPotential for Softcore {
    const DIMENSION: usize = 1;

    fn range(&self) -> f64 {
        self.cutoff
    }

    /// As in spatstat, a pair whose term is below −25 is forbidden.
    fn hard_core(&self) -> Option<f64> {
        Some(self.sigma0 * 25_f64.powf(-self.kappa / 2.0))
    }

    #[inline]
    fn add_pair(&self, d2: f64, t: &mut [f64]) {
        let ratio = self.sigma0 * self.sigma0 / d2;
        t[0] -= if self.kappa == 0.5 { ratio * ratio } else { ratio.powf(1.0 / self.kappa) };
    }
}
