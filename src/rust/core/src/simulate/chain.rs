//! The birth-death-shift chain of Geyer and Møller (1994).

use rand::{Rng, RngExt};
use rand_distr::{Exp1, Poisson};

use super::births::{Birth, Births};
use super::picks::{AHEAD, Picks};
use super::state::State;
use super::type_moves::TypeMoves;
use super::{Control, History, MOST_POINTS, Move, Process, Random, Start, Watch};
use crate::error::ensure_at_most;
use crate::geometry::Site;
use crate::neighbours::{Search, Slot};
use crate::{Monitor, Result};

/// Steps between looks at the monitor and at the grid's layout.
const BURST: u64 = 256;
/// Bursts between reports of progress.
const BURSTS_PER_REPORT: u64 = 64;
const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

pub(crate) struct Chain<'a> {
    pub(super) state: State<'a>,
    pub history: Option<History>,
    pub(super) births: Births<'a>,
    picks: Picks,
    pub(super) rng: Random,
    /// A random u32 below the first is a shift, and else below the second a death.
    thresholds: [u64; 2],
    /// log(total activity × P(death) / P(birth)), which both Hastings ratios share.
    log_scale: f64,
    /// log n and log(n + 1), for n free points.
    log_count: [f64; 2],
    moves: TypeMoves<'a>,
    steps: u64,
    reports: bool,
    pub(super) watch: Watch,
}

/// The activity's total, unless a hard core keeps the number of points far below it.
pub(super) fn effective_total(process: &Process) -> f64 {
    let frame = process.activity.frame();
    let hc = process.potential.hybrid().hard_core().unwrap_or(0.0);
    let packing = (frame.width() / hc + 1.0) * (frame.height() / hc + 1.0);
    process.activity.total().min(100.0 * packing)
}

pub(super) fn poisson_count(mean: f64, rng: &mut Random) -> Result<u64> {
    ensure_at_most("expected number of points before interaction", mean, MOST_POINTS)?;
    Ok(Poisson::new(mean).map_or(0, |poisson| rng.sample(poisson) as u64))
}

#[inline(always)]
pub(super) fn log_uniform(rng: &mut Random) -> f64 {
    -rng.sample::<f64, _>(Exp1)
}

impl<'a> Chain<'a> {
    pub fn new(
        process: &'a Process<'a>,
        control: &'a Control,
        rng: Random,
        monitor: &Monitor,
    ) -> Result<Self> {
        let search =
            process.potential.hybrid().search(process.activity.frame(), control.periodic)?;
        let mut chain = Self::empty(process, control, search, rng)?;
        chain.populate(process, &control.start, monitor)?;
        chain.settled()
    }

    /// A chain with these free points, in place of the control's start.
    pub(super) fn resume(
        process: &'a Process<'a>,
        control: &'a Control,
        search: Search,
        free: &[Birth],
        rng: Random,
    ) -> Result<Self> {
        let mut chain = Self::empty(process, control, search, rng)?;
        chain.state.start_from(free.iter().copied())?;
        chain.settled()
    }

    fn settled(mut self) -> Result<Self> {
        self.state.refit()?;
        self.moves.group(self.state.free())?;
        self.watch.allow_start(self.state.free().iter().map(|member| member.site));
        let n = self.state.free().len() as f64;
        self.log_count = [n.ln(), (n + 1.0).ln()];
        Ok(self)
    }

    fn empty(
        process: &'a Process<'a>,
        control: &'a Control,
        search: Search,
        mut rng: Random,
    ) -> Result<Self> {
        let (p, q) = (control.shift, control.death);
        Ok(Self {
            state: State::new(process.potential, search, &control.fixed, control.track)?,
            history: None,
            births: Births::new(&process.activity, &mut rng),
            picks: Picks::new(&mut rng),
            rng,
            thresholds: [p, p + (1.0 - p) * q].map(|share| (share * 2_f64.powi(32)) as u64),
            log_scale: (process.activity.total() * q / (1.0 - q)).ln(),
            log_count: [0.0; 2],
            moves: TypeMoves::new(&process.activity, control.keeps_types),
            steps: 0,
            reports: control.reports,
            watch: control.watch.clone(),
        })
    }

    fn populate(&mut self, process: &Process, start: &Start, monitor: &Monitor) -> Result<()> {
        if matches!(start, Start::Crowded(_) | Start::Thinned) {
            self.state.start_from(std::iter::empty())?;
        }
        match start {
            Start::Pattern(sites) => {
                let weights = process.activity.log_weights_anywhere(sites)?;
                let birth = |(&site, log_weight)| Birth { site, log_weight };
                self.state.start_from(sites.iter().zip(weights).map(birth))?;
            }
            Start::Count(count) => {
                let mut births = Vec::new();
                self.births.scatter(*count, &mut births, monitor)?;
                self.state.start_from(births.into_iter())?;
            }
            Start::Counts(counts) => {
                let mut births = Vec::new();
                for (kind, &count) in counts.iter().enumerate().filter(|pair| *pair.1 > 0) {
                    let activity = process.activity.briefly_only(kind)?;
                    Births::new(&activity, &mut self.rng).scatter(count, &mut births, monitor)?;
                }
                self.state.start_from(births.into_iter())?;
            }
            Start::Crowded(exactly) => self.crowd(process, *exactly, monitor)?,
            Start::Thinned => {
                for _ in 0..poisson_count(effective_total(process), &mut self.rng)? {
                    self.offer(monitor)?;
                }
            }
        }
        Ok(())
    }

    /// Offers one starting point, to be kept in proportion to λ.
    fn offer(&mut self, monitor: &Monitor) -> Result<()> {
        monitor.check()?;
        let birth = self.propose()?;
        if log_uniform(&mut self.rng) < birth.log_weight + self.state.potential_at(birth.site) {
            self.state.add_weighed(birth)?;
            self.state.refit()?;
        }
        Ok(())
    }

    /// Runs until `end` steps have been made in all. Where it pauses has no effect on the chain.
    pub fn run_to(&mut self, end: u64, monitor: &Monitor) -> Result<()> {
        while self.steps < end {
            let burst = (BURST - self.steps % BURST).min(end - self.steps);
            match self.history.is_some() {
                true => (0..burst).try_for_each(|_| self.step::<true>())?,
                false => (0..burst).try_for_each(|_| self.step::<false>())?,
            }
            self.steps += burst;
            if self.steps % BURST == 0 {
                monitor.check()?;
                self.state.refit()?;
                self.watch.check(self.steps, self.state.free().iter().map(|m| m.site), monitor)?;
            }
            if self.reports && self.steps % (BURST * BURSTS_PER_REPORT) == 0 {
                monitor.advance(BURST * BURSTS_PER_REPORT);
            }
        }
        Ok(())
    }

    pub fn sites(&self) -> Result<Vec<Site>> {
        self.state.sites()
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// With TRACK, every ratio is computed in full. The decisions are the same either way.
    #[inline(always)]
    fn step<const TRACK: bool>(&mut self) -> Result<()> {
        let kind = u64::from(self.rng.next_u32());
        let log_u = log_uniform(&mut self.rng);
        if kind < self.thresholds[0] {
            self.shift::<TRACK>(log_u)
        } else if kind < self.thresholds[1] {
            self.death::<TRACK>(log_u);
            Ok(())
        } else {
            self.birth::<TRACK>(log_u)
        }
    }

    /// Accepts with probability λ(u, x) q / (proposal density × (1 − q)(n + 1)).
    #[inline(always)]
    fn birth<const TRACK: bool>(&mut self, log_u: f64) -> Result<()> {
        let birth = self.propose()?;
        let needed = log_u + self.log_count[1] - self.log_scale - birth.log_weight;
        let is_born = if TRACK {
            let potential = self.state.potential_at(birth.site);
            let log_numerator = self.log_scale + birth.log_weight + potential;
            self.note::<TRACK>(Move::Birth, log_numerator, self.log_count[1]);
            if needed < potential {
                self.note_change(1.0, birth.site, Slot::NONE);
                self.state.add(birth)?;
            }
            needed < potential
        } else {
            self.state.offer_birth(birth, needed)?
        };
        if is_born {
            self.log_count = [self.log_count[1], (self.state.free().len() as f64 + 1.0).ln()];
        }
        Ok(())
    }

    /// Accepts with the inverse of the ratio for the birth that would undo it.
    #[inline(always)]
    fn death<const TRACK: bool>(&mut self, log_u: f64) {
        let Some(index) = self.pick() else {
            return self.note::<TRACK>(Move::Death, IMPOSSIBLE, 0.0);
        };
        let member = self.state.free()[index];
        let allowed = self.log_count[0] - self.log_scale - log_u;
        if TRACK {
            let old = self.state.log_ratio_of(index);
            self.note::<TRACK>(Move::Death, self.log_count[0], self.log_scale + old);
            if old >= allowed {
                return;
            }
            self.note_change(-1.0, member.site, member.slot);
            self.state.remove(index);
        } else if !self.state.offer_death(index, allowed - member.log_weight) {
            return;
        }
        self.log_count = [(self.state.free().len() as f64).ln(), self.log_count[0]];
    }

    /// Moves a point to a newly proposed site, with the ratio of λ / envelope at the two.
    #[inline(always)]
    fn shift<const TRACK: bool>(&mut self, log_u: f64) -> Result<()> {
        let proposal = match self.moves.types {
            1 => self
                .pick()
                .map(|index| self.propose().map(|birth| (index, birth, 0.0)))
                .transpose()?,
            _ => self.propose_with_types()?,
        };
        let Some((index, mut birth, log_envelopes)) = proposal else {
            self.note::<TRACK>(Move::Shift, IMPOSSIBLE, 0.0);
            return Ok(());
        };
        let member = self.state.free()[index];
        if birth.site.size == 0.0 {
            // An activity that gives no sizes leaves each point its own.
            birth.site.size = member.site.size;
        }
        let log_weight = birth.log_weight + log_envelopes;
        if !TRACK {
            return match log_weight > IMPOSSIBLE {
                true => {
                    self.state.offer_shift(index, birth, log_u + member.log_weight - log_weight)
                }
                false => Ok(()),
            };
        }
        let new = log_weight + self.state.potential_without(birth.site, member.slot);
        let old = self.state.log_ratio_of(index);
        self.note::<TRACK>(Move::Shift, new, old);
        if old >= new - log_u {
            return Ok(());
        }
        self.note_change(-1.0, member.site, member.slot);
        self.note_change(1.0, birth.site, member.slot);
        self.state.replace(index, birth)
    }

    /// A free point, what is to replace it, and the log ratio of envelopes that the proposal does
    /// not cancel.
    #[inline(never)]
    fn propose_with_types(&mut self) -> Result<Option<(usize, Birth, f64)>> {
        if self.moves.keeps_types {
            let birth = self.propose()?;
            return Ok(self.moves.pick_alike(birth.site, &mut self.rng).map(|k| (k, birth, 0.0)));
        }
        let Some(index) = self.pick() else { return Ok(None) };
        if !self.moves.changes_type(&mut self.rng) {
            return Ok(Some((index, self.propose()?, 0.0)));
        }
        let retyped = self.moves.retyped(self.state.free()[index], &mut self.rng);
        Ok(retyped.map(|(birth, ratio)| (index, birth, ratio)))
    }

    /// A free point, each with equal probability.
    #[inline(always)]
    fn pick(&mut self) -> Option<usize> {
        let n = self.state.free().len();
        if self.state.is_large() {
            self.state.prefetch_member(self.picks.upcoming(AHEAD - 1, n));
            let site = |later| Some(self.state.free().get(self.picks.upcoming(later, n))?.site);
            self.state.prefetch_around(site(AHEAD / 2), site(AHEAD / 4));
        }
        (n > 0).then(|| self.picks.draw(n, &mut self.rng))
    }

    #[inline(always)]
    fn propose(&mut self) -> Result<Birth> {
        if self.state.is_large() {
            let site = |later| self.births.upcoming(later);
            self.state.prefetch_around(site(AHEAD / 2), site(AHEAD / 4));
        }
        self.births.draw()
    }

    #[inline(always)]
    fn note<const TRACK: bool>(&mut self, kind: Move, log_numerator: f64, log_denominator: f64) {
        if let (true, Some(history)) = (TRACK, &mut self.history) {
            history.begin(kind, log_numerator, log_denominator);
        }
    }

    fn note_change(&mut self, sign: f64, site: Site, skip: Slot) {
        if let Some(history) = &mut self.history {
            history.change(sign, self.state.statistic_at(site, skip));
        }
    }
}
