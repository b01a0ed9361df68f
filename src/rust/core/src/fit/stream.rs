//! The regression on a [`Tiling`], with equal rows merged as its points are made. Nothing here
//! holds a value for every dummy point.

use std::ops::Range;

use ndarray::{ArrayView2, ShapeBuilder};
use rayon::prelude::*;

use super::Tiling;
use super::merge::RowSet;
use super::strata::scramble;
use crate::error::ensure;
use crate::geometry::{Site, Window};
use crate::interaction::Hybrid;
use crate::linear::{Matrix, zeros};
use crate::memory::{collected, filled, grow};
use crate::neighbours::{Index, Neighbourhood, sort_into_groups};
use crate::simulate::ExactTrend;
use crate::{Monitor, Result};

/// About this many tiles make a band, which one task works on.
const BAND: usize = 1 << 14;
/// Bands whose rows are held at once.
const WAVE: usize = 32;
/// Tiles for each scattered site.
pub const SCATTER: usize = 16;
const WHAT: &str = "regression";

/// The number of data points, and an area by each of three rules: spatstat's, the tiles' centres
/// alone, and scattered sites alone. The last two show the bias of the first.
type Totals = [f64; 4];

pub struct Stream<'a> {
    pub tiling: Tiling<'a>,
    pub hybrid: &'a Hybrid,
    pub pattern: &'a [Site],
    pub window: &'a Window,
    pub periodic: bool,
    /// Sites nearer than this to the window's edge are left out.
    pub border: f64,
    /// Gives, for one site after another, this many values that decide the trend. NaN in the first
    /// leaves the site out.
    pub covariates: Option<(usize, ExactTrend<'a>)>,
}

pub struct StreamedRows {
    /// One that has each row.
    pub sites: Vec<Site>,
    /// The columns of [`Totals`], then T and the offset.
    pub table: Matrix,
    /// The number of dummy points that were used.
    pub dummies: u64,
}

struct Rows {
    keys: RowSet,
    members: Vec<(Site, Totals)>,
    dummies: u64,
}

impl Rows {
    #[inline]
    fn add(&mut self, key: &[f64], site: Site, totals: Totals) -> Result<()> {
        match self.members.get_mut(self.keys.number_of(key)?) {
            Some(member) => member.1 = std::array::from_fn(|k| member.1[k] + totals[k]),
            None => {
                grow(&mut self.members, 1, WHAT)?;
                self.members.push((site, totals));
            }
        }
        Ok(())
    }
}

impl Stream<'_> {
    fn no_rows(&self) -> Rows {
        let width = self.hybrid.dimension() + 1 + self.covariates.map_or(0, |given| given.0);
        Rows { keys: RowSet::new(width), members: Vec::new(), dummies: 0 }
    }

    pub fn run(&self, monitor: &Monitor) -> Result<StreamedRows> {
        let tiling = &self.tiling;
        tiling.validate()?;
        let (height, rows) = (BAND.div_ceil(tiling.columns()), tiling.centres[1].len());
        let band_of = |site: &Site| tiling.tile_of(*site) / (height * tiling.columns());
        let (points, starts) = sort_into_groups(self.pattern, rows.div_ceil(height), band_of)?;
        let index = Index::new(self.hybrid.search(tiling.frame, self.periodic)?, &points)?;
        let bands: Vec<_> = starts.windows(2).enumerate().collect();
        monitor.begin(bands.len() as u64);
        let of_band = |&(k, ends): &(usize, &[usize])| {
            monitor.check()?;
            let members =
                self.members(k * height..rows.min((k + 1) * height), &points, ends[0]..ends[1])?;
            monitor.advance(1);
            self.merge(&members, &index, monitor)
        };
        let mut all = self.no_rows();
        for wave in bands.chunks(WAVE) {
            for part in wave.par_iter().with_max_len(1).map(of_band).collect::<Result<Vec<_>>>()? {
                all.dummies += part.dummies;
                for (key, (site, totals)) in part.keys.rows().zip(part.members) {
                    all.add(key, site, totals)?;
                }
            }
        }
        let mut table = zeros(all.members.len(), self.hybrid.dimension() + 5, WHAT)?;
        for ((mut row, key), member) in
            table.rows_mut().into_iter().zip(all.keys.rows()).zip(&all.members)
        {
            row.iter_mut().zip(member.1.iter().chain(key)).for_each(|(to, from)| *to = *from);
        }
        let sites = collected(all.members.iter().map(|member| member.0), WHAT)?;
        Ok(StreamedRows { sites, table, dummies: all.dummies })
    }

    /// The sites in some rows of tiles that are clear of the border, the point that each is, and
    /// what each adds. `own` are the numbers of the `points` in those rows.
    fn members(
        &self,
        rows: Range<usize>,
        points: &[Site],
        own: Range<usize>,
    ) -> Result<Vec<(Site, Option<u32>, Totals)>> {
        let tiling = &self.tiling;
        let tiles = rows.start * tiling.columns()..rows.end * tiling.columns();
        let corners = tiling.corners.iter().map(|&site| (tiling.tile_of(site), site));
        let corners = corners.filter(|corner| tiles.contains(&corner.0));
        let data = own.clone().map(|i| (tiling.tile_of(points[i]), i));
        let mut counts = filled(0.0, tiles.len(), WHAT)?;
        let others = tiling.dummies(rows.clone()).chain(corners.clone()).map(|dummy| dummy.0);
        others
            .chain(data.clone().map(|point| point.0))
            .for_each(|tile| counts[tile - tiles.start] += 1.0);
        let share = |tile: usize| tiling.area(tile) / counts[tile - tiles.start];

        let mut members = Vec::new();
        grow(&mut members, own.len() + tiles.len() + tiles.len() / SCATTER + 5, WHAT)?;
        let mut add = |site, point, totals| {
            if self.is_clear(site) {
                members.push((site, point, totals));
            }
        };
        data.for_each(|(tile, i)| add(points[i], Some(i as u32), [1.0, share(tile), 0.0, 0.0]));
        corners.for_each(|(tile, site)| add(site, None, [0.0, share(tile), 0.0, 0.0]));
        let whole = tiling.frame.area() / tiling.tiles() as f64;
        tiling
            .dummies(rows)
            .for_each(|(tile, site)| add(site, None, [0.0, share(tile), whole, 0.0]));
        for first in tiles.clone().step_by(SCATTER) {
            let run = SCATTER.min(tiles.end - first) as f64;
            let along = run * scramble(first as u64, 0);
            let (tile, columns) = (first + along as usize, tiling.columns());
            let site = tiling.frame.at(
                ((tile % columns) as f64 + along.fract()) / columns as f64,
                ((tile / columns) as f64 + scramble(first as u64, 1))
                    / tiling.centres[1].len() as f64,
            );
            if self.window.contains(site) {
                add(site, None, [0.0, 0.0, 0.0, run * whole]);
            }
        }
        Ok(members)
    }

    #[inline]
    fn is_clear(&self, site: Site) -> bool {
        let (frame, border) = (self.tiling.frame, self.border);
        match self.window {
            _ if border == 0.0 => true,
            Window::Polygon(polygon) => !polygon.is_near_edge(site, border),
            _ => {
                let gaps = [
                    site.x - frame.min.x,
                    frame.max.x - site.x,
                    site.y - frame.min.y,
                    frame.max.y - site.y,
                ];
                gaps.iter().all(|&gap| gap >= border)
            }
        }
    }

    fn merge(
        &self,
        members: &[(Site, Option<u32>, Totals)],
        index: &Index,
        monitor: &Monitor,
    ) -> Result<Rows> {
        let (width, values) = match self.covariates.filter(|_| !members.is_empty()) {
            Some((width, at)) => (width, at(&collected(members.iter().map(|m| m.0), WHAT)?)?),
            None => (0, Vec::new()),
        };
        let covariates = ArrayView2::from_shape((width, members.len()).f(), &values).ok();
        ensure(covariates.is_some(), "The trend must give its values for each site.")?;
        let (mut rows, mut near) = (self.no_rows(), Neighbourhood::default());
        let first = self.hybrid.dimension() + 1;
        let mut key = vec![0.0; first + width];
        for (k, &(site, point, totals)) in members.iter().enumerate() {
            monitor.check()?;
            if let Some(covariates) = covariates.filter(|_| width > 0) {
                key[first..]
                    .iter_mut()
                    .zip(covariates.column(k))
                    .for_each(|(to, from)| *to = *from);
                if key[first].is_nan() {
                    continue;
                }
            }
            index.find(site, point, &mut near);
            self.hybrid.row(&near, &mut key);
            rows.dummies += u64::from(point.is_none() && totals[3] == 0.0);
            rows.add(&key, site, totals)?;
        }
        Ok(rows)
    }
}
