//! T(u, x) for a saturated term with sizes, and each neighbour's part of it. A point scores its
//! best few neighbours of each type: the nearest in scaled distance, or those whose weighted values
//! are largest.

use std::cell::RefCell;

use smallvec::SmallVec;

use super::SizeRule;
use super::lanes::{Chunk, Places, vectorised};
use super::ranking::{Ranking, Rankings};
use crate::geometry::Site;
use crate::neighbours::{LANES, Neighbourhood, at_most};

/// A neighbour. The lower its `key`, the better it is.
#[derive(Clone, Copy)]
struct Entry {
    key: f64,
    place: usize,
}

#[derive(Default)]
struct Scratch {
    /// The points that u counts, with their types.
    counted: Vec<(usize, Entry)>,
    /// The points that count u: their places, and its key.
    counting: Vec<Entry>,
    /// The places of the points of u's type, and in chunks their positions and sizes.
    alike: Vec<usize>,
    chunks: Vec<(Places, Chunk)>,
    best: Vec<Entry>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

pub(super) struct BestFew {
    rankings: Rankings,
    rule: SizeRule,
}

impl BestFew {
    pub fn new(rankings: Rankings, rule: SizeRule) -> Self {
        Self { rankings, rule }
    }

    /// The greatest cutoff, and how many of a point's nearest neighbours it must see. In space-time
    /// the nearest may be too late to count.
    pub fn widest(&self) -> (f64, usize) {
        let Ranking { cutoff, count, .. } = self.rankings.widest;
        (cutoff.r, if cutoff.is_disc() { count.saturating_add(1) } else { usize::MAX })
    }

    /// The key that `other` has for `own`, if it counts.
    #[inline(always)]
    fn key(&self, ranking: &Ranking, [own, other]: [Site; 2], d2: f64) -> Option<f64> {
        let (d2, weight) = self.rule.of_pair(own, other, d2);
        (d2 <= ranking.squared_cutoff && ranking.cutoff.spans(own.t, other.t)).then(|| {
            match self.rule {
                SizeRule::Range => ranking.key(d2),
                _ => -weight * ranking.value(ranking.key(d2)),
            }
        })
    }

    #[inline(always)]
    fn value(&self, ranking: &Ranking, key: f64) -> f64 {
        if self.rule == SizeRule::Range { ranking.value(key) } else { -key }
    }

    fn values(&self, ranking: &Ranking, best: &[Entry]) -> SmallVec<[f64; 8]> {
        best.iter().map(|entry| self.value(ranking, entry.key)).collect()
    }

    /// As [`super::Interaction::entries`]. The neighbours' own come from any `crowd`.
    pub fn entries(
        &self,
        near: &Neighbourhood,
        crowd: Option<&Neighbourhood>,
        mut add: impl FnMut(usize, f64),
    ) {
        self.visit(near, crowd, 0, |ranking, column, best, newcomer| {
            let value_of = |entry: &Entry| self.value(ranking, entry.key);
            let value = match newcomer {
                None => ranking.score(best.iter().map(value_of)),
                Some((rank, u)) => {
                    ranking.gain(rank, value_of(&u), best[rank..].iter().map(value_of))
                }
            };
            if value != 0.0 {
                add(column, value);
            }
        });
    }

    /// As [`super::Interaction::parts`].
    pub fn parts(&self, near: &Neighbourhood, mut add: impl FnMut(usize, usize, f64)) {
        self.visit(near, None, 1, |ranking, column, best, newcomer| {
            let values = self.values(ranking, best);
            let mut give = |place: usize, value: f64| {
                if value != 0.0 {
                    add(place, column, value);
                }
            };
            let Some((rank, u)) = newcomer else {
                return ranking.score_parts(&values, |k, part| give(best[k].place, part));
            };
            let newcomer = (rank, self.value(ranking, u.key));
            let gain = ranking.gain_parts(newcomer, &values, |k, part| give(best[k].place, part));
            give(u.place, gain);
        });
    }

    /// Shows `take` the best of each type for u. Then, for each point that u could matter to, its
    /// best of u's type, with the rank that u would have, its key, and the point's place. The lists
    /// have `spare` points more than count.
    #[inline]
    fn visit(
        &self,
        near: &Neighbourhood,
        crowd: Option<&Neighbourhood>,
        spare: usize,
        mut take: impl FnMut(&Ranking, usize, &[Entry], Option<(usize, Entry)>),
    ) {
        let (rankings, kind) = (&self.rankings, self.rankings.kind(near.centre().kind));
        SCRATCH.with_borrow_mut(|scratch| {
            self.sort(near, scratch);
            for run in scratch.counted.chunk_by(|a, b| a.0 == b.0) {
                let Some((ranking, column)) = rankings.link(kind, run[0].0, 0.0) else { continue };
                scratch.best.clear();
                let kept = run.iter().take(ranking.count.saturating_add(spare));
                scratch.best.extend(kept.map(|counted| counted.1));
                take(ranking, column, &scratch.best, None);
            }
            if scratch.counting.is_empty() {
                return;
            }
            let others = crowd.unwrap_or(near);
            self.list_alike(others, kind, scratch);
            for k in 0..scratch.counting.len() {
                let u = scratch.counting[k];
                let point = near.site(u.place);
                let Some((ranking, column)) = rankings.link(rankings.kind(point.kind), kind, 0.0)
                else {
                    continue;
                };
                let is_itself = |place: usize| match crowd {
                    None => place == u.place,
                    Some(crowd) => crowd.site(place) == point,
                };
                let room = ranking.count.saturating_add(spare);
                let matters = vectorised(
                    #[inline(always)]
                    || {
                        self.find_best(
                            (ranking, room),
                            (point, u.key),
                            (others, is_itself),
                            scratch,
                        )
                    },
                );
                if matters {
                    let rank = scratch.best.partition_point(|entry| entry.key <= u.key);
                    take(ranking, column, &scratch.best, Some((rank, u)));
                }
            }
        });
    }

    /// Lists the points that are `counted`, by type and key, and those that are `counting`.
    fn sort(&self, near: &Neighbourhood, Scratch { counted, counting, .. }: &mut Scratch) {
        let (rankings, centre) = (&self.rankings, near.centre());
        let (own, limit) = (rankings.kind(centre.kind), rankings.widest.squared_cutoff);
        counted.clear();
        counting.clear();
        for (place, (site, d2)) in near.points().enumerate() {
            let scale = if self.rule == SizeRule::Range { centre.squared_scale(site) } else { 1.0 };
            if d2 <= limit * scale * (1.0 + 1e-9) {
                let other = rankings.kind(site.kind);
                let entry = |[a, b]: [usize; 2], sites: [Site; 2]| {
                    Some(Entry { key: self.key(rankings.link(a, b, 0.0)?.0, sites, d2)?, place })
                };
                counted.extend(entry([own, other], [centre, site]).map(|entry| (other, entry)));
                counting.extend(entry([other, own], [site, centre]));
            }
        }
        counted.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.key.total_cmp(&b.1.key)));
    }

    fn list_alike(&self, crowd: &Neighbourhood, kind: usize, scratch: &mut Scratch) {
        let Scratch { alike, chunks, .. } = scratch;
        alike.clear();
        chunks.clear();
        for (place, (site, d2)) in crowd.points().enumerate() {
            if self.rankings.kind(site.kind) == kind && !d2.is_nan() {
                let (chunk, lane) = (alike.len() / LANES, alike.len() % LANES);
                chunks.resize(chunk + 1, (Places([[f64::NAN; LANES]; 2]), [1.0; LANES]));
                let (Places([x, y]), sizes) = &mut chunks[chunk];
                (x[lane], y[lane], sizes[lane]) = (site.x, site.y, site.size);
                alike.push(place);
            }
        }
    }

    /// Lists the `best` for `point`, up to `room` of them, unless one of this `key` would come
    /// after them all. With no cap, no other point bears on its gain.
    #[inline(always)]
    fn find_best(
        &self,
        (ranking, room): (&Ranking, usize),
        (point, key): (Site, f64),
        (crowd, is_itself): (&Neighbourhood, impl Fn(usize) -> bool),
        Scratch { alike, chunks, best, .. }: &mut Scratch,
    ) -> bool {
        best.clear();
        if room == usize::MAX || room == 0 {
            return room > 0;
        }
        let is_scaled = self.rule == SizeRule::Range;
        let within = |(places, sizes): &(Places, Chunk), limit: f64| {
            let d2 = places.squared_distances(point.x, point.y);
            let scale = |k: usize| point.squared_scale(Site { size: sizes[k], ..point });
            let excess = |k: usize| d2[k] - if is_scaled { limit * scale(k) } else { limit };
            (at_most(&std::array::from_fn(excess), 0.0), d2)
        };
        let is_by_distance = is_scaled && ranking.shape.is_some();
        if is_scaled && ranking.cutoff.is_disc() {
            // Most points have enough nearer neighbours, which a count shows. One may be itself.
            let limit = if is_by_distance { key } else { ranking.squared_cutoff } * (1.0 - 1e-9);
            let mut nearer = 0;
            for chunk in chunks.iter() {
                nearer += within(chunk, limit).0.count_ones() as usize;
                if nearer > room {
                    return false;
                }
            }
        }
        let mut limit = ranking.squared_cutoff;
        for (chunk, places) in chunks.iter().zip(alike.chunks(LANES)) {
            let (mut mask, d2) = within(chunk, limit * (1.0 + 1e-9));
            while mask != 0 {
                let lane = mask.trailing_zeros() as usize;
                mask &= mask - 1;
                let place = places[lane];
                let own = self.key(ranking, [point, crowd.site(place)], d2[lane]);
                let Some(own) = own.filter(|_| !is_itself(place)) else { continue };
                let rank = best.partition_point(|entry| entry.key <= own);
                if rank < room {
                    best.truncate(room - 1);
                    best.insert(rank, Entry { key: own, place });
                }
                if let Some(last) = best.get(room - 1) {
                    if last.key <= key {
                        return false;
                    }
                    limit = if is_by_distance { last.key } else { limit };
                }
            }
        }
        true
    }
}
