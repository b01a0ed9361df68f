//! T(u, x) under the translation and isotropic corrections, which weigh each pair.

use crate::error::ensure;
use crate::interaction::Hybrid;
use crate::linear::{Matrix, zeros};
use crate::memory::{filled, grow};
use crate::neighbours::Neighbourhood;
use crate::{Error, Monitor, Result};

const WHAT: &str = "table of statistics";

/// A site and a point of x within reach of it.
#[derive(Debug, Clone, Copy)]
pub struct WeightedPair {
    pub site: usize,
    pub point: usize,
    pub squared_distance: f64,
    pub weight: f64,
}

/// The columns of T, and then the offset, at some sites. The first are the points of x, since a
/// saturated term needs the weighted count of each.
pub struct WeightedStatistics<'a> {
    pub hybrid: &'a Hybrid,
    pub points: usize,
    /// The type of each site.
    pub kinds: &'a [usize],
    pub pairs: &'a [WeightedPair],
}

impl WeightedStatistics<'_> {
    /// With a row for each site.
    pub fn table(&self, monitor: &Monitor) -> Result<Matrix> {
        let mut table = zeros(self.kinds.len(), self.hybrid.dimension() + 1, WHAT)?;
        self.for_parts(monitor, |site, column, value| table[[site, column]] += value)?;
        Ok(table)
    }

    /// The row, the column and the value of parts whose sum is the table.
    pub fn parts(&self, monitor: &Monitor) -> Result<Vec<(usize, usize, f64)>> {
        let (mut parts, mut room) = (Vec::new(), Ok(()));
        self.for_parts(monitor, |site, column, value| {
            if value != 0.0 && room.is_ok() {
                room = grow(&mut parts, 1, WHAT).map(|()| parts.push((site, column, value)));
            }
        })?;
        room.map(|()| parts)
    }

    fn for_parts(&self, monitor: &Monitor, mut add: impl FnMut(usize, usize, f64)) -> Result<()> {
        let Self { hybrid, kinds, pairs, .. } = *self;
        let is_known = |pair: &WeightedPair| pair.site.max(pair.point) < kinds.len();
        ensure(pairs.iter().all(is_known), "A pair has no such site.")?;
        let mut lone = Neighbourhood::default();
        for pair in pairs {
            monitor.check()?;
            lone.set_typed_pair(pair.squared_distance, [kinds[pair.site], kinds[pair.point]]);
            add(pair.site, hybrid.dimension(), pair.weight * hybrid.offset(&lone));
            for (term, columns) in hybrid.terms().filter(|(term, _)| term.is_additive()) {
                term.entries(&lone, &mut |k, t| add(pair.site, columns.start + k, pair.weight * t));
            }
        }
        for (term, columns) in hybrid.terms().filter(|(term, _)| !term.is_additive()) {
            let unweighable = || Error::Invalid("This interaction has no pairs to weigh.".into());
            let scales = term.jumps().into_iter().zip(term.saturation().ok_or_else(unweighable)?);
            for (k, (r, &sat)) in columns.zip(scales) {
                self.add_saturated(r, sat, |site, value| add(site, k, value))?;
            }
        }
        Ok(())
    }

    /// Each site's capped count within `r`, and what its neighbours gain.
    fn add_saturated(&self, r: f64, sat: f64, mut add: impl FnMut(usize, f64)) -> Result<()> {
        let close = || self.pairs.iter().filter(|pair| pair.squared_distance <= r * r);
        let mut counts = filled(0.0, self.kinds.len(), WHAT)?;
        close().for_each(|pair| counts[pair.site] += pair.weight);
        counts.iter().enumerate().for_each(|(site, count)| add(site, count.min(sat)));
        for pair in close() {
            if pair.site < self.points {
                let count = counts[pair.site];
                add(pair.point, count.min(sat) - (count - pair.weight).min(sat));
            } else {
                let count = counts[pair.point];
                add(pair.site, (count + pair.weight).min(sat) - count.min(sat));
            }
        }
        Ok(())
    }
}
