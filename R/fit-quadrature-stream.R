# A large fit on a tiling. The core makes the rows a band at a time, and asks R for the trend in
# each. It merges them; or if they would not merge, it passes over them for each of Newton's steps.

# Rows are merged in full, and with more statistics than this few of them are equal.
most_merged_statistics <- 64

# Passes sum the whole curvature in each band. With more statistics, that outweighs the rows.
most_streamed_statistics <- 1000

# With many types, fewer dummy points than this are quicker to hold, in a sparse design.
fewest_wide_rows <- 1e6

has_many_pairs <- function(spec, interaction) {
  has_lifts(interaction) &&
    (length(coefficient_names(interaction)) > most_merged_statistics ||
      (spec$method == "logi" && nlevels(spec$X$marks) > 4))
}

# With no trend to ask R for, streaming pays from this many tiles.
fewest_streamed_tiles <- 2e4

is_alike_everywhere <- function(spec) is_constant_trend(spec$trend) && is.null(spec$subset)

# Whether the fit is large, and its rows can be made in blocks.
can_stream <- function(spec, interaction, Q) {
  trend <- spec$trend
  calls <- as.list(attr(terms(trend$formula), "variables"))[-1]
  fewest <- if (is_alike_everywhere(spec)) fewest_streamed_tiles else most_unmerged_rows
  if (!is_tiling(Q) || tile_count(Q) <= fewest) {
    return(FALSE)
  }
  !any(
    spec$use.gam,
    is_weighted(spec$correction),
    is_unbounded(interaction),
    length(trend$tabulated) > 0,
    has_lifts(interaction) && length(coefficient_names(interaction)) > most_streamed_statistics,
    # fit_in_passes() tests whether a function's values depend on the batch.
    !vapply(calls, is_pointwise, NA, Filter(Negate(is.function), trend$variables)),
    !is_pointwise(spec$subset$expr, spec$subset$variables)
  )
}

is_streamed <- function(fit) is.numeric(fit[["used"]]) && is_tiling(fit[["Q"]])

# Runs an `entry` of the core on the tiling `Q`, with a `reader` from block_reader().
run_stream <- function(entry, spec, interaction, Q, rbord, reader, ...) {
  clock <- spec$X$clock
  request <- list(
    terms = core_terms(interaction),
    periodic = spec$correction == "periodic",
    border = rbord,
    interior = if (rbord > 0 && is.mask(spec$X$window)) mask_interior(spec$X$window, rbord),
    qbord = if (isTRUE(spec$qbord > 0)) spec$qbord - time_slack(clock),
    last = optional(clock, last_time),
    width = reader$width,
    by_type = reader$by_type,
    ...
  )
  run_core(entry, c(tiling_request(Q), request), "Fitting", reader$read)
}

# Whether the fit measures the bias of its grid in passing.
can_regrid <- function(Q) {
  length(Q$nd) == 2 && is.null(types_of(Q$data)) && tile_count(Q) > most_unmerged_rows
}

# The distinct rows of the tiling `Q`: their `sites`, `terms` and `totals`; the numbers of points
# `used`, and of tiles for each scattered site; and the covariates that some sites are `lacking`.
stream_rows <- function(spec, interaction, Q, rbord) {
  reader <- if (!is_alike_everywhere(spec)) block_reader(spec, spec$trend, frame_numbers)
  scatters <- can_regrid(Q)
  merged <- run_stream(core_tile_rows, spec, interaction, Q, rbord, reader, scatters = scatters)
  totals <- setNames(
    lapply(1:4, function(k) merged$table[, k]),
    c("count", "grid", "centres", "scattered")
  )
  extra <- list(count = totals$count, identity = totals$count, weight = totals$grid)
  list(
    sites = c(as_sites(merged$sites), extra, list(window = Window(spec$X), rho = Q$param$rho)),
    terms = split_statistics(merged$table, coefficient_names(interaction)),
    totals = totals,
    is_fitted = totals$count > 0 | totals$grid > 0,
    used = c(data = sum(totals$count), dummy = merged$dummies),
    scatter = merged$scatter,
    lacking = reader$lacking
  )
}

# The estimate, as from fit_glm(). Its `used` only counts the points. It is NULL if the whole scheme
# is needed.
fit_streamed <- function(spec, interaction, Q, rbord) {
  if (!can_stream(spec, interaction, Q)) {
    return(NULL)
  }
  # A function may give other levels in each band, so its values cannot be the key of a merge.
  has_function <- any(vapply(spec$trend$variables, is.function, NA))
  cannot_merge <- has_function || has_many_pairs(spec, interaction)
  can_pass <- is.null(spec$needs_glm) && (cannot_merge || has_distinct_rows(spec, Q))
  estimate <- if (can_pass) fit_in_passes(spec, interaction, Q, rbord)
  if (cannot_merge) {
    return(estimate)
  }
  estimate <- estimate %||% fit_merged(spec, interaction, Q, rbord)
  # With no maximum, a fit of moderate size stops where glm() does: see regress().
  if (estimate$attained || tile_count(Q) > most_unmerged_rows) estimate
}

# A grid repeats each coordinate, and random points repeat none.
has_distinct_rows <- function(spec, Q) {
  axes <- intersect(c("x", "y", if (!is.null(spec$X$clock)) "t"), all.vars(spec$trend$formula))
  all(c("x", "y") %in% axes) || (inherits(Q, "logiquad") && length(axes) > 0)
}

fit_merged <- function(spec, interaction, Q, rbord) {
  stream <- stream_rows(spec, interaction, Q, rbord)
  warn_about_lost_sites(spec, Q, rbord, stream$lacking, stream$used)
  if (!any(stream$is_fitted) && length(c(stream$lacking, spec$subset)) == 0) {
    abort_no_interior(spec, rbord)
  }
  trend <- trend_on_quadrature(spec$trend, stream$sites, stream$is_fitted)
  estimate <- fit_rows(spec, trend, stream$sites, take_terms(stream$terms, stream$is_fitted))
  estimate$used <- stream$used
  is_regular <- !has_closed_form(spec) && estimate$attained && !anyNA(estimate$theta)
  if (is_regular && can_regrid(Q)) {
    estimate$rough <- invert(merged_curvature(estimate, trend$design, stream))
    estimate$regridded <- regridded_estimate(estimate, trend, stream)
  }
  estimate
}

# The sites that `covariates` lack are those that a model without them would add to the `used`.
warn_about_lost_sites <- function(spec, Q, rbord, covariates, used) {
  spec$trend[c("formula", "terms", "variables")] <- list(~1, NULL, list())
  all <- if (length(covariates)) stream_rows(spec, Poisson(), Q, rbord)$used
  if (sum(all) > sum(used)) {
    warn_about_missing(covariates, c(sum(all - used), sum(all), (all - used)[["data"]]))
  }
}

# NULL unless every coefficient is finite, and a sample of the sites settles the trend.
fit_in_passes <- function(spec, interaction, Q, rbord) {
  sites <- sample_sites(spec$X, 5e3)
  trend <- quietly(trend_on_quadrature(spec$trend, sites, domain_rows(spec, sites, rbord)))
  is_settled <- !is.null(trend) && is_known_everywhere(list(first_order = trend$trend))
  reader <- if (is_settled) quietly(design_reader(spec, trend$trend))
  best <- if (!is.null(reader)) run_stream(core_tile_maximum, spec, interaction, Q, rbord, reader)
  if (length(best) == 0) {
    return(NULL)
  }
  warn_about_lost_sites(spec, Q, rbord, reader$lacking, best$used)
  labels <- coefficient_names(interaction)
  order <- coefficient_order(trend, length(labels))
  estimate <- list(
    theta = setNames(best$coefficients, c(colnames(trend$design$matrix), labels))[order],
    maxlogpl = best$value + logistic_constant(spec, Q, trend$trend, rbord),
    attained = TRUE,
    has_later_glm = TRUE,
    is_interaction = order > ncol(trend$design$matrix),
    trend = trend$trend,
    used = setNames(best$used, c("data", "dummy"))
  )
  if (inherits(Q, "logiquad")) {
    estimate$curvatures <- lapply(best$curvatures, function(m) m[order, order, drop = FALSE])
  }
  c(estimate, if (!is.null(types_of(spec$X))) list(is_loose = order < 0, ridge = 0 * order))
}

# criterion_constant(), from the data alone.
logistic_constant <- function(spec, Q, trend, rbord) {
  if (!inherits(Q, "logiquad")) {
    return(0)
  }
  used <- rows_in_use(list(spec = spec, rbord = rbord), data_sites(spec$X), trend)
  sum(log(Q$param$rho)[type_numbers(spec$X)[used]])
}

# A logistic fit with types judges its dummy points when it is made. This is for one from passes.
with_inflation <- function(fit) {
  if (!is.null(fit[["curvatures"]]) && !is.null(types_of(fit$spec$X))) {
    data <- data_design(fit)
    rows <- list(offset = data$offset - log(data$rho), count = 1, weight = 0)
    own <- list(design = data$matrix, coefficients = fit$theta, is_loose = FALSE)
    squares <- lapply(fit$curvatures, diag)
    fit$inflation <- pmin(typed_inflation(rows, own), pmax(1, squares[[2]] / squares[[1]]))
  }
  fit
}

# Up to `count` points of each type, and up to twice as many sites that are spread evenly.
sample_sites <- function(X, count) {
  thin <- function(rows) rows[unique(round(seq(1, length(rows), length.out = count)))]
  groups <- if (is.null(types_of(X))) list(seq_len(X$n)) else split(seq_len(X$n), X$marks, TRUE)
  rows <- unlist(lapply(groups, thin), use.names = FALSE)
  spread <- spread_sites(min(2 * count, max(1e4, 4 * X$n)), Window(X), X$clock, types_of(X))
  identity <- c(rows, integer(length(spread$x)))
  sites <- join_sites(take_sites(X, rows), with_sizes_of(spread, X))
  c(sites, list(identity = identity, window = Window(X)))
}

# A subfit keeps a tiling whatever its size and its correction.
has_stream <- function(fit) {
  is_streamed(fit) && is_known_everywhere(fit) && can_stream(fit$spec, fit$interaction, fit[["Q"]])
}

# What an `entry` of the core sums at the fit's coefficients: vectors and squares, in their order.
stream_sums <- function(fit, entry = core_tile_sums) {
  order <- order(fit$is_interaction)
  reader <- design_reader(fit$spec, fit$first_order)
  theta <- core_theta(fit$theta)[order]
  sums <- run_stream(entry, fit$spec, fit$interaction, fit[["Q"]], fit$rbord, reader, theta = theta)
  back <- setNames(order(order), names(fit$theta))
  in_order <- function(x) {
    if (is.matrix(x)) {
      structure(x[back, back, drop = FALSE], dimnames = list(names(back), names(back)))
    } else {
      setNames(x[back], names(back))
    }
  }
  c(lapply(sums[names(sums) != "value"], in_order), sums[names(sums) == "value"])
}

# As quadrature_design(), for the curvature. A streamed fit has a few rows with the same sum.
summed_design <- function(fit) {
  if (!has_stream(fit) || is_logistic(fit)) {
    return(quadrature_design(fit))
  }
  matrix <- matrix_root(stream_sums(fit)$curvature)
  list(matrix = `colnames<-`(matrix, names(fit$theta)), weight = rep(1, nrow(matrix)), lambda = 1)
}

# As logistic_moments(). With Poisson dummy points, the variance is the sensitivity.
streamed_logistic_moments <- function(fit) {
  hessian <- stream_sums(fit)$curvature
  is_poisson <- fit[["Q"]]$param$how == "poisson"
  variance <- if (is_poisson) hessian else stream_sums(fit, core_tile_variance)$variance
  list(hessian = hessian, variance = variance)
}

# R with R'R = `square`, which may be singular. A column of zeros stays exactly so.
matrix_root <- function(square) {
  if (length(square) == 0 || !all(is.finite(square))) {
    return(square)
  }
  scale <- sqrt(diag(square))
  parts <- eigen(square / outer(scale + (scale == 0), scale + (scale == 0)), symmetric = TRUE)
  sqrt(pmax(parts$values, 0)) * t(parts$vectors * scale)
}

merged_curvature <- function(fit, trend, stream) {
  rows <- which(stream$is_fitted)
  matrix <- matrix(0, length(rows), length(fit$theta), dimnames = list(NULL, names(fit$theta)))
  matrix[, !fit$is_interaction] <- trend$matrix[rows, , drop = FALSE]
  matrix[, fit$is_interaction] <- stream$terms$matrix[rows, , drop = FALSE]
  design <- list(matrix = matrix, offset = trend$offset[rows] + stream$terms$offset[rows])
  weighted_square(matrix, stream$totals$grid[rows] * exp(linear_predictor(design, fit$theta)))
}

take_terms <- function(terms, rows) {
  list(matrix = terms$matrix[rows, , drop = FALSE], offset = terms$offset[rows])
}

# Its `read` gives the core `width` columns for a block of sites. They are `numbers(frame, sites)`,
# with NA in the first where a site is left out. `lacking` names the covariates with gaps. If they
# depend on the type alone, the core reads them from the rows of `by_type`.
block_reader <- function(spec, trend, numbers) {
  reader <- new.env()
  reader$read <- function(sites) {
    frame <- trend_frame(trend, sites)
    is_wanted <- domain_rows(spec, sites, 0)
    is_missing <- is_wanted & has_gap(frame)
    reader$lacking <- union(reader$lacking, if (any(is_missing)) names(Filter(anyNA, frame)))
    columns <- numbers(frame, sites)
    columns[[1]][!is_wanted | is_missing] <- NA
    columns
  }
  reader$width <- sum(lengths(suppressWarnings(reader$read(take_sites(spec$X, 1)))))
  types <- types_of(spec$X)
  if (length(types) && is.null(spec$subset) && all(all.vars(trend$formula) == "marks")) {
    place <- take_sites(as_sites(spec$X), rep(1, length(types)))
    reader$by_type <- unlist(reader$read(with_types(place, seq_along(types), types)))
  }
  reader
}

# The values that decide the trend.
frame_numbers <- function(frame, sites) c(list(numeric(nrow(frame))), lapply(frame, as.double))

# The offset and the columns of a settled trend.
design_reader <- function(spec, trend) {
  block_reader(spec, trend, function(frame, sites) {
    design <- trend_design(trend, sites, frame)
    # An offset that is not a number is no missing covariate, and must not pass for one.
    list(replace_na(design$offset, Inf), as.matrix(design$matrix))
  })
}

# The estimate when the tiles' centres have all the weight, which is free of the grid's bias unless
# the data line up with the tiles. It is NULL if that shows: if scattered sites, one in `scatter`
# tiles, give an estimate that differs by more than their noise.
regridded_estimate <- function(estimate, trend, stream) {
  sites <- stream$sites
  terms <- stream$terms
  totals <- stream$totals
  order <- coefficient_order(trend, ncol(terms$matrix))
  solve_with <- function(weight) {
    used <- which((weight > 0 | totals$count > 0) & !is.na(rowSums(trend$design$matrix)))
    own <- take_terms(terms, used)
    rows <- regression_rows(trend$design, replace(sites, "weight", list(weight)), used, own$offset)
    solution <- solve_rows(rows, own$matrix, estimate$theta[order(order)])
    if (solution$attained) solution$coefficients[order] else NA
  }
  centres <- solve_with(totals$centres)
  noise <- sqrt(stream$scatter / 4 * abs(diag(estimate$rough)))
  if (isTRUE(all(abs(centres - solve_with(totals$scattered)) < 4 * noise))) centres
}
