//! One large chain, run as many small ones at once.
//!
//! In a sweep, each block of a [`Board`] has an ordinary chain, given the points in the strips.
//! The board then shifts. A block's share of the steps and its random numbers do not depend on the
//! state or on the threads, so every sweep keeps the law, and the result follows from the seed.

use rand::{Rng, RngExt};
use rayon::prelude::*;

use super::births::Birth;
use super::board::Board;
use super::chain::Chain;
use super::{Control, MOST_POINTS, Process, Random, Watch, stream};
use crate::error::ensure_at_most;
use crate::geometry::{Rect, Site};
use crate::memory::{collected, grow, joined};
use crate::neighbours::Search;
use crate::{Monitor, Result};

/// The steps of a sweep, for each unit of the chain's size. Sorting the points costs about 0.3.
const SWEEP: f64 = 3.0;
/// A run of given length has at least this many sweeps, so that no place stays in a strip.
const FEWEST_SWEEPS: u64 = 8;
/// The share of the steps that goes by area. The rest goes by the trend, which may be 0.
const BY_AREA: f64 = 0.05;
/// Multiples of these are spread evenly over the unit square.
const SHIFTS: [f64; 2] = [0.754_877_666_246_692_7, 0.569_840_290_998_053_2];

const WHAT: &str = "simulated pattern";

pub(super) struct Blocks<'a> {
    process: &'a Process<'a>,
    control: &'a Control,
    search: Search,
    board: Board,
    pub free: Vec<Birth>,
    rng: Random,
    shift: [f64; 2],
    sweep: u64,
    watch: Watch,
    pub steps: u64,
}

/// One block in one sweep.
struct Task<'a> {
    process: Process<'a>,
    frame: Rect,
    free: Vec<Birth>,
    fixed: Vec<Site>,
    steps: u64,
}

impl<'a> Blocks<'a> {
    /// Takes over from a chain that has made no step, if blocks suit it. A chain's `size` is about
    /// the number of steps in which a point is offered a death.
    pub fn take_over(
        process: &'a Process<'a>,
        control: &'a Control,
        chain: &mut Chain,
        size: f64,
    ) -> Result<Option<Self>> {
        let gaps = control.saving.iter().flat_map(|saving| &saving.1);
        let is_long = control.steps.is_none_or(|steps| steps as f64 >= 2.0 * size)
            && gaps.into_iter().all(|&gap| gap as f64 >= size / 2.0);
        let search =
            process.potential.hybrid().search(process.activity.frame(), control.periodic)?;
        let board = Board::new(search.frame, search.range, search.periodic, size);
        // Blocks exchange points slowly, so a chain with few births and deaths stays whole.
        let Some(board) = board.filter(|_| is_long && !control.track && control.shift <= 0.95)
        else {
            return Ok(None);
        };
        let sweep = control.steps.map_or(u64::MAX, |steps| steps / FEWEST_SWEEPS);
        Ok(Some(Self {
            process,
            control,
            search,
            board,
            free: chain.state.members()?,
            shift: chain.rng.random(),
            rng: chain.rng.clone(),
            sweep: sweep.min((SWEEP * size) as u64).max(1),
            watch: chain.watch.clone(),
            steps: 0,
        }))
    }

    /// Runs to step `end`, and gives the numbers of free points at the steps in `dues`.
    pub fn run_to(&mut self, end: u64, mut dues: &[u64], monitor: &Monitor) -> Result<Vec<f64>> {
        let mut counts = Vec::new();
        while self.steps < end {
            let steps = (end - self.steps) / (end - self.steps).div_ceil(self.sweep);
            let now;
            (now, dues) = dues.split_at(dues.partition_point(|&due| due <= self.steps + steps));
            let share = |&due: &u64| due.saturating_sub(self.steps) as f64 / steps as f64;
            let shares: Vec<f64> = now.iter().map(share).collect();
            counts.extend(self.run_sweep(steps, &shares, monitor)?);
            self.steps += steps;
            self.watch.check(self.steps, self.free.iter().map(|birth| birth.site), monitor)?;
        }
        counts.extend(dues.iter().map(|_| self.free.len() as f64));
        Ok(counts)
    }

    /// The blocks of a shifted board, and the free points that are in its strips.
    fn tasks(&mut self, steps: u64) -> Result<(Vec<Task<'a>>, Vec<Birth>)> {
        self.shift = [0, 1].map(|k| (self.shift[k] + SHIFTS[k]).fract());
        let (board, Process { activity, potential }) =
            (self.board.shifted(self.shift), self.process);
        let task = |k: usize| {
            let activity = activity.part(board.block(k), self.search.periodic)?;
            let process = Process { activity, potential };
            Ok(Task { process, frame: board.block(k), free: vec![], fixed: vec![], steps: 0 })
        };
        let mut tasks: Vec<Task> =
            (0..board.blocks()).into_par_iter().map(task).collect::<Result<_>>()?;

        let mass: f64 = tasks.iter().map(|task| task.process.activity.total()).sum();
        let floor = (BY_AREA * mass / tasks.len() as f64).max(f64::MIN_POSITIVE);
        let (whole, mut reached, mut given) = (mass + floor * tasks.len() as f64, 0.0, 0);
        for task in &mut tasks {
            reached += task.process.activity.total() + floor;
            let next = (reached / whole * steps as f64).round() as u64;
            task.steps = next - std::mem::replace(&mut given, next);
        }

        let (mut held, mut room) = (Vec::new(), Ok(()));
        for birth in &self.free {
            let mut is_held = false;
            board.assign(birth.site, |k, site, is_inside| {
                let Task { free, fixed, .. } = &mut tasks[k];
                is_held = !is_inside;
                let added = match is_inside {
                    true => grow(free, 1, WHAT).map(|()| free.push(Birth { site, ..*birth })),
                    false => grow(fixed, 1, WHAT).map(|()| fixed.push(site)),
                };
                added.unwrap_or_else(|error| room = Err(error));
            });
            if is_held {
                grow(&mut held, 1, WHAT)?;
                held.push(*birth);
            }
        }
        for &site in &self.control.fixed {
            board.assign(site, |k, site, _| {
                let fixed = &mut tasks[k].fixed;
                grow(fixed, 1, WHAT).map_or_else(|error| room = Err(error), |()| fixed.push(site));
            });
        }
        room.map(|()| (tasks, held))
    }

    /// Gives the numbers of free points when each of these `shares` of the steps has been made.
    fn run_sweep(&mut self, steps: u64, shares: &[f64], monitor: &Monitor) -> Result<Vec<f64>> {
        let ((tasks, held), seed) = (self.tasks(steps)?, self.rng.next_u64());
        let run = |(k, task): (usize, Task)| {
            let Control { shift, death, reports, .. } = *self.control;
            let (fixed, watch) = (task.fixed, self.watch.without_ceilings());
            let control = Control { fixed, shift, death, watch, ..Control::starting_from(vec![]) };
            let frame = task.frame.grown(self.search.range);
            let search = Search { frame, periodic: false, ..self.search };
            let rng = stream(seed, k as u64);
            let mut chain = Chain::resume(&task.process, &control, search, &task.free, rng)?;
            chain.births.expect((task.steps as f64 * (1.0 - (1.0 - shift) * death)) as usize);
            let count_at = |share: &f64| {
                chain.run_to((share * task.steps as f64) as u64, monitor)?;
                Ok(chain.state.free().len() as f64)
            };
            let counts: Vec<f64> = shares.iter().map(count_at).collect::<Result<_>>()?;
            chain.run_to(task.steps, monitor)?;
            monitor.advance(task.steps * u64::from(reports));
            let mut free = chain.state.members()?;
            free.iter_mut()
                .for_each(|birth| birth.site = task.process.activity.in_frame(birth.site));
            Ok((free, counts))
        };
        let done: Vec<_> =
            tasks.into_par_iter().enumerate().with_max_len(1).map(run).collect::<Result<_>>()?;
        self.free = joined(done.iter().map(|block| &block.0[..]).chain([&held[..]]), WHAT)?;
        ensure_at_most("number of points", self.free.len() as f64, MOST_POINTS)?;
        let total = |k: usize| done.iter().fold(held.len() as f64, |sum, block| sum + block.1[k]);
        Ok((0..shares.len()).map(total).collect())
    }

    /// The fixed points, then the free ones.
    pub fn sites(&self) -> Result<Vec<Site>> {
        let free = self.free.iter().map(|birth| birth.site);
        collected(self.control.fixed.iter().copied().chain(free), WHAT)
    }

    pub fn sufficient_statistic(&self) -> Result<Vec<f64>> {
        match self.process.potential.counted().is_some_and(|tables| tables.depth > 0) {
            true => self.whole()?.state.sufficient_statistic(),
            false => self.process.potential.hybrid().total(self.search, &self.sites()?),
        }
    }

    pub fn is_impossible(&self, monitor: &Monitor) -> Result<bool> {
        self.whole()?.state.is_impossible(monitor)
    }

    fn whole(&self) -> Result<Chain<'a>> {
        Chain::resume(self.process, self.control, self.search, &self.free, self.rng.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Window;
    use crate::interaction::{Hybrid, Potential, build};
    use crate::neighbours::{Index, Neighbourhood};
    use crate::simulate::{Activity, Start, perfect};

    const RADIUS: f64 = 0.02;

    /// The points in the strips, those just inside the blocks, and the close pairs across an edge.
    fn at_edges(board: &Board, search: Search, sites: &[Site]) -> [f64; 3] {
        let is_inside = |site: Site| {
            let mut found = false;
            board.assign(site, |_, _, is_inside| found = is_inside);
            found
        };
        let index = Index::new(Search { positions: true, ..search }, sites).unwrap();
        let (mut near, mut counts) = (Neighbourhood::default(), [0.0; 3]);
        for (&site, k) in sites.iter().zip(0..) {
            index.find(site, Some(k), &mut near);
            let is_shallow =
                Rect::about(site, RADIUS / 2.0).corners().iter().any(|&c| !is_inside(c));
            counts[0] += f64::from(!is_inside(site));
            counts[1] += f64::from(is_inside(site) && is_shallow);
            let is_across = |other: &Site| is_inside(site) && !is_inside(*other);
            counts[2] += near.sites_within(RADIUS).filter(is_across).count() as f64;
        }
        counts
    }

    #[test]
    fn the_edges_of_the_last_board_look_as_in_exact_draws() {
        const DRAWS: usize = 400;
        let term = build("Strauss", &[("r", vec![RADIUS])].into_iter().collect()).unwrap();
        let potential = Potential::new(Hybrid::new(vec![term]), &[0.3_f64.ln()]).unwrap();
        let window = Window::Rectangle(Rect::new([0.0, 1.0], [0.0, 1.0]));
        let activity = Activity::constant(&window, Default::default(), None, 1200.0).unwrap();
        let (process, monitor) = (Process { activity, potential: &potential }, Monitor::default());
        let control = Control { start: Start::Thinned, ..Control::starting_from(vec![]) };
        let exact = perfect(&process, 0..DRAWS, 1, 1 << 28, &monitor).unwrap();
        let difference = |(k, exact): (usize, &Vec<Site>)| {
            let mut chain = Chain::new(&process, &control, stream(2, k as u64), &monitor).unwrap();
            // Told that it is large, it makes its blocks as small as they may be.
            let mut blocks =
                Blocks::take_over(&process, &control, &mut chain, 1e6).unwrap().unwrap();
            blocks.sweep = 4000;
            blocks.run_to(40_000, &[], &monitor).unwrap();
            let board = blocks.board.shifted(blocks.shift);
            let [ours, theirs] = [&blocks.sites().unwrap(), exact]
                .map(|sites| at_edges(&board, blocks.search, sites));
            [0, 1, 2].map(|j| ours[j] - theirs[j])
        };
        let differences: Vec<_> = exact.par_iter().enumerate().map(difference).collect();
        for j in 0..3 {
            let sum: f64 = differences.iter().map(|d| d[j]).sum();
            assert!(
                sum.abs() < 4.0 * differences.iter().map(|d| d[j] * d[j]).sum::<f64>().sqrt(),
                "{j}"
            );
        }
    }
}
