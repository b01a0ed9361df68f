# What the spreads of a shrunken fit add to its errors, its tests and its print.
#
# The error of the estimate is K (U - P b), for the score U, the curvature P of the penalty, the
# inverse K of both curvatures and the true departures b. So P G P joins the variance of the score.

has_spreads <- function(fit) !is.null(fit[["spreads"]])

#' @rdname tie
#' @export
spreads <- function(fit) {
  fit <- as_any_fit(fit, "fit")
  if (!has_spreads(fit)) {
    abort("argument", "`fit` has no shrunken coefficients.", hint = "Use ByType(shrink = TRUE).")
  }
  own <- fit$spreads
  estimate <- sqrt(own$variances)
  margin <- exp(qnorm(0.975) * sqrt(diag(invert(own$information))) / 2)
  is_present <- function(family) c(c(TRUE, FALSE) %in% (family$from == family$to), TRUE)
  table <- data.frame(
    term = rep(vapply(own$families, `[[`, "", "label"), each = length(spread_sources)),
    source = spread_sources,
    estimate,
    conf.low = estimate / margin,
    conf.high = estimate * margin
  )
  data.frame(table[unlist(lapply(own$families, is_present)), ], row.names = NULL)
}

print_spreads <- function(fit) {
  if (has_spreads(fit)) {
    table <- spreads(fit)
    values <- paste(formatC(table$estimate, 2, format = "fg"), "for", table$source)
    lines <- vapply(split(values, factor(table$term, unique(table$term))), toString, "")
    cat("\nSpread about the tie (standard deviations):\n")
    shown <- utils::head(paste0("  ", format(names(lines)), "  ", lines), most_printed_types)
    writeLines(c(shown, if (length(lines) > length(shown)) "  and more: see spreads()"))
  }
}

penalty_of <- function(fit) {
  twin_of(spread_request(fit), "penalty", function(own) run_core(core_shrink_penalty, own)$matrix)
}

# The `parts` of a variance, with the penalty in their `hessian`, and its `spread`.
with_spread <- function(parts, fit) {
  if (has_spreads(fit)) {
    parts$hessian <- parts$hessian + penalty_of(fit)
    parts$spread <- fit$spreads$inflation * penalty_of(fit)
  }
  parts
}

# What the `spread` of such parts adds to a covariance that comes from blocks or clusters.
spread_covariance <- function(parts, inverse) {
  inverse <- inverse[, , drop = FALSE]
  if (is.null(parts[["spread"]])) 0 else multiply(multiply(inverse, parts$spread), inverse)
}

# Whether each coefficient belongs to a shrunken term.
is_in_shrunken <- function(fit) {
  interaction <- main_interaction(interactions_of(fit))
  owners <- vapply(components(interaction), is_shrunken, NA)
  is_own <- rep(owners, describe_interaction(interaction)$dimension)
  statistics <- fit[["model"]]$modifier$columns$statistic %||% TRUE
  seq_along(fit$theta) %in% interaction_places(fit)[is_own[statistics]]
}

# Satterthwaite's degrees of freedom for `contrasts` with these `squares` of their errors. `df` are
# those of the part that is not from the spreads.
spread_freedom <- function(fit, variance, contrasts, squares, df) {
  inverse <- variance$inverse %||% plain_covariance(fit, variance)
  directions <- multiply(penalty_of(fit), contrast_products(contrasts, inverse[, , drop = FALSE]))
  parts <- run_core(core_shrink_parts, c(spread_request(fit), list(directions = directions)))$matrix
  shares <- parts / rep(squares, each = nrow(parts))
  doubt <- colSums(shares * (invert(fit$spreads$information) %*% shares)) / 2
  pmax(1, 1 / (doubt + pmax(0, 1 - colSums(shares))^2 / df))
}

# The fit with no departures: its columns are those of the ties alone. It serves to judge nesting.
tied_part <- function(fit) {
  if (!has_spreads(fit)) {
    return(fit)
  }
  places <- departure_places(fit$spreads$families)
  fields <- c("theta", "is_interaction", "is_loose", "ridge", "is_cancelled")
  fit[fields] <- lapply(fields, function(name) fit[[name]][-places])
  fit[["spreads"]] <- NULL
  if (is_pooled(fit)) {
    without_departures(fit, places)
  } else {
    replace(fit, "interaction", list(without_shrinking(fit$interaction)))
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
