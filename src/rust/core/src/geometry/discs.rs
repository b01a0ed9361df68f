//! The exact area of a disc that other discs of the same size cover.
//!
//! The uncovered part is bounded by circular arcs, so Green's theorem gives its area as a sum over
//! those arcs. They are found with a pseudo-angle, which needs no trigonometry.

use std::f64::consts::PI;

use smallvec::{SmallVec, smallvec};

use super::Site;
use super::clip::{chord_ends, circle_crossings};

/// Increases with the angle of (x, y), from −2 at −π to 2 at π.
#[inline]
fn pseudo_angle(x: f64, y: f64) -> f64 {
    (1.0 - x / (x.abs() + y.abs())).copysign(y)
}

/// The cosine and the sine.
#[inline]
fn direction(pseudo: f64) -> [f64; 2] {
    let x = 1.0 - pseudo.abs();
    let y = (1.0 - x.abs()).copysign(pseudo);
    let scale = 1.0 / (x * x + y * y).sqrt();
    [x * scale, y * scale]
}

/// Disjoint intervals of pseudo-angle on one unit circle.
struct Arcs(SmallVec<[[f64; 2]; 8]>);

impl Arcs {
    fn whole() -> Self {
        Self(smallvec![[-2.0, 2.0]])
    }

    /// The part inside the unit disc whose centre is at (dx, dy) from this circle's.
    #[inline]
    fn inside(dx: f64, dy: f64) -> impl Iterator<Item = [f64; 2]> {
        // The two crossings lie at (dx, dy) / 2 ± h (−dy, dx) / 2.
        let h = (4.0 / (dx * dx + dy * dy) - 1.0).sqrt();
        let (from, to) =
            (pseudo_angle(dx + h * dy, dy - h * dx), pseudo_angle(dx - h * dy, dy + h * dx));
        // An arc is at most half the circle, so one that passes π has `from` well above `to`.
        let pieces =
            if from - to > 1.0 { [[-2.0, to], [from, 2.0]] } else { [[from, to], [0.0, 0.0]] };
        pieces.into_iter().filter(|[from, to]| from < to)
    }

    #[inline]
    fn remove_disc(&mut self, dx: f64, dy: f64) {
        if dx * dx + dy * dy >= 4.0 {
            return;
        }
        Self::inside(dx, dy).for_each(|interval| self.remove(interval));
    }

    #[inline]
    fn remove(&mut self, [from, to]: [f64; 2]) {
        for k in (0..self.0.len()).rev() {
            let [low, high] = self.0[k];
            if to > low && from < high {
                self.0.swap_remove(k);
                self.0.extend([[low, from], [to, high]].into_iter().filter(|[a, b]| a < b));
            }
        }
    }

    /// The parts that lie in a region, if the circle's centre is at `centre`.
    #[inline]
    fn within(
        mut self,
        centre: Site,
        edges: &[[Site; 2]],
        contains: impl Fn(Site) -> bool,
    ) -> Self {
        if edges.is_empty() {
            return self;
        }
        for at in edges.iter().flat_map(|&edge| circle_crossings(centre, 1.0, edge)) {
            let cut = pseudo_angle(at.x - centre.x, at.y - centre.y);
            self.remove([cut, cut]);
        }
        // Not the middle of an arc, which symmetry could put where the circle touches an edge.
        self.0.retain(|[from, to]| {
            let [cos, sin] = direction(*from + 0.4371 * (*to - *from));
            contains(Site::new(centre.x + cos, centre.y + sin))
        });
        self
    }

    /// ½∫(x dy − y dx) along the arcs, anticlockwise, if the circle's centre is at `centre`.
    fn swept_area(&self, centre: Site) -> f64 {
        let along = |arc: &[f64; 2]| {
            let ([cos0, sin0], [cos1, sin1]) = (direction(arc[0]), direction(arc[1]));
            let angle = (cos0 * sin1 - sin0 * cos1).atan2(cos0 * cos1 + sin0 * sin1);
            // The pseudo-angle is near enough to the angle to show a missing turn.
            let turn = if (arc[1] - arc[0]) * PI / 2.0 - angle > PI { 2.0 * PI } else { 0.0 };
            angle + turn + centre.x * (sin1 - sin0) - centre.y * (cos1 - cos0)
        };
        self.0.iter().map(along).sum::<f64>() / 2.0
    }
}

/// The share of the unit disc about the origin that lies in the unit discs about `centres`.
pub fn covered_share(centres: &[Site]) -> f64 {
    if centres.is_empty() {
        return 0.0;
    }
    uncovered_area(centres, &[], |_| true).map_or(1.0, |area| (1.0 - area / PI).clamp(0.0, 1.0))
}

/// The area of the unit disc about the origin that lies in a region, and in none of the unit discs
/// about `centres`; or `None` if those cover all of it. `edges` must include the region's edges
/// that meet the disc, each with the region on its left.
#[inline]
pub fn uncovered_area(
    centres: &[Site],
    edges: &[[Site; 2]],
    contains: impl Fn(Site) -> bool,
) -> Option<f64> {
    let coincide = |a: Site, b: Site| a.squared_distance(b) < 1e-200;
    let origin = Site::default();
    let mut rim = Arcs::whole();
    for &centre in centres {
        rim.remove_disc(centre.x, centre.y);
        if coincide(centre, origin) {
            return None;
        }
    }
    // Discs can cover the whole rim and still leave a hole inside it.
    let mut is_covered = rim.0.is_empty();
    let mut area = rim.within(origin, edges, &contains).swept_area(origin);
    for (j, &own) in centres.iter().enumerate() {
        let mut arcs = Arcs(Arcs::inside(-own.x, -own.y).collect());
        for (k, &other) in centres.iter().enumerate() {
            if arcs.0.is_empty() {
                break;
            } else if !coincide(own, other) {
                arcs.remove_disc(other.x - own.x, other.y - own.y);
            } else if k < j {
                arcs.0.clear();
            }
        }
        is_covered &= arcs.0.is_empty();
        area -= arcs.within(own, edges, &contains).swept_area(own);
    }
    if is_covered {
        return None;
    }
    for &edge @ [a, b] in edges {
        let [from, to] = chord_ends(origin, 1.0, edge);
        if from.max(0.0) < to.min(1.0) && from < to {
            let mut free = Arcs(smallvec![[from.max(0.0), to.min(1.0)]]);
            centres.iter().for_each(|&centre| free.remove(chord_ends(centre, 1.0, edge)));
            area += free.0.iter().map(|[from, to]| to - from).sum::<f64>()
                * (a.x * b.y - b.x * a.y)
                / 2.0;
        }
    }
    Some(area.max(0.0))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn lens(d: f64) -> f64 {
        (2.0 * (d / 2.0).acos() - d / 2.0 * (4.0 - d * d).sqrt()) / PI
    }

    /// The covered length of each vertical chord, integrated between the abscissae at which it is
    /// not smooth. A substitution removes the square roots at their ends.
    fn by_chords(centres: &[Site]) -> f64 {
        let all: Vec<Site> = centres.iter().copied().chain([Site::default()]).collect();
        let mut knots: Vec<f64> = all.iter().flat_map(|c| [c.x - 1.0, c.x + 1.0]).collect();
        for (a, b) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))) {
            knots.push(
                (a.x + b.x + (4.0 / a.squared_distance(*b) - 1.0).sqrt() * (a.y - b.y)) / 2.0,
            );
        }
        knots.retain(|x| x.abs() <= 1.0);
        knots.sort_by(f64::total_cmp);
        let covered = |x: f64| {
            let half = |c: &Site| (1.0 - (x - c.x).powi(2)).max(0.0).sqrt();
            let mut chords: Vec<_> =
                centres.iter().map(|c| (c.y - half(c), c.y + half(c))).collect();
            chords.sort_by(|a, b| a.0.total_cmp(&b.0));
            let top = half(&Site::default());
            let extend = |(length, reached): (f64, f64), &(from, to): &(f64, f64)| {
                (length + (to.min(top) - from.max(reached)).max(0.0), reached.max(to))
            };
            chords.iter().fold((0.0, -top), extend).0
        };
        let tanh_sinh = |ends: &[f64]| {
            let node = |k: i32| {
                let (t, half) = (f64::from(k) / 48.0, (ends[1] - ends[0]) / 2.0);
                let s = PI / 2.0 * t.sinh();
                half * PI / 96.0 * t.cosh() / s.cosh().powi(2)
                    * covered(ends[0] + half * (1.0 + s.tanh()))
            };
            (-156..=156).map(node).sum::<f64>()
        };
        knots.windows(2).map(tanh_sinh).sum::<f64>() / PI
    }

    #[test]
    fn one_disc_covers_a_lens_from_any_direction() {
        for d in [1e-13, 1e-7, 0.3, 1.0, 2.0 - 1e-9, 2.0 - 1e-15, 2.0] {
            for angle in (0..16).map(|k| f64::from(k) * PI / 8.0) {
                let centre = Site::new(d * angle.cos(), d * angle.sin());
                assert!((covered_share(&[centre]) - lens(d)).abs() < 1e-12, "{d} {angle}");
                assert!((covered_share(&[centre; 3]) - lens(d)).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn coincident_and_surrounding_discs_cover_everything() {
        assert_eq!(covered_share(&[Site::new(1.0, 1.0), Site::default()]), 1.0);
        let ring = [0.0, 1.0, 2.0].map(|k: f64| k * 2.0 * PI / 3.0);
        assert!(covered_share(&ring.map(|a| Site::new(a.cos(), a.sin()))) > 1.0 - 1e-12);
        assert_eq!(covered_share(&[]), 0.0);
    }

    #[test]
    fn discs_that_cover_the_rim_may_leave_a_hole() {
        let ring = [[1.2, 0.0], [0.0, 1.2], [-1.2, 0.0], [0.0, -1.2]].map(|[x, y]| Site::new(x, y));
        assert!(covered_share(&ring) < 0.95);
        assert!((covered_share(&ring) - by_chords(&ring)).abs() < 1e-10);
    }

    #[test]
    fn random_and_lattice_discs_agree_with_integration_by_chords() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(3);
        for case in 0..1500 {
            let mut coordinate = || match case % 3 {
                0 => f64::from(rng.random_range(-4..=4)) / 2.0,
                _ => rng.random_range(-2.0..2.0),
            };
            let centres: Vec<_> =
                (0..case % 11).map(|_| Site::new(coordinate(), coordinate())).collect();
            let error = (covered_share(&centres) - by_chords(&centres)).abs();
            assert!(error < 1e-10, "{error} for {centres:?}");
        }
    }
}
