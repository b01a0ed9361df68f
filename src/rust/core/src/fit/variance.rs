//! The terms of the score's variance that come from pairs of data points: A₂ + A₃ of Coeurjolly and
//! Rubak (2013). They are summed as the pairs are found, so no table of them is kept.

use super::Sample;
use crate::diagnose::EdgeWeight;
use crate::error::ensure;
use crate::geometry::Site;
use crate::interaction::{Hybrid, Removals};
use crate::linear::{Accumulator, Matrix, Sparse, sum_in_parts, zeros};
use crate::memory::{collected, filled};
use crate::neighbours::{Index, Neighbourhood, Search, banded_order};
use crate::{Monitor, Result};

const WHAT: &str = "variance";

pub struct PairVariance<'a> {
    pub hybrid: &'a Hybrid,
    /// Its sites are the points in the domain of the fit.
    pub sample: &'a Sample,
    /// A row for each site. The interaction's columns come last.
    pub design: &'a Sparse,
    pub lambda: &'a [f64],
    /// The interaction's coefficients.
    pub theta: &'a [f64],
    /// For a logistic fit, the intensity of the dummy points at each site.
    pub rho: Option<&'a [f64]>,
    /// A₂ leaves out the pairs whose factor is below this.
    pub least_factor: f64,
    pub weight: Option<&'a EdgeWeight>,
}

/// One point of a pair. With Z its row and Δ the pair's part of that, its term in the score is
/// `with` Z; and without the other point it is `without` (Z − `weight` Δ).
struct End {
    with: f64,
    without: f64,
    weight: f64,
    /// λ without the other point over λ with it, less 1.
    excess: f64,
}

/// Adds `scale` b aᵀ to `sum`.
#[inline]
fn add_outer(sum: &mut Matrix, scale: f64, a: &[(u32, f64)], b: &[(u32, f64)]) {
    for &(column, factor) in a {
        let mut column = sum.column_mut(column as usize);
        b.iter().for_each(|&(row, value)| column[row as usize] += scale * factor * value);
    }
}

impl PairVariance<'_> {
    pub fn run(&self, monitor: &Monitor) -> Result<Matrix> {
        let (sample, p) = (self.sample, self.design.width);
        let sizes = [
            self.design.rows(),
            self.lambda.len(),
            sample.identity.len(),
            self.rho.unwrap_or(self.lambda).len(),
        ];
        let is_whole = self.theta.len() == self.hybrid.dimension() && self.theta.len() <= p;
        ensure(
            is_whole && sizes == [sample.sites.len(); 4],
            "Each point needs a row of the design.",
        )?;
        let mut rows = filled(u32::MAX, sample.pattern.len(), WHAT)?;
        for (row, point) in (0..).zip(&sample.identity) {
            point
                .and_then(|point| rows.get_mut(point as usize))
                .into_iter()
                .for_each(|to| *to = row);
        }
        let order = banded_order(&sample.pattern)?;
        let points = collected(order.iter().map(|&i| sample.pattern[i as usize]), WHAT)?;
        let rows = collected(order.iter().map(|&i| rows[i as usize]), WHAT)?;
        let search = Search { labels: true, positions: true, ..sample.search(self.hybrid)? };
        let index = Index::new(search, &points)?;
        monitor.begin(points.len() as u64);
        let parts = sum_in_parts(points.len(), p, |part| {
            let mut sum = zeros(p, p, WHAT)?;
            let mut partners = Accumulator::default();
            let (mut near, mut removals) = (Neighbourhood::default(), Removals::default());
            let (mut change, mut total) = (Vec::new(), Vec::new());
            for i in part.filter(|&i| rows[i] != u32::MAX) {
                monitor.check()?;
                if i % 256 == 0 {
                    monitor.advance(256);
                }
                index.find(points[i], Some(i as u32), &mut near);
                let is_wanted = |near: &Neighbourhood, k| {
                    let j = index.point(near, k);
                    j > i && rows[j] != u32::MAX
                };
                removals.for_each(self.hybrid, &mut near, is_wanted, |near, k, delta, offset| {
                    let j = index.point(near, k);
                    let first = (p - self.theta.len()) as u32;
                    change.clear();
                    change.extend(delta.iter().map(|&(column, value)| (first + column, value)));
                    let log_factor =
                        delta.iter().map(|&(c, value)| self.theta[c as usize] * value).sum();
                    let end = |own: usize, other: usize| {
                        self.end(
                            rows[own] as usize,
                            [points[own], points[other]],
                            log_factor,
                            offset,
                        )
                    };
                    let [zz, zd, dz, dd] = products(end(i, j), end(j, i));
                    let other = self.design.row(rows[j] as usize);
                    for (scale, entries) in [(zz, other), (zd, &change)] {
                        entries
                            .iter()
                            .for_each(|&(k, value)| partners.add(k as usize, scale * value));
                    }
                    add_outer(&mut sum, dz, &change, other);
                    add_outer(&mut sum, dd, &change, &change);
                });
                total.clear();
                total.extend(partners.drain());
                if !total.is_empty() {
                    add_outer(&mut sum, 1.0, self.design.row(rows[i] as usize), &total);
                }
            }
            Ok(sum)
        })?;
        let mut total = zeros(p, p, WHAT)?;
        for part in parts {
            total += &part;
            total += &part.t();
        }
        Ok(total)
    }

    /// `log_factor` is θᵀΔ, and `offset` is the pair's part of the offset.
    fn end(&self, row: usize, [own, other]: [Site; 2], log_factor: f64, offset: f64) -> End {
        let distance = || own.squared_distance(other).sqrt();
        let weight = self.weight.map_or(1.0, |weight| weight.of(own, 0.0, other, distance()));
        let factor = (weight * log_factor + offset).exp();
        let scale = |lambda: f64| self.rho.map_or(1.0, |rho| rho[row] / (lambda + rho[row]));
        let excess = if factor >= self.least_factor { 1.0 / factor - 1.0 } else { 0.0 };
        End {
            with: scale(self.lambda[row]),
            without: scale(self.lambda[row] / factor),
            weight,
            excess,
        }
    }
}

/// The pair's multiples of ZᵢZⱼᵀ, ZᵢΔᵀ, ΔZⱼᵀ and ΔΔᵀ.
fn products(i: End, j: End) -> [f64; 4] {
    let excess = (i.excess + j.excess) / 2.0;
    let rest = |end: &End| [end.without, -end.without * end.weight];
    let gain = |end: &End| [end.with - end.without, end.without * end.weight];
    [(0, 0), (0, 1), (1, 0), (1, 1)]
        .map(|(a, b)| excess * rest(&i)[a] * rest(&j)[b] + gain(&i)[a] * gain(&j)[b])
}
