# From a check's tallies to its curves and its test. A *part* has
#
# values    a row for each value and a column for each pattern, on a scale that steadies its spread
# rows      a data frame that says what each is
# group     the values among which the highest and the lowest count
# natural   a function that takes values back to the user's scale

# No value has a spread below this, which is a little less than that of a Poisson count's root.
least_spread <- 0.35
most_widening <- 2

steady_root <- function(count) sqrt(count + 3 / 8)

from_root <- function(root) round(pmax(0, pmax(0, root)^2 - 3 / 8), 9)

# For a `count` out of a `total`. The data's total gives it the scale of a root.
steady_angle <- function(count, total) {
  asin(sqrt((count + 3 / 8) / (total + 3 / 4))) * sqrt(total[, 1] + 3 / 4)
}

from_angle <- function(angle, total) {
  share <- sin(pmin(pi / 2, pmax(0, angle / sqrt(total + 3 / 4))))^2
  pmin(1, pmax(0, round(share * (total + 3 / 4) - 3 / 8, 9) / total))
}

curve_rows <- function(part, from = NA_character_, ..., to = NA_character_, r = NA_real_) {
  columns <- list(part = part, from = from, to = to, r = r, lag = NA_real_, pattern = NA_character_)
  columns[c("x", "y", "t", "width", "height", "level")] <- NA_real_
  columns[...names()] <- list(...)
  list2DF(lapply(columns, rep_len, max(lengths(columns)) * all(lengths(columns) > 0)))
}

all_types_label <- "all types"

is_one_type <- function(name) !name %in% c(NA, all_types_label)

class_names <- function(census) c(census$names, if (length(census$names) > 1) all_types_label)

# The part with each value's `z` for each pattern, and the data's `centre` and `scale`, once the
# statistics that are `given` are allowed for.
studentised <- function(part, given = NULL, floors = least_spread) {
  request <- list(
    values = as.double(part$values),
    given = as.double(given),
    floors = rep_len(floors, nrow(part$values)),
    patterns = ncol(part$values)
  )
  c(part, run_core(core_studentise, request))
}

# The `places` of these pairs of classes among the neighbours, each `pair`, and its `r` and `lag`.
curve_places <- function(census, pairs, saturation) {
  size <- length(census$radii) * length(census$lags)
  pair <- rep(pairs, each = size)
  group <- rep_len(seq_len(size), length(pair))
  curve <- (pair - 1) * length(census$saturations) + match(saturation, census$saturations) - 1
  list(
    places = curve * size + group,
    pair = pair,
    group = group,
    r = rep_len(census$radii, length(pair)),
    lag = rep_len(rep(census$lags, each = length(census$radii)), length(pair))
  )
}

# The neighbours of each pair of classes that has points, up to a `saturation`, with the `centres`
# that count them and the pairs' `crowding`. Unless it `is_directed`, both directions are summed.
neighbour_curves <- function(tallies, census, saturation, is_directed = FALSE) {
  pairs <- class_pairs(nrow(tallies$centres))
  kept <- which(tallies$crowding[, 1] > 0 & (is_directed | pairs$from <= pairs$to))
  one_way <- function(kept) {
    at <- curve_places(census, kept, saturation)
    list(
      count = tallies$neighbours[at$places, , drop = FALSE],
      centres = tallies$centres[pairs$from[at$pair], , drop = FALSE],
      crowding = tallies$crowding[at$pair, , drop = FALSE]
    )
  }
  at <- curve_places(census, kept, saturation)
  sums <- one_way(kept)
  if (!is_directed) {
    # A close pair then counts once.
    repeats <- 2 * (1 + (pairs$from == pairs$to)[at$pair])
    sums <- Map(function(a, b) (a + b) / repeats, sums, one_way(pairs$back[kept]))
  }
  labels <- lapply(pairs[c("from", "to")], function(class) class_names(census)[class[at$pair]])
  lag <- replace(at$lag, at$lag == Inf, NA)
  rows <- curve_rows(NA, labels$from, to = labels$to, r = at$r, lag = lag)
  c(sums, list(group = at$group, rows = rows))
}

as_part <- function(curves, name, values, natural = identity) {
  curves$rows$part <- rep(name, nrow(values))
  c(curves[c("rows", "group")], list(values = values, natural = natural))
}

pair_part <- function(tallies, census) {
  curves <- neighbour_curves(tallies, census, Inf)
  crowding <- curves$crowding
  pairs <- curves$count * crowding[, 1] / pmax(crowding, 1e-300)
  unit <- pi * crowding[, 1] * replace_na(2 * curves$rows$lag, 1)
  as_part(curves, "L", steady_root(pairs), function(root) sqrt(from_root(root) / unit))
}

nearest_part <- function(tallies, census) {
  curves <- neighbour_curves(tallies, census, 1, is_directed = TRUE)
  total <- curves$centres[, 1]
  values <- steady_angle(curves$count, curves$centres)
  as_part(curves, "G", values, function(angle) from_angle(angle, total))
}

count_part <- function(tallies, census) {
  counts <- tallies$counts
  is_typed <- nrow(counts) > 1
  list(
    values = steady_root(rbind(counts, if (is_typed) colSums(counts))),
    rows = curve_rows("count", c(census$types %||% NA, if (is_typed) all_types_label)),
    group = 1,
    natural = from_root
  )
}

# An interaction's statistics are like counts. The trend's have no natural unit.
statistic_part <- function(tallies, model) {
  kept <- setdiff(seq_len(nrow(tallies$statistics)), model$unjudged)
  values <- tallies$statistics[kept, , drop = FALSE]
  is_count <- model$is_count[kept] & row_maxima(-values) <= 0
  values[is_count, ] <- steady_root(values[is_count, ])
  list(
    values = values,
    rows = curve_rows("statistic", as.character(model$labels[kept])),
    group = 1,
    natural = function(values) ifelse(is_count, from_root(values), values),
    floors = least_spread * is_count
  )
}

block_part <- function(tallies, census) {
  names <- class_names(census)
  places <- tallies$places[rep(seq_len(nrow(tallies$places)), each = length(names)), ]
  r <- sqrt(places$width * places$height)
  rows <- do.call(curve_rows, c(list("block", names, r = r), places))
  list(values = steady_root(tallies$blocks), rows = rows, group = rows$level, natural = from_root)
}

# The root mean square of the blocks' z, for each class and level. Only a high one is a fault: a fit
# may follow its data closely.
spread_part <- function(blocks) {
  key <- paste(blocks$rows$level, blocks$rows$from)
  key <- match(key, unique(key))
  rows <- blocks$rows[!duplicated(key), ]
  list(
    values = sqrt(unname(rowsum(blocks$z^2, key)) / tabulate(key)),
    rows = curve_rows("spread", rows$from, r = rows$r, lag = rows$lag, level = rows$level),
    group = rows$level,
    natural = identity,
    is_one_sided = TRUE
  )
}

# What a surface has fitted besides its coefficients: the pairs at the greatest distance.
surface_statistics <- function(pairs, model) {
  if (!is.null(model$scale)) pairs$values[pairs$group == max(pairs$group, 0), , drop = FALSE]
}

# All that the other values are judged beside.
given_statistics <- function(tallies, census, model, pairs = pair_part(tallies, census)) {
  own <- list(count_part(tallies, census), statistic_part(tallies, model))
  rbind(own[[1]]$values, own[[2]]$values, surface_statistics(pairs, model))
}

# Each family is a list of parts.
check_families <- function(tallies, census, model) {
  pairs <- pair_part(tallies, census)
  given <- given_statistics(tallies, census, model, pairs)
  statistics <- statistic_part(tallies, model)
  own <- list(
    studentised(count_part(tallies, census)),
    studentised(statistics, surface_statistics(pairs, model), statistics$floors)
  )
  blocks <- studentised(block_part(tallies, census), given)
  families <- list(
    counts = with_estimation_error(own, tallies$statistics, model$fit),
    blocks = list(blocks, studentised(spread_part(blocks), floors = 0.01)),
    L = list(studentised(pairs, given)),
    G = list(studentised(nearest_part(tallies, census), given))
  )
  c(families, size_family(tallies, census, given))
}

# An estimate with covariance V moves a value's mean with variance c'Vc, where c is the value's
# covariance with the `statistics`. The data's own departure explains as much of that as the value's
# variance, and the rest is how far a correct model's simulations may be from the data.
with_estimation_error <- function(parts, statistics, fit) {
  is_far <- any(vapply(parts, function(part) any(abs(part$z[, 1]) > 2), NA))
  is_inefficient <- !is.null(fit) && is.null(fit[["information"]])
  covariance <- if (is_far && is_inefficient) quietly(estimate_covariance(fit))
  if (is.null(covariance)) {
    return(parts)
  }
  simulated <- t(statistics[, -1, drop = FALSE])
  noise <- sum(covariance * cov(simulated)) / nrow(simulated)
  widen <- function(part) {
    values <- t(part$values[, -1, drop = FALSE])
    slopes <- cov(values, simulated)
    ratio <- rowSums(multiply(slopes, covariance) * slopes) / apply(values, 2, var) - 1 - noise
    factor <- pmin(most_widening, sqrt(pmax(1, replace_na(ratio, 1))))
    part$z[, 1] <- part$z[, 1] / factor
    replace(part, "scale", list(part$scale * factor))
  }
  lapply(parts, function(part) if (nrow(part$values)) widen(part) else part)
}

estimate_covariance <- function(fit) {
  settings <- list(fine = FALSE, hessian = FALSE, hardcore = TRUE)
  found <- if (is_pooled(fit)) known_covariance(fit) else fit_covariance(fit, FALSE, settings)
  replace(unname(found), !is.finite(found), 0)
}

# For each group the highest z, and then for each the highest -z. A slight z counts as 1: what is
# left of a value that the statistics all but fix is curvature, in which the data are not typical.
extreme_curves <- function(part) {
  groups <- split(seq_len(nrow(part$z)), rep_len(part$group, nrow(part$z)))
  highest <- function(z) {
    of_group <- function(rows) pmax(1, row_maxima(t(z[rows, , drop = FALSE])))
    t(vapply(groups, of_group, numeric(ncol(z)), USE.NAMES = FALSE))
  }
  rbind(highest(part$z), if (is.null(part$is_one_sided)) highest(-part$z))
}

# `families` is a list of matrices with a column for each pattern. High values are extreme.
rank_envelope <- function(families, level) {
  as_request <- function(values) list(values = as.double(values), patterns = ncol(values))
  request <- list(families = unname(lapply(families, as_request)), level = level)
  call_core(core_rank_envelope, request)
}

# Ranks cannot tell a tall, narrow peak from a slight one. So each pattern's highest value in any
# family, on a scale that the families share, is one family more. It comes twice, which changes no
# rank, since GET takes no curve of one value.
highest_peaks <- function(families) {
  of_family <- function(curves) {
    peaks <- row_maxima(t(rbind(1, curves)))
    usual <- quantile(peaks, c(0.5, 0.9), names = FALSE)
    (peaks - usual[1]) / max(diff(usual), 0.6)
  }
  peaks <- do.call(pmax, unname(lapply(families, of_family)))
  rbind(peaks, peaks, deparse.level = 0)
}

# A simulation that was fitted again would match its own counts, as the data nearly do. So the
# simulations only set one limit on the `curves`, and use up none of the test's level.
as_refitted <- function(curves, level) {
  limit <- quantile(row_maxima(t(curves[, -1, drop = FALSE])), 1 - level / 4, names = FALSE)
  cbind(pmax(limit, curves[, 1]), matrix(limit, nrow(curves), ncol(curves) - 1))
}

test_families <- function(families, level) {
  extremes <- lapply(families, lapply, extreme_curves)
  tested <- lapply(extremes, do.call, what = rbind)
  tested$counts <- as_refitted(tested$counts, level)
  tested$peak <- highest_peaks(tested)
  test <- rank_envelope(tested, level)
  extremes <- unlist(extremes, recursive = FALSE)
  owner <- factor(rep(seq_along(extremes), vapply(extremes, nrow, 0)), seq_along(extremes))
  limits <- split(unlist(test$limits[seq_along(families)]), owner)
  curves <- Map(part_curves, unlist(families, recursive = FALSE), limits)
  curves <- list2DF(do.call(Map, c(c, unname(curves))))
  list(p.value = test$p_value, curves = curves, tested = tested, ranks = test$ranks)
}

# The part's rows with their envelope, from the `limits` of its extreme_curves().
part_curves <- function(part, limits) {
  group <- as.integer(factor(rep_len(part$group, nrow(part$z))))
  high <- limits[group]
  low <- if (is.null(part$is_one_sided)) -limits[max(0, group) + group] else -Inf
  at <- function(z) as.double(part$natural(part$centre + z * part$scale))
  z <- part$z[, 1]
  own <- list(observed = as.double(part$natural(part$values[, 1])))
  own <- c(own, list(expected = at(0), lo = at(low), hi = at(high), z = z))
  c(part$rows, own, list(excess = pmax(z / high, z / low)))
}
