//! T(u, x) for a statistic that sums a score for each point: see [`Interaction::score`].

use smallvec::{SmallVec, smallvec};

use super::Interaction;
use crate::geometry::Site;

pub(super) type Distances = SmallVec<[f64; 32]>;

/// Gives `add` the parts of a point's score.
#[inline]
pub(super) fn add_score(
    term: &dyn Interaction,
    squared: &mut [f64],
    mut add: impl FnMut(usize, f64),
) {
    let mut score: SmallVec<[f64; 4]> = smallvec![0.0; term.dimension()];
    term.score(squared, &mut score);
    score.into_iter().enumerate().filter(|part| part.1 != 0.0).for_each(|(k, value)| add(k, value));
}

/// Whether `point` has enough neighbours in `crowd`, and `spare` more, not to need one at `d2`.
#[inline]
pub(super) fn is_sated(
    term: &dyn Interaction,
    (point, d2): (Site, f64),
    crowd: &[Site],
    spare: usize,
) -> bool {
    let (within, count) = term.enough(d2);
    // The margin is for points that have been moved across a torus.
    let mut close =
        crowd.iter().filter(|other| other.squared_distance(point) <= within * (1.0 - 1e-12));
    count
        .saturating_add(spare)
        .checked_sub(1)
        .is_none_or(|last| last < crowd.len() && close.nth(last).is_some())
}

/// Gives `add` what the score of `point` gains from a neighbour at the squared distance `d2`.
/// `crowd` holds its other neighbours within `r`, and holds itself too if `is_member`.
#[inline]
pub(super) fn add_gain(
    term: &dyn Interaction,
    (point, d2): (Site, f64),
    (crowd, r): (&[Site], f64),
    is_member: bool,
    mut add: impl FnMut(usize, f64),
) {
    if is_sated(term, (point, d2), crowd, usize::from(is_member)) {
        return;
    }
    let mut squared = Distances::new();
    for other in
        crowd.iter().map(|other| other.squared_distance(point)).filter(|&other| other <= r * r)
    {
        squared.push(other);
    }
    if let Some(itself) = squared.iter().position(|&other| is_member && other == 0.0) {
        squared.swap_remove(itself);
    }
    let mut before: SmallVec<[f64; 4]> = smallvec![0.0; term.dimension()];
    let mut after = before.clone();
    term.score(&mut squared, &mut before);
    squared.push(d2);
    term.score(&mut squared, &mut after);
    for (k, (after, before)) in after.into_iter().zip(before).enumerate() {
        if after != before {
            add(k, after - before);
        }
    }
}
