#' Do simulations of a fit look like the data?
#'
#' Simulates a fit, and compares the data with the simulations in one global envelope test. It
#' prints a verdict, the types and distances that fail, and one thing to try.
#'
#' @section What is compared:
#' | Family | Values |
#' |---|---|
#' | Counts | Each type's number of points, and the statistic of each fitted coefficient |
#' | Blocks | Each type's counts in grids of 4 to 1,024 blocks, and how much those vary |
#' | L | Close pairs within and between types, at 30 distances |
#' | G | The share of each type's points that have a point of each type within those distances |
#' | Sizes | If there are any: each type's distribution, and the mark correlation of close pairs |
#'
#' All the types together count as one type more. Beyond 24 types, the rarest share their curves.
#' In space-time the curves come for several lags, and the blocks also cut the period. The curves of
#' many patterns are summed, and each pattern has its own blocks.
#'
#' If the coordinates are rounded, the distances are ones at which rounding makes no bias.
#'
#' The points in a fit's border stay as they are in every simulation. A conditional fit is
#' simulated by new labels on the same points, and a posterior from a new draw each time.
#'
#' @section The test:
#' A fit is nearer to its data than the truth is, and its estimate has errors. Given the model's
#' sufficient statistic, neither matters. So each block count and each value of L and G is regressed
#' on that statistic over the simulations, and only its studentised residual `z` is judged. The
#' counts and statistics themselves are judged against the simulations' spread, which may be widened
#' up to twice for the error of a pseudolikelihood estimate. They fail beyond a limit that a quarter
#' of `level` of the simulations exceed.
#'
#' At each distance the highest and the lowest `z` among the types make two curves, so one bad pair
#' is not lost among many good ones. A `z` within 1 of 0 counts as 1. The curves of each family are
#' ranked by extreme rank length (Myllymäki and others, 2017), and so is the highest peak in any.
#' Those ranks are ranked again. That is the two-step test of the package GET, with
#' `alternative = "greater"`.
#'
#' Terms that a search has chosen are among the statistics, so the test judges only what the search
#' has not fitted. The surface of [habitat()] or [voronoi()] fits the numbers of pairs at its own
#' scale, and its simulations are smoother than a true habitat. L and G then stop at about half that
#' scale, and are judged given the numbers of pairs there. Beside an interaction, the blocks alone
#' judge the surface of `habitat()`, unless the fit is by the likelihood.
#'
#' A model fails outright if its simulations grow to three times the data's size (p = 0), or if
#' chains from a sparse and a dense start do not meet (p is `NA`).
#'
#' @param fit A fit from [ppm()], [mppm()] or [bppm()], or the result of [profilepl()],
#'   [sparse_ppm()] or [build_hybrid()].
#' @param nsim The number of simulations. With fewer than 99, a fault in one family alone may pass.
#' @param level The level of the test and of the envelope.
#' @param rmax The largest distance. By default a disc of that radius holds 20 points, or more with
#'   types, and it is at least 1.5 times the interaction's range.
#' @param verbose Whether to show progress when the work is long.
#' @param x The result of `check_fit()`.
#' @param panels How many curves to plot, the worst first.
#' @param ... For `plot()`, graphical parameters. For `check_fit()`, it must be empty.
#' @return An object of class `fit_check`, with
#'   * `p.value`, and whether the fit `passes`;
#'   * `worst`, a data frame of the curves that leave the envelope, and `advice`;
#'   * `curves`, a data frame with each value's `part`, its types `from` and `to`, its distance `r`
#'     and any `lag`; what is `observed` and `expected`; the envelope `lo` to `hi`; and `z`;
#'   * `counts`, each simulation's number of points, and the data's as `observed`;
#'   * `tested`, each family's curves with a column for each pattern, and the patterns' `ranks`. The
#'     data come first;
#'   * `fault`, if the model failed outright. It then has no curves.
#' @references Myllymäki, M., Mrkvička, T., Grabarnik, P., Seijo, H. and Hahn, U. (2017). Global
#'   envelope tests for spatial processes. *Journal of the Royal Statistical Society B* 79, 381-404.
#' @seealso [misfit] for the quicker check that every fit gets.
#' @examples
#' set.seed(1)
#' check_fit(ppm(swedishpines ~ 1, Strauss(7.5), method = "converged"))
#'
#' apart <- check_fit(ppm(amacrine ~ marks))
#' apart
#' plot(apart)
#' @export
check_fit <- function(fit, nsim = 199, ..., level = 0.05, rmax = NULL, verbose = TRUE) {
  check_unused(list(...))
  settings <- list(
    level = check_fraction(level, "level"),
    nsim = check_count(nsim, "nsim", least = max(9, ceiling(1 / level - 1 - 1e-9)), most = 1e5),
    rmax = optional(rmax, check_positive, "rmax"),
    label = if (check_flag(verbose, "verbose")) "Checking the fit"
  )
  run_check(checked_model(fit), settings)$check
}

# What a check needs of any model: its `patterns` in outline, its `interactions`, its `labels`, the
# `scale` of any surface, the statistics that go `unjudged`, its `fit` unless it is a posterior, and
# a function to `map` over the sources of its patterns' simulations.
checked_model <- function(x) {
  if (inherits(x, "bppm")) {
    return(checked_posterior(upgrade_posterior(x)))
  }
  if (!inherits(x, c("hppm", "ppm", "hmppm", fit_holders))) {
    abort_argument(x, "fit", "a fit from ppm(), mppm() or bppm()")
  }
  fit <- as_any_fit(x, "fit")
  warn_if_clustered(fit)
  fit <- if (is_pooled(fit)) {
    simulable_pool(fit)
  } else if (is_conditional(fit)) {
    fit
  } else {
    simulable_fit(fit, TRUE)
  }
  map <- function(f, settings) {
    of_member <- function(member) {
      source <- (if (is_conditional(member)) label_source else chain_source)(member, settings)
      tallies <- f(source)
      tallies$statistics <- fitted_statistics(tallies$statistics, member, fit)
      tallies
    }
    map_fits(fit, of_member)
  }
  list(
    fit = fit,
    name = fit$spec$name,
    patterns = outlines_of(fit),
    interactions = interactions_of(fit),
    labels = names(fit$theta),
    is_count = !seq_along(fit$theta) %in% trend_places(fit),
    scale = fitted_trend(fit)$habitat$scale,
    unjudged = unjudged_statistics(fit),
    map = map
  )
}

# A surface is made of the data's points, so beside an interaction it tells a data point about its
# neighbours, and a simulated one nothing. Only the likelihood then makes its statistics agree.
unjudged_statistics <- function(fit) {
  if (is.null(fit[["information"]]) && has_interaction(fit)) {
    which(names(fit$theta) %in% fitted_trend(fit)$habitat$columns$name)
  }
}

# A member's statistics, the trend's first, as those of the coefficients of the whole `fit`.
fitted_statistics <- function(statistics, member, fit) {
  statistics <- statistics[order(order(member$is_interaction)), , drop = FALSE]
  if (!is_pooled(fit)) {
    return(statistics)
  }
  weight <- fit$spec$weights[member$pooled$number]
  weight * cross(member_matrix(member, length(fit$theta)), statistics)
}

checked_posterior <- function(posterior) {
  model <- posterior$model
  interaction <- with_irregular(model, colMeans(sampler_values(posterior)))
  is_tiled <- !is.null(model$partition)
  trend <- if (!is_tiled) model$names[seq_len(model$trend_dimension)]
  labels <- c(trend, coefficient_names(interaction))
  source <- posterior_source(posterior, interaction, if (!is_tiled) model$trend)
  list(
    name = model$spec$name,
    patterns = list(model$spec$X),
    interactions = list(interaction),
    labels = labels,
    is_count = seq_along(labels) > length(trend),
    scale = if (is_tiled) sqrt(area(source$X) / mean(across_chains(posterior, "counts"))),
    map = function(f, settings) list(f(source))
  )
}

# The `check`, and unless it has a fault, the `census` and `tallies` behind it. `settings` may have
# more `saturations` to count, and the chains' `patience`.
run_check <- function(model, settings) {
  census <- plan_census(model, settings)
  about <- c(
    list(name = model$name, observed = sum(census$counts), version = format_version),
    settings[c("level", "nsim")]
  )
  tally <- function(source) tally_source(source, census, settings)
  tallies <- withRestarts(
    pool_tallies(model$map(tally, settings)),
    hybridppm_fault = function(fault) fault
  )
  found <- if (is.null(tallies[["fault"]])) {
    judge_tallies(tallies, census, model, settings$level)
  } else {
    c(tallies, list(passes = FALSE, advice = fault_advice(model)))
  }
  list(check = structure(c(found, about), class = "fit_check"), census = census, tallies = tallies)
}

judge_tallies <- function(tallies, census, model, level) {
  test <- test_families(check_families(tallies, census, model), level)
  passes <- test$p.value > level
  worst <- worst_curves(test$curves, passes)
  advice <- if (!passes) advise_on_curves(worst, model)
  counts <- colSums(tallies$counts)[-1]
  c(test, list(passes = passes, worst = worst, advice = advice, counts = counts))
}
