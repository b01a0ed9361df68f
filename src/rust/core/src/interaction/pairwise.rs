use super::Interaction;
use crate::geometry::Cylinder;
use crate::neighbours::Neighbourhood;

/// A pair potential that varies smoothly with distance. It defines an [`Interaction`].
pub trait PairPotential: Send + Sync {
    const DIMENSION: usize;

    /// The potential is zero beyond this.
    fn range(&self) -> f64;

    fn hard_core(&self) -> Option<f64> {
        None
    }

    /// Adds to `t` the terms of one pair, whose distance lies between the hard core and the range.
    fn add_pair(&self, _squared_distance: f64, _t: &mut [f64]) {}

    /// A term of that pair which has no coefficient. It is `None` at all distances or at none.
    fn fixed_term(&self, _squared_distance: f64) -> Option<f64> {
        None
    }
}

fn squared_distances<'a>(
    potential: &impl PairPotential,
    near: &'a Neighbourhood,
) -> impl Iterator<Item = f64> + 'a {
    let inner = potential.hard_core().map_or(-1.0, |hc| hc * hc);
    let outer = potential.range().powi(2);
    near.squared_distances().iter().copied().filter(move |&d2| inner < d2 && d2 <= outer)
}

impl<P: PairPotential> Interaction for P {
    fn dimension(&self) -> usize {
        P::DIMENSION
    }

    fn reach(&self) -> Cylinder {
        self.range().into()
    }

    fn form(&self) -> super::Form {
        super::Form { is_pairwise: true, is_stepwise: false }
    }

    fn jumps(&self) -> Vec<f64> {
        [self.range()].into_iter().filter(|range| range.is_finite()).collect()
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        t.fill(0.0);
        squared_distances(self, near).for_each(|d2| self.add_pair(d2, t));
    }

    fn hard_core(&self) -> Option<f64> {
        PairPotential::hard_core(self)
    }

    fn offset(&self, near: &Neighbourhood) -> Option<f64> {
        self.fixed_term(self.range().powi(2))?;
        squared_distances(self, near).map(|d2| self.fixed_term(d2)).sum()
    }
}
