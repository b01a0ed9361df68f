#' Covariance of the estimates
#'
#' For a Poisson process this is the inverse Fisher information. For pseudolikelihood it is the
#' sandwich estimator of Coeurjolly and Rubak (2013), and for logistic fits that of Baddeley et al.
#' (2014), which adds the variance due to the dummy points. Both take linear time and memory. For
#' `method = "ho"` and `"mle"` it is the inverse of the simulated information; [summary()] gives
#' their Monte Carlo error too.
#'
#' A hard core makes points dependent too, though no pair is seen inside it. That term is
#' integrated about each data point. spatstat omits it, so its intervals are too narrow, for the
#' trend's slopes as well as the intercept; `hardcore = FALSE` gives its numbers. With
#' `use.gam = TRUE` the penalty is ignored, with a warning.
#'
#' `confint()` warns if the quadrature has biased the fit: see [ppm()].
#'
#' @param object A fit from [ppm()].
#' @param ... For `confint()`, arguments for `vcov()`. Otherwise it must be empty.
#' @param what `"vcov"`; `"corr"` for correlations; or `"fisher"` for the variance of the score.
#' @param fine Whether to estimate the Hessian by quadrature, rather than from the data points.
#' @param hessian If `TRUE`, the inverse Hessian is returned. It is no valid variance for a model
#'   with interaction.
#' @param new.coef Coefficients at which to evaluate the variance, in place of the fitted ones.
#' @param hardcore Whether the variance has the term for pairs inside a hard core.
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
  hardcore = TRUE,
  new.coef = NULL
) {
  or_spatstat("vcov.ppm", {
    check_unused(list(...), "spatstat.model::vcov.ppm")
    object <- with_coef(object, new.coef)
    what <- check_choice(sub("^F", "f", what), "what", c("vcov", "corr", "fisher"))
    if (!is.null(object$first_order$gam)) {
      warn("gam", "The variance of a gam fit ignores its penalty.")
    }
    if (!is.null(object$pooled) && what != "fisher") {
      covariance <- report_covariance(object, member_covariance(object))
      return(if (what == "corr") cov2cor(covariance) else covariance)
    }
    parts <- if (check_flag(hessian, "hessian")) {
      with_estimated(setNames(rep(list(sensitivity(object)), 2), c("hessian", "variance")), object)
    } else {
      score_moments(object, check_flag(fine, "fine"), check_flag(hardcore, "hardcore"))
    }
    if (what == "fisher") {
      return(report_information(object, parts$variance))
    }
    covariance <- known_covariance(object, sandwich(parts))
    hint <- if (!allows_gaps(object)) "Use `fine = TRUE`, or `method = \"mle\"`."
    warn_if_negative(setNames(diag(covariance), names(object$theta)), hint)
    covariance <- report_covariance(object, covariance)
    if (what == "corr") cov2cor(covariance) else covariance
  })
}

#' @rdname vcov.hppm
#' @export
confint.hppm <- function(object, parm, level = 0.95, ...) {
  se <- sqrt(diag(vcov(object, ...)))
  warn_about_quadrature(object, se)
  limits <- normal_limits(coef(object), se, level)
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

# NA stays where it is.
report_covariance <- function(fit, covariance) {
  if (is_centred(fit)) {
    converted <- multiply(multiply(conversion(fit), replace_na(covariance, 0)), t(conversion(fit)))
    covariance <- replace(converted, is.na(covariance), NA)
  }
  dimnames(covariance) <- list(names(fit$theta), names(fit$theta))
  covariance
}

report_information <- function(fit, information) {
  back <- conversion(fit, "from_raw")
  if (is_centred(fit)) {
    information <- multiply(multiply(t(back), information), back)
  }
  structure(information, dimnames = dimnames(back))
}

# The inverse of the sensitivity. With types, only the coefficients that are `kept` take part.
bread <- function(parts) {
  if (is.null(parts$kept)) invert(parts$hessian) else partial_inverse(parts$hessian, parts$kept)
}

# The `parts` of score_moments(), with the `inverse` of their Hessian and the `covariance` of all
# the finite coefficients.
sandwich <- function(parts) {
  inverse <- bread(parts)
  kept <- attr(inverse, "kept") <- attr(inverse, "kept") %||% rep(TRUE, nrow(inverse))
  slices <- inverse[, kept, drop = FALSE]
  covariance <- multiply(multiply(slices, parts$variance[kept, kept, drop = FALSE]), t(slices))
  is_shown <- kept & (parts$shown %||% TRUE)
  if (!all(is.finite(covariance[is_shown, is_shown]))) {
    abort("singular", "The model's intensity overflows, so its variance cannot be computed.")
  }
  c(parts, list(inverse = inverse, covariance = (covariance + t(covariance)) / 2))
}

# With NA for the coefficients that have no standard error.
known_covariance <- function(fit, variance = pooled_variance(fit)) {
  is_lost <- !is_estimated(fit) | !attr(variance$inverse, "kept")
  if (!is.null(variance$clusters)) {
    is_lost <- is_lost | is_lone(cluster_loadings(variance, variance$inverse))
  }
  covariance <- variance$covariance
  covariance[is_lost, ] <- covariance[, is_lost] <- NA
  covariance
}

warn_if_negative <- function(variances, hint = NULL) {
  if (any(variances < 0, na.rm = TRUE)) {
    warn(
      "variance",
      "An estimated variance is negative (%s), as can happen with few points or strong attraction.",
      enumerate(names(which(variances < 0))),
      hint = hint
    )
  }
}

# Scaling first makes the result independent of the units of the covariates.
invert <- function(matrix, what = "The model's statistics") {
  if (length(matrix) == 0) {
    return(matrix)
  }
  scale <- outer(1 / sqrt(abs(diag(matrix))), 1 / sqrt(abs(diag(matrix))))
  # Some versions of solve() pass NaN through.
  inverse <- scale * tryCatch(solve(matrix * scale, tol = 1e-15), error = function(e) NaN)
  if (anyNA(inverse)) {
    abort(
      "singular",
      "%s are constant or linearly dependent, so their variance cannot be inverted.",
      what,
      hint = "A term may have no close pairs, or repeat another."
    )
  }
  inverse
}
