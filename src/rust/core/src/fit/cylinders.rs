//! A quadrature in space and time that follows the interaction.
//!
//! The cylinders about the events may fill a millionth of the volume and hold most of the
//! intensity. So sites are spread evenly over the whole volume, and also within each cylinder. A
//! site weighs the inverse of the density of all those sites at its place, which makes every
//! integral unbiased. The sites of a box that have the same T then merge into one. With
//! types, each site stands for one of every type.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use rayon::prelude::*;

use super::Quadrature;
use super::merge::hash_values;
use super::strata::{Strata, scramble};
use crate::error::{ensure, ensure_at_most};
use crate::geometry::{Cylinder, Period, Polygon, Rect, Site};
use crate::interaction::Hybrid;
use crate::memory::collected;
use crate::neighbours::{Index, Neighbourhood, Search};
use crate::{Monitor, Result};

/// About this many sites make a task. It is fixed, so results do not depend on the threads.
const TASK: usize = 1 << 13;
/// Tasks whose strata are held at once.
const WAVE: usize = 64;
/// Steps that fill the unit cube evenly: powers of the root of x⁴ = x + 1.
const STEPS: [f64; 3] = [0.819_172_513_396_164_4, 0.671_043_606_703_789_2, 0.549_700_477_901_970_2];

/// Equal boxes that tile a rectangle and the period.
#[derive(Debug, Clone, Copy)]
pub struct Boxes {
    pub frame: Rect,
    pub period: Period,
    /// Along x, y and time.
    pub counts: [usize; 3],
}

impl Boxes {
    fn len(&self) -> usize {
        self.counts.iter().product()
    }

    /// A discrete time belongs to the box in which its step ends.
    fn index_of(&self, site: Site) -> usize {
        let Self { frame, period, counts } = self;
        let along = |share: f64, k: usize| ((share * counts[k] as f64) as usize).min(counts[k] - 1);
        let slab = along((site.t - period.start + 0.999_999 * period.step) / period.length, 2);
        let row = along((site.y - frame.min.y) / frame.height(), 1);
        (slab * counts[1] + row) * counts[0] + along((site.x - frame.min.x) / frame.width(), 0)
    }

    /// The site at these shares of a box's sides.
    fn site_in(&self, index: usize, shares: [f64; 3]) -> Site {
        let [columns, rows, _] = self.counts;
        let corner = [index % columns, index / columns % rows, index / columns / rows];
        let [u, v, w] = [0, 1, 2].map(|k| (corner[k] as f64 + shares[k]) / self.counts[k] as f64);
        Site { t: self.period.time_after(w * self.period.length), ..self.frame.at(u, v) }
    }
}

pub struct CylinderSample<'a> {
    pub hybrid: &'a Hybrid,
    pub pattern: &'a [Site],
    pub window: &'a Polygon,
    pub boxes: Boxes,
    /// The number of types; 1 if events have none.
    pub types: usize,
    /// The window less its border, whose sites do not merge with others.
    pub interior: Option<&'a Polygon>,
    /// The first and last time that are not in the border.
    pub inner_times: [f64; 2],
    pub per_box: usize,
    pub per_cylinder: usize,
    /// Values of a smooth T merge if they round to the same multiple of this.
    pub resolution: f64,
    /// Samples with different numbers have independent errors.
    pub number: u64,
    /// The most sites before merging, and after.
    pub limits: [f64; 2],
}

enum Task {
    Boxes(Range<usize>),
    Events(Range<usize>),
}

struct Sampler<'a> {
    sample: &'a CylinderSample<'a>,
    index: Index,
    shapes: Vec<Cylinder>,
    /// In the order of their boxes, so that a task's sites are near each other.
    events: Vec<Site>,
    monitor: &'a Monitor,
}

impl CylinderSample<'_> {
    /// For each term, the cylinder about an event outside which that event adds nothing to T.
    fn shapes(&self) -> Vec<Cylinder> {
        let Boxes { frame, period: Period { length, step, .. }, .. } = self.boxes;
        let mut shapes = Vec::new();
        for (term, _) in self.hybrid.terms() {
            let Cylinder { r, q } = term.footprint();
            let q = q.min(length);
            // Discrete lags then fill the cylinder, and none lies on its end.
            let q = if step > 0.0 { ((q / step + 1e-9).floor() + 0.5) * step } else { q };
            let shape = Cylinder { r: r.min(frame.width().hypot(frame.height())), q };
            if r > 0.0 && !shapes.contains(&shape) {
                shapes.push(shape);
            }
        }
        shapes
    }

    pub fn run(&self, monitor: &Monitor) -> Result<Quadrature> {
        let Boxes { frame, period, counts } = self.boxes;
        let is_whole = self.per_box.min(self.per_cylinder) > 0 && !counts.contains(&0);
        ensure(is_whole && period.length > 0.0, "The sample needs sites, boxes and a period.")?;
        let shapes = self.shapes();
        let per_event = self.per_cylinder as f64 * shapes.len() as f64;
        let boxes: f64 = counts.iter().map(|&count| count as f64).product();
        let sites = boxes * self.per_box as f64 + per_event * self.pattern.len() as f64;
        let work = sites * self.types as f64;
        ensure_at_most("work of the converged quadrature", work, self.limits[0])?;

        let mut volume = frame;
        (volume.min.t, volume.max.t) = (period.start, period.start + period.length);
        let duration = shapes.iter().fold(self.hybrid.reach().q, |q, shape| q.max(shape.q));
        let search = Search { duration, positions: true, ..self.hybrid.search(volume, false)? };
        let mut events = collected(self.pattern.iter().copied(), "quadrature")?;
        events.par_sort_by_key(|&event| self.boxes.index_of(event));
        let index = Index::new(search, &events)?;

        let chunks = |len: usize, sites: usize| {
            let size = (TASK / sites.max(1)).max(1);
            (0..if sites == 0 { 0 } else { len }).step_by(size).map(move |k| k..len.min(k + size))
        };
        let tasks: Vec<_> = (chunks(self.boxes.len(), self.per_box).map(Task::Boxes))
            .chain(chunks(events.len(), per_event as usize).map(Task::Events))
            .collect();
        let sampler = Sampler { sample: self, index, shapes, events, monitor };
        monitor.begin(tasks.len() as u64);
        let mut strata = Strata::default();
        for wave in tasks.chunks(WAVE) {
            let parts: Vec<_> =
                wave.par_iter().map(|task| sampler.run(task)).collect::<Result<_>>()?;
            parts.iter().try_for_each(|part| strata.absorb(part))?;
            ensure_at_most(
                "size of the converged quadrature",
                strata.len() as f64,
                self.limits[1],
            )?;
        }
        strata.quadrature(work as u64)
    }
}

impl Sampler<'_> {
    /// `count` points that fill the unit cube evenly. Each is uniform, by a shift that `label` sets.
    fn even_points(&self, label: usize, count: usize) -> impl Iterator<Item = [f64; 3]> + use<> {
        let shift = [0, 1, 2].map(|k| scramble(label as u64, 3 * self.sample.number + k));
        (0..count).map(move |j| [0, 1, 2].map(|k| (shift[k] + j as f64 * STEPS[k]).fract()))
    }

    fn run(&self, task: &Task) -> Result<Strata> {
        let CylinderSample { hybrid, boxes, per_box, per_cylinder, types, .. } = *self.sample;
        let (mut strata, mut near) = (Strata::default(), Neighbourhood::default());
        let mut t = vec![0.0; hybrid.dimension()];
        let mut add = |site: Site| {
            self.monitor.check()?;
            let Some((place, weight)) = self.weigh(site, &mut near) else { return Ok(()) };
            (0..types).try_for_each(|kind| {
                near.set_centre_kind(kind);
                strata.add(self.stratum(place, &near, &mut t), near.centre(), weight)
            })
        };
        match task {
            Task::Boxes(range) => range.clone().try_for_each(|k| {
                self.even_points(k, per_box).try_for_each(|shares| add(boxes.site_in(k, shares)))
            })?,
            Task::Events(range) => {
                for (i, k) in
                    range.clone().flat_map(|i| (0..self.shapes.len()).map(move |k| (i, k)))
                {
                    let label = boxes.len() + i * self.shapes.len() + k;
                    let place = |shares| self.site_about(self.events[i], self.shapes[k], shares);
                    self.even_points(label, per_cylinder).map(place).try_for_each(&mut add)?;
                }
            }
        }
        self.monitor.advance(1);
        Ok(strata)
    }

    fn site_about(&self, event: Site, shape: Cylinder, [area, turn, lag]: [f64; 3]) -> Site {
        let period = self.sample.boxes.period;
        let (radius, (sin, cos)) = (shape.r * area.sqrt(), (TAU * turn).sin_cos());
        let elapsed = event.t - period.start + period.step / 2.0 + (2.0 * lag - 1.0) * shape.q;
        Site {
            x: event.x + radius * cos,
            y: event.y + radius * sin,
            t: period.time_after(elapsed),
            ..event
        }
    }

    /// If a site is in the window and the period: its box and whether it is clear of the border,
    /// and its weight. `near` then has its neighbours.
    fn weigh(&self, site: Site, near: &mut Neighbourhood) -> Option<([u64; 2], f64)> {
        let sample = self.sample;
        let Boxes { frame, period, .. } = sample.boxes;
        let elapsed = site.t - period.start + period.step / 2.0;
        if !(0.0..period.length).contains(&elapsed) || !sample.window.contains(site) {
            return None;
        }
        self.index.find(site, None, near);
        let uniform = sample.per_box as f64 * sample.boxes.len() as f64;
        let density =
            self.shapes.iter().fold(uniform / frame.area() / period.length, |sum, &shape| {
                let volume = PI * shape.r * shape.r * 2.0 * shape.q;
                sum + near.count_within(shape) * sample.per_cylinder as f64 / volume
            });
        let [first, last] = sample.inner_times;
        let is_inner = (first..=last).contains(&site.t)
            && sample.interior.is_none_or(|interior| interior.contains(site));
        Some(([sample.boxes.index_of(site) as u64, is_inner.into()], 1.0 / density))
    }

    /// A key that is the same for the sites that may merge. `t` is scratch space.
    fn stratum(&self, place: [u64; 2], near: &Neighbourhood, t: &mut [f64]) -> u64 {
        let sample = self.sample;
        let is_possible = sample.hybrid.offset(near).is_finite();
        if is_possible {
            sample.hybrid.statistic(near, t);
        } else {
            t.fill(0.0);
        }
        let place = [place[0], place[1], is_possible.into(), near.centre().kind as u64];
        let values = sample.hybrid.terms().flat_map(|(term, columns)| {
            let is_smooth = !term.form().is_stepwise;
            t[columns].iter().map(move |&value| {
                if is_smooth { (value / sample.resolution).ceil() as u64 } else { value.to_bits() }
            })
        });
        hash_values(place.into_iter().chain(values))
    }
}
