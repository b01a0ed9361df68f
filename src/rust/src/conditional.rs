//! The conditional pseudolikelihood, and simulation of types on fixed points.

use extendr_api::prelude::*;
use hybridppm_core::backport::whole_chunks;
use hybridppm_core::fit::conditional::{
    Depth, Member, Pool, Search, Support, Tie, Totals, ties_of_group,
};
use hybridppm_core::simulate::Relabelling;
use hybridppm_core::{Error, Result};
use ndarray::{ArrayView2, ShapeBuilder, aview2};

use crate::request::{Request, answer};
use crate::{convert, job};

fn families(request: &Request) -> Result<Vec<Option<usize>>> {
    let number = |value: f64| (value as usize).checked_sub(1);
    Ok(request.numbers("families")?.into_iter().map(number).collect())
}

/// From the three numbers of one after another.
fn ties(request: &Request, name: &str) -> Result<Vec<Tie>> {
    let tie = |&[k, anchor, precision]: &[f64; 3]| (k as usize, anchor as usize, precision);
    Ok(whole_chunks(request.doubles(name)?).iter().map(tie).collect())
}

fn member(request: &Request) -> Result<Member> {
    let trend_offset = request.numbers("offset")?;
    Ok(Member {
        hybrid: convert::hybrid(request)?,
        sample: convert::sample(request)?,
        types: request.count("types")?,
        trend: convert::sparse(request, "trend", trend_offset.len())?,
        trend_offset,
        map: convert::sparse(request, "map", 0)?,
        weight: request.number("weight")?,
        group: request.count("group")?,
        families: families(request)?,
        ties: request.optional("ties", ties)?,
        has_abundances: request.flag("has_abundances")?,
        left_out: request.number("left_out")?,
    })
}

fn members(request: &Request) -> Result<Vec<Member>> {
    request.parts("members")?.iter().map(member).collect()
}

/// The sums at `theta`; or if the request has `is_interaction`, at the maximum from that start.
#[extendr]
fn core_conditional(request: List) -> List {
    answer(request, |request| {
        let members = members(request)?;
        let (theta, kinds) =
            (request.doubles("theta")?, request.optional("is_interaction", Request::flags)?);
        let depth = if request.flag("variance")? { Depth::Variance } else { Depth::Curvature };
        let supports = request.flag("supports")?;
        let pool =
            job::run(request, |job| Pool::new(&members, theta.len(), supports, job.monitor))?;
        if let Some(member) = pool.first_impossible() {
            return Ok(list!(impossible = member as f64 + 1.0));
        }
        let solve =
            |kinds: Vec<bool>| job::run(request, |job| pool.solve(theta, &kinds, job.monitor));
        let solution = kinds.map(solve).transpose()?;
        let best = solution.as_ref().map_or(theta, |solution| &solution.theta);
        let known: Vec<f64> = best.iter().map(|&x| if x.is_nan() { 0.0 } else { x }).collect();
        let mut shares = Vec::new();
        let totals = job::run(request, |job| {
            pool.sum(&known, depth, job.monitor, |share| shares.push(share))
        })?;
        let shares = shares.into_iter().enumerate().map(|(i, share)| {
            let row = |s: &Support| [s.points, s.total, s.squares, s.expected, s.square, s.uneven];
            let support: Vec<_> = pool.supports(i).iter().map(row).collect();
            Ok(list!(
                score = share.score.to_vec(),
                curvature = convert::matrix(share.curvature.view())?,
                support = convert::matrix(aview2(&support))?,
                tied = pool.tied(i).into_iter().map(|k| k as i32 + 1).collect_robj(),
                pairs = share.pairs as f64,
                abundances = share.abundances
            ))
        });
        Ok(list!(
            theta = best.to_vec(),
            ridge = solution.as_ref().map_or(vec![], |solution| solution.ridge.clone()),
            attained = solution.is_none_or(|solution| solution.is_attained),
            value = totals.value,
            penalty = totals.penalty,
            sizes = pool.sizes().into_flattened(),
            score = totals.score.to_vec(),
            hessian = convert::matrix(totals.curvature.view())?,
            variance = convert::matrix(totals.variance.view())?,
            members = convert::list(shares)?
        ))
    })
}

/// The ties of a group, from the sum of its members' `support` over so many `sites`.
#[extendr]
fn core_conditional_ties(request: List) -> List {
    answer(request, |request| {
        let families = families(request)?;
        let table = request.matrix("support", families.len())?;
        let support = |k: usize| {
            let [points, total, squares, expected, square, uneven] =
                std::array::from_fn(|j| table[[k, j]]);
            Support { points, total, squares, expected, square, uneven }
        };
        let sums: Vec<_> = (0..families.len()).map(support).collect();
        let ties = ties_of_group(&families, &sums, request.number("sites")?).into_iter();
        let numbers = ties.flat_map(|(k, anchor, precision)| [k as f64, anchor as f64, precision]);
        Ok(list!(ties = numbers.collect::<Vec<_>>()))
    })
}

/// From the value, the penalty, the score and the curvature.
fn totals(numbers: &[f64], width: usize) -> Result<Totals> {
    let unfit = || Error::Invalid("The sums do not match the coefficients.".into());
    let (first, square) = numbers.split_at_checked(2 + width).ok_or_else(unfit)?;
    let shape = (width, width).f();
    Ok(Totals {
        value: first[0],
        penalty: first[1],
        score: first[2..].to_vec().into(),
        curvature: ArrayView2::from_shape(shape, square).map_err(|_| unfit())?.to_owned(),
        variance: Default::default(),
    })
}

/// The maximum from the start `theta`, where the totals are `first`. `evaluate` gives them
/// elsewhere, always with the curvature: that adds little to a pass, and saves several.
#[extendr]
fn core_conditional_search(request: List) -> List {
    answer(request, |request| {
        let search = Search {
            start: request.doubles("theta")?,
            is_interaction: &request.flags("is_interaction")?,
            sizes: whole_chunks(request.doubles("sizes")?),
            precision: request.number("precision")?,
        };
        let width = search.start.len();
        let first = totals(request.doubles("first")?, width)?;
        let found = job::run(request, |job| {
            let sum = |theta: &[f64], _| totals(&job.evaluate(theta.to_vec())?, width);
            search.run(first, &sum, job.monitor)
        })?;
        Ok(list!(theta = found.theta, ridge = found.ridge, attained = found.is_attained))
    })
}

#[extendr]
fn core_conditional_offsets(request: List) -> List {
    answer(request, |request| {
        let (members, width) = (members(request)?, request.doubles("theta")?.len());
        let pool = job::run(request, |job| Pool::new(&members, width, false, job.monitor))?;
        convert::list((0..members.len()).map(|i| convert::vector(pool.offsets(i)?.into_iter())))
    })
}

#[extendr]
fn core_relabel(request: List) -> List {
    answer(request, |request| {
        let (hybrid, sample) = (convert::hybrid(request)?, convert::sample(request)?);
        let chain = Relabelling {
            hybrid: &hybrid,
            theta: request.doubles("theta")?,
            search: sample.search(&hybrid)?,
            pattern: &sample.pattern,
            free: &request.indices("identity")?,
            types: request.count("types")?,
            log_trend: request.doubles("log_trend")?,
        };
        let (count, seed) = (request.count("nsim")?, convert::seed(request)?);
        let given = request.optional("sweeps", Request::count)?;
        let ((labels, are_finished), (sweeps, is_settled)) = job::run(request, |job| {
            let length =
                given.map_or_else(|| chain.run_length(seed, job.monitor), |n| Ok((n, true)))?;
            Ok((chain.draw((count, length.0, seed), job.monitor)?, length))
        })?;
        let numbers =
            |labels: Vec<usize>| convert::vector(labels.into_iter().map(|k| k as f64 + 1.0));
        let labels = convert::list(labels.into_iter().map(numbers))?;
        Ok(list!(
            labels = labels,
            sweeps = sweeps as f64,
            settled = is_settled,
            finished = are_finished
        ))
    })
}

extendr_module! {
    mod conditional;
    fn core_conditional;
    fn core_conditional_offsets;
    fn core_conditional_search;
    fn core_conditional_ties;
    fn core_relabel;
}
