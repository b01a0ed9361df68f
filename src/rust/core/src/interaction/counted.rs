//! Models whose T follows from each point's numbers of neighbours, as tables for the samplers.

use smallvec::{SmallVec, smallvec};

use super::{Hybrid, PairSteps};
use crate::geometry::Cylinder;

/// The most entries in the table of a model with types.
const MOST_TIES: usize = 1 << 19;

/// A number of neighbours that each point adds to a statistic, up to a cap.
#[derive(Debug, Clone, Copy)]
pub struct Count {
    pub beyond: Option<f64>,
    pub within: Cylinder,
    pub cap: f64,
    /// The statistic's position in T.
    pub column: usize,
}

/// A [`Count`] with its coefficient, and its place among a point's numbers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Side {
    squared_radii: [f64; 2],
    q: f64,
    cap: f64,
    theta: f64,
    pub cell: usize,
}

impl Side {
    const NONE: Self = Self { squared_radii: [0.0; 2], q: 0.0, cap: 0.0, theta: 0.0, cell: 0 };

    #[inline(always)]
    pub fn reaches(&self, d2: f64) -> bool {
        d2 <= self.squared_radii[1]
    }

    /// Whether it counts a neighbour at this squared distance, and this lag from a `time`.
    #[inline(always)]
    pub fn counts(&self, d2: f64, lag: Option<[f64; 2]>) -> bool {
        let is_recent = lag.is_none_or(|[lag, time]| lag <= Cylinder::greatest_lag(self.q, time));
        (d2 > self.squared_radii[0]) & (d2 <= self.squared_radii[1]) & is_recent
    }

    /// What the potential gains when a point with `before` neighbours gets so many `more`: 0 or 1.
    #[inline(always)]
    pub fn gain(&self, before: i32, more: i32) -> f64 {
        let (room, more) = (self.cap - f64::from(before), f64::from(more));
        // Plain comparisons compile to one instruction each, and `clamp` does not.
        let room = if room > 0.0 { room } else { 0.0 };
        self.theta * if room < more { room } else { more }
    }
}

/// A hybrid of terms that have counts, and of pair potentials that are step functions.
pub(crate) struct Counted {
    pub types: usize,
    /// The numbers that each point keeps.
    pub cells: usize,
    /// The counts of each ordered pair of types.
    pub depth: usize,
    /// For each of those, how the first type counts the second, and the second the first.
    pub ties: Vec<[Side; 2]>,
    pub steps: PairSteps,
    /// No point beyond this counts.
    pub footprint: Cylinder,
    /// Whether some count depends on time.
    pub is_timed: bool,
    /// For each type and cell, the cap and its places in T.
    columns: Vec<Option<(f64, Places)>>,
}

/// Positions in T, each with a weight.
type Places = SmallVec<[(usize, f64); 1]>;

impl Counted {
    /// `steps` are those of the additive terms. `None` if some other term has no counts.
    pub(super) fn new(hybrid: &Hybrid, theta: &[f64], steps: PairSteps) -> Option<Self> {
        let types = hybrid.types().unwrap_or(1);
        let pairs = || (0..types * types).map(|k| [k / types, k % types]);
        let (mut layers, mut cells) = (Vec::new(), 0);
        for (term, columns) in hybrid.terms().filter(|(term, _)| !term.is_additive()) {
            let counts: Vec<_> = pairs().map(|pair| term.counts(pair)).collect::<Option<_>>()?;
            // A term that does not tell the types apart keeps one number for them all.
            let stride = usize::from(term.types().is_some());
            for k in 0..counts.iter().map(Vec::len).max().unwrap_or(0) {
                let placed = |(counts, [_, other]): (&Vec<Count>, [usize; 2])| {
                    let count = *counts.get(k)?;
                    let place = |&(j, weight): &(u32, f64)| (columns.start + j as usize, weight);
                    let places: Places = match term.tie() {
                        Some(map) => map.row(count.column).iter().map(place).collect(),
                        None => smallvec![(columns.start + count.column, 1.0)],
                    };
                    Some((count, cells + stride * other, places))
                };
                layers.push(Vec::from_iter(counts.iter().zip(pairs()).map(placed)));
                cells += 1 + stride * (types - 1);
                (layers.len() * types * types <= MOST_TIES).then_some(())?;
            }
        }
        let side = |&(Count { beyond, within, cap, .. }, cell, ref places): &(_, _, Places)| Side {
            squared_radii: [beyond.map_or(-1.0, |r| r * r), within.r * within.r],
            q: within.q,
            cap,
            theta: places.iter().map(|&(k, weight)| weight * theta[k]).sum(),
            cell,
        };
        let (mut ties, mut columns) = (Vec::new(), vec![None; types * cells]);
        let mut footprint = (!steps.is_flat()).then(|| Cylinder::from(steps.reach()));
        for ([own, other], layer) in pairs().flat_map(|p| layers.iter().map(move |l| (p, l))) {
            let both = [own * types + other, other * types + own].map(|pair| layer[pair].as_ref());
            ties.push(both.map(|count| count.map_or(Side::NONE, side)));
            if let Some((count, cell, places)) = both[0] {
                columns[own * cells + cell] = Some((count.cap, places.clone()));
                footprint = Some(footprint.map_or(count.within, |all| all.union(count.within)));
            }
        }
        let (depth, footprint) = (layers.len(), footprint.unwrap_or(0.0.into()));
        let is_timed = layers.iter().flatten().flatten().any(|count| !count.0.within.is_disc());
        Some(Self { types, cells, depth, ties, steps, footprint, is_timed, columns })
    }

    /// Adds to S what a point of this type scores with these `numbers`.
    pub fn add_score(&self, kind: usize, numbers: &[i32], s: &mut [f64]) {
        for (column, &number) in self.columns[kind * self.cells..].iter().zip(numbers) {
            let Some((cap, places)) = column else { continue };
            places.iter().for_each(|&(k, weight)| s[k] += weight * cap.min(f64::from(number)));
        }
    }
}
