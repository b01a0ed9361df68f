//! A quadrature that follows the interaction.
//!
//! Horizontal lines cross each cell. They are cut wherever they meet a circle on which T jumps, or
//! an edge of a region, so a stepwise T is integrated exactly along them. The segments of a cell
//! that have the same T then merge into one weighted site, where the trend is evaluated.

mod line;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use self::line::Cut;
use super::pieces::Pieces;
use super::tally::{Depth, Tally};
use super::{Cell, bands};
use crate::error::{ensure, ensure_at_most};
use crate::geometry::{Polygon, Rect, Site};
use crate::interaction::Hybrid;
use crate::memory::{account, collected, joined};
use crate::neighbours::{Index, Neighbourhood};
use crate::{Monitor, Result};

/// With more circles than this in a cell, lines are evenly spaced whatever the cost.
const MOST_CIRCLES: usize = 100;

pub struct Scan<'a> {
    pub hybrid: &'a Hybrid,
    pub pattern: &'a [Site],
    pub window: &'a Polygon,
    /// The type of the sites.
    pub kind: usize,
    /// A part of the window whose edge no piece may straddle.
    pub interior: Option<&'a Polygon>,
    /// Between lines; and along them, if T is not stepwise.
    pub spacing: f64,
    /// Lines in each band, where a cell is cut at every crossing of two circles instead.
    pub nodes: usize,
    /// Values of a smooth T merge if they agree in this many binary digits.
    pub digits: u32,
    /// The most segments, and the most sites.
    pub limits: [f64; 2],
}

#[derive(Debug, Default)]
pub struct Quadrature {
    pub sites: Vec<Site>,
    pub weights: Vec<f64>,
    /// The number of segments at which T was evaluated.
    pub work: u64,
}

struct Scanner<'a> {
    scan: &'a Scan<'a>,
    index: Index,
    by_x: Vec<Site>,
    tally: Option<Tally>,
    radii: Vec<f64>,
    rule: Vec<[f64; 2]>,
    /// Segments and sites so far.
    totals: [AtomicU64; 2],
    monitor: &'a Monitor,
}

/// A point of x, and its number.
type Point = (Site, u32);

#[derive(Default)]
struct Workspace {
    chord: Option<[Site; 2]>,
    near: Neighbourhood,
    pieces: Pieces,
    pending: usize,
    cuts: Vec<Cut>,
    depth: Depth,
    /// The discs that hold the whole cell.
    base: Vec<(u32, u32)>,
    values: Vec<f64>,
    out: Quadrature,
}

impl Scan<'_> {
    /// The sites and weights for `cells`, which must tile the window's frame.
    pub fn run(&self, cells: &[Cell], monitor: &Monitor) -> Result<Quadrature> {
        ensure(self.spacing > 0.0 && self.digits < 52, "The scan lines need a positive spacing.")?;
        let mut by_x = collected(self.pattern.iter().copied(), "quadrature")?;
        by_x.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
        let index = Index::new(self.hybrid.search(self.window.frame(), false)?, &by_x)?;
        let radii = self.hybrid.jumps();
        ensure(radii.len() <= u16::MAX.into(), "The interaction has too many radii.")?;
        let scanner = Scanner {
            scan: self,
            tally: Tally::new(self.hybrid, &radii, &by_x, &index, monitor)?,
            index,
            by_x,
            radii,
            rule: bands::rule(self.nodes),
            totals: Default::default(),
            monitor,
        };
        monitor.begin(cells.len() as u64);
        let of_cell = |space: &mut Workspace, cell: &Cell| {
            space.chord = cell.chord;
            scanner.scan_cell(&cell.rect, space)?;
            monitor.advance(1);
            Ok(std::mem::take(&mut space.out))
        };
        let parts: Vec<Quadrature> =
            cells.par_iter().map_init(Workspace::default, of_cell).collect::<Result<_>>()?;
        Ok(Quadrature {
            sites: joined(parts.iter().map(|part| &part.sites[..]), "quadrature")?,
            weights: joined(parts.iter().map(|part| &part.weights[..]), "quadrature")?,
            work: scanner.totals[0].load(Relaxed),
        })
    }
}

impl Scanner<'_> {
    fn typed(&self, site: Site) -> Site {
        Site { kind: self.scan.kind, ..site }
    }

    /// A number for each region that no piece may straddle; 0 outside the window.
    #[inline]
    fn region(&self, site: Site, chord: Option<[Site; 2]>) -> f64 {
        let is_left =
            |[a, b]: [Site; 2]| (b.x - a.x) * (site.y - a.y) > (b.y - a.y) * (site.x - a.x);
        let is_interior = self.scan.interior.is_some_and(|part| part.contains(site));
        let region = 1 + u8::from(is_interior) + 2 * u8::from(chord.is_some_and(is_left));
        f64::from(region * u8::from(self.scan.window.contains(site)))
    }

    /// The site's region, its offset, and then T.
    fn evaluate(
        &self,
        site: Site,
        chord: Option<[Site; 2]>,
        near: &mut Neighbourhood,
        values: &mut [f64],
    ) {
        let hybrid = self.scan.hybrid;
        values.fill(0.0);
        values[0] = self.region(site, chord);
        if values[0] > 0.0 {
            self.index.find(self.typed(site), None, near);
            values[1] = hybrid.offset(near);
            if values[1].is_finite() {
                hybrid.statistic(near, &mut values[2..]);
            }
        }
    }

    /// The points whose circles can reach the cell, from the bottom up.
    fn points_near(&self, cell: &Rect, reach: f64) -> Vec<Point> {
        let first = self.by_x.partition_point(|p| p.x < cell.min.x - reach);
        let strip = self.by_x[first..].iter().take_while(|p| p.x <= cell.max.x + reach);
        let mut points: Vec<Point> = (strip.copied().zip(first as u32..))
            .filter(|(p, _)| cell.min.y - reach <= p.y && p.y <= cell.max.y + reach)
            .collect();
        points.sort_unstable_by(|a, b| a.0.y.total_cmp(&b.0.y));
        points
    }

    fn scan_cell(&self, cell: &Rect, space: &mut Workspace) -> Result<()> {
        let Scan { hybrid, window, interior, spacing, .. } = *self.scan;
        if !window.may_meet(cell) {
            return Ok(());
        }
        // A potential that never ends is smooth far away, but not constant.
        let reach = if hybrid.reach().r.is_finite() {
            self.radii.last().copied().unwrap_or(0.0)
        } else {
            f64::INFINITY
        };
        let mut points = self.points_near(cell, reach);
        if hybrid.is_stepwise() {
            space.base.clear();
            points.retain(|&(point, number)| {
                let crosses = self.radii.iter().any(|&r| bands::crosses(cell, (point, r)));
                let holds =
                    |disc: &(u32, &f64)| point.squared_distance(cell.at(0.5, 0.5)) < disc.1.powi(2);
                if !crosses {
                    space
                        .base
                        .extend((0..).zip(&self.radii).filter(holds).map(|disc| (number, disc.0)));
                }
                crosses
            });
        }
        let mut edges: Vec<_> = [Some(window), interior]
            .into_iter()
            .flatten()
            .flat_map(|region| region.edges_meeting(cell))
            .collect();
        edges.extend(space.chord.map(|[a, b]| {
            let stretch = 2.0 * (cell.width() + cell.height()) / a.squared_distance(b).sqrt();
            [-stretch, stretch].map(|t| Site::new(a.x + t * (b.x - a.x), a.y + t * (b.y - a.y)))
        }));
        self.restart(space);
        let heights = bands::of_edges(cell, &edges);
        if let Some(heights) = self.smooth_bands(cell, &points, &edges, &heights) {
            for (band, [place, weight]) in
                heights.windows(2).flat_map(|b| self.rule.iter().map(move |n| (b, n)))
            {
                let height = band[1] - band[0];
                self.scan_line(
                    cell,
                    [band[0] + place * height, weight * height, 0.0],
                    &points,
                    &edges,
                    space,
                )?;
            }
            return self.hand_over(cell, space);
        }
        for band in heights.windows(2) {
            let lines = ((band[1] - band[0]) / spacing).ceil().max(1.0);
            let (gap, mut line) = ((band[1] - band[0]) / lines, 0.0);
            while line < lines {
                let y = band[0] + (line + 0.5) * gap;
                let above = &points[points.partition_point(|p| p.0.y < y - reach)..];
                let crossed = &above[..above.partition_point(|p| p.0.y <= y + reach)];
                // Lines that meet no circle are all alike, so one stands for the whole run.
                let clear = above.first().map_or(lines, |p| ((p.0.y - reach - y) / gap).ceil());
                let run = if crossed.is_empty() { clear.clamp(1.0, lines - line) } else { 1.0 };
                self.scan_line(
                    cell,
                    [y + (run - 1.0) * gap / 2.0, run * gap, run * gap],
                    crossed,
                    &edges,
                    space,
                )?;
                line += run;
            }
        }
        self.hand_over(cell, space)
    }

    /// Bands within which no two curves cross, if a few lines in each cost little more than evenly
    /// spaced ones. They are far more accurate, above all for slivers where λ is very large.
    fn smooth_bands(
        &self,
        cell: &Rect,
        points: &[Point],
        edges: &[[Site; 2]],
        heights: &[f64],
    ) -> Option<Vec<f64>> {
        let all = points.iter().flat_map(|&(point, _)| self.radii.iter().map(move |&r| (point, r)));
        let circles: Vec<_> =
            all.filter(|&circle| bands::crosses(cell, circle)).take(MOST_CIRCLES).collect();
        let is_apt = self.scan.hybrid.is_stepwise()
            && circles.len() < MOST_CIRCLES
            && circles.len() + edges.len() > 0;
        let affordable = 8.0 * (cell.height() / self.scan.spacing) + 40.0;
        let most = (affordable / self.rule.len() as f64) as usize;
        is_apt.then(|| bands::of_circles(cell, &circles, edges, heights.to_vec(), most))?
    }

    fn restart(&self, space: &mut Workspace) {
        let (hybrid, width) = (self.scan.hybrid, self.scan.hybrid.dimension() + 2);
        space.values.resize(width, 0.0);
        space.pieces.reset(width, if hybrid.is_stepwise() { 0 } else { 52 - self.scan.digits });
        space.pending = 0;
    }

    fn hand_over(&self, cell: &Rect, space: &mut Workspace) -> Result<()> {
        let Workspace { near, pieces, out, pending, chord, .. } = space;
        let before = out.sites.len();
        let size = cell.width().max(cell.height());
        let margin = Rect::about(cell.at(0.5, 0.5), 0.6 * size);
        let interior =
            self.scan.interior.filter(|part| part.edges_meeting(&margin).next().is_some());
        let is_safe = |site: Site| {
            let is_clear = |[a, b]: [Site; 2]| {
                ((b.x - a.x) * (site.y - a.y) - (b.y - a.y) * (site.x - a.x)).abs()
                    > 0.05 * size * a.squared_distance(b).sqrt()
            };
            chord.is_none_or(is_clear)
                && interior.is_none_or(|part| !part.is_near_edge(site, 0.02 * size))
        };
        pieces.represent(
            cell,
            |site, values| self.evaluate(site, *chord, near, values),
            is_safe,
            |site, area| {
                out.sites.push(site);
                out.weights.push(area);
            },
        )?;
        account(64 * (out.sites.len() - before + 2), "quadrature")?;
        for (k, added) in [*pending, out.sites.len() - before].into_iter().enumerate() {
            let total = self.totals[k].fetch_add(added as u64, Relaxed) + added as u64;
            ensure_at_most("work of the converged quadrature", total as f64, self.scan.limits[k])?;
        }
        self.restart(space);
        Ok(())
    }
}
