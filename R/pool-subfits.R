#' The fitted model of each pattern
#'
#' `subfits()` gives an ordinary fit for each pattern, with the coefficients that the pooled fit
#' implies for it. The other functions apply [predict.hppm()], [fitted.hppm()], [residuals.hppm()],
#' [rmh()] or [plot.hppm()] to each of those.
#'
#' The variance of a subfit is that of the pooled estimate. Its intervals are normal ones, so with
#' few clusters use [confint.hmppm()] or [pair_table()] instead.
#'
#' @param object,x A fit from [mppm()].
#' @param what `"models"`, or `"interactions"` for the result of [fitin()] on each.
#' @param new.coef Coefficients to use in place of the fitted ones.
#' @param verbose Accepted as in spatstat.
#' @param ... Arguments for the method for one pattern.
#' @param newdata A hyperframe with the covariates of new patterns. The windows come from its column
#'   of patterns, or else from `locations`. `id` says whose interaction a row takes, if those
#'   differ.
#' @param type For `predict()`, any of the types of [predict.hppm()].
#' @param ngrid The number of pixels on a side.
#' @param locations Points or a mask at which to predict, or a list with one for each pattern.
#' @param nsim The number of simulations of each pattern.
#' @param seed If given, a seed for this call alone.
#' @return A list with an entry for each pattern. `predict()` gives a hyperframe with a column for
#'   each `type`, and `simulate()` one with a column for each simulation.
#' @examples
#' fit <- mppm(Neurons ~ group, pyramidal[c(1:2, 13:14), ], Strauss(0.05), rbord = 0.05)
#' subfits(fit)[[3]]
#' plot(simulate(fit))
#' predict(fit)
#' @export
subfits <- function(object, what = "models", verbose = FALSE, new.coef = NULL) {
  if (!inherits(object, "hmppm")) {
    return(forward_to_spatstat("spatstat.model", "subfits", object, what, verbose, new.coef))
  }
  what <- check_choice(what, "what", c("models", "interactions", "basicmodels"))
  object <- with_pooled_coef(object, new.coef)
  unknown <- function(e) matrix(NA_real_, length(object$theta), length(object$theta))
  covariance <- if (what == "models") tryCatch(vcov(object), hybridppm_error = unknown)
  as.anylist(map_subfits(object, function(fit) {
    if (what == "interactions") {
      return(fitin(fit))
    }
    fit$pooled$covariance <- covariance
    fit$maxlogpl <- log_pseudolikelihood(fit)
    fit
  }))
}

# Applies `f` to each subfit in turn, so that only one quadrature is held at a time.
map_subfits <- function(pool, f, ...) {
  labels <- pool$spec$study$labels
  more <- list(...)
  apply_to <- function(i) {
    in_pattern(labels[i], do.call(f, c(list(subfit(pool, i)), lapply(more, `[[`, i))))
  }
  setNames(lapply(seq_along(labels), apply_to), labels)
}

subfit <- function(pool, i) {
  model <- pool$model
  spec <- member_spec(pool, i)
  own <- model$trend_at
  size <- model$sizes[model$which[i]]
  map <- member_map(model, i, NULL)
  theta <- c(
    pool$theta[own],
    setNames(member_coef(map, pool$theta), coefficient_names(spec$interaction))
  )
  Q <- (if (is.null(spec$level)) default_tiling(spec)) %||% member_scheme(spec)
  if (!is.null(spec$level)) {
    Q$param$convergence <- pool$convergence
  }
  spec$arguments[c("rbord", "forcefit")] <- list(model$rbord, TRUE)
  spec[c("level", "pool", "seed", "table")] <- NULL
  fit <- member_fit(spec, theta, size, Q)
  fit$pooled <- list(trend = own, map = map)
  fit
}

# The covariance of a subfit's coefficients, from that of the pooled ones.
member_covariance <- function(fit) {
  pooled <- fit$pooled
  size <- length(pooled$trend)
  map <- matrix(0, length(fit$theta), size + length(pooled$map$columns))
  map[cbind(seq_len(size), seq_len(size))] <- 1
  map[fit$is_interaction, size + seq_along(pooled$map$columns)] <- pooled$map$matrix
  columns <- c(pooled$trend, pooled$map$columns)
  covariance <- pooled$covariance[columns, columns, drop = FALSE]
  own <- multiply(multiply(map, replace_na(covariance, 0)), t(map))
  is_lost <- drop((map != 0) %*% is.na(diag(covariance))) > 0
  own[is_lost, ] <- own[, is_lost] <- NA
  structure(own, dimnames = rep(list(names(fit$theta)), 2))
}

#' @rdname subfits
#' @export
predict.hmppm <- function(
  object,
  ...,
  newdata = NULL,
  type = c("trend", "cif"),
  ngrid = 40,
  locations = NULL,
  verbose = FALSE
) {
  covariance <- if (any(c("se", "interval") %in% ...names())) vcov(object)
  type <- replace(type, type %in% "lambda", "cif")
  places <- prediction_places(
    locations,
    if (is.null(newdata)) object$size[["patterns"]] else nrow(newdata)
  )
  if (!is.null(newdata)) {
    has_patterns <- object$spec$study$name %in% names(newdata)
    type <- if (has_patterns || length(type) == 1) type else "trend"
    if (!has_patterns && any(type %in% c("cif", "probability"))) {
      abort(
        "argument",
        "This `type` needs the patterns, in the column `%s` of `newdata`.",
        object$spec$study$name
      )
    }
    object <- with_new_patterns(object, newdata, places)
  }
  of_fit <- function(fit, place) {
    fit$pooled$covariance <- covariance
    of_type <- function(type) {
      values <- predict(fit, ..., type = type, ngrid = if (is.null(place)) ngrid, locations = place)
      # As in spatstat, points come back marked with their values.
      if (is.ppp(place) && is.atomic(values)) setmarks(place, values) else values
    }
    lapply(type, of_type)
  }
  as_hyperframe(map_subfits(object, of_fit, places), type)
}

prediction_places <- function(locations, size) {
  if (is.hyperframe(locations)) {
    locations <- hyperframe_columns(locations)[[1]]
  }
  is_many <- is.list(locations) && !is_bare(locations) &&
    (!is.object(locations) || inherits(locations, "anylist"))
  if (is_many && length(locations) != size) {
    abort(
      "argument",
      "`locations` has %s entries, for %s.",
      length(locations),
      counted(size, "pattern")
    )
  }
  if (is_many) unclass(locations) else rep(list(locations), size)
}

# `rows` is a named list of lists.
as_hyperframe <- function(rows, names) {
  columns <- lapply(seq_along(names), function(k) as.anylist(unname(lapply(rows, `[[`, k))))
  do.call(hyperframe, c(setNames(columns, names), list(row.names = make.unique(names(rows)))))
}

# The pool with the rows of `newdata` for its patterns. Those that it lacks are empty.
with_new_patterns <- function(pool, newdata, places) {
  if (!is.hyperframe(newdata) && !is.data.frame(newdata)) {
    abort_argument(newdata, "newdata", "a hyperframe or a data frame")
  }
  old <- pool$spec$study
  model <- pool$model
  study <- c(read_columns(newdata), list(labels = row.names(newdata)))
  ids <- study$covariates[["id"]] %||% if (nrow(newdata) == length(old$labels)) old$covariates$id
  study$covariates$id <- ids
  rows <- match(ids, old$covariates$id)
  if (length(rows) == 0 || anyNA(rows)) {
    if (any(lengths(lapply(pool$spec$interactions, unique)) > 1)) {
      abort("argument", "The interaction differs by pattern, so `newdata` needs their `id`.")
    }
    rows <- rep(1, nrow(newdata))
  }
  study$patterns <- Map(
    new_pattern,
    study$objects[[old$name]] %||% list(NULL),
    places,
    old$patterns[1]
  )
  known <- Filter(is.atomic, model$variables)
  study$covariates[names(known)] <- with_known_levels(study$covariates, known)
  variables <- study_variables(study, names(model$variables))
  for (name in setdiff(names(model$variables), names(variables))) {
    abort("covariate", "The new data lack `%s`.", name)
  }
  interactions <- lapply(pool$spec$interactions, `[`, rows)
  covariates <- with_known_levels(study$covariates, model$modifier$covariates)
  tags <- active_tags(model$modifier, interactions, study$labels, covariates)
  # A pattern with no interaction takes one more entry.
  which <- match_interactions(
    chosen_interactions(interactions, tags),
    c(model$given, list(Poisson()))
  )
  if (anyNA(which)) {
    abort("argument", "`newdata` asks for an interaction that no pattern of the fit has.")
  }
  pool$model[c("variables", "slopes", "which", "interactions", "sizes")] <- list(
    variables,
    modifier_slopes(model$modifier, covariates, tags),
    which,
    c(model$interactions, list(Poisson())),
    c(model$sizes, 0)
  )
  pool$spec[c("study", "seeds")] <- list(study, rep(1, nrow(newdata)))
  pool
}

# `X`, with the types of `like`. Without it, an empty pattern in the window of `place` or of `like`.
new_pattern <- function(X, place, like) {
  if (is.null(X)) {
    window <- if (inherits(place, c("ppp", "owin", "im"))) as.owin(place) else Window(like)
    return(as_pattern(take_sites(like, 0), window))
  }
  X <- space_of(X)$check(X, "newdata")
  if (is.null(types_of(like))) {
    check_pattern(X, "newdata")
  } else {
    as_known_types(X, types_of(like), "newdata")
  }
}

#' @rdname subfits
#' @export
fitted.hmppm <- function(object, ...) map_subfits(object, function(fit) fitted(fit, ...))

#' @rdname subfits
#' @export
residuals.hmppm <- function(object, type = "raw", ...) {
  as.solist(
    map_subfits(object, function(fit) residuals(fit, type, ...)),
    promote = FALSE,
    demote = TRUE
  )
}

#' @rdname subfits
#' @export
simulate.hmppm <- function(object, nsim = 1, seed = NULL, ..., verbose = TRUE) {
  local_seed(seed)
  nsim <- check_nsim(nsim)
  draw <- function(fit) simulate(fit, nsim, ..., progress = verbose)
  as_hyperframe(map_subfits(object, draw), paste0("Sim", seq_len(nsim)))
}

#' @rdname subfits
#' @export
plot.hmppm <- function(x, ...) {
  for (fit in subfits(x)) {
    call_with_defaults(plot, list(x = fit, main = fit$spec$name), ...)
  }
  invisible(x)
}
