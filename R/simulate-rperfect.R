#' Exact simulation
#'
#' Draws exactly from a purely inhibitory model, by dominated coupling from the past. There is no
#' burn-in to choose. The result is the finite process in its window, as from [rmh()] with
#' `expand = 1`.
#'
#' A model is purely inhibitory if no point can raise the conditional intensity above the trend: its
#' pairwise terms together attract at no distance, and its other terms have \eqn{\gamma \le 1}.
#'
#' The time needed rises steeply for dense, strongly inhibited models. A draw that has not coalesced
#' within `getOption("hybridppm.max_memory", 1e9)` bytes, at 56 bytes for each event of the past,
#' stops with an error. Calling again until no error comes would favour some patterns: raise the
#' limit, or use [rmh()].
#'
#' A trend that is a function, or that of a fit, is evaluated exactly at each proposed point. Its
#' upper bound comes from a grid of 192 by 192 values, and is raised whenever a value exceeds it.
#'
#' @param model A model as for [rmh()], or a fit.
#' @inheritParams rmh
#' @return A point pattern, or a list of them.
#' @references Kendall, W. S. and Møller, J. (2000). Perfect simulation using dominating processes
#'   on ordered spaces, with application to locally stable point processes. *Advances in Applied
#'   Probability* 32, 844-865.
#' @examples
#' model <- list(
#'   cif = c("hardcore", "strauss"),
#'   par = list(list(beta = 300, hc = 0.04), list(beta = 1, gamma = 0.5, r = 0.07)),
#'   w = square(1)
#' )
#' plot(rperfect(model))
#' @export
rperfect <- function(model, nsim = 1, drop = TRUE) {
  read <- function(model) as_process(model, project = FALSE)
  # A loop gives the same model again and again. One with a trend could change behind its back.
  is_plain <- is.list(model) && setequal(names(model), c("cif", "par", "w")) && is.owin(model$w)
  process <- if (is_plain) twin_of(model, "process", read) else read(model)
  if (is.null(process$window)) {
    abort("argument", "The model has no window: give `w`.")
  }
  check_trend_covers(process, process$window)
  order <- simulation_order(process$interaction)
  label <- if (is.null(order)) "Simulating"
  pattern_list(draw_exactly(process, process$window, check_nsim(nsim), label, order = order), drop)
}

memory_limit <- function() {
  check_positive(getOption("hybridppm.max_memory", 1e9), "options(hybridppm.max_memory)")
}

# A hierarchy's types are drawn in their `order`.
draw_exactly <- function(process, window, nsim, label, exact = TRUE, order = NULL) {
  settings <- list(nsim = nsim, seed = draw_seed(), memory = memory_limit(), order = order)
  attempt <- function(headroom) {
    model <- core_process(with_weighted_sizes(process), window, exact, headroom)
    run_replicates(core_perfect, c(model$request, settings), label, model$trend)
  }
  retry <- function(headroom) {
    if (headroom > 1000) {
      return(attempt(headroom))
    }
    tryCatch(attempt(headroom), hybridppm_error_trend_above_bound = function(e) retry(2 * headroom))
  }
  lapply(retry(1), as_simulated, window, process$clock, process$sizes)
}
