# Contrasts: weighted sums of a fit's coefficients, with their errors and tests.
#
# Each has few terms, so a set of them is two narrow matrices with a row for each: the `index` of
# each term's coefficient, and its `weight`. A weight of 0 is padding.

# `size` contrasts, from the `row`, `index` and `weight` of each term. Like terms are added up.
new_contrasts <- function(row, index, weight, size) {
  key <- (row - 1) * as.double(max(index, 0)) + index
  weight <- as.vector(rowsum(rep_len(as.double(weight), length(key)), key))
  first <- match(sort(unique(key)), key)[weight != 0]
  counts <- tabulate(row[first], size)
  places <- cbind(row[first], sequence(counts))
  fill <- function(values, blank) replace(matrix(blank, size, max(1, counts)), places, values)
  list(index = fill(index[first], 1L), weight = fill(weight[weight != 0], 0))
}

# The coefficients at `index`, each by itself. NA gives a contrast with no terms.
plain_contrasts <- function(index) {
  list(index = cbind(replace_na(index, 1L)), weight = cbind(as.double(!is.na(index))))
}

# The rows of `matrix`, whose columns belong to the coefficients at `index`.
matrix_contrasts <- function(matrix, index = seq_len(ncol(matrix))) {
  places <- unname(which(matrix != 0, arr.ind = TRUE))
  new_contrasts(places[, 1], index[places[, 2]], matrix[places], nrow(matrix))
}

# The coefficients as the fit reports them.
reported_contrasts <- function(fit) {
  if (is_centred(fit)) matrix_contrasts(conversion(fit)) else plain_contrasts(seq_along(fit$theta))
}

take_contrasts <- function(contrasts, rows) lapply(contrasts, function(x) x[rows, , drop = FALSE])

# The `outer` contrasts of the `inner` ones.
compose_contrasts <- function(outer, inner) {
  terms <- seq_len(ncol(outer$index))
  sets <- lapply(terms, function(k) take_contrasts(inner, outer$index[, k]))
  add_contrasts(sets, lapply(terms, function(k) outer$weight[, k]))
}

# As core_matrix() of a sparse matrix with a row for each contrast, and so many columns.
core_contrasts <- function(contrasts, width) {
  terms <- which(contrasts$weight != 0)
  rows <- row(contrasts$index)[terms]
  order <- order(contrasts$index[terms], rows)
  ends <- c(0L, cumsum(tabulate(contrasts$index[terms], width)))
  values <- as.double(contrasts$weight[terms][order])
  list(height = nrow(contrasts$index), starts = ends, rows = rows[order] - 1L, values = values)
}

# The sum of some `sets` of one size, row by row. Each has its factor, or one for each row.
add_contrasts <- function(sets, factors) {
  index <- do.call(cbind, lapply(sets, `[[`, "index"))
  weight <- do.call(cbind, Map(`*`, lapply(sets, `[[`, "weight"), factors))
  new_contrasts(c(row(index)), c(index), c(weight), nrow(index))
}

# The `sets`, one after another.
join_contrasts <- function(sets) {
  sizes <- vapply(sets, function(set) nrow(set$index), 0)
  rows <- Map(function(set, start) row(set$index) + start, sets, cumsum(sizes) - sizes)
  entries <- function(name) unlist(lapply(sets, `[[`, name))
  new_contrasts(unlist(rows), entries("index"), entries("weight"), sum(sizes))
}

# Each term's weight times its entry of `values`.
weighted_terms <- function(contrasts, values, weight = contrasts$weight) {
  replace(weight * values[c(contrasts$index)], weight == 0, 0)
}

has_term_in <- function(contrasts, is_among) rowSums(weighted_terms(contrasts, is_among) != 0) > 0

# c' M c for each contrast c.
contrast_squares <- function(contrasts, matrix) {
  total <- 0
  for (k in seq_len(ncol(contrasts$index))) {
    entries <- matrix[cbind(c(contrasts$index), contrasts$index[, k])]
    weight <- contrasts$weight * contrasts$weight[, k]
    total <- total + rowSums(replace(weight * entries, weight == 0, 0))
  }
  total
}

# M c for each contrast c, as the columns of a matrix.
contrast_products <- function(contrasts, matrix) {
  total <- 0
  for (k in seq_len(ncol(contrasts$index))) {
    columns <- matrix[, contrasts$index[, k], drop = FALSE]
    total <- total + columns * rep(contrasts$weight[, k], each = nrow(matrix))
  }
  unname(total)
}

# What contrast_table() needs of a fit: see pooled_variance(). One pattern has just its
# `covariance`, with NA where that is unknown, and its `df`.
variance_of <- function(fit, ...) {
  if (is_pooled(fit)) {
    return(pooled_variance(fit, ...))
  }
  if (is_conditional(fit) && is.null(fit$pooled)) {
    return(conditional_variance(fit, ...))
  }
  give_up <- function(e) {
    warn("variance", "There are no standard errors. %s", conditionMessage(e))
    outer(fit$theta, fit$theta) * NA
  }
  covariance <- tryCatch(
    vcov(fit, ...),
    hybridppm_error_singular = give_up,
    hybridppm_error_aliased = give_up,
    hybridppm_error_unsupported = function(e) if (length(e$arguments)) stop(e) else give_up(e)
  )
  list(covariance = covariance, df = single_freedom(fit, covariance, ...))
}

# The degrees of freedom that go with the `covariance` that vcov() gave for the arguments in `...`:
# one value, or one for each coefficient. Inf is the normal distribution.
single_freedom <- function(fit, covariance, ...) {
  if (all(is.na(covariance))) Inf else attr(with_freedom(0, fit, ...), "df") %||% Inf
}

# A contrast has the least of its terms' degrees of freedom.
least_freedom <- function(contrasts, df) {
  1 / row_maxima(weighted_terms(contrasts, 1 / df, contrasts$weight != 0))
}

# A data frame with the `estimate`, `std.error` and `df` of each of the `contrasts`, and the reasons
# why it may have no error; and the columns of allow_for_few_points(). Without `contrasts`, of a
# pooled fit's reported coefficients.
contrast_table <- function(fit, variance, contrasts = NULL) {
  is_plain <- is.null(contrasts)
  contrasts <- contrasts %||% reported_contrasts(fit)
  is_loose <- is_loose_contrast(fit, variance, contrasts)
  is_infinite <- coef_status(fit) == "forbidden"
  if (is_plain) {
    is_unknown <- !attr(variance$inverse, "kept") & !is_infinite
    estimate <- unname(coef(fit))
  } else {
    is_infinite <- has_term_in(contrasts, is_infinite)
    is_unknown <- is_undetermined(fit, variance, contrasts) & !is_infinite
    sums <- rowSums(weighted_terms(contrasts, replace_na(unname(fit$theta), 0)))
    estimate <- replace(sums, is_unknown | is.nan(sums) | sums == Inf, NA)
  }
  is_fixed <- rowSums(contrasts$weight != 0) == 0
  squared <- contrast_squares(contrasts, variance$between %||% variance$covariance)
  squared[is_loose | is_infinite | is_unknown | is_fixed] <- NA
  df <- if (is.null(variance$clusters)) {
    least_freedom(contrasts, rep_len(variance[["df"]] %||% Inf, length(fit$theta)))
  } else {
    cluster_freedom(variance, contrasts, !is.na(squared))
  }
  is_negative <- (squared < 0) %in% TRUE
  squared[is_negative | is.na(df)] <- NA
  table <- data.frame(
    estimate,
    std.error = sqrt(squared),
    df = ifelse(is.na(squared), NA, df),
    is_loose,
    is_negative,
    is_lone = !is.na(estimate) & is.na(df) & !is_loose & !is_infinite & !is_fixed
  )
  allow_for_few_points(table, fit, variance, contrasts)
}

# Loose coefficients that run off together may have a sum that does not.
is_loose_contrast <- function(fit, variance, contrasts) {
  is_loose <- coef_status(fit) == "loose"
  is_touched <- has_term_in(contrasts, is_loose)
  inverse <- variance$inverse
  if (is.null(inverse)) {
    return(is_touched)
  }
  apart <- rowSums(weighted_terms(contrasts, diag(inverse) * is_loose, contrasts$weight^2))
  is_touched & contrast_squares(contrasts, inverse) > 0.01 * apart
}

# An NA coefficient counts as 0, which is right only for a contrast that the data determine. It
# takes the `hessian` and its `inverse` to tell.
is_undetermined <- function(fit, variance, contrasts) {
  if (is.null(variance$inverse)) {
    return(has_term_in(contrasts, is_aliased(fit)))
  }
  lost <- which(!attr(variance$inverse, "kept"))
  scale <- ifelse(diag(variance$hessian) > 0, sqrt(abs(diag(variance$hessian))), 1)
  # Each row is a direction in which the criterion is flat.
  flat <- -multiply(variance$hessian[lost, , drop = FALSE], variance$inverse[, , drop = FALSE])
  flat[cbind(seq_along(lost), lost)] <- 1
  gaps <- contrast_products(contrasts, flat) / scale[lost]
  colSums(gaps^2) > 1e-6 * rowSums(weighted_terms(contrasts, 1 / scale)^2)
}

# With `statistic`, `p.value` and, at this `level`, `conf.low` and `conf.high`.
with_tests <- function(table, level = 0.95) {
  table$statistic <- table$estimate / table$std.error
  table$p.value <- 2 * pt(-abs(table$statistic), table$df)
  margin <- table$std.error * qt((1 + check_fraction(level, "level")) / 2, table$df)
  table[c("conf.low", "conf.high")] <- list(table$estimate - margin, table$estimate + margin)
  with_exact_tests(table, level)
}
