use extendr_api::prelude::*;
use hybridppm_core::fit::{Boxes, Cell, CylinderSample, Quadrature, Scan};
use hybridppm_core::geometry::{Rect, Site};
use hybridppm_core::memory::{collected, ensure_room};
use hybridppm_core::neighbours::closest_pair;
use hybridppm_core::{Error, Result};
use rayon::prelude::*;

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

#[extendr]
fn core_near_edge(request: List) -> List {
    answer(request, |request| {
        let (polygon, sites) =
            (convert::polygon(request, "window")?, convert::sites(request, "sites")?);
        let distance = request.number("distance")?;
        // The parts that threads collect are copied once more.
        ensure_room(4 * sites.len(), "result")?;
        let near: Vec<bool> = job::run(request, |job| {
            sites
                .par_iter()
                .map(|&site| job.monitor.check().map(|()| polygon.is_near_edge(site, distance)))
                .collect()
        })?;
        Ok(list!(near = near.into_iter().collect_robj()))
    })
}

#[extendr]
fn core_scan(request: List) -> List {
    answer(request, |request| {
        let cell = |&[left, right, bottom, top, x0, y0, x1, y1]: &[f64; 8]| {
            let chord = [Site::new(x0, y0), Site::new(x1, y1)];
            let has_length = chord[0].squared_distance(chord[1]) > 0.0;
            Cell {
                rect: Rect::new([left, right], [bottom, top]),
                chord: has_length.then_some(chord),
            }
        };
        let cells =
            collected(request.doubles("cells")?.as_chunks().0.iter().map(cell), "quadrature")?;
        let interior = request.optional("interior", convert::polygon)?;
        let scan = Scan {
            hybrid: &convert::hybrid(request)?,
            pattern: &convert::sites(request, "pattern")?,
            window: &convert::polygon(request, "window")?,
            interior: interior.as_ref(),
            spacing: request.number("spacing")?,
            nodes: request.count("nodes")?,
            digits: request.count("digits")? as u32,
            limits: [request.number("most_work")?, request.number("most_sites")?],
        };
        job::run(request, |job| scan.run(&cells, job.monitor)).and_then(scheme)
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
            inner_times: [first, last],
            per_box: request.count("per_box")?,
            per_cylinder: request.count("per_cylinder")?,
            resolution: request.number("resolution")?,
            number: request.count("level")? as u64,
            limits: [request.number("most_work")?, request.number("most_sites")?],
        };
        job::run(request, |job| sample.run(job.monitor)).and_then(scheme)
    })
}

fn scheme(Quadrature { sites, weights, work }: Quadrature) -> Result<List> {
    Ok(list!(sites = convert::coordinates(&sites)?, weight = weights, work = work as f64))
}

extendr_module! {
    mod geometry;
    fn core_closest_pair;
    fn core_contains;
    fn core_near_edge;
    fn core_scan;
    fn core_cylinder_sample;
}
