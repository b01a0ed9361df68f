//! The R binding: it converts values, errors, interrupts and progress, and computes nothing.
//!
//! Every entry point takes one list and returns `list(value = )` or `list(error = , kind = )`.
//! R raises the error, because extendr would use its text as a format string.

mod bayes;
mod callback;
mod check;
mod conditional;
mod convert;
mod diagnose;
mod fit;
mod geometry;
mod job;
mod linear;
mod model;
mod moments;
mod quadrature;
mod request;
mod select;
mod simulate;
mod smooth;
mod spreads;

use extendr_api::prelude::*;

extendr_module! {
    mod hybridppm;
    use bayes;
    use callback;
    use check;
    use conditional;
    use diagnose;
    use fit;
    use geometry;
    use job;
    use linear;
    use moments;
    use model;
    use quadrature;
    use select;
    use simulate;
    use smooth;
    use spreads;
}
