use super::clip::{clip, signed_area};
use super::{Raster, Rect, Site};
use crate::Result;

/// Pixels along each side of the raster that speeds up queries.
const SIDE: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Cover {
    Outside,
    Inside,
    Boundary,
}

type Edge = [Site; 2];

/// A region bounded by closed rings. A site is inside if an odd number of rings surround it,
/// which takes care of holes and of separate pieces.
#[derive(Debug, Clone)]
pub struct Polygon {
    frame: Rect,
    /// Outer ones run anticlockwise, and holes clockwise.
    rings: Vec<Vec<Site>>,
    cover: Raster<Cover>,
    /// For each row of `cover`, the edges that reach into it.
    edges_by_row: Vec<Vec<Edge>>,
}

impl Polygon {
    pub fn new(rings: &[Vec<Site>]) -> Result<Self> {
        let frame = Rect::around(rings.iter().flatten().copied());
        let cover = Raster::new(frame, SIDE, vec![Cover::Outside; SIDE * SIDE])?;
        let mut polygon =
            Self { frame, rings: rings.to_vec(), cover, edges_by_row: vec![Vec::new(); SIDE] };
        for ring in rings {
            for (&a, &b) in ring.iter().zip(ring.iter().cycle().skip(1)) {
                polygon.add_edge([a, b]);
            }
        }
        polygon.mark_interior();
        Ok(polygon)
    }

    fn add_edge(&mut self, edge @ [a, b]: Edge) {
        for row in self.cover.row_of(a.y.min(b.y))..=self.cover.row_of(a.y.max(b.y)) {
            self.edges_by_row[row].push(edge);
        }
        // Pieces no longer than a pixel, each marked by its box, cover the edge.
        let (dx, dy) = (b.x - a.x, b.y - a.y);
        let extent = (dx.abs() / self.frame.width()).max(dy.abs() / self.frame.height());
        let pieces = (extent * SIDE as f64) as usize + 1;
        let along = |k: usize| a.towards(b, k as f64 / pieces as f64);
        for k in 0..pieces {
            for pixel in self.cover.pixels_under(&Rect::around([along(k), along(k + 1)])) {
                self.cover.values_mut()[pixel] = Cover::Boundary;
            }
        }
    }

    /// Up a column, the side can change only across a boundary pixel.
    fn mark_interior(&mut self) {
        for pixel in 0..SIDE * SIDE {
            if self.cover.values()[pixel] == Cover::Boundary {
                continue;
            }
            let below = (pixel % SIDE > 0).then(|| self.cover.values()[pixel - 1]);
            self.cover.values_mut()[pixel] = match below {
                Some(side) if side != Cover::Boundary => side,
                _ if self.surrounds(self.cover.pixel(pixel).at(0.5, 0.5)) => Cover::Inside,
                _ => Cover::Outside,
            };
        }
    }

    /// Counts the edges that cross the ray to the right of `s`.
    fn surrounds(&self, s: Site) -> bool {
        let crosses = |[a, b]: &&Edge| {
            (a.y > s.y) != (b.y > s.y) && s.x - a.x < (s.y - a.y) / (b.y - a.y) * (b.x - a.x)
        };
        self.edges_by_row[self.cover.row_of(s.y)].iter().filter(crosses).count() % 2 == 1
    }

    pub fn frame(&self) -> Rect {
        self.frame
    }

    #[inline]
    pub fn contains(&self, site: Site) -> bool {
        self.frame.contains(site)
            && match self.cover.at(site) {
                Cover::Inside => true,
                Cover::Outside => false,
                Cover::Boundary => self.surrounds(site),
            }
    }

    /// The frame, if the polygon fills it.
    #[inline]
    pub fn as_rectangle(&self) -> Option<Rect> {
        let is_frame = matches!(&self.rings[..], [ring] if ring.len() == 4 && self.frame.corners().iter().all(|c| ring.contains(c)));
        is_frame.then_some(self.frame)
    }

    /// The area that the polygon shares with an anticlockwise, convex ring.
    pub fn area_within(&self, convex: &[Site]) -> f64 {
        let bounds = Rect::around(convex.iter().copied());
        if self.edges_meeting(&bounds).next().is_none() {
            return if self.contains(bounds.at(0.5, 0.5)) { signed_area(convex) } else { 0.0 };
        }
        // A side too short to have a reliable direction cuts nothing that the others do not.
        let least = 1e-20 * bounds.min.squared_distance(bounds.max);
        let sides = || {
            convex
                .iter()
                .zip(convex.iter().cycle().skip(1))
                .filter(|(a, b)| a.squared_distance(**b) > least)
        };
        let cut = |ring: Vec<Site>, (a, b): (&Site, &Site)| {
            clip(&ring, |at| (b.x - a.x) * (at.y - a.y) - (b.y - a.y) * (at.x - a.x))
        };
        let total: f64 =
            self.rings.iter().map(|ring| signed_area(&sides().fold(ring.clone(), cut))).sum();
        total.min(signed_area(convex))
    }

    /// The edges whose boxes meet `area`, each once.
    pub fn edges_meeting<'a>(&'a self, area: &'a Rect) -> impl Iterator<Item = Edge> + 'a {
        let is_crossed = self
            .cover
            .pixels_under(area)
            .any(|pixel| self.cover.values()[pixel] == Cover::Boundary);
        let (bottom, top) = (self.cover.row_of(area.min.y), self.cover.row_of(area.max.y));
        (bottom..=top).filter(move |_| is_crossed).flat_map(move |row| {
            let starts_here =
                move |[a, b]: &Edge| self.cover.row_of(a.y.min(b.y)).max(bottom) == row;
            let edges = self.edges_by_row[row].iter().copied();
            edges.filter(move |edge| Rect::around(*edge).meets(area) && starts_here(edge))
        })
    }

    /// Whether some edge is less than `distance` from `site`.
    pub fn is_near_edge(&self, site: Site, distance: f64) -> bool {
        let square = Rect::about(site, distance);
        self.edges_meeting(&square).any(|[a, b]| {
            let (ex, ey, px, py) = (b.x - a.x, b.y - a.y, site.x - a.x, site.y - a.y);
            let (along, length2) = (px * ex + py * ey, ex * ex + ey * ey);
            let gap = if along <= 0.0 || along >= length2 {
                site.squared_distance(if along <= 0.0 { a } else { b }).sqrt()
            } else {
                (px * (ey / length2.sqrt()) - py * (ex / length2.sqrt())).abs()
            };
            gap < distance
        })
    }

    /// False only if `area` and the polygon are certainly disjoint.
    pub fn may_meet(&self, area: &Rect) -> bool {
        self.frame.meets(area)
            && self
                .cover
                .pixels_under(area)
                .any(|pixel| self.cover.values()[pixel] != Cover::Outside)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_diamond_with_a_square_hole_matches_its_inequalities() {
        for offset in [0.0, 1e8] {
            let ring = |corners: [(f64, f64); 4]| {
                corners.map(|(x, y)| Site::new(x + offset, y + offset)).to_vec()
            };
            let polygon = Polygon::new(&[
                ring([(2.0, 0.0), (0.0, 2.0), (-2.0, 0.0), (0.0, -2.0)]),
                ring([(0.5, 0.5), (0.5, -0.5), (-0.5, -0.5), (-0.5, 0.5)]),
            ])
            .unwrap();
            for (i, j) in (-700..700).flat_map(|i| (-700..700).map(move |j| (i, j))) {
                let (x, y) = (0.003 * i as f64 + 0.0003, 0.003 * j as f64 + 0.0004);
                let inside = x.abs() + y.abs() < 2.0 && x.abs().max(y.abs()) > 0.5;
                let site = Site::new(x + offset, y + offset);
                assert_eq!(polygon.contains(site), inside, "at {x}, {y}");
                assert!(!inside || polygon.may_meet(&Rect::around([site])));
            }
        }
    }
}
