use super::{Form, Interaction, Parameters};
use crate::Result;
use crate::neighbours::Neighbourhood;

/// Forbids pairs within `hc`, and has no coefficient.
pub struct Hardcore {
    hc: f64,
}

impl Hardcore {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { hc: par.size("hc")? })
    }
}

impl Interaction for Hardcore {
    fn dimension(&self) -> usize {
        0
    }

    fn reach(&self) -> f64 {
        self.hc
    }

    fn form(&self) -> Form {
        Form { is_pairwise: true, is_stepwise: true }
    }

    fn jumps(&self) -> Vec<f64> {
        Vec::new()
    }

    fn statistic(&self, _near: &Neighbourhood, _t: &mut [f64]) {}

    fn hard_core(&self) -> Option<f64> {
        Some(self.hc)
    }
}
