#' A pair potential that is a smooth curve
#'
#' Each pair of points at a distance \eqn{d} below `rmax` multiplies the density by
#' \eqn{\exp(\sum_k \theta_k B_k(d))}. The \eqn{B_k} are cubic B-splines with evenly spaced knots,
#' and all are 0 from `rmax` on. [pair_curves()] gives the fitted curve, with a band and a test.
#'
#' A curve that rises above 0 anywhere counts as [valid()] only beside a hard core, as for
#' [PairPiece()]. So to simulate a fit, make it a [Hybrid()] with [Hardcore()]. Otherwise [emend()]
#' shortens `rmax` until the curve repels throughout. A [conditional] fit needs no hard core.
#'
#' @param rmax The distance from which the curve is 0.
#' @param df The number of coefficients, from 3 to 30.
#' @inherit Poisson return
#' @family interactions
#' @examples
#' fit <- ppm(swedishpines ~ 1, Hybrid(Hardcore(), SplinePair(14)), method = "logi")
#' plot(pair_curves(fit))
#' @export
SplinePair <- function(rmax, df = 5) {
  new_interaction(
    "SplinePair",
    rmax = check_positive(rmax, "rmax"),
    df = check_numbers(df, "df", "a whole number from 3 to 30", function(df) df %in% 3:30)
  )
}

# The same term, but ending before its curve first rises above 0.
shorter_spline <- function(theta, par) {
  r <- par$rmax * seq(0, 1, 0.01)
  curve <- log_pair_factor(SplinePair(par$rmax, par$df), theta, r)
  end <- min(r[curve > 0], 0.9 * par$rmax)
  if (end > 0 && !anyNA(theta)) list(SplinePair(end, max(3, round(par$df * end / par$rmax))))
}

kinds$SplinePair <- new_kind(
  "Spline pair interaction process",
  "splinepair",
  from_cif = function(theta, rmax) {
    theta <- check_numbers(theta, "theta", "3 to 30 numbers", function(x) x < Inf, 3:30)
    list(SplinePair(rmax, length(theta)), theta)
  },
  natural = function(theta, par) list(theta = theta),
  simpler = function(theta, par) c(shorter_spline(theta, par), list(Poisson()))
)
