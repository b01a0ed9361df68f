//! Between R's lists and the core's types. R/core.R builds the lists.

use extendr_api::prelude::*;
use hybridppm_core::geometry::{Polygon, Raster, Rect, Site, Window};
use hybridppm_core::interaction::{Hybrid, Parameters, Potential, build};
use hybridppm_core::{Error, Result};

use crate::request::Request;

fn sites_in(list: &Request) -> Result<Vec<Site>> {
    let (x, y) = (list.doubles("x")?, list.doubles("y")?);
    if x.len() != y.len() || !x.iter().chain(y).all(|value| value.is_finite()) {
        return Err(Error::Invalid("Coordinates must be finite, and come in pairs.".into()));
    }
    Ok(x.iter().zip(y).map(|(&x, &y)| Site::new(x, y)).collect())
}

pub fn sites(request: &Request, name: &str) -> Result<Vec<Site>> {
    sites_in(&request.part(name)?)
}

pub fn coordinates(sites: &[Site]) -> List {
    let x: Robj = sites.iter().map(|site| site.x).collect_robj();
    list!(x = x, y = sites.iter().map(|site| site.y).collect_robj())
}

pub fn columns(columns: Vec<Vec<f64>>) -> List {
    List::from_values(columns.into_iter().map(Robj::from))
}

pub fn rect(request: &Request, name: &str) -> Result<Rect> {
    match request.numbers(name)?[..] {
        [left, right, bottom, top] => Ok(Rect::new([left, right], [bottom, top])),
        _ => Err(Error::Invalid("A rectangle needs four limits.".into())),
    }
}

pub fn image(request: &Request, name: &str) -> Result<Raster<f64>> {
    let image = request.part(name)?;
    Raster::new(rect(&image, "extent")?, image.count("rows")?, image.numbers("values")?)
}

pub fn polygon(request: &Request, name: &str) -> Result<Polygon> {
    let rings = request.part(name)?.parts("rings")?;
    Polygon::new(&rings.iter().map(sites_in).collect::<Result<Vec<_>>>()?)
}

pub fn window(request: &Request, name: &str) -> Result<Window> {
    let window = request.part(name)?;
    if window.has("rings") {
        return polygon(request, name).map(Window::Polygon);
    }
    let frame = rect(&window, "frame")?;
    let Some(mask) = window.optional("mask", Request::part)? else {
        return Ok(Window::Rectangle(frame));
    };
    let pixels = Raster::new(rect(&mask, "extent")?, mask.count("rows")?, mask.flags("values")?)?;
    Ok(Window::Mask(frame, pixels))
}

/// The hybrid of the request's `terms`.
pub fn hybrid(request: &Request) -> Result<Hybrid> {
    let component = |term: &Request| {
        let par = term.part("par")?;
        let entries = par.names().into_iter().map(|name| Ok((name, par.numbers(name)?)));
        build(&term.text("kind")?, &entries.collect::<Result<Parameters>>()?)
    };
    Ok(Hybrid::new(request.parts("terms")?.iter().map(component).collect::<Result<_>>()?))
}

/// The request's `terms`, with its coefficients `theta`.
pub fn potential(request: &Request) -> Result<Potential> {
    Potential::new(hybrid(request)?, request.doubles("theta")?)
}
