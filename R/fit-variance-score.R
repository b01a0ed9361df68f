# The sensitivity (`hessian`) and the `variance` of the fit's estimating function.
score_moments <- function(fit, fine = FALSE, hardcore = TRUE) {
  check_estimated(fit, "The variance")
  if (!is.null(fit$information)) {
    return(list(hessian = fit$information, variance = fit$information))
  }
  parts <- if (is_logistic(fit)) logistic_moments(fit) else pseudoscore_moments(fit, fine)
  if (!is_poisson(fit$interaction)) {
    core <- if (hardcore) excluded_core(fit)
    parts$variance <- parts$variance +
      pair_variance(fit, core$least_factor %||% 0) +
      if (is.null(core)) 0 else hard_core_variance(fit, core)
  }
  parts
}

# The Hessian alone, by quadrature.
sensitivity <- function(fit) {
  check_estimated(fit, "The variance")
  fit$information %||%
    (if (is_logistic(fit)) logistic_moments(fit) else pseudoscore_moments(fit, TRUE))$hessian
}

weighted_square <- function(matrix, weight) crossprod(matrix, matrix * weight)

data_rows <- function(fit) which(fit$used[seq_len(nobs(fit))])

pseudoscore_moments <- function(fit, fine) {
  hessian <- if (has_closed_form(fit$spec)) {
    matrix(length(data_rows(fit)))
  } else if (fine || is_poisson(fit$interaction)) {
    design <- quadrature_design(fit)
    weighted_square(design$matrix, design$weight * design$lambda)
  } else {
    crossprod(quadrature_design(fit, data_rows(fit))$matrix)
  }
  list(hessian = hessian, variance = hessian)
}

# The estimating function sums this over the data, less its integral against lambda.
score_terms <- function(fit, matrix, lambda) {
  if (is_logistic(fit)) {
    matrix * (dummy_intensity(fit) / (lambda + dummy_intensity(fit)))
  } else {
    matrix
  }
}

# The terms A2 + A3 of Coeurjolly and Rubak, over the ordered pairs (i, j) of interacting data
# points. A2 leaves out the pairs whose factor is below `least_factor`.
pair_variance <- function(fit, least_factor) {
  X <- data_pattern(fit)
  rows <- data_rows(fit)
  design <- quadrature_design(fit, rows)
  changes <- interaction_changes(fit$interaction, X, take_sites(X, rows), rows, fit$correction)
  i <- changes$site
  j <- match(changes$point, rows)
  reverse <- match(pair_key(j, i, X$n), pair_key(i, j, X$n), incomparables = NA)
  without <- changed_design(fit, design, changes)
  terms <- score_terms(fit, without$matrix, without$lambda)
  gain <- score_terms(fit, design$matrix, design$lambda)[i, , drop = FALSE] - terms
  both <- which(!is.na(reverse))
  factor <- (design$lambda[i] / without$lambda)[both]
  excess <- (1 / factor - 1) * (factor >= least_factor)
  crossprod(terms[both, , drop = FALSE] * excess, terms[reverse[both], , drop = FALSE]) +
    crossprod(gain[both, , drop = FALSE], gain[reverse[both], , drop = FALSE])
}

# A double, because a product of two integers overflows above 46,340.
pair_key <- function(i, j, n) as.double(i) * n + j

# The rows of `design` at the sites of `changes`, after each change.
changed_design <- function(fit, design, changes) {
  matrix <- design$matrix[changes$site, , drop = FALSE]
  matrix[, fit$is_interaction] <- matrix[, fit$is_interaction] + changes$matrix
  changed <- list(matrix = matrix, offset = design$trend_offset[changes$site] + changes$offset)
  c(changed, list(lambda = exp(linear_predictor(changed, fit$theta))))
}
