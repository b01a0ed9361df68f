# What a check counts in the data and in each simulation. Every tally is a matrix with a column for
# each pattern, the data's first.

most_classes <- 24
most_blocks <- 1024
# The simulations that are held at once have about so many points.
batch_points <- 4e6

# The types' `counts` and `classes`, the classes' `names`, and the `radii`, `lags`, `saturations`
# and `levels` of blocks.
plan_census <- function(model, settings) {
  first <- model$patterns[[1]]
  types <- types_of(first)
  count <- function(X) as.double(if (is.null(types)) X$n else type_counts(X))
  counts <- Reduce(`+`, lapply(model$patterns, count))
  kept <- sort(utils::head(order(-counts), most_classes - (length(counts) > most_classes)))
  lags <- if (is.null(first[["clock"]])) Inf else census_lags(model)
  census <- list(
    types = types,
    counts = counts,
    classes = match(seq_along(counts), kept, nomatch = most_classes),
    names = c(types[kept] %||% NA_character_, if (length(counts) > most_classes) "other types"),
    lags = lags,
    size_limits = census_size_limits(model$patterns),
    step = first[["clock"]]$step,
    saturations = unique(c(1, settings[["saturations"]], Inf)),
    levels = block_levels(sum(counts), length(model$patterns), is.finite(lags[1]))
  )
  c(census, list(radii = census_radii(model, census, settings$rmax)))
}

census_lags <- function(model) {
  facts <- lapply(model$interactions, describe_interaction)
  own <- unlist(lapply(facts, function(term) term$duration[term$reach > 0]))
  lags <- sort(mean(vapply(model$patterns, duration_of, 0)) / 4^(1:4))
  lags <- c(lags, max(lags, 1.5 * own[is.finite(own)]))
  step <- model$patterns[[1]]$clock$step
  unique(if (step > 0) (floor(lags / step) + 0.5) * step else lags)
}

# From where a Poisson pattern would have two pairs, evenly on a log scale.
census_radii <- function(model, census, rmax) {
  areas <- vapply(model$patterns, window_area, 0)
  sizes <- vapply(model$patterns, npoints, 0)
  shares <- pmin(1, 2 * max(census$lags) / vapply(model$patterns, duration_of, 0))
  rate <- max(sum(sizes^2 * shares / areas), 1 / mean(areas)) / max(1, sum(sizes))
  range <- neighbour_range(model$interactions)
  usual <- min(sqrt(20 * sqrt(length(census$names)) / pi / rate), sqrt(mean(areas)) / 4)
  usual <- max(usual, 1.5 * range)
  if (!is.null(model$scale)) {
    usual <- min(usual, max(model$scale / 2, 1.25 * range))
  }
  rmax <- rmax %||% usual
  least <- min(rmax / 8, sqrt(4 / pi / rate / max(1, sum(sizes))))
  radii <- exp(seq(log(least), log(rmax), length.out = if (is.finite(census$lags[1])) 16 else 30))
  keeps_places <- !is.null(model$fit) && is_conditional(model$fit)
  if (keeps_places) radii else fair_radii(radii, first_rounding(model$patterns))
}

# For each grid, its number of blocks in `space` and in `time`. The coarsest is always there.
block_levels <- function(points, patterns, has_times) {
  levels <- data.frame(space = 4^((patterns == 1):5), time = 1)
  if (has_times) {
    levels <- rbind(levels, data.frame(space = c(1, 1, 4, 16, 64), time = c(4, 16, 4, 4, 8)))
  }
  blocks <- levels$space * levels$time * patterns
  levels[seq_along(blocks) == 1 | blocks <= min(most_blocks, points / 4), ]
}

# The numbers of blocks along x, y and t, in a column for each level. They are nearly square.
block_grids <- function(levels, window) {
  sides <- sidelengths(Frame(window))
  columns <- pmin(levels$space, pmax(1, round(sqrt(levels$space * sides[1] / sides[2]))))
  rbind(columns, round(levels$space / columns), levels$time, deparse.level = 0)
}

# Each block's level, its centre and its sides.
block_places <- function(grids, source) {
  limits <- cbind(source$window$xrange, source$window$yrange, source$clock$period %||% NA)
  of_level <- function(level) {
    sides <- diff(limits)[1, ] / grids[, level]
    centres <- lapply(1:3, function(k) limits[1, k] + (seq_len(grids[k, level]) - 0.5) * sides[k])
    places <- expand.grid(setNames(centres, c("x", "y", "t")), KEEP.OUT.ATTRS = FALSE)
    lag <- if (grids[3, level] > 1) sides[3] else NA
    data.frame(level, places, width = sides[1], height = sides[2], lag)
  }
  do.call(rbind, lapply(seq_len(ncol(grids)), of_level))
}

tally_source <- function(source, census, settings) {
  grids <- block_grids(census$levels, source$window)
  request <- c(
    census[c("classes", "radii", "lags", "saturations", "size_limits")],
    core_space(source$clock, NULL),
    list(window = core_window(source$window), grids = c(grids)),
    source[intersect(c("terms", "torus"), names(source))]
  )
  tally <- function(patterns) {
    check_deadline()
    patterns <- lapply(patterns, in_order_of, source$order)
    found <- run_core(core_tallies, c(request, list(patterns = patterns)), settings$label)
    found <- lapply(found, matrix, ncol = length(patterns))
    found$statistics <- rbind(trend_sums(source$trend, patterns, found$counts), found$statistics)
    found
  }
  size <- 2 * ceiling(batch_points / 2 / (source$X$n + 1))
  counts <- lengths(split(seq_len(settings$nsim), (seq_len(settings$nsim) - 1) %/% size))
  measure <- function(patterns) do.call(rbind, tally(patterns)[c("counts", "statistics")])
  batches <- lapply(unname(counts), function(count) tally(unname(source$draw(count, measure))))
  tallies <- do.call(Map, c(cbind, list(tally(list(source$X))), batches))
  volume <- area(source$X$window) * duration_of(source$X)
  tallies$crowding <- pair_products(tallies$centres, class_counts(tallies$counts, census)) / volume
  c(tallies, list(places = block_places(grids, source)))
}

# A hierarchy's statistic counts each point's neighbours among those before it.
in_order_of <- function(X, order) {
  if (is.null(order)) as_sites(X) else take_sites(X, order(match(as.integer(X$marks), order)))
}

# The sum of the trend's design over each pattern. Where a covariate is missing, a point is fixed.
trend_sums <- function(trend, patterns, counts) {
  design_at <- function(sites) {
    map_entries(suppressWarnings(trend_design(trend, sites))$matrix, function(x) {
      replace(x, !is.finite(x), 0)
    })
  }
  if (is.null(trend)) {
    return(NULL)
  }
  if (is_constant_trend(trend)) {
    place <- list(x = 0, y = 0, t = patterns[[1]][["t"]][1])
    return(cross(design_at(with_each_type(place, levels(patterns[[1]]$marks))), counts))
  }
  of_group <- function(k) {
    owner <- rep(seq_along(k), colSums(counts)[k])
    sites <- lapply(setNames(nm = names(patterns[[1]])), function(name) {
      unlist(lapply(patterns[k], `[[`, name), use.names = FALSE)
    })
    size <- c(length(owner), length(k))
    cross(design_at(sites), Matrix::sparseMatrix(seq_along(owner), owner, x = 1, dims = size))
  }
  groups <- split(seq_along(patterns), cumsum(colSums(counts)) %/% 1e5)
  do.call(cbind, unname(lapply(groups, of_group)))
}

# The last row is for all the classes, if there are several.
class_counts <- function(counts, census) {
  counts <- unname(rowsum(counts, census$classes))
  if (nrow(counts) > 1) rbind(counts, colSums(counts)) else counts
}

# The classes of the centre and of the neighbour, for each pair that the core counts, given the
# `width` of class_counts().
class_pairs <- function(width) {
  own <- seq_len(max(1, width - 1))
  all <- if (width > 1) width
  pairs <- list(from = c(rep(own, length(own)), all), to = c(rep(own, each = length(own)), all))
  c(pairs, list(back = match(paste(pairs$to, pairs$from), paste(pairs$from, pairs$to))))
}

pair_products <- function(centres, counts) {
  pairs <- class_pairs(nrow(counts))
  centres[pairs$from, , drop = FALSE] * counts[pairs$to, , drop = FALSE]
}

# Each pattern keeps its blocks, and all else adds up.
pool_tallies <- function(members) {
  is_own <- names(members[[1]]) %in% c("blocks", "places")
  stack <- function(name) do.call(rbind, unname(lapply(members, `[[`, name)))
  places <- stack("places")
  places$pattern <- rep(names(members) %||% NA, vapply(members, function(x) nrow(x$places), 0))
  c(sum_lists(lapply(members, `[`, !is_own)), list(blocks = stack("blocks"), places = places))
}
