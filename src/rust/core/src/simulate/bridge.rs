//! A chain that passes from one trend to another, for the ratio of their normalising constants.

use rand::RngExt;

use super::births::Births;
use super::chain::log_uniform;
use super::{Process, Random};
use crate::geometry::Site;
use crate::memory::{collected, grow};
use crate::neighbours::{Grid, Neighbourhood, Slot};
use crate::{Monitor, Result};

struct Point {
    site: Site,
    slot: Slot,
    /// log(activity / envelope) half way, and the log ratio of the last trend to the first.
    log_weight: f64,
    contrast: f64,
}

/// The logarithm of an unbiased estimate of Z(last) / Z(first), if `start` is a draw of the first
/// model. `process` is half way between the two, and `contrast` is their log ratio at a site.
///
/// Each step is a birth or a death that is reversible for the trend of its moment. With the two
/// ends exchanged, the same steps come in the opposite order, as the exchange algorithm needs.
pub(crate) fn bridge(
    process: &Process,
    contrast: impl Fn(Site) -> f64,
    (start, steps): (&[Site], u64),
    rng: &mut Random,
    monitor: &Monitor,
) -> Result<f64> {
    let Process { activity, potential } = process;
    let search = potential.hybrid().search(activity.frame(), false)?;
    let (mut grid, slots) = Grid::with_sites(search, start)?;
    let point =
        |((site, slot), log_weight)| Point { site, slot, log_weight, contrast: contrast(site) };
    let known = start.iter().copied().zip(slots).zip(activity.log_weights_anywhere(start)?);
    let mut points = collected(known.map(point), "simulated pattern")?;
    let (mut births, log_total) = (Births::new(activity, rng), activity.total().ln());
    let (mut near, mut t) = (Neighbourhood::default(), potential.scratch());
    let mut total: f64 = points.iter().map(|point| point.contrast).sum();
    let (mut work, share) = (total, 1.0 / (steps + 1) as f64);
    for step in 1..=steps {
        if step.is_multiple_of(256) {
            monitor.check()?;
        }
        let (past_middle, log_u) = (step as f64 * share - 0.5, log_uniform(rng));
        let mut log_ratio = |point: &Point, count: usize| {
            let trend = log_total + point.log_weight + past_middle * point.contrast;
            trend + potential.value_in(&grid, point.site, point.slot, &mut near, &mut t)
                - (count as f64).ln()
        };
        if rng.random() {
            let birth = births.draw()?;
            let mut born = point(((birth.site, Slot::NONE), birth.log_weight));
            if log_u < log_ratio(&born, points.len() + 1) {
                born.slot = grid.insert(born.site)?;
                total += born.contrast;
                grow(&mut points, 1, "simulated pattern")?;
                points.push(born);
            }
        } else if !points.is_empty() {
            let k = rng.random_range(..points.len());
            if log_u < -log_ratio(&points[k], points.len()) {
                let dead = points.swap_remove(k);
                grid.remove(dead.slot);
                total -= dead.contrast;
            }
        }
        work += total;
    }
    Ok(work * share)
}
