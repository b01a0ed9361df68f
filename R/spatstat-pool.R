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
getCall.hmppm <- function(x, ...) call("mppm", formula(x), as.name(x$spec$name))

spatstat_pool <- function(fit) twin_of(fit, "pool", make_spatstat_pool)

make_spatstat_pool <- function(fit) {
  need_package("spatstat.model", "This")
  spec <- fit$spec
  model <- fit$model
  study <- spec$study
  if (
    spec$settings$method != "mpl" ||
      any(is_ours_alone(unlist(lapply(model$interactions, creators)) %||% ""))
  ) {
    abort(
      "unsupported",
      "spatstat has no fit with this method or interaction, so its functions do not apply.",
      hint = "Apply the function to each of subfits()."
    )
  }
  prepared <- function(interaction) {
    known <- match_interactions(list(interaction), model$given)
    to_spatstat_interaction(if (is.na(known)) interaction else model$interactions[[known]])
  }
  patterns <- Map(`%||%`, study$schemes %||% list(NULL), study$patterns)
  columns <- c(setNames(list(as.solist(patterns)), study$name), study$objects, study$covariates)
  formula <- spec$formula
  formula[2:3] <- list(as.name(study$name), formula[[2]])
  # spatstat writes its data into the formula's environment.
  environment(formula) <- new.env(parent = environment(model$trend$formula))
  arguments <- list(
    formula = formula,
    data = do.call(hyperframe, c(columns[names(columns) != "id"], list(row.names = study$labels))),
    interaction = do.call(hyperframe, lapply(spec$interactions, lapply, prepared)),
    iformula = spec$arguments$iformula,
    weights = spec$weights,
    rbord = model$rbord
  )
  arguments <- Filter(Negate(is.null), c(arguments, spec$settings[c("correction", "nd", "eps")]))
  # By name, so that the twin's call is short, and can be updated where its arguments are.
  home <- list2env(arguments, parent = asNamespace("spatstat.model"))
  twin <- eval(as.call(c(quote(mppm), lapply(setNames(nm = names(arguments)), as.name))), home)
  twin$Call$cl <- as.call(c(quote(spatstat.model::mppm), arguments))
  twin
}
