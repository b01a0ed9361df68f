#' Leverage and influence
#'
#' These use a Taylor approximation to the change in the estimates when a point is added or removed,
#' including that point's effect on its neighbours.
#'
#' @param model,object,fit A fit from [ppm()] by pseudolikelihood. Other objects are passed to
#'   spatstat.
#' @param collapse Whether to add up the terms' effects.
#' @param dfb The result of `dfbetas()`, if it is at hand.
#' @param what,fitname Which of the three to compute, and a label for the fit.
#' @param ... For `leverage()`, `dimyx` or `eps` for its image. For `plot()`, graphical arguments.
#' @param x,X The result of `leverage()` or `influence()`.
#' @param fatal Not used.
#' @return `leverage()` gives the change in the fitted conditional intensity at each place if a
#'   point were added there; `as.im()` turns it into an image. `influence()` gives the change in the
#'   log pseudolikelihood from removing each data point; `as.ppp()` turns it into a marked pattern.
#'   `dfbetas()` gives the change in each coefficient, as a measure like that of [residuals.hppm()],
#'   and `dffit()` the change in each term of the log intensity. `ppmInfluence()` gives a list of
#'   the first three.
#' @references Baddeley, A., Rubak, E. and Turner, R. (2019). Leverage and influence diagnostics for
#'   Gibbs spatial point processes. *Spatial Statistics* 29, 15-48.
#' @examples
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' plot(leverage(fit))
#' plot(influence(fit))
#' plot(dfbetas(fit))
#' @export
leverage <- function(model, ...) UseMethod("leverage")

#' @export
leverage.default <- function(model, ...) {
  forward_to_spatstat("spatstat.model", "leverage", model, ...)
}

#' @rdname leverage
#' @export
#' @rawNamespace S3method(spatstat.model::leverage, hppm)
leverage.hppm <- function(model, ...) {
  or_spatstat("leverage.ppm", {
    check_unused(
      list(...)[!names(list(...)) %in% c("dimyx", "eps")],
      "spatstat.model::leverage.ppm"
    )
    check_pixels(Window(model), list(...)[["dimyx"]], list(...)[["eps"]])
    effects <- score_effects(model, dummies = TRUE)
    values <- effects$design$lambda *
      rowSums((effects$design$matrix %*% effects$inverse) * effects$change)
    values[!model$used] <- 0
    locations <- as_pattern(effects$sites, effects$sites$window)
    weight <- effects$design$weight
    image <- smooth_values(locations, values, weight, ...)
    average <- weighted.mean(values[model$used], weight[model$used])
    lev <- list(val = setmarks(locations, values), smo = image, ave = average, nearest = image)
    new_diagnostic(model, list(lev = lev), c("hleverage", "leverage.ppm"))
  })
}

#' @rdname leverage
#' @export
influence.hppm <- function(model, ...) {
  or_spatstat("influence.ppm", {
    check_unused(list(...), "spatstat.model::influence.ppm")
    effects <- score_effects(model)
    change <- effects$change[seq_len(nobs(model)), , drop = FALSE]
    values <- rowSums((change %*% effects$inverse) * change) / ncol(change)
    new_diagnostic(
      model,
      list(infl = setmarks(data_pattern(model), values)),
      c("hinfluence", "influence.ppm")
    )
  })
}

#' @rdname leverage
#' @export
dfbetas.hppm <- function(model, ...) {
  or_spatstat("dfbetas.ppm", {
    check_unused(list(...), "spatstat.model::dfbetas.ppm")
    effects <- score_effects(model)
    to_coefficients <- effects$inverse %*% t(conversion(model))
    discrete <- (effects$change * effects$design$is_data) %*% to_coefficients
    density <- -(effects$own * effects$design$lambda) %*% to_coefficients
    structure(
      new_measure(model, chosen_rows(model, FALSE), effects$design$weight, discrete, density),
      typename = "dfbetas"
    )
  })
}

#' @rdname leverage
#' @export
dffit <- function(object, ...) UseMethod("dffit")

#' @export
dffit.default <- function(object, ...) forward_to_spatstat("spatstat.model", "dffit", object, ...)

#' @rdname leverage
#' @export
#' @rawNamespace S3method(spatstat.model::dffit, hppm)
dffit.hppm <- function(object, ..., collapse = FALSE, dfb = NULL) {
  or_spatstat("dffit.ppm", {
    measure <- dfb %||% dfbetas(object, ...)
    design <- model.matrix(object)
    for (part in c("val", "discrete", "density")) {
      effect <- measure[[part]] * design
      measure[[part]] <- if (check_flag(collapse, "collapse")) rowSums(effect) else effect
    }
    structure(measure, typename = "dffit")
  })
}

#' @rdname leverage
#' @export
ppmInfluence <- function(fit, what = c("leverage", "influence", "dfbetas"), ..., fitname = NULL) {
  or_spatstat("ppmInfluence", {
    check_unused(list(...)[!...names() %in% c("dimyx", "eps")], "spatstat.model::ppmInfluence")
    fit <- as_fit(fit, "fit")
    fit$spec$name <- fitname %||% fit$spec$name
    makers <- list(
      leverage = function(x) leverage(x, ...),
      influence = influence,
      dfbetas = dfbetas
    )
    what <- vapply(what, check_choice, "", "what", names(makers))
    new_diagnostic(fit, lapply(makers[what], function(make) make(fit)), "ppmInfluence")
  })
}

new_diagnostic <- function(fit, fields, class) {
  structure(
    c(list(fitname = fit$spec$name, fit.is.poisson = is_poisson(fit$interaction)), fields),
    class = class
  )
}

# `change` is the score with a point at each quadrature site, less the score without it. `own` is
# the part that comes from the site itself. Unless `dummies`, only data sites get the neighbours'
# part.
score_effects <- function(fit, dummies = FALSE) {
  check_planar(fit, "Leverage or influence")
  check_no_types(fit, "Leverage or influence")
  if (!is.null(fit$information)) {
    abort(
      "unsupported",
      "Leverage and influence do not apply to a fit with `method = %s`.",
      quoted(fit$method)
    )
  }
  fit <- upgrade_fit(fit)
  sites <- quadrature_sites(fit$Q)
  design <- quadrature_design(fit, chosen_rows(fit, FALSE))
  own <- score_terms(fit, design$matrix, design$lambda)
  own[!fit$used, ] <- 0
  change <- own
  if (!is_poisson(fit$interaction)) {
    change <- change + neighbour_effects(fit, sites, dummies)
  }
  inverse <- invert(sensitivity(fit))
  list(sites = sites, design = design, own = own, change = change, inverse = inverse)
}

neighbour_effects <- function(fit, sites, dummies) {
  design <- quadrature_design(fit)
  changes <- interaction_changes(
    fit$interaction,
    data_pattern(fit),
    take_sites(sites, fit$used),
    sites$identity[fit$used],
    fit$correction,
    if (dummies) as_sites(fit$Q$dummy)
  )
  contribution <- function(matrix, lambda, rows) {
    matrix * ((design$is_data[rows] & lambda > 0) - fitted_mass(fit, lambda, design$weight[rows]))
  }
  after <- changed_design(fit, design, changes)
  before <- contribution(design$matrix, design$lambda, TRUE)[changes$site, , drop = FALSE]
  sign <- ifelse(changes$point > nobs(fit), 1, -1)
  sum_rows(
    sign * (contribution(after$matrix, after$lambda, changes$site) - before),
    changes$point,
    length(sites$x)
  )
}

# rowsum(), with a row for every group from 1 to n.
sum_rows <- function(matrix, group, n) {
  total <- matrix(0, n, NCOL(matrix))
  total[sort(unique(group)), ] <- rowsum(matrix, group)
  total
}

#' @rdname leverage
#' @export
as.im.hleverage <- function(X, ...) X$lev$smo

#' @rdname leverage
#' @export
as.ppp.hinfluence <- function(X, ..., fatal = TRUE) X$infl

#' @rdname leverage
#' @export
plot.hleverage <- function(x, ...) {
  plot_surface(as.im(x), "Leverage", ...)
  if (diff(range(as.im(x))) > 1e-6 * x$lev$ave) {
    graphics::contour(as.im(x), levels = x$lev$ave, add = TRUE, drawlabels = FALSE, col = "white")
  }
  invisible(x)
}

#' @rdname leverage
#' @export
plot.hinfluence <- function(x, ...) {
  call_with_defaults(function(...) plot(x$infl, ...), list(main = "Influence"), ...)
  invisible(x)
}

#' @export
print.hleverage <- function(x, ...) {
  cat(
    "Leverage of the fit to ",
    x$fitname,
    ", with average ",
    format(x$lev$ave, digits = 4),
    "\n",
    sep = ""
  )
  invisible(x)
}

#' @export
print.hinfluence <- function(x, ...) {
  cat(
    "Influence of each point of ",
    x$fitname,
    "; the largest is point ",
    which.max(marks(x$infl)),
    "\n",
    sep = ""
  )
  invisible(x)
}

# The rows of `design` at the sites of `changes`, after each change.
changed_design <- function(fit, design, changes) {
  matrix <- design$matrix[changes$site, , drop = FALSE]
  matrix[, fit$is_interaction] <- matrix[, fit$is_interaction] + changes$matrix
  changed <- list(matrix = matrix, offset = design$trend_offset[changes$site] + changes$offset)
  c(changed, list(lambda = exp(linear_predictor(changed, fit$theta))))
}

# The expected number of data points at a quadrature point.
fitted_mass <- function(fit, lambda, weight) {
  if (is_logistic(fit)) lambda / (lambda + dummy_intensity(fit)) else weight * lambda
}
