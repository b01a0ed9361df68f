#' The interaction of each pair of types
#'
#' `pair_table()` lists a fit's coefficients by pair of types, under the types' own names. Its plot
#' is a matrix of types for each term: blue is repulsion, red is attraction, and cells fade to grey
#' as their adjusted p-value rises. A cell with no data or no test is left white.
#'
#' A pair with no close points has the estimate `-Inf`, and a cross in the plot. One that rests on
#' too few points for a finite estimate, or whose type is absent, has `NA`. Neither has an error.
#'
#' For a [conditional] fit it lists each pair of different types, and the estimate is their mixing:
#' \eqn{\theta_{ij} - (\theta_{ii} + \theta_{jj})/2}. They segregate if it is below 0.
#'
#' A term with a [tie] has every pair listed too. Pairs that it makes equal count as one test.
#'
#' An estimate that rests on a few close pairs gets an exact test, and a note: see [types].
#'
#' For a fit from [mppm()], with or without types, it lists each group that `iformula` makes, and
#' then the differences between groups. Beyond six groups, each is compared with the first alone; or
#' if a covariate is a number, the terms of `iformula` are listed. In the plot the groups share a
#' scale of colours, and the differences have their own.
#'
#' @param fit A fit with [ByType()] or another multitype interaction, a fit from [mppm()], or the
#'   result of [sparse_ppm()].
#' @param ... For `pair_table()`, arguments of [vcov.hppm()] or [vcov.hmppm()]. For the plot,
#'   graphical parameters. For `print()`, those of [print.data.frame()], which then shows every
#'   column.
#' @param adjust The method of [p.adjust()] that allows for the number of pairs: of all those in the
#'   table, or for many patterns, of those in one group or difference.
#' @param conf.level The level of the intervals, which are not adjusted.
#' @param x A table from `pair_table()`, or some of its rows.
#' @param n The most rows to print.
#' @param types The types to draw, in that order.
#' @param limit The size of coefficient that gets the deepest colour. By default it is the 95th
#'   percentile of those with adjusted p-values below 0.05, and at most twice the largest such
#'   between two types. A second value is for differences.
#' @return A data frame. `print()` shows the columns that fit the screen, and then any notes.
#'
#'   | Column | Meaning |
#'   |---|---|
#'   | `term` | The component of the interaction |
#'   | `from`, `to` | The types |
#'   | `group`, `difference` | For many patterns: the group, and whether it is a difference |
#'   | `estimate`, `std.error` | The logarithm of \eqn{\gamma}, and its error |
#'   | `df` | For many patterns, or a t distribution: the degrees of freedom |
#'   | `p.value`, `p.adjusted` | For the test that \eqn{\gamma = 1} |
#'   | `chosen` | For [sparse_ppm()] of one pattern: whether the pair was kept |
#'   | `gamma`, `gamma.low`, `gamma.high` | `exp(estimate)` and its interval; or a ratio of two |
#'   | `n.from`, `n.to` | Each type's points in the pattern or group; or the fewer of two groups' |
#'   | `r` | The pair's radius. `NA` if the term has none, or it differs between the patterns. |
#'   | `r.inner` | The inner radius of a ring of [PairPiece()] or [SatPiece()]; otherwise `NA` |
#'
#'   For a directed term, `from` is the type whose neighbours are counted; in a hierarchy, it is the
#'   earlier type.
#' @examples
#' pairs <- pair_table(ppm(lansing ~ marks, ByType(Geyer(0.02, 2))))
#' head(pairs)
#' plot(pairs)
#' @export
pair_table <- function(fit, ..., adjust = "holm", conf.level = 0.95) {
  adjust <- check_choice(adjust, "adjust", p.adjust.methods)
  conf.level <- check_fraction(conf.level, "conf.level")
  path <- if (inherits(fit, "sparse_ppm") && !is_pooled(fit$fit)) fit
  fit <- as_any_fit(fit, "fit")
  groups <- if (is_pooled(fit)) pooled_groups(fit) else list(single_group(fit, path))
  groups <- if (is_conditional(fit)) lapply(groups, mixing_group) else groups
  groups <- c(groups, group_differences(groups))
  variance <- variance_of(fit, ...)
  said <- warn_about_errors(fit, variance, ...)
  contrasts <- join_contrasts(lapply(groups, `[[`, "contrasts"))
  tests <- with_tests(contrast_table(fit, variance, contrasts), conf.level)
  table <- pair_columns(groups, tests, adjust)
  structure(
    table,
    types = fitted_types(fit),
    shared = unique(unlist(lapply(interactions_of(path$model %||% fit), shared_terms))),
    measure = if (is_conditional(fit)) "mixing",
    misfit = misfit(fit, ...),
    notes = c(
      few_points_notes(tests, row_descriptions(table)),
      unlist(said[assumption_kinds], use.names = FALSE)
    ),
    class = c("pair_table", "data.frame")
  )
}

# Each pair's coefficient less the mean of its two types' own, which is all that a conditional fit
# knows well. A term with no pairs of different types keeps its coefficients.
mixing_group <- function(group) {
  pairs <- group$pairs
  is_mixed <- (pairs$from != pairs$to) %in% TRUE
  rows <- which(is_mixed | (!is.na(pairs$from) & !pairs$term %in% pairs$term[is_mixed]))
  if (length(rows) == 0) {
    abort("no_types", "`fit` has no coefficients by pair of types.", hint = "See ByType().")
  }
  types <- unique(c(pairs$from, pairs$to))
  key <- function(from, to) paste(pairs$term, match(from, types), match(to, types))
  own_row <- function(end) {
    replace(match(key(end, end), key(pairs$from, pairs$to)), !is_mixed, NA)[rows]
  }
  own <- lapply(pairs[c("from", "to")], own_row)
  at <- function(rows) take_contrasts(group$contrasts, replace_na(rows, 1L))
  factors <- c(1, lapply(own, function(rows) -0.5 * !is.na(rows)))
  group$contrasts <- add_contrasts(lapply(c(list(rows), own), at), factors)
  group$pairs <- pairs[rows, ]
  if (!is.null(pairs$chosen)) {
    group$pairs$chosen <- rowSums(group$contrasts$weight != 0) > 0
  }
  group
}

# What an estimate below 0 and above 0 means, by the `measure` of its table.
pair_words <- list(
  interaction = c("repel", "attract"),
  mixing = c("segregate", "mix"),
  difference = c("less", "more")
)

measure_words <- function(table) pair_words[[attr(table, "measure") %||% "interaction"]]

warn_about_errors <- function(fit, errors, ...) {
  if (is_pooled(fit)) {
    warn_about_inference(fit, errors)
  } else {
    squares <- unname(diag(errors$covariance))
    warn_about_inference(fit, sqrt(replace(squares, squares < 0, NA)), ...)
  }
}

# The table, from the `tests` of the groups' contrasts.
pair_columns <- function(groups, tests, adjust) {
  pairs <- do.call(rbind, lapply(groups, `[[`, "pairs"))
  number <- rep(seq_along(groups), vapply(groups, function(group) nrow(group$pairs), 0))
  labels <- unlist(lapply(groups, `[[`, "label"))
  is_difference <- vapply(groups, `[[`, NA, "is_difference")[number]
  estimate <- ifelse(tests$is_loose, ifelse(pairs$is_barred, -Inf, NA_real_), tests$estimate)
  # That a type has no points shows no repulsion.
  estimate[(is_difference | pairs$is_absent) & !is.finite(estimate)] <- NA
  # The pairs that a penalty dropped were tried too.
  adjusted <- function(p) p.adjust(p, adjust, sum(!is.na(p) | !is.null(pairs$chosen)))
  # Pairs that are tied to one value have one test.
  first <- unlist(lapply(groups, first_alike)) + match(number, number) - 1
  is_first <- first == seq_along(first)
  p_adjusted <- tests$p.value
  p_adjusted[is_first] <- ave(p_adjusted[is_first], number[is_first], FUN = adjusted)
  has_groups <- length(labels) > 0
  columns <- c(
    pairs[c("term", "from", "to")],
    if (has_groups) list(group = labels[number], difference = is_difference),
    list(estimate = estimate),
    tests[c("std.error", if (has_groups) "df", "p.value")],
    pairs[names(pairs) == "chosen"],
    list(
      p.adjusted = p_adjusted[first],
      gamma = exp(estimate),
      gamma.low = exp(tests$conf.low),
      gamma.high = exp(tests$conf.high)
    ),
    pairs[c("n.from", "n.to", "r", "r.inner")],
    tests[if (!has_groups && any(is.finite(tests$df))) "df"]
  )
  data.frame(columns, row.names = NULL)
}

# For each row of a group, the first that has the same contrast. An empty one stands alone.
first_alike <- function(group) {
  weight <- group$contrasts$weight
  empty <- seq_len(nrow(weight)) * (rowSums(weight != 0) == 0)
  keys <- do.call(paste, asplit(cbind(group$contrasts$index, weight, empty), 2))
  match(keys, keys)
}

# "oak x ash", with its term and group if there are several.
row_descriptions <- function(table) {
  labels <- ifelse(is.na(table$from), "all types", paste(table$from, "x", table$to))
  titles <- panel_titles(table)
  if (all(titles == titles[1])) labels else sprintf("%s (%s)", labels, titles)
}

#' @export
`[.pair_table` <- function(x, ...) with_own_attributes(NextMethod(), x)

# Some `part` of the table `x`.
with_own_attributes <- function(part, x) {
  if (is.data.frame(part)) {
    own <- setdiff(names(attributes(x)), names(attributes(part)))
    attributes(part)[own] <- attributes(x)[own]
  }
  part
}
