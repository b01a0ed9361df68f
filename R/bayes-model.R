# From the arguments of bppm() to a model: its parameters, their priors, and where chains start.
#
# The sampler's vector holds the trend's coefficients (centred, as in a fit), the interaction's
# coefficients, and the irregular parameters that have priors, in that order.

hard_core_parameters <- c("hc", "delta", "sigma0")

new_bayes_model <- function(spec, partition, priors, start, dimyx) {
  priors <- check_named_list(priors, "priors")
  Map(check_prior, priors, names(priors))
  grid <- bayes_grid(spec, dimyx)
  trend_names <- colnames(grid$design$matrix)
  interaction <- resolve_interaction(spec$interaction, closest_pair(spec$X))
  coefficients <- c(if (is.null(partition)) trend_names, coefficient_names(interaction))
  irregular <- irregular_parameters(spec$interaction, names(priors), coefficients)
  start <- check_named_list(start, "start", c(coefficients, names(irregular)))
  start <- Map(check_number, start, paste0("start$", names(start), recycle0 = TRUE))
  defaults <- c(
    if (is.null(partition)) default_trend_priors(grid, spec$X$n),
    default_interaction_priors(interaction, priors)
  )
  own <- priors[intersect(trend_names, names(priors))]
  priors <- c(replace(defaults, names(own), own), priors[names(irregular)])
  model <- list(
    spec = spec,
    trend = grid$trend,
    partition = settle_partition(partition, spec$X),
    interaction = interaction,
    irregular = irregular,
    priors = priors,
    names = c(trend_names, setdiff(names(priors), trend_names)),
    trend_dimension = length(trend_names),
    order = coefficient_order(grid, length(coefficient_names(interaction))),
    dimyx = dimyx
  )
  if (length(model$names) == 0) {
    abort("argument", "The model has no parameter to estimate.")
  }
  Map(check_start, start, names(start), priors[names(start)])
  values <- Map(irregular_start, irregular, names(irregular), list(model), list(start))
  model$interaction <- prepare_interaction(with_irregular(model, unlist(values)), spec$X)
  c(model, starting_guess(model, grid, unlist(values), start))
}

settle_partition <- function(partition, X) {
  if (!is.null(partition)) {
    partition$height <- partition$height %||% prior_uniform(0, signif(20 * X$n / area(X), 2))
  }
  partition
}

# Given priors too are cut to the signs at which the model exists.
default_interaction_priors <- function(interaction, given) {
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
    par <- terms[[term]]$par
    name <- rep(names(par), lengths(par))
    entries <- Map(
      list,
      term = term,
      name = name,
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
      "`priors` names ",
      backticked(wanted[is.na(found) | duplicated(found)]),
      ", which is not exactly one parameter of the model that has no other prior.",
      hint = paste0("The parameters are ", backticked(c(coefficients, full), most = 40), ".")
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
  terms <- lapply(terms, function(term) do.call(get(term$creator, topenv()), term$par))
  if (is_hybrid(model$interaction)) {
    replace(model$interaction, "par", list(terms))
  } else {
    c(terms, list(Poisson()))[[1]]
  }
}
