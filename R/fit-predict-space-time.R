#' Predictions and residuals of a space-time fit
#'
#' The other methods of a fit, such as `summary()`, `vcov()`, `update()` and `simulate()`, work as
#' for a planar one.
#'
#' @param object,x A fit to an [stpattern()]; for `plot()`, the fit or its residuals.
#' @param times The times at which to predict. The default is the middle of the period.
#' @param locations A table of places, which may have their times too, or a space-time pattern.
#' @param coords The names of its columns with x and y: see [input].
#' @param type For `predict()`, `"trend"` or `"cif"`. For `residuals()`, `"raw"`, `"inverse"` or
#'   `"pearson"`.
#' @param ngrid The number of pixels in y and x.
#' @param se Whether to give standard errors too.
#' @param ... For `plot()`, graphical arguments. Otherwise it must be empty.
#' @param new.coef Coefficients to use in place of the fitted ones.
#' @param size For a fit with sizes, as in [predict.hppm()].
#' @param hardcore As in [vcov.hppm()], for standard errors.
#' @param bins The number of parts of the period.
#' @param sigma The bandwidth of the map. The default is a twentieth of the window's diameter.
#' @return `predict()` gives an image, a list of them for several times, or a vector for
#'   `locations`. With types, each image is a list with one for each, and `locations` that have no
#'   `marks` give a column for each.
#'
#'   `residuals()` sums over any types, and gives a list: `time`, a data frame with the residual of
#'   each part of the period and its Poincaré standard deviation; `map`, the smoothed residuals of
#'   all times; and `points`, a data frame with the residual at each quadrature point.
#' @examples
#' events <- rmh(list(cif = "poisson", par = list(beta = 600), w = square(1), period = c(0, 1),
#'   trend = function(x, y, t) x * t
#' ))
#' fit <- ppm(events ~ x)
#' plot(residuals(fit))
#' plot(predict(update(fit, ~ x + t), times = c(0.2, 0.8)))
#' @export
predict.hppm_st <- function(
  object,
  times = NULL,
  locations = NULL,
  type = c("trend", "cif", "probability"),
  ngrid = NULL,
  se = FALSE,
  ...,
  new.coef = NULL,
  hardcore = TRUE,
  coords = NULL,
  size = NULL
) {
  check_unused(list(...))
  type <- check_choice(type, "type", eval(formals()$type), c(lambda = "cif"))
  fit <- with_coef(object, new.coef)
  X <- data_pattern(fit)
  errors <- if (check_flag(se, "se")) prediction_covariance(fit, type, "none", hardcore)
  at <- function(target, t) {
    sites <- c(target$sites, list(t = rep_len(t, length(target$sites$x))))
    if (type == "probability") {
      return(type_probabilities(fit, replace(target, "sites", list(sites)), X))
    }
    of_type <- function(typed) {
      prediction <- predict_sites(fit, typed(sites), type, X, FALSE)
      with_errors(prediction, errors, se, "none", 0.95, function(v) fill_target(target, v))
    }
    if (is.null(sites[["marks"]])) for_each_type(fit, of_type) else of_type(identity)
  }
  check_pixels(NULL, ngrid, NULL, "ngrid", max(1, length(times)))
  target <- timed_target(X, locations, times, ngrid, coords)
  typed <- if (inherits(locations, "stpattern")) as.data.frame(locations) else locations
  if (is.null(target$mask)) {
    target$sites <- located_types(fit, typed, target$sites) %||% without_types(target$sites)
  }
  check_size_applies(fit, type, size)
  target <- with_predicted_sizes(target, fit, size, typed)
  t <- target$t
  if (is.null(target$mask) || length(t) == 1) {
    if (!length(t) %in% c(1, length(target$sites$x))) {
      abort_argument(times, "times", "one time, or one for each location")
    }
    return(at(target, t))
  }
  images <- setNames(lapply(t, at, target = target), format(clock_times(t, X$clock)))
  if (se || !is.null(types_of(X))) images else as.solist(images)
}

# As prediction_target(), with the times `t` as numbers.
timed_target <- function(X, locations, times, ngrid, coords) {
  check_crs(list(locations = locations), X$window)
  if (inherits(locations, "stpattern")) {
    locations <- as.data.frame(locations)
  }
  if (is_bare(locations) && is.null(ngrid)) {
    table <- read_table(locations, "locations", coords, keeps_order = TRUE)
    target <- table["sites"]
    if (is.null(times) || "t" %in% names(table$others)) {
      times <- table_times(table, NULL, "locations", needed = FALSE)
    }
  } else {
    target <- prediction_target(X$window, locations, ngrid, NULL)
  }
  middle <- snap_times(mean(X$clock$period), X$clock)
  c(target, list(t = optional(times, clock_numbers, X$clock, "times") %||% middle))
}

#' @rdname predict.hppm_st
#' @export
plot.hppm_st <- function(x, ..., times = NULL) {
  clock <- data_pattern(x)$clock
  times <- times %||%
    clock_times(snap_times(clock$period[1] + diff(clock$period) * c(1, 3, 5, 7) / 8, clock), clock)
  images <- setNames(lapply(times, function(time) predict(x, time)), format(times))
  plot_images(images, list(main = "Fitted trend", equal.ribbon = TRUE), ...)
}

# `images` may have a list of them for each time.
plot_images <- function(images, defaults, ...) {
  images <- as.solist(if (is.im(images[[1]])) images else do.call(c, lapply(images, unclass)))
  defaults$col <- grDevices::hcl.colors(128)
  call_with_defaults(function(...) plot(images, ...), defaults, ...)
  invisible(images)
}

#' @rdname predict.hppm_st
#' @export
residuals.hppm_st <- function(object, type = "raw", ..., bins = 24, sigma = NULL, new.coef = NULL) {
  check_unused(list(...))
  type <- check_residual_type(type)
  fit <- with_diagnostic_quadrature(with_coef(object, new.coef), check_count(bins, "bins", 1, 1e5))
  X <- data_pattern(fit)
  sites <- take_sites(quadrature_sites(fit$Q), fit$used)
  design <- quadrature_design(fit)
  h <- residual_weight(type, design$lambda)
  mass <- design$weight * design$lambda
  residual <- h * (design$is_data - mass)
  # A bin must not cut a box, whose volume is all at the dummy point's time.
  boxes <- fit$Q$param$nd[3] %||% bins
  edges <- snap_times(
    X$clock$period[1] +
      diff(X$clock$period) * unique(round(seq(0, boxes, length.out = bins + 1))) / boxes,
    X$clock
  )
  totals <- sum_rows(
    cbind(residual, h^2 * mass),
    findInterval(sites$t, edges, all.inside = TRUE),
    length(edges) - 1
  )
  structure(
    class = "stresiduals",
    list(
      time = data.frame(
        t = clock_times(edges[-1] - diff(edges) / 2, X$clock),
        residual = totals[, 1],
        sd = sqrt(totals[, 2])
      ),
      map = kernel_sum(
        sites,
        residual,
        X$window,
        optional(sigma, check_positive, "sigma") %||% (diameter(X$window) / 20),
        edge = TRUE
      ),
      points = data.frame(sites, residual = residual, is_data = design$is_data),
      type = type
    )
  )
}

#' @export
print.stresiduals <- function(x, ...) {
  total <- format(sum(x$time$residual), digits = 3)
  print_line("Space-time %s residuals, with total %s", residual_names[[x$type]], total)
  print(x$time, digits = 3, row.names = FALSE)
  invisible(x)
}

#' @rdname predict.hppm_st
#' @export
plot.stresiduals <- function(x, ...) {
  local_panels(2, c(1, 2), mar = c(4, 4, 2, 2))
  time <- x$time
  plot_band(
    time$t,
    time$residual,
    -2 * time$sd,
    2 * time$sd,
    list(xlab = "time", ylab = "residual", main = "Against time"),
    ...
  )
  graphics::abline(h = 0, lty = 2)
  plot_signed(x$map, "Over the map")
  invisible(x)
}
