//! New types for points that stay where they are, by Gibbs sampling.

use std::ops::Range;

use rand::RngExt;
use rayon::prelude::*;

use super::{Random, stream};
use crate::error::ensure;
use crate::geometry::Site;
use crate::interaction::Hybrid;
use crate::memory::collected;
use crate::neighbours::{Grid, Neighbourhood, Search, Slot};
use crate::{Monitor, Result};

const WHAT: &str = "simulated types";
/// The pilot run gives up after this many sweeps.
const MOST_SWEEPS: usize = 256;

pub struct Relabelling<'a> {
    pub hybrid: &'a Hybrid,
    pub theta: &'a [f64],
    pub search: Search,
    /// With the types from which each chain starts.
    pub pattern: &'a [Site],
    /// The points whose types may change.
    pub free: &'a [usize],
    pub types: usize,
    /// The log trend of each type; or of each type at each free point, point after point.
    pub log_trend: &'a [f64],
}

struct State {
    sites: Vec<Site>,
    grid: Grid,
    slots: Vec<Slot>,
    rng: Random,
}

/// Those of the sweeps that begin before the soft deadline.
fn timely(sweeps: Range<usize>, monitor: &Monitor) -> impl Iterator<Item = usize> {
    sweeps.take_while(|_| !monitor.is_overdue())
}

impl Relabelling<'_> {
    fn start(&self, sites: &[Site], rng: Random) -> Result<State> {
        let is_whole = [self.types, self.types * self.free.len()].contains(&self.log_trend.len())
            && self.theta.len() == self.hybrid.dimension()
            && self.free.iter().all(|&point| point < self.pattern.len());
        ensure(is_whole && self.types > 0, "The trend and the types do not match the points.")?;
        let (grid, slots) = Grid::with_sites(self.search.any_type(), sites)?;
        Ok(State { sites: collected(sites.iter().copied(), WHAT)?, grid, slots, rng })
    }

    fn sweep(&self, state: &mut State, monitor: &Monitor) -> Result<()> {
        let (mut near, mut odds) = (Neighbourhood::default(), vec![0.0; self.types]);
        for (&point, trend) in self.free.iter().zip(self.log_trend.chunks(self.types).cycle()) {
            monitor.check()?;
            state.grid.find(state.sites[point], state.slots[point], &mut near);
            for (kind, (log, trend)) in odds.iter_mut().zip(trend).enumerate() {
                near.set_centre_kind(kind);
                *log = trend + self.hybrid.offset(&near);
                if *log > f64::NEG_INFINITY {
                    self.hybrid.entries(&near, |k, value| *log += self.theta[k] * value);
                }
            }
            let top = odds.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let mut total = 0.0;
            for odds in &mut odds {
                total += (*odds - top).exp();
                *odds = total;
            }
            let draw = total * state.rng.random::<f64>();
            let kind = odds.iter().position(|&sum| sum > draw);
            if let Some(kind) = kind.filter(|&kind| kind != state.sites[point].kind) {
                state.sites[point].kind = kind;
                state.grid.remove(state.slots[point]);
                state.slots[point] = state.grid.insert(state.sites[point])?;
            }
        }
        Ok(())
    }

    /// The sweeps that a chain needs, and whether it was seen to forget its start. By then it is no
    /// more like that start than is a chain from shuffled types.
    pub fn run_length(&self, seed: u64, monitor: &Monitor) -> Result<(usize, bool)> {
        let own = self.start(self.pattern, stream(seed, 0))?;
        let (mut shuffled, mut rng) = (own.sites.clone(), stream(seed, 1));
        for &point in self.free {
            shuffled[point].kind = self.pattern[rng.random_range(..self.pattern.len())].kind;
        }
        let mut states = [own, self.start(&shuffled, rng)?];
        let (mut done, mut sweeps) = (0, 4);
        loop {
            let run = |state: &mut State| {
                timely(done..sweeps, monitor).try_for_each(|_| self.sweep(state, monitor))
            };
            states.par_iter_mut().try_for_each(run)?;
            let (mut lead, mut spread) = (0.0, 0.0);
            for &point in self.free {
                let is_kept = |state: &State| state.sites[point].kind == self.pattern[point].kind;
                let gap = f64::from(is_kept(&states[0])) - f64::from(is_kept(&states[1]));
                (lead, spread) = (lead + gap, spread + gap * gap);
            }
            let is_settled = lead <= f64::max(spread.sqrt(), 0.002 * self.free.len() as f64);
            if is_settled || sweeps >= MOST_SWEEPS || monitor.is_overdue() {
                return Ok((if is_settled { 3 * sweeps } else { sweeps }, is_settled));
            }
            (done, sweeps) = (sweeps, 2 * sweeps);
        }
    }

    /// The types of the free points after so many `sweeps`, for each of `count` chains that finishes
    /// before the soft deadline. If none does, it is those of the first, and the flag is false.
    pub fn draw(
        &self,
        (count, sweeps, seed): (usize, usize, u64),
        monitor: &Monitor,
    ) -> Result<(Vec<Vec<usize>>, bool)> {
        super::ensure_returnable(self.pattern.len() as f64, count as f64)?;
        monitor.begin((count * sweeps) as u64);
        let draw = |number: usize| {
            let (mut state, mut done) =
                (self.start(self.pattern, stream(seed, 2 + number as u64))?, 0);
            for _ in timely(0..sweeps, monitor) {
                self.sweep(&mut state, monitor)?;
                monitor.advance(1);
                done += 1;
            }
            let kinds = collected(self.free.iter().map(|&point| state.sites[point].kind), WHAT)?;
            Ok((kinds, done == sweeps))
        };
        let numbers = (0..count).into_par_iter().filter(|&k| k == 0 || !monitor.is_overdue());
        let chains: Vec<(Vec<usize>, bool)> = numbers.map(draw).collect::<Result<_>>()?;
        let are_finished = chains.iter().any(|chain| chain.1);
        let kept = chains.into_iter().filter(|chain| chain.1 == are_finished).map(|chain| chain.0);
        Ok((kept.take(if are_finished { count } else { 1 }).collect(), are_finished))
    }
}
