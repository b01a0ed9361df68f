#' Predict from a fit
#'
#' @param object A fit from [ppm()].
#' @param window The region in which to predict. The default is the data's window. For
#'   `type = "count"` it may be a tessellation.
#' @param ngrid,dimyx The number of pixels in y and x.
#' @param eps The size of a pixel, instead of `ngrid`.
#' @param locations A point pattern or a data frame with `x` and `y`; or a mask or an image, at
#'   whose pixels to predict.
#' @param covariates Replacements for the fit's covariates: a named list, or a data frame with a row
#'   for each location.
#' @param type `"trend"` for the first-order term; `"cif"` (or `"lambda"`) for the conditional
#'   intensity given `X`; `"intensity"`; or `"count"` for the expected number of points. The last
#'   two are exact for a Poisson process. For a pairwise interaction they use the
#'   Poisson-saddlepoint approximation (Baddeley and Nair, 2012), and for others you must
#'   [simulate()].
#' @param X The pattern that the conditional intensity is given. At a location that is one of its
#'   points, that point is left out.
#' @param ignore.hardcore If `TRUE`, the conditional intensity is not set to 0 inside a hard core.
#' @param ... Must be empty.
#' @param new.coef Coefficients to use in place of the fitted ones.
#' @return An image; or a vector if `locations` are points or `type` is `"count"`.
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
  type = c("trend", "cif", "intensity", "count"),
  X = NULL,
  ignore.hardcore = FALSE,
  ...,
  dimyx = NULL,
  eps = NULL,
  new.coef = NULL
) {
  check_unused(list(...), "spatstat.model::predict.ppm")
  type <- check_choice(if (identical(type, "lambda")) "cif" else type, "type", eval(formals()$type))
  fit <- with_coef(object, new.coef)
  fit$trend <- with_covariates(fit$trend, check_data(covariates, "covariates"))
  X <- check_pattern(X %||% data_pattern(fit), "X")
  target <- function(window) {
    prediction_target(window %||% Window(data_pattern(fit)), locations, ngrid %||% dimyx, eps)
  }
  if (type == "count") {
    count <- function(window) {
      integral(fill_target(target(window), function(at) fitted_intensity(fit, at)))
    }
    if (!is.null(locations)) {
      abort("argument", "`type = \"count\"` takes a `window`, not `locations`.")
    }
    return(if (is.tess(window)) vapply(tiles(window), count, 0) else count(window))
  }
  fill_target(
    target(window),
    switch(
      type,
      trend = function(at) exp(log_trend(fit, at)),
      cif = function(at) exp(log_trend(fit, at) + log_interaction(fit, X, at, ignore.hardcore)),
      intensity = function(at) fitted_intensity(fit, at)
    )
  )
}

# The sites at which to predict, and the mask whose pixels they are, if any.
prediction_target <- function(window, locations, dimyx, eps) {
  if (!is.null(locations) && !is.null(c(dimyx, eps))) {
    abort("argument", "Give `locations` or a grid size, not both.")
  }
  if (!is.null(locations) && !inherits(locations, c("owin", "im"))) {
    return(list(sites = check_sites(locations, "locations")))
  }
  if (!is.null(dimyx)) {
    check_count(dimyx, "ngrid", least = 1, most = 1e4, lengths = 1:2)
  }
  if (!is.null(eps)) {
    check_numbers(eps, "eps", "one or two positive numbers", is_positive, 1:2)
  }
  mask <- as.mask(check_window(locations %||% window, "window"), dimyx = dimyx, eps = eps)
  list(sites = take_sites(pixel_centres(mask), which(mask$m)), mask = mask)
}

# In the order of an image's values.
pixel_centres <- function(grid) {
  list(x = rep(grid$xcol, each = length(grid$yrow)), y = rep(grid$yrow, length(grid$xcol)))
}

fill_target <- function(target, f) {
  values <- f(target$sites)
  mask <- target$mask
  if (is.null(mask)) {
    return(values)
  }
  pixels <- replace(array(NA_real_, dim(mask$m)), mask$m, values)
  im(pixels, mask$xcol, mask$yrow, mask$xrange, mask$yrange, unitname(mask))
}

log_interaction <- function(fit, X, sites, ignore_hardcore = FALSE) {
  key <- function(sites) complex(real = sites$x, imaginary = sites$y)
  terms <- interaction_columns(fit$interaction, X, sites, match(key(sites), key(X), nomatch = 0))
  if (check_flag(ignore_hardcore, "ignore.hardcore")) {
    terms$offset[terms$offset == -Inf] <- 0
  }
  linear_predictor(terms, interaction_coef(fit))
}

# The factor that a lone pair of points at each distance contributes.
pair_factor <- function(fit, distances) {
  sites <- list(x = as.double(distances), y = numeric(length(distances)))
  terms <- interaction_columns(
    fit$interaction,
    list(x = 0, y = 0),
    sites,
    integer(length(distances))
  )
  exp(linear_predictor(terms, interaction_coef(fit)))
}

# Solves lambda = beta exp(-lambda G), where G is the integral of 1 - pair_factor over the plane.
fitted_intensity <- function(fit, sites) {
  beta <- exp(log_trend(fit, sites))
  if (is_poisson(fit$interaction)) {
    return(beta)
  }
  cost <- if (all(describe_interaction(fit$interaction)$pairwise)) exclusion_area(fit)
  if (!isTRUE(cost >= 0)) {
    abort(
      "unsupported",
      "The intensity is approximated only for pairwise interactions that repel overall.",
      hint = "Estimate it from simulate(fit, nsim), or see spatstat.model::intensity.ppm()."
    )
  }
  if (cost == 0) beta else lambert_w(beta * cost) / cost
}

exclusion_area <- function(fit) {
  reach <- reach(fit, epsilon = 1e-9)
  radii <- unlist(lapply(components(fit$interaction), `[[`, "par"))
  edges <- sort(unique(c(reach * (0:4096 / 4096)^2, radii[radii > 0 & radii < reach])))
  middles <- (edges[-1] + edges[-length(edges)]) / 2
  sum(pi * diff(edges^2) * (1 - pair_factor(fit, middles)))
}

# The root of w exp(w) = z, for z >= 0, by Newton's method from above.
lambert_w <- function(z) {
  w <- log1p(z)
  for (iteration in 1:30) {
    w <- w - (w - z * exp(-w)) / (1 + w)
  }
  w
}
