# The simulations of a check. A *source* stands for one pattern, and has
#
# X               the data
# window, clock   where and when points are centres of L and G, and count in blocks
# terms, trend    what makes the model's statistics
# torus, order    of a periodic fit, and of a hierarchy
# draw            a function that gives so many more simulations, as sites. Its second argument
#                 gives the statistics of any patterns.

# Simulations with this many times the data's points have run away, and are not waited for.
runaway_factor <- 3
keep_growing <- "keep growing"
check_chains <- 4
# A chain that needs more steps than this for each point has mostly waited for a dense start to
# dissolve. The gap between its states is measured, and is otherwise a quarter of its steps.
slow_sweeps <- 150

# Ends the check. The `fault` completes "Its simulations", and `patterns` are the chains' ends.
give_up_check <- function(fault, patterns, cause = NULL) {
  found <- list(
    fault = fault,
    cause = cause,
    p.value = if (fault == keep_growing) 0 else NA_real_,
    counts = vapply(patterns, function(sites) length(sites$x), 0)
  )
  invokeRestart("hybridppm_fault", found)
}

# Near the edge, the data may feel points that were not mapped.
edge_margin <- function(X, interaction) {
  min(pair_range(interaction), sqrt(area(X$window)) / 10, sidelengths(Frame(X$window)) / 5)
}

# The window and the clock, less a border. One that the border would use up stays whole.
inner_region <- function(X, rbord, qbord = 0) {
  window <- if (rbord > 0) quietly(erosion(X$window, rbord))
  clock <- X[["clock"]]
  if (isTRUE(qbord > 0) && 2 * qbord < last_time(clock) - clock$period[1]) {
    steps <- if (clock$step > 0) ceiling(qbord / clock$step - 1e-9)
    clock$period <- clock$period + c(1, -1) * if (is.null(steps)) qbord else steps * clock$step
  }
  list(window = if (is.null(window) || is.empty(window)) X$window else window, clock = clock)
}

fit_source <- function(fit, draw, terms = core_terms(fit$interaction)) {
  X <- data_pattern(fit)
  rbord <- if (fit$rbord > 0) fit$rbord else edge_margin(X, fit$interaction)
  own <- list(
    X = X,
    terms = terms,
    trend = fit$first_order,
    torus = core_torus(X, fit$correction),
    order = hierarchy_of(fit$interaction),
    draw = draw
  )
  c(own, inner_region(X, rbord, fit$spec$qbord))
}

label_source <- function(fit, settings) {
  X <- data_pattern(fit)
  # With sizes, the types come as the first column of the marks.
  relabelled <- function(Y) `[[<-`(X, "marks", as.data.frame(Y$marks)[[1]])
  draw <- function(count, ...) {
    lapply(simulate(fit, count, progress = !is.null(settings$label)), relabelled)
  }
  fit_source(fit, draw)
}

posterior_source <- function(posterior, interaction, trend) {
  X <- posterior$model$spec$X
  draw <- function(count, ...) simulate(posterior, count)
  own <- list(X = X, terms = core_terms(interaction), trend = trend, draw = draw)
  c(own, inner_region(X, edge_margin(X, interaction)))
}

# The process in the domain of the fit, given the points outside it. That holds whatever lies
# beyond the window.
chain_source <- function(fit, settings) {
  X <- data_pattern(fit)
  process <- within_subset(process_of_fit(fit, list(), TRUE), fit)
  rbord <- if (is_weighted(fit$correction)) edge_margin(X, fit$interaction) else fit$rbord
  region <- inner_region(X, rbord, fit$spec$qbord)
  is_free <- is_data_used(fit) & is_inside(X, region$window)
  process[c("window", "clock")] <- region
  core <- core_process(process, region$window, exact = FALSE)
  usual <- count_types(X, process$types)
  own <- list(
    x_start = take_sites(X, is_free),
    fixed = take_sites(X, !is_free),
    shares = if (length(usual) > 1) count_types(take_sites(X, is_free), process$types),
    ceilings = runaway_factor * usual + 100,
    patience = settings[["patience"]] %||% max(1e7, 2000 * X$n),
    order = simulation_order(process$interaction),
    periodic = fit$correction == "periodic"
  )
  run <- function(entry, ...) {
    request <- c(core$request, own, list(p = 0.1, q = 0.5, track = FALSE, seed = draw_seed()))
    request[...names()] <- list(...)
    runner <- if (is.null(request$nsim)) run_core else run_replicates
    runner(entry, request, settings$label, core$trend)
  }
  give_up <- function(points) {
    cause <- describe_runaway(process, points, X$window, usual, "had %s and was still growing")
    give_up_check(keep_growing, list(points), cause)
  }
  chains <- list(run = run, give_up = give_up, start = own$x_start, fixed = sum(!is_free))
  draw <- if (is.null(own$order)) {
    chain_drawer(chains, settled_steps(chains, any(process$theta > 0)))
  } else {
    hierarchy_drawer(chains)
  }
  is_own <- identical(process$interaction, fit$interaction)
  fit_source(fit, draw, if (is_own) core$request$terms else core_terms(fit$interaction))
}

within_subset <- function(process, fit) {
  if (is.null(fit$spec$subset)) {
    return(process)
  }
  process$trend <- function(sites) {
    is_open <- subset_rows(fit$spec$subset, sites, fit$first_order$covfunargs)
    is_open * exp(replace_na(log_place_trend(fit, sites), -Inf))
  }
  replace(process, "beta", list(1 + 0 * process$beta))
}

finished_chains <- function(chains, ...) {
  runs <- chains$run(core_metropolis, ...)
  for (run in runs) {
    if (run$halt == "runaway") chains$give_up(run$points)
  }
  runs
}

free_sites <- function(points, fixed) take_sites(points, seq_along(points$x) > fixed)

# The steps in which a chain forgets the data.
settled_steps <- function(chains, attracts) {
  n <- length(chains$start$x)
  ends <- if (attracts) list(dense_probe(chains, runaway_factor * n + 20))
  pilot <- chains$run(core_run_length, brackets = TRUE)
  if (!pilot$settled) {
    steps <- if (pilot$halt == "runaway") 1e4 * n else 100 * n
    ends <- c(ends, lapply(finished_chains(chains, nsim = 1, nrep = steps), `[[`, "points"))
    give_up_check("do not settle, and end where their start leads them", ends)
  }
  pilot$steps
}

# Saturated terms can give a model a dense phase, whose steps are too slow for pilots. So a chain
# starts with so `many` points, and is stopped as soon as it gains.
dense_probe <- function(chains, many) {
  start <- NULL
  for (round in 1:5) {
    before <- if (is.null(start)) many else length(start$x)
    points <- finished_chains(chains, x_start = start, n_start = many, nsim = 1, nrep = 3 * many)
    points <- points[[1]]$points
    start <- free_sites(points, chains$fixed)
    if (length(start$x) > 1.1 * max(many, before)) {
      chains$give_up(points)
    }
  }
  points
}

# A hierarchy's types have a chain each, so no state is saved on the way.
hierarchy_drawer <- function(chains) {
  function(count, ...) lapply(finished_chains(chains, nsim = count, shares = NULL), `[[`, "points")
}

# States that are nearly independent, after those `steps`. Each call goes on from the last.
chain_drawer <- function(chains, steps) {
  start <- chains$start
  gap <- NULL
  states <- function(nsim, first, gap, draws) {
    runs <- finished_chains(
      chains,
      x_start = start,
      nsim = nsim,
      nburn = first,
      nsave = gap,
      nrep = first + gap * (draws - 1)
    )
    start <<- free_sites(runs[[1]]$points, chains$fixed)
    do.call(c, lapply(runs, function(run) run$saved[-1]))
  }
  function(count, measure) {
    first <- gap %||% steps
    if (is.null(gap) && steps > slow_sweeps * (length(start$x) + 500)) {
      short <- ceiling(steps / 64)
      first <- gap <<- short * decorrelation_lag(measure(states(2, 32 * short, short, 32)), 32)
    }
    gap <<- gap %||% ceiling(steps / 4)
    nsim <- min(check_chains, count)
    states(nsim, first, gap, ceiling(count / nsim))[seq_len(count)]
  }
}

# The least lag, up to half a chain's `length`, at which the most persistent quarter of the `values`
# have little correlation left. They have a column for each state of one chain after another.
decorrelation_lag <- function(values, length) {
  values <- values[apply(values, 1, var) > 0, , drop = FALSE]
  is_enough <- function(lag) {
    later <- which((seq_len(ncol(values)) - 1) %% length >= lag)
    changes <- values[, later, drop = FALSE] - values[, later - lag, drop = FALSE]
    correlations <- sort(1 - rowMeans(changes^2) / 2 / apply(values, 1, var), decreasing = TRUE)
    isTRUE(mean(correlations[seq_len(ceiling(nrow(values) / 4))]) < 0.25)
  }
  Find(is_enough, c(2, 3, 4, 6, 8, 12)) %||% (length / 2)
}
