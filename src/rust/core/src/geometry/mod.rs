//! Sites and the windows that hold them.

mod discs;
mod polygon;
mod raster;
mod rect;
mod site;
mod window;

pub use discs::covered_share;
pub use polygon::Polygon;
pub use raster::Raster;
pub use rect::Rect;
pub use site::Site;
pub use window::Window;
