//! The regression on a [`Scheme`], with equal rows merged as its points are made. Nothing here
//! holds a value for every dummy point.

use std::ops::Range;

use ndarray::ShapeBuilder;
use rayon::prelude::*;

use super::fixed::FixedPattern;
use super::merge::RowSet;
use crate::geometry::{Pixels, Rect, Site, Window};
use crate::interaction::Hybrid;
use crate::linear::{Matrix, column_slices, zeros};
use crate::memory::{collected, grow};
use crate::neighbours::{Neighbourhood, sort_into_groups};
use crate::simulate::ExactTrend;
use crate::{Error, Monitor, Result};

/// Up to about this many dummy points make a band, which one task works on.
const BAND: usize = 1 << 14;
/// Bands whose rows are held at once.
const WAVE: usize = 16;
const WHAT: &str = "regression";

/// The number of data points, and an area by each of three rules: spatstat's, the tiles' centres
/// alone, and scattered sites alone. The last two show the bias of the first.
pub type Totals = [f64; 4];

/// Takes a site, its place among the data points if it is one, and what it adds.
pub type Sink<'a> = &'a mut dyn FnMut(Site, Option<usize>, Totals) -> Result<()>;

/// A quadrature whose points lie in rows, and can be made a few rows at a time.
pub trait Scheme: Sync {
    /// Their number, if the scheme is sound.
    fn rows(&self) -> Result<usize>;

    /// About the number of dummy points.
    fn size(&self) -> usize;

    fn row_of(&self, site: Site) -> usize;

    /// Adds the data `points` in these rows, and then the dummy points.
    fn fill(&self, rows: Range<usize>, points: &[Site], add: Sink) -> Result<()>;

    /// Adds scattered sites, which may be outside the window.
    fn scatter(&self, _rows: Range<usize>, _add: Sink) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub struct Stream<'a> {
    pub scheme: &'a dyn Scheme,
    /// In a logistic fit, the intensity of each type's dummy points. Weights then count trials.
    pub rho: Option<&'a [f64]>,
    /// The window's, with the first time and the last.
    pub frame: Rect,
    pub hybrid: &'a Hybrid,
    pub pattern: &'a [Site],
    pub window: &'a Window,
    pub periodic: bool,
    /// The number of types that stand at each of the scheme's places; or 1 if it has its own.
    pub copies: usize,
    /// Sites nearer than this to the window's edge are left out.
    pub border: f64,
    /// For a mask, whether each of its pixels is at least that far inside.
    pub interior: Option<(Pixels<'a>, &'a [bool])>,
    /// Sites nearer than this to the first time, or to the last, are left out.
    pub time_border: f64,
    /// Gives this many columns, which decide the trend. NaN in the first leaves the site out.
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

/// A site, the point that it is, and what it adds.
pub(super) type Member = (Site, Option<u32>, Totals);

/// The pattern, sorted into bands of the scheme's rows.
pub(super) struct Bands<'a> {
    /// The rows in each, and in all.
    height: usize,
    rows: usize,
    points: Vec<Site>,
    starts: Vec<usize>,
    pub pattern: FixedPattern<'a>,
    pub is_sparse: bool,
}

impl Bands<'_> {
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn rows_of(&self, band: usize) -> Range<usize> {
        band * self.height..self.rows.min((band + 1) * self.height)
    }
}

impl Stream<'_> {
    fn no_rows(&self) -> Rows {
        let width = self.hybrid.dimension() + 2 + self.covariates.map_or(0, |given| given.0);
        Rows { keys: RowSet::new(width), members: Vec::new(), dummies: 0 }
    }

    pub(super) fn bands(&self, monitor: &Monitor) -> Result<Bands<'_>> {
        let (rows, size) = (self.scheme.rows()?, self.scheme.size().max(1) * self.copies);
        let height = (rows * BAND).div_ceil(size).min(rows.div_ceil(WAVE));
        // A pattern in the order of its rows is searched from the processor's cache.
        let row_of = |site: &Site| self.scheme.row_of(*site);
        let (points, all) = sort_into_groups(self.pattern, rows, row_of)?;
        let starts = collected((0..rows).step_by(height).chain([rows]).map(|k| all[k]), WHAT)?;
        let search = self.hybrid.search(self.frame, self.periodic)?;
        let pattern = FixedPattern::new(self.hybrid, search, &points, monitor)?;
        Ok(Bands { height, rows, points, starts, pattern, is_sparse: self.has_sparse_rows() })
    }

    /// Gives `gather` what `work` makes of each band, in order.
    pub(super) fn each_band<T: Send>(
        bands: &Bands,
        monitor: &Monitor,
        work: impl Fn(usize) -> Result<T> + Sync,
        mut gather: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        monitor.begin(bands.count() as u64);
        let of_band = |k| monitor.check().and_then(|()| work(k)).inspect(|_| monitor.advance(1));
        for first in (0..bands.count()).step_by(WAVE) {
            let wave = (first..bands.count().min(first + WAVE)).into_par_iter().with_max_len(1);
            wave.map(of_band).collect::<Result<Vec<_>>>()?.into_iter().try_for_each(&mut gather)?;
        }
        Ok(())
    }

    /// The distinct rows; if it `scatters`, with those of the scattered sites.
    pub fn run(&self, scatters: bool, monitor: &Monitor) -> Result<StreamedRows> {
        let (bands, mut all) = (self.bands(monitor)?, self.no_rows());
        let merge = |k| self.merge(&self.members(&bands, k, scatters)?, &bands.pattern, monitor);
        Self::each_band(&bands, monitor, merge, |part| {
            all.dummies += part.dummies;
            let mut rows = part.keys.rows().zip(part.members);
            rows.try_for_each(|(key, (site, totals))| all.add(key, site, totals))
        })?;
        let mut table = zeros(all.members.len(), self.hybrid.dimension() + 5, WHAT)?;
        for ((mut row, key), member) in
            table.rows_mut().into_iter().zip(all.keys.rows()).zip(&all.members)
        {
            row.iter_mut().zip(member.1.iter().chain(key)).for_each(|(to, from)| *to = *from);
        }
        let sites = collected(all.members.iter().map(|member| member.0), WHAT)?;
        Ok(StreamedRows { sites, table, dummies: all.dummies })
    }

    /// The sites in a band that are clear of the border; if it `scatters`, those sites too. Each
    /// of the `copies` has its place's whole weight.
    pub(super) fn members(
        &self,
        bands: &Bands,
        band: usize,
        scatters: bool,
    ) -> Result<Vec<Member>> {
        let (rows, own) = (bands.rows_of(band), bands.starts[band]..bands.starts[band + 1]);
        let dummies = self.scheme.size() * rows.len() / bands.rows;
        let mut members = Vec::new();
        grow(&mut members, (own.len() + dummies + dummies / 8) * self.copies, WHAT)?;
        let mut add = |site: Site, point: Option<usize>, totals: Totals| {
            if self.is_clear(site) {
                grow(&mut members, self.copies, WHAT)?;
                members.push((site, point.map(|i| (own.start + i) as u32), totals));
                let others = (0..self.copies).filter(|&kind| self.copies > 1 && kind != site.kind);
                let totals = [0.0, totals[1], totals[2], totals[3]];
                members.extend(others.map(|kind| (Site { kind, ..site }, None, totals)));
            }
            Ok(())
        };
        self.scheme.fill(rows.clone(), &bands.points[own.clone()], &mut add)?;
        if scatters {
            self.scheme.scatter(rows, &mut |site, point, totals| {
                if self.window.contains(site) { add(site, point, totals) } else { Ok(()) }
            })?;
        }
        Ok(members)
    }

    #[inline]
    pub(super) fn is_clear(&self, site: Site) -> bool {
        let Self { frame, border, .. } = *self;
        if (site.t - frame.min.t).min(frame.max.t - site.t) < self.time_border {
            return false;
        }
        match (self.window, self.interior) {
            _ if border == 0.0 => true,
            (_, Some((pixels, is_inner))) => is_inner.get(pixels.nearest(site)) == Some(&true),
            (Window::Polygon(polygon), _) => !polygon.is_near_edge(site, border),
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

    /// A row for each member.
    pub(super) fn covariates_at(&self, members: &[Member]) -> Result<Matrix> {
        let (width, values) = match self.covariates {
            Some((width, _)) if members.is_empty() => (width, Vec::new()),
            Some((width, at)) => (width, at(&collected(members.iter().map(|m| m.0), WHAT)?)?),
            None => (0, Vec::new()),
        };
        Matrix::from_shape_vec((members.len(), width).f(), values)
            .map_err(|_| Error::Invalid("The trend must give its values for each site.".into()))
    }

    fn merge(&self, members: &[Member], pattern: &FixedPattern, monitor: &Monitor) -> Result<Rows> {
        let covariates = self.covariates_at(members)?;
        let columns = column_slices(covariates.view());
        let (mut rows, mut near) = (self.no_rows(), Neighbourhood::default());
        // T, the offset, the type and the covariates.
        let first = self.hybrid.dimension() + 2;
        let mut key = vec![0.0; first + columns.len()];
        for (k, &(site, point, totals)) in members.iter().enumerate() {
            monitor.check()?;
            key[first - 1] = site.kind as f64;
            key[first..].iter_mut().zip(&columns).for_each(|(to, from)| *to = from[k]);
            if key.get(first).is_some_and(|flag| flag.is_nan()) {
                continue;
            }
            pattern.row(site, point, &mut near, &mut key);
            rows.dummies += u64::from(point.is_none() && totals[3] == 0.0);
            rows.add(&key, site, totals)?;
        }
        Ok(rows)
    }
}
