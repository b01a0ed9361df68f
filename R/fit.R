# From a checked specification to a fit.

fit_model <- function(spec, Q = make_quadrature(spec)) {
  fit <- fit_pseudolikelihood(spec, prepare_interaction(spec$interaction, spec$X), Q)
  warn_about_fit(fit)
  fit
}

# Estimates what was left as NA, and checks that the data are possible under the interaction.
prepare_interaction <- function(interaction, X) {
  delayedAssign("closest", closest_pair(X))
  interaction <- resolve_interaction(interaction, closest)
  check_hard_core(interaction, closest)
  interaction
}

border_width <- function(spec, reach) {
  if (spec$correction == "border") spec$rbord %||% reach else 0
}

fit_pseudolikelihood <- function(spec, interaction, Q) {
  rbord <- border_width(spec, reach(interaction))
  sites <- quadrature_sites(Q)
  trend <- trend_on_quadrature(spec$trend, sites, domain_rows(spec, sites, rbord))
  used <- which(trend$rows)
  statistics <- interaction_columns(
    interaction,
    spec$X,
    take_sites(sites, used),
    sites$identity[used]
  )
  rows <- regression_rows(trend$design, sites, used)
  rows$offset <- rows$offset + statistics$offset
  order <- coefficient_order(trend, ncol(statistics$matrix))
  estimate <- if (has_closed_form(spec)) {
    fit_uniform_poisson(spec$X, rbord, sum(rows$count))
  } else {
    regress(rows, statistics$matrix, order, spec$gcontrol)
  }
  structure(
    class = "hppm",
    c(
      estimate,
      list(
        is_interaction = order > ncol(rows$trend),
        trend = trend$trend,
        interaction = interaction,
        Q = Q,
        used = trend$rows,
        correction = spec$correction,
        rbord = rbord,
        method = spec$method,
        spec = spec,
        version = format_version
      )
    )
  )
}

regression_rows <- function(design, sites, used) {
  list(
    trend = design$matrix[used, , drop = FALSE],
    offset = design$offset[used],
    weight = sites$weight[used],
    count = as.double(sites$identity[used] > 0)
  )
}

# Indices into (trend columns, interaction columns). As in a formula, products such as x:y come
# last.
coefficient_order <- function(trend, dimension) {
  term_order <- c(0, attr(trend$trend$terms, "order"))[attr(trend$design$matrix, "assign") + 1]
  order(c(term_order, rep(1, dimension)))
}

has_closed_form <- function(spec) {
  identical(spec$trend$formula[[2]], 1) &&
    is_poisson(spec$interaction) &&
    is.null(spec$subset) &&
    !spec$forcefit
}

fit_uniform_poisson <- function(X, rbord, n) {
  theta <- log(n / if (rbord > 0) eroded.areas(Window(X), rbord) else area(X))
  list(theta = c("log(lambda)" = theta), maxlogpl = n * (theta - 1), glm = NULL, attained = TRUE)
}

warn_about_fit <- function(fit) {
  aliased <- names(fit$theta)[is.na(fit$theta)]
  if (length(aliased)) {
    warn(
      "aliased",
      "The coefficient of ",
      backticked(aliased),
      " is NA: where the model is fitted, ",
      "its term is zero or a combination of the others.",
      hint = "Drop the term, or change its radius."
    )
  }
}
