//! Shrinking the departures of pairs of types, or of subjects, from their means.

use extendr_api::prelude::*;
use hybridppm_core::fit::{Family, Population, Prior, Shrinking, Subject};
use hybridppm_core::{Monitor, Result};
use ndarray::aview1;

use crate::request::{Request, answer};
use crate::{convert, job};

fn with_prior<T: Send>(
    request: &Request,
    work: impl FnOnce(&Prior, &Monitor) -> Result<T> + Send,
) -> Result<T> {
    let family = |own: &Request| {
        let ends = own.indices("from")?.into_iter().zip(own.indices("to")?).map(Into::into);
        Ok(Family {
            places: own.indices("places")?,
            ends: ends.collect(),
            scale: own.number("scale")?,
        })
    };
    let families = request.parts("families")?.iter().map(family).collect::<Result<Vec<_>>>()?;
    let (variances, width) = (request.doubles("variances")?, request.count("width")?);
    job::run(request, |job| {
        work(&Prior::new(&families, variances, width, job.monitor)?, job.monitor)
    })
}

#[extendr]
fn core_shrink(request: List) -> List {
    answer(request, |request| {
        let width = request.count("width")?;
        let shrinking = Shrinking {
            theta: aview1(request.doubles("theta")?),
            score: aview1(request.doubles("score")?),
            curvature: request.matrix("curvature", width)?,
            inflation: request.number("inflation")?,
            excess: request.optional("excess", |request, name| request.matrix(name, width))?,
            surplus: request.optional("surplus", Request::doubles)?,
        };
        let found = with_prior(request, |prior, monitor| shrinking.step(prior, monitor))?;
        Ok(list!(
            variances = found.variances,
            surplus = found.surplus.to_vec(),
            information = convert::matrix(found.information.view())?,
            step = found.step.to_vec(),
            penalty = found.penalty.to_vec(),
            lengths = found.lengths.to_vec()
        ))
    })
}

/// The curvature of the penalty.
#[extendr]
fn core_shrink_penalty(request: List) -> List {
    answer(request, |request| {
        let inflation = request.number("inflation")?;
        let matrix = with_prior(request, |prior, _| prior.matrix(inflation))?;
        Ok(list!(matrix = convert::matrix(matrix.view())?))
    })
}

#[extendr]
fn core_shrink_parts(request: List) -> List {
    answer(request, |request| {
        let directions = request.matrix("directions", request.count("width")?)?;
        let matrix = with_prior(request, |prior, _| prior.parts(directions))?;
        Ok(list!(matrix = convert::matrix(matrix.view())?))
    })
}

/// With `contrasts`, it gives the `squares` of their errors too.
#[extendr]
fn core_subjects(request: List) -> List {
    answer(request, |request| {
        let (classes, given) = (request.indices("classes")?, request.parts("subjects")?);
        let (width, designs) = (classes.len(), request.parts("designs")?);
        let mut subjects = Vec::new();
        for (own, design) in given.iter().zip(request.indices("design")?) {
            let (linear, curvature) = (own.doubles("linear")?, own.matrix("curvature", width)?);
            subjects.push(Subject { linear: aview1(linear), curvature, design });
        }
        let population = Population {
            subjects,
            designs: designs
                .iter()
                .map(|own| own.matrix("matrix", width))
                .collect::<Result<_>>()?,
            centre: aview1(request.doubles("centre")?),
            classes: &classes,
            typical: aview1(request.doubles("typical")?),
        };
        let start = request.optional("variances", Request::numbers)?;
        let start = start.map_or_else(|| population.guess(), Into::into);
        let contrasts =
            request.optional("contrasts", |request, name| convert::sparse(request, name, 0))?;
        let (scores, squares) = job::run(request, |job| {
            let scores = population.solve(start, job.monitor)?;
            let errors = |contrasts| population.errors(&scores, contrasts, job.monitor);
            let squares = contrasts.as_ref().map(errors).transpose()?;
            Ok((scores, squares.unwrap_or_default()))
        })?;
        Ok(list!(
            variances = scores.variances.to_vec(),
            estimates = convert::matrix(scores.estimates.view())?,
            departures = convert::matrix(scores.departures.view())?,
            shares = convert::matrix(scores.shares.view())?,
            squares = convert::matrix(squares.view())?
        ))
    })
}

extendr_module! {
    mod spreads;
    fn core_subjects;
    fn core_shrink;
    fn core_shrink_penalty;
    fn core_shrink_parts;
}
