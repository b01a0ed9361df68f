#' The space-time K-function
#'
#' \eqn{K(r, q)} is the expected number of other events within `r` and `q` of a typical event, over
#' the intensity. For a Poisson process it is the cylinder's volume, \eqn{2\pi r^2 q}. Pairs are
#' weighted by the translation correction, in space and in time. The plot shows \eqn{K} over that
#' volume: the radii at which it peaks or dips are candidates for an interaction.
#'
#' `envelope()` adds the range of \eqn{K} in simulations of a fit, or for a pattern, of a Poisson
#' process.
#'
#' @param X A space-time pattern.
#' @param r,q Increasing radii in space and time. The defaults go up to an eighth of the window and
#'   of the period.
#' @param lambda The intensity, if it varies: a `function(x, y, t)`, or a Poisson fit.
#' @param Y A space-time fit or pattern.
#' @param fun It must be `Kst`.
#' @param nsim,nrank,control As in [simulation_band()].
#' @param x The result of `Kst()` or `envelope()`.
#' @param ... For `envelope()`, arguments for `Kst()`. For `plot()`, graphical arguments.
#' @return A list of class `stK` with `r`, `q`, and matrices with a row for each `r`: the estimate
#'   `obs`, the Poisson value `theo`, and for an envelope `lo` and `hi`.
#' @references Gabriel, E. and Diggle, P. J. (2009). Second-order analysis of inhomogeneous
#'   spatio-temporal point process data. *Statistica Neerlandica* 63, 43-51.
#' @examples
#' events <- rmh(list(cif = "straussst", w = square(1), period = c(0, 1),
#'   par = list(beta = 500, gamma = 0.2, r = 0.06, q = 0.06)
#' ))
#' plot(envelope(events, nsim = 19))
#' plot(envelope(ppm(events ~ 1, StraussST(0.06, 0.06)), nsim = 19))
#' @export
Kst <- function(X, r = NULL, q = NULL, lambda = NULL) {
  if (!inherits(X, "stpattern")) {
    abort_argument(X, "X", "a space-time pattern")
  }
  clock <- X$clock
  r <- check_increasing(r %||% (min(sidelengths(Frame(X$window))) / 8 * (1:24) / 24), "r")
  q <- check_increasing(q %||% (diff(clock$period) / 8 * (1:4) / 4), "q")
  request <- list(
    intensity = as.double(event_intensity(X, lambda)),
    weight = core_edge_weight("translate", X$window, X$window),
    duration = diff(clock$period),
    r = r,
    q = q * (1 + 1e-10) + time_slack(clock)
  )
  pairs <- run_core(core_space_time_pairs, c(core_sample(X, X, seq_len(X$n)), request))
  structure(
    list(
      r = r,
      q = q,
      obs = pairs$totals / volume_of(X),
      theo = outer(pi * r^2, lag_duration(q, clock)),
      unit = clock$unit
    ),
    class = "stK"
  )
}

event_intensity <- function(X, lambda) {
  if (is.null(lambda)) {
    return(rep(sqrt(X$n * max(0, X$n - 1)) / volume_of(X), X$n))
  }
  values <- if (inherits(lambda, "hppm_st")) {
    exp(log_trend(lambda, X))
  } else if (is.function(lambda)) {
    function_at(lambda, "lambda", X, list())
  }
  if (!is.numeric(values) || !all(is_positive(values))) {
    abort_argument(lambda, "lambda", "a fit or function that is positive at each event")
  }
  values
}

#' @rdname Kst
#' @export
envelope.hppm_st <- function(Y, fun = Kst, nsim = 39, ..., nrank = 1, control = NULL) {
  if (!identical(fun, Kst)) {
    abort("unsupported", "The only `fun` for a space-time envelope is Kst.")
  }
  result <- Kst(data_pattern(Y), ...)
  arguments <- utils::modifyList(list(...), result[c("r", "q")])
  patterns <- rmh(Y, control = control, nsim = nsim, drop = FALSE, saveinfo = FALSE)
  curves <- map_parallel(
    patterns,
    function(X) as.vector(do.call(Kst, c(list(X), arguments))$obs),
    "Summarising"
  )
  result[c("lo", "hi")] <- lapply(
    rank_limits(do.call(cbind, curves), nrank),
    matrix,
    length(result$r)
  )
  result
}

#' @rdname Kst
#' @export
envelope.stpattern <- function(Y, fun = Kst, ...) envelope(ppm(Y ~ 1), fun, ...)

#' @export
print.stK <- function(x, ...) {
  cat(
    "Space-time K-function over its Poisson value",
    if (!is.null(x$lo)) ", with an envelope",
    "\n",
    sep = ""
  )
  print(
    structure(
      x$obs / x$theo,
      dimnames = list(r = format(x$r, digits = 3), q = format(x$q, digits = 3))
    ),
    digits = 3
  )
  invisible(x)
}

#' @rdname Kst
#' @export
plot.stK <- function(x, ...) {
  local_panels(length(x$q), mar = c(4, 4, 2, 1))
  for (k in seq_along(x$q)) {
    ratio <- function(values) if (!is.null(values)) values[, k] / x$theo[, k]
    labels <- list(
      xlab = "r",
      ylab = "K / Poisson value",
      main = paste("q =", format(x$q[k], digits = 3), x$unit)
    )
    plot_band(x$r, ratio(x$obs), ratio(x$lo), ratio(x$hi), labels, ...)
    graphics::abline(h = 1, lty = 2)
  }
  invisible(x)
}
