# Tests of coefficients that rest on few points, as those of rare types do.
#
# The estimate for a pair of types is in effect log(N / mu), for N close pairs where mu are
# expected, and its error is 1 / sqrt(N). With a small N the normal test overstates an excess: 2
# pairs for 0.05 give z = 5.2, though their chance is 0.001. It understates a lack. So an estimate
# that owes its sign to few pairs gets the exact test of a Poisson count with the same N and z.
#
# An error from the scores of a few points can also be near 0 by chance, so it has a floor.

# The least number of close pairs for the normal test. It errs by a factor that grows with
# z^3 / sqrt(N), and among more coefficients a larger z decides.
enough_pairs <- function(fit) max(15, qnorm(0.025 / max(1, length(interaction_places(fit))))^6 / 40)

interaction_places <- function(fit) fit[["model"]]$interaction_at %||% which(fit$is_interaction)

# A subfit's coefficients rest on other patterns too.
may_have_rare_types <- function(fit) {
  !is.null(types_of(outlines_of(fit)[[1]])) && is.null(fit[["pooled"]])
}

# The `table` of some `contrasts`, with errors no smaller than their points allow, and two more
# columns: whether the error `is_raised`, and the `few` close pairs that give the estimate its sign,
# or NA if they are enough.
allow_for_few_points <- function(table, fit, variance, contrasts) {
  table[c("is_raised", "few")] <- list(logical(nrow(table)), rep(NA_real_, nrow(table)))
  known <- which(!is.na(table$std.error))
  if (has_spreads(fit) && length(known)) {
    own <- take_contrasts(contrasts, known)
    table$df[known] <- spread_freedom(fit, variance, own, table$std.error[known]^2, table$df[known])
    # Their prior keeps them near to normal.
    known <- known[!has_term_in(own, is_in_shrunken(fit))]
  }
  if (!may_have_rare_types(fit) || length(known) == 0) {
    return(table)
  }
  contrasts <- take_contrasts(contrasts, known)
  least <- sqrt(least_variances(fit, variance, contrasts))
  table$is_raised[known] <- least > table$std.error[known]
  table$std.error[known] <- pmax(least, table$std.error[known])
  cells <- pair_counts(fit, contrasts)
  # Where the error has other sources too, such as the type's intensity, the count skews it less.
  few <- skewing_count(cells, sign(table$estimate[known])) *
    pmax(1, table$std.error[known]^2 / counting_variance(cells))
  table$few[known] <- ifelse(few < enough_pairs(fit), few, NA)
  table
}

# A `table` from with_tests(), with the exact p-value and limit wherever the pairs are `few`. The
# limit away from 0 is wide enough already.
with_exact_tests <- function(table, level) {
  rows <- which(!is.na(table$few))
  few <- table$few[rows]
  level <- rep_len(level, nrow(table))[rows]
  estimate <- table$estimate[rows]
  scale <- table$std.error[rows] * sqrt(few)
  exact <- 2 * stats::pgamma(few * exp(-abs(estimate) / scale), few)
  table$p.value[rows] <- pmax(table$p.value[rows], pmin(1, exact))
  limit <- estimate - sign(estimate) * scale * log(few / stats::qgamma((1 - level) / 2, few))
  table$conf.low[rows] <- pmin(table$conf.low[rows], limit)
  table$conf.high[rows] <- pmax(table$conf.high[rows], limit)
  table
}

# As contrast_table(), for the coefficients of a fit to one pattern whose errors are `se`.
single_errors <- function(fit, se) {
  variance <- list(df = attr(se, "df") %||% Inf)
  table <- data.frame(estimate = unname(coef(fit)), std.error = as.vector(se))
  table$df <- rep_len(variance$df, nrow(table))
  allow_for_few_points(table, fit, variance, reported_contrasts(fit))
}

# Lines that say what was done to the rows of a `table` with these `labels`.
few_points_notes <- function(table, labels) {
  c(
    listing(
      "Few close pairs, so the p-value and interval are those of a Poisson count",
      labels[!is.na(table$few)]
    ),
    listing("Few points, so the standard error is raised to the model's", labels[table$is_raised])
  )
}

# For each contrast, the least variance that is credible. It is 0 unless the points are few.
least_variances <- function(fit, variance, contrasts) {
  enough <- min(30, enough_pairs(fit))
  is_interaction <- seq_along(fit$theta) %in% interaction_places(fit)
  is_thin <- skewing_count(pair_counts(fit, contrasts)) < enough
  is_trend <- !has_term_in(contrasts, is_interaction)
  counts <- vapply(outlines_of(fit), function(X) min(type_counts(X)), 0)
  may_be_thin <- is_trend & min(counts) < enough
  if (!any(is_thin | may_be_thin)) {
    return(numeric(length(is_thin)))
  }
  plain <- replace_na(contrast_squares(contrasts, plain_covariance(fit, variance)), 0)
  if (any(may_be_thin)) {
    # The effect of a column's typical value has the variance 1 / n, if it rests on n points.
    units <- rowSums(abs(weighted_terms(contrasts, 1 / typical_values(fit))))
    is_thin <- is_thin | (may_be_thin & plain * enough > units^2) %in% TRUE
  }
  # Each pair enters the score twice. The model's own sandwich finds that factor, or a smaller one.
  is_empirical <- !is.null(variance$clusters) || any(is.finite(variance[["df"]]))
  is_thin * plain * ifelse(is_empirical & !is_trend, 2, 1)
}

# The covariance if the points were independent, from the curvature alone.
plain_covariance <- function(fit, variance) {
  if (!is_pooled(fit)) {
    return(variance$inverse %||% partial_inverse(own_curvature(fit), is.finite(fit$theta)))
  }
  weights <- fit$spec$weights
  inverse <- variance$inverse[, , drop = FALSE]
  if (all(weights == weights[1])) {
    return(inverse * weights[1])
  }
  maps <- member_maps(fit$model, fit$members)
  squares <- sum_squares(of_members(fit, "curvature"), maps, weights^2, seq_along(fit$theta))
  multiply(multiply(inverse, squares), inverse)
}

own_curvature <- function(fit) {
  if (is_conditional(fit)) {
    return(conditional_moments(fit)$hessian)
  }
  parts <- function(fit) with_estimated(list(hessian = sensitivity(fit)), fit)
  twin_of(fit, "curvature", parts)$hessian
}

# The size of each column at the points where it is not 0.
typical_values <- function(fit) {
  if (!is_pooled(fit)) {
    sums <- data_sums(fit)[[1]]
    return(sums$squares / sums$totals)
  }
  maps <- member_maps(fit$model, fit$members)
  diag(pooled_curvature(fit, maps)) / pooled_totals(fit, maps, of_members(fit, "totals"))
}
