# The sensitivity (`hessian`) and the `variance` of the fit's estimating function.
score_moments <- function(fit, fine = FALSE, hardcore = TRUE, design = summed_design(fit)) {
  check_estimated(fit, "The variance")
  if (!is.null(fit$information)) {
    parts <- list(hessian = fit$information, variance = fit$information)
    return(if (has_spreads(fit)) with_estimated(parts, fit) else parts)
  }
  if (is_conditional(fit)) {
    return(conditional_moments(fit))
  }
  delayedAssign("data", data_design(fit))
  parts <- if (is_logistic(fit)) {
    logistic_moments(fit, design)
  } else {
    pseudoscore_moments(fit, fine, data, design)
  }
  parts$variance <- parts$variance + dependence_variance(fit, data, hardcore)
  with_estimated(parts, fit)
}

# Whether the core can sum both matrices itself, so that R need hold neither.
has_plain_terms <- function(fit) {
  has_path(fit) && is.null(fit$information) && !is_poisson(fit$interaction) &&
    is.null(excluded_core(fit)) && !any(has_stream(fit), has_spreads(fit))
}

# As score_moments(), with the terms of each matrix in its place. Only sandwich() takes those.
score_moment_terms <- function(fit) {
  design <- quadrature_design(fit)
  parts <- logistic_terms(fit, design)
  parts$hessian$ridge <- unname(fit$ridge)
  pairs <- pair_terms(fit, data_design(fit), 0)
  c(parts, list(design = core_matrix(design$matrix), pairs = pairs), kept_and_shown(fit))
}

# What the interaction adds to the variance of the score. `data` is from data_design().
dependence_variance <- function(fit, data, hardcore) {
  if (is_poisson(fit$interaction)) {
    return(0)
  }
  core <- if (hardcore) excluded_core(fit)
  pair_variance(fit, data, core$least_factor %||% 0) +
    if (is.null(core)) 0 else hard_core_variance(fit, data, core)
}

# The Hessian alone, by quadrature.
sensitivity <- function(fit) {
  check_estimated(fit, "The variance")
  if (is_conditional(fit)) {
    return(conditional_moments(fit)$hessian)
  }
  fit$information %||%
    (if (is_logistic(fit)) logistic_moments(fit) else pseudoscore_moments(fit, TRUE))$hessian
}

pseudoscore_moments <- function(
  fit,
  fine,
  data = data_design(fit),
  design = summed_design(fit)
) {
  hessian <- if (has_closed_form(fit$spec)) {
    matrix(length(data_rows(fit)))
  } else if (!fine && !is_poisson(fit$interaction)) {
    weighted_square(data$matrix)
  }
  if (is.null(hessian) || lacks_curvature(fit, hessian)) {
    hessian <- weighted_square(design$matrix, design$weight * design$lambda)
  }
  list(hessian = hessian, variance = hessian)
}

# A rare type's few points cannot show the curvature along all its coefficients.
lacks_curvature <- function(fit, hessian) {
  if (!inherits(fit, "hppm_types") || has_closed_form(fit$spec)) {
    return(FALSE)
  }
  "ByType" %in% creators(fit$interaction) || any(fit$is_loose) || is_deficient(hessian, fit)
}

is_deficient <- function(hessian, fit) {
  any(attr(partial_inverse(hessian, is_estimated(fit)), "kept") != is_estimated(fit))
}

# The estimating function sums this over the data, less its integral against lambda.
score_terms <- function(fit, matrix, lambda, rho = dummy_intensity(fit)) {
  if (is_logistic(fit)) scale_rows(matrix, rho / (lambda + rho)) else matrix
}

# The terms A2 + A3 of Coeurjolly and Rubak, over the ordered pairs (i, j) of interacting data
# points. A2 leaves out the pairs whose factor is below `least_factor`.
pair_variance <- function(fit, data, least_factor) {
  request <- pair_terms(fit, data, least_factor)
  run_core(core_pair_variance, request, "Computing the variance")$variance
}

pair_terms <- function(fit, data, least_factor) {
  X <- data_pattern(fit)
  request <- list(
    terms = core_terms(fit$interaction),
    design = core_matrix(data$matrix),
    columns = which(fit$is_interaction),
    lambda = data$lambda,
    theta = core_theta(interaction_coef(fit)),
    rho = if (is_logistic(fit)) rep_len(data$rho, length(data$rows)),
    # A coefficient on its way to infinity must not swamp the others.
    least_factor = max(least_factor, 1e-3 * any(fit$is_loose)),
    weight = if (is_weighted(fit$correction)) core_edge_weight(fit$correction, Window(X), Window(X))
  )
  c(core_sample(X, take_sites(X, data$rows), data$rows, fit$correction), request)
}
