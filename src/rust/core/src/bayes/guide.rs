//! A quick stand-in for the likelihood of a partition.
//!
//! Many tile moves are made under it, and the true likelihood then judges where they end. It
//! decides only how often that is accepted, and not what the posterior is.
//!
//! With inhibition, each tile adds its area times a [`Pressure`] to the log normalising constant.
//! For other models the guide is a tempered pseudolikelihood.

use super::pressure::Pressure;
use super::{Model, Partition, Tiles};
use crate::Result;
use crate::backport::select_unpredictable;
use crate::geometry::Site;
use crate::interaction::Potential;
use crate::memory::collected;
use crate::neighbours::{Grid, Neighbourhood, Slot};

/// Sites of the integral for each data point, and limits on their number.
const SITES_PER_POINT: usize = 6;
const SITES: [usize; 2] = [600, 30_000];
/// Up to this many tiles, each is tried at all the sites.
const FEW_TILES: usize = 48;
const LANES: usize = 32;

/// Sites spread evenly over the window, and the area for which each stands.
pub(super) fn even_sites(model: &Model) -> Result<(Vec<Site>, f64)> {
    let frame = model.window.frame();
    let count = (SITES_PER_POINT * model.data.len()).clamp(SITES[0], SITES[1]);
    let even = |k: usize| {
        frame.at(
            (k as f64 * 0.754_877_666_246_692_7).fract(),
            (k as f64 * 0.569_840_290_998_053_2).fract(),
        )
    };
    let sites = (1..=count).map(even).filter(|&site| model.window.contains(site));
    Ok((collected(sites, "trend")?, frame.area() / count as f64))
}

/// Sites, measured from the window's corner, and their weights. A spare lane weighs nothing.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Batch {
    x: [f32; LANES],
    y: [f32; LANES],
    weight: [f32; LANES],
}

fn batches(sites: &[Site], weight: impl Fn(usize) -> f64, origin: Site) -> Result<Vec<Batch>> {
    let batch = |(number, sites): (usize, &[Site])| {
        let mut batch = Batch::default();
        for (k, site) in sites.iter().enumerate() {
            (batch.x[k], batch.y[k]) = ((site.x - origin.x) as f32, (site.y - origin.y) as f32);
            batch.weight[k] = weight(number * LANES + k) as f32;
        }
        batch
    };
    collected(sites.chunks(LANES).enumerate().map(batch), "trend")
}

/// The weighted sum over the sites of the value of the nearest tile. A tile is x, y and its value.
#[inline(always)]
fn portable_sum(batches: &[Batch], tiles: &[[f32; 3]]) -> f64 {
    let mut sums = [0.0; LANES];
    for Batch { x, y, weight } in batches {
        let (mut least, mut value) = ([f32::INFINITY; LANES], [0.0; LANES]);
        for &[cx, cy, own] in tiles {
            for k in 0..LANES {
                let d2 = (x[k] - cx) * (x[k] - cx) + (y[k] - cy) * (y[k] - cy);
                value[k] = select_unpredictable(d2 < least[k], own, value[k]);
                least[k] = if d2 < least[k] { d2 } else { least[k] };
            }
        }
        for k in 0..LANES {
            sums[k] += weight[k] * value[k];
        }
    }
    sums.into_iter().map(f64::from).sum()
}

/// [`portable_sum`] with wider instructions where there are any. The bits are the same.
fn tile_sum(batches: &[Batch], tiles: &[[f32; 3]]) -> f64 {
    crate::neighbours::lanes::vectorised(
        #[inline(always)]
        || portable_sum(batches, tiles),
    )
}

pub(super) struct Guide {
    data: Vec<Batch>,
    /// Sites spread evenly over the window. Each weighs its area, and with no `pressure` that times
    /// exp(potential).
    even: Vec<Batch>,
    origin: Site,
    pressure: Option<Pressure>,
    /// Var(N) / E(N), roughly. The pseudolikelihood's curvature is that of a Poisson process.
    pub dispersion: f64,
    tiles: Vec<[f32; 3]>,
}

impl Guide {
    pub fn new(model: &Model, potential: &Potential) -> Result<Self> {
        let (frame, points, (sites, area)) =
            (model.window.frame(), model.data.len(), even_sites(model)?);
        let grid = Grid::with_sites(potential.hybrid().search(frame, false)?, &model.data)?.0;
        let (mut near, mut t) = (Neighbourhood::default(), potential.scratch());
        let factor = |&site: &Site| {
            potential.value_in(&grid, site, Slot::NONE, &mut near, &mut t).min(30.0).exp()
        };
        let factors = collected(sites.iter().map(factor), "trend")?;
        let mean = factors.iter().sum::<f64>() / factors.len().max(1) as f64;
        let crowding = (-mean.ln()).clamp(0.0, 9.0);
        let intensity = points.max(1) as f64 / (area * sites.len().max(1) as f64);
        let pressure =
            potential.ensure_inhibitory().is_ok().then(|| Pressure::new(intensity, crowding));
        let exposure = |k: usize| if pressure.is_some() { area } else { area * factors[k] };
        Ok(Self {
            data: batches(&model.data, |_| 1.0, frame.min)?,
            even: batches(&sites, exposure, frame.min)?,
            origin: frame.min,
            pressure,
            // The Poisson-saddlepoint approximation.
            dispersion: 1.0 / (1.0 + crowding),
            tiles: Vec::new(),
        })
    }

    pub fn log_likelihood(&mut self, partition: &Partition) -> Result<f64> {
        let Self { data, even, origin, pressure, dispersion, tiles } = self;
        let is_many = partition.centres.len() > FEW_TILES;
        let tree = is_many.then(|| Tiles::new(partition.clone())).transpose()?;
        let mut sum = |batches: &[Batch], value: &dyn Fn(f64) -> f64| {
            if let Some(tree) = &tree {
                let term = |batch: &Batch, k: usize| {
                    let [x, y, weight] = [batch.x[k], batch.y[k], batch.weight[k]].map(f64::from);
                    weight * value(tree.log_at(Site::new(origin.x + x, origin.y + y)))
                };
                return batches.iter().flat_map(|b| (0..LANES).map(move |k| term(b, k))).sum();
            }
            let tile = |(centre, &log): (&Site, &f64)| {
                [(centre.x - origin.x) as f32, (centre.y - origin.y) as f32, value(log) as f32]
            };
            tiles.clear();
            tiles.extend(partition.centres.iter().zip(&partition.log_heights).map(tile));
            tile_sum(batches, tiles)
        };
        let logs = sum(data, &|log| log);
        Ok(match pressure {
            Some(pressure) => logs - sum(even, &|log| pressure.at(log)),
            None => *dispersion * (logs - sum(even, &f64::exp)),
        })
    }
}
