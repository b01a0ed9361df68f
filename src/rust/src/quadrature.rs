use extendr_api::prelude::*;
use hybridppm_core::fit::{
    BoxGrid, Boxes, Cell, CoreNodes, CylinderSample, Exclusion, Placing, Probe, Quadrature,
    RandomDummies, SCATTER, Scan, Scheme, Stream, Tiling,
};
use hybridppm_core::geometry::{Cylinder, Rect, Site, Window};
use hybridppm_core::memory::{collected, filled};
use hybridppm_core::simulate::ExactTrend;
use hybridppm_core::{Error, Monitor, Result};

use crate::convert::Space;
use crate::request::{Request, answer};
use crate::{convert, job};

fn with_tiling<T>(request: &Request, work: impl FnOnce(Tiling) -> Result<T>) -> Result<T> {
    let inside = request.optional("inside", Request::flags)?;
    work(Tiling {
        frame: convert::rect(&request.part("window")?, "frame")?,
        centres: [request.doubles("x")?, request.doubles("y")?],
        cover: inside.as_deref().zip(request.optional("areas", Request::doubles)?),
        moved: &request.optional("moved", convert::sites)?.unwrap_or_default(),
        corners: &convert::sites(request, "corners")?,
    })
}

#[extendr]
fn core_tile_quadrature(request: List) -> List {
    answer(request, |request| {
        let pattern = convert::sites(request, "pattern")?;
        with_tiling(request, |tiling| tiling.quadrature(&pattern))
            .and_then(|found| scheme(request, found))
    })
}

fn box_grid<'a>(request: &'a Request, window: &'a Window) -> Result<BoxGrid<'a>> {
    Ok(BoxGrid {
        window,
        tiles: convert::pixels(request)?,
        areas: request.doubles("areas")?,
        period: convert::period(request)?,
        slabs: request.count("slabs")?,
        types: convert::type_count(request),
    })
}

/// They are stratified in the plane, and Poisson in space-time.
fn with_dummies<T>(request: &Request, work: impl FnOnce(RandomDummies) -> Result<T>) -> Result<T> {
    let grids = request.doubles("grids")?.chunks_exact(2);
    work(RandomDummies {
        window: &convert::window(request, "window")?,
        frame: convert::rect(&request.part("window")?, "frame")?,
        period: convert::period(request)?,
        grids: &grids.map(|grid| [grid[0] as usize, grid[1] as usize]).collect::<Vec<_>>(),
        placing: if request.has("period") { Placing::Poisson } else { Placing::Stratified },
        seed: convert::seed(request)?,
    })
}

#[extendr]
fn core_box_quadrature(request: List) -> List {
    answer(request, |request| {
        let window = convert::window(request, "window")?;
        let pattern = convert::sites(request, "pattern")?;
        scheme(request, box_grid(request, &window)?.quadrature(&pattern)?)
    })
}

#[extendr]
fn core_random_dummies(request: List) -> List {
    answer(request, |request| {
        let (tiles, sites) = with_dummies(request, |dummies| dummies.sites())?;
        Ok(list!(
            sites = Space::of(request).coordinates(&sites)?,
            tiles = convert::vector(tiles.iter().map(|&tile| tile as f64 + 1.0))?
        ))
    })
}

/// For each of the `sites` its type's row of the `table`, column after column.
fn rows_by_type(table: &[f64], types: usize, sites: &[Site]) -> Result<Vec<f64>> {
    let mut values = filled(0.0, table.len() / types * sites.len(), "trend")?;
    for (to, from) in values.chunks_exact_mut(sites.len().max(1)).zip(table.chunks_exact(types)) {
        to.iter_mut().zip(sites).for_each(|(to, site)| *to = from[site.kind]);
    }
    Ok(values)
}

/// The scheme is random if the request has a `seed`, and has boxes if it has `slabs`.
fn with_stream<T: Send>(
    request: &Request,
    work: impl FnOnce(&Stream, &Monitor) -> Result<T> + Send,
) -> Result<T> {
    let window = &convert::window(request, "window")?;
    let (mut frame, period) =
        (convert::rect(&request.part("window")?, "frame")?, convert::period(request)?);
    (frame.min.t, frame.max.t) =
        (period.start, request.optional("last", Request::number)?.unwrap_or(0.0));
    let width = request.optional("width", Request::count)?;
    let interior = request.optional("interior", Request::part)?;
    let pixels = interior.as_ref().map(convert::pixels).transpose()?;
    let is_inner = interior.as_ref().map(|part| part.flags("values")).transpose()?;
    let by_type = request.optional("by_type", Request::numbers)?;
    let types = convert::type_count(request);
    let run = |scheme: &dyn Scheme, copies| {
        let stream = Stream {
            scheme,
            rho: request.optional("rho", Request::doubles)?,
            frame,
            hybrid: &convert::hybrid(request)?,
            pattern: &convert::sites(request, "pattern")?,
            window,
            periodic: request.flag("periodic")?,
            copies,
            border: request.number("border")?,
            interior: pixels.zip(is_inner.as_deref()),
            time_border: request.optional("qbord", Request::number)?.unwrap_or(f64::NEG_INFINITY),
            covariates: None,
        };
        job::run(request, |job| {
            let trend = |sites: &[Site]| match &by_type {
                Some(table) => rows_by_type(table, types, sites),
                None => job.trend(sites),
            };
            let covariates = width.map(|width| (width, &trend as ExactTrend));
            work(&Stream { covariates, ..stream }, job.monitor)
        })
    };
    if request.has("seed") {
        with_dummies(request, |dummies| run(&dummies, 1))
    } else if request.has("slabs") {
        run(&box_grid(request, window)?, 1)
    } else {
        with_tiling(request, |tiling| run(&tiling, types))
    }
}

#[extendr]
fn core_tile_rows(request: List) -> List {
    answer(request, |request| {
        let scatters = request.flag("scatters")?;
        let rows = with_stream(request, |stream, monitor| stream.run(scatters, monitor))?;
        Ok(list!(
            sites = Space::of(request).coordinates(&rows.sites)?,
            table = convert::matrix(rows.table.view())?,
            dummies = rows.dummies as f64,
            scatter = SCATTER as f64
        ))
    })
}

#[extendr]
fn core_tile_sums(request: List) -> List {
    answer(request, |request| {
        let theta = request.doubles("theta")?;
        let sums = with_stream(request, |stream, monitor| stream.sums(theta, monitor))?;
        let curvature = convert::matrix(sums.curvature.view())?;
        Ok(list!(value = sums.value, score = sums.score.to_vec(), curvature = curvature))
    })
}

#[extendr]
fn core_tile_variance(request: List) -> List {
    answer(request, |request| {
        let theta = request.doubles("theta")?;
        let variance = with_dummies(request, |dummies| {
            with_stream(request, |stream, monitor| {
                stream.stratified_variance(dummies, theta, monitor)
            })
        })?;
        Ok(list!(variance = convert::matrix(variance.view())?))
    })
}

/// The list is empty if there is no regular maximum.
#[extendr]
fn core_tile_maximum(request: List) -> List {
    answer(request, |request| {
        let Some(best) = with_stream(request, |stream, monitor| stream.maximise(monitor))? else {
            return Ok(list!());
        };
        Ok(list!(
            coefficients = best.solution.coefficients,
            value = best.solution.log_pseudolikelihood,
            used = best.used.map(|count| count as f64).to_vec(),
            curvatures = convert::list(best.curvatures.iter().map(|c| convert::matrix(c.view())))?
        ))
    })
}

#[extendr]
fn core_hidden_pairs(request: List) -> List {
    answer(request, |request| {
        let potential = request.has("terms").then(|| convert::potential(request)).transpose()?;
        let least_factor = request.optional("least_factor", Request::number)?.unwrap_or(0.0);
        let is_hierarchy = request.has("order");
        let nodes = CoreNodes {
            centres: &convert::sites(request, "centres")?,
            core: Cylinder {
                r: request.number("r")?,
                q: request.optional("q", Request::number)?.unwrap_or(f64::INFINITY),
            },
            scaled: request.optional("scaled", Request::number)?.unwrap_or(0.0),
            sizes: &convert::by_size(request, |law| law.numbers("values"))?,
            nodes: request.count("nodes")?,
            period: convert::period(request)?,
            types: convert::type_count(request),
            torus: request.optional("torus", convert::rect)?,
            exclusion: potential.as_ref().map(|potential| Exclusion {
                potential,
                least_factor,
                is_hierarchy,
            }),
        };
        let (found, owners) = nodes.run()?;
        Ok(list!(
            sites = Space::of(request).coordinates(&found.sites)?,
            weight = convert::vector(found.weights.into_iter())?,
            owner = convert::vector(owners.into_iter().map(|owner| owner as f64 + 1.0))?
        ))
    })
}

/// Equal rectangles that tile the request's `frame`.
fn rectangles(request: &Request) -> Result<Vec<Rect>> {
    let (frame, rows) = (convert::rect(request, "frame")?, request.count("rows")?);
    let columns = request.count("columns")?;
    let corner = |k: usize, step: usize| {
        frame.at((k / rows + step) as f64 / columns as f64, (k % rows + step) as f64 / rows as f64)
    };
    collected(
        (0..rows * columns).map(|k| Rect { min: corner(k, 0), max: corner(k, 1) }),
        "quadrature",
    )
}

#[extendr]
fn core_scan(request: List) -> List {
    answer(request, |request| {
        let (base, largest) = (rectangles(request)?, request.number("largest")?);
        let probed = request.optional("probed", convert::window)?;
        let interior = request.optional("interior", convert::polygon)?;
        let scan = Scan {
            hybrid: &convert::hybrid(request)?,
            pattern: &convert::sites(request, "pattern")?,
            window: &convert::polygon(request, "window")?,
            kind: request.count("kind")?,
            interior: interior.as_ref(),
            spacing: request.number("spacing")?,
            nodes: request.count("nodes")?,
            digits: request.count("digits")? as u32,
            limits: [request.number("most_work")?, request.number("most_sites")?],
        };
        let run = |job: &job::Job| {
            let cells = match &probed {
                Some(window) => {
                    Probe { window, values: &|sites| job.trend(sites) }.refine(base, largest)?
                }
                None => collected(
                    base.into_iter().map(|rect| Cell { rect, chord: None }),
                    "quadrature",
                )?,
            };
            scan.run(&cells, job.monitor)
        };
        job::run(request, run).and_then(|found| scheme(request, found))
    })
}

#[extendr]
fn core_cylinder_sample(request: List) -> List {
    answer(request, |request| {
        let (&[columns, rows, slabs], &[first, last]) =
            (request.doubles("boxes")?, request.doubles("inner_times")?)
        else {
            return Err(Error::Invalid("The boxes need three counts and two times.".into()));
        };
        let interior = request.optional("interior", convert::polygon)?;
        let sample = CylinderSample {
            hybrid: &convert::hybrid(request)?,
            pattern: &convert::sites(request, "pattern")?,
            window: &convert::polygon(request, "window")?,
            boxes: Boxes {
                frame: convert::rect(request, "frame")?,
                period: convert::period(request)?,
                counts: [columns, rows, slabs].map(|count| count as usize),
            },
            interior: interior.as_ref(),
            types: convert::type_count(request),
            inner_times: [first, last],
            per_box: request.count("per_box")?,
            per_cylinder: request.count("per_cylinder")?,
            resolution: request.number("resolution")?,
            number: request.count("level")? as u64,
            limits: [request.number("most_work")?, request.number("most_sites")?],
        };
        job::run(request, |job| sample.run(job.monitor)).and_then(|found| scheme(request, found))
    })
}

fn scheme(request: &Request, Quadrature { sites, weights, work }: Quadrature) -> Result<List> {
    Ok(list!(
        sites = Space::of(request).coordinates(&sites)?,
        weight = convert::vector(weights.into_iter())?,
        work = work as f64
    ))
}

extendr_module! {
    mod quadrature;
    fn core_tile_quadrature;
    fn core_tile_rows;
    fn core_tile_sums;
    fn core_tile_variance;
    fn core_tile_maximum;
    fn core_random_dummies;
    fn core_box_quadrature;
    fn core_hidden_pairs;
    fn core_scan;
    fn core_cylinder_sample;
}
