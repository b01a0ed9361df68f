use super::{Interaction, Parameters};
use crate::Result;
use crate::neighbours::Neighbourhood;

/// Geyer's saturation process: S(x) = Σ min(sat, neighbours of xᵢ within r).
pub struct Geyer {
    r: f64,
    sat: f64,
}

impl Geyer {
    pub fn new(par: &Parameters) -> Result<Self> {
        Ok(Self { r: par.size("r")?, sat: par.size("sat")? })
    }

    /// The capped count of u, plus what each of its neighbours gains before it saturates.
    /// Those neighbours come from `near`, and their own neighbours from `crowd`.
    #[inline]
    fn change(&self, near: &Neighbourhood, crowd: &Neighbourhood, nested: bool) -> f64 {
        if self.sat.is_infinite() {
            return 2.0 * near.count_within(self.r);
        }
        let (mut own, mut gains) = (0.0, 0.0);
        near.sites_within(self.r).for_each(|site| {
            let itself = if nested { crowd.count_around(site, 0.0, 1.0).min(1.0) } else { 1.0 };
            let others = crowd.count_around(site, self.r, self.sat + itself) - itself;
            gains += (self.sat - others).clamp(0.0, 1.0);
            own += 1.0;
        });
        self.sat.min(own) + gains
    }
}

impl Interaction for Geyer {
    fn dimension(&self) -> usize {
        1
    }

    fn reach(&self) -> f64 {
        2.0 * self.r
    }

    fn is_pairwise(&self) -> bool {
        false
    }

    fn is_stepwise(&self) -> bool {
        true
    }

    fn jumps(&self) -> Vec<f64> {
        vec![self.r]
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        t[0] = self.change(near, near, false);
    }

    /// T is not monotone: a new point adds a neighbour to u, but may saturate the others.
    /// So each extreme takes its neighbours from one pattern and saturates them by the other.
    fn bound(&self, near: &Neighbourhood, other: &Neighbourhood, t: &mut [f64]) {
        t[0] = self.change(near, other, true);
    }
}
