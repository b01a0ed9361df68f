#' Methods for a fit to many patterns
#'
#' `summary()`, `confint()` and `tidy()` use t distributions if the fit has a `cluster`. They also
#' say when the grid, the missing border or the spread between patterns makes them wrong: see
#' [mppm()].
#'
#' @param x,object,fit A fit from [mppm()].
#' @param ... For `summary()`, `confint()` and `tidy()`, arguments of `vcov()`. For `update()`, a
#'   formula, an interaction, or named arguments of [mppm()].
#' @param cluster Other clusters than the fit's, or `NULL` for none.
#' @param what `"vcov"`, `"corr"`, or `"fisher"` for the variance of the score under the model.
#' @param err Accepted as in spatstat.
#' @param evaluate If `FALSE`, the result is a call that makes the fit.
#' @inheritParams vcov.hppm
#' @inheritParams hppm-methods
#' @inheritParams summary.hppm
#' @return As for one pattern: see [hppm-methods] and [summary.hppm()]. With clusters, the tables
#'   have the degrees of freedom too.
#' @name hmppm-methods
#' @examples
#' fit <- mppm(Neurons ~ group, pyramidal, Strauss(0.05), method = "logi", rbord = 0.05)
#' confint(fit, cluster = ~id)
#' tidy(update(fit, iformula = ~ Interaction * group, cluster = ~id))
NULL

#' @rdname hmppm-methods
#' @export
coef.hmppm <- function(object, ...) object$theta

#' @rdname hmppm-methods
#' @export
vcov.hmppm <- function(
  object,
  ...,
  what = "vcov",
  fine = FALSE,
  hardcore = TRUE,
  cluster = object$spec$cluster,
  new.coef = NULL,
  err = NULL
) {
  object <- with_pooled_coef(object, new.coef)
  what <- check_choice(sub("^F", "f", what), "what", c("vcov", "corr", "fisher"))
  cluster <- if (what != "fisher") cluster
  variance <- pooled_variance(object, ..., fine = fine, hardcore = hardcore, cluster = cluster)
  labels <- rep(list(names(object$theta)), 2)
  if (what == "fisher") {
    return(structure(variance$variance, dimnames = labels))
  }
  is_lost <- !is_estimated(object) | !attr(variance$inverse, "kept")
  if (!is.null(variance$clusters)) {
    is_lost <- is_lost | is_lone(cluster_loadings(variance, variance$inverse))
  }
  covariance <- structure(variance$covariance, dimnames = labels)
  covariance[is_lost, ] <- covariance[, is_lost] <- NA
  warn_if_negative(diag(covariance))
  if (what == "corr") covariance / sqrt(outer(diag(covariance), diag(covariance))) else covariance
}

# The coefficients with their tests, after any warnings about those.
coefficient_tests <- function(fit, level, ...) {
  variance <- pooled_variance(fit, ...)
  table <- contrast_table(fit, variance)
  warn_about_inference(fit, variance, table)
  with_tests(table, level)
}

#' @rdname hmppm-methods
#' @export
confint.hmppm <- function(object, parm, level = 0.95, ...) {
  table <- coefficient_tests(object, level, ...)
  limits <- normal_limits(object$theta, table$std.error, level)
  limits[] <- c(table$conf.low, table$conf.high)
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

#' @rdname hmppm-methods
#' @export
tidy.hmppm <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  table <- coefficient_tests(x, conf.level, ...)
  columns <- c(
    c("estimate", "std.error", "statistic", if (any(is.finite(table$df))) "df", "p.value"),
    if (check_flag(conf.int, "conf.int")) c("conf.low", "conf.high")
  )
  data.frame(term = names(x$theta), table[columns])
}

#' @rdname hmppm-methods
#' @export
glance.hmppm <- function(x, ...) {
  check_unused(list(...))
  data.frame(
    patterns = x$size[["patterns"]],
    nobs = nobs(x),
    df = length(x$theta),
    logLik = x$maxlogpl,
    AIC = AIC(x),
    method = x$spec$settings$method,
    valid = valid(x)
  )
}

#' @rdname hmppm-methods
#' @export
logLik.hmppm <- function(object, ..., warn = TRUE) {
  check_unused(list(...))
  if (check_flag(warn, "warn") && !is_pooled_poisson(object)) {
    warn_pseudolikelihood()
  }
  structure(object$maxlogpl, df = length(object$theta), class = "logLik")
}

#' @rdname hmppm-methods
#' @export
AIC.hmppm <- AIC.hppm

#' @rdname hmppm-methods
#' @export
extractAIC.hmppm <- function(fit, scale = 0, k = 2, ..., takeuchi = TRUE, hardcore = TRUE) {
  df <- penalty <- length(fit$theta)
  if (check_flag(takeuchi, "takeuchi") && !is_pooled_poisson(fit)) {
    parts <- pooled_variance(fit, hardcore = hardcore, cluster = NULL)
    penalty <- sum(parts$variance * partial_inverse(parts$hessian, parts$shown)) + sum(fit$is_loose)
  }
  c(df, check_nonnegative(k, "k") * penalty - 2 * fit$maxlogpl)
}

#' @rdname hmppm-methods
#' @export
nobs.hmppm <- function(object, ...) object$size[["points"]]

#' @rdname hmppm-methods
#' @export
formula.hmppm <- function(x, ...) x$spec$arguments$formula

#' @export
terms.hmppm <- function(x, ...) terms(formula(x), ...)

#' @export
#' @rawNamespace S3method(spatstat.model::valid, hmppm)
valid.hmppm <- function(object, ...) length(invalid_members(object)) == 0

#' @rdname hmppm-methods
#' @export
update.hmppm <- function(object, ..., evaluate = TRUE) {
  changes <- list(...)
  keys <- names2(changes)
  # step() writes its formulas as text.
  is_text <- !nzchar(keys) & vapply(changes, is.character, NA)
  changes[is_text] <- lapply(changes[is_text], as.formula, parent.frame())
  names(changes) <- unlist(Map(pooled_argument_name, changes, keys))
  if (any(c("random", "use.gam") %in% names(changes))) {
    return(update(spatstat_pool(object), ..., evaluate = evaluate))
  }
  check_unused(
    changes[!names(changes) %in% c(pooled_arguments, "gcontrol")],
    "spatstat.model::mppm"
  )
  spec <- revise_pooled_spec(object, changes)
  if ("data" %in% keys) {
    spec$name <- spec$arguments$name <- expression_name(substitute(list(...))$data)
  }
  refit <- function() fit_pooled(spec)
  if (check_flag(evaluate, "evaluate")) refit() else as.call(list(refit))
}

pooled_argument_name <- function(value, name) {
  if (nzchar(name)) {
    sub("^formula\\.$", "formula", name)
  } else if (inherits(value, "formula")) {
    "formula"
  } else if (inherits(value, "interact") || is.null(value)) {
    "interaction"
  } else {
    abort_argument(value, "...", "a formula, an interaction, or a named argument of mppm()")
  }
}

left_side <- function(formula) if (length(formula) == 3) formula[[2]]

revised_pooled_formula <- function(fit, new) {
  trend <- fit$model$trend
  old <- fit$spec$formula
  # What the trend found in the workspace may no longer be there.
  outer <- trend$variables[setdiff(names(trend$variables), names(fit$model$variables))]
  environment(old) <- list2env(c(outer, as.list(environment(trend$formula))), parent = globalenv())
  revised <- revised_formula(old, new, expands = FALSE)
  left <- if (!identical(left_side(new), quote(.))) left_side(new)
  left <- left %||% left_side(formula(fit))
  as.formula(as.call(c(quote(`~`), left, revised[[2]])), environment(revised))
}

revise_pooled_spec <- function(fit, changes) {
  arguments <- fit$spec$arguments
  changes$formula <- revised_pooled_formula(fit, changes[["formula"]] %||% ~.)
  if ("method" %in% names(changes)) {
    arguments[c("tol", if (identical(changes$method, "converged")) c("nd", "eps"))] <- list(NULL)
  }
  arguments[names(changes)] <- changes
  is_same_study <- !any(c("data", "by", "marks", "window", "coords") %in% names(changes)) &&
    identical(left_side(changes$formula), left_side(formula(fit)))
  spec <- pooled_spec(arguments, if (is_same_study) fit$spec$study)
  # The same dummy points make two fits comparable.
  if (is_same_study && !"method" %in% names(changes) && !is.null(spec$seeds)) {
    spec$seeds <- fit$spec$seeds %||% spec$seeds
  }
  spec
}
