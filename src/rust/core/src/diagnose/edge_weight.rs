use std::f64::consts::TAU;

use smallvec::SmallVec;

use crate::geometry::{Polygon, Raster, Rect, Site, circle_crossings};

/// No weight is larger than this, as in spatstat.
const LARGEST: f64 = 100.0;

/// The share of the sites u of one region for which u + z lies in another, as a function of z.
pub enum Overlap {
    Rectangles { from: Rect, to: Rect },
    Image(Raster<f64>),
}

/// The inverse of the chance that a pair with these distance or offset could be observed.
pub enum EdgeWeight {
    Translation(Overlap),
    Isotropic(Polygon),
}

impl EdgeWeight {
    /// The weight of `other` seen from `centre`, which is `clearance` from the window's edge.
    #[inline]
    pub fn of(&self, centre: Site, clearance: f64, other: Site, distance: f64) -> f64 {
        let (dx, dy) = (other.x - centre.x, other.y - centre.y);
        let share = match self {
            Self::Translation(Overlap::Rectangles { from, to }) => {
                let width = from.max.x.min(to.max.x - dx) - from.min.x.max(to.min.x - dx);
                let height = from.max.y.min(to.max.y - dy) - from.min.y.max(to.min.y - dy);
                width.max(0.0) * height.max(0.0) / from.area()
            }
            Self::Translation(Overlap::Image(shares)) => shares.at(Site::new(dx, dy)),
            Self::Isotropic(_) if distance <= clearance => return 1.0,
            Self::Isotropic(window) => share_inside(window, centre, distance),
        };
        1.0 / share.max(1.0 / LARGEST)
    }
}

/// The share of a circle that lies in the window.
fn share_inside(window: &Polygon, centre: Site, r: f64) -> f64 {
    if let Some(frame) = window.as_rectangle() {
        // Beyond each side lies an arc; those of two sides overlap if the corner is in the circle.
        let gaps = [
            centre.x - frame.min.x,
            centre.y - frame.min.y,
            frame.max.x - centre.x,
            frame.max.y - centre.y,
        ];
        let half = gaps.map(|gap| if gap < r { (gap / r).acos() } else { 0.0 });
        return (0..4).map(|k| (TAU / 4.0 - half[k] - half[(k + 1) % 4]).max(0.0)).sum::<f64>()
            / TAU;
    }
    let square = Rect::about(centre, r);
    let crossings =
        window.edges_meeting(&square).flat_map(|edge| circle_crossings(centre, r, edge));
    let mut angles: SmallVec<[f64; 8]> =
        crossings.map(|at| (at.y - centre.y).atan2(at.x - centre.x)).collect();
    angles.sort_unstable_by(f64::total_cmp);
    if angles.is_empty() {
        angles.push(1.0);
    }
    angles.push(angles[0] + TAU);
    let is_inside = |angle: f64| {
        window.contains(Site::new(centre.x + r * angle.cos(), centre.y + r * angle.sin()))
    };
    angles
        .windows(2)
        .filter(|arc| is_inside((arc[0] + arc[1]) / 2.0))
        .map(|arc| arc[1] - arc[0])
        .sum::<f64>()
        / TAU
}
