use super::{Form, Interaction, Parameters};
use crate::Result;
use crate::neighbours::Neighbourhood;

/// S(x) is the number of pairs within `r`. With `hc` it is the Strauss-hard core process.
pub struct Strauss {
    r: f64,
    hc: Option<f64>,
}

impl Strauss {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { r: par.size("r")?, hc: par.optional_size("hc")? })
    }
}

impl Interaction for Strauss {
    fn dimension(&self) -> usize {
        1
    }

    fn reach(&self) -> f64 {
        self.r.max(self.hc.unwrap_or(0.0))
    }

    fn form(&self) -> Form {
        Form { is_pairwise: true, is_stepwise: true }
    }

    fn jumps(&self) -> Vec<f64> {
        vec![self.r]
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        t[0] = near.count_within(self.r);
    }

    fn hard_core(&self) -> Option<f64> {
        self.hc
    }
}
