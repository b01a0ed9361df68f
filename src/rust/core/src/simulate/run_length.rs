//! How many steps a chain needs, found by pilot runs.
//!
//! A model that attracts can rest for long in a sparse state that is not typical, and no look at
//! one chain can tell. So it has pilots from a sparse and a dense start too, which must all meet.

use std::collections::HashSet;

use rayon::prelude::*;

use super::chain::{Chain, effective_total};
use super::drift::Trace;
use super::state::Member;
use super::{Control, Process, Start, stream};
use crate::memory::collected;
use crate::{Monitor, Result};

const FEWEST_STEPS: u64 = 100_000;
/// The pilot's first stage, in lifetimes of a point.
const LIFETIMES: f64 = 10.0;
/// A stage has renewed the pattern if at most this share of its first points remain.
const SURVIVORS: f64 = 0.02;
/// Replicates run this many times longer than the pilot needed.
const MARGIN: u64 = 4;
/// The pilot gives up after this many steps, or this many times its first stage if that is more.
const PATIENCE: (u64, u64) = (10_000_000, 15);
/// Pilots from different starts wait at least this long to meet.
const PATIENCE_TO_MEET: u64 = 40_000_000;
/// Points whose survival is followed.
const WITNESSES: usize = 2000;

/// Steps until a point at which the interaction is neutral dies or moves, on average.
fn lifetime(process: &Process, control: &Control, points: f64) -> f64 {
    let (p, q) = (control.shift, control.death);
    let total = effective_total(process).min(1000.0 * (points + 1.0));
    // Shifts renew the pattern too, but only deaths can change the number of points.
    if p < 1.0 { (points / q).max(total / (1.0 - q)) / (1.0 - p) } else { 2.0 * points }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct RunLength {
    /// For each replicate.
    pub steps: u64,
    /// Whether the pilot from the usual start seems short of equilibrium.
    pub is_drifting: bool,
    /// The least and greatest numbers of points, if pilots from different starts did not meet.
    pub unmet: Option<[usize; 2]>,
    /// If they did, limits that the number of points almost never leaves.
    pub typical: Option<[f64; 2]>,
}

impl RunLength {
    /// Whether a chain's number of points is far from where the pilots met.
    pub(super) fn is_astray(&self, chain: &Chain) -> bool {
        let count = chain.state.free().len() as f64;
        self.typical.is_some_and(|[low, high]| count < low || count > high)
    }

    /// The wait for a first clump varies greatly, so a replicate may be behind the pilots. It then
    /// goes on until it has joined them, and for one more whole run, whose trace is returned.
    pub(super) fn catch_up(&self, chain: &mut Chain, monitor: &Monitor) -> Result<Option<Trace>> {
        if !self.is_astray(chain) {
            return Ok(None);
        }
        while self.is_astray(chain) && chain.steps() < PATIENCE_TO_MEET.max(4 * self.steps) {
            chain.run_to(chain.steps() + self.steps / 4, monitor)?;
        }
        run_stage(chain, self.steps, true, monitor).map(|stage| Some(stage.trace))
    }
}

/// One stage of one pilot.
struct Stage {
    trace: Trace,
    /// Whether it renewed the pattern, and ended without drift.
    is_settled: bool,
}

fn run_stage(chain: &mut Chain, steps: u64, counts: bool, monitor: &Monitor) -> Result<Stage> {
    let keys = |chain: &Chain| {
        let key =
            |member: &Member| member.site.x.to_bits() ^ member.site.y.to_bits().rotate_left(32);
        collected(chain.state.free().iter().map(key), "pilot run")
    };
    let before = keys(chain)?;
    let witnesses: HashSet<_> = before.iter().step_by(before.len() / WITNESSES + 1).collect();
    let mut trace = Trace::new(chain, steps, counts);
    trace.follow(chain, chain.steps() + steps, monitor)?;
    let survivors = keys(chain)?.iter().filter(|key| witnesses.contains(key)).count();
    let is_renewed = survivors as f64 <= SURVIVORS * witnesses.len() as f64;
    Ok(Stage { is_settled: is_renewed && !trace.is_drifting(), trace })
}

/// The starts of the pilots besides the usual one. The dense one is last.
fn other_starts(process: &Process, control: &Control, points: usize) -> Vec<Start> {
    if !control.brackets || process.potential.attraction().is_none() {
        return Vec::new();
    }
    match (&control.start, control.shift < 1.0) {
        (Start::Thinned, true) => vec![Start::Crowded(None)],
        (_, true) => vec![Start::Thinned, Start::Crowded(None)],
        (Start::Pattern(_), false) => vec![Start::Count(points), Start::Crowded(Some(points))],
        (_, false) => vec![Start::Crowded(Some(points))],
    }
}

/// Stages double in length until the pilots have settled and met. They are then thrown away: a
/// chain that stopped when it looked settled would be a biased draw.
pub(super) fn choose_steps(
    process: &Process,
    control: &Control,
    seed: u64,
    monitor: &Monitor,
) -> Result<RunLength> {
    let usual = Chain::new(process, control, stream(seed, 0), monitor)?;
    let points = usual.state.free().len();
    let vary = |start| Control { start, fixed: control.fixed.clone(), saving: None, ..*control };
    let others: Vec<_> = other_starts(process, control, points).into_iter().map(vary).collect();
    let mut chains = vec![usual];
    for (other, k) in others.iter().zip(0..) {
        chains.push(Chain::new(process, other, stream(seed, u64::MAX - k), monitor)?);
    }
    let mut length = ((LIFETIMES * lifetime(process, control, points as f64)).min(1e12) as u64)
        .max(FEWEST_STEPS / MARGIN);
    let patience = PATIENCE.0.max(PATIENCE.1 * length);
    let patience = if others.is_empty() { patience } else { patience.max(PATIENCE_TO_MEET) };
    let (counts, mut crossed) = (control.shift < 1.0, vec![false; others.len()]);
    // The step from which every stage of the usual pilot has looked settled.
    let mut calm_from = None;
    loop {
        monitor.begin(length * chains.len() as u64);
        let run = |chain: &mut Chain| run_stage(chain, length, counts, monitor);
        let stages: Vec<_> = chains.par_iter_mut().map(run).collect::<Result<_>>()?;
        let (end, dense) = (chains[0].steps(), &stages[others.len()].trace);
        calm_from = if stages[0].is_settled { calm_from.or(Some(end)) } else { None };
        for (crossed, stage) in crossed.iter_mut().zip(&stages) {
            *crossed |= stage.trace.reaches(dense);
        }
        let have_met = crossed
            .iter()
            .zip(&stages)
            .all(|(&crossed, stage)| crossed && stage.trace.is_near(dense));
        if have_met && stages.iter().all(|stage| stage.is_settled) {
            // Meeting bounds the time to forget the start, so a long wait needs no margin.
            let steps = (MARGIN * calm_from.unwrap_or(end)).max((2 * end).min(PATIENCE.0)).max(end);
            let typical = (counts && !others.is_empty()).then(|| dense.limits());
            return Ok(RunLength { steps, typical, ..RunLength::default() });
        }
        if end >= patience {
            let sizes = || chains.iter().map(|chain| chain.state.free().len());
            let range = [sizes().min(), sizes().max()].map(Option::unwrap_or_default);
            return Ok(RunLength {
                steps: calm_from.map_or(end, |steps| end.min(MARGIN * steps)),
                is_drifting: true,
                unmet: (!have_met).then_some(range),
                typical: None,
            });
        }
        length *= 2;
    }
}
