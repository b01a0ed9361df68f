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
            additive = terms().map(|term| term.is_additive()).collect_robj(),
            weighable = terms()
                .map(|term| term.is_additive() || term.saturation().is_some())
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

#[extendr]
fn core_pair_effects(request: List) -> List {
    answer(request, |request| {
        let effects = convert::potential(request)?.pair_effects();
        let flags = |k: usize| effects.iter().map(|effect| effect[k]).collect_robj();
        Ok(list!(attracts = flags(0), has_core = flags(1)))
    })
}

extendr_module! {
    mod model;
    fn core_describe;
    fn core_attraction;
    fn core_pair_effects;
}
