//! A quick stand-in for the likelihood of a partition: a tempered pseudolikelihood.
//!
//! Many tile moves are made under it, and the true likelihood then judges where they end. It
//! decides only how often that is accepted, and not what the posterior is.

use super::{Model, Partition, Tiles};
use crate::Result;
use crate::geometry::Site;
use crate::interaction::Potential;
use crate::memory::{collected, filled};
use crate::neighbours::{Grid, Neighbourhood, Slot};

/// Sites of the integral for each data point, and limits on their number.
const SITES_PER_POINT: usize = 6;
const SITES: [usize; 2] = [600, 30_000];
/// Up to this many tiles, each is tried at all the sites at once.
const FEW_TILES: usize = 48;

pub(super) struct Guide {
    /// The data, and then sites spread evenly over the window.
    x: Vec<f32>,
    y: Vec<f32>,
    origin: Site,
    points: usize,
    /// For each of those sites, its area times exp(potential).
    exposure: Vec<f32>,
    /// Var(N) / E(N), roughly. The pseudolikelihood's curvature is that of a Poisson process.
    pub dispersion: f64,
    nearest: Vec<f32>,
    value: Vec<f32>,
}

impl Guide {
    pub fn new(model: &Model, potential: &Potential) -> Result<Self> {
        let (frame, points) = (model.window.frame(), model.data.len());
        let count = (SITES_PER_POINT * points).clamp(SITES[0], SITES[1]);
        let even = |k: usize| {
            frame.at(
                (k as f64 * 0.754_877_666_246_692_7).fract(),
                (k as f64 * 0.569_840_290_998_053_2).fract(),
            )
        };
        let sites =
            collected((1..=count).map(even).filter(|&site| model.window.contains(site)), "trend")?;
        let grid = Grid::with_sites(potential.hybrid().search(frame, false)?, &model.data)?.0;
        let (mut near, mut t) = (Neighbourhood::default(), potential.scratch());
        let factor = |&site: &Site| {
            potential.value_in(&grid, site, Slot::NONE, &mut near, &mut t).min(30.0).exp()
        };
        let factors = collected(sites.iter().map(factor), "trend")?;
        // The Poisson-saddlepoint approximation gives this from the mean factor.
        let mean = factors.iter().sum::<f64>() / factors.len().max(1) as f64;
        let dispersion = 1.0 / (1.0 - mean.ln()).clamp(1.0, 10.0);
        let area = frame.area() / count as f64;
        let all = || model.data.iter().chain(&sites);
        Ok(Self {
            x: collected(all().map(|site| (site.x - frame.min.x) as f32), "trend")?,
            y: collected(all().map(|site| (site.y - frame.min.y) as f32), "trend")?,
            origin: frame.min,
            points,
            exposure: collected(factors.iter().map(|factor| (factor * area) as f32), "trend")?,
            dispersion,
            nearest: filled(0.0, points + sites.len(), "trend")?,
            value: filled(0.0, points + sites.len(), "trend")?,
        })
    }

    /// Gives each data point its tile's log height, and each other site its height.
    fn assign(&mut self, partition: &Partition) -> Result<()> {
        let Self { x, y, nearest, value, points, origin, .. } = self;
        if partition.centres.len() > FEW_TILES {
            let tiles = Tiles::new(partition.clone())?;
            for (k, value) in value.iter_mut().enumerate() {
                let log =
                    tiles.log_at(Site::new(origin.x + f64::from(x[k]), origin.y + f64::from(y[k])));
                *value = if k < *points { log } else { log.exp() } as f32;
            }
            return Ok(());
        }
        nearest.fill(f32::INFINITY);
        for (centre, &log) in partition.centres.iter().zip(&partition.log_heights) {
            let (cx, cy) = ((centre.x - origin.x) as f32, (centre.y - origin.y) as f32);
            for (part, own) in [(0..*points, log as f32), (*points..x.len(), log.exp() as f32)] {
                let places = x[part.clone()].iter().zip(&y[part.clone()]);
                for ((x, y), (least, value)) in
                    places.zip(nearest[part.clone()].iter_mut().zip(&mut value[part]))
                {
                    let d2 = (x - cx) * (x - cx) + (y - cy) * (y - cy);
                    *value = std::hint::select_unpredictable(d2 < *least, own, *value);
                    *least = if d2 < *least { d2 } else { *least };
                }
            }
        }
        Ok(())
    }

    pub fn log_likelihood(&mut self, partition: &Partition) -> Result<f64> {
        self.assign(partition)?;
        let (logs, heights) = self.value.split_at(self.points);
        let integral = ndarray::aview1(heights).dot(&ndarray::aview1(&self.exposure));
        Ok(self.dispersion * f64::from(ndarray::aview1(logs).sum() - integral))
    }
}
