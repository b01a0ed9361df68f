#' Bayesian inference for a Gibbs model
#'
#' Samples the posterior of any hybrid's coefficients, of its irregular parameters, and of a
#' log-linear or [voronoi()] trend. The likelihood is that of the finite process in the window:
#' there is no edge correction, and no pseudolikelihood.
#'
#' @section Priors:
#' Coefficients are named as in `coef(ppm(...))`, and irregular parameters as in their constructor:
#' `r`, `hc`, or `r1`, `r2` for a vector. In a hybrid the component's name comes first, as in
#' `core.hc`; it may be left out if only one component has such a parameter. An irregular parameter
#' with a prior is estimated, starting from its value in `interaction`. The others are fixed.
#' Constraints such as `hc < r` truncate the joint prior.
#'
#' Default priors are normal and independent. For the trend they are centred on the data's mean
#' intensity, and ten times as wide as the posterior from one point would be. For the interaction
#' they have mean 0 and standard deviation 5. Every prior of an interaction's coefficient is cut to
#' the sign at which the model exists (see [valid()]).
#'
#' @section Methods:
#' Each update needs a ratio of two normalising constants that cannot be computed.
#'
#' `"exchange"` cancels them with one pattern simulated at the proposed values. If that is a perfect
#' draw, the chain has exactly the right posterior. Otherwise it is the end of an inner
#' Metropolis-Hastings chain that starts from the data, and the result is approximate. The inner
#' chain serves models that attract, and those for which more than 2% of perfect draws failed in the
#' second half of warm-up, or more than one in 5,000 after it. The printed fit says which ran. So
#' that stray proposals do not defeat the perfect sampler, those of an unusually high activity are
#' screened by delayed acceptance. After a long step, a chain that passes from the new model to the
#' old takes most of the noise out of the decision (the bridging of Murray and others). Neither
#' changes the posterior.
#'
#' `"importance"` is Bognar's estimate of the ratio, from an inner chain midway between the two
#' values (on the log scale for the trend, and at the smaller of two hard cores). The first quarter
#' of that chain is burn-in, and then states \eqn{2n + 20} steps apart are weighed. It is
#' approximate, and its noise widens the posterior if `inner` is small.
#'
#' One iteration makes a joint proposal for the coefficients once for each of them, then one for
#' each irregular parameter (two for a hard core), and one for all together. Proposals adapt during
#' warm-up only. The exchange algorithm then knows the posterior's centre and can jump across it, so
#' it makes half as many proposals for the coefficients of a model with an interaction.
#'
#' With [voronoi()], the exchange algorithm also makes one *leap*: up to some hundreds of moves of
#' the tiles under an approximate likelihood, whose end the true likelihood accepts or rejects. If
#' the interaction is an inhibitory step function, as [StraussHard()] may be, its coefficients and
#' radii mostly move in the same way. The approximations decide how fast the chains mix, and not
#' what the posterior is. `"importance"` instead moves two centres, changes two heights, and adds or
#' removes a tile four times, as Bognar does.
#'
#' @section Types:
#' A pattern may have [types], with `marks` in the trend and [ByType()] or [MultiStrauss()] and its
#' kin in the interaction. The radii of such terms are fixed, so they take no prior. [voronoi()] and
#' hierarchies such as [HierStrauss()] do not apply.
#'
#' @section The length of a run:
#' Unless `iter` is given, the chains go on until every R-hat is below 1.05 and every effective
#' sample size is 400, or until `max.iter`. With [voronoi()] that is asked of the activity at nine
#' fixed places too, but not of the number of tiles.
#'
#' When `max_seconds` have passed, the chains stop, with a warning, and the result has
#' `unfinished = TRUE`. It holds the draws that every chain has reached, and `update(more = )`
#' continues it. A run that stopped in warm-up has no draws, and gives no estimates. Reading the
#' data and finding the starts always run to their end.
#'
#' @param formula A formula with the point pattern on its left, as for [ppm()].
#' @param interaction An interaction, such as `Strauss(0.1)` or a [Hybrid()].
#' @param priors A named list of priors, such as [prior_normal()].
#' @param chains The number of chains. They run on threads, or on the `future` plan if one is set.
#' @param iter The iterations of each chain, warm-up included.
#' @param max.iter The iterations at which a run stops though it has not mixed.
#' @param warmup The first iterations, which tune the proposals and are not kept.
#' @param method `"exchange"` or `"importance"`.
#' @param ... Not used.
#' @param data,window,coords,duplicates,outside,jitter,marks As for [ppm()].
#' @param start A named list of starting values. By default, chains start scattered about the
#'   maximum of the pseudolikelihood.
#' @param inner The steps of an inner chain. By default, warm-up finds a length at which 98% of the
#'   data points have gone by half way (by a sixteenth of the way for `"importance"`).
#' @param perfect If `FALSE`, the exchange algorithm always uses the inner chain.
#' @param likelihood If `FALSE`, the data are ignored and the draws are from the prior.
#' @param dimyx The least number of pixels on which a log-linear trend is tabulated for simulation.
#'   They subdivide the pixels of an image covariate. At the data, the trend is exact.
#' @param verbose Whether to show a progress bar.
#' @param max_seconds The time after which the chains stop, by the wall clock.
#' @return A posterior (class `bppm`): see [summary.bppm()], [plot.bppm()] and [predict.bppm()].
#'   There is a warning if its chains have mixed poorly.
#' @references Bognar, M. A. (2005). Bayesian inference for spatially inhomogeneous pairwise
#'   interacting point processes. *Computational Statistics & Data Analysis* 49, 1-18.
#'
#'   Murray, I., Ghahramani, Z. and MacKay, D. J. C. (2006). MCMC for doubly-intractable
#'   distributions. *Proceedings of the 22nd Conference on Uncertainty in Artificial Intelligence*.
#' @examples
#' set.seed(1)
#' fit <- bppm(japanesepines ~ 1, Strauss(0.05), chains = 2)
#' fit
#' update(fit, more = 500)
#' @export
bppm <- function(
  formula,
  interaction = Poisson(),
  priors = list(),
  chains = 4,
  iter = 2000,
  warmup = floor(iter / 2),
  method = c("exchange", "importance"),
  ...,
  data = NULL,
  window = NULL,
  start = NULL,
  inner = NULL,
  perfect = TRUE,
  likelihood = TRUE,
  dimyx = 128,
  verbose = TRUE,
  coords = NULL,
  max.iter = if (missing(iter)) 10 * iter else iter,
  duplicates = "warn",
  outside = "error",
  jitter = FALSE,
  marks = NULL,
  max_seconds = Inf
) {
  local_deadline(max_seconds)
  force(max.iter)
  check_unused(list(...))
  if (!inherits(formula, "formula") || length(formula) != 3) {
    abort_argument(formula, "formula", "a formula with a point pattern on its left, such as X ~ 1")
  }
  partition <- read_partition(formula)
  if (!is.null(partition)) {
    formula[[3]] <- 1
  }
  check_count(iter, "iter", least = 1, most = most_draws)
  settings <- list(
    priors = priors,
    chains = check_count(chains, "chains", least = 1, most = 1e4),
    iter = iter,
    max.iter = check_count(max.iter, "max.iter", least = iter, most = most_draws),
    warmup = check_count(warmup, "warmup", most = iter - 1),
    method = check_choice(method, "method", c("exchange", "importance")),
    start = start,
    inner = if (!is.null(inner)) check_count(inner, "inner", least = 8, most = 1e10),
    perfect = check_flag(perfect, "perfect"),
    likelihood = check_flag(likelihood, "likelihood"),
    dimyx = dimyx
  )
  spec <- ppm_spec(
    formula,
    interaction,
    data = data,
    window = window,
    coords = coords,
    duplicates = duplicates,
    outside = outside,
    jitter = jitter,
    marks = marks
  )
  if (inherits(spec$X, "stpattern")) {
    abort("unsupported", "bppm() takes planar patterns only.", hint = "Use ppm() in space-time.")
  }
  refuse_sizes(spec$X, "bppm()", "Use ppm(), with `method = \"mle\"` for the likelihood.")
  check_bayes_types(spec, partition)
  grid <- bayes_grid(spec, dimyx)
  model <- new_bayes_model(spec, grid, partition, priors, start)
  warn_about_rounding(interaction_rounding(list(spec$X), model$interaction))
  states <- lapply(seq_len(chains), first_state, model, inner_settings(settings, spec$X$n))
  fit <- list(
    model = model,
    settings = settings,
    seed = draw_seed(),
    chains = lapply(states, function(state) list(state = state)),
    version = format_version
  )
  run_until_mixed(structure(fit, class = "bppm"), grid, iter, verbose)
}

# The effective sample size at which a run stops by itself.
wanted_draws <- 400

run_until_mixed <- function(fit, grid, iter, verbose) {
  settings <- fit$settings
  most <- max(iter, min(settings$max.iter %||% iter, most_draws %/% settings$chains))
  repeat {
    fit <- run_posterior(fit, grid, iter, verbose)
    if (fit$unfinished) {
      return(warn_about_short_posterior(fit))
    }
    summary <- summarise_posterior(fit, 0.95)
    shortfall <- mixing_shortfall(summary)
    if (shortfall <= 1 || iter >= most) {
      break
    }
    kept <- (iter - settings$warmup) * min(3, max(1.25, 1.1 * shortfall))
    iter <- min(most, settings$warmup + 100 * ceiling(kept / 100))
  }
  warn_about_posterior(summary)
  fit
}

most_draws <- 1e7

inner_settings <- function(settings, n) {
  is_exchange <- settings$method == "exchange"
  list(
    tries_perfect = settings$perfect && is_exchange,
    inner_steps = settings$inner %||% ((1000 + 40 * n) * if (is_exchange) 1 else 8),
    tunes_steps = is.null(settings$inner)
  )
}

# A chain in format 1 has made no leaps.
with_leaps <- function(state) {
  if (is.null(state$leap_moves)) {
    state[c("leap_moves", "proposed", "accepted")] <- list(
      100,
      c(state$proposed, 0),
      c(state$accepted, 0)
    )
  }
  state
}

# Takes every chain on to `iter` iterations in all.
run_posterior <- function(fit, grid, iter, verbose) {
  model <- fit$model
  check_count(iter * length(fit$chains), "chains * iter", least = 1, most = most_draws)
  rest <- setdiff(model$names, model$names[seq_len(model$trend_dimension)])
  request <- list(
    pattern = as_sites(model$spec$X),
    window = core_window(Window(model$spec$X)),
    trend = core_bayes_trend(model, grid),
    terms = core_terms(model$interaction),
    irregular = unname(model$irregular),
    priors = lapply(unname(model$priors[rest]), core_prior),
    method = if (fit$settings$likelihood) fit$settings$method else "prior",
    warmup = fit$settings$warmup,
    iter = iter,
    seed = fit$seed,
    # A quarter of the memory for each chain, at 48 bytes an event.
    most_events = memory_limit() / 192
  )
  label <- if (check_flag(verbose, "verbose")) "Sampling"
  states <- lapply(fit$chains, function(chain) with_leaps(chain$state))
  runs <- with_hard_deadline(
    map_shares(length(states), function(k) {
      run_core(core_posterior, c(request, list(states = states[k])), label)
    })
  )
  reached <- min(iter, vapply(runs, function(run) run$state$iteration, 0))
  extend <- function(chain, run) {
    run$values <- matrix(run$values, ncol = length(model$names), byrow = TRUE)
    draws <- join_draws(list(chain, chain$ahead, run))
    is_kept <- seq_along(draws$counts) <= reached - fit$settings$warmup
    # A deadline finds some chains further on than others. Those draws wait for the rest.
    ahead <- if (!all(is_kept)) list(ahead = take_draws(draws, !is_kept))
    c(list(state = run$state), take_draws(draws, is_kept), ahead)
  }
  fit$chains <- Map(extend, fit$chains, runs)
  fit$settings$iter <- iter
  fit$unfinished <- reached < iter
  fit
}

join_draws <- function(parts) {
  each <- function(field) lapply(parts, `[[`, field)
  list(
    values = do.call(rbind, each("values")),
    counts = unlist(each("counts")),
    centres = Reduce(join_sites, Filter(length, each("centres"))),
    log_heights = unlist(each("log_heights"))
  )
}

take_draws <- function(draws, is_taken) {
  tiles <- rep(is_taken, draws$counts)
  list(
    values = draws$values[is_taken, , drop = FALSE],
    counts = draws$counts[is_taken],
    centres = take_sites(draws$centres, tiles),
    log_heights = draws$log_heights[tiles]
  )
}

#' @rdname bppm
#' @param object A posterior.
#' @param more Draws to add to each chain, after what is left of the warm-up. The result is that of
#'   one longer run. Without it, `update()` starts again, with the arguments in `...` changed.
#' @export
update.bppm <- function(
  object,
  formula = NULL,
  ...,
  more = NULL,
  verbose = TRUE,
  max_seconds = Inf
) {
  local_deadline(max_seconds)
  changes <- check_named_list(list(...), "...")
  if (!is.null(more)) {
    check_unused(c(changes, if (!is.null(formula)) list(formula = formula)))
    more <- check_count(more, "more", least = 1, most = most_draws)
    grid <- suppressWarnings(bayes_grid(object$model$spec, object$settings$dimyx))
    iter <- object$settings$warmup + chain_length(object) + more
    fit <- run_posterior(object, grid, iter, verbose)
    if (fit$unfinished) {
      return(warn_about_short_posterior(fit))
    }
    warn_about_posterior(summarise_posterior(fit, 0.95))
    return(fit)
  }
  spec <- object$model$spec
  old <- formula(object)
  if (inherits(formula, c("hinteract", "interact"))) {
    changes$interaction <- formula
    formula <- NULL
  }
  new <- update.formula(old, formula %||% old)
  environment(new) <- environment(formula %||% old)
  data <- c(as.list(check_data(changes$data)), object$model$trend$variables, spec$data)
  if (identical(new[[2]], old[[2]])) {
    data <- c(setNames(list(spec$recorded %||% spec$X), spec$name), data)
  }
  arguments <- c(object$settings, spec$cleaning, list(interaction = spec$interaction))
  arguments$verbose <- verbose
  if ("iter" %in% names(changes)) {
    arguments[c("warmup", "max.iter")] <- NULL
  } else {
    arguments$max.iter <- max(arguments$max.iter, arguments$iter)
  }
  arguments[names(changes)] <- changes
  arguments$data <- data[!duplicated(names(data))]
  do.call(bppm, c(list(new), arguments))
}

#' @export
formula.bppm <- function(x, ...) {
  model <- x$model
  trend <- if (is.null(model$partition)) {
    model$trend$formula[[2]]
  } else {
    as.call(c(quote(voronoi), lapply(unclass(model$partition), prior_call)))
  }
  as.formula(call("~", as.name(model$spec$name), trend), environment(model$trend$formula))
}

prior_call <- function(prior) {
  name <- paste0("prior_", prior$family)
  arguments <- unclass(prior)[names(formals(get(name, topenv())))]
  as.call(c(call("::", quote(hybridppm), as.name(name)), arguments))
}
