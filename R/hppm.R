#' Basic methods for fits
#'
#' @param x,object A fit from [ppm()].
#' @param ... Must be empty, except for `print()`.
#' @param new.coef Coefficients to use in place of the fitted ones.
#' @param warn Whether to warn that a model with interaction has only a pseudolikelihood.
#' @param absolute Whether to add the window's area, the constant that makes the likelihood a
#'   density relative to the Poisson process of intensity 1.
#' @return `coef()` gives the canonical coefficients. `logLik()` gives the maximised log
#'   pseudolikelihood, which for a Poisson process is the log likelihood. `getglmfit()` gives the
#'   [glm()] fit, or `NULL` if there was a closed form. Identical rows of that regression are
#'   merged, and its standard errors do not apply to a point process.
#' @name hppm-methods
#' @examples
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' coef(fit)
#' logLik(fit, warn = FALSE)
#' getglmfit(fit)
NULL

#' @rdname hppm-methods
#' @export
coef.hppm <- function(object, ...) object$theta

interaction_coef <- function(fit) fit$theta[fit$is_interaction]

data_pattern <- function(fit) fit$spec$X

with_coef <- function(fit, new_coef) {
  if (!is.null(new_coef)) {
    wanted <- paste(counted(length(fit$theta), "number"), "as in coef(), with no NA")
    fit$theta[] <- check_numbers(
      new_coef,
      "new.coef",
      wanted,
      function(x) x < Inf,
      length(fit$theta)
    )
  }
  fit
}

# As in predict.glm(), an aliased column does not count. A coefficient of -Inf times 0 is 0.
linear_predictor <- function(design, theta) {
  theta <- pmax(replace(theta, is.na(theta), 0), -1e300)
  drop(design$matrix %*% theta) + design$offset
}

log_trend <- function(fit, sites) {
  linear_predictor(trend_design(fit$trend, sites), fit$theta[!fit$is_interaction])
}

# The design at the quadrature points in `rows`, with the columns in the order of the coefficients.
quadrature_design <- function(fit, rows = fit$used) {
  sites <- quadrature_sites(fit$Q)
  trend <- trend_design(fit$trend, sites)
  identity <- sites$identity[rows]
  terms <- interaction_columns(
    fit$interaction,
    data_pattern(fit),
    take_sites(sites, rows),
    identity
  )
  matrix <- matrix(0, length(identity), length(fit$theta), dimnames = list(NULL, names(fit$theta)))
  matrix[, !fit$is_interaction] <- trend$matrix[rows, ]
  matrix[, fit$is_interaction] <- terms$matrix
  list(
    matrix = matrix,
    offset = trend$offset[rows] + terms$offset,
    weight = sites$weight[rows],
    is_data = identity > 0
  )
}

#' @rdname hppm-methods
#' @export
logLik.hppm <- function(object, ..., new.coef = NULL, warn = TRUE, absolute = FALSE) {
  check_unused(list(...))
  if (check_flag(warn, "warn") && !is_poisson(object$interaction)) {
    warn(
      "pseudolikelihood",
      "The log likelihood is not available for a model with interaction; ",
      "this is the log pseudolikelihood."
    )
  }
  value <- object$maxlogpl
  if (!is.null(new.coef)) {
    design <- quadrature_design(object)
    eta <- linear_predictor(design, with_coef(object, new.coef)$theta)
    value <- sum(eta[design$is_data]) - sum(design$weight * exp(eta))
  }
  if (check_flag(absolute, "absolute")) {
    value <- value + sum(object$Q$w[object$used])
  }
  structure(value, df = length(object$theta), class = "logLik")
}

#' @rdname hppm-methods
#' @export
getglmfit <- function(object) {
  if (inherits(object, "hppm")) {
    object$glm
  } else {
    forward_to_spatstat("spatstat.model", "getglmfit", object)
  }
}
