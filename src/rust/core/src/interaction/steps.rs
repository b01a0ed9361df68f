use crate::backport::whole_chunks;
use crate::geometry::Site;
use crate::neighbours::{Grid, Slot};

/// A pair potential that is a step function, tabulated from its definition. Its sum over the
/// neighbours then needs only the number of points within each jump.
#[derive(Debug, Clone)]
pub struct Steps {
    squared_radii: Vec<f64>,
    /// The potential up to each radius, and then 0.
    values: Vec<f64>,
}

impl Steps {
    pub(super) fn new(jumps: &[f64], potential: impl FnMut(f64) -> f64) -> Self {
        let mut squared_radii: Vec<f64> = jumps.iter().map(|r| r * r).collect();
        let mut values: Vec<f64> = squared_radii.iter().copied().map(potential).collect();
        // A grid counts within two radii at once, so an empty ring may be needed.
        squared_radii.resize(jumps.len().max(2), squared_radii.last().copied().unwrap_or(0.0));
        values.resize(squared_radii.len() + 1, 0.0);
        Self { squared_radii, values }
    }

    /// Which of [`Self::values`] a pair at this squared distance has.
    #[inline]
    pub fn ring(&self, d2: f64) -> usize {
        self.squared_radii.partition_point(|&r2| r2 < d2)
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The sum over the points of `grid`, unless there are so many jumps that it is faster to
    /// list the neighbours.
    #[inline(always)]
    pub(super) fn sum(&self, grid: &Grid, site: Site, skip: Slot) -> Option<f64> {
        let [inner, outer] = grid.count(site, skip, self.squared_radii[..].try_into().ok()?);
        Some(self.values[0] * f64::from(inner) + self.values[1] * f64::from(outer - inner))
    }
}

/// A step function for each ordered pair of types, with only the jumps that the pair has.
#[derive(Debug, Clone)]
pub(crate) struct PairSteps {
    /// The most jumps of any pair. Those with fewer have empty rings.
    jumps: usize,
    /// For one pair after another, each squared radius and the potential up to it; and then 0.
    rings: Vec<[f64; 2]>,
    reach: f64,
}

impl PairSteps {
    pub(super) fn new(pairs: impl Iterator<Item = Steps>) -> Self {
        let own_rings = |steps: Steps| {
            let changes = steps.squared_radii.iter().zip(steps.values.windows(2));
            Vec::from_iter(changes.filter(|(_, v)| v[0] != v[1]).map(|(&r2, v)| [r2, v[0]]))
        };
        let pairs: Vec<_> = pairs.map(own_rings).collect();
        let jumps = pairs.iter().map(Vec::len).max().unwrap_or(0);
        let reach = pairs.iter().flatten().map(|ring| ring[0].sqrt()).fold(0.0, f64::max);
        let outside = std::iter::repeat([f64::INFINITY, 0.0]);
        let padded = |rings: Vec<_>| rings.into_iter().chain(outside.clone()).take(jumps + 1);
        Self { jumps, rings: pairs.into_iter().flat_map(padded).collect(), reach }
    }

    /// Whether the potential is 0 everywhere.
    pub fn is_flat(&self) -> bool {
        self.jumps == 0
    }

    /// Beyond this it is 0.
    pub fn reach(&self) -> f64 {
        self.reach
    }

    /// If no pair has two jumps: each one's ring, and the one outside it.
    #[inline(always)]
    pub fn single(&self) -> Option<&[[[f64; 2]; 2]]> {
        (self.jumps == 1).then(|| whole_chunks(&self.rings))
    }

    #[inline(always)]
    pub fn of_ring([[r2, value], _]: [[f64; 2]; 2], d2: f64) -> f64 {
        f64::from_bits(value.to_bits() & u64::from(d2 <= r2).wrapping_neg())
    }

    /// The potential of the pair with this number, counted row by row.
    #[inline(always)]
    pub fn value(&self, pair: usize, d2: f64) -> f64 {
        if let Some(rings) = self.single() {
            return Self::of_ring(rings[pair], d2);
        }
        let rings = &self.rings[pair * (self.jumps + 1)..][..=self.jumps];
        rings[rings.partition_point(|ring| ring[0] < d2)][1]
    }
}
