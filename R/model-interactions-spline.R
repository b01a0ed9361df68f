#' A pair potential that is a smooth curve
#'
#' Each pair of points at a distance \eqn{d} below `rmax` multiplies the density by
#' \eqn{\exp(\sum_k \theta_k B_k(d))}. The \eqn{B_k} are cubic B-splines, whose knots are evenly
#' spaced from `hc` to `rmax`, and all are 0 from `rmax` on. [pair_curves()] gives the fitted curve,
#' with a band and a test.
#'
#' If points keep a least distance, as cells do, use `hc = NA`. Otherwise the first splines may have
#' no pairs, and so no finite coefficients.
#'
#' A curve that rises above 0 anywhere counts as [valid()] only with a hard core, as for
#' [PairPiece()]. So a fit needs one to be simulated, or else [emend()] shortens `rmax` until the
#' curve repels throughout. A [conditional] fit is valid without one.
#'
#' @param rmax The distance from which the curve is 0.
#' @param df The number of coefficients, from 3 to 30.
#' @param hc A hard core distance, or 0 for none. If `NA`, it is estimated as for [Hardcore()].
#' @inherit Poisson return
#' @family interactions
#' @examples
#' fit <- ppm(swedishpines ~ 1, SplinePair(14, hc = NA), method = "converged")
#' plot(pair_curves(fit))
#' @export
SplinePair <- function(rmax, df = 5, hc = 0) {
  rmax <- check_positive(rmax, "rmax")
  df <- check_numbers(df, "df", "a whole number from 3 to 30", function(df) df %in% 3:30)
  hc <- check_estimable(hc, "hc", check_nonnegative)
  check_less(hc, rmax, c("hc", "rmax"))
  new_interaction("SplinePair", rmax = rmax, df = df, hc = hc)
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
  from_cif = function(theta, rmax, hc = 0) {
    theta <- check_numbers(theta, "theta", "3 to 30 numbers", function(x) x < Inf, 3:30)
    list(SplinePair(rmax, length(theta), check_nonnegative(hc, "hc")), theta)
  },
  natural = function(theta, par) list(theta = theta),
  stable = function(theta, par) par$hc > 0 || all(theta <= 0),
  simpler = function(theta, par) {
    if (par$hc > 0) list(Hardcore(par$hc)) else c(shorter_spline(theta, par), list(Poisson()))
  }
)
