//! A chain that passes from one model to another, for the ratio of their normalising constants.

use rand::RngExt;

use super::births::Births;
use super::chain::log_uniform;
use super::{Activity, Random};
use crate::geometry::{Rect, Site};
use crate::interaction::Potential;
use crate::memory::{collected, grow};
use crate::neighbours::{Grid, Neighbourhood, Search, Slot};
use crate::{Monitor, Result};

/// Proposed points are prepared this many at a time, which lets the processor overlap the work.
const BATCH: usize = 64;

#[derive(Clone, Copy)]
struct Point {
    site: Site,
    slot: Slot,
    /// log(activity / envelope) half way, and the log ratio of the last trend to the first.
    log_weight: f64,
    contrast: f64,
}

/// The first and the last potential, at the points of one pattern.
pub(crate) struct Ends<'a> {
    potentials: [&'a Potential; 2],
    grid: Grid,
    near: Neighbourhood,
    t: Vec<f64>,
}

impl<'a> Ends<'a> {
    /// With the place of each of `sites`. The potentials must have the same kinds of term.
    pub fn new(
        potentials: [&'a Potential; 2],
        frame: Rect,
        sites: &[Site],
    ) -> Result<(Self, Vec<Slot>)> {
        let [first, last] = potentials.map(Potential::hybrid);
        let range = first.reach().r.max(last.reach().r);
        let (grid, slots) =
            Grid::with_sites(Search { range, ..first.search(frame, false)? }, sites)?;
        let (near, t) = (Neighbourhood::default(), potentials[0].scratch());
        Ok((Self { potentials, grid, near, t }, slots))
    }

    /// Their mean at `site`, and the last less the first. Each is NaN or infinite where either
    /// forbids a point.
    #[inline(always)]
    pub fn at(&mut self, site: Site, skip: Slot) -> [f64; 2] {
        let Self { potentials: [first, last], grid, near, t } = self;
        let before = first.value_in(grid, site, skip, near, t);
        if std::ptr::eq(*first, *last) {
            return [before, 0.0];
        }
        let after = last.value_in(grid, site, skip, near, t);
        [(before + after) / 2.0, after - before]
    }
}

/// Two models, and the geometric means that lie between them. All of those have both hard cores.
pub(crate) struct Bridge<'a, F> {
    /// Half way between the two.
    pub activity: &'a Activity<'a>,
    /// The log ratio of the last trend to the first, at a site.
    pub contrast: F,
    pub potentials: [&'a Potential; 2],
    pub steps: u64,
}

impl<F: Fn(Site) -> f64> Bridge<'_, F> {
    /// The logarithm of an unbiased estimate of Z(last) / Z(first), if `start` is a draw of the
    /// first model at which log(f_last / f_first) is `total`, and finite.
    ///
    /// Each step is a birth or a death that is reversible for the model of its moment. With the two
    /// ends exchanged, the same steps come in the opposite order, as the exchange algorithm needs.
    pub fn cross(
        &self,
        start: &[Site],
        mut total: f64,
        rng: &mut Random,
        monitor: &Monitor,
    ) -> Result<f64> {
        let Self { activity, contrast, potentials, steps } = self;
        let (mut ends, slots) = Ends::new(*potentials, activity.frame(), start)?;
        let point =
            |((site, slot), log_weight)| Point { site, slot, log_weight, contrast: contrast(site) };
        let known = start.iter().copied().zip(slots).zip(activity.log_weights_anywhere(start)?);
        let mut points = collected(known.map(point), "simulated pattern")?;
        let (mut births, mut waiting) = (Births::new(activity, rng), Vec::new());
        // An inhibitory potential is at most 0, which settles many steps without a search.
        let is_inhibitory = potentials.iter().all(|end| end.ensure_inhibitory().is_ok());
        let ceiling = if is_inhibitory { 0.0 } else { f64::INFINITY };
        // For each n, log(total activity / (n + 1)).
        let mut log_room = Vec::new();
        let (mut work, share) = (total, 1.0 / (steps + 1) as f64);
        for step in 1..=*steps {
            if step % 256 == 0 {
                monitor.check()?;
            }
            let n = points.len();
            while log_room.len() <= n {
                grow(&mut log_room, 1, "simulated pattern")?;
                log_room.push((activity.total() / (log_room.len() + 1) as f64).ln());
            }
            let (past_middle, log_u) = (step as f64 * share - 0.5, log_uniform(rng));
            let trend = |point: &Point| point.log_weight + past_middle * point.contrast;
            if rng.random() {
                if waiting.is_empty() {
                    for _ in 0..BATCH {
                        let birth = births.draw()?;
                        waiting.push(point(((birth.site, Slot::NONE), birth.log_weight)));
                    }
                }
                let Some(born) = waiting.pop() else { continue };
                let needed = log_u - log_room[n] - trend(&born);
                if needed < ceiling {
                    let [mean, change] = ends.at(born.site, Slot::NONE);
                    if needed < mean + past_middle * change {
                        total += born.contrast + change;
                        grow(&mut points, 1, "simulated pattern")?;
                        points.push(Point { slot: ends.grid.insert(born.site)?, ..born });
                    }
                }
            } else if n > 0 {
                let k = rng.random_range(..n);
                let allowed = -log_u - log_room[n - 1] - trend(&points[k]);
                let is_sure = allowed > ceiling && std::ptr::eq(potentials[0], potentials[1]);
                let [mean, change] =
                    if is_sure { [ceiling, 0.0] } else { ends.at(points[k].site, points[k].slot) };
                if mean + past_middle * change < allowed {
                    let dead = points.swap_remove(k);
                    ends.grid.remove(dead.slot);
                    total -= dead.contrast + change;
                }
            }
            work += total;
        }
        Ok(work * share)
    }
}
