#' @rdname hppm-methods
#' @export
print.hppm <- function(x, ...) {
  cat(format_heading(x), "", sep = "\n")
  if (inherits(x, "hppm_types")) print_typed_trend(x) else print_trend(x)
  if (!is_poisson(x$interaction)) {
    cat("", format_interaction(x$interaction, interaction_coef(x)), sep = "\n")
    print_lifts(x)
  }
  print_notes(x, list(quadrature = bias_note(x)))
  invisible(x)
}

format_heading <- function(fit) {
  kind <- sub("^Hybrid interaction", "hybrid Gibbs process", interaction_title(fit$interaction))
  kind <- sub(
    "^(Hard|Soft|Piece|Area|Trip|Hybrid|Multi|Hier|Spline|Saturated pair)",
    "\\L\\1",
    kind,
    perl = TRUE
  )
  stationarity <- if (is_stationary(fit$first_order)) "Stationary" else "Nonstationary"
  c(paste(stationarity, kind), format_setting(fit))
}

# What a fit to one pattern or to many was fitted to, and how.
format_setting <- function(fit) {
  spec <- fit$spec
  types <- fitted_types(fit)
  size <- paste0(
    if (is_pooled(fit)) paste0(counted(fit$size[["patterns"]], "pattern"), ", "),
    counted(nobs(fit), "point"),
    if (!is.null(types)) paste(" of", counted(length(types), "type"))
  )
  how <- if (is_pooled(fit)) spec$settings else fit
  criterion <- format_criterion(how$method, !has_interaction(fit))
  correction <- format_correction(how$correction, borders_of(fit)[1], borders_of(fit)[2])
  c(
    sprintf("Fitted to %s (%s) by %s, with %s", spec$name, size, criterion, correction),
    format_cleaning(spec$cleaning %||% spec$study$cleaning, spec$window_rule %||% spec$study$rule)
  )
}

# One line, in which each %s takes one of `...`.
print_line <- function(text, ...) writeLines(sprintf(text, ...))

# What was done to the data, if anything.
format_cleaning <- function(cleaning, rule) {
  rule <- optional(rule, check_window_rule)
  done <- c(
    if (identical(cleaning$outside, "drop")) "any outside the window dropped",
    if (identical(cleaning$duplicates, "drop")) "any repeats dropped",
    if (is_jittering(cleaning)) "spread within any pixels"
  )
  c(
    if (!is.null(rule)) sprintf("Windows: %s (\"%s\")", window_rules[[rule]], rule),
    if (length(done)) paste("Points:", paste(done, collapse = "; "))
  )
}

format_criterion <- function(method, is_poisson) {
  switch(
    method,
    mpl = if (is_poisson) "maximum likelihood" else "maximum pseudolikelihood",
    converged = "converged maximum pseudolikelihood",
    logi = "logistic regression",
    conditional = "the conditional pseudolikelihood of the types",
    ho = "the Huang-Ogata method",
    mle = "Monte Carlo maximum likelihood"
  )
}

format_correction <- function(correction, rbord, qbord = 0) {
  if (rbord > 0 || qbord > 0) {
    duration <- if (qbord > 0) paste(" and duration", format(qbord, digits = 5))
    paste0("border correction of width ", format(rbord, digits = 5), duration)
  } else if (correction %in% c("border", "none")) {
    "no edge correction"
  } else {
    paste(sub("translate", "translation", correction), "correction")
  }
}

format_convergence <- function(convergence) {
  if (reached_error(convergence) == 0) {
    return("Remaining quadrature error: below a tenth of a standard error.")
  }
  error <- format(reached_error(convergence), digits = 2)
  paste0("Remaining quadrature error: about ", error, " (tol = ", format(convergence$tol), ").")
}

print_trend <- function(fit) {
  if (identical(fit$first_order$formula[[2]], 1) && is.null(fit$first_order$sizes)) {
    label <- if (is_poisson(fit$interaction)) "Intensity:" else "First-order term: beta ="
    return(cat(label, format(exp(fit$theta[[1]]), digits = 5), fill = TRUE))
  }
  cat(format_trend(fit$first_order), sep = "\n")
  is_shown <- !fit$is_interaction & is_printed(fit)
  if (any(is_shown)) print(coef(fit)[is_shown], digits = 5)
}
