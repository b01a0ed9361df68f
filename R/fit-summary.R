#' Summarise a fit
#'
#' `summary()` adds the quadrature and a table of standard errors to what `print()` shows. `tidy()`
#' and `glance()` give the same as data frames. `summary()` and `tidy()` warn if the residuals show
#' something that the model lacks: see [misfit].
#'
#' @param object,x A fit from [ppm()], or its summary.
#' @param ... Arguments for [vcov.hppm()], such as `variance = "blocks"`.
#' @param quick Anything but `FALSE` gives spatstat's own summary, as its functions expect.
#' @param conf.int,conf.level Whether to add confidence limits, and their level.
#' @return `coef(summary(fit))` is a data frame with spatstat's columns. For `method = "ho"` and
#'   `"mle"` it also has `MC.S.E.`, the Monte Carlo error of each estimate. With blocks, `df`,
#'   `tval` and `p.value` replace `Ztest` and `Zval`. `tidy()` has a row for each coefficient,
#'   and `glance()` one for the fit.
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
  tests <- single_tests(object, se)
  # The grid's bias takes time to find, so that waits for the printing.
  notes <- inference_notes(object, se, ..., omit = "quadrature")
  errors <- list(se = c(se), blocks = attr(se, "blocks"))
  new_summary(object, tests, !is.null(attr(se, "df")), errors, notes)
}

# For one pattern or many. `errors` has the fields that say where those come from.
new_summary <- function(fit, tests, is_student, errors, notes) {
  table <- summary_table(tests, names(fit$theta), is_student || has_spreads(fit))
  if (!is.null(fit$mc_covariance)) {
    table$MC.S.E. <- sqrt(diag(report_covariance(fit, fit$mc_covariance)))
  }
  is_pool <- is_pooled(fit)
  notes$few <- few_points_notes(tests, if (is_pool) pooled_labels(fit) else coefficient_labels(fit))
  signal_notes(notes["misfit"])
  fields <- c(list(fit = fit, coefficients = printed_rows(table, fit)), errors, list(notes = notes))
  structure(fields, class = if (is_pool) "summary.hmppm" else "summary.hppm")
}

# As with_tests(), for a fit to one pattern with these errors.
single_tests <- function(fit, se, level = 0.95) with_tests(single_errors(fit, se), level)

# spatstat's columns, or those for Student's t.
summary_table <- function(tests, labels, is_student) {
  table <- data.frame(
    Estimate = tests$estimate,
    S.E. = tests$std.error,
    CI95.lo = tests$conf.low,
    CI95.hi = tests$conf.high,
    row.names = if (length(labels)) make.unique(labels)
  )
  more <- if (is_student) {
    list(df = tests$df, tval = tests$statistic, p.value = tests$p.value)
  } else {
    list(Ztest = significance_stars(tests$p.value), Zval = tests$statistic)
  }
  cbind(table, more)
}

significance_stars <- function(p) cut(p, c(-1, 0.001, 0.01, 0.05, 1), c("***", "**", "*", ""))

# NA, with a warning that says why, if the variance cannot be computed. Errors from blocks have the
# attributes `df`, with a value for each, and `blocks`, the number of those.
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
  se <- sqrt(replace(variance, variance < 0, NA))
  if (all(is.na(se))) se else with_freedom(se, fit, ...)
}

#' @export
print.summary.hppm <- function(x, ...) {
  fit <- x$fit
  cat(format_heading(fit), sep = "\n")
  cat(format_sources(x), "", format_trend(fit$first_order), sep = "\n")
  if (!is_poisson(fit$interaction)) {
    cat(format_interaction(fit$interaction, interaction_coef(fit)), sep = "\n")
  }
  cat("\n")
  print_coefficient_table(x$coefficients, allows_gaps(fit))
  print_spreads(fit)
  print_notes(
    fit,
    c(list(quadrature = bias_note(fit, x[["se"]] %||% x$coefficients$S.E.)), x$notes)
  )
  invisible(x)
}

print_coefficient_table <- function(table, may_cut) {
  is_cut <- may_cut && nrow(table) > 2 * most_printed_rows
  print(if (is_cut) table[seq_len(most_printed_rows), ] else table, digits = 5)
  if (is_cut) {
    cat("and", nrow(table) - most_printed_rows, "more rows: see coef(summary()) and pair_table()\n")
  }
}

# The points that a `summary` rests on, and where its errors come from.
format_sources <- function(summary) {
  fit <- summary$fit
  n <- if (is_pooled(fit)) {
    Reduce(`+`, of_members(fit, "used"))
  } else {
    count_used(fit[["used"]], nobs(fit))
  }
  groups <- c(blocks = summary[["blocks"]], clusters = summary[["clusters"]])
  c(
    paste("Used", enumerate(c(
      counted(n[["data"]], "data point"),
      if (!is_conditional(fit)) counted(n[["dummy"]], "dummy point")
    ))),
    if (length(groups)) {
      sprintf("The errors come from the spread between %d %s.", groups, names(groups))
    } else if (is_pooled(fit)) {
      "The errors take every pattern to follow the model exactly."
    }
  )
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
  table <- coefficient_tests(x, conf.level, ...)
  columns <- c(
    c("estimate", "std.error", "statistic", if (any(is.finite(table$df))) "df", "p.value"),
    if (check_flag(conf.int, "conf.int")) c("conf.low", "conf.high")
  )
  table <- data.frame(term = as.character(names(x$theta)), table[columns])
  data.frame(printed_rows(table, x), row.names = NULL)
}

# The coefficients with their tests, after any warnings about those.
coefficient_tests <- function(fit, level, ...) {
  if (is_pooled(fit)) {
    variance <- pooled_variance(fit, ...)
    table <- contrast_table(fit, variance)
    warn_about_inference(fit, variance, table)
    return(with_tests(table, level))
  }
  se <- standard_errors(fit, ...)
  table <- single_tests(fit, se, level)
  warn_about_inference(fit, se, ...)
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
