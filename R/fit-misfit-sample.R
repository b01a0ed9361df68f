# The residuals that the check of a fit reads. They come from a sample of sites of its own, so the
# bias of a fit's grid is no sign of misfit, and a large fit is judged on patches of its window.

# Dummy points for each data point.
misfit_dummies <- 3
# The cells' widths, in those of the finest. A patch is one of the widest.
misfit_scales <- c(1, 2, 4, 8)

# A list with the `rows` of all the fit's patterns, their `design`, and the points that are `near`
# each, from close_counts(). A row has
#
# pattern, type   whole numbers
# x, y, t         its place, in cells
# is_data         whether it is a data point
# residual, slope its term in the score of an intercept, and in the curvature
# own             its term in the score if it is a data point, before any compensation
#
# The `reference` sites have the first five, the `trend`, and the `volume` that each stands for.
# They are not the dummy points, whose noise would then be in both factors of a score.
residual_sample <- function(fit) {
  sizes <- vapply(outlines_of(fit), npoints, 0)
  # A fit with types costs more, and each type has only some of the points.
  budget <- max(2500, sum(sizes) / 12) * if (is.null(types_of(outlines_of(fit)[[1]]))) 1 else 2.5
  # Patterns are left in files because they are too many for memory.
  budget <- min(budget, if (is_outline(outlines_of(fit)[[1]])) 2e5)
  wanted <- min(length(sizes), max(24, length(sizes) * min(1 / 4, budget / sum(sizes))))
  chosen <- sort(scattered_order(length(sizes))[seq_len(wanted)])
  share <- c(share = min(1, budget / sum(sizes[chosen])), least = 8 / length(chosen))
  of_pattern <- function(i) {
    member <- if (is_pooled(fit)) bare_member(fit, i) else list(fit = fit)
    part <- pattern_residuals(member$fit, share, if (is_pooled(fit)) 200 else 1000)
    part$rows$pattern <- rep(i, length(part$rows$type))
    part$reference$pattern <- rep(i, length(part$reference$type))
    c(part, list(map = member$map))
  }
  parts <- lapply(chosen, of_pattern)
  stack <- function(name) do.call(Map, c(c, lapply(parts, `[[`, name)))
  list(
    rows = stack("rows"),
    reference = stack("reference"),
    near = do.call(rbind, lapply(parts, `[[`, "near")),
    design = if (is_pooled(fit)) {
      stack_designs(parts, lapply(parts, `[[`, "map"), length(fit$theta))
    } else {
      parts[[1]]$design
    }
  )
}

# The numbers up to `n`, in an order whose first few are spread among all.
scattered_order <- function(n) order((seq_len(n) * (sqrt(5) - 1) / 2) %% 1)

# One pattern's `fit`, with no quadrature, and the `map` to its coefficients.
bare_member <- function(pool, i) {
  columns <- pool$members[[i]]$columns
  map <- member_map(pool$model, i, columns)
  spec <- member_spec(pool, i)
  spec$trend <- narrow_trend(spec, columns)
  theta <- member_coef(map, pool$theta)
  list(fit = member_fit(spec, theta, nrow(map$matrix) - length(columns)), map = map)
}

# For one pattern, with at least `least` dummy points. `share` has the share of the patches to use,
# and their least number.
pattern_residuals <- function(fit, share, least) {
  X <- data_pattern(fit)
  is_free <- is_known_everywhere(fit)
  grid <- misfit_grid(fit, if (is_free) share else c(1, 1))
  counts <- if (is.null(types_of(X))) X$n else tabulate(X$marks, nlevels(X$marks))
  rho <- pmax(misfit_dummies * counts, least / length(counts)) / grid$volume
  reference <- patch_sites(fit, grid, rho * 2 / 3, c(sqrt(2), sqrt(3), sqrt(7)))
  sample <- if (is_free) fresh_rows(fit, grid, rho) else quadrature_rows(fit)
  ones <- rep(1, length(reference$x))
  trend <- if (is_free) replace_na(exp(log_trend(fit, reference)), 0) else ones
  reference <- c(in_cells(reference, grid), list(trend = trend, volume = ones / sum(rho)))
  list(
    rows = c(in_cells(sample$sites, grid), sample$terms),
    reference = reference,
    near = if (is_free) close_counts(X, sample$sites, sample$identity, grid),
    design = sample$matrix
  )
}

# The finest cells: along each axis, where they start (`from`), their `step` and their `count`. They
# hold three points or more, and are twice as wide as a pair's `reach`. Unless all are used,
# `patches` has the first cell of each patch.
misfit_grid <- function(fit, share) {
  X <- data_pattern(fit)
  ranges <- cbind(x = X$window$xrange, y = X$window$yrange, t = X$clock$period)
  border <- c(fit$rbord, fit$rbord, fit$spec$qbord %||% 0)[seq_len(ncol(ranges))]
  volume <- area(X$window) * prod(diff(ranges)[-(1:2)])
  sides <- pmax(diff(ranges)[1, ] - 2 * border, 1e-9 * diff(ranges)[1, ])
  reach <- pair_reach(fit)[c("r", "r", "q")][seq_along(sides)]
  shape <- if (all(reach > 0)) reach else c(rep(sqrt(area(X$window)), 2), sides[-(1:2)])
  spacing <- shape * (volume / max(1, X$n) / prod(shape))^(1 / length(shape))
  count <- pmax(1, floor(sides / pmax(2 * reach, spacing * 3^(1 / length(shape)))))
  grid <- list(
    from = ranges[1, ] + border,
    step = sides / count,
    count = setNames(count, names(sides)),
    volume = volume,
    reach = unname(if (all(reach > 0)) reach else spacing),
    spacing = unname(spacing)
  )
  width <- max(misfit_scales)
  patches <- as.matrix(expand.grid(lapply(grid$count, function(n) seq(0, n - 1, width))))
  kept <- ceiling(max(share * c(nrow(patches), 1)))
  if (kept < nrow(patches)) {
    # Those at the far edges may be slivers, so they come last.
    is_sliver <- colSums(t(patches) > pmax(0, count - width / 2)) > 0
    order <- scattered_order(nrow(patches))
    order <- order[order(is_sliver[order])]
    grid$patches <- patches[order[seq_len(kept)], , drop = FALSE]
  }
  grid
}

# The greatest distance and lag of a pair that counts. A saturated term reaches twice as far.
pair_reach <- function(fit) {
  facts <- describe_interaction(fit$interaction)
  reach <- working_reach(fit)
  is_jumpy <- all(facts$stepwise) && pair_range(fit$interaction) > 0
  if (is_jumpy) reach * min(1, pair_range(fit$interaction) / reach[["r"]]) else reach
}

in_cells <- function(sites, grid) {
  cell <- function(axis) {
    number <- (sites[[axis]] - grid$from[[axis]]) / grid$step[[axis]]
    as.integer(pmax.int(0, pmin.int(grid$count[[axis]] - 1, number)))
  }
  c(lapply(setNames(nm = names(grid$count)), cell), list(type = type_numbers(sites)))
}

is_in_patch <- function(sites, grid) {
  if (is.null(grid$patches)) {
    return(TRUE)
  }
  width <- max(misfit_scales)
  places <- cumprod(c(1, grid$count))[seq_along(grid$count)]
  cells <- do.call(cbind, in_cells(sites, grid)[names(grid$count)])
  drop(cells %/% width %*% places) %in% drop(grid$patches %/% width %*% places)
}

# Even sites in the patches and in the fit's domain, with the intensity `rho` for each type. They
# advance along each axis by its share in `steps`.
patch_sites <- function(fit, grid, rho, steps) {
  X <- data_pattern(fit)
  corners <- grid$patches %||% t(0 * grid$count)
  width <- if (is.null(grid$patches)) grid$count else 0 * grid$count + max(misfit_scales)
  counts <- round(rho * nrow(corners) * prod(width * grid$step))
  type <- rep(seq_along(counts), counts)
  patch <- 1 + floor((sequence(counts) - 0.5) / counts[type] * nrow(corners))
  place <- function(k) corners[patch, k] + width[[k]] * (seq_along(type) * steps[k]) %% 1
  places <- lapply(setNames(seq_along(width), names(width)), place)
  is_within <- Reduce(`&`, Map(`<`, places, grid$count))
  sites <- Map(function(at, from, step) unname(from + at * step), places, grid$from, grid$step)
  if (!is.null(X$clock)) {
    sites$t <- snap_times(sites$t, X$clock)
  }
  if (!is.null(types_of(X))) {
    sites <- with_types(sites, type, types_of(X))
  }
  sites <- with_drawn_sizes(sites, fit$first_order$sizes)
  sites <- take_sites(sites, is_within & is_inside(sites, X$window))
  spec <- if (is_known_everywhere(fit)) fit$spec else replace(fit$spec, "subset", list(NULL))
  take_sites(sites, domain_rows(spec, c(sites, list(window = X$window)), fit$rbord))
}

# The data and new dummy points, with the terms of a logistic regression, which are bounded.
fresh_rows <- function(fit, grid, rho) {
  X <- data_pattern(fit)
  rows <- which(rep_len(is_in_patch(X, grid), X$n))
  data <- c(take_sites(X, rows), list(window = X$window))
  rows <- rows[domain_rows(fit$spec, data, fit$rbord)]
  # The roots of x^3 = x + 1 and x^4 = x + 1 spread points evenly in two and three dimensions.
  steps <- if (is.null(X$clock)) 1.324717957244746^-(1:2) else 1.2207440846057596^-(1:3)
  sites <- join_sites(take_sites(X, rows), patch_sites(fit, grid, rho, steps))
  identity <- c(rows, integer(length(sites$x) - length(rows)))
  design <- site_design(fit, sites, identity)
  chance <- 1 / (1 + rho[type_numbers(sites)] / design$lambda)
  known <- which(!is.na(chance))
  is_data <- identity[known] > 0
  residual <- is_data - chance[known]
  list(
    sites = take_sites(sites, known),
    identity = identity[known],
    matrix = if (anyNA(chance)) design$matrix[known, , drop = FALSE] else design$matrix,
    terms = list(
      is_data = is_data,
      residual = residual,
      slope = (chance * (1 - chance))[known],
      own = residual * is_data
    )
  )
}

# The same from the fit's own quadrature, for a trend that is known nowhere else.
quadrature_rows <- function(fit) {
  design <- quadrature_design(fit)
  mean <- design$weight * design$lambda
  kept <- if (is_logistic(fit)) 1 - mean else 1
  list(
    sites = take_sites(quadrature_sites(fit$Q), fit$used),
    matrix = design$matrix,
    terms = list(
      is_data = design$is_data,
      residual = design$is_data - mean,
      slope = mean * kept,
      own = design$is_data * kept
    )
  )
}

# For each site, the points of other types within two short distances, and whether it has any point
# at all within the distance that holds one or two on average.
close_counts <- function(X, sites, identity, grid) {
  sites <- rounded_like(sites, X)
  within <- function(size, share, lag_share) {
    # No lattice has a distance so odd.
    r <- share * size[1] * (1 + 1e-6)
    if (is.null(X$clock)) Strauss(r) else StraussST(r, lag_share * size[3])
  }
  terms <- Hybrid(
    touching = within(pmin(grid$reach, grid$spacing), 0.25, 0.5),
    close = within(grid$reach, 0.5, 1),
    company = within(grid$spacing, 0.7, 0.5)
  )
  count <- function(gap) {
    apart <- function(sites) {
      sites$y <- sites$y + gap * type_numbers(sites)
      without_types(sites)
    }
    interaction_columns(terms, apart(as_sites(X)), apart(sites), identity)$matrix
  }
  all <- count(0)
  # Far apart, the types see only their own points.
  gap <- diff(X$window$yrange) + grid$reach[1] + grid$spacing[1]
  others <- if (nlevels(X$marks) > 1) all - count(gap) else all
  cbind(others[, 1:2, drop = FALSE], all[, 3] > 0)
}

# If the points were rounded, the dummy points must see the same lattice of distances.
rounded_like <- function(sites, X) {
  steps <- harmful_rounding(X)
  for (k in seq_along(steps)) {
    origin <- X[[c("x", "y")[k]]][1]
    sites[[k]] <- origin + steps[k] * round((sites[[k]] - origin) / steps[k])
  }
  sites
}
