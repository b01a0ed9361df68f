//! The counts from which a check makes its curves. All of them add up over patterns.

use rayon::prelude::*;

use crate::error::ensure;
use crate::geometry::{Cylinder, Rect, Site, Window};
use crate::interaction::Hybrid;
use crate::memory::filled;
use crate::neighbours::{Index, Neighbourhood, Search};
use crate::{Monitor, Result};

const WHAT: &str = "summaries";

/// What is to be counted. Types fall into classes, and if those are several, all the points
/// together make one class more.
pub struct Census<'a> {
    /// Only the points in this window and between these times are centres, or count in blocks.
    pub window: &'a Window,
    pub times: [f64; 2],
    /// The class of each type.
    pub classes: &'a [usize],
    /// Both increase. A planar census has one lag, which is infinite.
    pub radii: &'a [f64],
    pub lags: &'a [f64],
    /// A centre counts at most so many neighbours.
    pub saturations: &'a [u32],
    /// The numbers of blocks along x, y and t, for each grid.
    pub grids: &'a [[usize; 3]],
    /// The sizes up to which points are counted, in order. Without any, sizes are ignored.
    pub size_limits: &'a [f64],
    pub model: &'a Hybrid,
    pub torus: Option<Rect>,
}

/// In each list the first index runs fastest.
pub struct Tallies {
    /// All the points, by type.
    pub counts: Vec<f64>,
    /// By class.
    pub centres: Vec<f64>,
    /// By radius, lag, saturation and pair. The pairs run over the centre's class and then the
    /// neighbour's, and end with that of all the points.
    pub neighbours: Vec<f64>,
    /// By class, and then by x, y, t and grid.
    pub blocks: Vec<f64>,
    /// The points no larger than each limit, and then their total size, by class.
    pub sizes: Vec<f64>,
    /// The sum of the product of the sizes over a centre's neighbours, by radius and lag.
    pub products: Vec<f64>,
    /// The model's S.
    pub statistics: Vec<f64>,
}

impl Census<'_> {
    fn class_count(&self) -> usize {
        self.classes.iter().max().map_or(1, |last| last + 1)
    }

    fn class_of(&self, kind: usize) -> usize {
        self.classes.get(kind).copied().unwrap_or(0)
    }

    pub fn of_each(&self, patterns: &[Vec<Site>], monitor: &Monitor) -> Result<Vec<Tallies>> {
        let is_ordered = |values: &[f64]| !values.is_empty() && values.is_sorted();
        ensure(is_ordered(self.radii) && is_ordered(self.lags), "Distances must increase.")?;
        ensure(!self.grids.as_flattened().contains(&0), "A grid needs blocks.")?;
        monitor.begin(patterns.len() as u64);
        let one = |sites: &Vec<Site>| self.of(sites, monitor).inspect(|_| monitor.advance(1));
        patterns.par_iter().with_max_len(1).map(one).collect()
    }

    fn of(&self, sites: &[Site], monitor: &Monitor) -> Result<Tallies> {
        let (classes, frame) = (self.class_count(), Rect::around(sites.iter().copied()));
        let extra = usize::from(classes > 1);
        let (width, curve) = (classes + extra, self.radii.len() * self.lags.len());
        let has_sizes = !self.size_limits.is_empty();
        let pair_size = curve * self.saturations.len();
        let blocks: usize = self.grids.iter().map(|grid| grid.iter().product::<usize>()).sum();
        let search = self.model.search(self.torus.unwrap_or(frame), self.torus.is_some())?;
        let mut tallies = Tallies {
            counts: vec![0.0; self.classes.len().max(1)],
            centres: vec![0.0; width],
            neighbours: filled(0.0, (classes * classes + extra) * pair_size, WHAT)?,
            blocks: filled(0.0, blocks * width, WHAT)?,
            sizes: self.size_tallies(sites, width),
            products: vec![0.0; if has_sizes { curve } else { 0 }],
            statistics: self.model.total(search, sites)?,
        };
        let search = Search {
            duration: self.lags[self.lags.len() - 1],
            types: classes > 1,
            sizes: has_sizes,
            ..Search::new(frame, self.radii[self.radii.len() - 1])
        };
        let (index, mut near) = (Index::new(search, sites)?, Neighbourhood::default());
        let squared_radii = Vec::from_iter(self.radii.iter().map(|r| r * r));
        let (mut rings, mut found) = (vec![0; width * curve], vec![false; width]);
        for (&site, number) in sites.iter().zip(0..) {
            monitor.check()?;
            let last_type = tallies.counts.len() - 1;
            tallies.counts[site.kind.min(last_type)] += 1.0;
            if !self.window.contains(site) || !(self.times[0]..=self.times[1]).contains(&site.t) {
                continue;
            }
            let own = self.class_of(site.kind);
            for class in [own, classes].into_iter().take(1 + extra) {
                tallies.centres[class] += 1.0;
                self.blocks_of(site).for_each(|block| tallies.blocks[block * width + class] += 1.0);
            }
            index.find(site, Some(number), &mut near);
            for (other, d2) in near.points() {
                let ring = squared_radii.partition_point(|&r2| r2 < d2);
                let is_beyond = |&q: &f64| !Cylinder { r: 0.0, q }.spans(site.t, other.t);
                let layer = self.lags.partition_point(is_beyond);
                if ring < self.radii.len() && layer < self.lags.len() {
                    if let Some(sum) = tallies.products.get_mut(layer * self.radii.len() + ring) {
                        *sum += site.size * other.size;
                    }
                    let class = if classes > 1 { self.class_of(other.kind) } else { 0 };
                    for class in [class, classes].into_iter().take(1 + extra) {
                        rings[class * curve + layer * self.radii.len() + ring] += 1;
                        found[class] = true;
                    }
                }
            }
            for (class, rings) in rings.chunks_exact_mut(curve).enumerate() {
                if std::mem::take(&mut found[class]) {
                    let pair = class * classes + if class < classes { own } else { 0 };
                    self.drain(rings, &mut tallies.neighbours[pair * pair_size..][..pair_size]);
                }
            }
        }
        self.accumulate(&mut tallies.products);
        Ok(tallies)
    }

    fn size_tallies(&self, sites: &[Site], width: usize) -> Vec<f64> {
        let limits = self.size_limits;
        if limits.is_empty() {
            return Vec::new();
        }
        let mut all = vec![0.0; (limits.len() + 1) * width];
        for site in sites {
            let first = limits.partition_point(|&limit| limit < site.size);
            for class in [self.class_of(site.kind), width - 1].into_iter().take(width.min(2)) {
                let own = &mut all[class * (limits.len() + 1)..][..=limits.len()];
                own[first..limits.len()].iter_mut().for_each(|count| *count += 1.0);
                own[limits.len()] += site.size;
            }
        }
        all
    }

    /// From the values of each ring and layer, to those within each radius and lag.
    fn accumulate<T: Copy + std::ops::AddAssign>(&self, rings: &mut [T]) {
        let size = self.radii.len();
        for layer in rings.chunks_exact_mut(size) {
            (1..size).for_each(|k| layer[k] += layer[k - 1]);
        }
        (size..rings.len()).for_each(|k| rings[k] += rings[k - size]);
    }

    /// Moves one centre's neighbours, counted by ring and layer, to the `totals` of their pair.
    fn drain(&self, rings: &mut [u32], totals: &mut [f64]) {
        self.accumulate(rings);
        for (&most, totals) in self.saturations.iter().zip(totals.chunks_exact_mut(rings.len())) {
            totals.iter_mut().zip(&*rings).for_each(|(sum, &n)| *sum += f64::from(n.min(most)));
        }
        rings.fill(0);
    }

    /// The site's block in each grid.
    fn blocks_of(&self, site: Site) -> impl Iterator<Item = usize> {
        let frame = self.window.frame();
        let shares = [
            (site.x - frame.min.x) / frame.width(),
            (site.y - frame.min.y) / frame.height(),
            (site.t - self.times[0]) / (self.times[1] - self.times[0]),
        ];
        self.grids.iter().scan(0, move |first, grid| {
            let [x, y, t] =
                [0, 1, 2].map(|k| ((shares[k] * grid[k] as f64) as usize).min(grid[k] - 1));
            let block = *first + x + grid[0] * (y + grid[1] * t);
            *first += grid.iter().product::<usize>();
            Some(block)
        })
    }
}
