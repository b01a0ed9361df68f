#' Convert fits to and from spatstat
#'
#' `as.ppm()` gives a true spatstat fit with this fit's coefficients. It has to build spatstat's
#' design, so it is as slow as spatstat's own fit. `as_hppm()` goes the other way, and keeps
#' spatstat's coefficients.
#'
#' Neither is often needed. A planar fit has the class `ppm` too, with the fields that
#' `?spatstat.model::ppm.object` lists, so spatstat's functions take it as it is. Those that read
#' spatstat's inner design get it from `as.ppm()`, once for each fit. Interactions have the class
#' `interact` in the same way.
#'
#' @param object A fit from [ppm()], a profile or a search. Other objects are passed to spatstat.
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
as.ppm.default <- function(object) {
  if (inherits(object, "hmppm")) {
    lapply(object$model$interactions, to_spatstat_interaction)
  }
  if (inherits(object, c(setdiff(fit_holders, "profilepl"), "hmppm"))) {
    return(as.ppm(as_fit(object, "object")))
  }
  forward_to_spatstat("spatstat.model", "as.ppm", object)
}

#' @export
#' @rawNamespace S3method(spatstat.model::as.ppm, hprofilepl)
as.ppm.hprofilepl <- function(object) as.ppm(held_fit(object))

#' @export
#' @rawNamespace S3method(spatstat.model::as.ppm, hppm)
as.ppm.hppm <- function(object) {
  check_planar(object, "as.ppm()")
  refuse_habitat(object$first_order, "spatstat's own functions")
  check_has_intensity(object, "spatstat")
  need_package("spatstat.model", "as.ppm()")
  inform_of_choice(object, "as.ppm")
  to_spatstat_interaction(object$interaction)
  object <- upgrade_fit(object)
  object <- with_own_trend(object)
  recipe <- spatstat_call(object)
  theirs <- suppressWarnings(eval(recipe$call, recipe$frame))
  theirs$Qname <- object$spec$name
  check_holds_trend(theirs, object)
  set_spatstat_coefficients(theirs, object)
}

# Far from the origin, raw powers of the coordinates may lose terms, or the digits of the trend.
check_holds_trend <- function(theirs, ours) {
  if (is.null(ours$first_order$origin)) {
    return(invisible())
  }
  sites <- take_sites(data_pattern(ours), data_rows(ours))
  ours$first_order <- take_trend(ours$first_order, data_rows(ours))
  error <- max(abs(log_trend(uncentred(ours), sites) - log_trend(ours, sites)))
  if (sum(is.na(theirs$coef)) > sum(is.na(ours$theta)) || !isTRUE(error < 1e-6)) {
    abort(
      "unsupported",
      "spatstat cannot hold a polynomial trend this far from the origin.",
      hint = "Use shift() on the pattern first."
    )
  }
}

# The call that makes spatstat's fit of the same model, and the frame that has its arguments.
spatstat_call <- function(fit) {
  trend <- fit$first_order
  # spatstat's logistic method cannot take dummy points whose intensity differs by type.
  is_path <- identical(fit$Q$param$how, "path")
  arguments <- list(
    Q = if (is_path) structure(fit$Q, class = "quad") else fit$Q,
    trend = trend$formula,
    covariates = spatstat_covariates(fit),
    covfunargs = trend$covfunargs,
    correction = fit$correction,
    rbord = fit$rbord,
    use.gam = !is.null(trend$gam),
    method = if (is_logistic(fit) && !is_path) "logi" else "mpl",
    forcefit = !has_closed_form(fit$spec)
  )
  # An update must be free to take the border of a new interaction.
  has_potential <- any(creators(fit$interaction) %in% c("Pairwise", "Saturated"))
  if (is.null(fit$spec$rbord) && !has_potential) {
    arguments$rbord <- NULL
  }
  passed <- lapply(setNames(nm = c(names(arguments), "interaction")), as.name)
  if (!is.null(fit$spec$subset)) {
    passed$subset <- fit$used
  }
  frame <- list2env(arguments, parent = environment(trend$formula))
  delayedAssign("interaction", to_spatstat_interaction(fit$interaction), assign.env = frame)
  delayedAssign("ppm", spatstat.model::ppm, assign.env = frame)
  list(call = as.call(c(quote(ppm), passed)), frame = frame)
}

# Those that the trend uses, and the others in `data` that spatstat could use.
spatstat_covariates <- function(fit) {
  data <- fit$spec$data
  used <- fit$first_order$variables
  if (is.data.frame(data)) {
    return(data)
  }
  all <- c(used, Filter(is_spatial, data[setdiff(names(data), names(used))]))
  if (length(all)) all
}

set_spatstat_coefficients <- function(theirs, ours) {
  theta <- coef(ours)
  if (length(theta) != length(theirs$coef)) {
    abort("unsupported", "spatstat cannot hold a trend for a type that has no points.")
  }
  # spatstat would multiply -Inf by 0.
  theta <- setNames(replace(theta, theta %in% -Inf, -40), names(theirs$coef))
  theirs$coef <- theirs$fitin$coefs <- theta
  theirs$maxlogpl <- ours$maxlogpl
  if (!is.null(theirs$internal$glmfit)) {
    theirs$internal$glmfit$coefficients <- theta
    theirs$internal$glmfit$terms <- with_settled_calls(theirs$internal$glmfit$terms, ours)
  }
  theirs
}

# So that spatstat's predictions, too, keep the meaning of terms such as mean(x).
with_settled_calls <- function(terms, fit) {
  own <- fit$first_order$terms
  calls_of <- function(terms, which) as.list(attr(terms, which))[-1]
  found <- match_exactly(calls_of(own, "variables"), calls_of(terms, "variables"))
  settled <- calls_of(own, "predvars")
  is_usable <- !is.na(found) & is_known_everywhere(fit)
  if (length(settled) && any(is_usable)) {
    attr(terms, "predvars")[1 + found[is_usable]] <- settled[is_usable]
  }
  terms
}

to_spatstat_interaction <- function(interaction) {
  lacking <- lacking_terms(interaction)
  if (length(lacking)) {
    abort(
      "unsupported",
      "spatstat has no interaction %s.",
      enumerate(lacking, "or"),
      hint = "Use this package's own functions, such as ppm(), simulate() and envelope()."
    )
  }
  if (interaction$creator == "ByType") {
    interaction <- as_multitype(interaction)
  }
  par <- if (is_hybrid(interaction)) {
    lapply(interaction$par, to_spatstat_interaction)
  } else {
    constructor_arguments(interaction)
  }
  do.call(getExportedValue("spatstat.model", interaction$creator), as.list(par))
}

lacking_components <- function(interaction) {
  is_lacking <- function(term) {
    is_ours_alone(term$creator) && (is.null(term[["lift"]]) || is.null(as_multitype(term)))
  }
  creators <- unique(creators_of(Filter(is_lacking, components(interaction))))
  sprintf("%s()", c(creators, if (is_sized(interaction)) "BySize"))
}

# The terms that spatstat lacks, in an interaction, a fit, or a list or hyperframe of them. A
# ByType() term may be one of its multitype models, once its types are known.
lacking_terms <- function(x) {
  if (inherits(x, "hinteract")) {
    lacking_components(x)
  } else if (inherits(x, c("hppm_st", "stpattern"))) {
    "space-time patterns"
  } else if (inherits(x, "hppm") && has_sizes(data_pattern(x))) {
    "sizes"
  } else if (inherits(x, c("hppm", "hfii"))) {
    lacking_terms(x$interaction)
  } else if (inherits(x, setdiff(fit_holders, "profilepl"))) {
    lacking_terms(x$fit)
  } else if (is.hyperframe(x)) {
    lacking_terms(hyperframe_columns(x))
  } else if (is.list(x) && (!is.object(x) || inherits(x, c("anylist", "listof")))) {
    unique(unlist(lapply(x, lacking_terms)))
  }
}

#' @rawNamespace S3method(spatstat.model::as.interact, hinteract, to_spatstat_interaction)
NULL

#' @rdname as.ppm
#' @export
as_hppm <- function(x) as_fit(x, "x")

as_fit <- function(x, arg) {
  x <- held_fit(x)
  if (inherits(x, "hppm")) {
    return(upgrade_fit(x))
  }
  if (inherits(x, "hmppm")) {
    abort("unsupported", "`%s` is a fit to many patterns.", arg, hint = "Use each of subfits().")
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
  fit <- with_coef(fit_model(spec), replace_na(unname(coef(x)), 0))
  fit$theta[is.na(coef(x))] <- NA
  fit$maxlogpl <- log_pseudolikelihood(fit)
  fit
}
