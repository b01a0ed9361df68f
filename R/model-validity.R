#' The range of an interaction
#'
#' The distance beyond which points do not affect each other. That of a hybrid is the largest of its
#' components'. For a fit, components whose coefficients are zero do not count. For sizes, see
#' [BySize()].
#'
#' @param x An interaction or a fit. Other objects are passed to spatstat.
#' @param ... Passed to spatstat's methods.
#' @param epsilon Coefficients no larger than this in size count as zero. For an infinite reach,
#'   the result is where the potential falls below it.
#' @return One number. It is `Inf` for a `Hardcore()` that is yet to be estimated.
#' @examples
#' reach(Hybrid(Strauss(0.1), Geyer(0.08, 2)))
#' @export
reach <- function(x, ...) UseMethod("reach")

#' @export
reach.default <- function(x, ...) forward_to_spatstat("spatstat.random", "reach", x, ...)

#' @rdname reach
#' @export
#' @rawNamespace S3method(spatstat.random::reach, hinteract)
reach.hinteract <- function(x, ..., epsilon = 0) {
  check_unused(list(...))
  reaches <- describe_interaction(x)$reach
  # A reach of 0 is one that is yet to be estimated, unless the term has no pair of types.
  is_void <- function(term) !is.null(term[["lift"]]) && is_empty_lift(term)
  is_unknown <- reaches == 0 & !vapply(components(x), is_void, NA)
  max(0, replace(reaches, is_unknown | is_fading(x), Inf))
}

#' @rdname reach
#' @export
#' @rawNamespace S3method(spatstat.random::reach, hppm)
reach.hppm <- function(x, ..., epsilon = 0) {
  check_unused(list(...))
  fitted_reach(x$interaction, interaction_coef(x), check_nonnegative(epsilon, "epsilon"))
}

fitted_reach <- function(interaction, theta, epsilon = 0) {
  facts <- describe_interaction(interaction)
  is_idle <- function(theta) length(theta) > 0 && isTRUE(all(abs(theta) <= epsilon))
  thetas <- split_coefficients(interaction, replace_na(theta, 1))
  for (k in which(is_fading(interaction))) {
    term <- components(interaction)[[k]]
    facts$reach[k] <- if (epsilon == 0) {
      Inf
    } else {
      kinds[[term$creator]]$fades(thetas[[k]], kind_par(term), epsilon) * size_unit(term, "wide")
    }
  }
  has_core <- vapply(components(interaction), function(term) length(sized_core(term)) > 0, NA)
  is_felt <- has_core | !vapply(thetas, is_idle, NA)
  max(0, facts$reach[is_felt], facts$hard_core, lifted_cores(interaction))
}

is_fading <- function(interaction) {
  vapply(components(interaction), function(term) fades(term$creator, kind_par(term)), NA)
}

fades <- function(creator, par) !is.null(kinds[[creator]]$fades) && !isTRUE(par[["range"]] < Inf)

#' Does a fitted model exist?
#'
#' Maximum pseudolikelihood does not keep the coefficients within the range where the density can be
#' normalised. A fit is valid if its coefficients are finite and one of these holds:
#'
#' * Every component is a point process by itself. A Strauss term is if \eqn{\gamma \le 1}.
#' * One component has a hard core, which bounds the number of points (Lemma 5 of the reference).
#'   So a Strauss term with \eqn{\gamma > 1} is valid beside `Hardcore()`.
#' * The pairwise components together attract at no distance, and the others are each valid.
#'   spatstat calls such a hybrid invalid, though it is the same process as a valid `PairPiece`.
#'
#' @param object A fit. Other objects are passed to spatstat.
#' @param ... Passed to spatstat's methods.
#' @param warn Accepted as in spatstat. Validity can always be decided, so there is no warning.
#' @return `TRUE` or `FALSE`.
#' @inherit hybridppm-package references
#' @examples
#' valid(suppressWarnings(ppm(redwood ~ 1, Strauss(0.1))))
#' valid(ppm(redwood ~ 1, Hybrid(Hardcore(), Strauss(0.1))))
#' @export
valid <- function(object, ...) UseMethod("valid")

#' @export
valid.default <- function(object, ...) forward_to_spatstat("spatstat.model", "valid", object, ...)

#' @rdname valid
#' @export
#' @rawNamespace S3method(spatstat.model::valid, hppm)
valid.hppm <- function(object, warn = TRUE, ...) {
  check_unused(list(...))
  # With types, many pairs may be absent from the data. They count as forbidden, or as neutral.
  is_known <- inherits(object, "hppm_types") || all(is.finite(object$theta))
  is_known && is_integrable(object$interaction, interaction_coef(object))
}

# For each component, the answer of its kind's function `question`.
ask_components <- function(interaction, theta, question) {
  if (has_lifts(interaction)) {
    return(!vapply(lift_faults(interaction, theta)$blocks, any, NA))
  }
  ask <- function(term, theta) kinds[[term$creator]][[question]](theta, kind_par(term))
  as.logical(unlist(Map(ask, components(interaction), split_coefficients(interaction, theta))))
}

is_integrable <- function(interaction, theta) {
  if (has_lifts(interaction)) {
    return(!any(unlist(lift_faults(interaction, theta))))
  }
  theta <- replace_na(theta, 0)
  stable <- ask_components(interaction, theta, "stable")
  if (all(stable)) {
    return(TRUE)
  }
  facts <- describe_interaction(without_sizing(interaction))
  has_core <- creators(interaction) == "HardcoreST"
  if (any(has_core | (facts$hard_core > 0 & !is_fading(interaction)))) {
    return(all(ask_components(interaction, theta, "bounded")))
  }
  request <- list(terms = core_terms(interaction, TRUE), theta = as.double(theta))
  all(stable | facts$pairwise) && is.na(call_core(core_attraction, request)$distance)
}

# Names the components at fault, with their parameters.
explain_invalid <- function(interaction, theta) {
  if (has_lifts(interaction)) {
    return(explain_lift_faults(interaction, theta))
  }
  lines <- utils::tail(format_interaction(interaction, theta), length(components(interaction)))
  at_fault <- lines[!ask_components(interaction, theta, "stable")]
  paste0(
    "its density cannot be normalised (",
    paste(gsub(" +", " ", trimws(at_fault)), collapse = "; "),
    ")"
  )
}
