//! The outer chain. One iteration tries each kind of proposal in turn.

use std::time::{Duration, Instant};

use rand::RngExt;

use super::auxiliary::Update;
use super::glide::Glide;
use super::guide::Guide;
use super::model::Candidate;
use super::partition::TileMove;
use super::walk::tune;
use super::{Auxiliary, Draw, Method, Model, Screen, Trend, Voronoi, Walk};
use crate::error::ensure;
use crate::memory::{account, collected, ensure_room, grow};
use crate::simulate::{Control, Random, stream};
use crate::{Error, Monitor, Result};

/// For moving a centre, and for changing a height.
const LARGEST_TILE_SCALE: f64 = 3.0;
/// Limits on the mean number of tile moves in one leap, and the share of leaps that should succeed.
const LEAP_MOVES: [f64; 2] = [2.0, 400.0];
const LEAP_TARGET: f64 = 0.35;
/// The steps of a glide, which is made in every other iteration. The warm-up gives glides up once
/// their chance, averaged over about so many, is below the least.
const GLIDE_STEPS: usize = 48;
const GLIDE_MEMORY: f64 = 30.0;
const LEAST_GLIDE_CHANCE: f64 = 0.15;
/// In that average, a glide that cannot start cancels this many that are sure to succeed.
const STUCK_GLIDE_COST: f64 = 1.0;
/// The tiles have settled after this many iterations. The rest of the warm-up serves the walks, and
/// leaps once in so many iterations.
const SETTLING: usize = 100;
const WARM_LEAP_GAP: usize = 4;
const TILE_MOVES: [TileMove; 4] =
    [TileMove::Centre, TileMove::Height, TileMove::Add, TileMove::Remove];

#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    /// `None` leaves the likelihood out, so that the draws are from the prior.
    pub method: Option<Method>,
    pub warmup: usize,
    /// The number of iterations at which to stop, warm-up included.
    pub end: usize,
    pub seed: u64,
}

impl Schedule {
    /// The acceptance rate sought for a step in `dimension` parameters. Importance sampling needs
    /// shorter steps, since its bias grows fast with the distance between the two models.
    fn target(&self, dimension: usize) -> f64 {
        let base = if self.method == Some(Method::Importance) { 0.45 } else { 0.2 };
        base + 0.15 / dimension as f64
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub proposed: f64,
    pub accepted: f64,
}

/// All that a chain needs to go on. Each iteration has its own random numbers, so a run that is
/// continued equals one that never stopped.
#[derive(Debug, Clone)]
pub struct Sampler {
    pub number: u64,
    pub iteration: usize,
    pub draw: Draw,
    pub walks: Vec<Walk>,
    /// For moving a centre, and for changing a height.
    pub tile_scales: [f64; 2],
    /// The mean number of tile moves in a leap.
    pub leap_moves: f64,
    /// The recent chance of a glide, as the warm-up found it.
    pub glide_chance: f64,
    pub auxiliary: Auxiliary,
    pub screen: Screen,
    /// The warm-up's draws since the walks last learned their shape: each one's values and level.
    pub recent: Vec<f64>,
    /// Since warm-up: for each walk, then for a tile's centre, height, addition and removal, and
    /// for a leap.
    pub tallies: Vec<Tally>,
}

fn chance_of(log_ratio: f64) -> f64 {
    if log_ratio.is_nan() { 0.0 } else { log_ratio.exp().min(1.0) }
}

struct Run<'a> {
    sampler: Sampler,
    current: Candidate,
    model: &'a Model,
    schedule: Schedule,
    witnesses: Vec<f64>,
    control: Control,
    monitor: &'a Monitor,
}

impl<'a> Run<'a> {
    fn new(
        sampler: Sampler,
        model: &'a Model,
        schedule: Schedule,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        model.check(&sampler.draw)?;
        ensure(sampler.tallies.len() == sampler.walks.len() + 5, "Each move needs a tally.")?;
        let data = if schedule.method.is_some() { &model.data[..] } else { &[] };
        let current = model.candidate(sampler.draw.clone(), None, data, monitor)?;
        let current = current.ok_or_else(|| {
            Error::Invalid(
                "The starting values are impossible under the priors or the data.".into(),
            )
        })?;
        let mut witnesses: Vec<f64> = data.iter().map(|site| site.x).collect();
        witnesses.sort_by(f64::total_cmp);
        let control = Control::starting_from(data.to_vec());
        Ok(Self { sampler, current, model, schedule, witnesses, control, monitor })
    }

    fn is_warming(&self) -> bool {
        self.sampler.iteration < self.schedule.warmup
    }

    /// Accepts or rejects a draw with its log Hastings ratio, and gives the chance that it had.
    fn decide(
        &mut self,
        kind: Option<usize>,
        proposal: Option<(Draw, f64)>,
        leap: Option<f64>,
        rng: &mut Random,
    ) -> Result<f64> {
        let (model, monitor, is_warming) = (self.model, self.monitor, self.is_warming());
        monitor.check()?;
        if let Some(kind) = kind {
            self.sampler.tallies[kind].proposed += 1.0;
        }
        let Some((draw, log_hastings)) = proposal else { return Ok(0.0) };
        let data = if self.schedule.method.is_some() { &model.data[..] } else { &[] };
        let old = &self.current;
        let Some(new) = model.candidate(draw, Some(old), data, monitor)? else { return Ok(0.0) };
        let mut log_ratio = new.log_prior - old.log_prior + log_hastings;
        if let Some(method) = self.schedule.method {
            if self.sampler.auxiliary.tries_perfect {
                let first = self.sampler.screen.log_ratio(model.level(old), model.level(&new));
                if rng.random::<f64>() >= first.exp() {
                    return Ok(0.0);
                }
                log_ratio -= first;
            }
            let (witnesses, control) = (&self.witnesses[..], &self.control);
            let update =
                Update { model, witnesses, control, old, new: &new, is_warming, leap, monitor };
            log_ratio += model.fit(&new) - model.fit(old);
            log_ratio += self.sampler.auxiliary.log_ratio(method, &update, rng)?;
        }
        let chance = chance_of(log_ratio);
        if rng.random::<f64>() < chance {
            self.current = new;
            if let Some(kind) = kind {
                self.sampler.tallies[kind].accepted += 1.0;
            }
        }
        Ok(chance)
    }

    fn walk(&mut self, k: usize, rng: &mut Random) -> Result<()> {
        let mut values = self.current.draw.values.clone();
        let log_hastings = self.sampler.walks[k].step(&mut values, rng);
        let proposal = (self.current.draw.with_values(values), log_hastings);
        let chance = self.decide(Some(k), Some(proposal), None, rng)?;
        self.tune_walk(k, chance);
        Ok(())
    }

    fn tune_walk(&mut self, k: usize, chance: f64) {
        if self.is_warming() {
            let age = self.sampler.recent.len() / (self.current.draw.values.len() + 1);
            let walk = &mut self.sampler.walks[k];
            walk.tune(chance, self.schedule.target(walk.coordinates.len()), age);
        }
    }

    fn is_core(&self, k: usize) -> bool {
        self.sampler.walks[k].coordinates.iter().all(|&place| self.model.is_plain_core(place))
    }

    fn is_gliding(&self) -> bool {
        self.schedule.method == Some(Method::Exchange)
            && matches!(self.model.trend, Trend::Voronoi(_))
            && self.current.potential.steps().is_some()
            && self.sampler.glide_chance >= LEAST_GLIDE_CHANCE
    }

    /// The steps of walk `k` in an iteration. The first walk is that of the coefficients. It needs
    /// a step for each, or half as many if it has a centre and bridges.
    fn repeats(&self, k: usize) -> usize {
        let walk = &self.sampler.walks[k];
        if self.is_core(k) {
            // Half of these need no draw.
            1 + usize::from(self.schedule.method == Some(Method::Exchange) && !self.is_warming())
        } else if self.is_gliding() {
            // No glide leads to a model that attracts, or from one.
            usize::from(k == 0 && self.sampler.iteration % 4 == 1)
        } else if k == 0 {
            let is_quick = !walk.centre.is_empty() && !self.current.is_poisson();
            walk.coordinates.len().div_ceil(1 + usize::from(is_quick))
        } else {
            1
        }
    }

    /// Makes many steps under the [`Glide`], each of a random walk so that together they are
    /// reversible, and proposes their end. Hard cores stay, since no bridge can join two of them.
    fn glide(&mut self, rng: &mut Random) -> Result<()> {
        let (model, monitor) = (self.model, self.monitor);
        let glide = Glide::new(model, &self.current.draw.partition)?;
        let walks = Vec::from_iter((0..self.sampler.walks.len()).filter(|&k| !self.is_core(k)));
        let (mut place, start) = (self.current.clone(), glide.log_posterior(&self.current));
        if start == f64::NEG_INFINITY {
            self.note_glide(-STUCK_GLIDE_COST);
            return Ok(());
        }
        let (mut here, mut chances) = (start, vec![[0.0; 2]; self.sampler.walks.len()]);
        for _ in 0..GLIDE_STEPS {
            let (k, mut values) =
                (walks[rng.random_range(..walks.len())], place.draw.values.clone());
            // Steps of many sizes, for a radius may have modes that lie far apart.
            let stretch = rng.random_range(-1.5..1.5_f64).exp();
            let is_free = |place| !model.is_plain_core(place);
            self.sampler.walks[k].plain_step(&mut values, stretch, is_free, rng);
            let moved = model.candidate(
                place.draw.with_values(values),
                Some(&place),
                &model.data,
                monitor,
            )?;
            let there = moved.as_ref().map_or(f64::NAN, |moved| glide.log_posterior(moved));
            let (chance, tally) = (chance_of(there - here), &mut self.sampler.tallies[k]);
            tally.proposed += 1.0;
            if let Some(moved) = moved.filter(|_| rng.random::<f64>() < chance) {
                (place, here) = (moved, there);
                tally.accepted += 1.0;
            }
            chances[k] = [chances[k][0] + chance, chances[k][1] + 1.0];
        }
        for (k, [sum, count]) in chances.into_iter().enumerate().filter(|pair| pair.1[1] > 0.0) {
            self.tune_walk(k, sum / count);
        }
        if place.draw != self.current.draw {
            let chance = self.decide(None, Some((place.draw, start - here)), None, rng)?;
            self.note_glide(chance);
        }
        Ok(())
    }

    fn note_glide(&mut self, chance: f64) {
        if self.is_warming() {
            self.sampler.glide_chance += (chance - self.sampler.glide_chance) / GLIDE_MEMORY;
        }
    }

    fn move_tiles(&mut self, rng: &mut Random) -> Result<()> {
        let [first, second] =
            [(); 2].map(|()| if rng.random() { TileMove::Add } else { TileMove::Remove });
        for kind in [TileMove::Centre, first, TileMove::Height, second] {
            let mut draw = self.current.draw.clone();
            let scale = self.sampler.tile_scales.get(kind as usize).copied().unwrap_or(0.0);
            let log_hastings = kind.apply(&mut draw.partition, scale, &self.model.window, rng);
            let tally = self.sampler.walks.len() + kind as usize;
            let chance = self.decide(Some(tally), log_hastings.map(|h| (draw, h)), None, rng)?;
            self.tune_tiles(kind, chance);
        }
        Ok(())
    }

    fn tune_tiles(&mut self, kind: TileMove, chance: f64) {
        if !self.is_warming() {
            return;
        }
        if let Some(scale) = self.sampler.tile_scales.get_mut(kind as usize) {
            tune(scale, chance, self.schedule.target(1), self.sampler.iteration);
            *scale = scale.min(LARGEST_TILE_SCALE);
        }
    }

    /// Makes many tile moves under the [`Guide`], each of a random kind so that together they are
    /// reversible, and proposes their end. That takes one simulation, where each would take its own.
    fn leap(&mut self, prior: &Voronoi, rng: &mut Random) -> Result<()> {
        let mut guide = Guide::new(self.model, &self.current.potential)?;
        let mut draw = self.current.draw.clone();
        let start = prior.log_density(&draw.partition) + guide.log_likelihood(&draw.partition)?;
        let (mut here, mut chances) = (start, [[0.0; 2]; 4]);
        for _ in 0..(self.sampler.leap_moves * rng.random_range(0.5..1.5)).ceil() as usize {
            self.monitor.check()?;
            let (kind, mut moved) =
                (TILE_MOVES[rng.random_range(..4_usize)], draw.partition.clone());
            let scale = self.sampler.tile_scales.get(kind as usize).copied().unwrap_or(0.0);
            let scale = scale * rng.random_range(-1.0..1.0_f64).exp();
            let log_hastings = kind.apply(&mut moved, scale, &self.model.window, rng);
            let log_prior = log_hastings.map_or(f64::NEG_INFINITY, |_| prior.log_density(&moved));
            let there = if log_prior.is_finite() {
                log_prior + guide.log_likelihood(&moved)?
            } else {
                log_prior
            };
            let chance = chance_of(there - here + log_hastings.unwrap_or(0.0));
            let tally = &mut self.sampler.tallies[self.sampler.walks.len() + kind as usize];
            tally.proposed += 1.0;
            if rng.random::<f64>() < chance {
                (draw.partition, here) = (moved, there);
                tally.accepted += 1.0;
            }
            chances[kind as usize] =
                [chances[kind as usize][0] + chance, chances[kind as usize][1] + 1.0];
        }
        for (kind, [sum, count]) in
            TILE_MOVES.into_iter().zip(chances).filter(|pair| pair.1[1] > 0.0)
        {
            self.tune_tiles(kind, sum / count);
        }
        if draw.partition != self.current.draw.partition {
            let proposal = Some((draw, start - here));
            let chance = self.decide(
                Some(self.sampler.walks.len() + 4),
                proposal,
                Some(guide.dispersion),
                rng,
            )?;
            if self.is_warming() {
                tune(&mut self.sampler.leap_moves, chance, LEAP_TARGET, self.sampler.iteration);
                self.sampler.leap_moves =
                    self.sampler.leap_moves.clamp(LEAP_MOVES[0], LEAP_MOVES[1]);
            }
        }
        Ok(())
    }

    fn iterate(&mut self) -> Result<()> {
        let index = self.sampler.number << 40 | self.sampler.iteration as u64;
        let rng = &mut stream(self.schedule.seed, index);
        for k in 0..self.sampler.walks.len() {
            (0..self.repeats(k)).try_for_each(|_| self.walk(k, rng))?;
        }
        let iteration = self.sampler.iteration;
        if self.is_gliding() && iteration % 2 == 0 {
            self.glide(rng)?;
        }
        if let Trend::Voronoi(prior) = &self.model.trend {
            let rests =
                self.is_warming() && iteration >= SETTLING && iteration % WARM_LEAP_GAP != 0;
            match self.schedule.method {
                Some(Method::Exchange) if rests => {}
                Some(Method::Exchange) => self.leap(prior, rng)?,
                _ => (0..2).try_for_each(|_| self.move_tiles(rng))?,
            }
            self.current.draw.values[0] = self.model.level(&self.current);
        }
        if self.is_warming() {
            self.adapt()?;
        }
        self.sampler.iteration += 1;
        Ok(())
    }

    fn adapt(&mut self) -> Result<()> {
        let (done, warmup) = (self.sampler.iteration + 1, self.schedule.warmup);
        let (values, recent) = (&self.current.draw.values, &mut self.sampler.recent);
        grow(recent, values.len() + 1, "posterior draws")?;
        recent.extend(values.iter().chain([&self.model.level(&self.current)]));
        if [1, 2, 4, 6, 8].map(|eighths| warmup * eighths / 8).contains(&done) {
            let recent = std::mem::take(recent);
            let rows = || recent.chunks_exact(values.len() + 1);
            if done < warmup {
                let draws = collected(rows(), "posterior draws")?;
                // Importance sampling needs short steps, and with no data a partition has no level.
                let may_jump =
                    self.schedule.method != Some(Method::Importance) && !self.model.data.is_empty();
                for walk in &mut self.sampler.walks {
                    // The posterior of a hard core is too skew for a t distribution.
                    let is_core = walk.coordinates.iter().all(|&k| self.model.is_plain_core(k));
                    walk.learn(&draws, may_jump && !is_core);
                }
                let levels = collected(rows().map(|row| row[values.len()]), "posterior draws")?;
                self.sampler.screen.learn(&levels);
            }
        }
        if done == warmup / 2 {
            self.sampler.auxiliary.reset();
        }
        if done == warmup {
            self.sampler.auxiliary.end_warmup();
            self.sampler.tallies.fill(Tally::default());
        }
        Ok(())
    }
}

impl Sampler {
    /// The state after about `time`, and the draws beyond the warm-up that led to it.
    pub(super) fn advanced(
        &self,
        model: &Model,
        schedule: Schedule,
        time: Duration,
        monitor: &Monitor,
    ) -> Result<(Self, Vec<Draw>)> {
        let (started, mut draws) = (Instant::now(), Vec::new());
        ensure_room(size_of_val(&self.recent[..]), "posterior draws")?;
        let mut run = Run::new(self.clone(), model, schedule, monitor)?;
        while run.sampler.iteration < schedule.end {
            run.iterate()?;
            if run.sampler.iteration > schedule.warmup {
                account(run.current.draw.bytes(), "posterior draws")?;
                draws.push(run.current.draw.clone());
            }
            monitor.advance(1);
            if started.elapsed() > time {
                break;
            }
        }
        Ok((Self { draw: run.current.draw, ..run.sampler }, draws))
    }
}
