//! Scores that sum the best few of a point's neighbours, and how one more neighbour changes them.

use super::{Interaction, Link};
use crate::geometry::Cylinder;

/// φ from the square of its argument, and r².
type Shape = (fn(f64) -> f64, f64);

/// The score Σₖ min(1, sat − k) φ(dₖ / r), over the nearest points within `cutoff`, from k = 0.
#[derive(Debug, Clone, Copy)]
pub struct Ranking {
    sat: f64,
    /// The number of points that count.
    pub(super) count: usize,
    pub(super) cutoff: Cylinder,
    pub(super) squared_cutoff: f64,
    /// Without it, φ is 1.
    pub(super) shape: Option<Shape>,
}

impl Ranking {
    pub(super) fn new(sat: f64, cutoff: Cylinder, shape: Option<Shape>) -> Self {
        Self { sat, count: sat.ceil() as usize, cutoff, squared_cutoff: cutoff.r * cutoff.r, shape }
    }

    /// What ranks a point. Where φ is 1 all are alike.
    #[inline]
    pub(super) fn key(&self, d2: f64) -> f64 {
        if self.shape.is_some() { d2 } else { 0.0 }
    }

    #[inline]
    pub(super) fn value(&self, key: f64) -> f64 {
        self.shape.map_or(1.0, |(shape, r2)| shape(key / r2))
    }

    #[inline]
    fn weight(&self, rank: usize) -> f64 {
        (self.sat - rank as f64).clamp(0.0, 1.0)
    }

    /// The score of a point whose best neighbours have these `values`, in order.
    #[inline]
    pub(super) fn score(&self, values: impl Iterator<Item = f64>) -> f64 {
        values.enumerate().map(|(k, value)| self.weight(k) * value).sum()
    }

    /// What a score gains from a point of this `value`, which comes before the `later` ones.
    #[inline]
    pub(super) fn gain(&self, rank: usize, value: f64, later: impl Iterator<Item = f64>) -> f64 {
        let change = |(k, value)| (self.weight(k + 1) - self.weight(k)) * value;
        (rank..self.count)
            .zip(later)
            .map(change)
            .fold(self.weight(rank) * value, |sum, change| sum + change)
    }

    /// Gives `give` the rank of each of the `values` that counts, and what the score would lose
    /// without it.
    #[inline]
    pub(super) fn score_parts(&self, values: &[f64], mut give: impl FnMut(usize, f64)) {
        for (k, &value) in values.iter().enumerate().take(self.count) {
            give(k, self.gain(k, value, values[k + 1..].iter().copied()));
        }
    }

    /// The same for the gain from a newcomer of this `rank` and `value`, which it returns.
    #[inline]
    pub(super) fn gain_parts(
        &self,
        (rank, value): (usize, f64),
        values: &[f64],
        mut give: impl FnMut(usize, f64),
    ) -> f64 {
        let gain = self.gain(rank, value, values[rank..].iter().copied());
        for k in 0..values.len().min(self.count) {
            let later = (rank..values.len()).filter(|&j| j != k).map(|j| values[j]);
            give(k, gain - self.gain(rank - usize::from(k < rank), value, later));
        }
        gain
    }
}

/// The scores of a term that has only [`Ranking`]s.
pub struct Rankings {
    /// 1 if types are ignored.
    pub(super) types: usize,
    all: Vec<Ranking>,
    /// The ranking and the column, with a row for each type that counts.
    links: Vec<Option<(u32, u32)>>,
    /// Of them all: the greatest cutoff and count, and whether any has a shape.
    pub(super) widest: Ranking,
}

impl Rankings {
    pub(super) fn plain(ranking: Ranking) -> Self {
        Self { types: 1, all: vec![ranking], links: vec![Some((0, 0))], widest: ranking }
    }

    pub(super) fn by_type(
        types: usize,
        bases: &[Box<dyn Interaction>],
        links: &[Option<Link>],
    ) -> Option<Self> {
        let of_base = bases.iter().map(|base| base.rankings().map(|own| own.widest));
        let all: Vec<_> = of_base.collect::<Option<_>>()?;
        let widest = all.iter().copied().reduce(|a, b| {
            Ranking::new(a.sat.max(b.sat), a.cutoff.union(b.cutoff), a.shape.or(b.shape))
        })?;
        let links = links.iter().map(|link| link.map(|to| (to.base as u32, to.column as u32)));
        Some(Self { types, all, links: links.collect(), widest })
    }

    /// Whether each ranking counts at least one point and fewer than `most`, at any time.
    pub(super) fn are_few(&self, most: usize) -> bool {
        self.all
            .iter()
            .all(|ranking| (1..most).contains(&ranking.count) && ranking.cutoff.is_disc())
    }

    #[inline]
    pub(super) fn kind(&self, kind: usize) -> usize {
        if self.types > 1 { kind } else { 0 }
    }

    /// How a point of type `own` counts one of type `other`, if that is near enough.
    #[inline]
    pub(super) fn link(&self, own: usize, other: usize, d2: f64) -> Option<(&Ranking, usize)> {
        let (base, column) =
            (*self.links.get(own * self.types + other).filter(|_| other < self.types)?)?;
        let ranking = &self.all[base as usize];
        (d2 <= ranking.squared_cutoff).then_some((ranking, column as usize))
    }
}
