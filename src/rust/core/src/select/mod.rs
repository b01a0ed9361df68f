//! Letting the data choose the model: the scan for a missing component, and penalised paths.

mod curvature;
mod curves;
mod descent;
mod path;
mod scan;

pub use curves::Curves;
pub use descent::Penalty;
pub use path::{Path, PathPoint, Rows};
pub use scan::Scan;
