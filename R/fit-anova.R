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

warn_about_test <- function(fit, settings) {
  if (is_pooled(fit)) {
    warn_about_inference(fit, variance_for_test(fit, settings))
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
  plain <- max(0, describe_interaction(interaction)$hard_core)
  list(plain, cylinders, sort(by_type), sized_core(interaction))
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
