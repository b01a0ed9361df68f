use extendr_api::prelude::*;
use hybridppm_core::neighbours::closest_pair;

use crate::request::answer;
use crate::{convert, job};

#[extendr]
fn core_closest_pair(request: List) -> List {
    answer(request, |request| {
        let sites = convert::sites(request, "pattern")?;
        let pair = job::run(request, |job| closest_pair(&sites, job.monitor))?;
        let points = pair.iter().flat_map(|pair| pair.0).map(|i| i as i32 + 1).collect::<Vec<_>>();
        let squared = pair.map_or(f64::INFINITY, |pair| pair.1);
        Ok(list!(points = points, squared = squared, distance = squared.sqrt()))
    })
}

#[extendr]
fn core_contains(request: List) -> List {
    answer(request, |request| {
        let (window, sites) =
            (convert::window(request, "window")?, convert::sites(request, "sites")?);
        Ok(list!(inside = sites.into_iter().map(|site| window.contains(site)).collect_robj()))
    })
}

extendr_module! {
    mod geometry;
    fn core_closest_pair;
    fn core_contains;
}
