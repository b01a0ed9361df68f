# The fits to one pattern that anova() compares, on a common quadrature and border.

sequential_fits <- function(fit) {
  terms <- attr(terms(refit_spec(fit)$trend$formula), "term.labels")
  drop_after <- function(k) update(fit, dropping(terms[seq_along(terms) > k]), forcefit = TRUE)
  fits <- c(lapply(seq_along(terms) - 1, drop_after), list(fit))
  if (is_conditional(fit)) informative_steps(fits) else fits
}

comparable_fits <- function(fits, warn) {
  lapply(fits, check_comparable, fits[[1]])
  borders <- do.call(pmax, lapply(fits, borders_of))
  view <- if (all(vapply(fits, has_plain_stream, NA))) tiling_view else whole_view
  scheme <- view$scheme
  Q <- scheme(fits[[which.max(vapply(lapply(fits, scheme), view$size, 0))]])
  if (is_converged(Q)) {
    Q <- joint_quadrature(fits, borders)
  }
  is_moved <- function(fit) any(borders_of(fit) != borders)
  differs <- function(fit) !identical(view$dummies(scheme(fit)), view$dummies(Q)) || is_moved(fit)
  is_changed <- if (is_converged(Q)) is_moved else differs
  if (warn && any(vapply(fits, is_changed, NA))) {
    warn("refit", "The models were fitted again, with a common quadrature and border.")
  }
  is_unfitted <- function(fit) has_closed_form(fit$spec) || !is.null(fit$pooled)
  is_stale <- vapply(fits, function(fit) differs(fit) || is_unfitted(fit), NA)
  fits[is_stale] <- lapply(fits[is_stale], refit_within, borders, Q)
  if (length(unique(lapply(fits, view$used))) > 1) {
    abort(
      "not_nested",
      "The models were fitted to different parts of the window.",
      hint = "Give each the same `subset`."
    )
  }
  fits
}

has_plain_stream <- function(fit) has_stream(fit) && is.null(fit$spec$subset)

# What tells the quadratures of fits apart. Streamed fits are compared with no need to make theirs.
whole_view <- list(
  scheme = function(fit) if (!is_conditional(fit)) fit$Q,
  dummies = function(Q) Q$dummy,
  size = function(Q) Q$dummy$n %||% 0,
  used = function(fit) fit$used
)
tiling_view <- list(
  scheme = function(fit) fit[["Q"]],
  dummies = identity,
  size = function(Q) tile_count(Q),
  used = function(fit) as.double(count_used(fit[["used"]], nobs(fit)))
)

refit_within <- function(fit, borders, Q) {
  spec <- refit_spec(fit)
  spec[c("rbord", "qbord", "forcefit")] <- list(borders[1], borders[2], TRUE)
  spec$correction <- if (any(borders > 0)) "border" else fit$correction
  fit_regression(spec, fit$interaction, Q)
}

# One converged scheme for all the fits: that of the largest, cut by the others' circles as well.
joint_quadrature <- function(fits, borders) {
  largest <- fits[[which.max(lengths(lapply(fits, coef)))]]
  terms <- unique(do.call(c, lapply(fits, function(fit) unname(components(fit$interaction)))))
  is_whole <- length(terms) == length(components(largest$interaction))
  if (is_whole && all(borders_of(largest) == borders)) {
    return(largest$Q)
  }
  spec <- replace(largest$spec, "qbord", borders[2])
  convergence <- largest$Q$param$convergence
  Q <- level_quadrature(scan_problem(spec, combine_terms(terms), borders[1]), convergence$level)
  Q$param$convergence <- convergence
  Q
}

check_comparable <- function(fit, first) {
  if (!is.null(fit$information)) {
    abort("unsupported", "anova() does not apply to `method = \"ho\"` or \"mle\".")
  }
  if (
    !identical(as_sites(data_pattern(fit)), as_sites(data_pattern(first))) ||
      fit$method != first$method
  ) {
    abort("not_nested", "The models must be fitted to the same pattern, by the same method.")
  }
}
