//! Heights at which to cut a cell into bands, so that what the scan lines meet changes smoothly
//! within each.

use crate::geometry::{Rect, Site, circle_crossings};

fn within(cell: &Rect, mut heights: Vec<f64>) -> Vec<f64> {
    heights.retain(|&y| cell.min.y < y && y < cell.max.y);
    heights.extend([cell.min.y, cell.max.y]);
    heights.sort_unstable_by(f64::total_cmp);
    heights.dedup();
    heights
}

/// Between these the regions' widths change linearly, so their areas come out exact.
pub(super) fn of_edges(cell: &Rect, edges: &[[Site; 2]]) -> Vec<f64> {
    let mut heights = Vec::new();
    for [a, b] in edges {
        heights.extend([a, b].into_iter().filter(|end| cell.contains(**end)).map(|end| end.y));
        let sides = [cell.min.x, cell.max.x].into_iter().filter(|&x| (a.x > x) != (b.x > x));
        heights.extend(sides.map(|x| a.y + (x - a.x) / (b.x - a.x) * (b.y - a.y)));
    }
    within(cell, heights)
}

/// Whether a circle passes through the cell, rather than around it or past it.
pub(super) fn crosses(cell: &Rect, (centre, r): (Site, f64)) -> bool {
    let nearest =
        Site::new(centre.x.clamp(cell.min.x, cell.max.x), centre.y.clamp(cell.min.y, cell.max.y));
    let far = |at: f64, low: f64, high: f64| if at - low > high - at { low } else { high };
    let farthest =
        Site::new(far(centre.x, cell.min.x, cell.max.x), far(centre.y, cell.min.y, cell.max.y));
    centre.squared_distance(nearest) < r * r && r * r < centre.squared_distance(farthest)
}

/// `heights`, and those at which a circle turns, leaves the cell, or meets another or an edge.
/// `None` if they would make more than `most` bands.
pub(super) fn of_circles(
    cell: &Rect,
    circles: &[(Site, f64)],
    edges: &[[Site; 2]],
    mut heights: Vec<f64>,
    most: usize,
) -> Option<Vec<f64>> {
    for (k, &(c, r)) in circles.iter().enumerate() {
        if heights.len() > most + 1 {
            heights = within(cell, heights);
            (heights.len() <= most + 1).then_some(())?;
        }
        // The roots are NaN, and so in no cell, where two curves do not meet.
        let mut add = |x: f64, y: f64| heights.extend(cell.contains(Site::new(x, y)).then_some(y));
        for sign in [-1.0, 1.0] {
            add(c.x, c.y + sign * r);
            for x in [cell.min.x, cell.max.x] {
                add(x, c.y + sign * (r * r - (x - c.x).powi(2)).sqrt());
            }
            for &(other, s) in &circles[..k] {
                let (dx, dy, d2) = (other.x - c.x, other.y - c.y, c.squared_distance(other));
                let along = (1.0 + (r * r - s * s) / d2) / 2.0;
                let across = sign * (r * r / d2 - along * along).sqrt();
                add(c.x + along * dx - across * dy, c.y + along * dy + across * dx);
            }
        }
        edges.iter().flat_map(|&edge| circle_crossings(c, r, edge)).for_each(|at| add(at.x, at.y));
    }
    Some(within(cell, heights)).filter(|heights| heights.len() <= most + 1)
}

/// Places in (0, 1) and their weights, for a function that may behave as a square root at the ends.
/// It is the Gauss-Legendre rule after the substitution y = (3s − s³) / 2, which smooths those.
pub(super) fn rule(nodes: usize) -> Vec<[f64; 2]> {
    let n = nodes as f64;
    let node = |k: usize| {
        let (mut s, mut slope) =
            ((std::f64::consts::PI * (k as f64 + 0.75) / (n + 0.5)).cos(), 1.0);
        for _ in 0..8 {
            let recur =
                |(p, q): (f64, f64), j: f64| (((2.0 * j + 1.0) * s * p - j * q) / (j + 1.0), p);
            let (p, previous) = (0..nodes).map(|j| j as f64).fold((1.0, 0.0), recur);
            slope = n * (s * p - previous) / (s * s - 1.0);
            s -= p / slope;
        }
        [0.5 + (3.0 * s - s * s * s) / 4.0, 1.5 / (slope * slope)]
    };
    (0..nodes).map(node).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_rule_integrates_a_line_exactly_and_a_semicircle_closely() {
        let integral = |nodes, f: fn(f64) -> f64| {
            super::rule(nodes).iter().map(|[y, w]| w * f(*y)).sum::<f64>()
        };
        assert!((integral(3, |y| 1.0 + y) - 1.5).abs() < 1e-14);
        assert!(
            (integral(8, |y| (y * (1.0 - y)).sqrt()) - std::f64::consts::PI / 8.0).abs() < 1e-8
        );
    }
}
