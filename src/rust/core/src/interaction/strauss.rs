use super::{Form, Interaction, Parameters};
use crate::Result;
use crate::error::ensure;
use crate::geometry::Cylinder;
use crate::neighbours::Neighbourhood;

/// S(x) is the number of close pairs. With `hc` it is the Strauss-hard core process.
pub struct Strauss {
    shape: Cylinder,
    hc: Option<f64>,
}

impl Strauss {
    pub fn new(par: &Parameters) -> Result<Self> {
        let (shape, hc) = (par.cylinder()?, par.optional_size("hc")?);
        ensure(hc.is_none_or(|hc| hc <= shape.r), "`hc` must be less than `r`.")?;
        Ok(Self { shape, hc })
    }
}

impl Interaction for Strauss {
    fn dimension(&self) -> usize {
        1
    }

    fn reach(&self) -> Cylinder {
        self.shape
    }

    fn form(&self) -> Form {
        Form { is_pairwise: self.shape.is_disc(), is_stepwise: true }
    }

    fn sums_pairs(&self) -> bool {
        true
    }

    fn jumps(&self) -> Vec<f64> {
        vec![self.shape.r]
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        t[0] = near.count_within(self.shape);
    }

    fn hard_core(&self) -> Option<f64> {
        self.hc
    }
}
