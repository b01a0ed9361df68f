#' Geyer's saturation process
#'
#' Each point multiplies the density by \eqn{\gamma^{\min(s, t)}}, where \eqn{t} is the number of
#' other points at most `r` from it and \eqn{s} is `sat`. The coefficient is \eqn{\log\gamma}.
#' Points cluster if \eqn{\gamma > 1}, and repel each other if \eqn{\gamma < 1}. The reach is `2 *
#' r`.
#'
#' @param r The interaction radius.
#' @param sat The saturation threshold. It need not be whole. 0 gives a Poisson process, and `Inf`
#'   a Strauss process with parameter \eqn{\gamma^2}.
#' @inherit Poisson return
#' @family interactions
#' @references Geyer, C. J. (1999). Likelihood inference for spatial point processes. In
#'   *Stochastic Geometry: Likelihood and Computation*, 79-140. Chapman and Hall.
#' @examples
#' ppm(redwood ~ 1, Geyer(0.05, 2.5))
#' @export
Geyer <- function(r, sat) {
  new_interaction("Geyer", r = check_positive(r, "r"), sat = check_saturation(sat))
}

check_saturation <- function(sat, lengths = 1) {
  wanted <- if (identical(lengths, 1)) "one number" else "one number, or one for each radius"
  check_numbers(sat, "sat", paste0(wanted, ", 0 or more"), function(x) x >= 0, lengths)
}

is_saturated <- function(theta, par) all(theta <= 0 | is.finite(par$sat))

kinds$Geyer <- new_kind(
  "Geyer saturation process",
  "geyer",
  from_cif = function(gamma, r, sat) list(Geyer(r, sat), log_of(gamma, "gamma")),
  stable = is_saturated
)
