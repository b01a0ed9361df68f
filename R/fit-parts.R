#' Parts of a fitted model
#'
#' @param fit,model,object,X A fit from [ppm()]. Other objects are passed to spatstat. For
#'   `suffstat()`, `X` is the pattern whose statistic is wanted.
#' @param W The window, or a mask, of the images.
#' @param approx Only the Poisson-saddlepoint approximation is built in.
#' @param ... For `intensity()`, arguments for [predict.hppm()]. Otherwise it must be empty.
#' @param w,project,new.coef,newdata As in [rmh()].
#' @param control,verbose Accepted as in spatstat.
#' @return `eem()` gives the exponential energy marks, \eqn{1/\lambda} at each data point.
#'   `suffstat()` gives the sufficient statistic; under the border correction, that of the points
#'   within the border given those in it. `model.images()` gives an image of each column of the
#'   model matrix. `intensity()` gives a number or an image, as `predict(type = "intensity")` does.
#'   `spatstat.random::rmhmodel()` gives the model in the form that spatstat simulates.
#' @examples
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' suffstat(fit)
#' sum(eem(fit)) / area(swedishpines)
#' plot(model.images(fit))
#' intensity(ppm(swedishpines ~ 1, Strauss(9)))
#' @export
eem <- function(fit, ...) UseMethod("eem")

#' @export
eem.default <- function(fit, ...) forward_to_spatstat("spatstat.model", "eem", fit, ...)

#' @export
#' @rawNamespace S3method(spatstat.model::eem, hppm)
eem.hppm <- function(fit, ...) {
  check_unused(list(...), "spatstat.model::eem")
  check_has_intensity(fit, "eem()")
  structure(1 / fitted(fit, dataonly = TRUE), type = "eem", typename = "exponential energy marks")
}

#' @export
#' @rawNamespace S3method(spatstat.model::eem, hmppm)
eem.hmppm <- function(fit, ...) for_each_subfit(fit, eem, ...)

#' @rdname eem
#' @export
suffstat <- function(model, X = data.ppm(model)) {
  or_spatstat("suffstat", {
    fit <- uncentred(planar_fit(model, "model", "suffstat()"))
    if (is_weighted(fit$correction)) {
      abort_unsupported("suffstat() under this edge correction", "spatstat.model::suffstat")
    }
    X <- check_pattern(X, "X")
    is_free <- if (fit$rbord > 0) is_interior(X, Window(X), fit$rbord) else rep(TRUE, X$n)
    total <- function(sites) {
      request <- list(terms = core_terms(fit$interaction))
      run_core(core_total, c(request, core_sample(X, sites, integer(), fit$correction)))$total
    }
    statistic <- fit$theta * 0
    statistic[!fit$is_interaction] <- colSums(trend_design(fit$first_order, X[is_free])$matrix)
    statistic[fit$is_interaction] <- total(X) - total(X[!is_free])
    statistic
  })
}

#' @rdname eem
#' @export
model.images <- function(object, ...) UseMethod("model.images")

#' @export
model.images.default <- function(object, ...) {
  forward_to_spatstat("spatstat.model", "model.images", object, ...)
}

#' @rdname eem
#' @export
#' @rawNamespace S3method(spatstat.model::model.images, hppm)
model.images.hppm <- function(object, W = as.owin(object), ...) {
  or_spatstat("model.images.ppm", {
    check_unused(list(...), "spatstat.model::model.images.ppm")
    fit <- uncentred(planar_fit(object, "object", "model.images()"))
    check_simulable_trend(fit$first_order)
    target <- prediction_target(W, NULL, NULL, NULL)
    matrix <- site_design(fit, target$sites)$matrix
    as.imlist(lapply(setNames(nm = colnames(matrix)), function(k) fill_target(target, matrix[, k])))
  })
}

#' @rdname eem
#' @export
intensity.hppm <- function(X, ..., approx = "Poisson") {
  or_spatstat("intensity.ppm", {
    fit <- planar_fit(X, "X", "intensity()", if (is_poisson(X$interaction)) "types")
    if (check_choice(approx, "approx", c("Poisson", "DPP")) == "DPP") {
      abort_unsupported("`approx = \"DPP\"`", "spatstat.model::intensity.ppm")
    }
    if (!is_constant_trend(fit$first_order)) {
      predict(fit, ..., type = "intensity")
    } else if (inherits(fit, "hppm_types")) {
      type_levels(fit)
    } else {
      fitted_intensity(fit, exp(log_trend(fit, take_sites(data_pattern(fit), 1))))
    }
  })
}

#' @rdname eem
#' @usage \method{rmhmodel}{hppm}(model, w = NULL, ..., verbose = TRUE, project = TRUE,
#'   control = NULL, new.coef = NULL, newdata = NULL)
#' @rawNamespace S3method(spatstat.random::rmhmodel, hppm)
rmhmodel.hppm <- function(
  model,
  w = NULL,
  ...,
  verbose = TRUE,
  project = TRUE,
  control = NULL,
  new.coef = NULL,
  newdata = NULL
) {
  check_planar(model, "rmhmodel()")
  if (inherits(model, "hppm_types")) {
    twin <- spatstat_fit(with_coef(with_newdata(model, newdata), new.coef))
    return(
      spatstat.random::rmhmodel(twin, w %||% Window(model), ..., verbose = FALSE, project = project)
    )
  }
  w <- optional(w, check_window, "w")
  process <- as_process(with_newdata(model, newdata), list(...), w, project, new.coef)
  window <- process$window
  check_trend_covers(process, window)
  terms <- components(process$interaction)
  parts <- Map(cif_parameters, terms, split_coefficients(process$interaction, process$theta))
  parts <- if (length(parts)) unname(parts) else list(list(beta = 1))
  parts[[1]]$beta <- process$beta
  trend <- if (!is.null(process$trend)) {
    target <- prediction_target(window, NULL, NULL, NULL)
    fill_target(target, process$trend(target$sites))
  }
  cifs <- vapply(terms, function(term) kinds[[term$creator]]$cif, "")
  spatstat.random::rmhmodel(
    cif = if (length(cifs)) unname(cifs) else "poisson",
    par = if (length(parts) == 1) parts[[1]] else parts,
    w = window,
    trend = trend
  )
}

# A term's entry in the `par` of a model for rmh().
cif_parameters <- function(term, theta) {
  kind <- kinds[[term$creator]]
  if (kind$cif %in% c(NA, "satpiece", "satpair", "splinepair")) {
    abort("unsupported", "spatstat cannot simulate %s().", term$creator, hint = "Use rmh().")
  }
  par <- c(kind$natural(theta, term$par), term$par)
  par$gamma <- par$h <- par[["gamma"]] %||% par$gammas
  c(list(beta = 1), par[names(formals(kind$from_cif))])
}
