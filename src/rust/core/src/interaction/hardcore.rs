use super::{Form, Interaction, Parameters};
use crate::Result;
use crate::geometry::Cylinder;
use crate::neighbours::Neighbourhood;

/// Forbids pairs within `hc`, or within a cylinder, and has no coefficient.
pub struct Hardcore {
    core: Cylinder,
}

impl Hardcore {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { core: par.size("hc").map(Cylinder::from).or_else(|_| par.cylinder())? })
    }
}

impl Interaction for Hardcore {
    fn dimension(&self) -> usize {
        0
    }

    fn reach(&self) -> Cylinder {
        self.core
    }

    fn form(&self) -> Form {
        Form { is_pairwise: self.core.is_disc(), is_stepwise: true }
    }

    fn sums_pairs(&self) -> bool {
        true
    }

    fn jumps(&self) -> Vec<f64> {
        Vec::new()
    }

    fn statistic(&self, _near: &Neighbourhood, _t: &mut [f64]) {}

    fn hard_core(&self) -> Option<f64> {
        self.core.is_disc().then_some(self.core.r)
    }

    fn offset(&self, near: &Neighbourhood) -> Option<f64> {
        let forbidden = || if near.count_within(self.core) > 0.0 { f64::NEG_INFINITY } else { 0.0 };
        (!self.core.is_disc()).then(forbidden)
    }
}
