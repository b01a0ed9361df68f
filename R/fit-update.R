#' Change a fit and fit it again
#'
#' The pattern and the covariates come from the fit itself, so this works after [readRDS()] too.
#'
#' @param object A fit from [ppm()].
#' @param ... Arguments for [ppm()]. A formula (such as `~ . + z`), an interaction, a pattern or a
#'   data frame needs no name.
#' @param fixdummy Whether to keep the dummy points, so that the two fits are comparable.
#' @param evaluate If `FALSE`, the result is a call that makes the fit.
#' @return A fit.
#' @examples
#' fit <- ppm(swedishpines ~ 1, Strauss(9))
#' update(fit, ~ . + x, Geyer(7, 1))
#' update(fit, rmh(fit))
#' @export
update.hppm <- function(object, ..., fixdummy = TRUE, evaluate = TRUE) {
  or_spatstat("update.ppm", {
    caller <- parent.frame()
    expressions <- as.list(substitute(list(...)))[-1]
    is_subset <- names2(expressions) == "subset"
    changes <- setNames(
      lapply(which(!is_subset), function(k) ...elt(k)),
      names2(expressions)[!is_subset]
    )
    changes <- named_changes(changes, argument_name, caller)
    spec <- revise_spec(object, changes, expressions[!is_subset][names(changes) == "Q"])
    if (any(is_subset)) {
      spec$subset <- new_subset(expressions[["subset"]], spec$data, caller, space_of(spec$X))
      check_crs(spec$subset$variables, Window(spec$X))
    }
    keeps_dummies <- check_flag(fixdummy, "fixdummy") &&
      identical(spec$X, object$spec$X) &&
      identical(spec$trend$sizes$values, object$spec$trend$sizes$values) &&
      !any(c("Q", "nd", "eps", "dummytype", "method", "quad.args") %in% names(changes))
    run_or_defer(function() fit_model(spec, if (keeps_dummies) shared_quadrature(object)), evaluate)
  })
}

run_or_defer <- function(f, now) if (check_flag(now, "evaluate")) f() else as.call(list(f))

# The arguments of update(), each with what `name_of` makes of its value and its name, if any.
named_changes <- function(changes, name_of, caller) {
  # step() writes its formulas as text.
  is_text <- !nzchar(names2(changes)) & vapply(changes, is.character, NA)
  changes[is_text] <- lapply(changes[is_text], as.formula, caller)
  setNames(changes, unlist(Map(name_of, changes, names2(changes))))
}

# The formula that updates another to leave out the terms with these labels.
dropping <- function(labels) as.formula(paste(c("~ .", labels), collapse = " - "), parent.frame())

argument_name <- function(value, name) {
  classes <- list(
    trend = "formula",
    Q = c("ppp", "quad", "stpattern", "sf", "sfc", "SpatVector", "SingleCellExperiment"),
    data = "data.frame",
    interaction = c("hinteract", "interact", "function", "NULL")
  )
  guess <- names(Filter(function(class) inherits(value, class), classes))
  if (nzchar(name)) {
    name <- if (name == "Q" && inherits(value, "formula")) "trend" else name
    switch(name, formula = , formula. = "trend", covariates = "data", project = "emend", name)
  } else if (length(guess)) {
    guess[1]
  } else {
    wanted <- "a formula, an interaction, a pattern, or a named argument of ppm()"
    abort_argument(value, "...", wanted)
  }
}

revise_spec <- function(fit, changes, pattern_expression) {
  old <- refit_spec(fit)
  is_known <- names(changes) %in% names(formals(ppm))
  check_unused(changes[!is_known], "spatstat.model::ppm")
  changes <- changes[is_known]
  arguments <- c(
    old$arguments,
    list(
      Q = old$Q %||% old$X,
      interaction = old$interaction,
      covfunargs = old$trend$covfunargs,
      data = revised_data(old, changes)
    )
  )
  has_grid <- any(c("nd", "eps") %in% names(changes))
  if (has_grid || isTRUE(changes[["method"]] %in% gridless_methods)) {
    arguments[c("nd", "eps", "quad.args", "Q")] <- list(NULL, NULL, NULL, old$X)
  }
  if (has_grid && old$method == "converged") {
    arguments[c("method", "tol")] <- NULL
  }
  if ("method" %in% names(changes)) {
    arguments[c("tol", "dummytype")] <- NULL
  }
  formula <- changes[["trend"]] %||% ~.
  if (length(formula) == 3 && !identical(formula[[2]], quote(.))) {
    pattern_expression <- list(formula[[2]])
    data <- check_data(arguments$data, used = all.vars(formula[[2]]))
    arguments$Q <- evaluate_once(formula[[2]], data, environment(formula))
  }
  changes$trend <- revised_formula(old$trend$formula, formula)
  changes <- changes[names(changes) != "data"]
  arguments[names(changes)] <- changes
  if (length(pattern_expression)) {
    spec <- spec_for_points(arguments, old, "interaction" %in% names(changes))
    spec$name <- expression_name(pattern_expression[[1]])
  } else {
    spec <- spec_for_same_points(arguments, old)
    spec$name <- old$name
  }
  spec$subset <- old$subset
  spec$keeps_surface <- keeps_surface(fit, spec$trend$formula, list(spec$X), changes)
  spec$chosen <- if (!any(c("interaction", "Q") %in% names(changes))) old[["chosen"]]
  with_habitat(spec, fit$spec$trend$habitat$range)
}

# New points are read as the `old` ones were. Its interaction keeps its meaning for their types.
spec_for_points <- function(arguments, old, has_interaction) {
  arguments <- c(arguments, old$cleaning[!names(old$cleaning) %in% names(arguments)])
  if (is_bare(arguments$Q)) {
    arguments$window <- arguments[["window"]] %||% old$window_rule %||% Window(old$X)
    arguments$marks <- arguments[["marks"]] %||% old$type_column
  }
  spec <- do.call(ppm_spec, arguments, quote = TRUE)
  if (!has_interaction) {
    spec$interaction <- with_types_named(spec$interaction, types_of(old$X), types_of(spec$X))
  }
  spec
}

# What was said of the points is not said again, unless they are to be cleaned in another way.
spec_for_same_points <- function(arguments, old) {
  is_cleaned_again <- any(cleaning_arguments %in% names(arguments))
  if (is_cleaned_again) {
    arguments$Q <- old$recorded %||% arguments$Q
    arguments <- c(arguments, old$cleaning[!names(old$cleaning) %in% names(arguments)])
  } else {
    arguments$duplicates <- "keep"
  }
  spec <- without_warnings("spelling", do.call(ppm_spec, arguments, quote = TRUE))
  if (!is_cleaned_again) {
    spec$cleaning <- old$cleaning
    spec$recorded <- if (is.null(arguments[["clipwin"]])) old$recorded
  }
  spec$window_rule <- old$window_rule
  spec
}

# The spec for fitting a fit's model again. Within one pattern of a pooled fit, the covariates of
# the patterns are constants, so they leave its terms.
refit_spec <- function(fit) {
  spec <- fit$spec
  if (is.null(fit$pooled)) {
    return(spec)
  }
  trend <- spec$trend
  constants <- names(Filter(function(v) !is_spatial(v) && length(v) == 1, trend$variables))
  terms <- terms(trend$formula)
  calls <- as.list(attr(terms, "variables"))[-1]
  is_constant <- function(call) all(all.vars(call) %in% constants) && !is_habitat_call(call)
  varies <- !vapply(calls, is_constant, NA)
  product <- function(k) {
    Reduce(function(a, b) call(":", a, b), calls[varies & attr(terms, "factors")[, k] > 0]) %||% 1
  }
  products <- lapply(seq_along(attr(terms, "term.labels")), product)
  parts <- unique(c(if (attr(terms, "intercept") == 1) 1, products, calls[attr(terms, "offset")]))
  is_one <- vapply(parts, identical, NA, 1)
  formula <- trend$formula
  formula[[2]] <- add_terms(c(if (!any(is_one)) 0, parts[!is_one])) %||% 1
  spec$trend <- new_trend(formula, trend$variables, trend$covfunargs, space_of(spec$X), FALSE)
  with_habitat(with_size_plan(spec), trend$habitat$range)
}

# Covariates that were found in the formula's environment may no longer be there.
revised_data <- function(spec, changes) {
  data <- if ("data" %in% names(changes)) check_data(changes[["data"]]) else spec$data
  if (is.data.frame(data)) {
    return(data)
  }
  kept <- spec$trend$variables[
    !names(spec$trend$variables) %in% c(names(data), spec$trend$tabulated)
  ]
  c(data, Filter(Negate(is_size), kept))
}

revised_formula <- function(old, new, expands = TRUE) {
  if (!inherits(new, "formula")) {
    abort_argument(new, "trend", "a formula")
  }
  if (length(new) == 3) {
    new <- new[-2]
  }
  if (identical(new[[2]], quote(.))) {
    return(old)
  }
  outer <- update_environment(old, new)
  # The old formula keeps its own functions. Its other objects yield to those of the new one.
  own <- names(environment(old))
  is_hidden <- !own %in% all.names(old) & vapply(own, function(k) !is.null(owner_of(k, outer)), NA)
  env <- new.env(parent = outer)
  bind_outer_names(env, own[!is_hidden], environment(old))
  if (expands) {
    new[[2]] <- add_terms(expand_polynom(new[[2]], env))
  }
  if ("." %in% all.vars(new)) {
    new <- update.formula(old, new)
  }
  structure(new, .Environment = env)
}

# Where the variables of a `new` formula are. step() and add1() make theirs inside stats, which
# knows nothing of the user's variables, so the calls that are under way are searched too.
update_environment <- function(old, new) {
  wanted <- setdiff(all.vars(new), c(".", "x", "y", "t", "marks", names(environment(old))))
  has_all <- function(env) all(vapply(wanted, exists, NA, env))
  has_covariate <- function(frame) {
    own <- quietly(mget(intersect(wanted, names(frame)), frame))
    any(vapply(own, function(value) is_spatial(value) || is_pointer(value), NA)) && has_all(frame)
  }
  places <- c(environment(new) %||% globalenv(), environment(old))
  Find(has_all, places) %||% Find(has_covariate, sys.frames(), right = TRUE) %||% environment(old)
}
