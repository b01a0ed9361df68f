#' Residuals against a covariate
#'
#' The lurking variable plot sums the residuals over the places where a covariate is at most
#' \eqn{z}, for each \eqn{z}. A curve that strays from its mean shows that the trend misses that
#' covariate.
#'
#' @param object A fit from [ppm()]; or a pattern, for a uniform Poisson model.
#' @param covariate An image, a `function(x, y)`, an expression in `x`, `y` and the fit's
#'   covariates, or a vector with a value for each quadrature point.
#' @param type A type of [residuals.hppm()], or `"eem"` for the sum of \eqn{1/\lambda} over the
#'   data, whose mean is an area.
#' @param cumulative If `FALSE`, the curve's smoothed derivative is given.
#' @param ... Graphical arguments.
#' @param plot.it Whether to plot the result.
#' @param plot.sd Whether to give two-sigma limits. They hold for a Poisson process, and are the
#'   default for one.
#' @param clipwindow The region to use. The default is the domain of the fit.
#' @param envelope,nsim,nrank Whether to give limits by simulation, as in [simulation_band()].
#'   `envelope` may also be a list of simulated patterns, or an envelope that saved them. All of
#'   those are used.
#' @param covname The label of the covariate.
#' @param oldstyle Whether the limits should ignore the estimation of the coefficients.
#' @param nx The number of values at which the mean and the limits are given.
#' @param x The result of `lurking()`.
#' @return Invisibly, a list of two data frames. `empirical` has `covariate` and `value`.
#'   `theoretical` has `covariate` and `mean`, and `sd` or `lower` and `upper` if there are limits.
#' @inherit residuals.hppm references
#' @examples
#' lurking(ppm(bei ~ elev, data = bei.extra), bei.extra$grad, type = "raw")
#' @export
lurking <- function(
  object,
  covariate,
  type = "eem",
  cumulative = TRUE,
  ...,
  plot.it = TRUE,
  plot.sd = NULL,
  clipwindow = NULL,
  envelope = FALSE,
  nsim = 39,
  nrank = 1,
  covname = NULL,
  oldstyle = FALSE,
  nx = 128
) {
  or_spatstat("lurking", {
    covname <- covname %||%
      if (is.language(covariate)) {
        deparse1(as.expression(covariate)[[1]])
      } else {
        expression_name(substitute(covariate))
      }
    fit <- diagnosed_fit(object, list(trend = ~1), list(), NULL)
    type <- check_residual_type(type, "eem")
    at <- covariate_reader(covariate, fit, parent.frame())
    table <- first_order_table(fit, at, type, clipwindow)
    z <- seq(min(table$z), max(table$z), length.out = check_count(nx, "nx", 4, most_r_values))
    shape <- if (check_flag(cumulative, "cumulative")) {
      function(x, y) y
    } else {
      function(x, y) predict(smooth.spline(x, y, spar = 0.5), x, deriv = 1)$y
    }
    seen <- sort(unique(table$z[table$is_data | type != "eem"]))
    theoretical <- data.frame(
      covariate = z,
      mean = shape(z, weight_up_to(table$z, table$expected, z))
    )
    patterns <- if (is.list(envelope)) reference_patterns(envelope, Inf, NULL, "envelope")
    if (!is.null(patterns) || check_flag(envelope, "envelope")) {
      curve <- function(refit) with_table(first_order_table(refit, at, type, clipwindow), z, shape)
      curves <- refit_simulations(fit, nsim, curve, patterns = patterns)
      theoretical[c("lower", "upper")] <- rank_limits(curves, nrank)
    } else if (check_flag(plot.sd %||% is_poisson(fit$interaction), "plot.sd") && cumulative) {
      theoretical$sd <- cumulative_sd(table, z, check_flag(oldstyle, "oldstyle"))
    }
    result <- list(
      empirical = data.frame(covariate = seen, value = with_table(table, seen, shape)),
      theoretical = theoretical
    )
    label <- paste(
      if (cumulative) "cumulative" else "marginal",
      if (type == "eem") "exponential energy weights" else paste(
        residual_names[[type]],
        "residuals"
      )
    )
    result <- structure(result, labels = list(xlab = covname, ylab = label), class = "hlurking")
    if (check_flag(plot.it, "plot.it")) {
      plot(result, ...)
    }
    invisible(result)
  })
}

#' @rawNamespace S3method(spatstat.model::lurking, hppm, lurking)
NULL

with_table <- function(table, z, shape) shape(z, weight_up_to(table$z, table$residual, z))

# A function that gives the covariate at a fit's quadrature points.
covariate_reader <- function(covariate, fit, env) {
  covariate <- as_covariate(covariate, "covariate")
  check_crs(list(covariate = covariate), Window(fit))
  if (is.language(covariate)) {
    expr <- as.expression(covariate)[[1]]
    variables <- find_variables(expr, c(as.list(fit$spec$data), fit$first_order$variables), env)
    functions <- portable_home(expr, env)
    values_at <- function(sites) evaluate_variables(variables, sites, fit$first_order$covfunargs)
    if (!is_pointwise(expr, variables)) {
      expr <- freeze_call(expr, values_at(quadrature_sites(fit$Q)), functions)
    }
    function(sites) eval(expr, values_at(sites), functions)
  } else if (is_spatial(covariate)) {
    function(sites) covariate_at(covariate, "covariate", sites)
  } else {
    function(sites) covariate
  }
}

# For each quadrature point in the domain: the covariate `z`, the residual and its mean, the
# residual's weight `h`, the fitted `mass`, and the design.
first_order_table <- function(fit, covariate_at, type = "raw", clip = NULL) {
  sites <- quadrature_sites(fit$Q)
  z <- covariate_at(sites)
  if (!(is.numeric(z) || is.logical(z)) || length(z) != length(sites$x)) {
    abort_argument(
      z,
      "covariate",
      paste("numeric, with a value for each of", counted(length(sites$x), "quadrature point"))
    )
  }
  clip <- optional(clip, check_window, "clipwindow", like = Window(fit))
  rows <- is.finite(z) & if (is.null(clip)) fit$used else is_in_window(sites, clip)
  if (!any(rows & sites$identity > 0)) {
    abort("covariate", "`covariate` is NA at every data point in the domain.")
  }
  design <- quadrature_design(fit, rows)
  h <- replace_na(residual_weight(if (type == "eem") "inverse" else type, design$lambda), 0)
  mass <- replace_na(design$weight * design$lambda, 0)
  expected <- (type == "eem") * h * mass
  list(
    z = as.double(z[rows]),
    sites = take_sites(sites, rows),
    is_data = design$is_data,
    h = h,
    weight = design$weight,
    mass = mass,
    residual = h * (design$is_data - mass) + expected,
    expected = expected,
    matrix = replace_na(design$matrix, 0)
  )
}

# For a Poisson process: the innovation's variance, less the part that fitting the model removes.
cumulative_sd <- function(table, z, oldstyle) {
  variance <- weight_up_to(table$z, table$h^2 * table$mass, z)
  if (!oldstyle && ncol(table$matrix) > 0) {
    cross <- apply(table$matrix * (table$h * table$mass), 2, weight_up_to, values = table$z, r = z)
    variance <- variance -
      rowSums(
        (cross %*% invert(weighted_square(table$matrix, table$mass))) *
          cross
      )
  }
  sqrt(pmax(variance, 0))
}

#' @rdname lurking
#' @export
plot.hlurking <- function(x, ...) {
  band <- x$theoretical
  lower <- band$lower %||% (band$mean - 2 * band$sd)
  upper <- band$upper %||% (band$mean + 2 * band$sd)
  plot_band(
    x$empirical$covariate,
    x$empirical$value,
    lower,
    upper,
    attr(x, "labels"),
    ...,
    at = band$covariate
  )
  graphics::lines(band$covariate, band$mean, lty = 2)
  invisible(x)
}
