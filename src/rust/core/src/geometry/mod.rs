//! Sites and the windows that hold them.

mod polygon;
mod raster;
mod rect;
mod site;
mod window;

pub use polygon::Polygon;
pub use raster::Raster;
pub use rect::Rect;
pub use site::Site;
pub use window::Window;
