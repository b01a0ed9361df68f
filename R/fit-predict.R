#' Predict from a fit
#'
#' @param object A fit from [ppm()].
#' @param window The region in which to predict. The default is the data's window. For
#'   `type = "count"` it may be a tessellation.
#' @param ngrid,dimyx The number of pixels in y and x.
#' @param eps The size of a pixel, instead of `ngrid`.
#' @param locations A point pattern, `sf` points or a data frame with `x` and `y`; or a mask, an
#'   image or a `terra` raster, at whose pixels to predict.
#' @param covariates Replacements for the fit's covariates: a named list, or a data frame with a row
#'   for each location.
#' @param type `"trend"` for the first-order term; `"cif"` (or `"lambda"`) for the conditional
#'   intensity given `X`; `"intensity"`; or `"count"` for the expected number of points. The last
#'   two are exact for a Poisson process. For a pairwise interaction they use the
#'   Poisson-saddlepoint approximation (Baddeley and Nair, 2012), and for others you must
#'   [simulate()]. With [types], `"probability"` gives each type's chance, given `X`.
#' @param se Whether to give standard errors too, by the delta method.
#' @param interval `"confidence"` for limits on the prediction, or `"prediction"` for limits on a
#'   count.
#' @param level The coverage of the interval.
#' @param correction The edge correction for the conditional intensity. The default is the fit's.
#' @param X The pattern that the conditional intensity is given. At a location that is one of its
#'   points, that point is left out.
#' @param ignore.hardcore If `TRUE`, the conditional intensity is not set to 0 inside a hard core.
#' @param ... Must be empty.
#' @param size For a fit with sizes, the size of the point at each place: see [BySize()]. By default
#'   it is that in `locations`, or else the median of its type. The prediction is the intensity that
#'   the type would have if all its points were of that size.
#' @param new.coef Coefficients to use in place of the fitted ones.
#' @param total An older way to ask for a count: `TRUE`, or the `window`.
#' @param rule.eps,rule.pix As in [spatstat.geom::as.mask()], where that has them.
#' @param coords The names of the columns with x and y, in tables that are given as `locations`, `X`
#'   or `window`: see [input].
#' @param hardcore As in [vcov.hppm()], for standard errors and intervals.
#' @return An image; or a vector if `locations` are points or `type` is `"count"`. An interval has
#'   two of them, as a list or a matrix. With `se`, a list of that and the standard error.
#' @references Baddeley, A. and Nair, G. (2012). Fast approximation of the intensity of Gibbs point
#'   processes. *Electronic Journal of Statistics* 6, 1155-1169.
#' @examples
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' plot(predict(fit, type = "cif"))
#' predict(fit, locations = data.frame(x = c(10, 90), y = 50))
#' @export
predict.hppm <- function(
  object,
  window = NULL,
  ngrid = NULL,
  locations = NULL,
  covariates = NULL,
  type = c("trend", "cif", "intensity", "count", "probability"),
  se = FALSE,
  interval = c("none", "confidence", "prediction"),
  level = 0.95,
  X = NULL,
  correction = NULL,
  ignore.hardcore = FALSE,
  ...,
  dimyx = NULL,
  eps = NULL,
  new.coef = NULL,
  hardcore = TRUE,
  coords = NULL,
  total = NULL,
  rule.eps = NULL,
  rule.pix = NULL,
  size = NULL
) {
  or_spatstat("predict.ppm", {
    check_unused(list(...), "spatstat.model::predict.ppm")
    type <- if (is.character(type) && length(type) > 1) type[1] else type
    type <- check_choice(type, "type", eval(formals()$type), c(lambda = "cif"))
    if (!isFALSE(total %||% FALSE)) {
      type <- "count"
    }
    window <- prediction_window(if (is.logical(total)) window else total %||% window, coords)
    interval <- check_choice(interval, "interval", eval(formals()$interval))
    fit <- with_coef(object, new.coef)
    errors <- prediction_errors(
      fit,
      type,
      check_flag(se, "se"),
      interval,
      hardcore,
      is.null(new.coef)
    )
    covariates <- check_data(covariates, "covariates", names(fit$first_order$variables))
    fit$first_order <- with_covariates(fit$first_order, covariates)
    given <- list(locations = locations, window = window, X = X)
    check_crs(c(fit$first_order$variables, given), Window(fit))
    fit$correction <- check_correction(correction %||% fit$correction)
    X <- given_pattern(X, fit, coords)
    check_correction_applies(fit$correction, fit$interaction, Window(X))
    target <- function(window) {
      check_pixels(
        window %||% Window(fit),
        ngrid %||% dimyx,
        eps,
        "ngrid",
        max(1, nlevels(X$marks))
      )
      rules <- Filter(length, list(rule.eps = rule.eps, rule.pix = rule.pix))
      prediction_target(window %||% Window(fit), locations, ngrid %||% dimyx, eps, coords, rules)
    }
    at <- function(sites) {
      predict_sites(fit, sites, type, X, check_flag(ignore.hardcore, "ignore.hardcore"))
    }
    finish <- function(prediction, shape) {
      with_errors(prediction, errors, se, interval, level, shape)
    }
    check_size_applies(fit, type, size)
    if (type == "count") {
      targets <- lapply(count_regions(fit, window, locations), target)
      return(
        for_each_type(
          fit,
          function(typed) finish(predict_counts(targets, function(u) at(typed(u))), identity)
        )
      )
    }
    place <- with_predicted_sizes(target(window), fit, size, locations)
    if (type == "probability") {
      return(type_probabilities(fit, place, X))
    }
    shape <- function(values) fill_target(place, values)
    given <- located_types(fit, locations, place$sites)
    if (is.null(given)) {
      for_each_type(fit, function(typed) finish(at(typed(place$sites)), shape))
    } else {
      finish(at(given), shape)
    }
  })
}

prediction_window <- function(window, coords) {
  if (inherits(window, "tess")) window else optional(window, check_window, "window", coords)
}

# The pattern that the conditional intensity is given.
given_pattern <- function(X, fit, coords) {
  types <- types_of(data_pattern(fit))
  if (has_sizes(data_pattern(fit))) {
    return(optional(X, given_sized_pattern, fit, coords) %||% data_pattern(fit))
  }
  if (is_bare(X)) {
    table <- read_table(X, "X", if (!is_geometry(X)) coords)
    table$sites <- located_types(fit, X, table$sites) %||% table$sites
    X <- as_planar(table, Window(fit), "X")
  }
  X <- X %||% data_pattern(fit)
  if (is.null(types) || !is.ppp(X)) {
    return(check_pattern(X, "X"))
  }
  check_typed_pattern(
    as_known_types(with_type_column(X, fit$spec$type_column, "X"), types, "X"),
    "X"
  )
}

count_regions <- function(fit, window, locations) {
  if (!is.null(locations)) {
    abort("argument", "`type = \"count\"` takes a `window`, not `locations`.")
  }
  check_simulable_trend(fit$first_order)
  check_fit_covers(fit, as.owin(window %||% Window(fit)))
  if (inherits(window, "tess")) tiles(window) else list(window)
}

# The prediction, and its gradient in the coefficients.
predict_sites <- function(fit, sites, type, X, ignore_hardcore) {
  check_has_intensity(fit, "This prediction")
  sites <- with_usual_sizes(sites, fit$first_order$sizes)
  own <- if (type == "cif") fit else without_interaction(fit)
  design <- site_design(
    own,
    sites,
    if (type == "cif") match_sites(sites, X) else integer(length(sites$x)),
    X
  )
  if (ignore_hardcore) {
    design$offset <- ifelse(design$offset == -Inf, design$trend_offset, design$offset)
  }
  value <- exp(linear_predictor(design, own$theta))
  if (type %in% c("intensity", "count")) {
    if (!is_poisson(fit$interaction)) {
      check_no_types(fit, "The approximate intensity")
    }
    value <- fitted_intensity(fit, value)
  }
  list(value = value, gradient = scale_rows(design$matrix, value))
}

predict_counts <- function(targets, at) {
  integrate <- function(target) {
    pixels <- at(target$sites)
    known <- !is.na(pixels$value)
    c(sum(pixels$value[known]), column_sums(pixels$gradient[known, , drop = FALSE])) *
      target$mask$xstep *
      target$mask$ystep
  }
  totals <- do.call(rbind, lapply(targets, integrate))
  list(value = setNames(totals[, 1], names(targets)), gradient = totals[, -1, drop = FALSE])
}

prediction_covariance <- function(fit, type, interval, hardcore) {
  if (type %in% c("intensity", "count") && !is_poisson(fit$interaction)) {
    abort(
      "unsupported",
      "The intensity of a model with interaction is approximate, and has no standard error."
    )
  }
  if (type == "probability") {
    abort("unsupported", "`type = \"probability\"` has no standard errors or intervals.")
  }
  if (interval == "prediction" && type != "count") {
    abort("unsupported", "`interval = \"prediction\"` applies only to `type = \"count\"`.")
  }
  kept <- type == "cif" | !fit$is_interaction
  if (!is.null(fit$pooled)) {
    return(member_covariance(fit)[kept, kept, drop = FALSE])
  }
  parts <- score_moments(fit, hardcore = check_flag(hardcore, "hardcore"))
  known_covariance(fit, sandwich(parts))[kept, kept, drop = FALSE]
}

# Adds standard errors by the delta method. `shape` turns values into the form to return.
with_errors <- function(prediction, covariance, se, interval, level, shape) {
  value <- prediction$value
  if (is.null(covariance)) {
    return(shape(value))
  }
  used <- which(!column_sums(abs(prediction$gradient)) %in% 0)
  gradient <- as.matrix(prediction$gradient[, used, drop = FALSE])
  covariance <- covariance[used, used, drop = FALSE]
  error <- sqrt(rowSums((gradient %*% replace_na(covariance, 0)) * gradient))
  error[rowSums(gradient[, is.na(diag(covariance)), drop = FALSE] != 0) > 0] <- NA
  estimate <- shape(value)
  if (interval != "none") {
    # A future count varies about its mean as well.
    limits <- normal_limits(
      value,
      sqrt(error^2 + (interval == "prediction") * value),
      level,
      sep = ""
    )
    if (interval == "prediction") {
      limits[] <- pmax(0, round(limits))
    }
    estimate <- if (is.im(estimate)) as.solist(lapply(asplit(limits, 2), shape)) else drop(limits)
  }
  if (se) {
    setNames(
      list(estimate, shape(error)),
      c(if (interval == "none") "estimate" else interval, "se")
    )
  } else {
    estimate
  }
}

# The sites at which to predict, and the mask whose pixels they are, if any.
prediction_target <- function(window, locations, dimyx, eps, coords = NULL, rules = NULL) {
  if (!is.null(locations) && !is.null(c(dimyx, eps))) {
    abort("argument", "Give `locations` or a grid size, not both.")
  }
  if (inherits(locations, "SpatRaster")) {
    locations <- terra_image(locations, "locations")
  }
  if (!is.null(locations) && !inherits(locations, c("owin", "im"))) {
    return(list(sites = check_sites(locations, "locations", if (is_bare(locations)) coords)))
  }
  window <- check_window(locations %||% window, "window")
  check_pixels(window, dimyx, eps, "ngrid")
  mask <- do.call(as.mask, c(list(window, dimyx = dimyx, eps = eps), pixel_rules(rules)))
  list(sites = mask_sites(mask), mask = mask)
}

# Those that are not the defaults, which are all that older versions of spatstat.geom have.
pixel_rules <- function(rules) {
  defaults <- c(rule.eps = "adjust.eps", rule.pix = "sample")
  rules <- Filter(length, Map(setdiff, lapply(rules, `[`, 1), defaults[names(rules)]))
  check_unused(rules[!names(rules) %in% names(formals(as.mask))])
  rules
}

# There are so many `copies` of each pixel, as for types, times or patterns.
check_pixels <- function(window, dimyx, eps, arg = "dimyx", copies = 1) {
  if (!is.null(dimyx)) {
    counts <- rep_len(check_count(dimyx, arg, least = 1, most = 1e4, lengths = 1:2), 2)
    check_grid_size(c(counts, copies), arg, "pixels")
  }
  if (!is.null(eps)) {
    check_grid_size(c(sidelengths(Frame(window)) / check_spacing(eps), copies), "eps", "pixels")
  }
}

fill_target <- function(target, values) {
  mask <- target$mask
  if (is.null(mask)) {
    return(values)
  }
  pixels <- replace(array(NA_real_, dim(mask$m)), mask$m, values)
  im(pixels, mask$xcol, mask$yrow, mask$xrange, mask$yrange, unitname(mask))
}

# The covariance of the coefficients, if it is needed. `is_estimate` says that they are the fit's.
prediction_errors <- function(fit, type, se, interval, hardcore, is_estimate) {
  if (se || interval != "none") {
    hint <- "Its coefficients' errors would leave out most of the doubt about the surface."
    refuse_habitat(fit$first_order, "the errors of a prediction", hint)
  }
  errors <- if (se || interval != "none") prediction_covariance(fit, type, interval, hardcore)
  if (interval != "none" && is_estimate) {
    warn_about_quadrature(fit)
  }
  errors
}
