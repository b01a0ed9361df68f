//! spatstat's default quadrature. Equal tiles cover the window's frame, with a dummy point at each
//! centre and at the corners. All the points in a tile share its area.

use std::ops::Range;

use super::strata::scramble;
use super::stream::Sink;
use super::{Quadrature, Scheme};
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Rect, Site};
use crate::memory::{collected, filled, grow};

/// Tiles for each scattered site.
pub const SCATTER: usize = 16;

/// Which of `n` equal parts of a `length` holds the place `at`. An edge belongs to the first.
#[inline]
pub(super) fn place_along(at: f64, length: f64, n: usize) -> usize {
    ((n as f64 * at / length).ceil() as usize).clamp(1, n) - 1
}

pub struct Tiling<'a> {
    pub frame: Rect,
    /// The tiles' centres along x, and along y.
    pub centres: [&'a [f64]; 2],
    /// Unless the window is its frame: whether each centre is inside, and each tile's area within
    /// it. Tiles run along x first.
    pub cover: Option<(&'a [bool], &'a [f64])>,
    /// The dummy points that stand off their tiles' centres, in the order of the tiles.
    pub moved: &'a [Site],
    /// The frame's corners that are in the window.
    pub corners: &'a [Site],
}

impl Tiling<'_> {
    fn columns(&self) -> usize {
        self.centres[0].len()
    }

    fn tiles(&self) -> usize {
        self.columns() * self.centres[1].len()
    }

    fn validate(&self) -> Result<()> {
        let is_whole =
            |(inside, areas): (&[bool], &[f64])| [inside.len(), areas.len()] == [self.tiles(); 2];
        ensure(self.tiles() > 0 && self.cover.is_none_or(is_whole), "Each tile needs its area.")
    }

    #[inline]
    fn tile_of(&self, site: Site) -> usize {
        let column = place_along(site.x - self.frame.min.x, self.frame.width(), self.columns());
        self.row_of(site) * self.columns() + column
    }

    #[inline]
    fn area(&self, tile: usize) -> f64 {
        self.cover.map_or(self.frame.area() / self.tiles() as f64, |cover| cover.1[tile])
    }

    /// The tiles in these rows that have a dummy point, that point, and whether it was moved.
    fn dummies(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, Site, bool)> + Clone {
        let of_row = move |row: usize| {
            let first = self.moved.partition_point(|&site| self.row_of(site) < row);
            let mut moved = self.moved[first..].iter().map(|&s| (self.tile_of(s), s)).peekable();
            (row * self.columns()..).zip(self.centres[0]).map(move |(tile, &x)| {
                let off = moved.next_if(|next| next.0 == tile).map(|next| next.1);
                (tile, off.unwrap_or(Site::new(x, self.centres[1][row])), off.is_some())
            })
        };
        rows.flat_map(of_row).filter(|dummy| self.cover.is_none_or(|cover| cover.0[dummy.0]))
    }

    /// The dummy points; and the weights of `pattern`, followed by theirs.
    pub fn quadrature(&self, pattern: &[Site]) -> Result<Quadrature> {
        self.validate()?;
        let placed = |&site: &Site| (self.tile_of(site), site);
        let dummies = self.dummies(0..self.centres[1].len()).map(|dummy| (dummy.0, dummy.1));
        let dummies = dummies.chain(self.corners.iter().map(placed));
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

impl Scheme for Tiling<'_> {
    fn rows(&self) -> Result<usize> {
        self.validate().map(|()| self.centres[1].len())
    }

    fn size(&self) -> usize {
        self.tiles()
    }

    #[inline]
    fn row_of(&self, site: Site) -> usize {
        place_along(site.y - self.frame.min.y, self.frame.height(), self.centres[1].len())
    }

    fn fill(&self, rows: Range<usize>, points: &[Site], add: Sink) -> Result<()> {
        let tiles = rows.start * self.columns()..rows.end * self.columns();
        let corners = self.corners.iter().map(|&site| (self.tile_of(site), site));
        let mut corners = corners.filter(|corner| tiles.contains(&corner.0));
        let data = collected(points.iter().map(|&site| self.tile_of(site)), "quadrature")?;
        let mut counts = filled(0.0, tiles.len(), "quadrature")?;
        let others = self.dummies(rows.clone()).map(|dummy| dummy.0);
        let others = others.chain(corners.clone().map(|corner| corner.0));
        others.chain(data.iter().copied()).for_each(|tile| counts[tile - tiles.start] += 1.0);
        let share = |tile: usize| self.area(tile) / counts[tile - tiles.start];
        for (i, &tile) in data.iter().enumerate() {
            add(points[i], Some(i), [1.0, share(tile), 0.0, 0.0])?;
        }
        corners.try_for_each(|(tile, site)| add(site, None, [0.0, share(tile), 0.0, 0.0]))?;
        let whole = self.frame.area() / self.tiles() as f64;
        self.dummies(rows).try_for_each(|(tile, site, is_moved)| {
            let alone = if is_moved { self.area(tile) } else { whole };
            add(site, None, [0.0, share(tile), alone, 0.0])
        })
    }

    fn scatter(&self, rows: Range<usize>, add: Sink) -> Result<()> {
        let (columns, whole) = (self.columns(), self.frame.area() / self.tiles() as f64);
        (rows.start * columns..rows.end * columns).step_by(SCATTER).try_for_each(|first| {
            let run = SCATTER.min(rows.end * columns - first) as f64;
            let along = run * scramble(first as u64, 0);
            let tile = first + along as usize;
            let site = self.frame.at(
                ((tile % columns) as f64 + along.fract()) / columns as f64,
                ((tile / columns) as f64 + scramble(first as u64, 1))
                    / self.centres[1].len() as f64,
            );
            add(site, None, [0.0, 0.0, 0.0, run * whole])
        })
    }
}
