#' @rdname hppm-methods
#' @export
print.hppm <- function(x, ...) {
  cat(format_heading(x), "", sep = "\n")
  if (inherits(x, "hppm_types")) print_typed_trend(x) else print_trend(x)
  if (!is_poisson(x$interaction)) {
    cat("", format_interaction(x$interaction, interaction_coef(x)), sep = "\n")
    print_lifts(x)
  }
  print_notes(x)
  invisible(x)
}

format_heading <- function(fit) {
  kind <- sub("^Hybrid interaction", "hybrid Gibbs process", interaction_title(fit$interaction))
  kind <- sub(
    "^(Hard|Soft|Piece|Area|Trip|Hybrid|Multi|Hier|Saturated pair)",
    "\\L\\1",
    kind,
    perl = TRUE
  )
  correction <- if (fit$rbord > 0 || isTRUE(fit$spec$qbord > 0)) {
    paste(
      c(
        "border correction of width",
        format(fit$rbord, digits = 5),
        if (isTRUE(fit$spec$qbord > 0)) c("and duration", format(fit$spec$qbord, digits = 5))
      ),
      collapse = " "
    )
  } else if (fit$correction %in% c("border", "none")) {
    "no edge correction"
  } else {
    paste(sub("translate", "translation", fit$correction), "correction")
  }
  criterion <- switch(
    fit$method,
    mpl = if (is_poisson(fit$interaction)) "maximum likelihood" else "maximum pseudolikelihood",
    converged = "converged maximum pseudolikelihood",
    logi = "logistic regression",
    ho = "the Huang-Ogata method",
    mle = "Monte Carlo maximum likelihood"
  )
  c(
    paste(if (is_constant_trend(fit$first_order)) "Stationary" else "Nonstationary", kind),
    paste0(
      "Fitted to ",
      fit$spec$name,
      " (",
      counted(data_pattern(fit)$n, "point"),
      if (inherits(fit, "hppm_types")) {
        paste(" of", counted(nlevels(data_pattern(fit)$marks), "type"))
      },
      ") by ",
      criterion,
      ", with ",
      correction
    )
  )
}

print_trend <- function(fit) {
  if (identical(fit$first_order$formula[[2]], 1)) {
    label <- if (is_poisson(fit$interaction)) "Intensity:" else "First-order term: beta ="
    return(cat(label, format(exp(fit$theta[[1]]), digits = 5), fill = TRUE))
  }
  cat(strwrap(paste("Log trend:", deparse1(fit$first_order$formula)), exdent = 2), sep = "\n")
  if (!all(fit$is_interaction)) print(coef(fit)[!fit$is_interaction], digits = 5)
}

print_notes <- function(fit, se = NULL) {
  notes <- c(
    strwrap(type_notes(fit), exdent = 2),
    if (anyNA(fit$theta) && !inherits(fit, "hppm_types")) {
      paste0(
        "The model is not valid: the data do not determine ",
        backticked(names(which(is.na(fit$theta)))),
        "."
      )
    } else if (!valid(fit)) {
      paste0(
        "The model is not valid: ",
        explain_invalid(fit$interaction, interaction_coef(fit)),
        "."
      )
    },
    if (is_converged(fit[["Q"]]) && fit$attained) {
      paste0(
        "Remaining quadrature error: about ",
        format(reached_error(fit$Q$param$convergence), digits = 2),
        " (tol = ",
        format(fit$Q$param$convergence$tol),
        ")."
      )
    },
    quadrature_note(fit, se),
    if (isTRUE(fit$emended)) "The model was emended to make it valid.",
    if (!fit$attained) {
      paste(
        "The maximum is at an infinite coefficient, as when there are no close pairs (gamma = 0).",
        "The value shown is where the iteration stopped."
      )
    }
  )
  if (length(notes)) cat("", notes, sep = "\n")
}
