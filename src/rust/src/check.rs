use extendr_api::prelude::*;
use hybridppm_core::Result;
use hybridppm_core::adequacy::{Census, Tallies, rank_envelope, studentise};
use hybridppm_core::backport::whole_chunks;
use hybridppm_core::memory::joined;
use ndarray::ArrayView2;

use crate::request::{Request, answer};
use crate::{convert, job};

/// A matrix with a column for each of the request's `patterns`.
fn by_pattern<'a>(request: &'a Request, name: &str) -> Result<ArrayView2<'a, f64>> {
    let patterns = request.count("patterns")?;
    match request.doubles(name)?.len() / patterns.max(1) {
        0 => Ok(ArrayView2::from_shape((0, patterns), &[]).expect("it has no entries")),
        rows => request.matrix(name, rows),
    }
}

/// Each tally is one vector, pattern after pattern.
#[extendr]
fn core_tallies(request: List) -> List {
    answer(request, |request| {
        let patterns = request.parts("patterns")?;
        let patterns = patterns.iter().map(convert::sites_in).collect::<Result<Vec<_>>>()?;
        let period = convert::period(request)?;
        let sizes = Vec::from_iter(request.numbers("grids")?.into_iter().map(|n| n as usize));
        let saturations = request.numbers("saturations")?.into_iter().map(|most| most as u32);
        let census = Census {
            window: &convert::window(request, "window")?,
            times: [period.start, period.start + period.length],
            classes: &request.indices("classes")?,
            radii: request.doubles("radii")?,
            lags: request.doubles("lags")?,
            saturations: &Vec::from_iter(saturations),
            grids: whole_chunks(&sizes),
            size_limits: request.optional("size_limits", Request::doubles)?.unwrap_or_default(),
            model: &convert::hybrid(request)?,
            torus: request.optional("torus", convert::rect)?,
        };
        let tallies = job::run(request, |job| census.of_each(&patterns, job.monitor))?;
        let all = |part: fn(&Tallies) -> &[f64]| {
            convert::vector(joined(tallies.iter().map(part), "summaries")?.into_iter())
        };
        Ok(list!(
            counts = all(|one| &one.counts)?,
            centres = all(|one| &one.centres)?,
            neighbours = all(|one| &one.neighbours)?,
            blocks = all(|one| &one.blocks)?,
            sizes = all(|one| &one.sizes)?,
            products = all(|one| &one.products)?,
            statistics = all(|one| &one.statistics)?
        ))
    })
}

#[extendr]
fn core_studentise(request: List) -> List {
    answer(request, |request| {
        let (values, statistics) = (by_pattern(request, "values")?, by_pattern(request, "given")?);
        let floors = request.doubles("floors")?;
        let found = job::run(request, |job| studentise(values, statistics, floors, job.monitor))?;
        Ok(list!(z = convert::matrix(found.z.view())?, centre = found.centre, scale = found.scale))
    })
}

#[extendr]
fn core_rank_envelope(request: List) -> List {
    answer(request, |request| {
        let families = request.parts("families")?;
        let families = families.iter().map(|family| by_pattern(family, "values"));
        let found =
            rank_envelope(&families.collect::<Result<Vec<_>>>()?, request.number("level")?)?;
        let limits = List::from_values(found.limits);
        Ok(list!(ranks = found.ranks, p_value = found.p_value, limits = limits))
    })
}

extendr_module! {
    mod check;
    fn core_tallies;
    fn core_studentise;
    fn core_rank_envelope;
}
