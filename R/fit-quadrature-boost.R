# More dummy points for the types that the default leaves short.
#
# A type's dummy points follow its mean intensity, but a rare type's clumps can be far denser than
# that. Only a fit shows it. So a fit whose dummy points would double a variance is made again, with
# a `boost` for each type: a factor for its number of them. Any other fit stays as it is.

# The inflation to aim for. It is well below the tolerable one, since the fit moves too.
wanted_inflation <- 1.35
most_boosts <- 2

with_enough_dummies <- function(fit) {
  for (round in seq_len(most_boosts)) {
    boost <- if (has_default_dummies(fit)) needed_boost(fit)
    if (is.null(boost)) {
      break
    }
    fit <- without_warnings("missing_covariate", with_boost(fit, boost))
  }
  fit
}

# A pool's settings, or a fit's spec.
dummy_settings <- function(fit) if (is_pooled(fit)) member_outline(fit, 1) else fit$spec

has_default_dummies <- function(fit) {
  spec <- dummy_settings(fit)
  is_planar <- is.null(spec$X[["clock"]])
  all(is_planar, spec$method == "logi", is.null(spec$nd), is.null(spec$Q), has_own_dummies(spec))
}

with_boost <- function(fit, boost) {
  if (is_pooled(fit)) {
    fit$spec$settings$boost <- boost
    estimate_pooled(fit)
  } else {
    spec <- replace(refit_spec(fit), "boost", list(boost))
    spec$start <- if (has_spreads(fit)) fit
    fit_regression(spec, fit$interaction)
  }
}

# NULL if no coefficient is short of dummy points, or no more can be afforded.
needed_boost <- function(fit) {
  is_short <- fit[["inflation"]] >= tolerable_inflation
  if (!any(is_short, na.rm = TRUE)) {
    return(NULL)
  }
  sums <- lapply(dummy_precisions(fit), function(sums) sums[, which(is_short), drop = FALSE])
  # What dummy points cost a type's precision is about inversely proportional to their number.
  excess <- (sums$whole / sums$left - 1) / (wanted_inflation - 1)
  has_a_say <- sums$whole > 0.1 * rep(colSums(sums$whole), each = nrow(excess))
  factors <- pmin(20, pmax(1, row_maxima(ifelse(has_a_say, excess, 1))))
  specs <- if (is_pooled(fit)) member_specs(fit) else list(fit$spec)
  counts <- Reduce(`+`, map_members(Map(list, spec = specs), default_dummy_counts))
  boost <- dummy_settings(fit)[["boost"]] %||% 1
  # The time of a fit is proportional to its dummy points.
  room <- max(4 * sum(counts), 2e5) - sum(counts * boost)
  factors <- 1 + (factors - 1) * min(1, room / max(1, sum(counts * boost * (factors - 1))))
  if (max(factors) > 1.2) boost * factors
}

default_dummy_counts <- function(spec) logistic_counts(spec$X, NULL, pool_share(spec))

# For each type and coefficient, the precision that the type's data points would give with endlessly
# many dummy points (`whole`), and what is `left` of it with the present ones.
dummy_precisions <- function(fit) {
  if (!is_pooled(fit)) {
    return(type_precisions(fit))
  }
  maps <- member_maps(fit$model, fit$members)
  parts <- map_members(member_tasks(fit, maps), member_precisions)
  total <- function(name) {
    sums <- matrix(0, nrow(parts[[1]][[name]]), length(fit$theta))
    for (i in seq_along(maps)) {
      at <- maps[[i]]$columns
      sums[, at] <- sums[, at] + parts[[i]][[name]] %*% maps[[i]]$matrix^2
    }
    sums
  }
  list(whole = total("whole"), left = total("left"))
}

member_precisions <- function(spec, theta, size) type_precisions(member_fit(spec, theta, size))

type_precisions <- function(fit) {
  X <- fit$spec$X
  data <- data_design(fit)
  number <- as.integer(X$marks)[data$rows]
  rho <- (default_dummy_counts(fit$spec) * (fit$spec[["boost"]] %||% 1) / area(X))[number]
  types <- new_sparse(
    order(number) - 1L,
    cumsum(c(0L, tabulate(number, nlevels(X$marks)))),
    rep(1, length(number)),
    c(length(number), nlevels(X$marks))
  )
  squares <- map_entries(data$matrix, function(value) value^2)
  list(
    whole = cross(types, squares),
    left = cross(scale_rows(types, rho / (rho + data$lambda)), squares)
  )
}
