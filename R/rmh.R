#' Simulate by Metropolis-Hastings
#'
#' Runs a birth-death-shift chain for a fitted or a specified model. The cost of a step does not
#' grow with the number of points. Replicates run in parallel, and [set.seed()] fixes the result at
#' any number of threads.
#'
#' @section The model:
#' `model` is a fit, or a list (or spatstat `rmhmodel`) with these entries:
#' \describe{
#'   \item{`cif`}{The name of an interaction, or several for a hybrid.}
#'   \item{`par`}{A list of its parameters, or a list of such lists. Each has `beta`, and the `beta`
#'     of a hybrid is their product.}
#'   \item{`w`}{The window.}
#'   \item{`period`}{For a space-time model, its first and last times. It is simulated within that
#'     period and window, and its trend may be a `function(x, y, t)`.}
#'   \item{`trend`}{Optional: an image or a vectorised `function(x, y, ...)` that multiplies
#'     `beta`.}
#' }
#'
#' | `cif` | Parameters besides `beta` | Definition |
#' |---|---|---|
#' | `"poisson"` | | [Poisson()] |
#' | `"hardcore"` | `hc` | [Hardcore()] |
#' | `"strauss"` | `gamma`, `r` | [Strauss()] |
#' | `"straush"` | `gamma`, `r`, `hc` | [StraussHard()] |
#' | `"lookup"` | `h`, `r`; or a step function `h` | [PairPiece()] |
#' | `"sftcr"` | `sigma`, `kappa` | [Softcore()] |
#' | `"diggra"` | `kappa`, `delta`, `rho` | [DiggleGratton()] |
#' | `"dgs"` | `rho` | [DiggleGatesStibbard()] |
#' | `"fiksel"` | `r`, `hc`, `kappa`, `a` | [Fiksel()] |
#' | `"lennard"` | `sigma`, `epsilon` | [LennardJones()] |
#' | `"penttinen"` | `gamma`, `r` | [Penttinen()] |
#' | `"geyer"`, `"badgey"` | `gamma`, `r`, `sat` | [Geyer()] |
#' | `"areaint"` | `eta`, `r` | [AreaInter()] |
#' | `"triplets"` | `gamma`, `r` | [Triplets()] |
#' | `"geyerst"` | `gamma`, `r`, `q`, `sat` | [GeyerST()] |
#' | `"straussst"` | `gamma`, `r`, `q` | [StraussST()] |
#' | `"hardcorest"` | `r`, `q` | [HardcoreST()] |
#' | `"areaintst"` | `eta`, `r`, `q` | [AreaInterST()] |
#'
#' A trend function is evaluated exactly. The trend of a fit is taken from an image of at least 256
#' by 256 pixels, aligned with its covariate images; it is 0 where a covariate is `NA`.
#'
#' @section Control:
#' These can be entries of `control` (a list or a spatstat `rmhcontrol`), or arguments.
#' \describe{
#'   \item{`nrep`}{The number of steps. If unset, a pilot chain runs until it has replaced its
#'     points and stopped drifting, and each replicate then runs four times as long.}
#'   \item{`p`}{The probability of proposing a shift; 0.1 if unset. `p = 1` fixes the number of
#'     points.}
#'   \item{`q`}{The probability of proposing a death, if not a shift; 0.5 if unset.}
#'   \item{`expand`}{A larger window in which to simulate before cutting to `w`; or a factor of
#'     area; or `c(length = )` or `c(distance = )`. By default a model with no trend gets a margin
#'     of twice its reach, unless `p = 1` or `x.start` is given. `expand = 1` gives the process
#'     confined to `w`.}
#'   \item{`periodic`}{Whether opposite edges of the simulation window meet. By default they do if
#'     it is an expanded rectangle.}
#'   \item{`x.cond`}{Points that stay fixed. If they are a point pattern, no other point may be in
#'     its window; if a data frame, others may be anywhere.}
#'   \item{`nsave`, `nburn`}{Save the state after `nburn` steps and then every `nsave`, along with
#'     the first and last states.}
#'   \item{`track`}{Whether to record every proposal.}
#'   \item{`nverb`}{If positive, progress is shown even when `verbose` is false.}
#' }
#'
#' There is a warning if a chain is still drifting at its end. Its absence is no proof of
#' equilibrium: a strongly clustered model can stay for long in a state that is not typical.
#'
#' @param model,object The model. `simulate()` takes a fit or a profile.
#' @param start A list (or spatstat `rmhstart`) with `n.start`, a number of random points, or
#'   `x.start`, a pattern. Neither counts the points of `x.cond`. The default for a fit is as many
#'   points as the data. Otherwise it is a Poisson pattern, thinned by the interaction.
#' @param control A list: see below.
#' @param ... Entries of `control`, or arguments for the trend function or covariate functions.
#' @param w,window A window to use in place of the model's.
#' @param project Whether a fit that is not valid may be replaced by the best valid submodel.
#' @param nsim The number of independent patterns.
#' @param drop Whether a single pattern is returned alone, or in a list.
#' @param saveinfo Whether to attach the `info` and `seed` attributes.
#' @param verbose,progress Whether to show progress when the work is long.
#' @param new.coef Coefficients to use in place of the fitted ones.
#' @return A point pattern, or a list of them. The attribute `info` gives the settings used, and
#'   `seed` the value of `.Random.seed` at the start. With `nsave`, `saved` is a list of states.
#'   With `track`, `history` is a data frame with each step's `proposaltype`, whether it was
#'   `accepted`, and the `numerator` and `denominator` of its Hastings ratio.
#' @seealso [rperfect()] for exact draws, and [plot.rmh_history()].
#' @references Geyer, C. J. and Møller, J. (1994). Simulation procedures and likelihood inference
#'   for spatial point processes. *Scandinavian Journal of Statistics* 21, 359-373.
#' @examples
#' model <- list(
#'   cif = c("hardcore", "strauss"),
#'   par = list(list(beta = 300, hc = 0.04), list(beta = 1, gamma = 0.5, r = 0.07)),
#'   w = square(1)
#' )
#' plot(rmh(model))
#' rmh(model, start = list(n.start = 50), p = 1)
#'
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' plot(simulate(fit, nsim = 4))
#' @export
rmh <- function(
  model,
  start = NULL,
  control = NULL,
  ...,
  w = NULL,
  project = TRUE,
  nsim = 1,
  drop = TRUE,
  saveinfo = TRUE,
  verbose = TRUE,
  new.coef = NULL
) {
  dots <- check_named_list(list(...), "...")
  is_control <- names(dots) %in% control_fields
  control <- read_control(control, dots[is_control])
  start <- read_start(start)
  process <- as_process(model, dots[!is_control], w, project, new.coef)
  label <- if (check_flag(verbose, "verbose") || control$nverb > 0) "Simulating"
  seed <- if (check_flag(saveinfo, "saveinfo")) random_state()
  patterns <- run_chains(process, start, control, check_nsim(nsim), label)
  annotate <- function(X) structure(X, info = if (saveinfo) attr(X, "info"), seed = seed)
  pattern_list(lapply(patterns, annotate), drop)
}

# spatstat's generic finds this method when it masks rmh().
#' @rawNamespace S3method(spatstat.random::rmh, hppm, rmh_hppm)
rmh_hppm <- function(model, ...) rmh(model, ...)

check_nsim <- function(nsim) check_count(nsim, "nsim", least = 1, most = 1e7)

random_state <- function() {
  if (!exists(".Random.seed", globalenv())) {
    runif(1)
  }
  get(".Random.seed", globalenv())
}

# Restores R's generator when the calling function returns.
local_random_state <- function(frame = parent.frame()) {
  restore <- call("assign", ".Random.seed", random_state(), globalenv())
  do.call(on.exit, list(restore, add = TRUE), envir = frame)
}

local_seed <- function(seed, frame = parent.frame()) {
  if (!is.null(seed)) {
    local_random_state(frame)
    set.seed(seed)
  }
}

pattern_list <- function(patterns, drop) {
  if (check_flag(drop, "drop") && length(patterns) == 1) {
    return(patterns[[1]])
  }
  as_pattern_list(setNames(patterns, paste("Simulation", seq_along(patterns))))
}

as_pattern_list <- function(patterns) if (has_time(patterns[[1]])) patterns else as.solist(patterns)

as_pattern <- function(sites, window, clock = NULL) {
  if (is.null(clock)) {
    ppp(sites$x, sites$y, window = window, check = FALSE)
  } else {
    new_stpattern(with_times(sites, clock), window, clock)
  }
}

run_chains <- function(process, start, control, nsim, label) {
  check_time_control(process, start, control)
  windows <- c(simulation_windows(process, start, control), list(clock = process$clock))
  is_plain <- control$p < 1 && !control$track && is.null(control$nsave) && is.null(control$x.cond)
  if (is_poisson(process$interaction) && is_plain) {
    return(draw_exactly(process, windows$clip, nsim, label, exact = FALSE))
  }
  model <- core_process(process, windows$simulation, exact = FALSE)
  request <- c(
    model$request,
    control[c("p", "q", "nrep", "nsave", "nburn", "track")],
    starting_state(process, start, control, windows),
    conditioning(process, control$x.cond, windows$simulation),
    list(periodic = windows$periodic, nsim = nsim, seed = draw_seed())
  )
  runs <- run_replicates(core_metropolis, request, label, model$trend)
  warn_about_runs(runs, is.null(control$nrep))
  control[c("nrep", "expand", "periodic")] <- list(
    runs[[1]]$steps,
    windows$simulation,
    windows$periodic
  )
  lapply(
    runs,
    run_as_pattern,
    windows,
    list(control = control),
    coefficient_names(process$interaction)
  )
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
  list(n_start = n)
}

free_starting_sites <- function(sites, window, condition) {
  check_inside(sites, window, "x.start")
  if (is.null(condition$window)) {
    return(sites)
  }
  take_sites(sites, !inside.owin(sites$x, sites$y, condition$window))
}

check_inside <- function(sites, window, arg) {
  outside <- which(!inside.owin(sites$x, sites$y, window))
  if (length(outside)) {
    abort(
      "argument",
      "Point ",
      enumerate(outside),
      " of `",
      arg,
      "` is outside the simulation window."
    )
  }
}

conditioning <- function(process, condition, window) {
  if (is.null(condition)) {
    return(list())
  }
  check_inside(condition$sites, window, "x.cond")
  prepare_interaction(process$interaction, as_pattern(condition$sites, window))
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
      which_chains(count("impossible")),
      " ended in a state that the model forbids: after ",
      steps,
      ", points of the start still break the hard core or lie where the trend is 0.",
      hint = "Start with fewer points, or raise `nrep`."
    )
  } else if (count("drifting") > 0) {
    warn(
      "drift",
      which_chains(count("drifting")),
      " had not reached equilibrium after ",
      steps,
      ", and may still be drifting.",
      hint = if (is_automatic) {
        "The model mixes slowly: set a larger `nrep`."
      } else {
        "Raise `nrep`, or leave it unset."
      }
    )
  }
}

run_as_pattern <- function(run, windows, info, labels) {
  sites <- run$points
  if (!identical(windows$clip, windows$simulation)) {
    sites <- take_sites(sites, inside.owin(sites$x, sites$y, windows$clip))
  }
  saved <- lapply(run$saved, as_pattern, windows$simulation, windows$clock)
  names(saved) <- sprintf("Iteration_%.0f", run$saved_steps)
  saved <- if (length(saved)) as_pattern_list(saved)
  structure(
    as_pattern(sites, windows$clip, windows$clock),
    info = info,
    saved = saved,
    history = if (!is.null(run$history)) new_history(run$history, labels, saved)
  )
}

new_history <- function(history, labels, states) {
  kinds <- structure(history$moves, levels = c("Birth", "Death", "Shift"), class = "factor")
  steps <- list2DF(c(
    list(proposaltype = kinds),
    history[c("accepted", "numerator", "denominator")]
  ))
  structure(
    steps,
    traces = list2DF(setNames(history$traces, c("points", labels))),
    states = states,
    class = c("rmh_history", "data.frame")
  )
}
