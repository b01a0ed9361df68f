#' The best valid submodel
#'
#' Drops terms whose coefficients are `NA`, and then tries each way of dropping the interaction
#' terms that make the fit invalid. It keeps the [valid()] model with the largest pseudolikelihood
#' on the same quadrature and border. A term that has a hard core keeps that.
#'
#' @param object A fit from [ppm()] or [mppm()]. Other objects are passed to spatstat.
#' @param ... Passed to spatstat's methods.
#' @param fatal Accepted as in spatstat. There is always a valid submodel.
#' @param trace Whether to report each submodel that is tried.
#' @return A valid fit: `object` itself, if that is valid.
#' @examples
#' fit <- suppressWarnings(ppm(redwood ~ 1, Hybrid(Geyer(0.05, 2), Strauss(0.1))))
#' emend(fit)
#' @export
emend <- function(object, ...) UseMethod("emend")

#' @export
emend.default <- function(object, ...) forward_to_spatstat("spatstat.model", "emend", object, ...)

#' @rdname emend
#' @export
#' @rawNamespace S3method(spatstat.model::emend, hppm)
emend.hppm <- function(object, ..., fatal = FALSE, trace = FALSE) {
  check_unused(list(...))
  if (valid(object)) {
    return(object)
  }
  spec <- refit_spec(object)
  spec[c("rbord", "forcefit")] <- list(object$rbord, TRUE)
  spec$arguments[c("rbord", "forcefit")] <- spec[c("rbord", "forcefit")]
  spec$trend <- without_aliased_terms(object)
  refit <- function(interaction) {
    spec$interaction <- interaction
    fit <- fit_regression(spec, interaction, shared_quadrature(object))
    # What is still aliased is part of a term, such as one level of a factor. 0 drops it.
    fit$theta[!fit$is_interaction] <- replace_na(fit$theta[!fit$is_interaction], 0)
    fit
  }
  best <- best_valid(object$interaction, refit, trace)
  replace(improve_fit(best), "emended", TRUE)
}

#' @rdname emend
#' @export
#' @rawNamespace S3method(spatstat.model::emend, hmppm)
emend.hmppm <- function(object, ..., fatal = FALSE, trace = FALSE) {
  check_unused(list(...))
  if (valid(object)) {
    return(object)
  }
  if (is.hyperframe(object$spec$arguments$interaction)) {
    hint <- "Give update() other interactions."
    abort("unsupported", "emend() needs one interaction for all the patterns.", hint = hint)
  }
  refit <- function(interaction) {
    changes <- c(list(interaction = interaction), same_edges(object))
    estimate_pooled(new_pool(suppressWarnings(revise_pooled_spec(object, changes))))
  }
  best_valid(main_interaction(interactions_of(object)), refit, trace)
}

without_aliased_terms <- function(fit) {
  trend <- refit_spec(fit)$trend
  is_lost <- is_aliased(fit)[!fit$is_interaction]
  if (!any(is_lost) || allows_gaps(fit) || !is.null(fit$pooled)) {
    return(trend)
  }
  term <- attr(
    trend_design(take_trend(fit$first_order, 1), take_sites(data_pattern(fit), 1))$matrix,
    "assign"
  )
  without_terms(fit$spec, labels(fit)[setdiff(term, term[!is_lost])])
}

# The spec's trend without the terms that have these labels.
without_terms <- function(spec, lost) {
  trend <- spec$trend
  if (length(lost) == 0) {
    return(trend)
  }
  data <- if (length(trend$tabulated)) spec$data else trend$variables
  new_trend(update.formula(trend$formula, dropping(lost)), data, trend$covfunargs, space_of(spec$X))
}

# Searches from `interaction` through ever simpler ones, stopping at each that is valid.
best_valid <- function(interaction, refit, trace) {
  queue <- list(interaction)
  best <- NULL
  k <- 0
  while ((k <- k + 1) <= length(queue)) {
    if (check_flag(trace, "trace")) {
      message("Trying ", toString(trimws(format_interaction(queue[[k]]))))
    }
    fit <- refit(queue[[k]])
    if (!is.null(best) && fit$maxlogpl <= best$maxlogpl) {
      next
    }
    simpler <- if (!valid(fit)) lapply(unname(fitted_interactions(fit)), simpler_interactions)
    if (is.null(simpler)) best <- fit else queue <- unique(do.call(c, c(list(queue), simpler)))
  }
  best
}

simpler_interactions <- function(fitted) {
  terms <- components(fitted$interaction)
  thetas <- split_coefficients(fitted$interaction, fitted$coefs)
  is_stable <- ask_components(fitted$interaction, fitted$coefs, "stable")
  simplify <- function(k) {
    options <- if (is_lifted(terms[[k]])) {
      simpler_lifts(terms[[k]], lift_faults(fitted$interaction, fitted$coefs)$blocks[[k]])
    } else {
      kinds[[terms[[k]]$creator]]$simpler(thetas[[k]], kind_par(terms[[k]]))
    }
    lapply(options, function(term) {
      combine_terms(replace(terms, k, list(with_sizing(term, sizing_of(terms[[k]])))))
    })
  }
  do.call(
    c,
    lapply(
      which((vapply(thetas, anyNA, NA) & !vapply(terms, is_lifted, NA)) | !is_stable),
      simplify
    )
  )
}

combine_terms <- function(terms) {
  terms <- Filter(Negate(is_poisson), terms)
  if (length(terms)) do.call(Hybrid, terms) else Poisson()
}
