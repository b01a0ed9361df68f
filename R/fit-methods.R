#' Basic methods for fits
#'
#' @param x,object,fit A fit from [ppm()].
#' @param ... Must be empty, except for `print()` and further fits for `AIC()`.
#' @param new.coef Coefficients to use in place of the fitted ones.
#' @param warn Whether to warn that a model with interaction has only a pseudolikelihood.
#' @param absolute Whether to add the window's area, the constant that makes the likelihood a
#'   density relative to the Poisson process of intensity 1.
#' @param k The penalty for each degree of freedom.
#' @param takeuchi Whether the degrees of freedom are the trace of \eqn{JH^{-1}}, where \eqn{J} is
#'   the variance of the score and \eqn{H} the Hessian, rather than the number of coefficients. The
#'   two agree for a Poisson process.
#' @param hardcore As in [vcov.hppm()], for \eqn{J}.
#' @param scale Not used.
#' @return `coef()` gives the canonical coefficients, and `nobs()` the number of data points.
#'   `logLik()` gives the log pseudolikelihood (or its logistic form), which for a Poisson process
#'   is the log likelihood; `deviance()`, `AIC()` and `extractAIC()` are built on it, so [step()]
#'   and [drop1()] work. `formula()`, `terms()` and `labels()` describe the trend.
#'
#'   `getglmfit()` gives the [glm()] or `gam` fit, or `NULL` if there was a closed form. Identical
#'   rows of that regression are merged, and its standard errors do not apply to a point process. If
#'   the window is far from the origin, its polynomial terms are about the window's centre.
#' @name hppm-methods
#' @examples
#' fit <- ppm(swedishpines ~ x + y, Strauss(9))
#' coef(fit)
#' logLik(fit, warn = FALSE)
#' formula(step(fit, trace = 0))
NULL

#' @rdname hppm-methods
#' @export
coef.hppm <- function(object, ...) reported_coef(object)

interaction_coef <- function(fit) fit$theta[fit$is_interaction]

data_pattern <- function(fit) fit$spec$X

with_coef <- function(fit, new_coef) {
  if (is_pooled(fit)) {
    return(with_pooled_coef(fit, new_coef))
  }
  fit <- upgrade_fit(fit)
  if (is.null(new_coef)) fit else with_theta(fit, centred_coef(fit, check_new_coef(new_coef, fit)))
}

check_new_coef <- function(new_coef, fit) {
  wanted <- paste(counted(length(fit$theta), "number"), "as in coef(), with no NA")
  if (is.numeric(new_coef) && length(new_coef) == length(fit$theta)) {
    new_coef[is.na(new_coef) & is_cancelled(fit)] <- 0
  }
  values <- check_numbers(new_coef, "new.coef", wanted, function(x) x < Inf, length(fit$theta))
  names(values) <- names(new_coef)
  unname(by_name(values, names(fit$theta), "new.coef", "coefficient"))
}

# What was computed at the estimate no longer holds.
with_theta <- function(fit, theta) {
  fit$theta[] <- theta
  fit[c("information", "regridded", "is_loose")] <- NULL
  fit
}

#' @rdname hppm-methods
#' @export
logLik.hppm <- function(object, ..., new.coef = NULL, warn = TRUE, absolute = FALSE) {
  check_unused(list(...))
  if (check_flag(warn, "warn") && has_interaction(object)) {
    warn(
      "pseudolikelihood",
      c(
        "The log likelihood is not available for a model with",
        "interaction; this is the log pseudolikelihood."
      )
    )
  }
  value <- if (is.null(new.coef)) {
    object$maxlogpl
  } else {
    log_pseudolikelihood(with_coef(object, new.coef))
  }
  if (check_flag(absolute, "absolute")) {
    value <- value + sum(object$Q$w[object$used])
  }
  structure(value, df = length(object$theta), class = "logLik")
}

#' @rdname hppm-methods
#' @export
deviance.hppm <- function(object, ...) {
  saturated <- (object$spec[["weights"]] %||% 1) * unlist(map_fits(object, saturated_value))
  2 * (sum(saturated) - object$maxlogpl)
}

saturated_value <- function(fit) {
  rows <- data_rows(fit)
  if (is_conditional(fit)) {
    0
  } else if (is_logistic(fit)) {
    sum(rep_len(log(dummy_intensity(fit, take_sites(data_pattern(fit), rows))), length(rows)))
  } else {
    -sum(1 + log(fit$Q$w[rows]))
  }
}

#' @rdname hppm-methods
#' @export
AIC.hppm <- function(object, ..., k = 2, takeuchi = TRUE, hardcore = TRUE) {
  criterion <- function(fit) extractAIC(fit, k = k, takeuchi = takeuchi, hardcore = hardcore)
  if (...length() == 0) {
    return(criterion(object)[2])
  }
  values <- vapply(list(object, ...), criterion, numeric(2))
  data.frame(
    df = values[1, ],
    AIC = values[2, ],
    row.names = make.unique(vapply(substitute(list(object, ...))[-1], deparse1, ""))
  )
}

#' @rdname hppm-methods
#' @export
extractAIC.hppm <- function(fit, scale = 0, k = 2, ..., takeuchi = TRUE, hardcore = TRUE) {
  df <- penalty <- length(fit$theta)
  if (check_flag(takeuchi, "takeuchi") && has_interaction(fit)) {
    parts <- if (is_pooled(fit)) {
      pooled_variance(fit, hardcore = hardcore, cluster = NULL)
    } else {
      fit <- replace(upgrade_fit(fit), "information", NULL)
      score_moments(fit, hardcore = check_flag(hardcore, "hardcore"))
    }
    # With no close pairs the trace has no value, and each coefficient counts as one.
    # So does each loose one.
    parts$kept <- parts$shown
    trace <- function() sum(parts$variance * bread(parts)) + sum(fit$is_loose)
    penalty <- tryCatch(trace(), hybridppm_error_singular = function(e) df)
  }
  c(df, check_nonnegative(k, "k") * penalty - 2 * fit$maxlogpl)
}

#' @rdname hppm-methods
#' @export
nobs.hppm <- function(object, ...) data_pattern(object)$n

#' @rdname hppm-methods
#' @export
formula.hppm <- function(x, ...) x$first_order$formula

#' @rdname hppm-methods
#' @export
terms.hppm <- function(x, ...) terms(formula(x), ...)

#' @rdname hppm-methods
#' @export
labels.hppm <- function(object, ...) attr(terms(object), "term.labels")

#' @rdname hppm-methods
#' @export
getglmfit <- function(object, ...) {
  if (inherits(object, "hppm")) {
    if (has_spreads(object)) {
      inform("no_glm", "There is no glm: a shrunken fit has a penalty.")
    } else if (is.null(object$glm) && !has_closed_form(object$spec)) {
      inform(
        "no_glm",
        "There is no glm: the design has more than %s entries, so it was solved as a sparse one.",
        format(most_dense_entries, big.mark = ",", scientific = FALSE)
      )
    }
    object$glm
  } else {
    forward_to_spatstat("spatstat.model", "getglmfit", object, ...)
  }
}

#' @export
as.owin.hppm <- function(W, ..., fatal = TRUE) Window(data_pattern(W))

#' @export
Window.hppm <- function(X, ...) Window(data_pattern(X))

#' @export
unitname.hppm <- function(x) unitname(data_pattern(x))

#' @export
`unitname<-.hppm` <- function(x, value) {
  unitname(x$spec$X$window) <- unitname(x$Q$data$window) <- unitname(x$Q$dummy$window) <- value
  x
}
