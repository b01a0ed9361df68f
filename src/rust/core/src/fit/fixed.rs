//! T at many sites, given one pattern that does not change.
//!
//! A saturated term asks how many neighbours each of a site's neighbours has. Here they are counted
//! once for each point, so a site's search need reach only half as far.

use rayon::prelude::*;

use crate::geometry::{Cylinder, Site};
use crate::interaction::{Hybrid, Interaction};
use crate::memory::filled;
use crate::neighbours::{Index, Neighbourhood, Search};
use crate::{Monitor, Result};

/// A statistic that sums each point's count of neighbours, up to a cap.
struct Capped {
    column: usize,
    shape: Cylinder,
    cap: f64,
}

pub(super) struct FixedPattern<'a> {
    hybrid: &'a Hybrid,
    index: Index,
    /// Empty unless all the other terms are sums over the site's own neighbours.
    capped: Vec<Capped>,
    /// For each point, its neighbours in each of the `capped`.
    counts: Vec<u32>,
}

fn capped_statistics(hybrid: &Hybrid) -> Vec<Capped> {
    let is_known = |term: &dyn Interaction| term.is_additive() || term.saturation().is_some();
    let mut capped = Vec::new();
    if hybrid.terms().all(|(term, _)| is_known(term)) {
        for (term, columns) in hybrid.terms() {
            let q = term.reach().q / 2.0;
            let scales = columns.zip(term.jumps()).zip(term.saturation().unwrap_or_default());
            capped.extend(scales.map(|((column, r), &cap)| Capped {
                column,
                shape: Cylinder { r, q },
                cap,
            }));
        }
    }
    capped
}

impl<'a> FixedPattern<'a> {
    /// `search` is the hybrid's own.
    pub fn new(
        hybrid: &'a Hybrid,
        mut search: Search,
        points: &[Site],
        monitor: &Monitor,
    ) -> Result<Self> {
        let capped = capped_statistics(hybrid);
        if let Some(first) = capped.first() {
            let others = hybrid.terms().filter(|(term, _)| term.saturation().is_none());
            let reaches = others.map(|(term, _)| term.reach()).filter(|reach| reach.r > 0.0);
            let shapes = reaches.chain(capped.iter().map(|capped| capped.shape));
            let Cylinder { r: range, q: duration } = shapes.fold(first.shape, Cylinder::union);
            search = Search { range, duration, positions: false, labels: true, ..search };
        }
        let index = Index::new(search, points)?;
        let mut counts = filled(0, points.len() * capped.len(), "table of statistics")?;
        let count = |near: &mut Neighbourhood, (point, counts): (usize, &mut [u32])| {
            index.find(points[point], Some(point as u32), near);
            for (count, capped) in counts.iter_mut().zip(&capped) {
                *count = near.count_within(capped.shape) as u32;
            }
            monitor.check()
        };
        let tasks = counts.par_chunks_mut(capped.len().max(1)).enumerate().with_min_len(256);
        tasks.try_for_each_init(Neighbourhood::default, count)?;
        Ok(Self { hybrid, index, capped, counts })
    }

    /// As [`Self::row`], but `add` gets only the parts of T that may not be 0. Gives the offset.
    #[inline]
    pub fn entries(
        &self,
        site: Site,
        point: Option<u32>,
        (near, row): (&mut Neighbourhood, &mut [f64]),
        mut add: impl FnMut(usize, f64),
    ) -> f64 {
        if self.capped.is_empty() {
            self.index.find(site, point, near);
            self.hybrid.entries(near, add);
            return self.hybrid.offset(near);
        }
        self.row(site, point, near, row);
        let (values, offset) = row.split_at(self.hybrid.dimension());
        values.iter().enumerate().for_each(|(k, &value)| add(k, value));
        offset[0]
    }

    /// As [`Hybrid::row`], at a site that may be a `point` of the pattern. `near` is room to work.
    #[inline]
    pub fn row(&self, site: Site, point: Option<u32>, near: &mut Neighbourhood, row: &mut [f64]) {
        self.index.find(site, point, near);
        if self.capped.is_empty() {
            return self.hybrid.row(near, row);
        }
        for (term, columns) in self.hybrid.terms() {
            if !columns.is_empty() && term.saturation().is_none() {
                term.statistic(near, &mut row[columns]);
            }
        }
        // A point of the pattern is among the neighbours of its neighbours.
        let itself = f64::from(point.is_some());
        for (j, &Capped { column, shape, cap }) in self.capped.iter().enumerate() {
            let (mut own, mut gains) = (0.0, 0.0);
            for (k, (other, d2)) in near.points().enumerate() {
                let is_close = f64::from((d2 <= shape.r * shape.r) & shape.spans(site.t, other.t));
                let count = self.counts[self.index.point(near, k) * self.capped.len() + j];
                gains += is_close * (cap - (f64::from(count) - itself)).clamp(0.0, 1.0);
                own += is_close;
            }
            row[column] = cap.min(own) + gains;
        }
        row[self.hybrid.dimension()] = self.hybrid.offset(near);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::geometry::Rect;
    use crate::interaction::build;

    #[test]
    fn it_gives_what_the_terms_give_from_the_whole_neighbourhood() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let frame = Rect::new([0.0, 1.0], [0.0, 1.0]);
        let site = |_| Site { t: rng.random(), ..frame.at(rng.random(), rng.random()) };
        let sites: Vec<_> = (0..900).map(site).collect();
        let term = |kind, par: &[(&'static str, &[f64])]| {
            build(kind, &par.iter().map(|&(name, value)| (name, value.to_vec())).collect()).unwrap()
        };
        let planar = vec![
            term("StraussHard", &[("r", &[0.09]), ("hc", &[0.01])]),
            term("BadGey", &[("r", &[0.03, 0.05]), ("sat", &[1.0, 4.5])]),
            term("Geyer", &[("r", &[0.04]), ("sat", &[f64::INFINITY])]),
        ];
        let timed = vec![
            term("GeyerST", &[("r", &[0.1]), ("q", &[0.1]), ("sat", &[2.0])]),
            term("GeyerST", &[("r", &[0.06]), ("q", &[0.3]), ("sat", &[3.0])]),
        ];
        for hybrid in [planar, timed].map(Hybrid::new) {
            for periodic in [false, true] {
                let (search, points) = (hybrid.search(frame, periodic).unwrap(), &sites[..600]);
                let fixed =
                    FixedPattern::new(&hybrid, search, points, &Monitor::default()).unwrap();
                assert!(!fixed.capped.is_empty());
                let (whole, mut near) = (Index::new(search, points).unwrap(), Default::default());
                for (k, &site) in sites.iter().enumerate() {
                    let point = (k < points.len()).then_some(k as u32);
                    let [mut found, mut expected] = [[0.0; 5]; 2];
                    fixed.row(site, point, &mut near, &mut found);
                    whole.find(site, point, &mut near);
                    hybrid.row(&near, &mut expected);
                    assert_eq!(found, expected);
                }
            }
        }
    }
}
