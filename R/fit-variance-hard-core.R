# The part of the score's variance that comes from pairs which the data cannot show. A sum over the
# data's pairs misses it, so it is integrated about each data point, as if that were not there.

# Beside a hard core, pairs that are penalised this heavily are too rare to be counted either.
rare_factor <- 0.02

# A disc or cylinder (`r`, `q`) that holds all pairs whose factor is 0 or below `least_factor`.
# With sizes it also has a `scaled` radius. NULL without a hard core.
excluded_core <- function(fit) {
  own <- sized_core(fit$interaction)
  plain <- plain_core(fit)
  if (is.null(own)) {
    return(plain)
  }
  q <- max(own$q, plain$q)
  list(r = max(own$r, plain$r), scaled = own$scaled, q = if (q > 0) q)
}

plain_core <- function(fit) {
  cylinders <- lapply(cylinder_cores(unsized_terms(fit$interaction)), `[[`, "par")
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
  X <- data_pattern(fit)
  # The errors of the integrals cancel over many points.
  count <- min(48 * max(1, nlevels(X$marks)), max(2, ceiling(2e5 / length(data$rows))))
  model <- list(
    terms = core_terms(fit$interaction),
    theta = core_theta(interaction_coef(fit)),
    order = hierarchy_of(fit$interaction),
    sizes = optional(fit$first_order$sizes$values, lapply, function(own) list(values = own)),
    torus = core_torus(X, fit$correction)
  )
  nodes <- hidden_pairs(X, data$rows, count, c(core, model))
  around <- domain_design(fit, nodes$sites, data$rows[nodes$owner])
  terms <- score_terms(fit, around$matrix, around$lambda, around$rho)
  own <- score_terms(fit, data$matrix, data$lambda, data$rho)[nodes$owner, , drop = FALSE]
  product <- cross(own, scale_rows(terms, around$lambda * nodes$weight))
  (product + t(product)) / 2
}

# A quadrature of the `core` about each of these `rows` of `X`, with up to `count` nodes for each:
# their `sites`, `weight` and `owner`. If the core has a model, only the pairs that it hides count.
hidden_pairs <- function(X, rows, count, core) {
  request <- c(core, core_space(X$clock, types_of(X)), list(centres = take_sites(X, rows)))
  call_core(core_hidden_pairs, c(request, nodes = count))
}
