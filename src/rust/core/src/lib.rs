//! Hybrid Gibbs point processes: log λ(u, x) = trend(u) + θᵀT(u, x).
//!
//! Each [`interaction`] defines T(u, x) once, from the [`neighbours`] of u.
//! [`fit`], [`simulate`], [`diagnose`] and [`bayes`] all call that definition. Nothing here knows
//! of R.

pub mod adequacy;
pub mod backport;
pub mod bayes;
pub mod diagnose;
mod error;
pub mod fit;
pub mod geometry;
pub mod interaction;
pub mod linear;
pub mod memory;
mod monitor;
pub mod neighbours;
pub mod select;
pub mod simulate;

pub use error::{Error, Result};
pub use monitor::Monitor;
