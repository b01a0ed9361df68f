//! T along a scan line, updated at each circle and not found afresh by a search.
//!
//! It serves stepwise terms that are pairwise or saturated. At a site that is no point of x, each
//! is a sum over the discs that hold the site, with perhaps a capped count of them. The amounts
//! come from the terms' own [`crate::interaction::Interaction::statistic`].

use rayon::prelude::*;

use crate::geometry::Site;
use crate::interaction::Hybrid;
use crate::linear::{Matrix, zeros};
use crate::neighbours::{Index, Neighbourhood};
use crate::{Monitor, Result};

/// A statistic that sums each point's count of neighbours, up to a cap.
struct Capped {
    column: usize,
    /// Which of the radii it has.
    radius: usize,
    cap: f64,
}

pub(super) struct Tally {
    /// A column for each radius: what entering such a disc adds to the pairwise parts of T.
    steps: Matrix,
    capped: Vec<Capped>,
    /// Which of the radii is the hard core.
    core: Option<usize>,
    /// A column for each point: what it gains from one more neighbour, in each capped statistic.
    gains: Matrix,
}

/// The discs that hold a site.
#[derive(Default)]
pub(super) struct Depth {
    /// For each radius.
    counts: Vec<f64>,
    sums: Vec<f64>,
}

impl Tally {
    /// `None` unless all the amounts are whole numbers, whose sums are exact. `radii` are the
    /// hybrid's jumps, and `index` holds `points`.
    pub fn new(
        hybrid: &Hybrid,
        radii: &[f64],
        points: &[Site],
        index: &Index,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let place = |r: f64| radii.partition_point(|&other| other < r);
        let (mut capped, mut lone) = (Vec::new(), Neighbourhood::default());
        let mut steps = zeros(hybrid.dimension(), radii.len(), "quadrature")?;
        let mut t = vec![0.0; hybrid.dimension()];
        for (term, columns) in hybrid.terms() {
            let caps = term.saturation().filter(|caps| caps.iter().all(|cap| cap.floor() == *cap));
            if !term.form().is_stepwise || !(term.form().is_pairwise || caps.is_some()) {
                return Ok(None);
            }
            if let Some(caps) = caps {
                let scales = columns.zip(term.jumps()).zip(caps);
                capped.extend(scales.map(|((column, r), &cap)| Capped {
                    column,
                    radius: place(r),
                    cap,
                }));
                continue;
            }
            for (k, r) in radii.iter().enumerate() {
                lone.set_lone(r * r);
                term.statistic(&lone, &mut t[columns.clone()]);
                for j in columns.clone() {
                    steps[[j, k]] += t[j];
                    if k > 0 {
                        steps[[j, k - 1]] -= t[j];
                    }
                }
            }
        }
        let mut gains = zeros(capped.len(), points.len(), "quadrature")?;
        if let Some(values) = gains.as_slice_memory_order_mut().filter(|_| !capped.is_empty()) {
            let of_point = |near: &mut Neighbourhood, (gains, &point): (&mut [f64], &Site)| {
                index.find(point, None, near);
                for (gain, Capped { radius, cap, .. }) in gains.iter_mut().zip(&capped) {
                    *gain = f64::from(near.count_within(radii[*radius]) <= *cap);
                }
                monitor.check()
            };
            let tasks = values.par_chunks_mut(capped.len()).zip(points);
            tasks.try_for_each_init(Neighbourhood::default, of_point)?;
        }
        Ok(Some(Self { steps, capped, core: hybrid.hard_core().map(place), gains }))
    }

    pub fn clear(&self, depth: &mut Depth) {
        for (values, len) in
            [(&mut depth.counts, self.steps.ncols()), (&mut depth.sums, self.steps.nrows())]
        {
            values.clear();
            values.resize(len, 0.0);
        }
    }

    /// Enters (`sign` 1) or leaves (−1) the disc about a point that has one of the radii.
    #[inline]
    pub fn cross(&self, depth: &mut Depth, point: usize, radius: usize, sign: f64) {
        depth.counts[radius] += sign;
        for (j, sum) in depth.sums.iter_mut().enumerate() {
            *sum += sign * self.steps[[j, radius]];
        }
        for (k, capped) in self.capped.iter().enumerate() {
            depth.sums[capped.column] +=
                sign * f64::from(capped.radius == radius) * self.gains[[k, point]];
        }
    }

    /// Writes the offset, and then T, which is 0 inside a hard core.
    #[inline]
    pub fn read(&self, depth: &Depth, values: &mut [f64]) {
        if self.core.is_some_and(|core| depth.counts[core] > 0.0) {
            values.fill(0.0);
            values[0] = f64::NEG_INFINITY;
            return;
        }
        values[0] = 0.0;
        values[1..].iter_mut().zip(&depth.sums).for_each(|(value, sum)| *value = *sum);
        for Capped { column, radius, cap } in &self.capped {
            values[1 + column] += cap.min(depth.counts[*radius]);
        }
    }
}
