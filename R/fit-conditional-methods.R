# The methods of a conditional fit that differ from those of a fit with an intensity.

#' @rdname conditional
#' @export
predict.hppm_conditional <- function(object, ..., type = "probability") {
  if (!identical(type, "probability")) {
    check_has_intensity(object, sprintf("`type = %s`", deparse1(type)))
  }
  NextMethod(type = "probability")
}

#' @rdname conditional
#' @export
plot.hppm_conditional <- function(x, ...) {
  where <- ...names() %in% c("window", "ngrid", "times")
  images <- do.call(predict, c(list(x), list(...)[where]))
  do.call(plot_images, c(list(images, list(main = "Chance of each type")), list(...)[!where]))
}

#' @rdname conditional
#' @export
fitted.hppm_conditional <- function(object, ..., new.coef = NULL) {
  check_unused(list(...))
  X <- data_pattern(object)
  chances <- if (X$n) type_probabilities(with_coef(object, new.coef), list(sites = as_sites(X)), X)
  matrix(as.double(chances), X$n, nlevels(X$marks), dimnames = list(NULL, types_of(X)))
}

#' @rdname conditional
#' @export
residuals.hppm_conditional <- function(object, type = "raw", ..., new.coef = NULL) {
  check_unused(list(...))
  type <- check_residual_type(type)
  X <- data_pattern(object)
  rows <- data_rows(object)
  chance <- c(fitted(object, new.coef = new.coef)[rows, ])
  sites <- with_each_type(take_sites(X, rows), types_of(X))
  is_own <- sites$marks == X$marks[rows]
  weight <- residual_weight(type, chance)
  measure <- as_measure(
    as_pattern(sites, Window(X)),
    is_own,
    1 + 0 * chance,
    weight * is_own,
    -weight * chance
  )
  structure(measure, type = type, typename = paste(residual_names[[type]], "residuals"))
}

#' @rdname conditional
#' @export
simulate.hppm_conditional <- function(
  object,
  nsim = 1,
  seed = NULL,
  ...,
  sweeps = NULL,
  nrep = NULL,
  new.coef = NULL,
  progress = TRUE,
  verbose = FALSE,
  drop = FALSE,
  max_seconds = Inf
) {
  if (...length()) {
    check_has_intensity(object, backticked(names2(list(...))[1]))
  }
  local_deadline(max_seconds)
  local_seed(seed)
  fit <- with_coef(object, new.coef)
  X <- data_pattern(fit)
  if (!is.null(nrep)) {
    sweeps <- sweeps %||% ceiling(check_count(nrep, "nrep", least = 1) / max(1, X$n))
  }
  log_trend <- label_log_trend(fit)
  free <- which(rep_len(!is.na(colSums(log_trend)), X$n))
  request <- list(
    terms = core_terms(fit$interaction),
    theta = pmax(replace_na(unname(interaction_coef(fit)), 0), -1e300),
    types = nlevels(X$marks),
    log_trend = c(if (ncol(log_trend) == 1) log_trend else log_trend[, free]),
    nsim = check_nsim(nsim),
    sweeps = optional(sweeps, check_count, "sweeps", least = 1, most = 1e7),
    seed = draw_seed()
  )
  label <- if (check_flag(verbose, "verbose") || check_flag(progress, "progress")) "Simulating"
  sample <- core_sample(X, take_sites(X, 0), free, fit$correction)
  found <- run_core(core_relabel, c(request, sample), label)
  if (found$finished && !found$settled) {
    warn(
      "not_converged",
      "After %s the simulated types still resemble the data's, from which they started.",
      counted(found$sweeps, "sweep"),
      hint = "The fitted types form large patches, which change slowly. Use more `sweeps`."
    )
  }
  relabelled <- function(numbers) {
    X$marks[free] <- types_of(X)[numbers]
    as_unfinished(with_size_marks(X, type_column = fit$spec$type_column), !found$finished)
  }
  timely_patterns(lapply(found$labels, relabelled), nsim, drop)
}

# A row for each type, and a column for each point or one for all.
label_log_trend <- function(fit) {
  X <- data_pattern(fit)
  design <- label_trend(fit$first_order, X, seq_len(X$n))
  logs <- linear_predictor(design, fit$theta[!fit$is_interaction])
  matrix(logs, nlevels(X$marks)) + (fit[["abundances"]] %||% 0)
}

# `arguments` are those of rmh().
rmh_conditional <- function(fit, arguments) {
  control <- check_named_list(arguments$control, "control", "nrep")
  arguments <- Filter(length, c(arguments[names(arguments) != "control"], control))
  do.call(simulate, c(list(fit, progress = arguments$verbose), arguments))
}

# Any coefficients give the types a law, since the points are finitely many.
#' @export
valid.hppm_conditional <- function(object, ...) TRUE # nolint: object_name_linter.

conditional_value <- function(fit) {
  rows <- data_rows(fit)
  sum(log(fitted(fit)[cbind(rows, as.integer(data_pattern(fit)$marks[rows]))]))
}

# Of a conditional fit's terms in turn, those that do not cancel, after a model with no interaction.
informative_steps <- function(fits) {
  rbord <- borders_of(fits[[length(fits)]])[1]
  fits <- fits[!duplicated(model_sizes(fits)$Npar, fromLast = TRUE)]
  if (!has_interaction(fits[[1]])) {
    return(fits)
  }
  first <- fits[[1]]
  plain <- if (is_pooled(first)) {
    spec <- with_border(first, rbord)$spec
    spec$interactions <- list(Interaction = rep(list(Poisson()), length(spec$weights)))
    spec$arguments["iformula"] <- list(NULL)
    estimate_pooled(new_pool(spec), first)
  } else {
    refit_within(replace(first, "interaction", list(Poisson())), borders_of(first), NULL)
  }
  c(list(plain), fits)
}
