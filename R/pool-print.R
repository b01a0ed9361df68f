#' @rdname hmppm-methods
#' @export
print.hmppm <- function(x, ...) {
  print_pooled_heading(x)
  cat("\nCoefficients:\n")
  print_first(coef(x)[is_printed(x)], "coef() and pair_table()")
  print_pooled_interactions(x)
  lacking <- function(e) list(variance = paste("There are no standard errors.", e$message))
  # Those are about tests, and this shows none.
  omit <- c("misfit", assumption_kinds)
  notes <- tryCatch(inference_notes(x, pooled_variance(x), omit = omit), hybridppm_error = lacking)
  print_notes(x, notes)
  invisible(x)
}

print_pooled_heading <- function(fit) {
  lines <- c(
    format_setting(fit),
    paste("Log trend:", deparse1(fit$model$trend$formula)),
    format_habitat(fit$model$trend$habitat),
    format_sizes(fit$model$trend[["sizes"]]),
    if (!is.null(fit$spec$arguments$iformula)) {
      paste("Interaction formula:", deparse1(fit$spec$arguments$iformula))
    }
  )
  cat(strwrap(lines, exdent = 2), sep = "\n")
}

# With few groups and no types, each group's interaction with its fitted parameters.
print_pooled_interactions <- function(fit, most = 6) {
  if (!has_interaction(fit)) {
    return(invisible())
  }
  model <- fit$model
  fitted <- fitted_interactions(fit)
  labels <- names(fitted)
  if (any(vapply(model$interactions, has_lifts, NA)) || length(labels) > most) {
    lines <- format_interaction(main_interaction(model$interactions))
    cat("", lines, "For each group and pair, see pair_table() and its plot.", sep = "\n")
    return(print_spreads(fit))
  }
  cat("\n")
  for (k in seq_along(labels)) {
    lines <- format_interaction(fitted[[k]]$interaction, fitted[[k]]$coefs)
    lines[1] <- paste0(if (length(labels) > 1) paste0(format(labels)[k], "  "), lines[1])
    cat(lines, sep = "\n")
  }
}

# For the groups whose first patterns are these `rows`: the values of the covariates in `iformula`.
group_labels <- function(fit, rows) {
  labels <- row_labels(fit$model$modifier$covariates, fit$spec$study)[rows]
  if (anyDuplicated(labels)) paste("pattern", fit$spec$study$labels[rows]) else labels
}

# The values of some `covariates` of a study's patterns, in the user's own words.
row_labels <- function(covariates, study) {
  if (!is.null(covariates[["id"]]) && is_numbered(study)) {
    covariates$id <- factor(study$labels)
  }
  if (length(covariates) == 1 && is.factor(covariates[[1]])) {
    as.character(covariates[[1]])
  } else if (length(covariates)) {
    format_rows(covariates)
  } else {
    rep("all", length(study$labels))
  }
}

#' @rdname hmppm-methods
#' @export
summary.hmppm <- function(object, ...) {
  # spatstat's own functions ask for its summary so.
  if ("brief" %in% ...names()) {
    return(summary(spatstat_pool(object), ...))
  }
  variance <- pooled_variance(object, ...)
  tests <- with_tests(contrast_table(object, variance))
  notes <- inference_notes(object, variance, tests)
  new_summary(object, tests, !is.null(variance$clusters), list(clusters = variance$count), notes)
}

#' @export
print.summary.hmppm <- function(x, ...) {
  print_pooled_heading(x$fit)
  cat(format_sources(x), "", sep = "\n")
  print_coefficient_table(x$coefficients, TRUE)
  print_pooled_interactions(x$fit)
  print_notes(x$fit, x$notes)
  invisible(x)
}
