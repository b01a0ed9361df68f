# What to tell the user about a pooled fit.

warn_about_pool <- function(fit) {
  warn_about_convergence(fit$convergence, fit$attained)
  labels <- fit$spec$study$labels
  lost <- unlist(of_members(fit, "lost"))
  if (any(lost > 0)) {
    warn(
      "missing_covariate",
      "A covariate is NA at %s, in %s. They are left out.",
      counted(sum(lost), "quadrature point"),
      quoted(labels[lost > 0])
    )
  }
  notes <- coefficient_notes(fit)
  if (length(notes)) {
    warn("sparse_types", paste(notes, collapse = "\n"))
  }
  invalid <- validity_note(fit)
  if (length(invalid)) {
    warn("invalid_model", invalid, hint = "Add a hard core, or use a saturated interaction.")
  }
}

coefficient_notes <- function(fit) {
  labels <- names(fit$theta)
  inflation <- fit$inflation %||% 1
  c(
    listing(
      "No data points, or no close ones, so a coefficient of -Inf",
      labels[fit$theta %in% -Inf]
    ),
    listing("Too few points for a finite coefficient", labels[fit$is_loose]),
    listing("Not determined by the data, so NA", labels[is.na(fit$theta)]),
    listing(
      "Resting on too few dummy points, which a larger `nd` would mend",
      labels[inflation >= tolerable_inflation]
    ),
    if (!fit$attained) {
      "The maximum is at an infinite coefficient: the iteration stopped short of it."
    }
  )
}

# Empty patterns and absent types do no harm, and are named only in print.
pattern_notes <- function(fit) {
  study <- fit$spec$study
  is_empty <- vapply(of_members(fit, "used"), `[[`, 0, "data") == 0
  counts <- do.call(rbind, of_members(fit, "types")[!is_empty])
  absences <- if (!is.null(counts)) colSums(counts == 0)
  absent <- sprintf("%s from %d", types_of(study$patterns[[1]]), absences)
  c(
    listing("Patterns with no point where the model is fitted", study$labels[is_empty]),
    listing("Types that are absent from some patterns", absent[absences > 0])
  )
}

# The patterns whose model does not exist.
invalid_members <- function(fit) {
  groups <- interaction_groups(fit)
  is_valid <- function(i, map) {
    is_integrable(fit$model$interactions[[fit$model$which[i]]], member_coef(map, fit$theta))
  }
  which(!as.logical(Map(is_valid, groups$first, groups$maps))[groups$number])
}

validity_note <- function(fit) {
  invalid <- invalid_members(fit)
  if (length(invalid)) {
    i <- invalid[1]
    theta <- member_coef(member_map(fit$model, i, NULL), fit$theta)
    sprintf(
      "The fitted model does not exist for pattern %s: %s.",
      enumerate(fit$spec$study$labels[invalid], most = 4),
      explain_invalid(fit$model$interactions[[fit$model$which[i]]], theta)
    )
  }
}

# Patterns with the same fitted interaction: each one's `number`, and for each group its `first`
# pattern and the `maps` of its coefficients.
interaction_groups <- function(fit, is_by_distances = TRUE) {
  model <- fit$model
  table <- cbind(model$which * is_by_distances, model$slopes$first, model$slopes$rest)
  keys <- do.call(paste, asplit(table, 2))
  first <- which(!duplicated(keys))
  list(
    number = match(keys, keys[first]),
    first = first,
    maps = lapply(first, member_map, model = model, own = NULL)
  )
}

# The notes that bear on intervals and tests, by the kind of their warning.
inference_notes <- function(fit, variance, table = contrast_table(fit, variance)) {
  labels <- names(fit$theta)
  notes <- list(
    quadrature = pooled_bias_note(fit, variance, table$std.error),
    heterogeneity = if (is.null(variance$clusters)) spread_note(fit, table$std.error),
    variance = c(
      listing(
        "A negative variance, as with few points or strong attraction",
        labels[table$is_negative]
      ),
      listing("Resting on one cluster, so with no standard error", labels[table$is_lone])
    )
  )
  Filter(length, notes)
}

warn_about_inference <- function(fit, variance, ...) {
  notes <- inference_notes(fit, variance, ...)
  for (kind in names(notes)) {
    warn(kind, paste(notes[[kind]], collapse = "\n"))
  }
}

# Fits without the grid's bias, and with a border too, where the fit lacks those.
sounder_fits <- function(fit) {
  settings <- fit$spec$settings
  reach <- largest_pooled_reach(fit$model$interactions)
  is_gridded <- settings$method == "mpl" &&
    !any(unlist(lapply(fit$model$interactions, is_unbounded))) &&
    !(is_pooled_poisson(fit) && is_constant_trend(fit$model$trend))
  lacks_border <- settings$correction == "border" && is.null(settings$rbord) &&
    fit$model$rbord < reach && reach < Inf
  pool <- unclass(fit)[c("spec", "model", "size")]
  pool$level <- if (is_gridded) {
    as.double(fit$size[["points"]] <= 5000) + (fit$size[["points"]] <= 500)
  } else {
    fit$level
  }
  attempt <- function(rbord) {
    pool$model$rbord <- rbord
    tryCatch(solve_pool(pool), hybridppm_error = function(e) NULL)
  }
  list(grid = if (is_gridded) attempt(fit$model$rbord), border = if (lacks_border) attempt(reach))
}

pooled_bias_note <- function(fit, variance, se) {
  sounder <- twin_of(fit, "sounder_fits", sounder_fits)
  settled <- function(fit) replace(unname(fit$theta), !is_estimated(fit), NA)
  spread <- function(fit) diag(partial_inverse(pooled_curvature(fit), is_estimated(fit)))
  plain <- settled(sounder$grid %||% fit)
  by_grid <- (abs(plain - settled(fit)) > tolerable_bias * se) %in% TRUE
  by_border <- FALSE
  if (!is.null(sounder$border)) {
    # Leaving out the border's points moves the estimate by chance too.
    noise <- sqrt(pmax(0, spread(sounder$border) / spread(sounder$grid %||% fit) - 1))
    limit <- se * pmax(tolerable_bias, qnorm(1 - 0.025 / length(se)) * noise)
    by_border <- (abs(settled(sounder$border) - plain) > limit) %in% TRUE
  }
  is_cause <- c(any(by_grid), any(by_border))
  if (!any(is_cause)) {
    return(NULL)
  }
  better <- if (any(by_border)) settled(sounder$border) else plain
  shown <- which(by_grid | by_border)
  shown <- shown[order(!shown %in% fit$model$interaction_at)]
  remedies <- c(
    if (!is.null(sounder$grid)) "method = \"converged\"",
    if (any(by_border)) paste("rbord =", format(sounder$border$model$rbord))
  )
  lines <- sprintf(
    "  %s  %.4g, not %.4g",
    format(names(fit$theta)[shown]),
    better[shown],
    fit$theta[shown]
  )
  c(
    sprintf(
      "The fit is biased by %s, by up to %s standard errors.",
      enumerate(c("its coarse grid", "the lack of a border correction")[is_cause]),
      format(max(abs(better - settled(fit))[shown] / se[shown], 0, na.rm = TRUE), digits = 2)
    ),
    paste("With", enumerate(remedies), "the estimates are about:"),
    utils::head(lines, 6),
    if (length(lines) > 6) paste("  and", length(lines) - 6, "more")
  )
}
