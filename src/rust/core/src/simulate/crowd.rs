//! A dense start for a model that attracts: as crowded as its equilibrium could be, and with
//! clumps, which a chain may take very long to form by itself.

use std::f64::consts::{PI, TAU};

use rand::RngExt;

use super::births::Birth;
use super::chain::{Chain, effective_total};
use super::{MOST_POINTS, Process, Random};
use crate::geometry::{Cylinder, Site};
use crate::interaction::Attraction;
use crate::neighbours::Neighbourhood;
use crate::{Monitor, Result};

/// Clumps enough to show, in a pattern of any size, whether clumps last.
const MOST_CLUMPS: usize = 2000;
/// The start has at most this many points, or this many times the trend's total if that is more.
/// A denser equilibrium is above the start, which then rises towards it and meets no sparse chain.
const MOST_CROWDED: (f64, f64) = (1e5, 8.0);
/// The numbers of points within reach at which λ is tried.
const CROWDS: [usize; 8] = [1, 2, 4, 8, 16, 32, 64, 128];
const TRIALS: usize = 12;

/// A site whose distance from `centre` is `radius`, at a random angle and lag.
fn site_near(centre: Site, radius: f64, shape: Cylinder, rng: &mut Random) -> Site {
    let (sin, cos) = (TAU * rng.random::<f64>()).sin_cos();
    let lag = if shape.is_disc() { 0.0 } else { shape.q * rng.random_range(-1.0..1.0) };
    Site { x: centre.x + radius * cos, y: centre.y + radius * sin, t: centre.t + lag, ..centre }
}

/// The greatest density at which λ among uniform neighbours is near that density, as a multiple of
/// the trend's peak. It is at least 1.
fn sustainable_crowding(
    process: &Process,
    Attraction { reach, size, .. }: Attraction,
    rng: &mut Random,
) -> f64 {
    let (potential, centre) = (process.potential, Site { size, ..Site::default() });
    let volume = PI * reach.r * reach.r * if reach.is_disc() { 1.0 } else { 2.0 * reach.q };
    let (expected, mut t) = (process.activity.peak() * volume, potential.scratch());
    let core = potential.hybrid().hard_core().unwrap_or(0.0).powi(2);
    let mut factor_among = |crowd: usize| {
        let mut sites = vec![centre];
        for _ in 0..crowd {
            let site = site_near(centre, reach.r * rng.random::<f64>().sqrt(), reach, rng);
            if core == 0.0 || sites.iter().all(|other| other.squared_distance(site) > core) {
                sites.push(site);
            }
        }
        potential.value(&Neighbourhood::of(centre, sites.into_iter().skip(1)), &mut t).exp()
    };
    let is_sustained = |crowd: &usize| {
        let factor = (0..TRIALS).map(|_| factor_among(*crowd)).sum::<f64>() / TRIALS as f64;
        2.0 * factor * expected >= *crowd as f64
    };
    CROWDS
        .into_iter()
        .rev()
        .find(is_sustained)
        .map_or(1.0, |crowd| (crowd as f64 / expected).max(1.0))
}

impl Chain<'_> {
    /// Fills an empty chain. With `exactly`, it has that many points if they fit.
    pub(super) fn crowd(
        &mut self,
        process: &Process,
        exactly: Option<usize>,
        monitor: &Monitor,
    ) -> Result<()> {
        let Some(attraction) = process.potential.attraction() else { return Ok(()) };
        let offers = match exactly {
            Some(count) => (count as f64 / (1 + attraction.clump) as f64).ceil(),
            None => {
                effective_total(process) * sustainable_crowding(process, attraction, &mut self.rng)
            }
        };
        let most = MOST_CROWDED.0.max(MOST_CROWDED.1 * effective_total(process)).min(MOST_POINTS);
        self.scatter(offers.clamp(1.0, most) as usize, usize::MAX, monitor)?;
        self.grow_clumps(process, attraction, exactly.unwrap_or(usize::MAX), monitor)?;
        exactly.map_or(Ok(()), |count| self.scatter(1000 * count, count, monitor))
    }

    /// Offers points in proportion to the trend, up to `most`, and keeps all that are possible.
    fn scatter(&mut self, offers: usize, most: usize, monitor: &Monitor) -> Result<()> {
        for _ in 0..offers {
            if self.state.free().len() >= most {
                break;
            }
            let birth = self.births.draw()?;
            self.admit(birth, f64::NEG_INFINITY, monitor)?;
        }
        Ok(())
    }

    /// Each round offers every parent one more neighbour, which is kept if the model favours it.
    fn grow_clumps(
        &mut self,
        process: &Process,
        Attraction { shape, clump, .. }: Attraction,
        most: usize,
        monitor: &Monitor,
    ) -> Result<()> {
        let parents: Vec<_> = self.state.free().iter().take(MOST_CLUMPS).map(|m| m.site).collect();
        let has_core = process.potential.hybrid().hard_core().is_some();
        // With no hard core in the way, all the points of a clump can be neighbours.
        let (rounds, scale) = if has_core { (4 * clump, 1.0) } else { (clump, 0.5) };
        let shape = Cylinder { r: scale * shape.r, q: scale * shape.q };
        for _ in 0..rounds {
            let near = |&parent: &Site| {
                let site =
                    site_near(parent, shape.r * self.rng.random::<f64>(), shape, &mut self.rng);
                // Types may attract each other, and not themselves.
                let is_mixed = process.activity.types() > 1 && self.rng.random();
                let Site { kind, .. } =
                    if is_mixed { process.activity.propose(&mut self.rng) } else { site };
                process.activity.at_possible_time(Site { kind, ..site })
            };
            let sites: Vec<_> = parents.iter().map(near).collect();
            let weights = process.activity.log_weights_anywhere(&sites)?;
            for (site, log_weight) in sites.into_iter().zip(weights) {
                if self.state.free().len() < most {
                    self.admit(Birth { site, log_weight }, 0.0, monitor)?;
                }
            }
        }
        Ok(())
    }

    /// Adds the point if the trend allows it, and the potential there is above `least`.
    fn admit(&mut self, birth: Birth, least: f64, monitor: &Monitor) -> Result<()> {
        monitor.check()?;
        if birth.log_weight.is_finite() && self.state.potential_at(birth.site) > least {
            self.state.add(birth)?;
            self.state.refit()?;
        }
        Ok(())
    }
}
