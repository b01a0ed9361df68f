# The logistic regression estimator of Baddeley, Coeurjolly, Rubak and Waagepetersen (2014).

is_logistic <- function(fit) inherits(fit[["Q"]], "logiquad")

# At these sites, if it differs by type. NULL unless the fit is logistic.
dummy_intensity <- function(fit, sites = NULL) {
  if (is_logistic(fit)) rho_at(fit[["Q"]]$param$rho, sites$marks)
}

rho_at <- function(rho, marks) if (length(rho) > 1) rho[as.integer(marks)] else rho

# The sensitivity, and the variance but for the terms from pairs of data points. Sums over data and
# dummy points together estimate integrals against lambda + rho.
logistic_moments <- function(fit, design = quadrature_design(fit)) {
  if (has_stream(fit)) {
    return(streamed_logistic_moments(fit))
  }
  p <- design$lambda / (design$lambda + design$rho)
  square <- function(terms) do.call(weighted_square, c(list(design$matrix), terms))
  parts <- lapply(logistic_terms(fit, design), square)
  if (!has_path(fit)) {
    parts$variance <- parts$variance + dummy_variance(fit, design, p)
  }
  parts
}

has_path <- function(fit) is_logistic(fit) && identical(fit[["Q"]]$param$how, "path")

# Their arguments for weighted_square(). On a path, each dummy point and the next show the variance
# of their sum.
logistic_terms <- function(fit, design) {
  p <- design$lambda / (design$lambda + design$rho)
  path <- if (has_path(fit)) which(!design$is_data)
  list(
    hessian = list(weight = p * (1 - p)),
    variance = list(weight = p * (1 - p)^2, path = path, factors = if (length(path)) p[path])
  )
}

# The variance of the sum of Z p over the dummy points, given the data.
dummy_variance <- function(fit, design, p) {
  how <- fit$Q$param$how
  is_stratified <- how %in% c("stratrand", "grid", "transgrid")
  if (is_stratified && is_known_everywhere(fit)) {
    return(stratified_variance(fit, scale_rows(design$matrix, p), !design$is_data))
  }
  poisson <- weighted_square(design$matrix, p^2 * (1 - p))
  if (how != "binomial") {
    return(poisson)
  }
  total <- column_sums(scale_rows(design$matrix, p * (1 - p)))
  poisson - outer(total, total) / sum(!design$is_data & design$offset > -Inf)
}

# Half the squared difference between two points in each tile. The second points follow a fixed
# sequence, which is as good as random ones and gives the same answer every time.
stratified_variance <- function(fit, values, is_dummy) {
  tiles <- as.mask(Frame(fit$Q$dummy), dimyx = rev(fit$Q$param$nd))
  centres <- pixel_centres(tiles)
  k <- seq_along(centres$x)
  sites <- list(
    x = centres$x + ((k * 0.7548776662466927) %% 1 - 0.5) * tiles$xstep,
    y = centres$y + ((k * 0.5698402909980532) %% 1 - 0.5) * tiles$ystep
  )
  types <- types_of(fit$Q$data)
  if (!is.null(types)) {
    sites <- with_types(sites, 1 + (k * sqrt(2)) %% 1 * length(types), types)
  }
  second <- domain_design(fit, with_drawn_sizes(sites, fit$first_order$sizes))
  terms <- scale_rows(second$matrix, second$lambda / (second$lambda + dummy_intensity(fit)))
  first <- nearest_pixel(
    tiles,
    take_sites(quadrature_sites(fit$Q), which(fit$used)[is_dummy])
  )$index
  own <- values[is_dummy, , drop = FALSE]
  product <- cross(own, terms[first, , drop = FALSE])
  (weighted_square(own) + weighted_square(terms) - product - t(product)) / 2
}
