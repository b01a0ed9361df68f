# What the results of build_hybrid() and sparse_ppm() take from their `$fit`.

#' @export
summary.hybrid_search <- function(object, ...) summary(object$fit, ...)

#' @export
summary.sparse_ppm <- summary.hybrid_search

#' @export
residuals.hybrid_search <- function(object, ...) residuals(object$fit, ...)

#' @export
residuals.sparse_ppm <- residuals.hybrid_search

#' @export
fitted.hybrid_search <- function(object, ...) fitted(object$fit, ...)

#' @export
fitted.sparse_ppm <- fitted.hybrid_search

#' @export
nobs.hybrid_search <- function(object, ...) nobs(object$fit, ...)

#' @export
nobs.sparse_ppm <- nobs.hybrid_search

#' @export
logLik.hybrid_search <- function(object, ...) logLik(object$fit, ...)

#' @export
logLik.sparse_ppm <- logLik.hybrid_search

#' @export
simulate.sparse_ppm <- simulate.hybrid_search

#' @export
envelope.hybrid_search <- function(Y, ...) envelope(Y$fit, ...)

#' @export
envelope.sparse_ppm <- envelope.hybrid_search

#' @export
vcov.hybrid_search <- function(object, ...) {
  abort(
    "unsupported",
    "The errors of a chosen model ignore the choice.",
    hint = c(
      "Use `$fit` to have them all the same.",
      if (inherits(object, "hybrid_search")) "bootstrap_search() allows for the search."
    )
  )
}

#' @export
vcov.sparse_ppm <- vcov.hybrid_search
