//! T(u, x) for a score that depends on a point's nearest few neighbours of each type, and each
//! neighbour's part of it. However many points are within the cutoff, few have u among their
//! nearest, and a handful of the points around u show which those can be.

use std::cell::RefCell;

use super::ranking::{Ranking, Rankings};
use crate::geometry::Site;
use crate::neighbours::lanes::{Places, upper_bound, vectorised};
use crate::neighbours::{LANES, Neighbourhood, at_most};

/// The most neighbours of one type that are kept: those that count, and the next.
const MOST: usize = 8;
/// How many of the points nearest to u screen the others from it.
const SCREEN: usize = 2 * LANES;

/// The nearest points so far, in order: their keys, and their places in the neighbourhood.
#[derive(Clone, Copy, Default)]
struct Few {
    len: usize,
    keys: [f64; MOST],
    places: [u32; MOST],
}

impl Few {
    #[inline]
    fn offer(&mut self, key: f64, place: usize, room: usize) {
        if self.len == room && key >= self.keys[room - 1] {
            return;
        }
        self.len = room.min(self.len + 1);
        let mut k = self.len - 1;
        while k > 0 && self.keys[k - 1] > key {
            (self.keys[k], self.places[k]) = (self.keys[k - 1], self.places[k - 1]);
            k -= 1;
        }
        (self.keys[k], self.places[k]) = (key, place as u32);
    }

    /// The rank that a newcomer would take.
    #[inline]
    fn rank(&self, key: f64) -> usize {
        self.keys[..self.len].iter().filter(|&&other| other <= key).count()
    }

    #[inline]
    fn values(&self, ranking: &Ranking) -> [f64; MOST] {
        let mut values = [0.0; MOST];
        values
            .iter_mut()
            .zip(&self.keys[..self.len])
            .for_each(|(to, &key)| *to = ranking.value(key));
        values
    }
}

/// A point of the neighbourhood.
#[derive(Clone, Copy, Default)]
struct Point {
    x: f64,
    y: f64,
    d2: f64,
    place: usize,
}

impl Point {
    #[inline]
    fn squared_distance(&self, x: f64, y: f64) -> f64 {
        Site::new(x, y).squared_distance(Site::new(self.x, self.y))
    }
}

#[derive(Default)]
struct Scratch {
    /// The places of the points within the widest cutoff, and of those of u's type.
    places: [Vec<u32>; 2],
    close: Vec<Point>,
    alike: Vec<Point>,
    /// The same points, if they are many.
    chunks: Vec<Places>,
    /// For each type, the nearest to u. They are empty between uses.
    few: Vec<Few>,
    kinds: Vec<usize>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

/// A term whose scores are all [`Ranking`]s of a few points.
pub(super) struct NearestFew(Rankings);

impl NearestFew {
    pub fn new(rankings: Rankings) -> Option<Self> {
        rankings.are_few(MOST).then_some(Self(rankings))
    }

    /// As [`super::Interaction::entries`].
    pub fn entries(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, f64)) {
        self.visit(
            near,
            0,
            |ranking, column, few| {
                (column, ranking.score(few.keys[..few.len].iter().map(|&key| ranking.value(key))))
            },
            |ranking, column, few, point| {
                let (key, rank) = (ranking.key(point.d2), few.rank(ranking.key(point.d2)));
                let later = few.keys[rank..few.len].iter().map(|&key| ranking.value(key));
                (column, ranking.gain(rank, ranking.value(key), later))
            },
            |(column, value)| {
                if value != 0.0 {
                    add(column, value);
                }
            },
        );
    }

    /// As [`super::Interaction::parts`].
    pub fn parts(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, usize, f64)) {
        let add = RefCell::new(add);
        let give = |place: usize, column: usize, value: f64| {
            if value != 0.0 {
                add.borrow_mut()(place, column, value);
            }
        };
        self.visit(
            near,
            1,
            |ranking, column, few| {
                let values = &few.values(ranking)[..few.len];
                ranking.score_parts(values, |k, part| give(few.places[k] as usize, column, part));
            },
            |ranking, column, few, point| {
                let (key, values) = (ranking.key(point.d2), &few.values(ranking)[..few.len]);
                let part_of = |k: usize, part: f64| give(few.places[k] as usize, column, part);
                let gain = ranking.gain_parts((few.rank(key), ranking.value(key)), values, part_of);
                give(point.place, column, gain);
            },
            |()| {},
        );
    }

    /// Shows `own` the nearest to u of each type. Shows `theirs` each point that u could matter to,
    /// with its nearest of u's type. The lists have `spare` points more than count.
    #[inline]
    fn visit<T>(
        &self,
        near: &Neighbourhood,
        spare: usize,
        own: impl Fn(&Ranking, usize, &Few) -> T,
        theirs: impl Fn(&Ranking, usize, &Few, &Point) -> T,
        mut take: impl FnMut(T),
    ) {
        let kind = self.0.kind(near.centre().kind);
        SCRATCH.with_borrow_mut(|scratch| {
            self.sort(near, kind, scratch);
            let Scratch { close, alike, chunks, few, kinds, .. } = scratch;
            few.resize(few.len().max(self.0.types), Few::default());
            for point in close.iter() {
                let other = self.0.kind(near.kind(point.place));
                if let Some((ranking, _)) = self.0.link(kind, other, point.d2) {
                    kinds.extend((few[other].len == 0).then_some(other));
                    few[other].offer(ranking.key(point.d2), point.place, ranking.count + spare);
                }
            }
            for other in kinds.drain(..) {
                if let Some((ranking, column)) = self.0.link(kind, other, 0.0) {
                    take(own(ranking, column, &few[other]));
                }
                few[other].len = 0;
            }
            let is_crowded = alike.len() > SCREEN;
            let is_screened = is_crowded && self.0.widest.shape.is_some();
            if is_screened {
                alike.select_nth_unstable_by_key(SCREEN, |point| point.d2.to_bits());
            }
            if is_crowded {
                chunks.clear();
                chunks.extend(alike.chunks(LANES).map(|points| {
                    let mut places = [[f64::NAN; LANES]; 2];
                    for (k, point) in points.iter().enumerate() {
                        (places[0][k], places[1][k]) = (point.x, point.y);
                    }
                    Places(places)
                }));
            }
            if is_screened {
                let (last, enough) = (alike[SCREEN].d2, self.0.widest.count + spare);
                vectorised(
                    #[inline(always)]
                    || screen(close, [chunks[0], chunks[1]], last, enough),
                );
            }
            for point in close.iter() {
                let other = self.0.kind(near.kind(point.place));
                let Some((ranking, column)) = self.0.link(other, kind, point.d2) else { continue };
                let room = ranking.count + spare;
                let few = match is_crowded {
                    true => vectorised(
                        #[inline(always)]
                        || nearest_of_many(point, other == kind, (alike, chunks), ranking, room),
                    ),
                    false => nearest(point, alike, ranking, room),
                };
                if let Some(few) = few {
                    take(theirs(ranking, column, &few, point));
                }
            }
        });
    }

    /// Lists the points that are `close` and those that are `alike`, with no branch on either.
    fn sort(&self, near: &Neighbourhood, kind: usize, scratch: &mut Scratch) {
        let (squared, mut sizes) = (near.squared_distances(), [0, 0]);
        let [close, alike] = scratch.places.each_mut().map(|places| {
            places.resize(places.len().max(squared.len()), 0);
            &mut places[..]
        });
        for (k, &d2) in squared.iter().enumerate() {
            (close[sizes[0]], alike[sizes[1]]) = (k as u32, k as u32);
            sizes[0] += usize::from(d2 <= self.0.widest.squared_cutoff);
            sizes[1] += usize::from((self.0.kind(near.kind(k)) == kind) & !d2.is_nan());
        }
        for (to, places) in
            [(&mut scratch.close, &close[..sizes[0]]), (&mut scratch.alike, &alike[..sizes[1]])]
        {
            to.clear();
            to.extend(places.iter().map(|&k| {
                let (place, Site { x, y, .. }) = (k as usize, near.site(k as usize));
                Point { x, y, d2: squared[place], place }
            }));
        }
    }
}

/// Drops the points that have `enough` of the `screen` as near to them as u is. A point within the
/// squared distance `last` of u may be in the screen itself.
#[inline(always)]
fn screen(close: &mut Vec<Point>, screen: [Places; 2], last: f64, enough: usize) {
    let mut kept = 0;
    for k in 0..close.len() {
        let (point, mut nearer) = (close[k], 0);
        for places in &screen {
            nearer += at_most(&places.squared_distances(point.x, point.y), point.d2).count_ones();
        }
        close[kept] = point;
        kept += usize::from((nearer as usize) < enough + usize::from(point.d2 <= last));
    }
    close.truncate(kept);
}

/// As [`nearest`]. A first pass finds a distance that few are within.
#[inline(always)]
fn nearest_of_many(
    point: &Point,
    is_member: bool,
    (alike, chunks): (&[Point], &[Places]),
    ranking: &Ranking,
    room: usize,
) -> Option<Few> {
    if ranking.shape.is_none() {
        return any_within(point, (alike, chunks), ranking.squared_cutoff, room);
    }
    let limit = upper_bound(chunks, (point.x, point.y), room + usize::from(is_member));
    if limit <= point.d2 {
        return None;
    }
    let (mut few, limit) = (Few::default(), limit.min(ranking.squared_cutoff));
    for (points, chunks) in alike.chunks(128).zip(chunks.chunks(128 / LANES)) {
        let mut mask = 0_u128;
        for places in chunks.iter().rev() {
            mask = mask << LANES
                | u128::from(at_most(&places.squared_distances(point.x, point.y), limit));
        }
        while mask != 0 {
            let other = &points[mask.trailing_zeros() as usize];
            mask &= mask - 1;
            if other.place != point.place {
                few.offer(ranking.key(other.squared_distance(point.x, point.y)), other.place, room);
            }
        }
    }
    (few.rank(ranking.key(point.d2)) < room).then_some(few)
}

/// The same where φ is 1, so that any points within the cutoff will do.
#[inline(always)]
fn any_within(
    point: &Point,
    (alike, chunks): (&[Point], &[Places]),
    limit: f64,
    room: usize,
) -> Option<Few> {
    let mut few = Few::default();
    for (points, places) in alike.chunks(LANES).zip(chunks) {
        let mut mask = at_most(&places.squared_distances(point.x, point.y), limit);
        while mask != 0 {
            let place = points[mask.trailing_zeros() as usize].place;
            mask &= mask - 1;
            few.places[few.len] = place as u32;
            few.len += usize::from(place != point.place);
            if few.len == room {
                return None;
            }
        }
    }
    Some(few)
}

/// The nearest of `alike` to `point`, up to `room` of them, unless u would come after them all.
#[inline]
fn nearest(point: &Point, alike: &[Point], ranking: &Ranking, room: usize) -> Option<Few> {
    let (mut few, mut limit, key) = (Few::default(), ranking.squared_cutoff, ranking.key(point.d2));
    for other in alike {
        let d2 = other.squared_distance(point.x, point.y);
        if d2 <= limit && other.place != point.place {
            few.offer(ranking.key(d2), other.place, room);
            if few.len == room {
                limit = few.keys[room - 1];
                if limit <= key {
                    return None;
                }
            }
        }
    }
    Some(few)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::interaction::{Interaction, Lifted, Link, build};

    /// S by its definition: each point's scores among the others of each type.
    fn total(bases: &[Box<dyn Interaction>], links: &[Option<Link>], sites: &[Site]) -> [f64; 9] {
        let mut total = [0.0; 9];
        for ((i, site), kind) in
            sites.iter().enumerate().flat_map(|own| (0..3).map(move |kind| (own, kind)))
        {
            let Some(Link { base, column }) = links[3 * site.kind + kind] else { continue };
            let others =
                sites.iter().enumerate().filter(|other| other.0 != i && other.1.kind == kind);
            let mut squared: Vec<_> = others.map(|other| other.1.squared_distance(*site)).collect();
            let mut score = [0.0];
            bases[base].score(&mut squared, &mut score);
            total[column] += score[0];
        }
        total
    }

    #[test]
    fn statistics_and_parts_are_differences_of_the_total_with_ties_and_duplicates() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for case in (0..40).chain(90..96).chain([201]) {
            let bases = || {
                let base = |k: usize| {
                    let (sat, shape) =
                        ([1.0, 2.0, 2.5, 0.4, 7.0][(case + k) % 5], (case / 3 + k) % 4 + 1);
                    let par = [
                        ("r", 2.0 + k as f64),
                        ("sat", sat),
                        ("shape", shape as f64),
                        ("cutoff", 5.0),
                    ];
                    let kind = if case % 3 > k { "Geyer" } else { "SaturatedPair" };
                    build(kind, &par.into_iter().map(|(name, value)| (name, vec![value])).collect())
                };
                vec![base(0).unwrap(), base(1).unwrap()]
            };
            let link = |k: usize| (k != 5).then_some(Link { base: k % 2, column: k });
            let links: Vec<_> = (0..9).map(link).collect();
            let term = Lifted::new(3, bases(), links.clone(), false).unwrap();
            let mut coordinate = || match case % 2 {
                0 => f64::from(rng.random_range(-5..=5)),
                _ => rng.random_range(-6.0..6.0),
            };
            let site =
                |k: usize| Site { kind: (k + case) % 3, ..Site::new(coordinate(), coordinate()) };
            let sites: Vec<_> = (0..=2 * case).map(site).collect();
            let (u, others, bases) = (sites[0], &sites[1..], bases());
            let change = |x: &[Site]| {
                let [with, without] = [&[x, &[u]].concat(), x].map(|x| total(&bases, &links, x));
                std::array::from_fn::<_, 9, _>(|k| with[k] - without[k])
            };
            let (near, whole) = (Neighbourhood::of(u, others.iter().copied()), change(others));
            let (mut t, mut parts) = ([0.0; 9], vec![[0.0; 9]; others.len()]);
            term.statistic(&near, &mut t);
            assert!((0..9).all(|k| (t[k] - whole[k]).abs() < 1e-11), "case {case}");
            assert!(term.parts(&near, &mut |place, column, value| parts[place][column] += value));
            for (j, part) in parts.iter().enumerate().step_by(1 + case / 25) {
                let rest = change(&[&others[..j], &others[j + 1..]].concat());
                assert!(
                    (0..9).all(|k| (part[k] - whole[k] + rest[k]).abs() < 1e-11),
                    "case {case}"
                );
            }
        }
    }
}
