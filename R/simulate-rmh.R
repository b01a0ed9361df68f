#' Simulate by Metropolis-Hastings
#'
#' Runs a birth-death-shift chain for a fitted or a specified model. The cost of a step does not
#' grow with the number of points. Replicates run in parallel, and [set.seed()] fixes the result at
#' any number of threads.
#'
#' A large chain uses every core. Its window is cut into blocks, with strips between them that are
#' wider than the interaction's reach. The blocks are updated at once, and the cuts shift between
#' sweeps. The law is the same, and `p`, `q` and `nrep` count the steps of all the blocks. Blocks
#' are not used with `track`, with `p` above 0.95, or with saves that are close together.
#'
#' @section The model:
#' `model` is a fit, or a list (or spatstat `rmhmodel`) with these entries:
#' \describe{
#'   \item{`cif`}{The name of an interaction, or several for a hybrid.}
#'   \item{`par`}{A list of its parameters, or a list of such lists. Each has `beta`, and the `beta`
#'     of a hybrid is their product.}
#'   \item{`w`}{The window.}
#'   \item{`period`}{For a space-time model, its first and last times. It is simulated within that
#'     period and window, and its trend may be a `function(x, y, t)`, or with types a
#'     `function(x, y, t, m)`.}
#'   \item{`trend`}{Optional: an image or a vectorised `function(x, y, ...)` that multiplies
#'     `beta`.}
#'   \item{`types`}{The names of the types, if there are any: see [types].}
#'   \item{`sizes`}{The sizes that points may have, all equally likely before they interact; or a
#'     function that draws so many, such as `rlnorm`; or a list of those for each type. A `par` with
#'     `size = "range"`, `"product"`, `"mean"` or `"gap"` then uses them as [BySize()] does.}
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
#' | `"splinepair"` | `theta`, `rmax`, `hc` | [SplinePair()] |
#' | `"geyer"`, `"badgey"` | `gamma`, `r`, `sat` | [Geyer()] |
#' | `"satpiece"` | `gamma`, `r`, `sat` | [SatPiece()] |
#' | `"satpair"` | `gamma`, `r`, `sat`, `shape` | [SaturatedPair()] |
#' | `"areaint"` | `eta`, `r` | [AreaInter()] |
#' | `"triplets"` | `gamma`, `r` | [Triplets()] |
#' | `"straussm"` | `gamma`, `radii` | [MultiStrauss()] |
#' | `"straushm"` | `gamma`, `iradii`, `hradii` | [MultiStraussHard()] |
#' | `"multihard"` | `hradii` | [MultiHard()] |
#' | `"geyerst"` | `gamma`, `r`, `q`, `sat` | [GeyerST()] |
#' | `"straussst"` | `gamma`, `r`, `q` | [StraussST()] |
#' | `"hardcorest"` | `r`, `q` | [HardcoreST()] |
#' | `"areaintst"` | `eta`, `r`, `q` | [AreaInterST()] |
#'
#' A trend function is evaluated exactly. The trend of a fit is taken from an image of at least 256
#' by 256 pixels, aligned with its covariate images; it is 0 where a covariate is `NA`, with
#' a warning. A covariate that misses a part of `w` beyond the fit's window is an error.
#'
#' @section Control:
#' These can be entries of `control` (a list or a spatstat `rmhcontrol`), or arguments.
#' \describe{
#'   \item{`nrep`}{The number of steps. If unset, a pilot chain runs until it has replaced its
#'     points and stopped drifting, and each replicate then runs four times as long. A model that
#'     can attract also has pilots from a sparse and a dense start, which run until all meet.}
#'   \item{`p`}{The probability of proposing a shift; 0.1 if unset. `p = 1` fixes the number of
#'     points.}
#'   \item{`q`}{The probability of proposing a death, if not a shift; 0.5 if unset.}
#'   \item{`expand`}{A larger window in which to simulate before cutting to `w`; or a factor of
#'     area; or `c(length = )` or `c(distance = )`. By default a model with no trend gets a margin
#'     of twice its reach, unless `p = 1` or `x.start` is given. A fit with no edge correction, or
#'     the periodic one, gets none. `expand = 1` gives the process confined to `w`.}
#'   \item{`periodic`}{Whether opposite edges of the simulation window meet. By default they do if
#'     it is an expanded rectangle, or if the fit has the periodic correction.}
#'   \item{`x.cond`}{Points that stay fixed. If they are a point pattern, no other point may be in
#'     its window; if a data frame, others may be anywhere.}
#'   \item{`fixtypes`, `fixall`, `ptypes`}{See [types]. `fixall` holds the sizes too.}
#'   \item{`nsave`, `nburn`}{Save the state after `nburn` steps and then every `nsave`, along with
#'     the first and last states.}
#'   \item{`track`}{Whether to record every proposal.}
#'   \item{`nverb`}{If positive, progress is shown even when `verbose` is false.}
#' }
#'
#' There is a warning if a chain is still drifting at its end, or if the pilots have not met after
#' 4e7 steps. Setting `nrep` skips the pilots: a strongly clustered model can then stay, unnoticed,
#' in a state that is not typical.
#'
#' @section Runaway fits:
#' The pseudolikelihood matches a model to the data given the observed neighbours, so the model
#' itself may make far more points. A chain from a fit stops with an error once some type has 2,000
#' points more than five times the data's. The error names the types and the term. Smaller piles
#' get a warning. `p = 1` and `fixall = TRUE` hold the counts, and `method = "mle"` in [ppm()]
#' matches them. `new.coef = coef(fit)` simulates the pile in full.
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
#' @param newdata A named list of covariates to use in place of a fit's.
#' @param coords The names of the columns with x and y, in tables that are given as `w`, `x.start`
#'   or `x.cond`: see [input].
#' @param max_seconds A limit on the time. If it is reached, there is a warning, and the result has
#'   the attribute `unfinished` and only the chains that finished. If none did, it has the state of
#'   one, which has that attribute too. A runaway is then a warning as well.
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
  new.coef = NULL,
  coords = NULL,
  newdata = NULL,
  max_seconds = Inf
) {
  local_deadline(max_seconds)
  if (!missing(model) && inherits(held_fit(model), "hppm_conditional")) {
    fields <- c("start", "control", "w", "nsim", "drop", "verbose", "new.coef", "newdata")
    return(rmh_conditional(held_fit(model), c(mget(fields), list(...))))
  }
  or_spatstat("rmh", {
    dots <- check_named_list(list(...), "...")
    is_control <- names(dots) %in% control_fields
    sizes <- model_size_request(model)
    control <- read_control(control, dots[is_control], coords, sizes)
    start <- read_start(start, coords, sizes)
    w <- optional(w, check_window, "w", coords)
    process <- as_process(
      with_newdata(model, newdata),
      dots[!is_control],
      w,
      project,
      new.coef,
      types_of(start$sites)
    )
    process$is_fitted <- !is.null(process$fit) && all(is_control) && !length(c(new.coef, newdata))
    label <- if (check_flag(verbose, "verbose") || control$nverb > 0) "Simulating"
    seed <- if (check_flag(saveinfo, "saveinfo")) random_state()
    patterns <- run_chains(process, start, control, check_nsim(nsim), label)
    annotate <- function(X) structure(X, info = if (saveinfo) attr(X, "info"), seed = seed)
    timely_patterns(lapply(patterns, annotate), nsim, drop)
  })
}

# spatstat's generic finds this method when it masks rmh().
#' @rawNamespace S3method(spatstat.random::rmh, hppm, rmh_hppm)
rmh_hppm <- function(model, ...) rmh(model, ...)

check_nsim <- function(nsim) check_count(nsim, "nsim", least = 1, most = 1e7)

pattern_list <- function(patterns, drop) {
  if (check_flag(drop, "drop") && length(patterns) == 1) {
    return(patterns[[1]])
  }
  as_pattern_list(setNames(patterns, paste("Simulation", seq_along(patterns))))
}

as_pattern_list <- function(patterns) space_of(patterns[[1]])$as_list(patterns)
