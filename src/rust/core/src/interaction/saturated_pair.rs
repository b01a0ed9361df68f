use smallvec::SmallVec;

use super::nearest_few::NearestFew;
use super::ranking::{Ranking, Rankings};
use super::scored::{Distances, add_gain, add_score, is_sated};
use super::{Form, Interaction, Parameters};
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Cylinder, Site};
use crate::neighbours::Neighbourhood;

/// The saturated pairwise process of Flint and others (2022). Each point scores the sum of the
/// `sat` largest φ(d / r) among its neighbours within `cutoff`. φ decreases, so those are the
/// nearest.
pub struct SaturatedPair {
    r: f64,
    sat: f64,
    cutoff: f64,
    /// φ, from the square of its argument.
    shape: fn(f64) -> f64,
    nearest: Option<NearestFew>,
}

impl SaturatedPair {
    pub fn new(par: &Parameters) -> Result<Self> {
        let shapes: [fn(f64) -> f64; 4] = [
            |z2| (1.0 - z2.sqrt()).max(0.0),
            |z2| (-z2.sqrt()).exp2(),
            |z2| (-z2).exp2(),
            |z2| 1.0 - (-1.0 / z2).exp2(),
        ];
        let (r, number) = (par.size("r")?, (par.size("shape")? as usize).wrapping_sub(1));
        ensure(r > 0.0 && number < shapes.len(), "`r` must be positive, and `shape` known.")?;
        // Where φ reaches 0, or else 0.01.
        let ends = [1.0, 100_f64.log2(), 100_f64.log2().sqrt(), (-0.99_f64.log2()).powf(-0.5)];
        let cutoff = par.optional_size("cutoff")?.unwrap_or(r * ends[number]);
        let term = Self { r, sat: par.size("sat")?, cutoff, shape: shapes[number], nearest: None };
        Ok(Self { nearest: term.rankings().and_then(NearestFew::new), ..term })
    }

    /// The neighbours of u come from `near`, and their own from `crowd`.
    fn change(&self, near: &Neighbourhood, crowd: &Neighbourhood, t: &mut [f64]) {
        t[0] = 0.0;
        let close = || near.points().filter(|point| point.1 <= self.cutoff * self.cutoff);
        let mut squared: Distances = close().map(|point| point.1).collect();
        add_score(self, &mut squared, |_, value| t[0] += value);
        let others: SmallVec<[Site; 32]> = crowd.points().map(|point| point.0).collect();
        for point in close() {
            add_gain(self, point, (&others, self.cutoff), true, |_, value| t[0] += value);
        }
    }
}

impl Interaction for SaturatedPair {
    fn dimension(&self) -> usize {
        1
    }

    fn reach(&self) -> Cylinder {
        (2.0 * self.cutoff).into()
    }

    fn form(&self) -> Form {
        Form { is_pairwise: false, is_stepwise: false }
    }

    fn jumps(&self) -> Vec<f64> {
        vec![self.cutoff]
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        let Some(nearest) = &self.nearest else { return self.change(near, near, t) };
        t[0] = 0.0;
        nearest.entries(near, &mut |_, value| t[0] += value);
    }

    fn rankings(&self) -> Option<Rankings> {
        let shape = Some((self.shape, self.r * self.r));
        Some(Rankings::plain(Ranking::new(self.sat, self.cutoff.into(), shape)))
    }

    fn parts(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, usize, f64)) -> bool {
        self.nearest.as_ref().map(|nearest| nearest.parts(near, add)).is_some()
    }

    fn bound(&self, near: &Neighbourhood, other: &Neighbourhood, t: &mut [f64]) {
        self.change(near, other, t);
    }

    fn enough(&self, squared_distance: f64) -> (f64, usize) {
        (squared_distance, self.sat.ceil() as usize)
    }

    fn mark_influences(&self, near: &Neighbourhood, marks: &mut [bool]) {
        let crowd: SmallVec<[Site; 32]> = near.points().map(|point| point.0).collect();
        for (k, point @ (site, d2)) in
            near.points().enumerate().filter(|(_, point)| point.1 <= self.cutoff.powi(2))
        {
            marks[k] |= !is_sated(self, (near.centre(), d2), &crowd, 1);
            if !is_sated(self, point, &crowd, 2) {
                for (other, mark) in crowd.iter().zip(&mut *marks) {
                    *mark |= other.squared_distance(site) <= self.cutoff.powi(2);
                }
            }
        }
    }

    /// A cap that is not whole takes that share of the next point.
    fn score(&self, squared_distances: &mut [f64], s: &mut [f64]) -> Option<()> {
        let kept = (self.sat.ceil() as usize).min(squared_distances.len());
        if kept < squared_distances.len() {
            squared_distances.select_nth_unstable_by(kept, f64::total_cmp);
        }
        let nearest = &mut squared_distances[..kept];
        nearest.sort_unstable_by(f64::total_cmp);
        let within = nearest.iter().take_while(|&&d2| d2 <= self.cutoff * self.cutoff);
        let value = |(k, d2): (usize, &f64)| {
            (self.sat - k as f64).min(1.0) * (self.shape)(d2 / (self.r * self.r))
        };
        s[0] = within.enumerate().map(value).fold(0.0, |sum, value| sum + value);
        Some(())
    }
}
