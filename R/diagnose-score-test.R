#' Score tests for a missing trend
#'
#' Tests a fit against one with a further term in its log trend.
#'
#' * `"covariate"`: the term is proportional to the covariate. The variance allows for the estimated
#'   coefficients and the interaction, and the statistic is about standard normal.
#' * `"threshold"`: the term is a step where the covariate passes an unknown level \eqn{z}.
#' * `"hotspot"`: the term is a Gaussian bump of bandwidth `sigma`, at an unknown place.
#'
#' For the last two, the residual is divided by its Poincaré standard deviation at each level (less
#' the part that fitting removes) or place. The statistic is the most extreme of those, and its
#' p-value comes from simulating the fit and fitting again. Levels run from the 2% to the 98%
#' quantile of the fitted intensity.
#'
#' @inheritParams simulation_band
#' @param covariate An image, a `function(x, y)`, or an expression in `x`, `y` and the fit's
#'   covariates.
#' @param type The alternative. The default is `"covariate"` if there is one, and otherwise
#'   `"hotspot"`.
#' @param sigma The bandwidth. The default is a twentieth of the window's diameter.
#' @param alternative `"two.sided"`, or the sign of the term.
#' @param hardcore As in [vcov.hppm()], for the test of a covariate.
#' @param x The result of `score_test()`.
#' @param ... Graphical arguments.
#' @return An `htest`. For a threshold or a hot spot its `estimate` is the level or the place, and
#'   its `profile`, which `plot()` shows, has the statistic at all of them.
#' @inherit Kcom references
#' @examples
#' score_test(ppm(bei ~ elev, data = bei.extra), bei.extra$grad)
#' plot(score_test(ppm(swedishpines ~ 1, Strauss(9)), expression(x), "threshold", nsim = 19))
#' plot(score_test(ppm(redwood ~ 1), type = "hotspot", nsim = 19))
#' @export
score_test <- function(
  fit,
  covariate = NULL,
  type = NULL,
  sigma = NULL,
  nsim = 99,
  alternative = c("two.sided", "greater", "less"),
  control = NULL,
  hardcore = TRUE
) {
  fit <- any_planar_fit(fit, "fit", "The test")
  check_has_intensity(fit, "The test")
  type <- check_choice(
    type %||% if (is.null(covariate)) "hotspot" else "covariate",
    "type",
    c("covariate", "threshold", "hotspot")
  )
  alternative <- check_choice(alternative, "alternative", eval(formals()$alternative))
  covariate <- as_covariate(covariate, "covariate")
  is_known <- is_spatial(covariate) || is.language(covariate) || is.list(covariate)
  if (type != "hotspot" && !is_known) {
    abort_argument(covariate, "covariate", "an image, a function(x, y) or an expression")
  }
  at <- covariate_reader(covariate, fit, parent.frame())
  extreme <- switch(alternative, two.sided = abs, greater = identity, less = `-`)
  result <- switch(
    type,
    covariate = covariate_score(fit, at, extreme, alternative, check_flag(hardcore, "hardcore")),
    threshold = searched_score(fit, threshold_search(fit, at), extreme, nsim, control),
    hotspot = searched_score(fit, hotspot_search(fit, sigma), extreme, nsim, control)
  )
  about <- list(
    alternative = alternative,
    method = paste("Score test for a", sub("hots", "hot s", type)),
    data.name = paste("the fit to", fit$spec$name)
  )
  structure(c(result, about), class = c("score_test", "htest"))
}

covariate_score <- function(fit, at, extreme, alternative, hardcore) {
  if (!is.null(fit$information)) {
    fit <- update(fit, method = "mpl", improve.type = "none")
  }
  covariates <- map_fits(fit, function(member) tested_covariate(member, at))
  larger <- suppressWarnings(with_tested_term(fit, covariates))
  if (is.na(larger$theta[[".tested"]])) {
    abort("aliased", "`covariate` is constant, or is already in the model.")
  }
  warn_about_inference(fit, if (is_pooled(fit)) pooled_variance(fit), omit = "misfit")
  fits <- if (is_pooled(fit)) list(fit, larger) else comparable_fits(list(fit, larger), FALSE)
  settings <- test_settings(FALSE, hardcore, fit$spec$cluster, uses_blocks(fit))
  step <- compare_fits(fits[[1]], fits[[2]], settings)
  if (is.na(step[["statistic"]]) && !is.null(settings$groups)) {
    warn("variance", "The covariate cannot be tested: it rests on too few %s.", settings$groups)
  }
  z <- sign(larger$theta[[".tested"]]) * sqrt(step[["statistic"]])
  # With clusters or blocks it is a t statistic.
  df <- if (!is.na(step[["freedom"]])) c(df = step[["freedom"]])
  chance <- pt(-extreme(z), df %||% Inf) * (1 + (alternative == "two.sided"))
  c(list(statistic = c(z = z), p.value = unname(chance)), if (length(df)) list(parameter = df))
}

tested_covariate <- function(member, at) {
  member <- list(pooled = member$pooled["number"])
  function(x, y, marks = NULL) as.double(at(list(x = x, y = y, marks = marks), member))
}

# The fit with one more term, `.tested`, which is one of `covariates` for each pattern.
with_tested_term <- function(fit, covariates) {
  if (!is_pooled(fit)) {
    return(update(fit, ~ . + .tested, data = c(as.list(fit$spec$data), .tested = covariates[[1]])))
  }
  fit$spec$study$objects$.tested <- unname(covariates)
  do.call(update, c(list(fit, ~ . + .tested), same_edges(fit)))
}

# `search` has the `places` tried, the `scores` of a fit at each, and the `profile` made of those.
searched_score <- function(fit, search, extreme, nsim, control) {
  scores <- search$scores(fit)
  best <- which.max(extreme(scores))
  largest <- refit_simulations(
    fit,
    nsim,
    function(refit) max(extreme(search$scores(refit)), na.rm = TRUE),
    control
  )
  list(
    statistic = c(T = scores[best]),
    parameter = c(simulations = length(largest)),
    p.value = mean(c(TRUE, largest >= extreme(scores[best]))),
    estimate = vapply(search$places, `[`, 0, best),
    profile = search$profile(scores)
  )
}

threshold_search <- function(fit, at) {
  table <- first_order_table(fit, at)
  # Between the dummy points' values, where their cumulative mass is most accurate.
  values <- sort(unique(table$z[!table$is_data]))
  levels <- (values[-1] + values[-length(values)]) / 2
  share <- weight_up_to(table$z, table$mass, levels) / sum(table$mass)
  levels <- levels[share >= 0.02 & share <= 0.98 & !duplicated(round(200 * share))]
  if (length(levels) == 0) {
    abort("covariate", "`covariate` is constant.")
  }
  scores <- function(fit) {
    table <- first_order_table(fit, at)
    ratio_or_na(
      weight_up_to(table$z, table$residual, levels),
      cumulative_sd(table, levels, oldstyle = FALSE)
    )
  }
  list(places = list(threshold = levels), scores = scores, profile = function(scores) {
    data.frame(threshold = levels, statistic = scores)
  })
}

hotspot_search <- function(fit, sigma) {
  window <- shared_window(fit)
  if (is.null(window)) {
    hint <- "Use each of subfits()."
    abort("unsupported", "A hot spot of many patterns needs one window for all.", hint = hint)
  }
  sigma <- optional(sigma, check_positive, "sigma") %||% (diameter(window) / 20)
  mask <- as.mask(window)
  scores <- function(fit) {
    table <- first_order_table(fit, read_x)
    # The square of a Gaussian kernel is one of smaller bandwidth, over 4 pi sigma^2.
    variance <- kernel_sum(table$sites, table$mass, window, sigma / sqrt(2))$v / (4 * pi * sigma^2)
    variance[which(variance < 1e-3 * max(variance, na.rm = TRUE))] <- NA
    (kernel_sum(table$sites, table$residual, window, sigma)$v / sqrt(variance))[mask$m]
  }
  list(
    places = mask_sites(mask),
    scores = scores,
    profile = function(scores) fill_target(list(mask = mask), scores)
  )
}

#' @rdname score_test
#' @export
plot.score_test <- function(x, ...) {
  if (is.null(x$profile)) {
    abort("argument", "The test of a covariate has nothing to plot.", hint = "Use lurking().")
  }
  if (is.im(x$profile)) {
    plot_signed(x$profile, x$method, ...)
    graphics::points(x$estimate[["x"]], x$estimate[["y"]], pch = 3)
  } else {
    plot_band(
      x$profile$threshold,
      x$profile$statistic,
      NULL,
      NULL,
      list(xlab = "threshold", ylab = "T", main = x$method),
      ...
    )
    graphics::abline(h = 0, v = x$estimate, lty = 3)
  }
  invisible(x)
}
