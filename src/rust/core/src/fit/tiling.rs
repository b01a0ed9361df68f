//! spatstat's default quadrature. Equal tiles cover the window's frame, with a dummy point at each
//! centre and at the corners. All the points in a tile share its area.

use std::ops::Range;

use super::Quadrature;
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Rect, Site};
use crate::memory::{collected, filled, grow};

pub struct Tiling<'a> {
    pub frame: Rect,
    /// The tiles' centres along x, and along y.
    pub centres: [&'a [f64]; 2],
    /// Unless the window is its frame: whether each centre is inside, and each tile's area within
    /// it. Tiles run along x first.
    pub cover: Option<(&'a [bool], &'a [f64])>,
    /// The frame's corners that are in the window.
    pub corners: &'a [Site],
}

impl Tiling<'_> {
    pub(super) fn columns(&self) -> usize {
        self.centres[0].len()
    }

    pub(super) fn tiles(&self) -> usize {
        self.columns() * self.centres[1].len()
    }

    pub(super) fn validate(&self) -> Result<()> {
        let is_whole =
            |(inside, areas): (&[bool], &[f64])| [inside.len(), areas.len()] == [self.tiles(); 2];
        ensure(self.tiles() > 0 && self.cover.is_none_or(is_whole), "Each tile needs its area.")
    }

    /// A site on the line between two tiles belongs to the first.
    #[inline]
    pub(super) fn tile_of(&self, site: Site) -> usize {
        let along = |at: f64, length: f64, n: usize| {
            ((n as f64 * at / length).ceil() as usize).clamp(1, n) - 1
        };
        let row = along(site.y - self.frame.min.y, self.frame.height(), self.centres[1].len());
        row * self.columns() + along(site.x - self.frame.min.x, self.frame.width(), self.columns())
    }

    #[inline]
    pub(super) fn area(&self, tile: usize) -> f64 {
        self.cover.map_or(self.frame.area() / self.tiles() as f64, |cover| cover.1[tile])
    }

    /// The tiles in these rows that have a dummy point at their centre, and that point.
    pub(super) fn dummies(
        &self,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (usize, Site)> + Clone {
        let of_row = move |row: usize| {
            let sites = self.centres[0].iter().map(move |&x| Site::new(x, self.centres[1][row]));
            (row * self.columns()..).zip(sites)
        };
        rows.flat_map(of_row).filter(|(tile, _)| self.cover.is_none_or(|cover| cover.0[*tile]))
    }

    /// The dummy points; and the weights of `pattern`, followed by theirs.
    pub fn quadrature(&self, pattern: &[Site]) -> Result<Quadrature> {
        self.validate()?;
        let placed = |&site: &Site| (self.tile_of(site), site);
        let dummies = self.dummies(0..self.centres[1].len()).chain(self.corners.iter().map(placed));
        let mut tiles = collected(pattern.iter().map(|&site| self.tile_of(site)), "quadrature")?;
        let mut sites = Vec::new();
        grow(&mut sites, self.tiles() + 4, "quadrature")?;
        grow(&mut tiles, self.tiles() + 4, "quadrature")?;
        dummies.for_each(|(tile, site)| {
            tiles.push(tile);
            sites.push(site);
        });
        let mut counts = filled(0_u32, self.tiles(), "quadrature")?;
        tiles.iter().for_each(|&tile| counts[tile] += 1);
        let weights = tiles.iter().map(|&tile| self.area(tile) / f64::from(counts[tile]));
        Ok(Quadrature { sites, weights: collected(weights, "quadrature")?, work: 0 })
    }
}
