//! The cells of a grid whose points reach as far as their sizes say. Points of like size share a
//! tier of cells, so a few giants widen the search of their own tier and of no other.

use std::ops::Range;

use super::Search;
use crate::geometry::Site;

/// The points that a cell should hold on average.
const OCCUPANCY: f64 = 4.0;
/// What it costs to enter a tier, in blocks.
const ENTRY_COST: f64 = 1.5;

/// Finds a point of size m if it is within `own + factor * m`, or within `plain`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reach {
    pub plain: f64,
    pub own: f64,
    pub factor: f64,
}

impl Reach {
    #[inline(always)]
    pub fn to(self, size: f64) -> f64 {
        let scaled = self.own + self.factor * size;
        if scaled > self.plain { scaled } else { self.plain }
    }
}

/// The cells along x, y or t. The first and the last go on for ever.
#[derive(Debug, Clone, Copy)]
struct Axis {
    origin: f64,
    per_unit: f64,
    cells: usize,
}

impl Axis {
    fn new(origin: f64, length: f64, cells: f64) -> Self {
        let cells = if length > 0.0 { (cells as usize).max(1) } else { 1 };
        Self { origin, per_unit: if cells > 1 { cells as f64 / length } else { 0.0 }, cells }
    }

    #[inline(always)]
    fn cell(&self, at: f64) -> usize {
        (((at - self.origin) * self.per_unit) as u32 as usize).min(self.cells - 1)
    }

    /// The cells within `r` of a place. On a torus, numbers from `cells` on stand for the first.
    #[inline(always)]
    fn near(&self, at: f64, r: f64, periodic: bool) -> Range<usize> {
        if !periodic {
            return self.cell(at - r)..self.cell(at + r) + 1;
        }
        let [low, high] = [at - r, at + r].map(|at| ((at - self.origin) * self.per_unit).floor());
        if high - low + 1.0 < self.cells as f64 {
            let first = low.rem_euclid(self.cells as f64) as usize;
            first..first + (high - low) as usize + 1
        } else {
            0..self.cells
        }
    }

    #[inline(always)]
    fn wrapped(&self, cell: usize) -> usize {
        if cell < self.cells { cell } else { cell - self.cells }
    }
}

#[derive(Debug, Clone)]
struct Tier {
    /// No size in it is above this, and none so far has been above `largest`.
    top: f64,
    largest: f64,
    count: usize,
    planned: usize,
    /// The entry of its first cell.
    first: usize,
    axes: [Axis; 3],
}

#[derive(Debug, Clone)]
pub(super) struct Tiers {
    tiers: Vec<Tier>,
    entries: usize,
    pub mean_size: f64,
    /// The points in a unit of area that are near enough in time.
    pub density: f64,
}

/// The number of points and their largest size, for each half octave of sizes that has any.
fn size_classes(sizes: impl Iterator<Item = f64> + Clone) -> Vec<(usize, f64)> {
    let class = |size: f64| (size.to_bits() >> 51) as usize;
    let highest = sizes.clone().map(class).max().unwrap_or(0);
    let mut classes = [(0, 0.0); 48];
    for size in sizes {
        let (count, largest) = &mut classes[47 - (highest - class(size)).min(47)];
        (*count, *largest) = (*count + 1, size.max(*largest));
    }
    classes.into_iter().filter(|class| class.0 > 0).collect()
}

/// The runs of `classes` that cost least in all, each as one class.
fn cheapest_runs(classes: &[(usize, f64)], cost: impl Fn(usize, f64) -> f64) -> Vec<(usize, f64)> {
    let mut best = vec![(0.0, Vec::new())];
    for end in 1..=classes.len() {
        let run = |start: usize| {
            (classes[start..end].iter().map(|class| class.0).sum::<usize>(), classes[end - 1].1)
        };
        let total = |start: usize| best[start].0 + cost(run(start).0, run(start).1);
        let start = (0..end).min_by(|&a, &b| total(a).total_cmp(&total(b))).unwrap_or(0);
        best.push((total(start), [&best[start].1[..], &[run(start)]].concat()));
    }
    best.pop().unwrap_or_default().1
}

impl Tiers {
    /// `reach` gives that of a search from a point of some size.
    pub fn new(
        search: &Search,
        sizes: impl Iterator<Item = f64> + Clone,
        reach: impl Fn(f64) -> Reach,
    ) -> Self {
        let (frame, classes) = (search.frame, size_classes(sizes.clone()));
        let points: usize = classes.iter().map(|class| class.0).sum();
        let mean_size = sizes.sum::<f64>() / points.max(1) as f64;
        let axes = |count: usize| {
            let cells = count as f64 / OCCUPANCY;
            let layers = (frame.duration() / (2.0 * search.duration)).min(cells).max(1.0);
            let cells = cells / layers.floor();
            let columns = (cells * frame.width() / frame.height()).sqrt().min(cells).max(1.0);
            [
                Axis::new(frame.min.x, frame.width(), columns),
                Axis::new(frame.min.y, frame.height(), cells / columns.floor()),
                Axis::new(frame.min.t, frame.duration(), layers),
            ]
        };
        let cost = |count: usize, largest: f64| {
            let r = reach(mean_size).to(largest);
            let cells = |axis: &Axis| (1.0 + 2.0 * r * axis.per_unit).min(axis.cells as f64);
            ENTRY_COST + axes(count)[..2].iter().map(cells).product::<f64>()
        };
        let (mut runs, mut entries) = (cheapest_runs(&classes, cost), 0);
        // A chain may bring larger points than it has had so far.
        runs.last_mut().into_iter().for_each(|run| run.1 *= 2.0);
        runs.push((0, f64::INFINITY));
        let tier = |(planned, top): (usize, f64)| {
            let (axes, first) = (axes(planned), entries);
            entries += axes.iter().map(|axis| axis.cells).product::<usize>();
            Tier { top, largest: 0.0, count: 0, planned, first, axes }
        };
        let density = points as f64 / frame.area() / (frame.duration() / search.duration).max(1.0);
        Self { tiers: runs.into_iter().map(tier).collect(), entries, mean_size, density }
    }

    pub fn entries(&self) -> usize {
        self.entries
    }

    /// Whether some tier holds far more points than it has cells for.
    pub fn is_outgrown(&self) -> bool {
        self.tiers.iter().any(|tier| tier.count > 2 * tier.planned + 16)
    }

    /// Notes that a point comes or goes, and gives its entry.
    #[inline]
    pub fn note(&mut self, site: Site, comes: bool) -> usize {
        let number = self.tiers.iter().filter(|tier| tier.top < site.size).count();
        let tier = &mut self.tiers[number];
        tier.count = if comes { tier.count + 1 } else { tier.count - 1 };
        tier.largest = if tier.count > 0 { tier.largest.max(site.size) } else { 0.0 };
        let [x, y, t] = &tier.axes;
        tier.first + x.cell(site.x) + x.cells * (y.cell(site.y) + y.cells * t.cell(site.t))
    }

    /// Gives `visit` each entry that may hold a point within `reach` of `centre`, once.
    #[inline(always)]
    pub fn fold_near<T>(
        &self,
        (search, centre, reach): (&Search, Site, Reach),
        mut tally: T,
        mut visit: impl FnMut(T, usize) -> T,
    ) -> T {
        for tier in self.tiers.iter().filter(|tier| tier.count > 0) {
            let ([x, y, t], r) = (&tier.axes, reach.to(tier.largest) * (1.0 + 1e-6));
            let columns = x.near(centre.x, r, search.periodic);
            let rows = y.near(centre.y, r, search.periodic);
            let lag = search.duration * (1.0 + 1e-6);
            for layer in if t.cells > 1 { t.near(centre.t, lag, false) } else { 0..1 } {
                for row in rows.clone() {
                    let first = tier.first + x.cells * (y.wrapped(row) + y.cells * layer);
                    for column in columns.clone() {
                        tally = visit(tally, first + x.wrapped(column));
                    }
                }
            }
        }
        tally
    }
}
