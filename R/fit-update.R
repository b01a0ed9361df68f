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
  caller <- parent.frame()
  expressions <- as.list(substitute(list(...)))[-1]
  is_subset <- names2(expressions) == "subset"
  changes <- setNames(
    lapply(which(!is_subset), function(k) ...elt(k)),
    names2(expressions)[!is_subset]
  )
  # step() writes its formulas as text.
  is_text <- !nzchar(names(changes)) & vapply(changes, is.character, NA)
  changes[is_text] <- lapply(changes[is_text], as.formula, caller)
  names(changes) <- unlist(Map(argument_name, changes, names(changes)))
  spec <- revise_spec(object, changes, expressions[!is_subset][names(changes) == "Q"])
  if (any(is_subset)) {
    spec$subset <- new_subset(expressions[["subset"]], spec$data, caller, space_of(spec$X))
    check_crs(spec$subset$variables, Window(spec$X))
  }
  keeps_dummies <- check_flag(fixdummy, "fixdummy") &&
    identical(spec$X, object$spec$X) &&
    !any(c("Q", "nd", "eps", "dummytype", "method", "quad.args") %in% names(changes))
  refit <- function() fit_model(spec, if (keeps_dummies) shared_quadrature(object))
  if (check_flag(evaluate, "evaluate")) refit() else as.call(list(refit))
}

argument_name <- function(value, name) {
  classes <- list(
    trend = "formula",
    Q = c("ppp", "quad", "stpattern", "sf", "sfc", "SpatVector"),
    data = "data.frame",
    interaction = c("hinteract", "interact", "function", "NULL")
  )
  guess <- names(Filter(function(class) inherits(value, class), classes))
  if (!nzchar(name) && length(guess) == 0) {
    abort_argument(
      value,
      "...",
      "a formula, an interaction, a pattern, or a named argument of ppm()"
    )
  }
  if (!nzchar(name)) {
    guess[1]
  } else {
    name <- if (name == "Q" && inherits(value, "formula")) "trend" else name
    switch(name, formula = , formula. = "trend", covariates = "data", project = "emend", name)
  }
}

revise_spec <- function(fit, changes, pattern_expression) {
  old <- fit$spec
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
  if (any(c("nd", "eps") %in% names(changes)) || identical(changes[["method"]], "converged")) {
    arguments[c("nd", "eps", "quad.args", "Q")] <- list(NULL, NULL, NULL, old$X)
  }
  if (any(c("nd", "eps") %in% names(changes)) && old$method == "converged") {
    arguments[c("method", "tol")] <- NULL
  }
  if ("method" %in% names(changes)) {
    arguments[c("tol", "dummytype")] <- NULL
  }
  formula <- changes[["trend"]] %||% ~.
  if (length(formula) == 3 && !identical(formula[[2]], quote(.))) {
    pattern_expression <- list(formula[[2]])
    data <- check_data(arguments$data, used = all.vars(formula[[2]]))
    arguments$Q <- eval(formula[[2]], as.list(data), environment(formula))
  }
  changes$trend <- revised_formula(old$trend$formula, formula)
  changes <- changes[names(changes) != "data"]
  arguments[names(changes)] <- changes
  if (is_bare(arguments$Q)) {
    arguments$window <- arguments[["window"]] %||% Window(old$X)
    arguments$marks <- arguments[["marks"]] %||% old$type_column
  }
  spec <- do.call(ppm_spec, arguments, quote = TRUE)
  spec$name <- if (length(pattern_expression)) {
    expression_name(pattern_expression[[1]])
  } else {
    old$name
  }
  spec$subset <- old$subset
  spec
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
  c(data, kept)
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
  env <- list2env(as.list(environment(old)), parent = update_environment(old, new))
  if (expands) {
    new[[2]] <- add_terms(expand_polynom(new[[2]], env))
  }
  if ("." %in% all.vars(new)) {
    new <- update.formula(old, new)
  }
  structure(new, .Environment = env)
}

# step() and add1() make their formulas inside stats, which knows nothing of the user's variables.
update_environment <- function(old, new) {
  env <- environment(new) %||% emptyenv()
  if (all(vapply(setdiff(all.vars(new), c(".", "x", "y", "t", "marks")), exists, NA, env))) {
    environment(new) %||% globalenv()
  } else {
    environment(old)
  }
}
