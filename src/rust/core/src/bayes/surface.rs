use super::Tiles;
use crate::Result;
use crate::geometry::{Period, Raster, Rect, Site, Window};
use crate::simulate::Activity;

/// Cells along each side of the envelope from which points are proposed.
const SIDE: usize = 16;

/// The log activity at one value of the parameters.
pub(super) enum Surface {
    Pixels(Raster<f64>),
    Tiles(Box<Tiles>),
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], v| [low.min(v), high.max(v)])
}

impl Surface {
    #[inline]
    pub fn at(&self, site: Site) -> f64 {
        match self {
            Self::Pixels(pixels) => pixels.at(site),
            Self::Tiles(tiles) => tiles.log_at(site),
        }
    }

    pub fn sum(&self, sites: &[Site]) -> f64 {
        sites.iter().map(|&site| self.at(site)).sum()
    }

    fn extremes(&self, cell: &Rect) -> [f64; 2] {
        match self {
            Self::Pixels(pixels) => extremes(pixels.pixels_under(cell).map(|k| pixels.values()[k])),
            Self::Tiles(tiles) => extremes(tiles.partition.log_heights_in(cell)),
        }
    }

    fn is_constant(&self) -> bool {
        match self {
            Self::Pixels(pixels) => pixels.values().len() == 1,
            Self::Tiles(tiles) => tiles.partition.centres.len() == 1,
        }
    }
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
    let mut bounds = Raster::new(window.frame(), side, vec![[0.0; 2]; side * side])?;
    for k in 0..side * side {
        let cell = bounds.pixel(k);
        for [low, high] in surfaces.iter().map(|surface| surface.extremes(&cell)) {
            let bound = &mut bounds.values_mut()[k];
            *bound = [bound[0] + share * low, bound[1] + share * high];
        }
    }
    let heights = bounds.values().iter().map(|bound| bound[1].exp()).collect();
    let envelope = vec![Raster::new(window.frame(), side, heights)?];
    let activity = Activity::new(window, (Period::default(), None), None, envelope, None)?;
    if bounds.values().iter().all(|[low, high]| low == high) {
        return f(activity);
    }
    let thin = |sites: &[Site], log_weights: &mut [f64]| {
        for (sites, log_weights) in sites.chunks(64).zip(log_weights.chunks_mut(64)) {
            // Only cells in which the surface varies need work. They are marked without a branch.
            let varies = |site: &Site| u64::from(bounds.at(*site)[0] < bounds.at(*site)[1]);
            let mut marked = sites.iter().rev().fold(0, |marked, site| marked << 1 | varies(site));
            while marked != 0 {
                let k = marked.trailing_zeros() as usize;
                let value: f64 = surfaces.iter().map(|surface| share * surface.at(sites[k])).sum();
                log_weights[k] += (value - bounds.at(sites[k])[1]).min(0.0);
                marked &= marked - 1;
            }
        }
    };
    f(activity.thinned(&thin))
}
