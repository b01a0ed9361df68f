//! Pseudolikelihood: the columns of the regression, and fast solutions of it.

mod bands;
mod basis;
mod cells;
mod cylinders;
mod design;
mod edge;
mod merge;
mod newton;
mod pairs;
mod pieces;
mod pixel_trend;
mod profile;
mod regression;
mod scan_lines;
mod strata;
mod stream;
mod tally;
mod tiling;
mod unbounded;
mod variance;

pub use cells::{Cell, Probe};
pub use cylinders::{Boxes, CylinderSample};
pub use design::{Sample, sparse_statistics, statistics};
pub use edge::{WeightedPair, WeightedStatistics};
pub use merge::group_sparse_rows;
pub use newton::Link;
pub(crate) use pairs::MOST_PAIRS;
pub use pairs::{changes, close_pairs};
pub use pixel_trend::PixelTrend;
pub use profile::{Candidate, profile};
pub use regression::{MergedRows, Regression, Solution, solve_sparse};
pub use scan_lines::{Quadrature, Scan};
pub use stream::{SCATTER, Stream, StreamedRows};
pub use tiling::Tiling;
pub use unbounded::{cell_areas, joined_components};
pub use variance::PairVariance;
