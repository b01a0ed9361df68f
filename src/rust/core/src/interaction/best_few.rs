//! T(u, x) for a saturated term with sizes, and each neighbour's part of it. A point scores its
//! best few neighbours of each type: the nearest in scaled distance, or those whose weighted values
//! are largest.

use std::cell::RefCell;

use smallvec::SmallVec;

use super::SizeRule;
use super::ranking::{Ranking, Rankings};
use crate::geometry::Site;
use crate::neighbours::lanes::{SizedChunks, vectorised};
use crate::neighbours::{LANES, Neighbourhood};

/// A neighbour. The lower its `key`, the better it is.
#[derive(Clone, Copy)]
struct Entry {
    key: f64,
    place: usize,
}

/// Adds to a list in order, unless it has `room` better ones. A list with no cap needs no order.
#[inline(always)]
fn offer(best: &mut Vec<Entry>, entry: Entry, room: usize) {
    if best.len() < room {
        best.push(entry);
    } else if room == 0 || best[room - 1].key <= entry.key {
        return;
    }
    let mut k = best.len() - 1;
    while room < usize::MAX && k > 0 && best[k - 1].key > entry.key {
        best[k] = best[k - 1];
        k -= 1;
    }
    best[k] = entry;
}

#[derive(Default)]
struct Scratch {
    /// For each type, its best for u; and the types that have any. Both are empty between uses.
    counted: Vec<Vec<Entry>>,
    kinds: Vec<usize>,
    /// The places of the points that u may matter to.
    open: Vec<usize>,
    /// The points of u's type.
    alike: SizedChunks,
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
            self.sort(near, spare, scratch);
            let Scratch { counted, kinds, open, alike, best } = scratch;
            for other in kinds.drain(..) {
                if let Some((ranking, column)) = rankings.link(kind, other, 0.0) {
                    take(ranking, column, &counted[other], None);
                }
                counted[other].clear();
            }
            if open.is_empty() {
                return;
            }
            let others = crowd.unwrap_or(near);
            alike.refill(others, |site| rankings.kind(site.kind) == kind);
            vectorised(
                #[inline(always)]
                || {
                    let Ranking { count, cutoff, .. } = rankings.widest;
                    if self.rule == SizeRule::Range && cutoff.is_disc() {
                        alike.screen(near, count.saturating_add(spare), open);
                    }
                    for &place in open.iter() {
                        let (point, d2) = (near.site(place), near.squared_distances()[place]);
                        let link = rankings.link(rankings.kind(point.kind), kind, 0.0);
                        let Some((ranking, column)) = link else { continue };
                        let key = self.key(ranking, [point, near.centre()], d2);
                        let Some(u) = key.map(|key| Entry { key, place }) else { continue };
                        let is_itself = |place: usize| match crowd {
                            None => place == u.place,
                            Some(crowd) => crowd.site(place) == point,
                        };
                        let list = (ranking, ranking.count.saturating_add(spare));
                        if self.find_best(list, (point, u.key), (others, alike, is_itself), best) {
                            let rank = best.partition_point(|entry| entry.key <= u.key);
                            take(ranking, column, best, Some((rank, u)));
                        }
                    }
                },
            );
        });
    }

    /// Lists the best points that are `counted`, and leaves `open` all within the widest cutoff.
    fn sort(&self, near: &Neighbourhood, spare: usize, scratch: &mut Scratch) {
        let (Scratch { counted, kinds, open, .. }, centre) = (scratch, near.centre());
        let rankings = &self.rankings;
        let (own, limit) = (rankings.kind(centre.kind), rankings.widest.squared_cutoff);
        counted.resize_with(counted.len().max(rankings.types), Vec::new);
        let is_scaled = self.rule == SizeRule::Range;
        near.list(open, |site, d2| {
            d2 <= limit * (1.0 + 1e-9) * if is_scaled { centre.squared_scale(site) } else { 1.0 }
        });
        for &place in open.iter() {
            let (site, d2) = (near.site(place), near.squared_distances()[place]);
            let other = rankings.kind(site.kind);
            let Some((ranking, _)) = rankings.link(own, other, 0.0) else { continue };
            let Some(key) = self.key(ranking, [centre, site], d2) else { continue };
            let was_empty = counted[other].is_empty();
            offer(&mut counted[other], Entry { key, place }, ranking.count.saturating_add(spare));
            kinds.extend((was_empty && !counted[other].is_empty()).then_some(other));
        }
    }

    /// Lists the `best` for `point`, up to `room` of them, unless one of this `key` would come
    /// after them all. With no cap, no other point bears on its gain.
    #[inline(always)]
    fn find_best(
        &self,
        (ranking, room): (&Ranking, usize),
        (point, key): (Site, f64),
        (crowd, alike, is_itself): (&Neighbourhood, &SizedChunks, impl Fn(usize) -> bool),
        best: &mut Vec<Entry>,
    ) -> bool {
        best.clear();
        if room == usize::MAX || room == 0 {
            return room > 0;
        }
        let is_scaled = self.rule == SizeRule::Range;
        let is_by_distance = is_scaled && ranking.shape.is_some();
        let mut limit = ranking.squared_cutoff;
        // Most points have enough nearer neighbours, which a count shows. One may be itself.
        let nearer = if is_by_distance { key } else { limit };
        if is_scaled && ranking.cutoff.is_disc() && alike.has_more(point, nearer, room) {
            return false;
        }
        for (chunk, places) in alike.chunks.iter().zip(alike.places.chunks(LANES)) {
            let (mut mask, d2) = SizedChunks::within(chunk, point, limit * (1.0 + 1e-9), is_scaled);
            while mask != 0 {
                let lane = mask.trailing_zeros() as usize;
                mask &= mask - 1;
                let place = places[lane];
                let own = self.key(ranking, [point, crowd.site(place)], d2[lane]);
                let Some(own) = own.filter(|_| !is_itself(place)) else { continue };
                offer(best, Entry { key: own, place }, room);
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
