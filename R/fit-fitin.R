#' The fitted parameters and interaction
#'
#' `parameters()` lists all parameters on their usual scale. `fitin()` extracts the interaction,
#' whose plot shows the factor by which a lone pair of points at each distance multiplies the
#' density. For a pairwise model that is the pair interaction; for others it leaves out saturation
#' and triples. With types there is a curve for each pair of them. A fit to many patterns has an
#' entry for each group, if their interactions differ.
#'
#' @param model,object A fit from [ppm()] or [mppm()], or a profile. Other objects are passed to
#'   spatstat.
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
  } else if (identical(formula(model)[[2]], 1) && length(trend) == 1) {
    trend <- setNames(exp(trend), if (!is_poisson(model$interaction)) "beta")
  }
  c(list(trend = trend), interaction_parameters(fitin(model)))
}

interaction_parameters <- function(x) {
  interaction <- x$interaction
  fitted <- natural_parameters(interaction, x$coefs)
  parts <- Map(function(term, fitted) c(term$par, fitted), components(interaction), fitted)
  if (is_hybrid(interaction)) parts else unlist(parts, recursive = FALSE)
}

#' @rdname parameters
#' @export
fitin <- function(object) UseMethod("fitin")

#' @export
fitin.default <- function(object) forward_to_spatstat("spatstat.model", "fitin", object)

#' @export
#' @rawNamespace S3method(spatstat.model::fitin, hppm)
fitin.hppm <- function(object) {
  new_fitted_interaction(object$interaction, interaction_coef(object), data_pattern(object))
}

new_fitted_interaction <- function(interaction, theta, X) {
  fields <- list(
    interaction = interaction,
    coefs = theta,
    Vnames = names(theta),
    IsOffset = logical(length(theta)),
    unitname = unitname(X)
  )
  structure(fields, class = c("hfii", "fii"))
}

# A fit's distinct fitted interactions. Those of a pooled fit are named by their `groups`.
fitted_interactions <- function(fit, groups = interaction_groups(fit)) {
  if (!is_pooled(fit)) {
    return(list(fitin(fit)))
  }
  of_group <- function(i, map) {
    interaction <- fit$model$interactions[[fit$model$which[i]]]
    theta <- setNames(member_coef(map, fit$theta), coefficient_names(interaction))
    new_fitted_interaction(interaction, theta, outlines_of(fit)[[i]])
  }
  setNames(Map(of_group, groups$first, groups$maps), group_labels(fit, groups$first))
}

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
  x$unitname <- optional(curve_unit(x$interaction), as.unitname) %||% x$unitname
  x$interaction <- as_curve(x$interaction, "The plot of an interaction")
  largest <- 1.25 * reach(x, epsilon = 1e-3)
  d <- check_distances(d %||% seq(0, if (largest > 0) largest else 1, length.out = 1024), "d")
  lifts <- Filter(is_lifted, components(x$interaction))
  types <- if (length(lifts)) lift_of(lifts[[1]])$types
  pairs <- which(upper.tri(diag(max(1, length(types))), TRUE), arr.ind = TRUE)
  curves <- lapply(asplit(pairs, 1), pair_curve, x, d, types)
  names(curves) <- if (length(types)) paste(types[pairs[, 1]], "with", types[pairs[, 2]])
  if (check_flag(plotit, "plotit")) {
    draw_pair_curves(curves, names(curves) %||% "Fitted interaction", ...)
  }
  if (is.null(types)) {
    return(invisible(curves[[1]]))
  }
  which <- replace(diag(length(types)), rbind(pairs, pairs[, 2:1]), seq_along(curves))
  invisible(
    spatstat.explore::fasp(
      curves[which],
      matrix(seq_along(which), length(types)),
      title = "Fitted interaction",
      rowNames = types,
      colNames = types
    )
  )
}

# `pair` has the numbers of two of `types`, if there are any.
pair_curve <- function(pair, x, d, types) {
  # In a hierarchy, only the later type feels the other.
  order <- hierarchy_of(x$interaction)
  pair <- if (is.null(order)) pair else pair[order(match(pair, order))]
  terms <- lone_columns(x$interaction, d, pair, types)
  curve <- spatstat.explore::fv(
    data.frame(r = d, h = exp(linear_predictor(terms, x$coefs)), one = 1),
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
  curve
}

most_pair_panels <- 21

draw_pair_curves <- function(curves, titles, ...) {
  if (length(curves) > most_pair_panels) {
    hint <- "Use plot(pair_table(fit)), or `plotit = FALSE`."
    abort("too_large", "There are too many pairs of types to draw a curve for each.", hint = hint)
  }
  local_panels(length(curves), mar = c(4, 4, 2, 1) / if (length(curves) > 6) 2 else 1)
  ylim <- range(0, 1.1, unlist(lapply(curves, `[[`, "h")), finite = TRUE)
  for (k in seq_along(curves)) {
    defaults <- list(main = titles[k], ylim = ylim, legend = FALSE)
    call_with_defaults(function(...) plot(curves[[k]], ...), defaults, ...)
  }
}

#' @export
#' @rawNamespace S3method(spatstat.model::fitin, hmppm)
fitin.hmppm <- function(object) {
  fitted <- fitted_interactions(object)
  if (length(fitted) == 1) fitted[[1]] else structure(fitted, class = "hfii_groups")
}

#' @export
print.hfii_groups <- function(x, ...) {
  print(unclass(x))
  invisible(x)
}

#' @export
plot.hfii_groups <- function(x, ..., d = NULL, plotit = TRUE) {
  reach_of <- function(own) fitted_reach(without_sizing(own$interaction), own$coefs, 1e-3)
  d <- d %||% seq(0, 1.25 * max(vapply(x, reach_of, 0)), length.out = 1024)
  tables <- lapply(x, plot, d = d, plotit = FALSE)
  curves <- lapply(tables, function(table) if (inherits(table, "fv")) list(table) else table$fns)
  curves <- do.call(c, curves)
  if (check_flag(plotit, "plotit")) {
    draw_pair_curves(curves, sub(".", ": ", names(curves), fixed = TRUE), ...)
  }
  invisible(tables)
}

#' @export
#' @rawNamespace S3method(spatstat.model::parameters, hmppm)
parameters.hmppm <- function(model, ...) {
  check_unused(list(...))
  parts <- lapply(fitted_interactions(model), interaction_parameters)
  c(list(trend = coef(model)[model$model$trend_at]), if (length(parts) == 1) parts[[1]] else parts)
}

check_distances <- function(d, arg) {
  is_good <- function(d) is.finite(d) & d >= 0 & c(length(d) > 1, diff(d) > 0)
  check_numbers(d, arg, "two or more increasing distances, none negative", is_good, NULL)
}

# The log of the factor that a lone pair of points at each distance contributes.
log_pair_factor <- function(interaction, theta, distances) {
  linear_predictor(lone_columns(interaction, distances), theta)
}
