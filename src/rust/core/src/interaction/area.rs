use super::{Form, Interaction, Parameters};
use crate::Result;
use crate::geometry::{Site, covered_share};
use crate::neighbours::Neighbourhood;

/// The scale-free area interaction: T is the share of the disc of radius r about u that the discs
/// about the points of x already cover. Discs are not cut at the window's edge.
pub struct AreaInter {
    r: f64,
}

impl AreaInter {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { r: par.size("r")? })
    }
}

impl Interaction for AreaInter {
    fn dimension(&self) -> usize {
        1
    }

    fn reach(&self) -> f64 {
        2.0 * self.r
    }

    fn form(&self) -> Form {
        Form { is_pairwise: false, is_stepwise: false }
    }

    fn jumps(&self) -> Vec<f64> {
        vec![self.reach()]
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        let u = near.centre();
        let scaled = |site: Site| Site::new((site.x - u.x) / self.r, (site.y - u.y) / self.r);
        let centres: smallvec::SmallVec<[_; 16]> =
            near.sites_within(self.reach()).map(scaled).collect();
        t[0] = covered_share(&centres);
    }
}
