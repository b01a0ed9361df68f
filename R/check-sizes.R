# The sizes in a check: their distribution within each class, and their mark correlation.

size_shares <- c(0.05, 1:9 / 10, 0.95, 0.98, 0.995)

# NULL if the patterns have no sizes.
census_size_limits <- function(patterns) {
  sizes <- unlist(lapply(patterns, `[[`, "size"))
  if (!is.null(sizes)) unique(quantile(sizes, size_shares, names = FALSE, type = 1))
}

size_parts <- function(tallies, census) {
  counts <- class_counts(tallies$counts, census)
  limits <- census$size_limits
  is_total <- seq_len(nrow(tallies$sizes)) %% (length(limits) + 1) == 0
  class <- rep(seq_len(nrow(counts)), each = length(limits))
  is_kept <- counts[class, 1] > 0
  totals <- counts[class[is_kept], , drop = FALSE]
  group <- rep_len(seq_along(limits), length(class))[is_kept]
  shares <- list(
    values = steady_angle(tallies$sizes[which(!is_total)[is_kept], , drop = FALSE], totals),
    rows = curve_rows("size", class_names(census)[class[is_kept]], r = limits[group]),
    group = group,
    natural = function(angle) from_angle(angle, totals[, 1])
  )
  means <- tallies$sizes[nrow(tallies$sizes), ] / pmax(1, counts[nrow(counts), ])
  list(shares = shares, correlation = correlation_part(tallies, census, means))
}

# The mean product of the sizes of the pairs within each distance, over the square of their `means`.
# One pair with a product of 1 steadies it where they are few.
correlation_part <- function(tallies, census, means) {
  at <- curve_places(census, length(class_pairs(nrow(tallies$centres))$from), Inf)
  pairs <- tallies$neighbours[at$places, , drop = FALSE] + 2
  products <- t(t(tallies$products) / pmax(means^2, 1e-300)) + 2
  weight <- sqrt(rowMeans(pairs) / 2)
  name <- utils::tail(class_names(census), 1)
  list(
    values = weight * log(products / pairs),
    rows = curve_rows("correlation", name, r = at$r, lag = replace(at$lag, at$lag == Inf, NA)),
    group = at$group,
    natural = function(values) exp(values / weight)
  )
}

size_family <- function(tallies, census, given) {
  if (!is.null(census$size_limits)) {
    parts <- size_parts(tallies, census)
    correlation <- studentised(parts$correlation, given, floors = 0.02)
    list(sizes = list(studentised(parts$shares, given), correlation))
  }
}

size_advice <- function(row) {
  if (row$part == "size") {
    "a richer trend in the size, or one that does not cross it with `marks`"
  } else {
    term <- sprintf("BySize(Geyer(%s, 2), strength = \"gap\")", signif(row$r, 2))
    paste("adding", term, "to the interaction, or a trend that crosses the size with the place")
  }
}
