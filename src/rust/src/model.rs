//! Facts about an interaction, so that R need not state them again.

use extendr_api::prelude::*;

use crate::convert;
use crate::request::answer;

#[extendr]
fn core_describe(request: List) -> List {
    answer(request, |request| {
        let hybrid = convert::hybrid(request)?;
        let terms = || hybrid.terms().map(|(term, _)| term).collect::<Vec<_>>().into_iter();
        Ok(list!(
            dimension = terms().map(|term| term.dimension() as i32).collect_robj(),
            reach = terms().map(|term| term.reach().r).collect_robj(),
            duration = terms().map(|term| term.reach().q).collect_robj(),
            pairwise = terms().map(|term| term.form().is_pairwise).collect_robj(),
            weighable = terms()
                .map(|term| term.form().is_pairwise || term.saturation().is_some())
                .collect_robj(),
            stepwise = terms().map(|term| term.form().is_stepwise).collect_robj(),
            jumps = List::from_values(terms().map(|term| term.jumps())),
            hard_core = terms().map(|term| term.hard_core().unwrap_or(0.0)).collect_robj()
        ))
    })
}

#[extendr]
fn core_attraction(request: List) -> List {
    answer(request, |request| {
        Ok(list!(distance = convert::potential(request)?.attracting_distance()))
    })
}

extendr_module! {
    mod model;
    fn core_describe;
    fn core_attraction;
}
