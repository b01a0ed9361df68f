#' Plot a posterior
#'
#' @param x A posterior from [bppm()].
#' @param which One or more of `"trace"` (each chain's path), `"marginal"` (histograms),
#'   `"potential"` (the pair potential, \eqn{-\log} of the factor for a lone pair, with its
#'   pointwise band), `"activity"` (the posterior mean, under the data) and `"tiles"` (the posterior
#'   of their number, with the prior as dots).
#' @param variables The variables for traces and marginals. The default is all.
#' @param level The probability in the band.
#' @param ... Passed to the plotting functions.
#' @return Invisibly, for the last plot: the data frame of the potential, the image of the activity,
#'   the probabilities of the numbers of tiles, or the draws.
#' @examples
#' priors <- list(r = prior_uniform(0.04, 0.08))
#' fit <- bppm(japanesepines ~ 1, Strauss(0.05), priors, chains = 2, iter = 2000)
#' plot(fit)
#' plot(fit, "potential")
#' @export
plot.bppm <- function(x, which = "trace", ..., variables = NULL, level = 0.95) {
  choices <- c("trace", "marginal", "potential", "activity", "tiles")
  draws <- draws_array(x)
  known <- dimnames(draws)[[3]]
  variables <- vapply(
    variables %||% known,
    function(v) check_choice(v, "variables", c(known, "")),
    ""
  )
  draws <- draws[TRUE, TRUE, variables, drop = FALSE]
  for (kind in vapply(which, check_choice, "", "which", choices)) {
    shown <- switch(
      kind,
      trace = plot_variables(draws, plot_trace, ...),
      marginal = plot_variables(draws, plot_marginal, ...),
      potential = plot_posterior_potential(x, check_fraction(level, "level"), ...),
      activity = plot_posterior_activity(x, ...),
      tiles = plot_tile_counts(x, ...)
    )
  }
  invisible(shown)
}

plot_variables <- function(draws, panel, ...) {
  local_panels(min(9, dim(draws)[3]), mar = c(4, 4, 1, 1))
  for (name in dimnames(draws)[[3]]) {
    panel(matrix(draws[TRUE, TRUE, name], nrow(draws)), name, ...)
  }
  draws
}

plot_trace <- function(draws, name, ...) {
  colours <- grDevices::hcl.colors(ncol(draws), "Dark 3", alpha = 0.7)
  defaults <- list(type = "l", lty = 1, col = colours, xlab = "Draw", ylab = name)
  call_with_defaults(function(...) graphics::matplot(draws, ...), defaults, ...)
}

plot_marginal <- function(draws, name, ...) {
  breaks <- if (name == "tiles") seq(0.5, max(draws) + 0.5) else 40
  defaults <- list(
    breaks = breaks,
    freq = FALSE,
    main = "",
    xlab = name,
    border = NA,
    col = "grey60"
  )
  call_with_defaults(function(...) graphics::hist(draws, ...), defaults, ...)
}

plot_posterior_potential <- function(fit, level, ...) {
  if (has_lifts(fit$model$interaction)) {
    abort(
      "unsupported",
      "The plot \"potential\" does not apply to a term with types, which has one for each pair.",
      hint = "Use `which = \"marginal\"`."
    )
  }
  values <- sampler_values(fit)[spaced_draws(fit, 400), , drop = FALSE]
  models <- apply(values, 1, interaction_of_draw, model = fit$model, simplify = FALSE)
  reaches <- vapply(models, function(m) fitted_reach(m$interaction, m$theta, 0.01), 0)
  if (max(reaches) == 0) {
    abort("argument", "The model has no interaction, so there is no potential to plot.")
  }
  distance <- 1.2 * quantile(reaches, 0.975, names = FALSE) * seq_len(400) / 400
  potential <- function(m) -log_pair_factor(m$interaction, m$theta, distance)
  draws <- t(vapply(models, potential, distance))
  table <- data.frame(distance, describe_draws(draws, level)[c("mean", "lower", "upper")])
  # Within a possible hard core, the mean and the top of the band are infinite.
  limits <- range(table[-1], 0, finite = TRUE)
  top <- limits[2] + 0.2 * max(diff(limits), 0.1)
  shown <- lapply(table[-1], pmin, 2 * top + 1)
  defaults <- list(xlab = "Distance", ylab = "Pair potential", ylim = c(limits[1], top))
  plot_band(distance, shown$mean, shown$lower, shown$upper, defaults, ...)
  graphics::abline(h = 0, lty = 3)
  table
}

plot_posterior_activity <- function(fit, ...) {
  images <- predict(fit)
  X <- fit$model$spec$X
  draw <- function(image, main, rows) {
    plot_surface(image, main, ...)
    graphics::points(X$x[rows], X$y[rows], pch = 21, cex = 0.6, bg = "white", lwd = 0.5)
  }
  if (is.im(images)) {
    draw(images, "Posterior mean activity", TRUE)
  } else {
    local_panels(min(9, length(images)))
    Map(draw, images, paste("Activity of", names(images)), split(seq_len(X$n), X$marks))
  }
  images
}

plot_tile_counts <- function(fit, ...) {
  prior <- fit$model$partition$tiles
  if (is.null(prior)) {
    abort("argument", "The trend is not voronoi(), so there are no tiles to plot.")
  }
  counts <- across_chains(fit, "counts")
  shares <- tabulate(counts, max(counts) + 1) / length(counts)
  k <- seq_len(2 * most_tiles)
  weights <- (k >= prior$lower & k <= prior$upper) *
    switch(prior$family, poisson = dpois(k, prior$mean), normal = dnorm(k, prior$mean, prior$sd), 1)
  weights <- (weights / sum(weights))[seq_along(shares)]
  defaults <- list(
    names.arg = seq_along(shares),
    xlab = "Number of tiles",
    ylab = "Probability",
    ylim = c(0, 1.1 * max(shares, weights)),
    border = NA
  )
  at <- call_with_defaults(function(...) graphics::barplot(shares, ...), defaults, ...)
  graphics::points(at, weights, pch = 16)
  setNames(shares, seq_along(shares))
}
