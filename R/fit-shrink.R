# A fit with `shrink = TRUE` starts from that of its ties alone, and then frees each pair's
# departure under a penalty. The core estimates the spreads: see fit/spreads.rs. A fit's `spreads`
# has
#
# families     for each statistic and term of `iformula`: the `places` of its departures among the
#              coefficients, their types `from` and `to`, the `scale` of its prior, and its `label`
# variances    three for each family, in the order of `spread_sources`
# information  on their logarithms
# inflation    about the ratio of the score's variance to the curvature, which scales the penalty

spread_sources <- c("pairs within a type", "pairs between types", "types")
most_shrink_steps <- 60

# The search ends with steps whose squares are below these, in standard errors: for the coefficients
# and the spreads. The variance of the score is computed once, at the `rough` stage.
shrink_precision <- list(rough = c(5, 1), fine = c(0.1, 0.02))

is_shrunken <- function(term) is_lifted(term) && isTRUE(term$par[["shrink"]])

has_shrinking <- function(interaction) any(vapply(components(interaction), is_shrunken, NA))

without_shrinking <- function(interaction) {
  map_components(interaction, function(term) {
    if (is_shrunken(term)) {
      term$par$shrink <- FALSE
      if (!is.null(tie_of(term))) term[["lift"]]$tie$shrinks <- FALSE
    }
    term
  })
}

# `what` is the subject of a sentence.
refuse_shrinking <- function(interaction, what) {
  if (has_shrinking(interaction)) {
    abort("unsupported", "%s does not apply to a term with `shrink = TRUE`.", what)
  }
}

# The families of an interaction, with `places` among its statistics.
departure_families <- function(interaction) {
  of_term <- function(term, label, places) {
    tie <- if (is_shrunken(term)) tie_of(term)
    of_part <- function(k) {
      own <- tie_widths(tie)[1] + seq(k, by = tie$size, length.out = nrow(tie$design$index))
      label <- paste0(label, if (tie$size > 1) paste0(".", k))
      c(term[["lift"]][c("from", "to")], list(places = places[own], label = label))
    }
    lapply(seq_len(tie$size %||% 0), of_part)
  }
  places <- split_coefficients(interaction, seq_along(coefficient_names(interaction)))
  do.call(c, unname(Map(of_term, components(interaction), term_labels(interaction), places)))
}

departure_places <- function(families) unlist(lapply(families, `[[`, "places"))

# For each coefficient. A subfit has departures too, though no spreads of its own.
is_departure <- function(fit) {
  places <- departure_places(fit[["spreads"]]$families)
  if (!is.null(fit[["pooled"]]) && has_shrinking(fit$interaction)) {
    places <- which(fit$is_interaction)[departure_places(departure_families(fit$interaction))]
  }
  seq_along(fit$theta) %in% places
}

# `solve` fits an interaction that has no shrinking.
shrink_single <- function(interaction, solve) {
  tied <- solve(without_shrinking(interaction))
  if (tied$spec$use.gam || !is.null(tied$spec[["net"]])) {
    refuse_shrinking(interaction, "The penalty of `use.gam` or \"enet\"")
  }
  families <- departure_families(interaction)
  labels <- coefficient_names(interaction)
  before <- which.max(tied$is_interaction) - 1
  trend <- names(tied$theta)[!tied$is_interaction]
  fit <- tied
  fit[c("glm", "has_later_glm", "regridded", "rough", "curvatures", "moments")] <- NULL
  fit[["interaction"]] <- interaction
  fit[["theta"]] <- setNames(numeric(length(c(trend, labels))), append(trend, labels, before))
  fit[["is_interaction"]] <- seq_along(fit$theta) %in% (before + seq_along(labels))
  move <- function(family) replace(family, "places", list(before + family$places))
  shrink_fit(fit, tied, lapply(families, move))
}

# `solve` fits a pool that has no shrinking.
shrink_pool <- function(pool, solve, source = NULL) {
  families <- pooled_families(pool)
  tied <- solve(without_departures(pool, departure_places(families)))
  estimate <- list(theta = numeric(length(pool$model$labels)), attained = tied$attained)
  fit <- new_pooled_fit(estimate, pool, tied$is_logistic)
  fit[["members"]] <- tied$members
  shrink_fit(fit, tied, families, source)
}

pooled_families <- function(pool) {
  model <- pool$model
  columns <- model$modifier$columns
  if (anyNA(columns$statistic) || length(pool$spec$interactions) > 1) {
    refuse_shrinking(Find(has_shrinking, model$interactions), "This `iformula`")
  }
  # The k-th column of each statistic belongs to the k-th term of `iformula`.
  number <- ave(columns$statistic, columns$statistic, FUN = seq_along)
  of_term <- function(own, family) {
    at <- own[match(family$places, columns$statistic[own])]
    label <- modifier_label(columns$label[own[1]], names(pool$spec$interactions))
    label <- paste(c(family$label, label), collapse = ":")
    replace(family, c("places", "label"), list(model$interaction_at[at], label))
  }
  families <- departure_families(Find(has_shrinking, model$interactions))
  terms <- unname(split(seq_along(number), number))
  do.call(c, lapply(families, function(family) lapply(terms, of_term, family)))
}

# The pool with its ties alone. The departures are at these `places`.
without_departures <- function(pool, places) {
  model <- pool$model
  renumber <- function(at, dropped) at - findInterval(at, sort(dropped))
  is_kept <- !model$interaction_at %in% places
  columns <- model$modifier$columns
  columns$statistic <- renumber(columns$statistic, unique(columns$statistic[!is_kept]))
  model$modifier$columns <- columns[is_kept, ]
  model$interactions <- lapply(model$interactions, without_shrinking)
  model$sizes <- lengths(lapply(model$interactions, coefficient_names))
  model$labels <- model$labels[-places]
  model$trend_at <- renumber(model$trend_at, places)
  model$interaction_at <- renumber(model$interaction_at[is_kept], places)
  replace(pool, "model", list(model))
}

# `fit` has the columns of the `tied` one, and the departures of these `families`. Its spec may have
# the same model's fit to fewer dummy points, as a `start`.
shrink_fit <- function(fit, tied, families, source = NULL) {
  check_coefficient_count(length(fit$theta))
  own <- -departure_places(families)
  widen <- function(name, blank) {
    if (length(tied[[name]])) replace(rep(blank, length(fit$theta)), own, tied[[name]])
  }
  fit$theta[own] <- tied$theta
  blanks <- list(is_loose = FALSE, ridge = 0, inflation = 1, is_cancelled = FALSE)
  fit[names(blanks)] <- Map(widen, names(blanks), blanks)
  start <- fit$spec[["start"]]
  fit$spec$start <- NULL
  criterion <- held_criterion(fit, source)
  if (identical(optional(start, coef_status), coef_status(fit))) {
    fit[c("theta", "spreads")] <- start[c("theta", "spreads")]
  }
  here <- criterion$at(fit)
  here$fit[["spreads"]] <- fit[["spreads"]] %||% first_spreads(here, families, criterion)
  here <- search_spreads(here, criterion, shrink_precision$rough)
  noise <- score_noise(here$fit)
  inflation <- noise_ratio(noise, here)
  here$fit$spreads$inflation <- inflation
  here <- search_spreads(here, criterion, shrink_precision$fine, noise - inflation * here$curvature)
  if (!here$is_converged) {
    warn("not_converged", "The spreads of the shrunken coefficients did not converge.")
  }
  criterion$finish(here$fit)
}

first_spreads <- function(here, families, criterion) {
  scales <- 2 / vapply(families, function(family) criterion$typical(here, family$places), 0)
  list(
    families = Map(function(family, scale) c(family, scale = scale), families, scales),
    variances = rep((scales / 8)^2, each = length(spread_sources)),
    inflation = 1.5 * mean(here$fit$spec[["weights"]] %||% 1)
  )
}

spread_request <- function(fit) c(fit[["spreads"]], width = length(fit$theta))

# `here` is from the `criterion`. `excess` is for the core. It holds only near the coefficients at
# which it was found, so after a few steps its effect is kept as a `surplus`.
search_spreads <- function(here, criterion, precision, excess = NULL) {
  # Loose coefficients may have sums that are not, as when the first type is absent.
  is_free <- is.finite(here$fit$theta)
  found <- NULL
  for (count in seq_len(most_shrink_steps)) {
    fit <- here$fit
    curvature <- here$curvature
    if (!all(is_estimated(fit))) {
      diag(curvature) <- diag(curvature) + fit$ridge
      curvature[!is_free, ] <- curvature[, !is_free] <- 0
    }
    sums <- list(score = here$score * is_free, curvature = curvature, surplus = found$surplus)
    sums$excess <- if (count <= 3) excess
    request <- c(spread_request(fit), sums, list(theta = ifelse(is_free, fit$theta, 0)))
    found <- run_core(core_shrink, request, "Shrinking")
    fit$spreads[c("variances", "information")] <- found[c("variances", "information")]
    for (size in 2^(0:-30)) {
      there <- criterion$at(replace(fit, "theta", list(fit$theta + size * found$step)))
      gain <- there$value - here$value - sum(found$penalty[2:3] * size^(1:2))
      if (isTRUE(gain >= -1e-10 * abs(here$value))) break
    }
    here <- c(there, is_converged = all(found$lengths < precision))
    if (here$is_converged) break
  }
  here
}

# The variance of the score, as the fit's own errors take it.
score_noise <- function(fit) {
  is_blocked <- !is_pooled(fit) && uses_blocks(fit)
  if (is_blocked || !is.null(fit$spec$cluster)) {
    parts <- if (is_blocked) block_variance(fit) else pooled_variance(fit)
    multiply(multiply(parts$hessian, parts$covariance), parts$hessian) - parts$spread
  } else {
    (if (is_pooled(fit)) pooled_moments(fit) else score_moments(fit, TRUE))$variance
  }
}

# Its mean ratio to the curvature, over the departures. Those that the data hardly show count less.
noise_ratio <- function(noise, here) {
  spreads <- here$fit$spreads
  places <- departure_places(spreads$families)
  sizes <- lengths(lapply(spreads$families, `[[`, "places"))
  variances <- rep(colSums(matrix(spreads$variances, length(spread_sources))), sizes)
  curvature <- diag(here$curvature)[places]
  weight <- 1 / (curvature + spreads$inflation / variances)
  ratio <- sum(weight * diag(noise)[places]) / sum(weight * curvature)
  max(mean(here$fit$spec[["weights"]] %||% 1), ratio, na.rm = TRUE)
}
