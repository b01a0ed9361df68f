# From the arguments of bppm() to a model: its parameters, their priors, and where chains start.
#
# The sampler's vector holds the trend's coefficients (centred, as in a fit), the interaction's
# coefficients, and the irregular parameters that have priors, in that order.

# Parameters that are hard core distances, and then those that only set one.
core_distances <- c("hc", "delta")
hard_core_parameters <- c(core_distances, "sigma0")

check_bayes_types <- function(spec, partition) {
  if (!is.null(partition) && !is.null(types_of(spec$X))) {
    abort(
      "unsupported",
      "voronoi() does not apply to a pattern with types.",
      hint = "Use unmark(), or a trend such as `~ marks * x`."
    )
  }
  if (!is.null(hierarchy_of(spec$interaction))) {
    abort(
      "unsupported",
      "bppm() does not apply to a hierarchy, whose types have a likelihood each.",
      hint = "Use MultiStrauss() or ByType(), or ppm(method = \"mle\")."
    )
  }
}

new_bayes_model <- function(spec, grid, partition, priors, start) {
  priors <- check_named_list(priors, "priors")
  Map(check_prior, priors, names(priors))
  delayedAssign("closest", closest_pair(spec$X))
  interaction <- resolve_interaction(spec$interaction, closest, spec$X)
  refuse_shrinking(interaction, "bppm()")
  check_lifts(interaction)
  trend_names <- colnames(grid$design$matrix)
  coefficients <- c(if (is.null(partition)) trend_names, coefficient_names(interaction))
  irregular <- irregular_parameters(spec$interaction, names(priors), coefficients)
  priors <- c(
    if (is.null(partition)) trend_priors(grid, spec$X$n, priors),
    interaction_priors(interaction, priors),
    priors[names(irregular)]
  )
  if (length(c(trend_names, priors)) == 0) {
    abort("argument", "The model has no parameter to estimate.")
  }
  model <- list(
    spec = spec,
    trend = grid$trend,
    interaction = interaction,
    irregular = irregular,
    priors = priors,
    names = union(trend_names, names(priors)),
    trend_dimension = length(trend_names),
    order = coefficient_order(grid, length(coefficient_names(interaction))),
    start = check_starts(start, priors)
  )
  model <- with_starting_values(model, grid, closest)
  c(model, list(partition = settle_partition(partition, model$guess[[1]])))
}

# The `given` priors or the defaults, cut to the signs at which the model exists.
interaction_priors <- function(interaction, given) {
  labels <- coefficient_names(interaction)
  is_stable <- ask_components(interaction, numeric(length(labels)), "stable")
  safe <- rep(as.double(!is_stable), describe_interaction(interaction)$dimension)
  settle <- function(name) {
    exists_at <- function(value) is_integrable(interaction, replace(safe, labels == name, value))
    limits <- c(if (exists_at(-1e6)) -Inf else 0, if (exists_at(1e6)) Inf else 0)
    prior <- given[[name]] %||% prior_normal(0, 5)
    why <- "has no value at which the model exists"
    cut <- truncate_prior(prior, name, limits[1], limits[2], why)
    if (name %in% names(given) && !identical(cut, prior)) {
      message("The prior of `", name, "` is cut to where the model exists: ", format(cut), ".")
    }
    cut
  }
  lapply(setNames(nm = labels), settle)
}

# The irregular parameters that `wanted` names, besides the coefficients.
irregular_parameters <- function(interaction, wanted, coefficients) {
  terms <- components(interaction)
  of_term <- function(term) {
    par <- if (is.null(terms[[term]][["pot"]]) && !is_lifted(terms[[term]])) terms[[term]]$par
    name <- rep(names(par), lengths(par))
    entries <- Map(
      list,
      term = term,
      name = as.character(name),
      index = sequence(lengths(par)),
      value = unlist(par),
      is_hard_core = name %in% hard_core_parameters
    )
    setNames(entries, names(unlist(par)))
  }
  by_term <- lapply(seq_along(terms), of_term)
  all <- unlist(by_term, recursive = FALSE)
  short <- as.character(names(all))
  full <- short
  if (is_hybrid(interaction)) {
    full <- paste0(rep(names(terms), lengths(by_term)), ".", short, recycle0 = TRUE)
  }
  wanted <- setdiff(wanted, coefficients)
  is_unique <- !short %in% short[duplicated(short)]
  found <- ifelse(
    wanted %in% full,
    match(wanted, full),
    match(wanted, replace(short, !is_unique, NA))
  )
  if (anyNA(found) || anyDuplicated(found)) {
    abort(
      "prior",
      c(
        "`priors` names %s, which is not exactly one parameter",
        "of the model that has no other prior."
      ),
      backticked(wanted[is.na(found) | duplicated(found)]),
      hint = c(
        paste0("The parameters are ", backticked(c(coefficients, full), most = 40), "."),
        if (has_lifts(interaction)) "The radii of a term with types are fixed."
      )
    )
  }
  setNames(as.list(all[sort(found)]), wanted[order(found)])
}

with_irregular <- function(model, values) {
  terms <- components(model$interaction)
  for (name in names(model$irregular)) {
    at <- model$irregular[[name]]
    terms[[at$term]]$par[[at$name]][at$index] <- values[[name]]
  }
  terms <- Map(with_par, components(model$interaction), lapply(terms, `[[`, "par"))
  if (is_hybrid(model$interaction)) {
    replace(model$interaction, "par", list(terms))
  } else {
    c(terms, list(Poisson()))[[1]]
  }
}
