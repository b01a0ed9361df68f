# The test of one fit against a larger one, to one pattern or to many.

# One row of the table. The `statistic` is the score's, or F with its `freedom`. It tests `size`
# coefficients, a negative number if they are dropped. A resampled test has a `chance` instead.
new_step <- function(deviance, statistic = NA, freedom = NA, size = NA, chance = NA) {
  unlist(lapply(as.list(environment())[names(formals())], unname))
}

# The new_step() from `a` to `b`. Its deviance is adjusted if asked.
compare_fits <- function(a, b, settings, is_adjusted = FALSE, is_score = TRUE) {
  size <- function(fit) sum((!is_pooled(fit) | !is_aliased(fit)) & !is_departure(fit))
  if (size(a) > size(b)) {
    sign <- if (has_f_tests(settings)) 1 else -1
    return(compare_fits(b, a, settings, is_adjusted, is_score) * c(sign, sign, 1, -1, 1))
  }
  a <- if (is_pooled(a)) on_rows_of(a, b) else a
  if (has_spreads(a) || has_spreads(b)) {
    shrunken_step(a, b, settings)
  } else {
    nested_step(a, b, settings, is_adjusted, is_score)
  }
}

nested_step <- function(a, b, settings, is_adjusted, is_score) {
  deviance <- 2 * (b$maxlogpl - a$maxlogpl)
  nesting <- tested_nesting(a, b, settings)
  has_extra <- length(nesting$extra) > 0
  if (has_extra && !is.null(settings$groups)) {
    grouped_step(a, b, nesting, settings)
  } else if (has_extra && any(is_adjusted, is_score, is_pooled(b))) {
    tests <- null_tests(b, nesting, settings)
    deviance <- deviance * if (is_adjusted) tests[["adjustment"]] else 1
    new_step(deviance, tests[["robust"]], size = ncol(nesting$extra))
  } else {
    new_step(deviance)
  }
}

# NULL if the hard core changes. But one pattern's deviance is still adjusted for any extra terms.
tested_nesting <- function(small, large, settings) {
  is_pool <- is_pooled(large)
  goes_on <- !is_pool && is.null(settings$groups) && length(small$theta) < length(large$theta)
  if (goes_on || !changes_core(list(small, large), warn = is_pool)) {
    (if (is_pool && !is_conditional(large)) nest_pool else nest_fit)(small, large)
  }
}

# The larger `fit`, at the smaller one's coefficients.
null_fit <- function(fit, nesting) {
  null <- with_theta(fit, nesting$theta)
  null$is_loose <- nesting$is_loose
  if (is_pooled(fit)) with_new_members(null) else null
}

null_tests <- function(fit, nesting, settings) {
  null <- null_fit(fit, nesting)
  moments <- if (is_pooled(fit)) pooled_moments else score_moments
  parts <- moments(null, settings$fine, settings$hardcore)
  score_statistics(parts, pseudoscore(null), nesting$extra)
}

# The `robust` score statistic for the `extra` contrasts, and its ratio to the naive one.
score_statistics <- function(parts, score, extra) {
  inverse <- bread(parts)
  departure <- drop(crossprod(extra, inverse %*% score))
  quadratic <- function(covariance) {
    sum(departure * (invert(crossprod(extra, covariance %*% extra)) %*% departure))
  }
  covariance <- multiply(multiply(inverse, parts$variance), inverse)
  naive <- quadratic(inverse)
  robust <- if (is.null(parts[["df"]])) {
    quadratic(covariance)
  } else {
    along <- function(matrix) multiply(t(extra), multiply(matrix[, , drop = FALSE], extra))
    rescaled(naive, multiply(invert(along(inverse)), along(covariance)), parts[["df"]])
  }
  c(robust = robust, adjustment = robust / naive)
}

# The chi-squared with the chance of a `naive` one, whose true variance is `ratio` times the naive.
# A variance on few `df` is too noisy to invert, so only two traces of it are used.
rescaled <- function(naive, ratio, df) {
  total <- sum(diag(ratio))
  shape <- max(1, total^2 / sum(ratio * t(ratio)))
  chance <- pf(naive / total, shape, df * shape, lower.tail = FALSE, log.p = TRUE)
  stats::qchisq(chance, nrow(ratio), lower.tail = FALSE, log.p = TRUE)
}

pseudoscore <- function(fit) {
  if (is_pooled(fit)) {
    return(pooled_score(fit))
  }
  if (is_conditional(fit)) {
    return(conditional_moments(fit)$score)
  }
  if (has_stream(fit)) {
    return(stream_sums(fit)$score)
  }
  design <- quadrature_design(fit)
  column_sums(scale_rows(design$matrix, design$is_data - design$weight * design$lambda))
}

# The step from the spread between blocks or clusters.
grouped_step <- function(small, large, nesting, settings) {
  extra <- nesting$extra
  is_finite <- all(abs(extra[!is_estimated(large), ]) < 1e-9)
  change <- ifelse(is_estimated(large), large$theta - replace_na(nesting$theta, 0), 0) %*% extra
  test <- if (is_finite && settings$groups == "blocks") {
    block_test(block_variance(large), extra, change)
  } else if (is_finite) {
    cluster_test(pooled_variance(large, cluster = settings$cluster), extra, change)
  }
  if (is.null(test)) {
    new_step(NA, size = ncol(extra), chance = resampled_chance(small, large, nesting, settings))
  } else {
    new_step(NA, test[1], test[2], ncol(extra))
  }
}

# The step of anova() for the `large` fit's extra tied and trend coefficients, by Wald's test.
shrunken_step <- function(small, large, settings) {
  if (!all(shrunken_terms(small) %in% shrunken_terms(large))) {
    abort("not_nested", "The smaller model shrinks a term that the larger one does not.")
  }
  nest <- if (is_pooled(large) && !is_conditional(large)) nest_pool else nest_fit
  nesting <- nest(tied_part(small), tied_part(large))
  own <- which(!is_departure(large))
  is_known <- is_estimated(large)[own]
  lost <- qr(t(nesting$extra[!is_known, , drop = FALSE]), tol = 1e-9)
  is_finite <- seq_len(ncol(nesting$extra)) > lost$rank
  if (!any(is_finite)) {
    hint <- "See spreads() for how much the pairs vary."
    abort("not_nested", "The larger model has no more tied or trend coefficients.", hint = hint)
  }
  extra <- is_known * nesting$extra %*% qr.Q(lost, complete = TRUE)[, is_finite, drop = FALSE]
  variance <- variance_for_test(large, settings)
  covariance <- crossprod(extra, replace_na(variance$covariance[own, own], 0) %*% extra)
  # As Fai and Cornelius (1996) do, it joins the t tests of independent contrasts.
  extra <- extra %*% eigen(covariance, symmetric = TRUE)$vectors
  table <- contrast_table(large, variance, matrix_contrasts(t(extra), own))
  change <- ifelse(is_known, large$theta[own] - replace_na(nesting$theta, 0), 0) %*% extra
  expected <- mean(1 / (1 - 2 / pmax(table$df, 2.01)))
  freedom <- if (ncol(extra) == 1) table$df else 2 / (1 - 1 / expected)
  new_step(NA, mean((change / table$std.error)^2), freedom, ncol(extra))
}

# Without their ties, as text.
shrunken_terms <- function(fit) {
  terms <- Filter(is_shrunken, components(main_interaction(interactions_of(fit))))
  unique(vapply(terms, function(term) format_lift(untied(term)), "", USE.NAMES = FALSE))
}

variance_for_test <- function(fit, settings) {
  if (is_pooled(fit)) {
    return(do.call(pooled_variance, c(list(fit), settings[c("fine", "hardcore", "cluster")])))
  }
  kind <- settings$groups %||% "model"
  variance_of(fit, fine = settings$fine, hardcore = settings$hardcore, variance = kind)
}
