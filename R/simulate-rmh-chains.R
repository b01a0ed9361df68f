# From a process and a checked start and control to the patterns that its chains give.

run_chains <- function(process, start, control, nsim, label) {
  if (!is.null(start$clock) && !is.null(process$clock)) {
    times <- clock_times(start$sites$t, start$clock)
    start$sites$t <- clock_numbers(times, process$clock, "x.start")
  }
  check_time_control(process, start, control)
  process <- with_process_limits(process, list(start$sites, control$x.cond$sites))
  held <- with_held_sizes(process, start, control)
  process <- held$process
  settled <- settle_types(process, held$start, control)
  start <- settled$start
  control <- settled$control
  windows <- c(simulation_windows(process, start, control), list(clock = process$clock))
  check_trend_covers(process, windows$clip, windows$simulation)
  is_plain <- all(control$p < 1, !control$track, is.null(control$nsave), is.null(control$x.cond))
  if (is_poisson(process$interaction) && is_plain) {
    return(draw_exactly(process, windows$clip, nsim, label, exact = FALSE))
  }
  model <- core_process(process, windows$simulation, exact = FALSE)
  state <- starting_state(process, start, control, windows)
  request <- c(
    model$request,
    control[c("p", "q", "nrep", "nsave", "nburn", "track")],
    state,
    conditioning(process, control$x.cond, windows$simulation),
    type_controls(process, state, control),
    list(periodic = windows$periodic, nsim = nsim, seed = draw_seed())
  )
  request$heeds_deadline <- TRUE
  # Other starts would have other sizes.
  request$brackets <- if (identical(process$sizes$laws, list())) FALSE else request$brackets
  run <- function(ceilings) {
    request$ceilings <- ceilings
    run_replicates(core_metropolis, request, if (is.null(request$order)) label, model$trend)
  }
  runs <- if (control$fixall) run(NULL) else with_runaway_check(run, process, windows$simulation)
  runs <- finished_runs(runs)
  control$open <- NULL
  warn_about_runs(runs, is.null(control$nrep))
  control[c("expand", "periodic")] <- windows[c("simulation", "periodic")]
  labels <- coefficient_names(process$interaction)
  lapply(runs, function(run) {
    info <- list(control = replace(control, "nrep", run$steps))
    as_unfinished(run_as_pattern(run, windows, info, labels, process$sizes), run$halt != "none")
  })
}

starting_state <- function(process, start, control, windows) {
  if (!is.null(start$sites)) {
    return(list(x_start = free_starting_sites(start$sites, windows$simulation, control$x.cond)))
  }
  n <- start$n
  if (is.null(n) && !is.null(process$fit)) {
    X <- data_pattern(process$fit)
    n <- round(X$n * area(windows$clip) / area(Window(X)))
  }
  if (is.null(n) && control$p == 1) {
    abort(
      "argument",
      "With `p = 1` the number of points is fixed, so `start` must give `n.start` or `x.start`."
    )
  }
  if (!is.null(n) && windows$is_expanded) {
    n <- ceiling(n * area(windows$simulation) / area(windows$clip))
  }
  list(n_start = n, counts = starting_counts(process, start, control, n))
}

# The number of each type, if those are given or fixed. A fit to the same window starts with the
# data's, since the trend alone may favour quite other types.
starting_counts <- function(process, start, control, n) {
  is_open <- seq_along(process$types) %in% control$open
  if (control$fixall) {
    return((start$counts %||% count_types(data_pattern(process$fit), process$types)) * is_open)
  }
  is_default <- all(length(is_open) > 0, is_open, is.null(start$n), control$p < 1)
  usual <- if (is_default) usual_counts(process, process$window)
  if (!is.null(usual) && is_fitted_to_counts(process$fit)) round(n * proportions(usual))
}

free_starting_sites <- function(sites, window, condition) {
  check_inside(sites, window, "x.start")
  if (is.null(condition$window)) {
    return(sites)
  }
  take_sites(sites, !is_in_window(sites, condition$window))
}

check_inside <- function(sites, window, arg) {
  outside <- which(!is_in_window(sites, window))
  if (length(outside)) {
    abort("argument", "Point %s of `%s` is outside the simulation window.", enumerate(outside), arg)
  }
}

conditioning <- function(process, condition, window) {
  if (is.null(condition)) {
    return(list())
  }
  check_inside(condition$sites, window, "x.cond")
  prepare_interaction(process$interaction, as_pattern(condition$sites, window, process$clock))
  list(
    fixed = condition$sites,
    excluded = if (!is.null(condition$window)) core_window(condition$window)
  )
}

warn_about_runs <- function(runs, is_automatic) {
  count <- function(field) sum(vapply(runs, `[[`, NA, field))
  which_chains <- function(n) {
    if (length(runs) == 1) "The chain" else paste(n, "of", length(runs), "chains")
  }
  steps <- counted(runs[[1]]$steps, "step")
  if (count("impossible") > 0) {
    warn(
      "impossible_state",
      c(
        "%s ended in a state that the model forbids: after %s, points of the",
        "start still break the hard core or lie where the trend is 0."
      ),
      which_chains(count("impossible")),
      steps,
      hint = "Start with fewer points, or raise `nrep`."
    )
  } else if (length(runs[[1]]$unmet)) {
    warn(
      "drift",
      c(
        "Pilot chains from a sparse and a dense start did not meet: they ended with %s and %s.",
        "The model attracts too strongly to reach equilibrium, so the result depends on the start."
      ),
      format(runs[[1]]$unmet[1], big.mark = ",", scientific = FALSE),
      counted(runs[[1]]$unmet[2], "point"),
      hint = "Set a far larger `nrep`, or use a weaker attraction."
    )
  } else if (count("drifting") > 0) {
    warn(
      "drift",
      "%s had not reached equilibrium after %s, and may still be drifting.",
      which_chains(count("drifting")),
      steps,
      hint = if (is_automatic) {
        "The model mixes slowly: set a larger `nrep`."
      } else {
        "Raise `nrep`, or leave it unset."
      }
    )
  }
}

run_as_pattern <- function(run, windows, info, labels, sizes) {
  sites <- run$points
  if (!identical(windows$clip, windows$simulation)) {
    sites <- take_sites(sites, is_inside(sites, windows$clip))
  }
  saved <- lapply(run$saved, as_simulated, windows$simulation, windows$clock, sizes)
  names(saved) <- sprintf("Iteration_%.0f", run$saved_steps)
  saved <- if (length(saved)) as_pattern_list(saved)
  structure(
    as_simulated(sites, windows$clip, windows$clock, sizes),
    info = info,
    saved = saved,
    history = if (!is.null(run$history)) new_history(run$history, labels, saved)
  )
}
