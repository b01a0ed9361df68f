use hashbrown::HashTable;

use super::merge::hash_values;
use crate::Result;
use crate::geometry::{Rect, Site};
use crate::neighbours::sort_into_groups;

/// Segments of a piece among which to look for sites that surround its centroid.
const MOST_CANDIDATES: usize = 32;

/// Part of a scan line, on which T is constant or nearly so.
#[derive(Debug, Clone, Copy)]
pub(super) struct Segment {
    pub middle: Site,
    pub length: f64,
    pub area: f64,
    /// The height of the strip that it stands for; 0 if it is one node of a quadrature rule.
    pub thickness: f64,
}

/// The segments of one cell, sorted into pieces that agree in their values.
#[derive(Default)]
pub(super) struct Pieces {
    /// The low bits of each value that are dropped when values are compared.
    ignored_bits: u32,
    width: usize,
    table: HashTable<usize>,
    /// For each piece: its area, then the integrals of x, y and each value.
    sums: Vec<f64>,
    /// For each piece, its first row of `values`.
    firsts: Vec<usize>,
    segments: Vec<(usize, Segment)>,
    /// For each segment; or if no bits are ignored, for each piece.
    values: Vec<f64>,
}

impl Pieces {
    pub fn reset(&mut self, width: usize, ignored_bits: u32) {
        (self.width, self.ignored_bits) = (width, ignored_bits);
        self.table.clear();
        self.sums.clear();
        self.firsts.clear();
        self.segments.clear();
        self.values.clear();
    }

    fn values_of(&self, segment: usize) -> &[f64] {
        let row = if self.ignored_bits == 0 { self.segments[segment].0 } else { segment };
        &self.values[row * self.width..][..self.width]
    }

    fn key<'a>(ignored_bits: u32, values: &'a [f64]) -> impl Iterator<Item = u64> + 'a {
        values.iter().map(move |value| value.to_bits() >> ignored_bits)
    }

    #[inline]
    pub fn add(&mut self, segment: Segment, values: &[f64]) {
        let (bits, width) = (self.ignored_bits, self.width);
        let key =
            |piece: usize| Self::key(bits, &self.values[self.firsts[piece] * width..][..width]);
        let hash = hash_values(Self::key(bits, values));
        let found = self.table.find(hash, |&piece| key(piece).eq(Self::key(bits, values))).copied();
        let piece = found.unwrap_or(self.firsts.len());
        if found.is_none() {
            self.table.insert_unique(hash, piece, |&piece| hash_values(key(piece)));
            self.firsts.push(self.values.len() / width);
            self.sums.resize(self.sums.len() + width + 3, 0.0);
        }
        if found.is_none() || bits > 0 {
            self.values.extend(values);
        }
        let (place, rest) = self.sums[piece * (width + 3)..].split_at_mut(3);
        for (sum, value) in place.iter_mut().zip([1.0, segment.middle.x, segment.middle.y]) {
            *sum += segment.area * value;
        }
        if bits > 0 {
            for (sum, value) in rest.iter_mut().zip(values).filter(|pair| pair.1.is_finite()) {
                *sum += segment.area * value;
            }
        }
        self.segments.push((piece, segment));
    }

    /// Gives `emit` a few sites of each piece, with weights that add up to the piece's area.
    ///
    /// Their weighted mean is the piece's centroid, or nearly, and if possible they have its spread
    /// too. `evaluate` gives the values at a site, and `is_safe` whether it is clear of any
    /// edge that is only approximately known.
    pub fn represent(
        &self,
        cell: &Rect,
        mut evaluate: impl FnMut(Site, &mut [f64]),
        is_safe: impl Fn(Site) -> bool,
        mut emit: impl FnMut(Site, f64),
    ) -> Result<()> {
        let size = cell.width().max(cell.height());
        let numbers: Vec<usize> = (0..self.segments.len()).collect();
        let (order, starts) =
            sort_into_groups(&numbers, self.firsts.len(), |&k| self.segments[k].0)?;
        let mut values = vec![0.0; self.width];
        for members in starts.windows(2).map(|ends| &order[ends[0]..ends[1]]) {
            let sums =
                &self.sums[self.segments[members[0]].0 * (self.width + 3)..][..self.width + 3];
            let (area, centroid) = (sums[0], Site::new(sums[1] / sums[0], sums[2] / sums[0]));
            let segments = || members.iter().map(|&k| self.segments[k].1);
            let is_constant = self.ignored_bits == 0
                || members.iter().all(|&k| self.values_of(k) == self.values_of(members[0]));
            let mut belongs = |site: Site| {
                evaluate(site, &mut values);
                is_constant && values == self.values_of(members[0])
            };
            let pair = straddle(cell, centroid, area, segments());
            if pair.iter().all(|&site| belongs(site) && is_safe(site)) {
                pair.into_iter().for_each(|site| emit(site, area / 2.0));
            } else if belongs(centroid) {
                emit(centroid, area);
            } else if is_constant {
                let along = |Segment { middle, length, .. }: Segment| {
                    [-0.4, 0.0, 0.4].map(|share| Site::new(middle.x + share * length, middle.y))
                };
                let mut places: Vec<Site> = members
                    .iter()
                    .step_by(members.len().div_ceil(MOST_CANDIDATES))
                    .flat_map(|&k| along(self.segments[k].1))
                    .collect();
                if places.iter().any(|&site| is_safe(site)) {
                    places.retain(|&site| is_safe(site));
                }
                surround(centroid, &places, size * 1e-3)
                    .for_each(|(site, share)| emit(site, share * area));
            } else {
                let misfit = |k: usize| {
                    self.value_misfit(k, sums)
                        + self.segments[k].1.middle.squared_distance(centroid) / (size * size)
                };
                let typical = members.iter().min_by(|&&a, &&b| misfit(a).total_cmp(&misfit(b)));
                typical.into_iter().for_each(|&k| emit(self.segments[k].1.middle, area));
            }
        }
        Ok(())
    }

    /// How far a segment's values are from the means of its piece, in widths of a bin, squared.
    fn value_misfit(&self, segment: usize, sums: &[f64]) -> f64 {
        let precision = 0.5_f64.powi(52 - self.ignored_bits as i32);
        let relative = |(value, sum): (&f64, &f64)| (value * sums[0] / sum - 1.0) / precision;
        let errors = self.values_of(segment).iter().zip(&sums[3..]).map(relative);
        errors.filter(|error| error.is_finite()).map(|error| error * error).sum()
    }
}

/// Two sites with the segments' mean and their variances in x and y. They also make x and y
/// correlated; where the segments do not, the sign alternates from cell to cell and so cancels.
fn straddle(
    cell: &Rect,
    centroid: Site,
    area: f64,
    segments: impl Iterator<Item = Segment>,
) -> [Site; 2] {
    let (mut xx, mut yy, mut xy) = (0.0, 0.0, 0.0);
    for segment in segments {
        let (dx, dy, share) =
            (segment.middle.x - centroid.x, segment.middle.y - centroid.y, segment.area / area);
        xx += share * (dx * dx + segment.length.powi(2) / 12.0);
        yy += share * (dy * dy + segment.thickness.powi(2) / 12.0);
        xy += share * dx * dy;
    }
    let alternating =
        (centroid.x / cell.width() + centroid.y / cell.height()).rem_euclid(2.0) - 1.0;
    let (dx, dy) = (xx.sqrt(), yy.sqrt().copysign(xy - alternating * (xx * yy).sqrt()));
    [Site::new(centroid.x - dx, centroid.y - dy), Site::new(centroid.x + dx, centroid.y + dy)]
}

/// Up to three of `places`, with shares whose weighted mean approaches `target`. Each is chosen
/// greedily, until the mean is within `enough`.
fn surround(target: Site, places: &[Site], enough: f64) -> impl Iterator<Item = (Site, f64)> {
    let mut chosen = [(target, 0.0); 3];
    let mut mean = target;
    for round in 0..chosen.len() {
        let towards = |site: Site| {
            let (dx, dy) = (site.x - mean.x, site.y - mean.y);
            let along = ((target.x - mean.x) * dx + (target.y - mean.y) * dy) / (dx * dx + dy * dy);
            let share = if round == 0 {
                1.0
            } else if along > 0.0 {
                along.min(1.0)
            } else {
                0.0
            };
            let moved = Site::new(mean.x + share * dx, mean.y + share * dy);
            (moved.squared_distance(target), site, share, moved)
        };
        let Some((gap, site, share, moved)) =
            places.iter().copied().map(towards).min_by(|a, b| a.0.total_cmp(&b.0))
        else {
            break;
        };
        chosen.iter_mut().for_each(|entry| entry.1 *= 1.0 - share);
        (chosen[round], mean) = ((site, share), moved);
        if gap < enough * enough {
            break;
        }
    }
    chosen.into_iter().filter(|entry| entry.1 > 0.0)
}
