# A pooled fit has spatstat's class `mppm` too. As for one pattern, spatstat's fields are made when
# they are asked for, from a twin that spatstat fits.

pool_fields <- c("Call", "Info", "Fit", "Inter", "data", "Y", "datadf")

#' @export
`$.hmppm` <- function(x, name) {
  if (name %in% pool_fields) {
    return(spatstat_pool(x)[[name]])
  }
  switch(
    name,
    npat = x[["size"]][["patterns"]],
    formula = formula(x),
    trend = x[["spec"]]$formula,
    iformula = x[["model"]]$modifier$iformula,
    .subset2(x, name)
  )
}

# step() sets a call in passing.
#' @export
`$<-.hmppm` <- function(x, name, value) { # nolint: object_name_linter.
  if (name != "call") {
    x[[name]] <- value
  }
  x
}

#' @export
getCall.hmppm <- function(x, ...) {
  # spatstat evaluates `data` where the user's name for it may mean nothing.
  data <- x$spec$arguments$data
  call("mppm", formula = formula(x), data = as.call(list(function() data)))
}

#' @export
model.matrix.hmppm <- function(object, ...) model.matrix(spatstat_pool(object), ...)

spatstat_pool <- function(fit) twin_of(fit, "pool", make_spatstat_pool)

# `more` has further arguments for spatstat.
make_spatstat_pool <- function(fit, more = NULL) {
  need_package("spatstat.model", "This")
  refuse_habitat(fit$model$trend, "spatstat's own functions")
  refuse_sizes(outlines_of(fit)[[1]], "spatstat")
  spec <- fit$spec
  model <- fit$model
  study <- spec$study
  if (spec$settings$method != "mpl" || has_times(study) || length(lacking_terms(model$given))) {
    abort(
      "unsupported",
      "spatstat has no fit with this method or interaction, so its functions do not apply.",
      hint = if (length(lacking_terms(model$interactions)) == 0) {
        "Apply the function to each of subfits()."
      }
    )
  }
  prepared <- function(interaction) {
    known <- match_interactions(list(interaction), model$given)
    to_spatstat_interaction(if (is.na(known)) interaction else model$interactions[[known]])
  }
  local_spatstat_options(spec$settings$grid_options)
  study$patterns <- gather_patterns(study$patterns, "spatstat")
  fit$spec$study <- study
  patterns <- if (length(spec$settings$quad.args)) {
    lapply(member_specs(fit), member_scheme)
  } else {
    Map(`%||%`, study$schemes %||% list(NULL), study$patterns)
  }
  columns <- c(setNames(list(as.solist(patterns)), study$name), study$objects, study$covariates)
  has_id <- "id" %in% c(names(model$variables), names(model$modifier$covariates))
  if (has_id && !identical(as.integer(study$covariates$id), seq_along(study$labels))) {
    abort("unsupported", "spatstat would number the patterns in place of your column `id`.")
  }
  columns$id <- NULL
  formula <- spec$formula
  formula[2:3] <- list(as.name(study$name), formula[[2]])
  # spatstat writes its data into the formula's environment.
  environment(formula) <- new.env(parent = environment(model$trend$formula))
  arguments <- list(
    formula = formula,
    data = new_hyperframe(columns, study$labels),
    interaction = do.call(hyperframe, lapply(spec$interactions, lapply, prepared)),
    iformula = spec$arguments$iformula,
    weights = spec$weights,
    rbord = model$rbord
  )
  settings <- c(spec$settings[c("correction", "nd", "eps")], spec$arguments["covfunargs"])
  arguments <- c(Filter(length, c(arguments, settings)), more)
  # By name, so that the twin's call is short, and can be updated where its arguments are.
  home <- list2env(arguments, parent = asNamespace("spatstat.model"))
  twin <- eval(as.call(c(quote(mppm), lapply(setNames(nm = names(arguments)), as.name))), home)
  twin$Call$cl <- as.call(c(quote(spatstat.model::mppm), arguments))
  twin
}

# A subfit's trend has the columns of all the patterns, and factors that take one level here.
# spatstat gets the same trend as a sum of functions, one for each column.
with_own_trend <- function(fit) {
  if (is.null(fit$pooled)) {
    return(fit)
  }
  trend <- fit$first_order
  types <- types_of(data_pattern(fit))
  theta <- fit$theta[!fit$is_interaction]
  design <- trend_design(trend, quadrature_sites(fit$Q))
  known <- as.matrix(design$matrix[fit$used, , drop = FALSE])
  # Within one pattern, some columns are combinations of the others.
  theta[] <- qr.coef(qr(known), linear_predictor(list(matrix = known, offset = 0), theta))
  used <- which(!is.na(theta))
  columns <- c(used, if (any(design$offset != 0, na.rm = TRUE)) 0)
  labels <- c(make.names(names(theta)[used], TRUE), ".offset")[seq_along(columns)]
  covariates <- setNames(lapply(columns, design_covariate, trend, types), labels)
  terms <- c(0, lapply(labels[columns > 0], as.name), if (0 %in% columns) quote(offset(.offset)))
  formula <- as.formula(call("~", add_terms(terms)), topenv())
  fit$spec$data <- covariates
  fit$first_order <- list(formula = formula, variables = covariates, covfunargs = list())
  fit$theta <- c(theta[used], interaction_coef(fit))
  fit$is_interaction <- seq_along(fit$theta) > length(used)
  fit
}

# Column `k` of a trend's design, or with 0 its offset, as a covariate.
design_covariate <- function(k, trend, types) {
  force(list(k, trend, types))
  at <- function(sites) {
    design <- trend_design(trend, lapply(sites, function(v) if (is.factor(v)) v else as.double(v)))
    if (k == 0) design$offset else as.vector(design$matrix[, k])
  }
  if (is.null(types)) {
    function(x, y) at(list(x = x, y = y))
  } else {
    function(x, y, marks) at(list(x = x, y = y, marks = factor(marks, types)))
  }
}

# `theirs` names the `changes` that only spatstat has. It gets the whole of the new model, or none.
update_in_spatstat <- function(fit, changes, theirs, evaluate) {
  own <- changes[!names(changes) %in% c(theirs, "gcontrol", "reltol.pql")]
  check_unused(own[!names(own) %in% pooled_arguments], "spatstat.model::mppm")
  spec <- revise_pooled_spec(fit, own)
  asked <- c(spec$arguments[c("interaction", "cluster")], spec$settings["method"])
  check_spatstat_has(asked, theirs[1])
  inform("handed_back", "Using spatstat.model::mppm(). Only spatstat has `%s`.", theirs[1])
  refit <- function() make_spatstat_pool(new_pool(spec), changes[!names(changes) %in% names(own)])
  run_or_defer(refit, evaluate)
}
