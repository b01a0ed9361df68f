use std::ops::Range;

use extendr_api::prelude::*;
use hybridppm_core::geometry::{Raster, Site};
use hybridppm_core::simulate::{
    self, Activity, Control, Envelope, ExactTrend, Halt, History, Layering, Process, Readings, Run,
    Sample, SizeLaw, Start, Watch,
};
use hybridppm_core::{Monitor, Result};

use crate::convert::{Space, seed};
use crate::request::{Request, answer};
use crate::{convert, job};

/// Each is multiplied by its entry in `scales`, if the request has those.
fn layers(request: &Request, name: &str) -> Result<Vec<Raster<f64>>> {
    let mut layers =
        request.parts(name)?.iter().map(convert::raster).collect::<Result<Vec<_>>>()?;
    let scales = request.optional("scales", Request::doubles)?.unwrap_or_default();
    for (layer, scale) in layers.iter_mut().zip(scales) {
        layer.values_mut().iter_mut().for_each(|value| *value *= scale);
    }
    Ok(layers)
}

#[extendr]
fn core_envelope(request: List) -> List {
    answer(request, |request| {
        let (window, pixels) = (&convert::window(request, "window")?, convert::pixels(request)?);
        let (period, types) = (convert::period(request)?, convert::type_count(request));
        let layering = match (request.flag("changes")?, request.flag("bounds")?) {
            (true, _) => Layering::ChangingBound,
            (_, true) => Layering::Bound,
            _ => Layering::Image,
        };
        let layers = job::run(request, |job| {
            Envelope { window, pixels, period, types, trend: &|sites| job.trend(sites) }
                .layers(layering)
        })?;
        convert::list(layers.into_iter().map(|values| convert::vector(values.into_iter())))
    })
}

/// Runs a sampler on the request's process. If it lists `open` types, no others are born.
pub fn with_process<T: Send>(
    request: &Request,
    sampler: impl FnOnce(&Process, &Monitor) -> Result<T> + Send,
) -> Result<T> {
    let potential = convert::potential(request)?;
    let window = convert::window(request, "window")?;
    let excluded = request.optional("excluded", convert::window)?;
    let envelope = request.optional("envelope", layers)?;
    let open = request.optional("open", Request::indices)?;
    let (period, types) = (convert::period(request)?, Space::of(request).types());
    let beta = request.optional("beta", Request::number)?;
    let shares = request.optional("shares", Request::numbers)?;
    let sizes = convert::by_size(request, |law| {
        SizeLaw::new(
            law.numbers("values")?,
            law.numbers("log_weights")?,
            law.flag("in_proportion")?,
        )
    })?;
    let has_trend = request.has("evaluate");
    job::run(request, |job| {
        let trend = |sites: &[Site]| job.trend(sites);
        let exact = has_trend.then_some(&trend as ExactTrend);
        let activity = match envelope {
            Some(envelope) => Activity::new(&window, (period, types), excluded, envelope, exact)?,
            None => Activity::constant(&window, period, excluded, beta.unwrap_or(1.0))?,
        };
        let activity = activity.with_sizes(&sizes)?;
        let activity = match open.filter(|open| open.len() < activity.types()) {
            Some(open) => activity.only(&open)?,
            None => activity,
        };
        let activity = match shares {
            Some(shares) => activity.with_shares(&shares)?,
            None => activity,
        };
        sampler(&Process { activity, potential: &potential }, job.monitor)
    })
}

/// The numbers of the `nsim` replicates, which follow `skip` that another process makes.
pub fn replicates(request: &Request) -> Result<Range<usize>> {
    let first = request.optional("skip", Request::count)?.unwrap_or(0);
    Ok(first..first + request.count("nsim")?)
}

fn control(request: &Request) -> Result<Control> {
    let counts = request.optional("counts", Request::numbers)?;
    let start = match (request.has("x_start"), counts, request.optional("n_start", Request::count)?)
    {
        (true, _, _) => Start::Pattern(convert::sites(request, "x_start")?),
        (_, Some(counts), _) => Start::Counts(counts.into_iter().map(|n| n as usize).collect()),
        (_, _, Some(count)) => Start::Count(count),
        _ => Start::Thinned,
    };
    let steps = |request: &Request, name: &str| request.number(name).map(|steps| steps as u64);
    let gaps = request.optional("nsave", Request::numbers)?;
    let gaps = gaps.map(|gaps| gaps.into_iter().map(|gap| gap as u64).collect());
    Ok(Control {
        start,
        fixed: request.optional("fixed", convert::sites)?.unwrap_or_default(),
        periodic: request.flag("periodic")?,
        keeps_types: request.optional("fixall", Request::flag)?.unwrap_or(false),
        shift: request.number("p")?,
        death: request.number("q")?,
        steps: request.optional("nrep", steps)?,
        brackets: request.optional("brackets", Request::flag)?.unwrap_or(true),
        patience: request.optional("patience", steps)?,
        saving: request.optional("nburn", steps)?.zip(gaps),
        track: request.flag("track")?,
        reports: true,
        watch: Watch::new(
            request.optional("ceilings", Request::numbers)?.unwrap_or_default(),
            request.optional("heeds_deadline", Request::flag)?.unwrap_or(false),
        ),
    })
}

fn halt_name(halt: Option<Halt>) -> &'static str {
    match halt {
        None => "none",
        Some(Halt::Runaway) => "runaway",
        Some(Halt::Overdue) => "overdue",
    }
}

fn history(history: History) -> Result<Robj> {
    convert::ensure_room_in_r(3 * history.moves.len())?;
    let moves = history.moves.into_iter().map(|kind| kind as i32 + 1).collect_robj();
    let accepted = history.accepted.into_iter().collect_robj();
    let (numerator, denominator) = (history.numerator, history.denominator);
    let traces = convert::columns(history.traces)?;
    let history = list!(
        moves = moves,
        accepted = accepted,
        numerator = numerator,
        denominator = denominator,
        traces = traces
    );
    Ok(history.into())
}

fn run(run: Run, space: &Space) -> Result<List> {
    let saved = run.saved.iter().map(|state| space.coordinates(&state.1));
    Ok(list!(
        points = space.coordinates(&run.sites)?,
        steps = run.steps as f64,
        saved_steps = run.saved.iter().map(|state| state.0 as f64).collect_robj(),
        saved = convert::list(saved)?,
        history = run.history.map(history).transpose()?.unwrap_or_default(),
        drifting = run.is_drifting,
        unmet = run.unmet.into_iter().flatten().map(|count| count as f64).collect::<Vec<_>>(),
        impossible = run.is_impossible,
        halt = halt_name(run.halt)
    ))
}

#[extendr]
fn core_metropolis(request: List) -> List {
    answer(request, |request| {
        let (control, nsim, seed) = (control(request)?, replicates(request)?, seed(request)?);
        let order = request.optional("order", Request::indices)?;
        let runs = with_process(request, |process, monitor| match order {
            Some(order) => {
                simulate::hierarchy_chains(process, (&control, &order), nsim, seed, monitor)
            }
            None => simulate::metropolis(process, &control, nsim, seed, monitor),
        })?;
        let space = Space::of(request);
        convert::list(runs.into_iter().map(|one| run(one, &space)))
    })
}

#[extendr]
fn core_run_length(request: List) -> List {
    answer(request, |request| {
        let (control, seed) = (control(request)?, seed(request)?);
        let length = with_process(request, |process, monitor| {
            simulate::run_length(process, &control, seed, monitor)
        })?;
        Ok(list!(
            steps = length.steps as f64,
            settled = !length.is_drifting,
            halt = halt_name(length.halt)
        ))
    })
}

/// Each chain starts from its entry in `starts`, or else as the control says.
#[extendr]
fn core_sample_statistics(request: List) -> List {
    answer(request, |request| {
        let (control, trend) = (control(request)?, convert::pixel_trend(request)?);
        let start = |start: &Request| match start.has("points") {
            true => convert::sites(start, "points").map(Start::Pattern),
            false => Ok(control.start.clone()),
        };
        let starts: Vec<_> = request.parts("starts")?.iter().map(start).collect::<Result<_>>()?;
        let [first, gap, count] = ["first", "gap", "draws"].map(|name| request.number(name));
        let readings = Readings { first: first? as u64, gap: gap? as u64, count: count? as u64 };
        let plan = (readings, seed(request)?);
        let chains = with_process(request, |process, monitor| {
            simulate::sample_statistics(process, (&control, &trend), &starts, plan, monitor)
        })?;
        convert::list(chains.into_iter().map(|Sample { statistics, last, halt }| {
            let statistics = convert::vector(statistics.into_iter())?;
            let points = Space::of(request).coordinates(&last)?;
            Ok(list!(statistics = statistics, points = points, halt = halt_name(halt)))
        }))
    })
}

#[extendr]
fn core_perfect(request: List) -> List {
    answer(request, |request| {
        let (memory, nsim, seed) = (request.count("memory")?, replicates(request)?, seed(request)?);
        let order = request.optional("order", Request::indices)?;
        let draws = with_process(request, |process, monitor| match order {
            Some(order) => {
                simulate::hierarchy_draws(process, &order, nsim, (seed, memory), monitor)
            }
            None => simulate::perfect(process, nsim, seed, memory, monitor),
        })?;
        let space = Space::of(request);
        convert::list(draws.iter().map(|sites| space.coordinates(sites)))
    })
}

extendr_module! {
    mod simulate;
    fn core_envelope;
    fn core_metropolis;
    fn core_run_length;
    fn core_sample_statistics;
    fn core_perfect;
}
