#' The interaction of each pair of types, against distance
#'
#' A curve is the effect on the log intensity of one neighbour at the distance `r`. It comes from
#' [SplinePair()], from rings such as [PairPiece()], or from any other pairwise term. Those of a
#' hybrid are added up. Saturated terms, such as [SatPiece()], have a curve apart: that of the
#' coefficients in [pair_table()], which count for each of two neighbours until it is saturated.
#' Terms that ignore the types have theirs apart too. In space-time the two events are at one time.
#'
#' The band holds the whole of one curve with the chance `conf.level`, by Hotelling's tube formula.
#' The p-value is for the test that the curve is 0 throughout, and is below 0.05 just when the 95%
#' band leaves 0 somewhere. Distances within a hard core are left out.
#'
#' As in [pair_table()], a [conditional] fit gives the mixing of each pair of different types, and a
#' fit from [mppm()] gives each group and then the differences between groups.
#'
#' @param fit A fit from [ppm()] or [mppm()].
#' @param ... For `pair_curves()`, arguments of [vcov.hppm()] or [vcov.hmppm()]. For the plot,
#'   graphical parameters.
#' @param r Increasing distances. By default there are 51, and both sides of each jump.
#' @param from,to Only the pairs with one type among `from` and the other among `to`.
#' @param adjust The method of [p.adjust()] for the curves of one group or difference.
#' @param conf.level The level of each band.
#' @param x A table from `pair_curves()`, or some of its rows.
#' @return A data frame with a row for each curve and distance: `term`, `from`, `to`, `r`,
#'   `estimate`, `std.error`, `lower` and `upper`; and the curve's `p.value` and `p.adjusted`. For
#'   many patterns it has `group` and `difference` too. The plot has a panel for each pair, with a
#'   colour for each group, and beside it a panel for the differences. A curve that has no errors is
#'   dashed.
#' @examples
#' fit <- ppm(amacrine ~ marks, ByType(SplinePair(0.12, hc = NA)))
#' plot(pair_curves(fit))
#' @export
pair_curves <- function(
  fit,
  ...,
  r = NULL,
  from = NULL,
  to = NULL,
  adjust = "holm",
  conf.level = 0.95
) {
  adjust <- check_choice(adjust, "adjust", p.adjust.methods)
  conf.level <- check_fraction(conf.level, "conf.level")
  fit <- as_any_fit(fit, "fit")
  interaction <- curved_interaction(fit)
  basis <- curve_basis(interaction, optional(r, check_distances, "r") %||% curve_distances(fit))
  groups <- if (is_pooled(fit)) pooled_groups(fit) else list(whole_group(fit))
  groups <- lapply(groups, curve_group, basis, is_conditional(fit))
  groups <- lapply(groups, chosen_curves, fitted_types(fit), from, to)
  groups <- c(groups, group_differences(groups))
  variance <- variance_of(fit, ...)
  warn_about_errors(fit, variance, ...)
  table <- do.call(rbind, lapply(groups, curve_table, fit, variance, adjust, conf.level))
  unit <- curve_unit(main_interaction(interactions_of(fit))) %||% outlines_of(fit)[[1]]$window$units
  structure(
    data.frame(table, row.names = NULL),
    measure = if (is_conditional(fit)) "mixing",
    unit = summary(as.unitname(unit))$axis,
    class = c("pair_curves", "data.frame")
  )
}

curved_interaction <- function(fit) {
  interactions <- Filter(Negate(is_poisson), interactions_of(fit))
  if (length(interactions) > 1) {
    abort("unsupported", "pair_curves() needs one interaction for all the patterns.")
  }
  as_curve(untied(main_interaction(interactions)), "pair_curves()")
}

curve_distances <- function(fit) {
  interaction <- curved_interaction(fit)
  jumps <- unlist(describe_interaction(interaction)$jumps)
  unit <- size_unit(components(main_interaction(interactions_of(fit)))[1][[1]], "wide")
  last <- max(0, jumps, if (any(is_fading(interaction))) reach(fit, epsilon = 1e-3) / unit)
  sort(unique(c(seq(0, last, length.out = 51), jumps, jumps[jumps < last] * (1 + 1e-9))))
}

# As single_group(), with the terms that ignore the types too.
whole_group <- function(fit) {
  list(
    pairs = described_pairs(list(fit$interaction), list(data_pattern(fit)), FALSE),
    contrasts = untied_contrasts(fit$interaction, plain_contrasts(which(fit$is_interaction))),
    is_difference = FALSE
  )
}

# The `values` of each statistic at the distances `r`; the `family` of terms whose curve it is in,
# or NA; and a function that says whether a distance `is_allowed` to a pair of types.
curve_basis <- function(interaction, r) {
  terms <- components(interaction)
  of_term <- function(term) {
    lift <- if (is_lifted(term)) lift_of(term)
    values <- lapply(lift$bases %||% list(term), lone_values, r)
    do.call(cbind, c(list(matrix(0, length(r), 0)), values[optional(lift, block_bases) %||% 1]))
  }
  kind_of <- function(term) {
    lift <- if (is_lifted(term)) lift_of(term)
    base <- c(lift$bases, list(term))[[1]]
    is_curve <- !base$creator %in% c("AreaInter", "AreaInterST", "Triplets") && !is_unbounded(base)
    if (is_curve) paste(is_scored(base), lift$sharing, is.null(lift$order)) else NA
  }
  sizes <- describe_interaction(interaction)$dimension
  kinds <- replace(vapply(terms, function(term) as.character(kind_of(term)), ""), sizes == 0, NA)
  if (all(is.na(kinds))) {
    abort("unsupported", "`fit` has no term with a curve.", hint = "See SplinePair().")
  }
  labels <- vapply(split(term_labels(interaction), kinds), paste, "", collapse = " + ")
  list(
    r = r,
    values = do.call(cbind, unname(lapply(terms, of_term))),
    family = rep(unname(labels[kinds]), sizes),
    is_allowed = function(r, from, to) is_allowed_pair(interaction, r, from, to)
  )
}

# A saturated term's are for one point of the pair.
lone_values <- function(base, r) {
  if (is_unbounded(base)) {
    return(matrix(0, length(r), describe_interaction(base)$dimension))
  }
  values <- lone_columns(base, r)$matrix
  replace(values, !is.finite(values), 0) / (1 + is_scored(base))
}

# interaction_columns() for a point at each distance `r` from another, with the numbers of two of
# these `types` if any.
lone_columns <- function(interaction, r, pair = NULL, types = NULL) {
  is_timed <- any(is_in_time(creators_of(base_terms(interaction))))
  at <- function(x, k) {
    sites <- c(list(x = as.double(x), y = 0 * x), if (is_timed) list(t = 0 * x))
    if (is.null(types)) sites else with_types(sites, pair[k], types)
  }
  interaction_columns(interaction, at(0, 1), at(r, 2), integer(length(r)))
}

# Whether no hard core forbids each distance `r` to its types, which may be NA.
is_allowed_pair <- function(interaction, r, from, to) {
  limit <- max(0, describe_interaction(interaction)$hard_core)
  for (lift in lapply(Filter(is_lifted, components(interaction)), lift_of)) {
    cores <- describe_terms(lapply(lift$bases, core_term))$hard_core
    ends <- cbind(match(from, lift$types), match(to, lift$types))
    limit <- pmax(limit, cores[lift$base[ends]], cores[lift$base[ends[, 2:1]]], na.rm = TRUE)
  }
  limit == 0 | r > limit
}

# The `group` with a row for each curve and distance.
curve_group <- function(group, basis, is_mixing) {
  pairs <- group$pairs
  used <- which(!is.na(basis$family))
  curve <- curve_numbers(basis$family[used], pairs[used, ])
  first <- used[!duplicated(curve)]
  size <- length(basis$r)
  values <- basis$values[, used, drop = FALSE]
  at <- which(values != 0, arr.ind = TRUE)
  rows <- (curve[at[, 2]] - 1) * size + at[, 1]
  own <- new_contrasts(rows, used[at[, 2]], values[at], size * length(first))
  pairs <- pairs[rep(first, each = size), ]
  pairs[c("family", "distance")] <- list(rep(basis$family[first], each = size), basis$r)
  # To mix, and to differ, is to do so at one distance.
  pairs$term <- paste(pairs$family, seq_len(size))
  group[c("pairs", "contrasts")] <- list(pairs, compose_contrasts(own, group$contrasts))
  group <- if (is_mixing) mixing_group(group) else group
  rows_of_group(group, basis$is_allowed(group$pairs$distance, group$pairs$from, group$pairs$to))
}

# Rows with one `family` and one pair of types make a curve.
curve_numbers <- function(family, pairs) {
  keys <- paste(family, match(pairs$from, pairs$from), match(pairs$to, pairs$to))
  match(keys, unique(keys))
}

rows_of_group <- function(group, rows) {
  group$pairs <- group$pairs[rows, ]
  replace(group, "contrasts", list(take_contrasts(group$contrasts, rows)))
}

chosen_curves <- function(group, types, from, to) {
  among <- function(given, arg) {
    if (!all(given %in% types)) {
      abort_argument(given, arg, paste("some of the fit's types:", quoted(types)))
    }
    given %||% c(types, NA)
  }
  ends <- Map(among, list(from, to), c("from", "to"))
  is_wanted <- function(a, b) a %in% ends[[1]] & b %in% ends[[2]]
  rows <- is_wanted(group$pairs$from, group$pairs$to) | is_wanted(group$pairs$to, group$pairs$from)
  if (!any(rows)) {
    abort("argument", "`fit` has no curve for these types and distances.")
  }
  rows_of_group(group, rows)
}

curve_table <- function(group, fit, variance, adjust, level) {
  pairs <- group$pairs
  curve <- curve_numbers(pairs$family, pairs)
  bands <- curve_bands(fit, variance, group, curve, level)
  # Curves that are tied to one value have one test.
  alike <- vapply(split(first_alike(group) * (bands$std.error > 0), curve), toString, "")
  chances <- bands$p.value[!duplicated(curve)]
  adjusted <- p.adjust(chances[!duplicated(alike)], adjust)[match(alike, unique(alike))]
  if (group$is_difference) {
    bands$estimate[!is.finite(bands$estimate)] <- NA
  }
  data.frame(c(
    list(term = pairs$family, from = pairs$from, to = pairs$to),
    if (!is.null(group$label)) list(group = group$label, difference = group$is_difference),
    list(r = pairs$distance),
    bands,
    list(p.adjusted = adjusted[curve])
  ))
}
