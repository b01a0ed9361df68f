use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use super::chain::effective_total;
use super::drift::Trace;
use super::run_length::{RunLength, choose_steps};
use super::sampler::Sampler;
use super::{Halt, History, Process, Watch, ensure_returnable, stream};
use crate::error::{ensure, ensure_at_most};
use crate::geometry::Site;
use crate::memory::{collected, grow};
use crate::{Monitor, Result};

/// The free points of the first state.
#[derive(Debug, Clone)]
pub enum Start {
    /// A Poisson pattern whose points were kept in turn with probability λ / trend.
    Thinned,
    /// This many independent points, with density proportional to the trend.
    Count(usize),
    /// The same for each type.
    Counts(Vec<usize>),
    Pattern(Vec<Site>),
    /// For a model that attracts, a dense and clumped pattern; or a clumped one of this size.
    Crowded(Option<usize>),
}

#[derive(Debug, Clone)]
pub struct Control {
    pub start: Start,
    /// Points that are in every state.
    pub fixed: Vec<Site>,
    pub periodic: bool,
    /// Whether a point keeps its type when it moves. The chain must then only move points.
    pub keeps_types: bool,
    /// The probability of proposing a shift.
    pub shift: f64,
    /// The probability of proposing a death, if not a shift.
    pub death: f64,
    /// `None` asks for enough to reach equilibrium.
    pub steps: Option<u64>,
    /// Whether a model that attracts gets pilots from a sparse and a dense start.
    pub brackets: bool,
    /// The most steps that the pilots may take, if they are to give up sooner than usual.
    pub patience: Option<u64>,
    /// The step at which to save the first state, and the gaps to the next, recycled.
    pub saving: Option<(u64, Vec<u64>)>,
    pub track: bool,
    /// Whether steps count as progress. Those of a chain inside another computation do not.
    pub reports: bool,
    pub watch: Watch,
}

/// The outcome of one chain.
#[derive(Debug, Clone, Default)]
pub struct Run {
    /// The fixed points come first.
    pub sites: Vec<Site>,
    pub steps: u64,
    /// The start, each state that was asked for, and the end, with their steps.
    pub saved: Vec<(u64, Vec<Site>)>,
    pub history: Option<History>,
    /// Whether the chain, or the pilot that chose its length, seems short of equilibrium.
    pub is_drifting: bool,
    /// As in [`RunLength`].
    pub unmet: Option<[usize; 2]>,
    /// Whether the last state has zero density, because the start had.
    pub is_impossible: bool,
    /// Why it did not finish. A chain that never began has no points.
    pub halt: Option<Halt>,
}

impl Control {
    /// For a chain with the usual proposals that another computation drives.
    pub(crate) fn starting_from(sites: Vec<Site>) -> Self {
        Self {
            start: Start::Pattern(sites),
            fixed: Vec::new(),
            periodic: false,
            keeps_types: false,
            shift: 0.1,
            death: 0.5,
            steps: None,
            brackets: false,
            patience: None,
            saving: None,
            track: false,
            reports: false,
            watch: Watch::default(),
        }
    }

    /// For a like chain from another start, whose states are not saved.
    pub(super) fn with_start(&self, start: Start) -> Result<Self> {
        let fixed = collected(self.fixed.iter().copied(), "simulated pattern")?;
        Ok(Self { start, fixed, saving: None, watch: self.watch.clone(), ..*self })
    }

    fn validate(&self) -> Result<()> {
        ensure((0.0..=1.0).contains(&self.shift), "`p` must lie between 0 and 1.")?;
        ensure(self.death > 0.0 && self.death < 1.0, "`q` must lie strictly between 0 and 1.")?;
        ensure(!self.keeps_types || self.shift == 1.0, "`fixall` needs `p = 1`.")?;
        let advances = |gaps: &Vec<u64>| !gaps.is_empty() && !gaps.contains(&0);
        ensure(self.saving.as_ref().is_none_or(|s| advances(&s.1)), "`nsave` must be positive.")?;
        ensure_at_most("number of steps", self.steps.unwrap_or(0) as f64, 1e15)
    }

    /// A guess at the size of each state.
    fn points(&self, process: &Process) -> f64 {
        match &self.start {
            Start::Thinned | Start::Crowded(_) => effective_total(process),
            Start::Count(count) => *count as f64,
            Start::Counts(counts) => counts.iter().map(|&count| count as f64).sum(),
            Start::Pattern(sites) => sites.len() as f64,
        }
    }

    /// About how many states a run returns.
    fn states(&self, steps: u64) -> f64 {
        let saved = |(first, gaps): &(u64, Vec<u64>)| {
            let cycle = gaps.iter().map(|&gap| gap as f64).sum::<f64>().max(1.0);
            steps.saturating_sub(*first) as f64 * gaps.len() as f64 / cycle
        };
        1.0 + self.saving.as_ref().map_or(0.0, saved)
    }

    fn steps_to_save(&self, steps: u64) -> impl Iterator<Item = u64> + '_ {
        let schedule = self.saving.iter().flat_map(|(first, gaps)| {
            let later = gaps.iter().cycle().scan(*first, |step, gap| {
                *step += gap;
                Some(*step)
            });
            [0].into_iter().chain((*first > 0).then_some(*first)).chain(later)
        });
        schedule.take_while(move |&step| step < steps).chain(self.saving.is_some().then_some(steps))
    }
}

/// The steps that each replicate needs, and how the pilot chains fared.
pub fn run_length(
    process: &Process,
    control: &Control,
    seed: u64,
    monitor: &Monitor,
) -> Result<RunLength> {
    pilot(process, control, seed, monitor).map(|pilot| pilot.0)
}

fn pilot<'a>(
    process: &'a Process<'a>,
    control: &'a Control,
    seed: u64,
    monitor: &Monitor,
) -> Result<(RunLength, Option<Sampler<'a>>)> {
    control.validate()?;
    match control.steps {
        Some(steps) => Ok((RunLength { steps, ..RunLength::default() }, None)),
        None => choose_steps(process, control, seed, monitor)
            .map(|(length, chain)| (length, Some(chain))),
    }
}

/// Runs independent chains in parallel. Each depends only on the seed and its number. The first
/// goes on from the pilot, unless its whole course is wanted.
pub fn metropolis(
    process: &Process,
    control: &Control,
    replicates: Range<usize>,
    seed: u64,
    monitor: &Monitor,
) -> Result<Vec<Run>> {
    let ensure_fits = |steps: u64| {
        ensure_returnable(control.points(process), replicates.len() as f64 * control.states(steps))
    };
    ensure_fits(0)?;
    let (length, pilot) = pilot(process, control, seed, monitor)?;
    if let (Some(halt), Some(pilot)) = (length.halt, &pilot) {
        let (sites, steps, halt) = (pilot.sites()?, pilot.steps(), Some(halt));
        return Ok(vec![Run { sites, steps, halt, ..Run::default() }]);
    }
    ensure_fits(length.steps)?;
    let first = replicates.start;
    let is_resumed = first == 0 && !control.track && control.saving.is_none();
    let mut pilot = pilot.filter(|_| is_resumed);
    let done = pilot.as_ref().map_or(0, Sampler::steps).min(length.steps);
    monitor.begin(length.steps.saturating_mul(replicates.len() as u64).saturating_sub(done));
    let has_run_away = AtomicBool::new(false);
    let replicate = |(index, pilot): (usize, Option<Sampler>)| {
        let is_late = control.watch.is_overdue(monitor) || has_run_away.load(Relaxed);
        let run = match pilot {
            Some(pilot) => {
                run_chain(pilot, control, RunLength { steps: length.resumed, ..length }, monitor)?
            }
            None if is_late && index > first => Run { halt: Some(Halt::Overdue), ..Run::default() },
            None => {
                let rng = stream(seed, index as u64 + 1);
                run_chain(Sampler::new(process, control, rng, monitor)?, control, length, monitor)?
            }
        };
        has_run_away.fetch_or(run.halt == Some(Halt::Runaway), Relaxed);
        Ok(run)
    };
    let tasks = collected(replicates.map(|index| (index, pilot.take())), "list of patterns")?;
    tasks.into_par_iter().with_max_len(1).map(replicate).collect()
}

fn run_chain(
    mut chain: Sampler,
    control: &Control,
    length: RunLength,
    monitor: &Monitor,
) -> Result<Run> {
    let steps = length.steps;
    if let (true, Sampler::Whole(chain)) = (control.track, &mut chain) {
        let count = (control.fixed.len() + chain.state.free().len()) as f64;
        let first = [count].into_iter().chain(chain.state.sufficient_statistic()?);
        chain.history = Some(History::new(steps, first)?);
    }
    let mut saved = Vec::new();
    let outcome = Halt::of(follow(&mut chain, control, length, &mut saved, monitor))?;
    let is_drifting = outcome
        .as_ref()
        .is_ok_and(|trace| length.is_drifting || length.is_astray(&chain) || trace.is_drifting());
    let is_impossible = outcome.is_ok()
        && !matches!(control.start, Start::Thinned)
        && chain.is_impossible(monitor)?;
    let (sites, steps, unmet, halt) = (chain.sites()?, chain.steps(), length.unmet, outcome.err());
    let history = if let Sampler::Whole(chain) = chain { chain.history } else { None };
    Ok(Run { sites, steps, saved, history, is_drifting, unmet, is_impossible, halt })
}

/// Runs a chain to its end, and gives the trace of its last stretch.
fn follow(
    chain: &mut Sampler,
    control: &Control,
    length: RunLength,
    saved: &mut Vec<(u64, Vec<Site>)>,
    monitor: &Monitor,
) -> Result<Trace> {
    let mut trace = Trace::new(chain, length.steps - chain.steps(), control.shift < 1.0);
    for step in control.steps_to_save(length.steps) {
        trace.follow(chain, step, monitor)?;
        ensure_returnable(chain.count() as f64, saved.len() as f64)?;
        grow(saved, 1, "saved states")?;
        saved.push((step, chain.sites()?));
    }
    trace.follow(chain, length.steps, monitor)?;
    if control.track || control.saving.is_some() {
        return Ok(trace);
    }
    Ok(length.catch_up(chain, monitor)?.unwrap_or(trace))
}
