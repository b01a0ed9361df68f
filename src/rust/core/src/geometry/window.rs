use super::{Polygon, Raster, Rect, Site};

/// The region in which a process lives.
#[derive(Debug, Clone)]
pub enum Window {
    Rectangle(Rect),
    Polygon(Polygon),
    /// The true pixels, as far as they lie within the frame.
    Mask(Rect, Raster<bool>),
}

impl Window {
    pub fn frame(&self) -> Rect {
        match self {
            Self::Rectangle(frame) | Self::Mask(frame, _) => *frame,
            Self::Polygon(polygon) => polygon.frame(),
        }
    }

    #[inline(always)]
    pub fn contains(&self, site: Site) -> bool {
        match self {
            Self::Rectangle(frame) => frame.contains(site),
            Self::Polygon(polygon) => polygon.contains(site),
            Self::Mask(frame, pixels) => frame.contains(site) && pixels.at(site),
        }
    }

    /// False only if `area` and the window are certainly disjoint.
    pub fn may_meet(&self, area: &Rect) -> bool {
        self.frame().meets(area)
            && match self {
                Self::Rectangle(_) => true,
                Self::Polygon(polygon) => polygon.may_meet(area),
                Self::Mask(_, pixels) => pixels.pixels_under(area).any(|i| pixels.values()[i]),
            }
    }
}
