use super::Parameters;
use super::pairwise::PairPotential;
use crate::Result;

/// T = Σ of the overlap of two discs of radius r, as a share of one disc.
pub struct Penttinen {
    r: f64,
}

impl Penttinen {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { r: par.size("r")? })
    }
}

impl PairPotential for Penttinen {
    const DIMENSION: usize = 1;

    fn range(&self) -> f64 {
        2.0 * self.r
    }

    fn add_pair(&self, d2: f64, t: &mut [f64]) {
        let z = (d2.sqrt() / self.range()).min(1.0);
        t[0] += std::f64::consts::FRAC_2_PI * (z.acos() - z * (1.0 - z * z).sqrt()).max(0.0);
    }
}
