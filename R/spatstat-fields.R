# Our objects have spatstat's classes too, so that its functions accept them. They store none of its
# fields: `$` makes each when it is asked for, from what we have or else from spatstat's twin of the
# object. So a saved object is plain data, and making one costs nothing more.

# The last twin of each kind, since one function asks for many fields.
twins <- new.env()

twin_of <- function(x, kind, make) {
  # Making `x` may ask for other twins.
  force(x)
  if (!identical(twins[[kind]]$own, x)) {
    twins[[kind]] <- NULL
    twin <- make(x)
    twins[[kind]] <- list(own = x, twin = twin)
  }
  twins[[kind]]$twin
}

spatstat_fit <- function(fit) twin_of(fit, "fit", as.ppm.hppm)

has_spatstat <- function() requireNamespace("spatstat.model", quietly = TRUE)

# The fields of a `ppm` that need no twin.
fit_fields <- list(
  coef = function(fit) coef(fit),
  trend = function(fit) formula(fit),
  terms = function(fit) terms(fit),
  fitin = function(fit) fitin(fit),
  covariates = function(fit) spatstat_covariates(fit),
  covfunargs = function(fit) fit$first_order$covfunargs,
  Qname = function(fit) fit$spec$name,
  projected = function(fit) isTRUE(fit$emended),
  fitter = function(fit) {
    if (has_closed_form(fit$spec)) "exact" else c(oldClass(fit[["glm"]]), "glm")[1]
  },
  call = function(fit) spatstat_call(fit)$call,
  callframe = function(fit) spatstat_call(fit)$frame,
  callstring = function(fit) paste0("ppm(", fit$spec$name, " ", deparse1(formula(fit)), ")"),
  version = function(fit) if (has_spatstat()) spatstat_version() else fit[["version"]]
)
twin_fields <- c("internal", "problems", "satlogpl", "subsetexpr")

spatstat_version <- function() {
  parts <- unlist(utils::packageVersion("spatstat.model"))
  list(major = parts[1], minor = parts[2], release = parts[3])
}

# `first_order` is our own trend, which is stored as `trend`. In a `ppm`, that is the formula.
#' @export
`$.hppm` <- function(x, name) {
  if (name == "first_order") {
    .subset2(x, "trend")
  } else if (name %in% c("Q", "used", "glm")) {
    deferred_field(x, name)
  } else if (!is.null(fit_fields[[name]]) && (name != "version" || inherits(x, "ppm"))) {
    fit_fields[[name]](x)
  } else if (name %in% twin_fields) {
    spatstat_fit(x)[[name]]
  } else {
    .subset2(x, name)
  }
}

# A large fit makes these only when they are asked for.
deferred_field <- function(x, name) {
  own <- .subset2(x, name)
  if (name == "Q") {
    check_has_intensity(x, "This function")
  }
  if (is_tiling(own)) {
    twin_of(own, "quadrature", expand_tiling)
  } else if (is.numeric(own)) {
    twin_of(x, "rows", function(fit) rows_in_use(fit, quadrature_sites(fit$Q)))
  } else if (name == "glm" && isTRUE(x[["has_later_glm"]])) {
    twin_of(x, "glm", later_glm)
  } else {
    own
  }
}

# Changing one of spatstat's fields gives spatstat's fit, but for those that step() sets in passing.
#' @export
`$<-.hppm` <- function(x, name, value) { # nolint: object_name_linter.
  if (name %in% c("call", "callframe", "callstring", "Qname")) {
    return(x)
  }
  if (name == "coef") {
    return(with_coef(x, if (setequal(names(value), names(x$theta))) value else unname(value)))
  }
  if (name %in% c(names(fit_fields), twin_fields)) {
    x <- spatstat_fit(x)
  }
  x[[if (name == "first_order") "trend" else name]] <- value
  x
}

# with() would otherwise see only the fields that are stored.
#' @export
with.hppm <- function(data, expr, ...) {
  wanted <- intersect(all.vars(substitute(expr)), c(names(data), names(fit_fields), twin_fields))
  fields <- lapply(setNames(nm = wanted), function(name) `$.hppm`(data, name))
  eval(substitute(expr), fields, parent.frame())
}

#' @export
getCall.hppm <- function(x, ...) x$call

#' @export
`$.hinteract` <- function(x, name) {
  own <- .subset2(x, name)
  if (!is.null(own) || name == "par") own else spatstat_field(x, name)
}

spatstat_field <- function(x, name) {
  is_ours <- any(is_ours_alone(creators(x)), is_sized(x))
  if (name == "name" && (is_ours || !has_spatstat())) {
    interaction_title(x)
  } else if ((!is_ours || name %in% interaction_fields) && has_spatstat()) {
    # This fails for a term that spatstat lacks. With no `family`, it would be a Poisson process.
    field <- twin_of(x, "interaction", to_spatstat_interaction)[[name]]
    if (name == "selfstart" && has_lifts(x)) start_in_spatstat else field
  }
}

interaction_fields <- c(
  c("name", "family", "pot", "parnames", "pardesc", "hasInf", "selfstart", "init", "update"),
  c("print", "plot", "interpret", "valid", "project", "irange", "hardcore", "version"),
  c("can.do.fast", "fasteval", "Mayer", "Percy", "delta2", "order")
)

# spatstat would take the rows of a matrix in the order of the types, whatever their names.
start_in_spatstat <- function(X, self) {
  types <- types_of(X)
  in_order <- function(term) if (is_lifted(term) && length(types)) with_lift(term, types) else term
  twin <- to_spatstat_interaction(map_components(self, in_order))
  if (is.null(twin$selfstart)) twin else twin$selfstart(X, twin)
}

# spatstat also asks for these with getElement().
#' @export
`[[.hinteract` <- function(x, i, ...) {
  if (isTRUE(i %in% interaction_fields) && i != "pot") `$.hinteract`(x, i) else NextMethod()
}

#' @rawNamespace S3method(spatstat.random::is.poisson, hinteract, is_poisson_model)
#' @rawNamespace S3method(spatstat.random::is.poisson, hppm, is_poisson_model)
is_poisson_model <- function(x) is_poisson(as_interaction(x))

summary_fields <- list(
  name = function(fit) format_heading(fit)[1],
  dataname = function(fit) fit$spec$name,
  poisson = function(fit) is_poisson(fit$interaction),
  stationary = function(fit) is_constant_trend(fit$first_order),
  no.trend = function(fit) identical(formula(fit)[[2]], 1),
  trendvar = function(fit) all.vars(formula(fit)),
  marked = function(fit) inherits(fit, "hppm_types"),
  multitype = function(fit) inherits(fit, "hppm_types"),
  method = function(fit) fit$method,
  valid = function(fit) valid(fit)
)

#' @export
`$.summary.hppm` <- function(x, name) {
  fit <- .subset2(x, "fit")
  if (name %in% names(x)) {
    .subset2(x, name)
  } else if (name %in% c("coefs.SE.CI", "coef")) {
    .subset2(x, "coefficients")
  } else if (!is.null(summary_fields[[name]])) {
    summary_fields[[name]](fit)
  } else if (inherits(fit, "ppm") && has_spatstat()) {
    summarise <- function(fit) summary(spatstat_fit(fit), quick = "no variances")
    twin_of(fit, "summary", summarise)[[name]]
  }
}
