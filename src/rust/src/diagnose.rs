use extendr_api::prelude::*;
use hybridppm_core::Result;
use hybridppm_core::diagnose::{
    EdgeWeight, Estimator, PairCurve, Probes, Residuals, SpaceTimePairs,
};
use hybridppm_core::linear::Matrix;

use crate::request::{Request, answer};
use crate::{convert, job};

/// Runs one diagnostic on the request's quadrature.
fn diagnose(
    request: &Request,
    work: impl FnOnce(&Residuals) -> Result<Matrix> + Send,
) -> Result<List> {
    let (sample, mass, r) =
        (convert::sample(request)?, request.doubles("mass")?, request.doubles("r")?);
    job::run(request, |job| work(&Residuals { sample: &sample, mass, r, monitor: job.monitor }))
        .and_then(convert::columns)
}

fn weight_for_k(request: &Request) -> Result<EdgeWeight> {
    let weight = convert::edge_weight(&request.part("weight")?)?;
    weight.ok_or(hybridppm_core::Error::Invalid("K needs an edge weight.".into()))
}

#[extendr]
fn core_space_time_pairs(request: List) -> List {
    answer(request, |request| {
        let pairs = SpaceTimePairs {
            sample: &convert::sample(request)?,
            intensity: request.doubles("intensity")?,
            weight: &weight_for_k(request)?,
            duration: request.number("duration")?,
            limits: [request.doubles("r")?, request.doubles("q")?],
        };
        let totals = job::run(request, |job| pairs.totals(job.monitor))?;
        Ok(list!(totals = convert::matrix(totals.view())?))
    })
}

#[extendr]
fn core_pair_counts(request: List) -> List {
    answer(request, |request| {
        let weights = request
            .parts("weights")?
            .iter()
            .map(convert::edge_weight)
            .collect::<Result<Vec<_>>>()?;
        let curves: Vec<_> = weights
            .iter()
            .map(|weight| weight.as_ref().map_or(PairCurve::Border, PairCurve::Weighted))
            .collect();
        let clearance = request.doubles("clearance")?;
        diagnose(request, |residuals| residuals.pair_counts(&curves, clearance))
    })
}

#[extendr]
fn core_k_changes(request: List) -> List {
    answer(request, |request| {
        let weight = weight_for_k(request)?;
        let (k, area) = (request.doubles("k")?, request.number("area")?);
        let clearance = [request.doubles("clearance")?, request.doubles("point_clearance")?];
        diagnose(request, |residuals| residuals.k_changes(&weight, k, area, clearance))
    })
}

#[extendr]
fn core_distance_changes(request: List) -> List {
    answer(request, |request| {
        let probes = Probes {
            sites: &convert::sites(request, "probes")?,
            distances: [
                request.doubles("first")?,
                request.doubles("second")?,
                request.doubles("probe_clearance")?,
            ],
            site_clearance: request.optional("clearance", Request::doubles)?,
            estimator: if request.text("estimator")? == "km" {
                Estimator::KaplanMeier
            } else {
                Estimator::ReducedSample
            },
        };
        diagnose(request, |residuals| residuals.distance_changes(&probes))
    })
}

#[extendr]
fn core_geyer_changes(request: List) -> List {
    answer(request, |request| {
        let nearest = [request.doubles("first")?, request.doubles("second")?];
        diagnose(request, |residuals| residuals.geyer_changes(nearest))
    })
}

#[extendr]
fn core_triplet_changes(request: List) -> List {
    answer(request, |request| diagnose(request, |residuals| residuals.triplet_changes()))
}

#[extendr]
fn core_unclaimed_areas(request: List) -> List {
    answer(request, |request| {
        let window = convert::polygon(request, "window")?;
        diagnose(request, |residuals| residuals.unclaimed_areas(&window))
    })
}

#[extendr]
fn core_cell_changes(request: List) -> List {
    answer(request, |request| {
        let window = convert::polygon(request, "window")?;
        diagnose(request, |residuals| residuals.cell_changes(&window))
    })
}

#[extendr]
fn core_pseudoscores(request: List) -> List {
    answer(request, |request| {
        let hybrid = convert::hybrid(request)?;
        diagnose(request, |residuals| residuals.statistics(&hybrid))
    })
}

extendr_module! {
    mod diagnose;
    fn core_space_time_pairs;
    fn core_pair_counts;
    fn core_k_changes;
    fn core_distance_changes;
    fn core_geyer_changes;
    fn core_triplet_changes;
    fn core_unclaimed_areas;
    fn core_cell_changes;
    fn core_pseudoscores;
}
