# The part of the score's variance that comes from pairs which the data cannot show. A sum over the
# data's pairs misses it, so it is integrated about each data point, as if that were not there.

# Beside a hard core, pairs that are penalised this heavily are too rare to be counted either.
rare_factor <- 0.02

# A disc or cylinder (`r`, `q`) that holds all pairs whose factor is 0 or below `least_factor`.
# NULL without a hard core.
excluded_core <- function(fit) {
  cylinders <- lapply(cylinder_cores(fit$interaction), `[[`, "par")
  if (length(cylinders)) {
    return(do.call(Map, c(max, cylinders)))
  }
  facts <- describe_interaction(fit$interaction)
  hc <- max(facts$hard_core, lifted_cores(fit$interaction))
  if (hc == 0 || !all(facts$pairwise)) {
    return(if (hc > 0) list(r = hc))
  }
  distances <- seq(hc, max(hc, reach(fit, epsilon = 1)), length.out = 512)
  is_rare <- log_pair_factor(fit$interaction, interaction_coef(fit), distances) < log(rare_factor)
  list(r = max(hc, distances[is_rare]), least_factor = rare_factor)
}

hard_core_variance <- function(fit, data, core) {
  rows <- data$rows
  # The errors of the integrals cancel over many points.
  types <- types_of(data_pattern(fit))
  nodes <- min(48 * max(1, length(types)), max(2, ceiling(2e5 / length(rows))))
  owner <- rep(seq_along(rows), each = nodes)
  centres <- take_sites(data_pattern(fit), rows[owner])
  steps <- core_nodes(core, nodes, length(rows), data_pattern(fit)$clock, types)
  sites <- Map(function(at, step) if (is.factor(step)) step else at + step, centres, steps$sites)
  if (fit$correction == "periodic") {
    sites <- wrap_sites(sites, Window(fit))
  }
  around <- domain_design(fit, sites, rows[owner])
  mass <- around$lambda * excluded_share(fit, steps$sites, core, centres$marks) * steps$volume /
    nodes
  terms <- scale_rows(score_terms(fit, around$matrix, around$lambda, around$rho), mass)
  own <- score_terms(fit, data$matrix, data$lambda, data$rho)
  product <- cross(own[owner, , drop = FALSE], terms)
  (product + t(product)) / 2
}

# `nodes` evenly spread steps within the core, for each of `n` points; and the core's volume.
core_nodes <- function(core, nodes, n, clock, types) {
  even <- even_sequence(nodes * n)
  radius <- core$r * sqrt((seq_len(nodes) - even[[1]]) / nodes)
  sites <- list(x = radius * cospi(2 * even[[2]]), y = radius * sinpi(2 * even[[2]]))
  duration <- 1
  if (!is.null(clock)) {
    duration <- lag_duration(min(core$q, diff(clock$period)), clock)
    lag <- duration * (even[[3]] - 0.5)
    sites$t <- if (clock$step > 0) round(lag / clock$step) * clock$step else lag
  }
  if (!is.null(types)) {
    sites <- with_even_types(sites, even, types)
  }
  list(sites = sites, volume = pi * core$r^2 * duration * max(1, length(types)))
}

# 1 less the factor of a lone pair that is each of `steps` apart, where that pair is excluded.
# `marks` are the types of the points that the steps start from.
excluded_share <- function(fit, steps, core, marks) {
  origins <- lapply(steps, function(column) 0)
  is_related <- TRUE
  if (!is.null(marks)) {
    # One origin of each type, out of reach of the others.
    places <- 4 * (min(reach(fit$interaction), diameter(Frame(Window(fit)))) + core$r) *
      seq_len(nlevels(marks))
    origins <- replace(lapply(origins, rep, length(places)), "x", list(places))
    origins <- with_types(origins, seq_along(places), levels(marks))
    steps$x <- steps$x + places[as.integer(marks)]
    is_related <- is.null(hierarchy_of(fit$interaction)) |
      as.integer(marks) == as.integer(steps$marks)
  }
  terms <- interaction_columns(fit$interaction, origins, steps, integer(length(steps$x)))
  factor <- exp(linear_predictor(terms, interaction_coef(fit)))
  (1 - factor) * (terms$offset == -Inf | factor < (core$least_factor %||% 0)) * is_related
}
