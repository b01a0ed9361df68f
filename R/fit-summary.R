#' Summarise a fit
#'
#' `summary()` adds the quadrature and a table of standard errors to what `print()` shows. `tidy()`
#' and `glance()` give the same as data frames.
#'
#' @param object,x A fit from [ppm()], or its summary.
#' @param ... Arguments for [vcov.hppm()].
#' @param quick Anything but `FALSE` gives spatstat's own summary, as its functions expect.
#' @param conf.int,conf.level Whether to add confidence limits, and their level.
#' @return `coef(summary(fit))` is a data frame with spatstat's columns. For `method = "ho"` and
#'   `"mle"` it also has `MC.S.E.`, the Monte Carlo error of each estimate. `tidy()` has a row for
#'   each coefficient, and `glance()` one for the fit.
#' @examples
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' summary(fit)
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' @export
summary.hppm <- function(object, ..., quick = FALSE) {
  if (!isFALSE(quick)) {
    return(summary(spatstat_fit(object), ..., quick = quick))
  }
  se <- standard_errors(object, ...)
  estimate <- coef(object)
  limits <- normal_limits(estimate, se, 0.95)
  z <- estimate / se
  table <- data.frame(
    Estimate = estimate,
    S.E. = se,
    CI95.lo = limits[, 1],
    CI95.hi = limits[, 2],
    Ztest = significance_stars(2 * pnorm(-abs(z))),
    Zval = z
  )
  if (!is.null(object$mc_covariance)) {
    table$MC.S.E. <- sqrt(diag(report_covariance(object, object$mc_covariance)))
  }
  structure(list(fit = object, coefficients = table), class = "summary.hppm")
}

significance_stars <- function(p) cut(p, c(-1, 0.001, 0.01, 0.05, 1), c("***", "**", "*", ""))

# NA, with a warning that says why, if the variance cannot be computed.
standard_errors <- function(fit, ...) {
  give_up <- function(e) {
    warn("variance", "There are no standard errors. %s", conditionMessage(e))
    fit$theta * NA
  }
  variance <- tryCatch(
    diag(vcov(fit, ...)),
    hybridppm_error_singular = give_up,
    hybridppm_error_aliased = give_up,
    hybridppm_error_unsupported = function(e) if (length(e$arguments)) stop(e) else give_up(e)
  )
  sqrt(replace(variance, variance < 0, NA))
}

#' @export
print.summary.hppm <- function(x, ...) {
  fit <- x$fit
  cat(format_heading(fit), sep = "\n")
  cat(format_quadrature(fit), "", paste("Log trend:", deparse1(formula(fit))), sep = "\n")
  if (!is_poisson(fit$interaction)) {
    cat(format_interaction(fit$interaction, interaction_coef(fit)), sep = "\n")
  }
  cat("\n")
  print_coefficient_table(x$coefficients, inherits(fit, "hppm_types"))
  print_notes(fit, x$coefficients$S.E.)
  invisible(x)
}

print_coefficient_table <- function(table, may_cut) {
  is_cut <- may_cut && nrow(table) > 2 * most_printed_rows
  print(if (is_cut) table[seq_len(most_printed_rows), ] else table, digits = 5)
  if (is_cut) {
    cat("and", nrow(table) - most_printed_rows, "more rows: see coef(summary()) and pair_table()\n")
  }
}

format_quadrature <- function(fit) {
  n <- count_used(fit[["used"]], nobs(fit))
  paste("Used", counted(n[["data"]], "data point"), "and", counted(n[["dummy"]], "dummy point"))
}

#' @importFrom generics tidy
#' @examples
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' tidy(fit)
#' glance(fit)
#' envelope(fit, nsim = 19)
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @rdname summary.hppm
#' @export
tidy.hppm <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  estimate <- unname(coef(x))
  se <- unname(standard_errors(x, ...))
  warn_about_quadrature(x, se)
  table <- data.frame(
    term = as.character(names(coef(x))),
    estimate = estimate,
    std.error = se,
    statistic = estimate / se,
    p.value = 2 * pnorm(-abs(estimate / se))
  )
  if (check_flag(conf.int, "conf.int")) {
    table[c("conf.low", "conf.high")] <- normal_limits(estimate, se, conf.level)
  }
  table
}

#' @rdname summary.hppm
#' @export
glance.hppm <- function(x, ...) {
  check_unused(list(...))
  data.frame(
    nobs = nobs(x),
    df = length(x$theta),
    logLik = x$maxlogpl,
    AIC = AIC(x),
    deviance = deviance(x),
    method = x$method,
    correction = x$correction,
    reach = reach(x),
    valid = valid(x)
  )
}
