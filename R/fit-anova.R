#' Compare nested fits
#'
#' For Poisson processes this is the analysis of deviance. With interaction, twice the gain in log
#' pseudolikelihood is not chi-squared, so it is rescaled to the adjusted composite likelihood
#' ratio. Models are fitted again, with a warning, if they lack a common quadrature and border.
#' There is a warning too if the quadrature has biased the largest model (see [ppm()]), or if its
#' residuals show something that it lacks (see [misfit]).
#'
#' With `variance = "blocks"`, each step gets Hotelling's F test of the larger model's extra
#' coefficients, whatever `test` is. If the blocks are too few for that, or some coefficients are
#' infinite, it gets a score test instead. Its p-value comes from flipping the signs of the blocks'
#' scores 1,999 times, with a fixed seed. `Df` counts the coefficients that the data can test.
#'
#' If the larger model has `shrink = TRUE`, its extra tied and trend coefficients get an F test that
#' allows for the spread between pairs: see [tie].
#'
#' gam fits are compared by their effective degrees of freedom, with no adjustment. A step that
#' changes the hard core has a deviance but no p-value.
#'
#' With one degree of freedom the result differs from that of spatstat.model 3.2-1, whose adjusted
#' deviance is then several times too large for an inhibited pattern.
#'
#' @param object,... Fits from [ppm()] to one pattern, each nested in the next or the next in it.
#'   With one fit, the terms of its trend are added in turn.
#' @param test `"Chisq"` or `"LRT"` for p-values; `"Rao"` or `"score"` for the score test.
#' @param adjust Whether to make the adjustment.
#' @param warn Whether to warn of refitting.
#' @param fine,hardcore As in [vcov.hppm()].
#' @param variance As in [vcov.hppm()]. By default it is `"blocks"` if any of the fits has that.
#' @return An `anova` table.
#' @references Baddeley, A., Turner, R. and Rubak, E. (2016). Adjusted composite likelihood ratio
#'   test for spatial Gibbs point processes. *Journal of Statistical Computation and Simulation* 86,
#'   922-941.
#' @examples
#' anova(ppm(swedishpines ~ x + y, Strauss(9)), test = "Chisq")
#' anova(ppm(swedishpines ~ 1, rbord = 9), ppm(swedishpines ~ 1, Strauss(9)), test = "Chisq")
#' @export
anova.hppm <- function(
  object,
  ...,
  test = NULL,
  adjust = TRUE,
  warn = TRUE,
  fine = FALSE,
  hardcore = TRUE,
  variance = NULL
) {
  or_spatstat("anova.ppm", {
    fits <- if (...length()) lapply(list(object, ...), as_fit, "...") else sequential_fits(object)
    is_blocked <- any(vapply(fits, uses_blocks, NA, variance))
    test <- optional(test, check_choice, "test", c("Chisq", "LRT", "Rao", "score", "F"[is_blocked]))
    fits <- comparable_fits(fits, check_flag(warn, "warn"))
    settings <- test_settings(fine, hardcore, is_blocked = is_blocked)
    anova_table(fits, test, adjust, warn, settings)
  })
}

# How fits are compared. `groups` names those whose spread gives an F test, if any.
test_settings <- function(fine, hardcore, cluster = NULL, is_blocked = FALSE) {
  list(
    fine = check_flag(fine, "fine"),
    hardcore = check_flag(hardcore, "hardcore"),
    cluster = cluster,
    groups = if (is_blocked) "blocks" else if (!is.null(cluster)) "clusters"
  )
}

# The `fits` are comparable, and are to one pattern or to many.
anova_table <- function(fits, test, adjust, warn, settings) {
  is_adjusted <- check_flag(adjust, "adjust") &&
    any(vapply(fits, has_interaction, NA), fits[[1]]$spec$weights != 1)
  is_score <- isTRUE(test %in% c("Rao", "score"))
  compare <- function(a, b) compare_fits(a, b, settings, is_adjusted, is_score)
  if (any(vapply(fits, function(fit) !is.null(fitted_trend(fit)$gam), NA))) {
    is_adjusted <- check_smooth_test(is_adjusted, is_score, !is.null(settings$groups))
    compare <- function(a, b) new_step(2 * (b$maxlogpl - a$maxlogpl))
  }
  settings$has_spreads <- any(vapply(fits, has_spreads, NA))
  steps <- Map(compare, fits[-length(fits)], fits[-1])
  steps <- as.data.frame(do.call(rbind, c(list(new_step(NA_real_)), unname(steps))))
  table <- model_sizes(fits)
  table$Df <- ifelse(is.na(steps$size), table$Df, steps$size)
  largest <- fits[[which.max(table$Npar)]]
  warn_about_test(chosen_among(largest, fits), settings)
  warn <- warn && length(c(test, settings$groups)) > 0
  lacks_law <- if (is_pooled(largest)) is.na(steps$statistic[-1]) else changes_core(fits, warn)
  if (!has_f_tests(settings)) {
    lacks_law <- c(FALSE, lacks_law | changes_surface(fits, warn))
    return(as_anova(with_deviances(table, steps, is_adjusted, test, lacks_law), fits))
  }
  as_anova(with_f_tests(table, steps), fits, f_test_title(largest, steps, settings))
}

has_f_tests <- function(settings) !is.null(settings$groups) || isTRUE(settings$has_spreads)

f_test_title <- function(fit, steps, settings) {
  count <- function() optional(settings$cluster, nlevels) %||% block_variance(fit)$count
  sources <- c(
    if (!is.null(settings$groups)) paste(count(), settings$groups),
    if (settings$has_spreads) "the spread between pairs of types"
  )
  resampled <- paste0("\nWhere F is blank, the ", settings$groups, "' scores were resampled.")
  paste0("F tests from ", enumerate(sources), if (!all(is.na(steps$chance))) resampled)
}

# One row of the table. The `statistic` is the score's, or F with its `freedom`. It tests `size`
# coefficients, a negative number if they are dropped. A resampled test has a `chance` instead.
new_step <- function(deviance, statistic = NA, freedom = NA, size = NA, chance = NA) {
  unlist(lapply(as.list(environment())[names(formals())], unname))
}

warn_about_test <- function(fit, settings) {
  if (is_pooled(fit)) {
    arguments <- settings[c("fine", "hardcore", "cluster")]
    warn_about_inference(fit, do.call(pooled_variance, c(list(fit), arguments)))
  } else {
    warn_about_inference(fit, variance = settings$groups %||% "model")
  }
}

is_counted <- function(fit) !is_aliased(fit) & !is_departure(fit)

model_sizes <- function(fits) {
  size <- vapply(fits, function(fit) sum(fit[["trend"]]$gam$edf %||% is_counted(fit)), 0)
  data.frame(Npar = size, Df = c(NA, diff(size)))
}

# The `fit` whose notes stand for a table counts as chosen if any of the `fits` was.
chosen_among <- function(fit, fits) {
  as_chosen(fit, unlist(lapply(fits, function(fit) fit$spec[["chosen"]]))[1])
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

with_f_tests <- function(table, steps) {
  table[c("F", "DenDf")] <- steps[c("statistic", "freedom")]
  chance <- pf(table$F, pmax(1, abs(table$Df)), table$DenDf, lower.tail = FALSE)
  table[["Pr(>F)"]] <- ifelse(is.na(steps$chance), chance, steps$chance)
  table
}

with_deviances <- function(table, steps, is_adjusted, test, lacks_law) {
  is_score <- isTRUE(test %in% c("Rao", "score"))
  table[[if (is_adjusted) "AdjDeviance" else "Deviance"]] <- steps$deviance
  if (is_score) {
    table$Rao <- steps$statistic
  }
  if (!is.null(test)) {
    chance <- pchisq(abs(steps[[1 + is_score]]), abs(table$Df), lower.tail = FALSE)
    table[["Pr(>Chi)"]] <- ifelse(table$Df == 0 | lacks_law, NA, chance)
  }
  table
}

model_label <- function(fit) {
  interaction <- main_interaction(interactions_of(fit))
  formula <- if (is_pooled(fit)) fit$spec$formula else formula(fit)
  label <- paste(deparse1(formula), "\t", interaction_label(interaction))
  if (is_pooled(fit)) paste(label, optional(fit$spec$arguments$iformula, deparse1)) else label
}

as_anova <- function(table, fits, title = NULL) {
  models <- paste0("Model ", seq_along(fits), ": ", vapply(fits, model_label, ""), collapse = "\n")
  heading <- c(paste0(title %||% "Analysis of Deviance Table", "\n"), models)
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

# Whether the test is adjusted, which it cannot be.
check_smooth_test <- function(is_adjusted, is_score, is_blocked) {
  if (is_blocked) {
    hint <- "Use summary(), or splines::bs() in place of the smooth terms."
    abort("unsupported", "anova() with blocks does not apply to gam fits.", hint = hint)
  }
  if (is_score) {
    hint <- "Use `test = \"Chisq\"`."
    abort("unsupported", "The score test does not apply to gam fits.", hint = hint)
  }
  if (is_adjusted) {
    warn("gam", "The deviance of a gam fit is not adjusted for the interaction.")
  }
  FALSE
}

# For each step, whether the hard core changes. The deviance then has no chi-squared law.
changes_core <- function(fits, warn) {
  cores <- lapply(fits, function(x) lapply(interactions_of(x), hard_cores)[interaction_numbers(x)])
  changes <- !as.logical(Map(identical, cores[-1], cores[-length(cores)]))
  if (warn && any(changes)) {
    warn("hard_core", "Models with different hard cores have a deviance, but no p-value.")
  }
  changes
}

hard_cores <- function(interaction) {
  cylinders <- lapply(cylinder_cores(interaction), `[[`, "par")
  by_type <- setdiff(lifted_cores(interaction), 0)
  list(max(0, describe_interaction(interaction)$hard_core), cylinders, sort(by_type))
}

interaction_label <- function(interaction) {
  if (is_poisson(interaction)) {
    "Poisson"
  } else {
    tie <- function(term) {
      c(optional(term$par[["tie"]], deparse1), if (is_shrunken(term)) "shrunken")
    }
    ties <- unique(unlist(lapply(Filter(is_tied, components(interaction)), tie)))
    paste(c(paste(creators(interaction), collapse = " + "), ties), collapse = " ")
  }
}

sequential_fits <- function(fit) {
  terms <- attr(terms(refit_spec(fit)$trend$formula), "term.labels")
  drop_after <- function(k) update(fit, dropping(terms[seq_along(terms) > k]), forcefit = TRUE)
  fits <- c(lapply(seq_along(terms) - 1, drop_after), list(fit))
  if (is_conditional(fit)) informative_steps(fits) else fits
}

comparable_fits <- function(fits, warn) {
  lapply(fits, check_comparable, fits[[1]])
  borders <- do.call(pmax, lapply(fits, borders_of))
  view <- if (all(vapply(fits, has_plain_stream, NA))) tiling_view else whole_view
  scheme <- view$scheme
  Q <- scheme(fits[[which.max(vapply(lapply(fits, scheme), view$size, 0))]])
  if (is_converged(Q)) {
    Q <- joint_quadrature(fits, borders)
  }
  is_moved <- function(fit) any(borders_of(fit) != borders)
  differs <- function(fit) !identical(view$dummies(scheme(fit)), view$dummies(Q)) || is_moved(fit)
  is_changed <- if (is_converged(Q)) is_moved else differs
  if (warn && any(vapply(fits, is_changed, NA))) {
    warn("refit", "The models were fitted again, with a common quadrature and border.")
  }
  is_unfitted <- function(fit) has_closed_form(fit$spec) || !is.null(fit$pooled)
  is_stale <- vapply(fits, function(fit) differs(fit) || is_unfitted(fit), NA)
  fits[is_stale] <- lapply(fits[is_stale], refit_within, borders, Q)
  if (length(unique(lapply(fits, view$used))) > 1) {
    abort(
      "not_nested",
      "The models were fitted to different parts of the window.",
      hint = "Give each the same `subset`."
    )
  }
  fits
}

has_plain_stream <- function(fit) has_stream(fit) && is.null(fit$spec$subset)

# What tells the quadratures of fits apart. Streamed fits are compared with no need to make theirs.
whole_view <- list(
  scheme = function(fit) if (!is_conditional(fit)) fit$Q,
  dummies = function(Q) Q$dummy,
  size = function(Q) Q$dummy$n %||% 0,
  used = function(fit) fit$used
)
tiling_view <- list(
  scheme = function(fit) fit[["Q"]],
  dummies = identity,
  size = function(Q) tile_count(Q),
  used = function(fit) as.double(count_used(fit[["used"]], nobs(fit)))
)

refit_within <- function(fit, borders, Q) {
  spec <- refit_spec(fit)
  spec[c("rbord", "qbord", "forcefit")] <- list(borders[1], borders[2], TRUE)
  spec$correction <- if (any(borders > 0)) "border" else fit$correction
  fit_regression(spec, fit$interaction, Q)
}

# One converged scheme for all the fits: that of the largest, cut by the others' circles as well.
joint_quadrature <- function(fits, borders) {
  largest <- fits[[which.max(lengths(lapply(fits, coef)))]]
  terms <- unique(do.call(c, lapply(fits, function(fit) unname(components(fit$interaction)))))
  is_whole <- length(terms) == length(components(largest$interaction))
  if (is_whole && all(borders_of(largest) == borders)) {
    return(largest$Q)
  }
  spec <- replace(largest$spec, "qbord", borders[2])
  convergence <- largest$Q$param$convergence
  Q <- level_quadrature(scan_problem(spec, combine_terms(terms), borders[1]), convergence$level)
  Q$param$convergence <- convergence
  Q
}

check_comparable <- function(fit, first) {
  if (!is.null(fit$information)) {
    abort("unsupported", "anova() does not apply to `method = \"ho\"` or \"mle\".")
  }
  if (
    !identical(as_sites(data_pattern(fit)), as_sites(data_pattern(first))) ||
      fit$method != first$method
  ) {
    abort("not_nested", "The models must be fitted to the same pattern, by the same method.")
  }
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
