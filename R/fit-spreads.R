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
