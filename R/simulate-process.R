# A process is what the samplers take: a model with every parameter known.
#
# interaction, theta  the interaction and its coefficients
# types               NULL, or their names
# beta                a constant factor of the trend, for each type
# sizes               NULL, or their laws: see R/simulate-sizes.R
# trend               NULL, an image, or a function of sites
# window              NULL if the model leaves it open
# clock, is_static    in space-time, the period; and whether the trend is the same at all times
# fit                 the fit that it came from, if any
# is_fitted           TRUE if it has that fit's own coefficients and covariates

as_process <- function(
  model,
  arguments = list(),
  window = NULL,
  project = TRUE,
  new_coef = NULL,
  start_types = NULL
) {
  if (inherits(model, c("ppm", "hmppm", fit_holders))) {
    model <- as_fit(model, "model")
  }
  process <- if (inherits(model, "hppm")) {
    process_of_fit(
      with_coef(model, new_coef),
      arguments,
      check_flag(project, "project") && is.null(new_coef)
    )
  } else if (is.list(model) && (!is.object(model) || inherits(model, "rmhmodel"))) {
    if (!is.null(new_coef)) {
      abort("argument", "`new.coef` applies only to a fitted model.")
    }
    process_of_list(model, arguments, start_types)
  } else {
    abort_argument(model, "model", "a fit from ppm(), or a list with `cif`, `par` and `w`")
  }
  if (!is.null(window)) {
    own <- if (!is.null(process$fit)) Window(model)
    check_crs(c(list(w = window), process$fit$first_order$variables), own)
    process$window <- window
  }
  if (is.null(process$fit)) {
    check_crs(list(trend = process$trend), process$window)
  }
  process
}

with_newdata <- function(model, newdata) {
  if (is.null(newdata)) {
    return(model)
  }
  fit <- as_fit(model, "model")
  newdata <- check_data(newdata, "newdata", names(fit$first_order$variables))
  fit$first_order <- with_covariates(fit$first_order, newdata)
  check_crs(fit$first_order$variables, Window(fit))
  fit
}

process_of_list <- function(model, arguments, start_types) {
  fields <- c("cif", "par", "w", "trend", "types", "period", "sizes")
  model <- check_named_list(known_fields(model, "rmhmodel", fields), "model", fields)
  types <- model_types(model, start_types)
  parts <- read_cifs(model$cif, model$par, types)
  interaction <- do.call(Hybrid, lapply(parts, `[[`, "interaction"))
  theta <- as.double(unlist(lapply(parts, `[[`, "theta")))
  space <- if (is.null(model$period)) plane() else space_time()
  check_dimensions(interaction, space, "a model", c("has no `period`", "has a `period`"))
  if (!is_integrable(interaction, theta)) {
    abort(
      "invalid_model",
      "The model does not exist: %s.",
      explain_invalid(interaction, theta),
      hint = "Add a hard core, or use an interaction that saturates, such as \"geyer\"."
    )
  }
  process <- list(
    interaction = interaction,
    theta = theta,
    types = types,
    sizes = read_model_sizes(model[["sizes"]], types, interaction),
    beta = Reduce(`*`, lapply(parts, `[[`, "beta")),
    trend = read_typed_trend(model$trend, arguments, types, !is.null(model$period)),
    clock = if (!is.null(model$period)) new_clock(model$period),
    is_static = !any(vapply(c(model$trend), takes_time, NA)),
    window = if (!is.null(model$w)) check_window(model$w, "w")
  )
  with_process_limits(process)
}

read_cifs <- function(cif, par, types) {
  if (!is.character(cif) || length(cif) == 0) {
    abort_argument(cif, "cif", "the names of one or more interactions")
  }
  if (length(cif) == 1 && !(is.list(par) && is.null(names(par)))) {
    par <- list(par)
  }
  if (!is.list(par) || length(par) != length(cif)) {
    abort(
      "argument",
      "`par` must be a list with one list of parameters for each of the %s names in `cif`.",
      length(cif)
    )
  }
  unname(Map(read_sized_cif, cif, par, list(types)))
}

read_sized_cif <- function(cif, par, types) {
  rule <- if (is.list(par)) optional(par[["size"]], check_choice, "size", size_rules)
  part <- read_cif(cif, if (is.null(rule)) par else par[names(par) != "size"], types)
  if (!is.null(rule) && !is_poisson(part$interaction)) {
    part$interaction <- BySize(part$interaction, strength = if (rule != "range") rule)
  }
  part
}

read_cif <- function(cif, par, types) {
  known <- vapply(as.list(kinds), `[[`, "", "cif")
  known <- known[!is.na(known)]
  if (!cif %in% known) {
    abort(
      "unsupported",
      "The `cif` %s is unknown or not supported.",
      quoted(cif),
      hint = paste0("Use ", quoted(sort(known), "or", most = 30), ".")
    )
  }
  from_cif <- kinds[[names(known)[known == cif]]]$from_cif
  if (is.numeric(par)) {
    par <- as.list(par)
  }
  par <- check_named_list(par, "par", c("beta", names(formals(from_cif))))
  lacking <- setdiff(c("beta", names(which(required_arguments(from_cif)))), names(par))
  if (length(lacking)) {
    abort("argument", "`par` lacks %s for the `cif` %s.", backticked(lacking), quoted(cif))
  }
  if (!is.null(types)) {
    return(read_typed_cif(from_cif, par, types))
  }
  part <- do.call(from_cif, par[names(par) != "beta"])
  list(interaction = part[[1]], theta = part[[2]], beta = check_nonnegative(par[["beta"]], "beta"))
}

read_trend <- function(trend, arguments) {
  trend <- as_covariate(trend, "trend")
  check_unused(untaken_arguments(list(trend), arguments), "spatstat.random::rmh")
  if (is.null(trend) || (is.im(trend) && trend$type %in% c("real", "integer", "logical"))) {
    trend
  } else if (is.function(trend)) {
    function(sites) function_at(trend, "trend", sites, arguments)
  } else if (is.numeric(trend)) {
    value <- check_nonnegative(trend, "trend")
    function(sites) rep(value, length(sites$x))
  } else {
    abort_argument(trend, "trend", "a function(x, y) or a numeric image")
  }
}

process_of_fit <- function(fit, arguments, project) {
  check_has_intensity(fit, "The simulation of new points")
  check_unused(untaken_arguments(fit$first_order$variables, arguments), "spatstat.model::rmh.ppm")
  check_simulable_trend(fit$first_order)
  fit <- simulable_fit(fit, project)
  fit$first_order$covfunargs[names(arguments)] <- arguments
  X <- data_pattern(fit)
  is_constant <- is_stationary(fit$first_order)
  types <- types_of(X)
  places <- with_each_type(take_sites(X, 1), types)
  # Where a covariate is missing, the fit had no points either.
  trend <- function(sites) exp(replace_na(log_place_trend(fit, sites), -Inf))
  list(
    interaction = fit$interaction,
    theta = replace_na(unname(interaction_coef(fit)), 0),
    types = types,
    sizes = process_sizes(fit),
    beta = if (is_constant) trend(places) else rep(1, length(places$x)),
    trend = if (!is_constant) trend,
    window = Window(X),
    clock = X$clock,
    is_static = !trend_has_time(fit$first_order),
    fit = fit
  )
}

simulable_fit <- function(fit, project) {
  theta <- interaction_coef(fit)
  aliases <- fatal_aliases(fit)
  if (length(aliases) == 0 && is_integrable(fit$interaction, theta)) {
    return(fit)
  }
  fault <- if (length(aliases)) {
    paste("the coefficient of", backticked(aliases), "is NA")
  } else {
    explain_invalid(fit$interaction, theta)
  }
  if (!project) {
    abort(
      "invalid_model",
      "The fit is not valid, so it cannot be simulated: %s.",
      fault,
      hint = "Use emend() first."
    )
  }
  warn(
    "invalid_model",
    "The fit is not valid: %s. Its best valid submodel is simulated instead.",
    fault,
    hint = "See emend(), or use `project = FALSE` to make this an error."
  )
  emend(fit)
}
