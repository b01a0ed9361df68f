//! A quadrature for the pairs that a hard core hides: even nodes in the core about each point.

use std::f64::consts::{PI, TAU};

use super::Quadrature;
use crate::Result;
use crate::geometry::{Cylinder, Period, Rect, Site, even_sequence};
use crate::interaction::Potential;
use crate::memory::grow;
use crate::neighbours::Neighbourhood;

/// Which pairs within the core are hidden.
pub struct Exclusion<'a> {
    pub potential: &'a Potential,
    /// Those whose factor is 0, or below this.
    pub least_factor: f64,
    /// In a hierarchy, only pairs of one type act on each other.
    pub is_hierarchy: bool,
}

pub struct CoreNodes<'a> {
    pub centres: &'a [Site],
    pub core: Cylinder,
    /// The core also has the points within this many times the pair's mean size.
    pub scaled: f64,
    /// For each type, any sizes that a node may have.
    pub sizes: &'a [Vec<f64>],
    /// For each centre.
    pub nodes: usize,
    pub period: Period,
    pub types: usize,
    pub torus: Option<Rect>,
    /// Without it, every pair in the core is hidden.
    pub exclusion: Option<Exclusion<'a>>,
}

impl CoreNodes<'_> {
    /// The total duration of the times within the core; 1 in the plane.
    fn duration(&self) -> f64 {
        let Period { length, step, .. } = self.period;
        let q = self.core.q.min(length);
        match (length > 0.0, step > 0.0) {
            (false, _) => 1.0,
            (true, false) => 2.0 * q,
            (true, true) => (2.0 * (q / step + 1e-9).floor() + 1.0) * step,
        }
    }

    /// The step from a centre to its node `number`, which has a ring of the disc to itself.
    fn step(&self, number: usize, unit: Site, r: f64) -> Site {
        let radius = r * (((number + 1) as f64 - unit.x) / self.nodes as f64).sqrt();
        let (sin, cos) = (TAU * unit.y).sin_cos();
        let Period { length, step, .. } = self.period;
        let lag = if length > 0.0 { self.duration() * (unit.t - 0.5) } else { 0.0 };
        let t = if step > 0.0 { (lag / step).round_ties_even() * step } else { lag };
        Site { x: radius * cos, y: radius * sin, t, ..unit }
    }

    fn placed(&self, centre: Site, step: Site) -> Site {
        let (mut x, mut y) = (centre.x + step.x, centre.y + step.y);
        if let Some(frame) = self.torus {
            x = frame.min.x + (x - frame.min.x).rem_euclid(frame.width());
            y = frame.min.y + (y - frame.min.y).rem_euclid(frame.height());
        }
        Site { x, y, t: centre.t + step.t, ..step }
    }

    /// The nodes whose pair is hidden, and the centre of each. A weight is a share of the core's
    /// volume, times 1 less the factor that the pair would have alone.
    pub fn run(&self) -> Result<(Quadrature, Vec<usize>)> {
        let mut hidden = self.exclusion.as_ref().map(Exclusion::share);
        let (mut sites, mut weights, mut owners) = (Vec::new(), Vec::new(), Vec::new());
        let units = even_sequence(self.period, self.types);
        for (k, mut unit) in (0..self.centres.len() * self.nodes).zip(units) {
            let (owner, centre) = (k / self.nodes, self.centres[k / self.nodes]);
            if let Some(sizes) = self.sizes.get(unit.kind).filter(|sizes| !sizes.is_empty()) {
                unit.size =
                    sizes[((k as f64 * 11_f64.sqrt()).fract() * sizes.len() as f64) as usize];
            }
            let r = self.core.r.max(self.scaled * centre.squared_scale(unit).sqrt());
            let step = self.step(k % self.nodes, unit, r);
            let volume = PI * r.powi(2) * self.duration() * self.types as f64;
            let share = hidden.as_mut().map_or(1.0, |share| share(centre, step));
            if share != 0.0 {
                grow(&mut sites, 1, "variance")?;
                grow(&mut weights, 1, "variance")?;
                grow(&mut owners, 1, "variance")?;
                sites.push(self.placed(centre, step));
                weights.push(share * volume / self.nodes as f64);
                owners.push(owner);
            }
        }
        Ok((Quadrature { sites, weights, work: 0 }, owners))
    }
}

impl Exclusion<'_> {
    /// Of a point and a step from it: 1 less the pair's factor if it is hidden, or else 0.
    fn share(&self) -> impl FnMut(Site, Site) -> f64 {
        let (mut near, mut t) = (Neighbourhood::default(), self.potential.scratch());
        move |Site { kind, size, .. }: Site, step: Site| {
            if self.is_hierarchy && kind != step.kind {
                return 0.0;
            }
            let origin = Site { kind, size, ..Site::default() };
            near.set_pair(step, origin, step.squared_distance(origin));
            if self.potential.hybrid().offset(&near) == f64::NEG_INFINITY {
                return 1.0;
            }
            let factor = self.potential.value(&near, &mut t).exp();
            if factor < self.least_factor { 1.0 - factor } else { 0.0 }
        }
    }
}
