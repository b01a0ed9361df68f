//! Interactions between points. Each is written once, as T(u, x) from the neighbours of u.
//!
//! To add one, implement [`Interaction`] in a file of its own and name it in [`build`].

mod geyer;
mod hardcore;
mod hybrid;
mod parameters;
mod potential;
mod steps;
mod strauss;

pub use hybrid::Hybrid;
pub(crate) use hybrid::hard_core_offset;
pub use parameters::Parameters;
pub use potential::Potential;
pub use steps::Steps;

use crate::neighbours::Neighbourhood;
use crate::{Error, Result};

/// A factor exp(θᵀS(x) + B(x)) of a density, with its irregular parameters fixed.
pub trait Interaction: Send + Sync {
    /// The length of θ and of T.
    fn dimension(&self) -> usize;

    /// Points farther than this from u leave T(u, x) unchanged.
    fn reach(&self) -> f64;

    /// Whether T(u, x) is a sum of terms that each depend on the distance to one point.
    fn is_pairwise(&self) -> bool;

    /// Whether T(u, x) is constant while u crosses no circle about a point of x whose radius
    /// is one of [`Self::jumps`] or the hard core.
    fn is_stepwise(&self) -> bool;

    /// Writes T(u, x) = S(x ∪ u) − S(x \ u). `near` holds at least the points within reach.
    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]);

    /// The density is zero if two points are this close, or closer.
    fn hard_core(&self) -> Option<f64> {
        None
    }

    /// Distances from a point of x at which T(u, x) jumps or bends, besides the hard core.
    fn jumps(&self) -> Vec<f64>;

    /// Bounds T(u, x) over all x between two nested patterns, for exact simulation: with the
    /// smaller pattern as `near` it writes the least value, with the larger one the greatest.
    /// The default serves pairwise terms, and any T that never falls when x gains a point.
    fn bound(&self, near: &Neighbourhood, _other: &Neighbourhood, t: &mut [f64]) {
        self.statistic(near, t);
    }
}

/// The interaction that the R constructor named `kind` describes.
pub fn build(kind: &str, par: &Parameters) -> Result<Box<dyn Interaction>> {
    Ok(match kind {
        "Geyer" => Box::new(geyer::Geyer::new(par)?),
        "Hardcore" => Box::new(hardcore::Hardcore::new(par)?),
        "Strauss" | "StraussHard" => Box::new(strauss::Strauss::new(par)?),
        _ => return Err(Error::Invalid(format!("There is no interaction named {kind}."))),
    })
}
