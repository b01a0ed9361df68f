# What the results of build_hybrid() and sparse_ppm() take from their `$fit`.

of_chosen_fit <- function(generic) function(object, ...) generic(object$fit, ...)

#' @export
summary.hybrid_search <- of_chosen_fit(summary)

#' @export
residuals.hybrid_search <- of_chosen_fit(residuals)

#' @export
fitted.hybrid_search <- of_chosen_fit(fitted)

#' @export
nobs.hybrid_search <- of_chosen_fit(nobs)

#' @export
logLik.hybrid_search <- of_chosen_fit(logLik)

#' @export
summary.sparse_ppm <- of_chosen_fit(summary)

#' @export
residuals.sparse_ppm <- of_chosen_fit(residuals)

#' @export
fitted.sparse_ppm <- of_chosen_fit(fitted)

#' @export
nobs.sparse_ppm <- of_chosen_fit(nobs)

#' @export
logLik.sparse_ppm <- of_chosen_fit(logLik)

#' @export
simulate.sparse_ppm <- function(object, nsim = 1, seed = NULL, ...) {
  simulate(object$fit, nsim, seed, ...)
}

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
