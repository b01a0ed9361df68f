use hybridppm_core::interaction::{Hybrid, build};

/// A kind of interaction and its parameters.
pub type Term<'a> = (&'a str, &'a [(&'a str, &'a [f64])]);

pub fn hybrid(terms: &[Term]) -> Hybrid {
    let term = |(kind, par): &Term| {
        build(kind, &par.iter().map(|(name, values)| (*name, values.to_vec())).collect()).unwrap()
    };
    Hybrid::new(terms.iter().map(term).collect())
}
