use extendr_api::prelude::*;
use hybridppm_core::Error;
use hybridppm_core::geometry::{Site, spread};
use hybridppm_core::memory::{collected, ensure_room};
use hybridppm_core::neighbours::{closest_pair, least_scaled_distance, nearest};
use rayon::prelude::*;

use crate::convert::Space;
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
fn core_closest_scaled(request: List) -> List {
    answer(request, |request| {
        let (sites, bound) = (convert::sites(request, "pattern")?, request.number("bound")?);
        let squared = job::run(request, |job| least_scaled_distance(&sites, bound, job.monitor))?;
        Ok(list!(squared = squared))
    })
}

#[extendr]
fn core_nearest(request: List) -> List {
    answer(request, |request| {
        let (sample, k) = (convert::sample(request)?, request.count("k")?);
        job::run(request, |job| {
            nearest(&sample.pattern, &sample.sites, &sample.identity, k, job.monitor)
        })
        .and_then(convert::columns)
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
fn core_spread(request: List) -> List {
    answer(request, |request| {
        let (window, period) = (convert::window(request, "window")?, convert::period(request)?);
        let sites = spread(request.count("count")?, &window, period, convert::type_count(request))?;
        Space::of(request).coordinates(&sites)
    })
}

#[extendr]
fn core_pixel_sources(request: List) -> List {
    answer(request, |request| {
        let sources = convert::pixels(request)?.sources(&convert::window(request, "window")?)?;
        let number = |source: Option<usize>| source.map_or(f64::na(), |pixel| pixel as f64 + 1.0);
        Ok(list!(sources = convert::vector(sources.into_iter().map(number))?))
    })
}

/// A site with a missing coordinate gets NA.
#[extendr]
fn core_nearest_pixel(request: List) -> List {
    answer(request, |request| {
        let (pixels, x, y) =
            (convert::pixels(request)?, request.doubles("x")?, request.doubles("y")?);
        i32::try_from(pixels.count()).map_err(|_| Error::OutOfMemory("image"))?;
        let nearest = |(&x, &y): (&f64, &f64)| {
            (!x.is_nan() && !y.is_nan()).then(|| pixels.nearest(Site::new(x, y)) as i32)
        };
        let found = collected(x.iter().zip(y).map(nearest), "result")?;
        convert::ensure_room_in_r(2 * found.len())?;
        let rows = pixels.rows().max(1) as i32;
        let numbers = |part: fn(i32, i32) -> i32| {
            found.iter().map(|pixel| pixel.map_or(i32::na(), |k| part(k, rows) + 1)).collect_robj()
        };
        Ok(list!(
            row = numbers(|k, rows| k % rows),
            column = numbers(|k, rows| k / rows),
            index = numbers(|k, _| k)
        ))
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

/// A hash of some `numbers`, which is the same on every machine.
#[extendr]
fn core_digest(request: List) -> List {
    answer(request, |request| {
        let mix = |hash: u64, number: &f64| {
            let product = (hash ^ number.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            product ^ (product >> 29)
        };
        Ok(list!(digest = format!("{:016x}", request.doubles("numbers")?.iter().fold(1, mix))))
    })
}

extendr_module! {
    mod geometry;
    fn core_digest;
    fn core_closest_pair;
    fn core_closest_scaled;
    fn core_contains;
    fn core_near_edge;
    fn core_nearest;
    fn core_nearest_pixel;
    fn core_pixel_sources;
    fn core_spread;
}
