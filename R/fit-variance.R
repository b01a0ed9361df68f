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
#' `use.gam = TRUE` it ignores the penalty, with a warning.
#'
#' `confint()` warns if the quadrature has biased the fit (see [ppm()]), or if the residuals show
#' something that the model lacks (see [misfit]).
#'
#' @section Blocks:
#' The model's variance is too small if the points form clumps that the model lacks.
#' `variance = "blocks"` asks only that distant parts of the window be independent. It is the
#' jackknife that leaves out each of \eqn{B} blocks in turn, by one Newton step. Intervals and tests
#' then use \eqn{t} on \eqn{B - 1} degrees of freedom. It does not remove a bias in the estimates.
#'
#' The blocks are compact, and have equal shares of the region in which the model is fitted. For
#' \eqn{n} points there are \eqn{1.2 n^{0.4}}, and at least 8. There are fewer if they would be less
#' than four reaches wide, but 8 may be as narrow as two. Fewer than 4 are refused. In space-time a
#' block spans the whole period, unless the trend has `t` or the window is too small.
#'
#' A coefficient that rests on less than a third of the blocks gets degrees of freedom for those
#' alone. If they are fewer than 10, its variance is at least that from the curvature.
#'
#' With `use.gam` it allows for the penalty, but not for the choice of its size, and `anova()`
#' refuses it. It does not apply to `"ho"` or `"mle"`. For [mppm()], use `cluster`.
#'
#' @param object A fit from [ppm()].
#' @param ... For `confint()`, arguments for `vcov()`. Otherwise it must be empty.
#' @param what `"vcov"`; `"corr"` for correlations; or `"fisher"` for the variance of the score.
#' @param fine Whether to estimate the Hessian by quadrature, rather than from the data points.
#' @param hessian If `TRUE`, the inverse Hessian is returned. It is no valid variance for a model
#'   with interaction.
#' @param new.coef Coefficients at which to evaluate the variance, in place of the fitted ones.
#' @param hardcore Whether the variance has the term for pairs inside a hard core.
#' @param variance `"model"` or `"blocks"`. By default, the one that [ppm()] was given.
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
#' confint(ppm(bei ~ grad, data = bei.extra), variance = "blocks")
#' @export
vcov.hppm <- function(
  object,
  ...,
  what = "vcov",
  fine = FALSE,
  hessian = FALSE,
  hardcore = TRUE,
  new.coef = NULL,
  variance = NULL
) {
  or_spatstat("vcov.ppm", {
    check_unused(list(...), "spatstat.model::vcov.ppm")
    object <- with_coef(object, new.coef)
    what <- check_choice(sub("^F", "f", what), "what", c("vcov", "corr", "fisher"))
    settings <- list(fine = fine, hessian = hessian, hardcore = hardcore)
    settings <- Map(check_flag, settings, names(settings))
    is_blocked <- uses_blocks(object, variance) && !hessian
    if (!is.null(object$first_order$gam) && !is_blocked) {
      warn("gam", "The variance of a gam fit ignores its penalty.")
    }
    inform_of_choice(object, "vcov")
    if (what == "fisher") {
      return(report_information(object, score_variance(object, is_blocked, settings)))
    }
    covariance <- report_covariance(object, fit_covariance(object, is_blocked, settings))
    if (what == "corr") cov2cor(covariance) else covariance
  })
}

model_moments <- function(fit, settings) {
  if (settings$hessian) {
    with_estimated(setNames(rep(list(sensitivity(fit)), 2), c("hessian", "variance")), fit)
  } else {
    score_moments(fit, settings$fine, settings$hardcore)
  }
}

score_variance <- function(fit, is_blocked, settings) {
  if (!is_blocked) {
    return(model_moments(fit, settings)$variance)
  }
  parts <- block_variance(fit)
  multiply(multiply(parts$hessian, parts$covariance), parts$hessian)
}

fit_covariance <- function(fit, is_blocked, settings) {
  if (is_blocked) {
    return(known_covariance(fit, block_variance(fit)))
  }
  if (!is.null(fit$pooled)) {
    return(member_covariance(fit))
  }
  is_summed <- settings$hessian || !has_plain_terms(fit)
  parts <- if (is_summed) model_moments(fit, settings) else score_moment_terms(fit)
  covariance <- known_covariance(fit, sandwich(parts, inverts = FALSE, labels = names(fit$theta)))
  hint <- if (!allows_gaps(fit)) "Use `fine = TRUE`, or `method = \"mle\"`."
  warn_if_negative(setNames(diag(covariance), names(fit$theta))[is_printed(fit)], hint)
  covariance
}

# The errors `se` that vcov() gave for these arguments, with the attributes of standard_errors().
with_freedom <- function(se, fit, ..., variance = NULL, hessian = FALSE, new.coef = NULL) {
  parts <- if (uses_blocks(fit, variance) && !hessian) block_variance(with_coef(fit, new.coef))
  parts <- parts %||% fit[["moments"]]
  structure(se, df = parts$df, blocks = parts$count)
}

#' @rdname vcov.hppm
#' @export
confint.hppm <- function(object, parm, level = 0.95, ...) {
  se <- with_freedom(sqrt(diag(vcov(object, ...))), object, ...)
  limits <- normal_limits(coef(object), se, level)
  limits[] <- unlist(single_tests(object, se, level)[c("conf.low", "conf.high")])
  warn_about_inference(object, se, ...)
  if (missing(parm)) printed_rows(limits, object) else limits[parm, , drop = FALSE]
}

# If `se` has degrees of freedom, they are Student's.
normal_limits <- function(estimate, se, level, sep = " ") {
  tails <- (1 + c(-1, 1) * check_fraction(level, "level")) / 2
  limits <- estimate + outer(c(se) * qt(tails[2], attr(se, "df") %||% Inf), c(-1, 1))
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
  labels <- list(names(fit$theta), names(fit$theta))
  if (identical(dimnames(covariance), labels)) covariance else `dimnames<-`(covariance, labels)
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

# The `parts` of score_moments(), with the `covariance` of all the finite coefficients, whether each
# `is_solved`, and, if it `inverts`, the `inverse` of their Hessian.
sandwich <- function(parts, inverts = TRUE, labels = colnames(parts$hessian)) {
  found <- if (is.null(parts$kept)) {
    kept <- rep(TRUE, nrow(parts$hessian))
    inverse <- structure(bread(parts), kept = kept)
    product <- multiply(multiply(inverse, parts$variance), t(inverse))
    list(inverse = inverse, covariance = (product + t(product)) / 2, is_solved = kept)
  } else {
    request <- parts[names(parts) %in% c("hessian", "variance", "kept", "design", "pairs")]
    if (!is.null(parts[["spread"]])) {
      request$variance <- request$variance + parts$spread
    }
    request <- c(request, list(inverts = inverts, labels = labels))
    run_core(core_inverse, request, "Computing the variance")
  }
  if (!all(is.finite(diag(found$covariance)[found$is_solved & (parts$shown %||% TRUE)]))) {
    abort("singular", "The model's intensity overflows, so its variance cannot be computed.")
  }
  c(parts, found)
}

# With NA for the coefficients that have no standard error.
known_covariance <- function(fit, variance = pooled_variance(fit)) {
  is_lost <- !is_estimated(fit) | !(variance$is_solved %||% attr(variance$inverse, "kept"))
  if (!is.null(variance$clusters)) {
    is_lost <- is_lost | is_lone(cluster_loadings(variance, variance$inverse))
  }
  covariance <- variance$covariance
  if (any(is_lost)) {
    covariance[is_lost, ] <- covariance[, is_lost] <- NA
  }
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
