//! Pseudolikelihood: the columns of the regression, and fast solutions of it.

mod basis;
mod design;
mod merge;
mod newton;
mod profile;
mod regression;

pub use design::{Columns, Sample, statistics};
pub use profile::{Candidate, profile};
pub use regression::{MergedRows, Regression, Solution};
