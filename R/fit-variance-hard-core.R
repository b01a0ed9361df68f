# The part of the score's variance that comes from pairs which the data cannot show. A sum over the
# data's pairs misses it, so it is integrated about each data point, as if that were not there.

# Beside a hard core, pairs that are penalised this heavily are too rare to be counted either.
rare_factor <- 0.02

# A disc or cylinder (`r`, `q`) that holds all pairs whose factor is 0 or below `least_factor`.
# NULL without a hard core.
excluded_core <- function(fit) {
  facts <- describe_interaction(fit$interaction)
  is_cylinder <- creators(fit$interaction) == "HardcoreST"
  if (any(is_cylinder)) {
    return(list(r = max(facts$reach[is_cylinder]), q = max(facts$duration[is_cylinder])))
  }
  hc <- max(facts$hard_core)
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
  nodes <- min(48, max(2, ceiling(2e5 / length(rows))))
  owner <- rep(seq_along(rows), each = nodes)
  steps <- core_nodes(core, nodes, length(rows), data_pattern(fit)$clock)
  sites <- Map(`+`, take_sites(data_pattern(fit), rows[owner]), steps$sites)
  if (fit$correction == "periodic") {
    sites <- wrap_sites(sites, Window(fit))
  }
  around <- domain_design(fit, sites, rows[owner])
  mass <- around$lambda * excluded_share(fit, steps$sites, core) * steps$volume / nodes
  integrals <- rowsum(score_terms(fit, around$matrix, around$lambda) * mass, owner)
  product <- crossprod(score_terms(fit, data$matrix, data$lambda), integrals)
  (product + t(product)) / 2
}

# `nodes` evenly spread steps within the core, for each of `n` points; and the core's volume.
core_nodes <- function(core, nodes, n, clock) {
  even <- even_sequence(nodes * n)
  radius <- core$r * sqrt((seq_len(nodes) - even[[1]]) / nodes)
  sites <- list(x = radius * cospi(2 * even[[2]]), y = radius * sinpi(2 * even[[2]]))
  duration <- 1
  if (!is.null(clock)) {
    duration <- lag_duration(min(core$q, diff(clock$period)), clock)
    lag <- duration * (even[[3]] - 0.5)
    sites$t <- if (clock$step > 0) round(lag / clock$step) * clock$step else lag
  }
  list(sites = sites, volume = pi * core$r^2 * duration)
}

# 1 less the factor of a lone pair that is each of `steps` apart, where that pair is excluded.
excluded_share <- function(fit, steps, core) {
  origin <- lapply(steps, function(column) 0)
  terms <- interaction_columns(fit$interaction, origin, steps, integer(length(steps$x)))
  factor <- exp(linear_predictor(terms, interaction_coef(fit)))
  (1 - factor) * (terms$offset == -Inf | factor < (core$least_factor %||% 0))
}
