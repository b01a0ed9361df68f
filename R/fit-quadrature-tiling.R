# spatstat's default scheme, where it has one dummy point at the centre of each tile. A large fit
# stores only this `tiling`, and the core merges its rows as it makes them. The whole scheme is made
# when something asks for `fit$Q`.

# NULL if the spec asks for another scheme, or spatstat's is not a tiling.
default_tiling <- function(spec) {
  X <- spec$X
  if (
    space_of(X)$name != "planar" || spec$method == "logi" ||
      length(c(spec$Q, spec$nd, spec$eps, spec$quad.args))
  ) {
    return(NULL)
  }
  nd <- pmax(rep_len(spatstat.options("ndummy.min"), 2), 10 * ceiling(2 * sqrt(X$n) / 10))
  pixels <- pmax(nd, rep_len(spatstat.options("npixel"), 2))
  if (is.rectangle(Window(X)) || (is.polygonal(Window(X)) && all(pixels == nd))) {
    check_grid_size(nd, NULL, "dummy points")
    structure(list(data = X, nd = nd, pixels = pixels), class = "tiling")
  }
}

is_tiling <- function(Q) inherits(Q, "tiling")

# spatstat decides which centres are in a polygon, so that those on its edge go the same way.
tiling_request <- function(tiling) {
  window <- Window(tiling$data)
  nd <- tiling$nd
  grid <- if (is.rectangle(window)) {
    centres <- function(range, n) {
      as.double(seq.int(range[1], range[2], length.out = 2 * n + 1)[2 * seq_len(n)])
    }
    list(x = centres(window$xrange, nd[1]), y = centres(window$yrange, nd[2]))
  } else {
    mask <- as.mask(window, dimyx = rev(nd))
    areas <- as.vector(t(pixellate(window, dimyx = rev(nd))$v))
    list(x = mask$xcol, y = mask$yrow, inside = t(mask$m), areas = areas)
  }
  ends <- list(x = rep(window$xrange, 2), y = rep(window$yrange, each = 2))
  kept <- take_sites(ends, if (is.rectangle(window)) TRUE else inside.owin(ends, w = window))
  c(grid, list(corners = kept, window = core_window(window), pattern = as_sites(tiling$data)))
}

# Any other scheme is returned as it is.
expand_tiling <- function(Q) {
  if (!is_tiling(Q)) {
    return(Q)
  }
  request <- tiling_request(Q)
  scheme <- call_core(core_tile_quadrature, request)
  window <- Window(Q$data)
  areas <- request$areas %||% rep(area(window) / prod(Q$nd), prod(Q$nd))
  dummy <- list(nd = Q$nd, random = FALSE, quasi = FALSE, verbose = FALSE)
  param <- list(
    weight = list(method = "grid", ntile = Q$nd, npix = Q$pixels, areas = areas),
    dummy = c(dummy, list(orig = setNames(list(), character())))
  )
  new_quad(Q$data, as_pattern(scheme$sites, window), scheme$weight, param)
}

# The fit's `used`, which it does not store with a tiling.
rows_in_use <- function(fit, sites, trend = fit$spec$trend) {
  is_lost <- has_gap(suppressWarnings(trend_frame(trend, sites)))
  domain_rows(fit$spec, sites, fit$rbord) & !is_lost
}

# Whether the fit is large, and its rows can be made in blocks and will merge.
can_stream <- function(spec, interaction, Q) {
  trend <- spec$trend
  calls <- as.list(attr(terms(trend$formula), "variables"))[-1]
  if (!is_tiling(Q) || prod(Q$nd) <= most_unmerged_rows) {
    return(FALSE)
  }
  !any(
    spec$use.gam,
    is_weighted(spec$correction),
    is_unbounded(interaction),
    length(trend$tabulated) > 0,
    all(c("x", "y") %in% all.vars(trend$formula)),
    !vapply(calls, is_pointwise, NA, trend$variables),
    !is_pointwise(spec$subset$expr, spec$subset$variables)
  )
}

is_streamed <- function(fit) is.numeric(fit[["used"]]) && is_tiling(fit[["Q"]])

# The distinct rows of the tiling `Q`: their `sites`, `terms` and `totals`; the numbers of `dummies`
# and of tiles for each scattered site; and whether any site `is_lost` to a missing covariate.
stream_rows <- function(spec, interaction, Q, rbord) {
  reader <- block_reader(spec)
  request <- list(
    terms = core_terms(interaction),
    periodic = spec$correction == "periodic",
    border = rbord,
    width = reader$width
  )
  merged <- run_core(core_tile_rows, c(tiling_request(Q), request), "Fitting", reader$read)
  totals <- setNames(
    lapply(1:4, function(k) merged$table[, k]),
    c("count", "grid", "centres", "scattered")
  )
  extra <- list(count = totals$count, identity = totals$count, weight = totals$grid)
  list(
    sites = c(as_sites(merged$sites), extra, list(window = Window(spec$X))),
    terms = split_statistics(merged$table, coefficient_names(interaction)),
    totals = totals,
    is_fitted = totals$count > 0 | totals$grid > 0,
    dummies = merged$dummies,
    scatter = merged$scatter,
    is_lost = !is.null(reader$lost())
  )
}

# The estimate, as from fit_glm(). Its `used` only counts the points.
fit_streamed <- function(spec, interaction, Q, rbord) {
  stream <- stream_rows(spec, interaction, Q, rbord)
  if (stream$is_lost) {
    # This warns, with the exact numbers.
    sites <- quadrature_sites(expand_tiling(Q))
    complete_rows(trend_frame(spec$trend, sites), sites, domain_rows(spec, sites, rbord))
  } else if (!any(stream$is_fitted) && is.null(spec$subset)) {
    abort_no_interior(spec, rbord)
  }
  trend <- trend_on_quadrature(spec$trend, stream$sites, stream$is_fitted)
  estimate <- fit_rows(spec, trend, stream$sites, take_terms(stream$terms, stream$is_fitted))
  estimate$used <- c(data = sum(stream$totals$count), dummy = stream$dummies)
  if (!has_closed_form(spec) && estimate$attained && !anyNA(estimate$theta)) {
    design <- merged_design(estimate, trend$design, stream)
    estimate$rough <- invert(weighted_square(design$matrix, design$weight * design$lambda))
    estimate$regridded <- regridded_estimate(estimate, trend, stream)
  }
  estimate
}

# As quadrature_design(), for sums over the sites. `is_data` counts the data points in each row.
summed_design <- function(fit) {
  if (!is_streamed(fit)) {
    return(quadrature_design(fit))
  }
  stream <- stream_rows(fit$spec, fit$interaction, fit[["Q"]], fit$rbord)
  merged_design(fit, suppressWarnings(trend_design(fit$first_order, stream$sites)), stream)
}

merged_design <- function(fit, trend, stream) {
  rows <- which(stream$is_fitted)
  matrix <- matrix(0, length(rows), length(fit$theta), dimnames = list(NULL, names(fit$theta)))
  matrix[, !fit$is_interaction] <- as.matrix(trend$matrix[rows, , drop = FALSE])
  matrix[, fit$is_interaction] <- stream$terms$matrix[rows, , drop = FALSE]
  design <- list(matrix = matrix, offset = trend$offset[rows] + stream$terms$offset[rows])
  sums <- list(weight = stream$totals$grid[rows], is_data = stream$totals$count[rows])
  c(design, sums, list(lambda = exp(linear_predictor(design, fit$theta))))
}

take_terms <- function(terms, rows) {
  list(matrix = terms$matrix[rows, , drop = FALSE], offset = terms$offset[rows])
}

# `read` gives the core a column for each site: NA if the site is left out, and then the values that
# decide the trend there. `lost` says whether any were missing. There is none for a constant trend.
block_reader <- function(spec) {
  lost <- NULL
  read <- function(sites) {
    frame <- trend_frame(spec$trend, sites)
    is_wanted <- domain_rows(spec, sites, 0)
    is_missing <- is_wanted & has_gap(frame)
    lost <<- if (any(is_missing)) TRUE else lost
    numbers <- lapply(frame, function(column) t(matrix(as.double(column), length(is_wanted))))
    do.call(rbind, c(list(c(NA, 0)[1 + (is_wanted & !is_missing)]), numbers))
  }
  width <- if (!is_constant_trend(spec$trend) || !is.null(spec$subset)) {
    nrow(suppressWarnings(read(take_sites(spec$X, 1))))
  }
  list(read = if (!is.null(width)) read, width = width, lost = function() lost)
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
