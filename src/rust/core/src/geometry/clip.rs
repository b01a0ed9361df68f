//! Cutting rings by straight lines, and circles by segments.

use super::Site;

/// Positive if the ring runs anticlockwise.
pub fn signed_area(ring: &[Site]) -> f64 {
    let Some(o) = ring.first() else { return 0.0 };
    ring.windows(2)
        .map(|e| (e[0].x - o.x) * (e[1].y - o.y) - (e[1].x - o.x) * (e[0].y - o.y))
        .sum::<f64>()
        / 2.0
}

/// The part of a ring where the linear function `side` is not negative. If the ring is not convex
/// the result may double back along the cut, which does not change its area.
pub(super) fn clip(ring: &[Site], side: impl Fn(Site) -> f64) -> Vec<Site> {
    let mut kept = Vec::with_capacity(ring.len() + 2);
    for (&a, &b) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let (from, to) = (side(a), side(b));
        kept.extend((from >= 0.0).then_some(a));
        if (from >= 0.0) != (to >= 0.0) {
            kept.push(a.towards(b, from / (from - to)));
        }
    }
    kept
}

/// The part of a ring that is at least as near to `own` as to `rival`.
pub fn nearer_part(ring: &[Site], own: Site, rival: Site) -> Vec<Site> {
    let middle = own.towards(rival, 0.5);
    clip(ring, |at| (at.x - middle.x) * (own.x - rival.x) + (at.y - middle.y) * (own.y - rival.y))
}

/// The two fractions of the way from a to b at which their line meets a circle; NaN if it misses.
#[inline]
pub(super) fn chord_ends(centre: Site, r: f64, [a, b]: [Site; 2]) -> [f64; 2] {
    let d2 = a.squared_distance(b);
    let foot = ((centre.x - a.x) * (b.x - a.x) + (centre.y - a.y) * (b.y - a.y)) / d2;
    let half = ((r * r - a.towards(b, foot).squared_distance(centre)) / d2).sqrt();
    [foot - half, foot + half]
}

/// Where a segment meets a circle. A crossing at a vertex is found, perhaps by both its edges.
pub fn circle_crossings(
    centre: Site,
    r: f64,
    edge @ [a, b]: [Site; 2],
) -> impl Iterator<Item = Site> {
    let is_on_edge = |t: &f64| (-1e-12..=1.0 + 1e-12).contains(t);
    chord_ends(centre, r, edge).into_iter().filter(is_on_edge).map(move |t| a.towards(b, t))
}
