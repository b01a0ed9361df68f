#' The fitted parameters and interaction
#'
#' `parameters()` lists all parameters on their usual scale. `fitin()` extracts the interaction,
#' whose plot shows the factor by which a lone pair of points at each distance multiplies the
#' density. For a pairwise model that is the pair interaction; for others it leaves out saturation
#' and triples.
#'
#' @param model,object A fit from [ppm()] or a profile. Other objects are passed to spatstat.
#' @param x The result of `fitin()`.
#' @param ... For `plot()`, arguments for [spatstat.explore::plot.fv()].
#' @param d The distances at which to evaluate the interaction.
#' @param plotit Whether to draw it.
#' @return `parameters()` gives a list with `trend` and the interaction's parameters; for a hybrid,
#'   with one list for each component. `fitin()` gives an object of class `hfii`, which has `coef()`
#'   and `reach()`. Its `plot()` gives an `fv` table, invisibly.
#' @examples
#' fit <- ppm(gordon ~ 1, Hybrid(space = Hardcore(), groups = Geyer(1.46, 2)), correction = "none")
#' parameters(fit)
#' plot(fitin(fit))
#' @export
parameters <- function(model, ...) UseMethod("parameters")

#' @export
parameters.default <- function(model, ...) {
  forward_to_spatstat("spatstat.model", "parameters", model, ...)
}

#' @export
#' @rawNamespace S3method(spatstat.model::parameters, hppm)
parameters.hppm <- function(model, ...) {
  check_unused(list(...))
  trend <- coef(model)[!model$is_interaction]
  if (inherits(model, "hppm_types") && is_constant_trend(model$first_order)) {
    trend <- type_levels(model)
    names(trend) <- paste0("beta_", names(trend))
  } else if (identical(formula(model)[[2]], 1)) {
    trend <- setNames(exp(trend), if (!is_poisson(model$interaction)) "beta")
  }
  fitted <- natural_parameters(model$interaction, interaction_coef(model))
  parts <- Map(function(term, fitted) c(term$par, fitted), components(model$interaction), fitted)
  c(
    list(trend = trend),
    if (is_hybrid(model$interaction)) parts else unlist(parts, recursive = FALSE)
  )
}

#' @export
#' @rawNamespace S3method(spatstat.model::parameters, hprofilepl)
parameters.hprofilepl <- function(model, ...) parameters(model$fit, ...)

#' @rdname parameters
#' @export
fitin <- function(object) UseMethod("fitin")

#' @export
fitin.default <- function(object) forward_to_spatstat("spatstat.model", "fitin", object)

#' @export
#' @rawNamespace S3method(spatstat.model::fitin, hppm)
fitin.hppm <- function(object) {
  fields <- list(
    interaction = object$interaction,
    coefs = interaction_coef(object),
    Vnames = names(interaction_coef(object)),
    IsOffset = logical(sum(object$is_interaction)),
    unitname = unitname(data_pattern(object))
  )
  structure(fields, class = c("hfii", "fii"))
}

#' @export
#' @rawNamespace S3method(spatstat.model::fitin, hprofilepl)
fitin.hprofilepl <- function(object) fitin(object$fit)

#' @export
coef.hfii <- function(object, ...) object$coefs

#' @export
#' @rawNamespace S3method(spatstat.random::reach, hfii)
reach.hfii <- function(x, ..., epsilon = 0) {
  fitted_reach(x$interaction, x$coefs, check_nonnegative(epsilon, "epsilon"))
}

#' @export
print.hfii <- function(x, ...) {
  cat(format_interaction(x$interaction, x$coefs), sep = "\n")
  invisible(x)
}

#' @export
summary.hfii <- function(object, ...) structure(list(fitted = object), class = "summary.hfii")

#' @export
print.summary.hfii <- function(x, ...) {
  print(x$fitted)
  if (length(coef(x$fitted))) {
    cat("\nCoefficients:\n")
    print(coef(x$fitted))
  }
  invisible(x)
}

#' @export
coef.summary.hfii <- function(object, ...) coef(object$fitted)

#' @rdname parameters
#' @export
plot.hfii <- function(x, ..., d = NULL, plotit = TRUE) {
  if (has_lifts(x$interaction)) {
    if (length(lacking_terms(x))) {
      hint <- "Use plot(pair_table(fit))."
      abort("unsupported", "This plot does not apply to %s.", lacking_terms(x)[1], hint = hint)
    }
    need_package("spatstat.model", "This plot")
    x$interaction <- to_spatstat_interaction(x$interaction)
    return(invisible(plot(structure(x, class = "fii"), ...)))
  }
  largest <- 1.25 * reach(x, epsilon = 1e-3)
  d <- check_distances(d %||% seq(0, if (largest > 0) largest else 1, length.out = 1024), "d")
  h <- exp(log_pair_factor(x$interaction, x$coefs, d))
  curve <- spatstat.explore::fv(
    data.frame(r = d, h = h, one = 1),
    "r",
    quote(h(r)),
    "h",
    ". ~ r",
    range(d),
    c("r", "h(r)", "1"),
    c("distance argument r", "factor for a lone pair", "no interaction"),
    x$unitname
  )
  spatstat.explore::fvnames(curve, ".") <- c("h", "one")
  if (check_flag(plotit, "plotit")) {
    defaults <- list(
      main = "Fitted interaction",
      ylim = range(0, 1.1, h, finite = TRUE),
      legend = FALSE
    )
    call_with_defaults(function(...) plot(curve, ...), defaults, ...)
  }
  invisible(curve)
}

check_distances <- function(d, arg) {
  is_good <- function(d) is.finite(d) & d >= 0 & c(length(d) > 1, diff(d) > 0)
  check_numbers(d, arg, "two or more increasing distances, none negative", is_good, NULL)
}

# The log of the factor that a lone pair of points at each distance contributes.
log_pair_factor <- function(interaction, theta, distances) {
  sites <- list(x = as.double(distances), y = numeric(length(distances)))
  terms <- interaction_columns(interaction, list(x = 0, y = 0), sites, integer(length(distances)))
  linear_predictor(terms, theta)
}
