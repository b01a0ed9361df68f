use super::Tiles;
use crate::Result;
use crate::geometry::{Period, Raster, Rect, Site, Window};
use crate::simulate::Activity;

/// Cells along each side of the envelope from which points are proposed.
const SIDE: usize = 16;

/// The log activity at one value of the parameters.
pub(super) enum Surface {
    /// A layer for each type.
    Pixels(Vec<Raster<f64>>),
    Tiles(Box<Tiles>),
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], v| [low.min(v), high.max(v)])
}

impl Surface {
    #[inline]
    pub fn at(&self, site: Site) -> f64 {
        match self {
            Self::Pixels(layers) => layers[site.kind].at(site),
            Self::Tiles(tiles) => tiles.log_at(site),
        }
    }

    pub fn sum(&self, sites: &[Site]) -> f64 {
        sites.iter().map(|&site| self.at(site)).sum()
    }

    fn types(&self) -> usize {
        match self {
            Self::Pixels(layers) => layers.len(),
            Self::Tiles(_) => 1,
        }
    }

    fn extremes(&self, cell: &Rect, kind: usize) -> [f64; 2] {
        match self {
            Self::Pixels(layers) => {
                let layer = &layers[kind];
                extremes(layer.pixels_under(cell).map(|k| layer.values()[k]))
            }
            Self::Tiles(tiles) => extremes(tiles.partition.log_heights_in(cell)),
        }
    }

    fn is_constant(&self) -> bool {
        match self {
            Self::Pixels(layers) => layers.iter().all(|layer| layer.values().len() == 1),
            Self::Tiles(tiles) => tiles.partition.centres.len() == 1,
        }
    }
}

/// The least and the greatest mean of `surfaces` for one type, in each of `side` by `side` cells.
fn cell_bounds(
    surfaces: &[&Surface],
    frame: Rect,
    side: usize,
    kind: usize,
) -> Result<Raster<[f64; 2]>> {
    let share = 1.0 / surfaces.len() as f64;
    let mut bounds = Raster::new(frame, side, vec![[0.0; 2]; side * side])?;
    for k in 0..side * side {
        let cell = bounds.pixel(k);
        for [low, high] in surfaces.iter().map(|surface| surface.extremes(&cell, kind)) {
            let bound = &mut bounds.values_mut()[k];
            *bound = [bound[0] + share * low, bound[1] + share * high];
        }
    }
    Ok(bounds)
}

/// Calls `f` with the activity whose logarithm is the mean of `surfaces`.
pub(super) fn with_activity<T>(
    surfaces: &[&Surface],
    window: &Window,
    f: impl FnOnce(Activity) -> Result<T>,
) -> Result<T> {
    let is_plain =
        matches!(window, Window::Rectangle(_)) && surfaces.iter().all(|s| s.is_constant());
    let side = if is_plain { 1 } else { SIDE };
    let share = 1.0 / surfaces.len() as f64;
    let (frame, types) = (window.frame(), surfaces[0].types());
    let bounds = (0..types).map(|kind| cell_bounds(surfaces, frame, side, kind));
    let bounds = bounds.collect::<Result<Vec<_>>>()?;
    let layer = |bounds: &Raster<[f64; 2]>| {
        Raster::new(frame, side, bounds.values().iter().map(|bound| bound[1].exp()).collect())
    };
    let envelope = bounds.iter().map(layer).collect::<Result<_>>()?;
    let space = (Period::default(), (types > 1).then_some(types));
    let activity = Activity::new(window, space, None, envelope, None)?;
    if bounds.iter().flat_map(Raster::values).all(|[low, high]| low == high) {
        return f(activity);
    }
    let bounds_at = |site: Site| bounds[site.kind].at(site);
    let thin = |sites: &[Site], log_weights: &mut [f64]| {
        for (sites, log_weights) in sites.chunks(64).zip(log_weights.chunks_mut(64)) {
            // Only cells in which the surface varies need work. They are marked without a branch.
            let varies = |site: &Site| u64::from(bounds_at(*site)[0] < bounds_at(*site)[1]);
            let mut marked = sites.iter().rev().fold(0, |marked, site| marked << 1 | varies(site));
            while marked != 0 {
                let k = marked.trailing_zeros() as usize;
                let value: f64 = surfaces.iter().map(|surface| share * surface.at(sites[k])).sum();
                log_weights[k] += (value - bounds_at(sites[k])[1]).min(0.0);
                marked &= marked - 1;
            }
        }
    };
    f(activity.thinned(&thin))
}
