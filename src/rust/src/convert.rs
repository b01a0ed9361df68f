//! Between R's lists and the core's types. R/base-core.R builds the lists.

use extendr_api::prelude::*;
use hybridppm_core::diagnose::{EdgeWeight, Overlap};
use hybridppm_core::fit::{self, PixelTrend, Sample};
use hybridppm_core::geometry::{Period, Pixels, Polygon, Raster, Rect, Site, Window};
use hybridppm_core::interaction::{Hybrid, Link, Potential, SizeRule, Sizing, Term};
use hybridppm_core::linear::{Matrix, Sparse};
use hybridppm_core::memory::{collected, ensure_room, prefer_huge_pages};
use hybridppm_core::{Error, Result};
use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder};

use crate::request::Request;

pub fn sites_in(list: &Request) -> Result<Vec<Site>> {
    let (x, y) = (list.doubles("x")?, list.doubles("y")?);
    let (t, kinds) =
        (list.optional("t", Request::doubles)?, list.optional("marks", Request::indices)?);
    let sizes = list.optional("size", Request::doubles)?;
    let lengths = [Some(y), t, sizes].map(|own| own.map(<[_]>::len));
    let lengths = lengths.into_iter().chain([kinds.as_ref().map(Vec::len)]);
    let is_whole = lengths.flatten().all(|len| len == x.len());
    let values = [Some(x), Some(y), t, sizes].into_iter().flatten();
    if !is_whole || !values.flatten().all(|value| value.is_finite()) {
        return Err(Error::Invalid("Coordinates must be finite, and of equal lengths.".into()));
    }
    let site = |i: usize| Site {
        x: x[i],
        y: y[i],
        t: t.map_or(0.0, |t| t[i]),
        kind: kinds.as_ref().map_or(0, |kinds| kinds[i]),
        size: sizes.map_or(0.0, |sizes| sizes[i]),
    };
    collected((0..x.len()).map(site), "coordinates")
}

pub fn sites(request: &Request, name: &str) -> Result<Vec<Site>> {
    sites_in(&request.part(name)?)
}

/// What the sites of a request have besides a place. The default is nothing.
#[derive(Default)]
pub struct Space {
    has_times: bool,
    has_sizes: bool,
    /// The names of the types.
    types: Option<Robj>,
}

impl Space {
    /// From the request's `period`, `sizes` and `types`, if it has them.
    pub fn of(request: &Request) -> Self {
        Self {
            has_times: request.has("period"),
            has_sizes: request.has("sizes"),
            types: request.get("types"),
        }
    }

    pub fn types(&self) -> Option<usize> {
        self.types.as_ref().map(Robj::len)
    }

    /// `x` and `y`; `t` if there are times; the factor `marks` if there are types; and any `size`.
    pub fn coordinates(&self, sites: &[Site]) -> Result<List> {
        ensure_room_in_r(5 * sites.len() + 100)?;
        let column = |part: fn(&Site) -> f64| sites.iter().map(part).collect_robj();
        let mut columns = vec![("x", column(|site| site.x)), ("y", column(|site| site.y))];
        columns.extend(self.has_times.then(|| ("t", column(|site| site.t))));
        if let Some(types) = &self.types {
            let mut marks = sites.iter().map(|site| site.kind as i32 + 1).collect_robj();
            let factor = marks.set_attrib("levels", types).and_then(|m| m.set_class(["factor"]));
            factor.map_err(|_| Error::Invalid("The types must have names.".into()))?;
            columns.push(("marks", marks));
        }
        columns.extend(self.has_sizes.then(|| ("size", column(|site| site.size))));
        Ok(List::from_pairs(columns))
    }
}

/// What `read` makes of each type's entry in the request's `sizes`, if it has any.
pub fn by_size<T>(request: &Request, read: impl Fn(&Request) -> Result<T>) -> Result<Vec<T>> {
    request.optional("sizes", Request::parts)?.unwrap_or_default().iter().map(read).collect()
}

/// 1 if the request's sites have no types.
pub fn type_count(request: &Request) -> usize {
    Space::of(request).types().unwrap_or(1).max(1)
}

/// R's allocator fails by jumping over Rust's frames, which would leak all that they hold.
pub fn ensure_room_in_r(doubles: usize) -> Result<()> {
    ensure_room(doubles.saturating_mul(size_of::<f64>()), "result")
}

pub fn vector(values: impl ExactSizeIterator<Item = f64>) -> Result<Robj> {
    ensure_room_in_r(values.len()).map(|()| values.collect_robj())
}

/// A list with a vector for each column.
pub fn columns(table: Matrix) -> Result<List> {
    list(table.columns().into_iter().map(|column| vector(column.iter().copied())))
}

/// A matrix of R's, which `fill` writes in place.
pub fn written(
    (rows, columns): (usize, usize),
    fill: impl FnOnce(ArrayViewMut2<f64>) -> Result<()>,
) -> Result<Robj> {
    let too_large = || Error::OutOfMemory("result");
    ensure_room_in_r(rows.saturating_mul(columns))?;
    i32::try_from(rows.max(columns)).map_err(|_| too_large())?;
    let mut matrix = Robj::from(RMatrix::<f64>::new(rows, columns));
    if rows * columns > 0 {
        let values = matrix.as_real_slice_mut().ok_or_else(too_large)?;
        prefer_huge_pages(values.as_mut_ptr(), values.len());
        fill(ArrayViewMut2::from_shape((rows, columns).f(), values).map_err(|_| too_large())?)?;
    }
    Ok(matrix)
}

pub fn matrix(table: ArrayView2<f64>) -> Result<Robj> {
    written(table.dim(), |mut copy| {
        copy.assign(&table);
        Ok(())
    })
}

pub fn list<T: Into<Robj>>(values: impl Iterator<Item = Result<T>>) -> Result<List> {
    values.collect::<Result<Vec<_>>>().map(List::from_values)
}

pub fn rect(request: &Request, name: &str) -> Result<Rect> {
    match request.numbers(name)?[..] {
        [left, right, bottom, top] => Ok(Rect::new([left, right], [bottom, top])),
        _ => Err(Error::Invalid("A rectangle needs four limits.".into())),
    }
}

/// From the first time, the last and the step. A planar request has none.
pub fn period(request: &Request) -> Result<Period> {
    Ok(match request.optional("period", Request::doubles)? {
        Some(&[start, end, step]) => Period { start, length: end - start, step },
        _ => Period::default(),
    })
}

/// From the request's `xcol`, `yrow`, `xstep` and `ystep`.
pub fn pixels(request: &Request) -> Result<Pixels<'_>> {
    Ok(Pixels {
        centres: [request.doubles("xcol")?, request.doubles("yrow")?],
        steps: [request.number("xstep")?, request.number("ystep")?],
    })
}

pub fn image(request: &Request, name: &str) -> Result<Raster<f64>> {
    raster(&request.part(name)?)
}

pub fn raster(image: &Request) -> Result<Raster<f64>> {
    Raster::new(rect(image, "extent")?, image.count("rows")?, image.numbers("values")?)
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

/// A term with sizes has its `sizing`.
fn term(request: &Request) -> Result<Term> {
    let inner = unsized_term(request)?;
    let Some(sizing) = request.optional("sizing", Request::part)? else { return Ok(inner) };
    let rule = SizeRule::named(&sizing.text("rule")?)?;
    let (usual, largest) = (sizing.number("usual")?, sizing.number("largest")?);
    Ok(Term::BySize(Box::new(inner), Sizing { rule, usual, largest }))
}

/// A term with types has `bases`, and for each pair of types its `base` and `column`, or NA.
fn unsized_term(request: &Request) -> Result<Term> {
    let Some(bases) = request.optional("bases", Request::parts)? else {
        let par = request.part("par")?;
        let entries = par.names().into_iter().map(|name| Ok((name, par.numbers(name)?)));
        return Ok(Term::Plain(request.text("kind")?, entries.collect::<Result<_>>()?));
    };
    let link = |(base, column): (f64, f64)| {
        (base >= 1.0).then(|| Link { base: base as usize - 1, column: column as usize })
    };
    let links = request.numbers("base")?.into_iter().zip(request.numbers("column")?).map(link);
    Ok(Term::ByType {
        types: request.count("types")?,
        bases: bases.iter().map(term).collect::<Result<_>>()?,
        links: links.collect(),
        rounds: request.flag("rounds")?,
        tie: request.optional("tie", |request, name| sparse(request, name, 0))?,
    })
}

pub fn terms(request: &Request) -> Result<Vec<Term>> {
    request.parts("terms")?.iter().map(term).collect()
}

pub fn hybrid(request: &Request) -> Result<Hybrid> {
    Term::hybrid(&terms(request)?)
}

/// A matrix of R's; or a sparse one, as its `height` and its columns' `starts`, `rows` and `values`.
pub fn sparse(request: &Request, name: &str, rows: usize) -> Result<Sparse> {
    let Ok(given) = request.part(name) else {
        return Sparse::from_dense(request.matrix(name, rows)?);
    };
    let (starts, rows) = (given.integers("starts")?, given.integers("rows")?);
    Sparse::from_columns(given.count("height")?, starts, rows, given.doubles("values")?)
}

/// The request's `pixels`: a raster with no values, its `columns`, a `design` and an `offset`;
/// and any `sizes`, with `values` and their `design`.
pub fn pixel_trend(request: &Request) -> Result<PixelTrend> {
    let pixels = request.part("pixels")?;
    let (size, offset) =
        ([pixels.count("rows")?, pixels.count("columns")?], pixels.numbers("offset")?);
    PixelTrend::new(
        rect(&pixels, "extent")?,
        size,
        sparse(&pixels, "design", offset.len())?,
        offset,
    )?
    .with_sizes(by_size(&pixels, |own| {
        let values = own.numbers("values")?;
        sparse(own, "design", values.len()).map(|design| (values, design))
    })?)
}

/// R sends the seed as two halves, since a double cannot hold 64 bits.
pub fn seed(request: &Request) -> Result<u64> {
    Ok(request.doubles("seed")?.iter().fold(0, |seed, &half| seed << 32 | half as u64))
}

/// The request's `terms`, with its coefficients `theta`.
pub fn potential(request: &Request) -> Result<Potential> {
    Potential::new(hybrid(request)?, request.doubles("theta")?)
}

fn identity(request: &Request) -> Result<Vec<Option<u32>>> {
    let numbers = request.numbers("identity")?.into_iter();
    collected(numbers.map(|index| (index as u32).checked_sub(1)), "coordinates")
}

pub fn sample(request: &Request) -> Result<Sample> {
    Ok(Sample {
        pattern: sites(request, "pattern")?,
        sites: sites(request, "sites")?,
        identity: identity(request)?,
        torus: request.optional("torus", rect)?,
    })
}

pub fn link(rows: &Request) -> Result<fit::Link> {
    Ok(if rows.flag("logistic")? { fit::Link::Logit } else { fit::Link::Log })
}

/// `None` for the border correction.
pub fn edge_weight(weight: &Request) -> Result<Option<EdgeWeight>> {
    Ok(Some(if weight.has("window") {
        EdgeWeight::Isotropic(polygon(weight, "window")?)
    } else if weight.has("shares") {
        EdgeWeight::Translation(Overlap::Image(image(weight, "shares")?))
    } else if weight.has("from") {
        let (from, to) = (rect(weight, "from")?, rect(weight, "to")?);
        EdgeWeight::Translation(Overlap::Rectangles { from, to })
    } else {
        return Ok(None);
    }))
}
