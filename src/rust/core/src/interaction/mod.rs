//! Interactions between points. Each is written once, as T(u, x) from the neighbours of u.
//!
//! To add one, implement [`Interaction`] (or, for a smooth pair potential, `PairPotential`) in a
//! file of its own, and name it in [`build`].

mod area;
mod best_few;
mod by_size;
mod counted;
mod diggle_gates_stibbard;
mod diggle_gratton;
mod fiksel;
mod geyer;
mod hardcore;
mod hybrid;
mod lennard_jones;
mod lifted;
mod nearest_few;
mod pair_piece;
mod pairwise;
mod parameters;
mod penttinen;
mod potential;
mod ranking;
mod removals;
mod sat_piece;
mod saturated_pair;
mod scored;
mod softcore;
mod spline_pair;
mod steps;
mod strauss;
mod table;
mod term;
mod tied;
mod triplets;

pub use by_size::{SizeRule, Sizing};
pub use counted::Count;
pub(crate) use counted::{Counted, Side};
pub use hybrid::Hybrid;
pub(crate) use hybrid::{has_offset, offset_of};
pub use lifted::{Lifted, Link};
pub use parameters::Parameters;
pub(crate) use potential::forbidden_as_infinite;
pub use potential::{Attraction, Potential};
pub use ranking::Rankings;
pub(crate) use removals::Removals;
pub(crate) use steps::PairSteps;
pub use steps::Steps;
pub use term::Term;

use crate::geometry::Cylinder;
use crate::linear::Sparse;
use crate::neighbours::{Neighbourhood, Scaled};
use crate::{Error, Result};

/// Properties of T(u, x) that algorithms can exploit.
#[derive(Debug, Clone, Copy)]
pub struct Form {
    /// It is a sum of terms that each depend on the planar distance to one point.
    pub is_pairwise: bool,
    /// It is constant until u crosses a circle about a point of x whose radius is the hard core
    /// or one of [`Interaction::jumps`].
    pub is_stepwise: bool,
}

/// How closely a costly statistic is wanted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Effort {
    None,
    Some,
    Full,
}

/// A factor exp(θᵀS(x) + B(x)) of a density, with its irregular parameters fixed.
pub trait Interaction: Send + Sync {
    /// The length of θ and of T.
    fn dimension(&self) -> usize;

    /// Points outside this neighbourhood of u leave T(u, x) unchanged.
    fn reach(&self) -> Cylinder;

    fn form(&self) -> Form;

    /// Writes T(u, x) = S(x ∪ u) − S(x \ u). `near` holds at least the points within reach.
    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]);

    /// Gives `add` the parts of T(u, x) that are not zero. A position may come more than once.
    fn entries(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, f64)) {
        let mut t: smallvec::SmallVec<[f64; 8]> = smallvec::smallvec![0.0; self.dimension()];
        self.statistic(near, &mut t);
        t.into_iter().enumerate().filter(|part| part.1 != 0.0).for_each(|(k, value)| add(k, value));
    }

    /// If T is one number that is costly, limits on it that take less than full effort.
    fn limits(&self, _near: &Neighbourhood, _effort: Effort) -> Option<[f64; 2]> {
        None
    }

    /// The number of types that it tells apart, if it does.
    fn types(&self) -> Option<usize> {
        None
    }

    /// If its coefficients are tied, the matrix that gives those of each pair of types from them.
    /// Its [`Self::counts`] and [`Self::extremes`] are then those of the pairs' statistics.
    fn tie(&self) -> Option<&Sparse> {
        None
    }

    /// What it does with the points' sizes, if anything.
    fn sizing(&self) -> Option<Sizing> {
        None
    }

    /// The points that it must see, if its distances are scaled by their sizes.
    fn scaled(&self) -> Option<Scaled> {
        None
    }

    /// Whether T is a sum of terms that each depend on one point: on its distance, type and size.
    fn is_additive(&self) -> bool {
        self.form().is_pairwise
    }

    /// Whether S is a sum over pairs of points. In space-time, a pair's term depends on its lag too.
    fn sums_pairs(&self) -> bool {
        self.form().is_pairwise
    }

    /// If S sums a score for each point that depends on its distances to the others, writes that
    /// score, given the squared distances. They may be put in another order. In space-time they are
    /// those of the points within the footprint's lag.
    fn score(&self, _squared_distances: &mut [f64], _s: &mut [f64]) -> Option<()> {
        None
    }

    /// For a term with scores: a squared radius and a number. A point with that many other
    /// neighbours within the radius has the same score with or without one at this distance.
    fn enough(&self, _squared_distance: f64) -> (f64, usize) {
        (0.0, usize::MAX)
    }

    /// If S sums each point's capped numbers of neighbours: how a point of the first of these types
    /// counts those of the second. A sampler then keeps the numbers, and need not look beyond them.
    fn counts(&self, _pair: [usize; 2]) -> Option<Vec<Count>> {
        None
    }

    /// The least and the greatest value that any part of T can take.
    fn extremes(&self) -> [f64; 2] {
        [0.0, f64::INFINITY]
    }

    /// The density is zero if two points are this close, or closer.
    fn hard_core(&self) -> Option<f64> {
        None
    }

    /// B(x ∪ u) − B(x \ u) outside the hard core, for an interaction that has such a term.
    fn offset(&self, _near: &Neighbourhood) -> Option<f64> {
        None
    }

    /// If Sₖ sums each point's count of neighbours within the kth jump, the caps on those counts.
    fn saturation(&self) -> Option<&[f64]> {
        None
    }

    /// Distances from a point of x at which T(u, x) jumps or bends, besides the hard core.
    fn jumps(&self) -> Vec<f64>;

    /// T(u, x) is 0 unless a point of x is within this of u. It can be less than the reach.
    fn footprint(&self) -> Cylinder {
        let reach = self.reach();
        let r = self.jumps().last().copied().unwrap_or(reach.r);
        Cylinder { r, q: if reach.is_disc() { reach.q } else { reach.q * r / reach.r } }
    }

    /// Marks at least the points of `near` whose removal would change T(u, x) or the offset.
    fn mark_influences(&self, near: &Neighbourhood, marks: &mut [bool]) {
        near.mark_within(self.reach().r, marks);
    }

    /// Its scores, if those sum each point's nearest neighbours. Their columns are before any tie.
    fn rankings(&self) -> Option<Rankings> {
        None
    }

    /// Whether it can give `add` what T(u, x) would lose without each point, in one pass: the
    /// point's place in `near`, a position in T and a value. They may come more than once.
    fn parts(&self, _near: &Neighbourhood, _add: &mut dyn FnMut(usize, usize, f64)) -> bool {
        false
    }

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
        "AreaInter" | "AreaInterST" => Box::new(area::AreaInter::new(par)?),
        "DiggleGatesStibbard" => Box::new(diggle_gates_stibbard::DiggleGatesStibbard::new(par)?),
        "DiggleGratton" => Box::new(diggle_gratton::DiggleGratton::new(par)?),
        "Fiksel" => Box::new(fiksel::Fiksel::new(par)?),
        "Geyer" | "BadGey" | "GeyerST" => Box::new(geyer::Geyer::new(par)?),
        "LennardJones" => Box::new(lennard_jones::LennardJones::new(par)?),
        "PairPiece" => Box::new(pair_piece::PairPiece::new(par)?),
        "Penttinen" => Box::new(penttinen::Penttinen::new(par)?),
        "SatPiece" => Box::new(sat_piece::SatPiece::new(par)?),
        "SaturatedPair" => Box::new(saturated_pair::SaturatedPair::new(par)?),
        "Pairwise" | "Saturated" | "Concom" | "Ord" | "OrdThresh" => {
            Box::new(table::Table::new(par)?)
        }
        "SplinePair" => Box::new(spline_pair::SplinePair::new(par)?),
        "Softcore" => Box::new(softcore::Softcore::new(par)?),
        "Triplets" => Box::new(triplets::Triplets::new(par)?),
        "Hardcore" | "HardcoreST" => Box::new(hardcore::Hardcore::new(par)?),
        "Strauss" | "StraussHard" | "StraussST" => Box::new(strauss::Strauss::new(par)?),
        _ => return Err(Error::Invalid(format!("There is no interaction named {kind}."))),
    })
}
