# What to tell the user about a fit to one pattern or to many. Warnings, print, summary and the
# tables all read these lists. Each note is some lines of text, and is named by its kind.

# The notes on the estimates themselves.
estimate_notes <- function(fit) {
  if (is_pooled(fit)) {
    return(list(
      data = c(
        pattern_notes(fit),
        coefficient_notes(fit),
        validity_note(fit),
        conditional_notes(fit)
      ),
      convergence = optional(if (fit$attained) fit$convergence, format_convergence)
    ))
  }
  list(
    data = c(type_notes(fit), rounding_note(fit_rounding(fit)), conditional_notes(fit)),
    validity = sprintf("The model is not valid: %s.", invalidity(fit)),
    convergence = if (fit$method == "converged" && fit$attained) {
      format_convergence(fit$Q$param$convergence)
    },
    origin = origin_notes(fit),
    unfinished = unfinished_note(fit)
  )
}

invalidity <- function(fit) {
  if (length(fatal_aliases(fit))) {
    paste("the data do not determine", backticked(fatal_aliases(fit)))
  } else if (!valid(fit)) {
    explain_invalid(fit$interaction, interaction_coef(fit))
  }
}

origin_notes <- function(fit) {
  c(
    if (!is.null(fit$pooled)) "The coefficients come from a fit to many patterns.",
    sprintf(
      "The coefficients have a penalty (lambda = %.3g), which errors ignore.",
      fit[["penalised"]]
    ),
    if (isTRUE(fit$emended)) "The model was emended to make it valid.",
    if (!fit$attained) {
      paste(
        "The maximum is at an infinite coefficient, as when there are no close pairs (gamma = 0).",
        "The value shown is where the iteration stopped."
      )
    }
  )
}

bias_note <- function(fit, se = NULL) if (is.null(fit[["penalised"]])) quadrature_note(fit, se)

# The notes that bear on intervals and tests, but for the kinds to `omit`. For one pattern, `errors`
# are the standard errors, if known, and `...` the arguments that vcov() got. For many, they are
# from pooled_variance(), and `...` may have their contrast_table().
inference_notes <- function(fit, errors = NULL, ..., omit = NULL) {
  notes <- if (is_pooled(fit)) {
    pooled_error_notes(fit, errors, ...)
  } else if (!"quadrature" %in% omit) {
    list(quadrature = quadrature_note(fit, c(errors)))
  }
  if (!"misfit" %in% omit) {
    found <- if (is_pooled(fit)) misfit(fit, cluster = errors$clusters) else misfit(fit, ...)
    notes$misfit <- misfit_note(found)
  }
  notes$chosen <- choice_note(fit)
  notes$tie <- tie_note(fit)
  notes$sizes <- sizes_note(fit)
  notes$unfinished <- unfinished_note(fit)
  Filter(length, notes[!names(notes) %in% omit])
}

tie_note <- function(fit) {
  is_exact <- function(term) {
    tie <- tie_of(term)
    !is.null(tie) && !tie$shrinks && length(tie$labels) < nrow(tie$design$index)
  }
  if (any(vapply(components(main_interaction(interactions_of(fit))), is_exact, NA))) {
    paste(
      "The errors take the tie to be exact, and are too small if pairs of types vary about it.",
      "ByType(shrink = TRUE) allows for that."
    )
  }
}

# The check of residuals does not look at where the large points are. A conditional fit takes that
# as given.
sizes_note <- function(fit) {
  if (!is_conditional(fit) && any(vapply(interactions_of(fit), is_sized, NA))) {
    paste(
      "If sizes vary from place to place beyond the trend, that passes for an interaction by size.",
      "check_fit() tests for it."
    )
  }
}

# These kinds say what a test assumes, and not that something is wrong.
assumption_kinds <- c("chosen", "subjects", "tie", "sizes")

signal_notes <- function(notes) {
  for (kind in names(Filter(length, notes))) {
    text <- paste(notes[[kind]], collapse = "\n")
    if (kind %in% assumption_kinds) inform(kind, text) else warn(kind, text)
  }
  invisible(notes)
}

# Gives the notes too, for a table to carry.
warn_about_inference <- function(fit, ...) signal_notes(inference_notes(fit, ...))

# These kinds have their own layout.
unwrapped_kinds <- c("quadrature", "validity", "convergence", "origin")

format_notes <- function(notes) {
  of_kind <- function(lines, kind) {
    # A call must stay on one line, to be copied.
    is_call <- startsWith(lines, "i ")
    wrapped <- c(strwrap(lines[!is_call], exdent = 2), lines[is_call])
    if (kind %in% unwrapped_kinds) lines else wrapped
  }
  notes <- Filter(length, notes[!duplicated(notes)])
  unlist(Map(of_kind, notes, names(notes)), use.names = FALSE)
}

print_notes <- function(fit, inference) {
  lines <- format_notes(c(estimate_notes(fit), inference))
  if (length(lines)) cat("", lines, sep = "\n")
}
