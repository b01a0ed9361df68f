#' The Poisson process
#'
#' No interaction between points.
#'
#' @return An interaction (class `hinteract`) for [ppm()] or [Hybrid()].
#' @family interactions
#' @examples
#' ppm(swedishpines ~ x, Poisson())
#' @export
Poisson <- function() new_interaction("Poisson")

kinds$Poisson <- new_kind("Poisson process", "poisson", function() list(Poisson(), numeric()))

#' Strauss and hard core interactions
#'
#' In the Strauss process each pair of points at most `r` apart multiplies the density by
#' \eqn{\gamma}; the coefficient is \eqn{\log\gamma}. A hard core forbids pairs at most `hc` apart.
#' `StraussHard()` is both.
#'
#' A Strauss process with \eqn{\gamma > 1} exists only beside a hard core: see [valid()].
#'
#' @param r The interaction radius.
#' @param hc The hard core distance. If `NA`, [ppm()] uses \eqn{n/(n+1)} times the least distance
#'   between the \eqn{n} data points.
#' @inherit Poisson return
#' @family interactions
#' @examples
#' ppm(swedishpines ~ 1, Strauss(9))
#' ppm(swedishpines ~ 1, StraussHard(9))
#' ppm(cells ~ 1, Hardcore())
#' @export
Strauss <- function(r) new_interaction("Strauss", r = check_positive(r, "r"))

kinds$Strauss <- new_kind("Strauss process", "strauss", function(gamma, r) {
  list(Strauss(r), log_of(gamma, "gamma"))
})

#' @rdname Strauss
#' @export
Hardcore <- function(hc = NA) new_interaction("Hardcore", hc = check_estimable(hc, "hc"))

kinds$Hardcore <- new_kind(
  "Hard core process",
  "hardcore",
  from_cif = function(hc) {
    list(if (check_nonnegative(hc, "hc") > 0) Hardcore(hc) else Poisson(), numeric())
  },
  natural = no_parameters
)

#' @rdname Strauss
#' @export
StraussHard <- function(r, hc = NA) {
  r <- check_positive(r, "r")
  hc <- check_estimable(hc, "hc")
  check_less(hc, r, c("hc", "r"))
  new_interaction("StraussHard", r = r, hc = hc)
}

kinds$StraussHard <- new_kind(
  "Strauss-hard core process",
  "straush",
  from_cif = function(gamma, r, hc) {
    has_core <- check_nonnegative(hc, "hc") > 0
    list(if (has_core) StraussHard(r, hc) else Strauss(r), log_of(gamma, "gamma"))
  },
  stable = always
)

#' Piecewise constant pair interaction
#'
#' Each pair whose distance lies in \eqn{(r_{k-1}, r_k]} multiplies the density by \eqn{\gamma_k},
#' with \eqn{r_0 = 0}. It is a [Hybrid()] of [Strauss()] terms in other coordinates. In spatstat the
#' intervals are \eqn{[r_{k-1}, r_k)}, which differs only if a distance equals a radius.
#'
#' @param r The increasing distances at which the interaction jumps.
#' @inherit Poisson return
#' @family interactions
#' @examples
#' ppm(swedishpines ~ 1, PairPiece(c(3.5, 7.5, 10.5)))
#' @export
PairPiece <- function(r) new_interaction("PairPiece", r = check_increasing(r, "r"))

lookup_interaction <- function(h, r = NULL) {
  if (is.stepfun(h)) {
    r <- knots(h)
    if (h(2 * max(r)) != 1) {
      abort("argument", "The step function `h` must be 1 at large distances.")
    }
    h <- h((r + c(0, r[-length(r)])) / 2)
  }
  pieces <- PairPiece(r)
  theta <- log_of(h, "h", length(r))
  list(if (theta[1] == -Inf) Hybrid(Hardcore(r[1]), pieces) else pieces, theta)
}

kinds$PairPiece <- new_kind(
  "Piecewise constant pairwise interaction process",
  "lookup",
  from_cif = lookup_interaction,
  natural = function(theta, par) list(gammas = exp(theta)),
  simpler = function(theta, par) without_each_radius(PairPiece, par, is.na(theta) | theta > 0)
)
