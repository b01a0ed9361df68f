#' Space-time interactions
#'
#' These are [Geyer()], [Strauss()], [Hardcore()] and [AreaInter()] with cylinders for discs: two
#' events are close if they are at most `r` apart in space and `q` in time. They join each other in
#' a [Hybrid()], and [ppm()] fits them to an [stpattern()].
#'
#' The trend may use `x`, `y`, `t`, images, functions whose third argument is `t`, and [stimage()].
#' The default is `method = "converged"`, which samples every cylinder about an event however small
#' it is. Giving `nd` asks for `"mpl"`, with counting weights on a grid of boxes, which is badly
#' biased unless those are smaller than the cylinders. `"logi"` uses Poisson dummy events of
#' intensity \eqn{4n/|W|}, where \eqn{|W|} is area times duration. The correction is `"border"`, in
#' space (`rbord`) and in time (`qbord`), or `"none"`.
#'
#' @param r The radius in space.
#' @param q The radius in time, in the pattern's unit of time.
#' @inheritParams Geyer
#' @inherit Poisson return
#' @family interactions
#' @seealso [predict.hppm_st()], [Kst()], and [rmh()] for simulation.
#' @references Raeisi, M., Bonneu, F. and Gabriel, E. (2021). A spatio-temporal multi-scale model
#'   for Geyer saturation point process: application to forest fire occurrences. *Spatial
#'   Statistics* 41, 100492.
#' @examples
#' model <- list(
#'   cif = "geyerst", par = list(beta = 300, gamma = 1.5, r = 0.05, q = 0.1, sat = 2),
#'   w = square(1), period = c(0, 1)
#' )
#' events <- rmh(model)
#' ppm(events ~ t, GeyerST(0.05, 0.1, 2), correction = "none")
#' @export
GeyerST <- function(r, q, sat) new_cylinder("GeyerST", r, q, sat = check_saturation(sat))

new_cylinder <- function(creator, r, q, ...) {
  new_interaction(creator, r = check_positive(r, "r"), q = check_positive(q, "q"), ...)
}

kinds$GeyerST <- new_kind(
  "Space-time Geyer saturation process",
  "geyerst",
  from_cif = function(gamma, r, q, sat) list(GeyerST(r, q, sat), log_of(gamma, "gamma")),
  stable = is_saturated,
  in_time = TRUE
)

#' @rdname GeyerST
#' @export
StraussST <- function(r, q) new_cylinder("StraussST", r, q)

kinds$StraussST <- new_kind(
  "Space-time Strauss process",
  "straussst",
  from_cif = function(gamma, r, q) list(StraussST(r, q), log_of(gamma, "gamma")),
  in_time = TRUE
)

#' @rdname GeyerST
#' @export
HardcoreST <- function(r, q) new_cylinder("HardcoreST", r, q)

kinds$HardcoreST <- new_kind(
  "Space-time hard core process",
  "hardcorest",
  from_cif = function(r, q) list(HardcoreST(r, q), numeric()),
  natural = no_parameters,
  in_time = TRUE
)

#' @rdname GeyerST
#' @export
AreaInterST <- function(r, q) new_cylinder("AreaInterST", r, q)

kinds$AreaInterST <- new_kind(
  "Space-time area-interaction process",
  "areaintst",
  from_cif = function(eta, r, q) list(AreaInterST(r, q), log_of(eta, "eta")),
  natural = function(theta, par) list(eta = exp(theta)),
  stable = always,
  in_time = TRUE
)
