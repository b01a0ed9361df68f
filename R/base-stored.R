# Saved objects record the format in which they were made. Older ones are converted when they are
# used, and the saved object is left as it is.
#
# 1  A trend's terms are not settled: see settle_calls().
# 2  They are, and so is a fit's `subset`. Fits and interactions have spatstat's classes too.
# 3  Events and posteriors may have types, and pools times. A large fit may lack its `glm`, and has
#    `rough` for its curvature. Nothing of format 2 changes its meaning.
format_version <- 3L

upgrade_fit <- function(fit) {
  if (fit[["version"]] >= 2) {
    return(fit)
  }
  trend <- fit$first_order
  sites <- quadrature_sites(fit$Q)
  if (is.null(trend$gam)) {
    frame <- suppressWarnings(trend_frame(trend, sites))
    values <- suppressWarnings(evaluate_variables(trend$variables, sites, trend$covfunargs))
    fit$first_order$terms <- settle_terms(trend$terms, frame, trend, sites, values)
  } else {
    fit$first_order$gam$pterms <- settle_gam(trend, sites)
  }
  fit$spec$subset <- settle_subset(fit$spec$subset, sites, trend$covfunargs)
  fit[["version"]] <- 2L
  structure(fit, class = space_of(data_pattern(fit))$fit_classes)
}

upgrade_posterior <- function(fit) {
  if (fit$version < 2) {
    fit$model$trend <- suppressWarnings(bayes_grid(fit$model$spec, fit$settings$dimyx))$trend
    fit$version <- 2L
  }
  fit
}
