//! T(u, x) under the translation and isotropic corrections, which weigh each pair.

use crate::error::ensure;
use crate::interaction::Hybrid;
use crate::linear::{Matrix, zeros};
use crate::memory::filled;
use crate::neighbours::Neighbourhood;
use crate::{Error, Monitor, Result};

/// A site and a point of x within reach of it.
#[derive(Debug, Clone, Copy)]
pub struct WeightedPair {
    pub site: usize,
    pub point: usize,
    pub squared_distance: f64,
    pub weight: f64,
}

/// The columns of T, and then the offset, at `sites` sites of which the first are the `points`
/// of x. A saturated term needs the weighted count of each.
pub fn weighted_statistics(
    hybrid: &Hybrid,
    [points, sites]: [usize; 2],
    pairs: &[WeightedPair],
    monitor: &Monitor,
) -> Result<Matrix> {
    ensure(pairs.iter().all(|pair| pair.site.max(pair.point) < sites), "A pair has no such site.")?;
    let mut table = zeros(sites, hybrid.dimension() + 1, "table of statistics")?;
    let (mut lone, mut t) = (Neighbourhood::default(), vec![0.0; hybrid.dimension()]);
    for pair in pairs {
        monitor.check()?;
        lone.set_lone(pair.squared_distance);
        table[[pair.site, hybrid.dimension()]] += pair.weight * hybrid.offset(&lone);
        for (term, range) in hybrid.terms().filter(|(term, _)| term.form().is_pairwise) {
            term.statistic(&lone, &mut t[range.clone()]);
            range.for_each(|k| table[[pair.site, k]] += pair.weight * t[k]);
        }
    }
    for (term, range) in hybrid.terms().filter(|(term, _)| !term.form().is_pairwise) {
        let unweighable = || Error::Invalid("This interaction has no pairs to weigh.".into());
        let scales = term.jumps().into_iter().zip(term.saturation().ok_or_else(unweighable)?);
        for (k, (r, &sat)) in range.zip(scales) {
            let mut column = table.column_mut(k);
            let close = || pairs.iter().filter(|pair| pair.squared_distance <= r * r);
            let mut counts = filled(0.0, sites, "table of statistics")?;
            close().for_each(|pair| counts[pair.site] += pair.weight);
            column.iter_mut().zip(&counts).for_each(|(t, count)| *t = count.min(sat));
            for pair in close() {
                if pair.site < points {
                    let count = counts[pair.site];
                    column[pair.point] += count.min(sat) - (count - pair.weight).min(sat);
                } else {
                    let count = counts[pair.point];
                    column[pair.site] += (count + pair.weight).min(sat) - count.min(sat);
                }
            }
        }
    }
    Ok(table)
}
