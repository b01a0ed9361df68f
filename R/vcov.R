#' Covariance of the estimates
#'
#' For a Poisson process this is the inverse Fisher information. For pseudolikelihood it is the
#' sandwich estimator of Coeurjolly and Rubak (2013), and for logistic fits that of Baddeley et al.
#' (2014), which adds the variance due to the dummy points. Both take linear time and memory. For
#' `method = "ho"` and `"mle"` it is the inverse of the simulated information; [summary()] gives
#' their Monte Carlo error too.
#'
#' The estimator sums over pairs of data points, so it misses the dependence that a hard core
#' causes: no pair is seen inside it. The default follows spatstat in this, and understates the
#' variance of the intercept when hard cores fill much of the window. `hardcore = TRUE` adds the
#' missing term. With `use.gam = TRUE` the penalty is ignored, with a warning.
#'
#' @param object A fit from [ppm()].
#' @param ... For `confint()`, arguments for `vcov()`. Otherwise it must be empty.
#' @param what `"vcov"`; `"corr"` for correlations; or `"fisher"` for the variance of the score.
#' @param fine Whether to estimate the Hessian by quadrature, rather than from the data points.
#' @param hessian If `TRUE`, the inverse Hessian is returned. It is no valid variance for a model
#'   with interaction.
#' @param new.coef Coefficients at which to evaluate the variance, in place of the fitted ones.
#' @param hardcore Whether to add the term for pairs inside a hard core.
#' @param parm,level The coefficients and the confidence level, as in [confint()].
#' @return A matrix.
#' @references Coeurjolly, J.-F. and Rubak, E. (2013). Fast covariance estimation for innovations
#'   computed from a spatial Gibbs point process. *Scandinavian Journal of Statistics* 40, 669-684.
#'
#'   Baddeley, A., Coeurjolly, J.-F., Rubak, E. and Waagepetersen, R. (2014). Logistic regression
#'   for spatial Gibbs point processes. *Biometrika* 101, 377-392.
#' @examples
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' vcov(fit)
#' confint(fit)
#' @export
vcov.hppm <- function(
  object,
  ...,
  what = "vcov",
  fine = FALSE,
  hessian = FALSE,
  hardcore = FALSE,
  new.coef = NULL
) {
  check_unused(list(...), "spatstat.model::vcov.ppm")
  object <- with_coef(object, new.coef)
  what <- check_choice(
    if (identical(what, "Fisher")) "fisher" else what,
    "what",
    c("vcov", "corr", "fisher")
  )
  if (!is.null(object$trend$gam)) {
    warn("gam", "The variance of a gam fit ignores its penalty.")
  }
  parts <- score_moments(
    object,
    check_flag(fine, "fine") || check_flag(hessian, "hessian"),
    check_flag(hardcore, "hardcore")
  )
  if (hessian) {
    parts$variance <- parts$hessian
  }
  if (what == "fisher") {
    back <- conversion(object, "from_raw")
    return(t(back) %*% parts$variance %*% back)
  }
  covariance <- report_covariance(object, sandwich(parts))
  if (what == "corr") cov2cor(covariance) else covariance
}

#' @rdname vcov.hppm
#' @export
confint.hppm <- function(object, parm, level = 0.95, ...) {
  limits <- normal_limits(coef(object), sqrt(diag(vcov(object, ...))), level)
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

normal_limits <- function(estimate, se, level, sep = " ") {
  tails <- (1 + c(-1, 1) * check_fraction(level, "level")) / 2
  limits <- estimate + outer(se, qnorm(tails))
  dimnames(limits) <- list(
    names(estimate),
    paste(format(100 * tails, trim = TRUE, digits = 3), "%", sep = sep)
  )
  limits
}

report_covariance <- function(fit, covariance) conversion(fit) %*% covariance %*% t(conversion(fit))

sandwich <- function(parts) {
  bread <- invert(parts$hessian, "The model's statistics")
  covariance <- bread %*% parts$variance %*% bread
  if (any(diag(covariance) < 0)) {
    warn(
      "variance",
      "An estimated variance is negative, as can happen with few points or strong attraction.",
      hint = "Use `fine = TRUE`, or `method = \"mle\"`."
    )
  }
  (covariance + t(covariance)) / 2
}

# Scaling first makes the result independent of the units of the covariates.
invert <- function(matrix, what) {
  if (length(matrix) == 0) {
    return(matrix)
  }
  scale <- outer(1 / sqrt(abs(diag(matrix))), 1 / sqrt(abs(diag(matrix))))
  scale *
    tryCatch(solve(matrix * scale, tol = 1e-15), error = function(e) {
      abort(
        "singular",
        what,
        " are constant or linearly dependent, so their variance cannot be inverted.",
        hint = "A term may have no close pairs, or repeat another."
      )
    })
}

check_estimated <- function(fit, what) {
  if (anyNA(fit$theta)) {
    abort(
      "aliased",
      what,
      " cannot be computed: the coefficient of ",
      backticked(names(which(is.na(fit$theta)))),
      " is NA.",
      hint = "Use emend() to drop the term."
    )
  }
}

# The sensitivity (`hessian`) and the `variance` of the fit's estimating function.
score_moments <- function(fit, fine = FALSE, hardcore = FALSE) {
  check_estimated(fit, "The variance")
  if (!is.null(fit$information)) {
    return(list(hessian = fit$information, variance = fit$information))
  }
  parts <- if (is_logistic(fit)) logistic_moments(fit) else pseudoscore_moments(fit, fine)
  if (!is_poisson(fit$interaction)) {
    parts$variance <- parts$variance +
      pair_variance(fit) +
      if (hardcore) hard_core_variance(fit) else 0
  }
  parts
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
# points.
pair_variance <- function(fit) {
  X <- data_pattern(fit)
  rows <- data_rows(fit)
  design <- quadrature_design(fit, rows)
  changes <- interaction_changes(fit$interaction, X, take_sites(X, rows), rows, fit$correction)
  i <- changes$site
  j <- match(changes$point, rows)
  reverse <- match(j * X$n + i, i * X$n + j, incomparables = NA)
  without <- changed_design(fit, design, changes)
  terms <- score_terms(fit, without$matrix, without$lambda)
  gain <- score_terms(fit, design$matrix, design$lambda)[i, , drop = FALSE] - terms
  both <- which(!is.na(reverse))
  excess <- (without$lambda / design$lambda[i] - 1)[both]
  crossprod(terms[both, , drop = FALSE] * excess, terms[reverse[both], , drop = FALSE]) +
    crossprod(gain[both, , drop = FALSE], gain[reverse[both], , drop = FALSE])
}

# The rows of `design` at the sites of `changes`, after each change.
changed_design <- function(fit, design, changes) {
  matrix <- design$matrix[changes$site, , drop = FALSE]
  matrix[, fit$is_interaction] <- matrix[, fit$is_interaction] + changes$matrix
  changed <- list(matrix = matrix, offset = design$trend_offset[changes$site] + changes$offset)
  c(changed, list(lambda = exp(linear_predictor(changed, fit$theta))))
}

# The part of A2 from pairs that cannot both occur: for each data point, the integral over its hard
# core as if it were not there.
hard_core_variance <- function(fit, nodes = 48) {
  hc <- max(describe_interaction(fit$interaction)$hard_core)
  if (hc == 0) {
    return(0)
  }
  rows <- data_rows(fit)
  owner <- rep(seq_along(rows), each = nodes)
  radius <- hc * sqrt((seq_len(nodes) - 0.5) / nodes)
  angle <- seq_along(owner) * pi * (3 - sqrt(5))
  sites <- take_sites(data_pattern(fit), rows[owner])
  sites <- list(x = sites$x + radius * cos(angle), y = sites$y + radius * sin(angle))
  around <- domain_design(fit, sites, rows[owner])
  integrals <- rowsum(score_terms(fit, around$matrix, around$lambda) * around$lambda, owner) *
    pi *
    hc^2 /
    nodes
  design <- quadrature_design(fit, rows)
  product <- crossprod(score_terms(fit, design$matrix, design$lambda), integrals)
  (product + t(product)) / 2
}
