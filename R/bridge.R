#' Convert fits to and from spatstat
#'
#' `as.ppm()` gives a true spatstat fit with this fit's coefficients, for functions that only
#' spatstat has. It has to build spatstat's design, so it is as slow as spatstat's own fit.
#' `as_hppm()` goes the other way, and keeps spatstat's coefficients.
#'
#' @param object A fit from [ppm()] or a profile. Other objects are passed to spatstat.
#' @param x A fit from `spatstat.model::ppm()` or `spatstat.model::profilepl()`.
#' @return An object of class `ppm`, or of class `hppm`.
#' @examples
#' if (requireNamespace("spatstat.model", quietly = TRUE)) {
#'   theirs <- as.ppm(ppm(swedishpines ~ x, Strauss(9)))
#'   spatstat.model::eem(theirs)[1:3]
#'   as_hppm(theirs)
#' }
#' @export
as.ppm <- function(object) UseMethod("as.ppm")

#' @export
as.ppm.default <- function(object) forward_to_spatstat("spatstat.model", "as.ppm", object)

#' @export
#' @rawNamespace S3method(spatstat.model::as.ppm, hprofilepl)
as.ppm.hprofilepl <- function(object) as.ppm(object$fit)

#' @export
#' @rawNamespace S3method(spatstat.model::as.ppm, hppm)
as.ppm.hppm <- function(object) {
  check_planar(object, "as.ppm()")
  need_package("spatstat.model", "as.ppm()")
  if (!is.null(object$trend$origin)) {
    abort(
      "unsupported",
      "spatstat cannot hold a polynomial trend this far from the origin.",
      hint = "Use shift() on the pattern first."
    )
  }
  trend <- object$trend
  arguments <- list(
    Q = object$Q,
    trend = trend$formula,
    interaction = to_spatstat_interaction(object$interaction),
    covariates = if (length(trend$tabulated)) {
      object$spec$data
    } else if (length(trend$variables)) {
      trend$variables
    },
    covfunargs = trend$covfunargs,
    correction = object$correction,
    rbord = object$rbord,
    use.gam = !is.null(trend$gam),
    method = if (is_logistic(object)) "logi" else "mpl",
    forcefit = !has_closed_form(object$spec)
  )
  passed <- lapply(setNames(nm = names(arguments)), as.name)
  if (!is.null(object$spec$subset)) {
    passed$subset <- object$used
  }
  scope <- list2env(c(arguments, ppm = spatstat.model::ppm), parent = environment(trend$formula))
  set_spatstat_coefficients(suppressWarnings(eval(as.call(c(quote(ppm), passed)), scope)), object)
}

set_spatstat_coefficients <- function(theirs, ours) {
  theta <- setNames(coef(ours), names(theirs$coef))
  theirs$coef <- theirs$fitin$coefs <- theta
  theirs$maxlogpl <- ours$maxlogpl
  if (!is.null(theirs$internal$glmfit)) {
    theirs$internal$glmfit$coefficients <- theta
  }
  theirs
}

to_spatstat_interaction <- function(interaction) {
  par <- if (is_hybrid(interaction)) {
    lapply(interaction$par, to_spatstat_interaction)
  } else {
    interaction$par
  }
  do.call(getExportedValue("spatstat.model", interaction$creator), par)
}

#' @rawNamespace S3method(spatstat.model::as.interact, hinteract, to_spatstat_interaction)
NULL

#' @rdname as.ppm
#' @export
as_hppm <- function(x) as_fit(x, "x")

as_fit <- function(x, arg) {
  if (inherits(x, c("profilepl", "hprofilepl"))) {
    x <- x$fit
  }
  if (inherits(x, "hppm")) {
    return(upgrade_fit(x))
  }
  if (!inherits(x, "ppm")) {
    abort_argument(x, arg, "a fit from ppm(), ours or spatstat's")
  }
  arguments <- list(
    Q = x$Q,
    trend = x$trend %||% ~1,
    interaction = x$interaction,
    data = x$covariates,
    covfunargs = x$covfunargs,
    correction = x$correction,
    rbord = x$rbord,
    use.gam = inherits(x$internal$glmfit, "gam"),
    forcefit = !is.null(x$internal$glmfit)
  )
  spec <- do.call(ppm_spec, arguments, quote = TRUE)
  spec$name <- x$Qname %||% "X"
  if (!is.null(x$subsetexpr)) {
    spec$subset <- new_subset(x$subsetexpr, spec$data, environment(spec$trend$formula))
  }
  fit <- with_coef(fit_model(spec), replace_na(coef(x), 0))
  fit$theta[is.na(coef(x))] <- NA
  fit$maxlogpl <- log_pseudolikelihood(fit)
  fit
}
