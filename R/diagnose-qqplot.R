#' A Q-Q plot of the smoothed residuals
#'
#' Compares the quantiles of the smoothed residual field with those of simulated patterns, to each
#' of which the model is fitted again. A wrong interaction shows in the tails.
#'
#' @inheritParams simulation_band
#' @param expr What to use in place of simulations of the fit: an expression that gives a pattern
#'   each time, a list of patterns, or an envelope that saved its patterns.
#' @param ... `sigma` or `rbord`, as in [diagnose.ppm()]. For `plot()`, graphical arguments.
#' @param type The type of residual, as in [lurking()].
#' @param style `"mean"` for the mean of the simulations' quantiles, with their 95% limits; or
#'   `"classical"` for the quantiles of all simulations together.
#' @param fast,dimyx The field has `dimyx` pixels. The default is 40 a side if `fast`.
#' @param verbose Accepted as in spatstat. Long work always shows its progress.
#' @param plot.it Whether to plot the result.
#' @param nrep,control As in [rmh()].
#' @param monochrome,limcol The colour of the limits is `limcol`.
#' @param envir.expr The environment of `expr`.
#' @param x The result of `qqplot.ppm()`.
#' @return Invisibly, a list with the simulations' quantiles `x`, the data's `y`, and for the mean
#'   style their standard deviations `sdq` and limits `q.025` and `q.975`.
#' @inherit residuals.hppm references
#' @examples
#' qqplot.ppm(ppm(swedishpines ~ 1), nsim = 19)
#' @export
qqplot.ppm <- function(
  fit,
  nsim = 100,
  expr = NULL,
  ...,
  type = "raw",
  style = "mean",
  fast = TRUE,
  verbose = TRUE,
  plot.it = TRUE,
  dimyx = NULL,
  nrep = NULL,
  control = NULL,
  monochrome = FALSE,
  limcol = if (monochrome) "black" else "red",
  envir.expr = parent.frame()
) {
  or_spatstat("qqplot.ppm", {
    fit <- planar_fit(fit, "fit", "qqplot.ppm()", "types")
    dots <- list(...)
    check_unused(dots[!names2(dots) %in% c("sigma", "rbord")], "spatstat.model::qqplot.ppm")
    type <- check_residual_type(type, "eem")
    style <- check_choice(style, "style", c("mean", "classical"))
    dimyx <- dimyx %||% if (check_flag(fast, "fast")) 40
    field <- function(fit) residual_field(fit, type, dots[["sigma"]], dots[["rbord"]], dimyx)$Z$v
    control <- check_named_list(unclass_control(control), "control")
    control$nrep <- control$nrep %||% nrep
    patterns <- optional(reference_patterns(expr, check_nsim(nsim), envir.expr), lapply, list)
    values_of <- function(fit) c(field(fit))
    fields <- refit_simulations(fit, nsim, values_of, control, patterns = patterns)
    observed <- field(fit)
    quantiles <- function(values) quantile(values, ppoints(100, 3 / 8), na.rm = TRUE)
    each <- apply(fields, 2, quantiles)
    result <- list(x = if (style == "mean") rowMeans(each) else quantiles(fields))
    result$y <- quantiles(observed)
    if (style == "mean") {
      limits <- apply(each, 1, quantile, c(0.025, 0.975))
      result[c("sdq", "q.025", "q.975")] <- list(apply(each, 1, sd), limits[1, ], limits[2, ])
    }
    about <- list(data = observed, rtype = type, nsim = ncol(fields), limcol = limcol)
    result <- structure(c(result, about), class = "hqqppm")
    if (check_flag(plot.it, "plot.it")) {
      plot(result)
    }
    invisible(result)
  })
}

# NULL for simulations of the fit.
reference_patterns <- function(expr, nsim, env, arg = "expr") {
  patterns <- if (is.language(expr)) {
    replicate(nsim, eval(expr, env), simplify = FALSE)
  } else if (inherits(expr, "envelope")) {
    attr(expr, "simpatterns") %||% list()
  } else {
    expr
  }
  if (!is.null(patterns) && !(length(patterns) && all(vapply(patterns, is.ppp, NA)))) {
    hint <- if (inherits(expr, "envelope")) "Make the envelope with `savepatterns = TRUE`."
    abort("unsupported", "`%s` must give point patterns.", arg, hint = hint)
  }
  utils::head(patterns, nsim)
}

#' @rdname qqplot.ppm
#' @export
plot.hqqppm <- function(x, ...) {
  limits <- range(x$x, x$y, x$q.025, x$q.975)
  defaults <- list(xlim = limits, ylim = limits, xlab = "Simulated quantile", ylab = "Quantile")
  call_with_defaults(function(...) graphics::plot.default(x$x, x$y, ...), defaults, ...)
  graphics::abline(0, 1, lty = 3)
  for (limit in x[intersect(c("q.025", "q.975"), names(x))]) {
    graphics::lines(x$x, limit, lty = 2, col = x$limcol)
  }
  invisible(x)
}

#' @export
print.hqqppm <- function(x, ...) {
  cat("Q-Q plot of", x$rtype, "residuals, from", counted(x$nsim, "simulation"), fill = TRUE)
  invisible(x)
}
