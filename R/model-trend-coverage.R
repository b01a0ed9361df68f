# A trend that is missing in part of a window would leave that part empty, in a simulation or in an
# expected count.

# Below this share of a window, a gap is a sliver along its edge.
negligible_gap <- 0.002

# `window` is that of the result, and the chain runs in `larger`.
check_trend_covers <- function(process, window, larger = window) {
  if (is.null(process$trend)) {
    return(invisible())
  }
  if (!is.null(process$fit)) {
    return(check_fit_covers(process$fit, window, larger))
  }
  sites <- spread_sites(4000, window, process$clock, process$types)
  if (is.im(process$trend)) {
    share <- mean(is.na(image_at(process$trend, sites)) & is_inside(sites, Frame(process$trend)))
    report_gap(warn, c(trend = share))
  } else {
    check_steady(process$trend, sites, "trend")
  }
}

# Where the fit itself had no covariate it has no points either, which a warning recalls. A gap
# beyond its window is an error.
check_fit_covers <- function(fit, window, larger = window) {
  if (is_stationary(fit$first_order)) {
    return(invisible())
  }
  gaps <- trend_gaps(fit, window)
  if (gaps$beyond > negligible_gap) {
    report_gap(abort, gaps$shares)
  }
  if (!identical(window, larger) && max(0, gaps$shares) <= negligible_gap) {
    report_gap(warn, trend_gaps(fit, larger)$shares, "expanded window")
  }
  report_gap(warn, gaps$shares)
}

# The share of `window` in which each covariate is NA, or if none is, each term; and the share
# that is both missed and beyond the fit's window.
trend_gaps <- function(fit, window) {
  trend <- fit$first_order
  X <- data_pattern(fit)
  sites <- with_sizes_of(spread_sites(4000, window, X$clock, types_of(X)), X)
  is_lost <- is.na(suppressWarnings(log_trend(fit, sites)))
  if (!any(is_lost)) {
    return(list(beyond = 0))
  }
  lost <- take_sites(sites, is_lost)
  share <- function(column) mean(is_lost) * mean(!complete.cases(column))
  spatial <- Filter(is_spatial, trend$variables)
  shares <- vapply(evaluate_variables(spatial, lost, trend$covfunargs)[names(spatial)], share, 0)
  if (sum(shares) < mean(is_lost) / 2) {
    shares <- setNames(mean(is_lost), deparse1(trend$formula[[2]]))
  }
  list(shares = shares, beyond = mean(is_lost & !is_inside(sites, Window(fit))))
}

report_gap <- function(signal, shares, where = "window") {
  shares <- shares[shares > negligible_gap]
  if (length(shares)) {
    signal(
      if (identical(signal, warn)) "missing_covariate" else "covariate",
      "The trend is unknown in part of the %s, which would have no points: %s.",
      where,
      enumerate(sprintf("`%s` misses %s%% of it", names(shares), signif(100 * shares, 2))),
      hint = "Use a window that the covariates cover, or covariates that cover the window."
    )
  }
}
