# From a checked specification to a fit.

# `Q` is the quadrature to use, if not a new one. It may gain dummy points unless it `is_fixed`.
fit_model <- function(spec, Q = NULL, is_fixed = !is.null(Q)) {
  finish_fit(fit_regression(spec, prepare_interaction(spec$interaction, spec$X), Q), is_fixed)
}

# The stages that follow the regression, for one pattern or many.
finish_fit <- function(fit, is_fixed = FALSE) {
  if (has_dents(fit)) {
    return(with_less_habitat(fit))
  }
  fit <- if (is_fixed) fit else with_enough_dummies(fit)
  fit <- if (isTRUE(settings_of(fit)$emend) && !valid(fit)) emend(fit) else improve_fit(fit)
  warn_about_fit(fit)
  fit
}

# Takes the regression's estimate on to that of the method that was asked for.
improve_fit <- function(fit) {
  spec <- settings_of(fit)
  is_simulated <- spec$method == "mle" || isTRUE(spec$improve)
  if (!is.null(spec[["net"]])) {
    improve_by_net(fit, spec$net)
  } else if (!is_simulated || (is_poisson(fit$interaction) && !is_logistic(fit))) {
    fit
  } else {
    (if (spec$method == "mle") maximise_likelihood else improve_once)(fit, spec$monte_carlo)
  }
}

# Estimates what was left as NA, and checks that the data are possible under the interaction.
prepare_interaction <- function(interaction, X) {
  check_sized_terms(space_of(X)$prepare(map_components(interaction, resolve_sizing, X), X), X)
}

prepare_planar <- function(interaction, X) {
  delayedAssign("closest", closest_pair(X))
  interaction <- resolve_interaction(interaction, closest, X)
  check_hard_core(interaction, closest)
  interaction
}

border_width <- function(spec, reach) {
  rbord <- if (spec$correction == "border") spec$rbord %||% reach else 0
  if (rbord == Inf) {
    abort(
      "argument",
      "The interaction has infinite reach, so the border correction needs `rbord`.",
      hint = "Give `rbord`, or use `correction = \"none\"`."
    )
  }
  rbord
}

fit_regression <- function(spec, interaction, Q = NULL) {
  check_correction_applies(spec$correction, interaction, Window(spec$X))
  spec <- with_habitat(with_size_plan(spec, Q), neighbour_range(list(interaction)))
  local_seed(habitat_seed(spec))
  rbord <- border_width(spec, reach.hinteract(interaction))
  spec$qbord <- time_border(spec, describe_interaction(interaction))
  solve <- function(model) {
    if (spec$method == "conditional") {
      fit_conditional(spec, model, rbord)
    } else {
      fit_intensity(spec, model, Q, rbord, interaction)
    }
  }
  if (has_shrinking(interaction)) shrink_single(interaction, solve) else solve(interaction)
}

# A converged quadrature must serve the `whole` interaction, whose departures are still to come.
fit_intensity <- function(spec, interaction, Q, rbord, whole = interaction) {
  is_refined <- if (is.null(Q)) spec$method == "converged" else is_converged(Q)
  if (is_refined) {
    spec <- settle_spec(spec)
  }
  # The default gives way to a grid for a term that is known only there.
  is_default <- is_refined && is.null(spec$arguments$method)
  if (is_default && !is_known_everywhere(list(spec = spec, first_order = spec$trend))) {
    spec$method <- "mpl"
    is_refined <- FALSE
  }
  converged <- if (is.null(Q) && is_refined) refine_for(spec, whole)
  Q <- Q %||% converged$Q %||% default_tiling(spec) %||% make_quadrature(spec)
  estimate <- fit_streamed(spec, interaction, Q, rbord)
  if (is.null(estimate)) {
    size <- if (is_tiling(Q)) spec$X$n + tile_count(Q) else length(Q$w)
    make_room(size, length(attr(terms(spec$trend$formula), "variables")) + 2)
    Q <- expand_tiling(Q)
    sites <- quadrature_sites(Q)
    if (!is_refined) {
      spec$subset <- settle_subset(spec$subset, sites, spec$trend$covfunargs)
    }
    domain <- fitting_rows(spec, sites, rbord)
    estimate <- if (spec$use.gam) {
      fit_gam(spec, interaction, sites, domain)
    } else {
      fit_glm(spec, interaction, sites, domain, converged)
    }
  }
  if (has_closed_form(spec)) {
    n <- count_used(estimate$used, spec$X$n)[["data"]]
    estimate[c("theta", "maxlogpl")] <- fit_uniform_poisson(spec$X, rbord, n)
  }
  with_inflation(new_fit(estimate, spec, interaction, Q, rbord))
}

# The last level, whose work serves the fit too unless it was for other columns.
refine_for <- function(spec, interaction) {
  if (has_shrinking(interaction)) {
    converge_quadrature(spec, untied(interaction))["Q"]
  } else {
    converge_quadrature(spec, interaction)
  }
}

new_fit <- function(estimate, spec, interaction, Q, rbord, method = method_of_scheme(Q)) {
  setting <- list(
    interaction = interaction,
    Q = Q,
    correction = spec$correction,
    rbord = rbord,
    method = method,
    spec = spec,
    version = format_version
  )
  structure(c(estimate, setting), class = space_of(spec$X)$fit_classes)
}

# A fit whose trend is settled on these `sites`, with its columns and coefficients of 0.
blank_fit <- function(spec, interaction, sites, Q, rbord) {
  spec$subset <- settle_subset(spec$subset, sites, spec$trend$covfunargs)
  trend <- trend_on_quadrature(spec$trend, sites, fitting_rows(spec, sites, rbord))
  labels <- coefficient_names(interaction)
  order <- coefficient_order(trend, length(labels))
  check_coefficient_count(length(order))
  estimate <- list(
    theta = setNames(0 * order, c(colnames(trend$design$matrix), labels)[order]),
    attained = TRUE,
    is_interaction = order > ncol(trend$design$matrix),
    trend = trend$trend,
    used = trend$rows,
    assign = attr(trend$design$matrix, "assign")
  )
  new_fit(estimate, spec, interaction, Q, rbord)
}

# Gives terms such as mean(x) and poly(x, 2) the meaning that they have on the default grid, so
# that a converged fit estimates the same coefficients as the usual one.
settle_spec <- function(spec) {
  trend <- spec$trend
  check_simulable_trend(trend)
  calls <- c(as.list(attr(terms(trend$formula), "variables"))[-1], spec$subset$expr)
  if (all(unlist(lapply(calls, called_functions)) %in% pointwise_functions)) {
    spec$subset <- settle_subset(spec$subset, probe_sites(spec$X), trend$covfunargs)
    return(spec)
  }
  sites <- quadrature_sites(make_quadrature(replace(spec, "method", "mpl")))
  spec$subset <- settle_subset(spec$subset, sites, trend$covfunargs)
  trend$terms <- NULL
  spec$trend$terms <- attr(suppressWarnings(trend_frame(trend, sites)), "terms")
  spec
}

method_of_scheme <- function(Q) {
  if (inherits(Q, "logiquad")) {
    "logi"
  } else if (is_converged(Q)) {
    "converged"
  } else {
    "mpl"
  }
}

# `level` is the last of a converged quadrature, if any: its work need not be done again.
fit_glm <- function(spec, interaction, sites, domain, level) {
  frame <- level$frame %||% trend_frame(spec$trend, sites)
  trend <- trend_on_quadrature(spec$trend, sites, domain, frame)
  used <- which(trend$rows)
  terms <- if (identical(used, level$used)) {
    level$terms
  } else {
    columns_at(interaction, spec, sites, used)
  }
  fit_rows(spec, trend, sites, terms, if (isTRUE(level$attained)) level$theta)
}

# `trend` is from trend_on_quadrature(), and `terms` has T at its rows.
fit_rows <- function(spec, trend, sites, terms, guess = NULL) {
  used <- which(trend$rows)
  rows <- regression_rows(trend$design, sites, used, terms$offset)
  rows$needs_glm <- spec$needs_glm
  rows$has_sizes <- has_sizes(spec$X)
  check_possible(rows)
  order <- coefficient_order(trend, ncol(terms$matrix))
  check_coefficient_count(length(order))
  estimate <- if (has_closed_form(spec)) {
    list(attained = TRUE)
  } else {
    space_of(spec$X)$regress(rows, terms$matrix, order, spec$gcontrol, !is.null(sites$count), guess)
  }
  c(
    estimate,
    list(is_interaction = order > ncol(rows$trend), trend = trend$trend, used = trend$rows)
  )
}

check_possible <- function(rows) {
  if (any(rows$offset == -Inf & rows$count > 0)) {
    abort(
      "hard_core",
      c(
        "The interaction forbids the data: duplicated points, or",
        "points that meet across periodic edges."
      )
    )
  }
}

# T(u, x) at the quadrature points in `rows`.
columns_at <- function(interaction, spec, sites, rows) {
  interaction_columns(
    interaction,
    spec$X,
    take_sites(sites, rows),
    sites$identity[rows],
    spec$correction
  )
}

# In a logistic scheme each point is one trial, and the dummies' intensity is an offset.
regression_rows <- function(design, sites, used, offset = 0) {
  is_logistic <- !is.null(sites$rho)
  rho <- rho_at(sites$rho, sites$marks[used])
  list(
    trend = design$matrix[used, , drop = FALSE],
    offset = design$offset[used] - log(rho %||% 1) + offset,
    weight = if (is_logistic && is.null(sites$count)) rep(1, length(used)) else sites$weight[used],
    count = sites$count[used] %||% as.double(sites$identity[used] > 0),
    logistic = is_logistic,
    rho = rho
  )
}

# What makes the regression's maximum comparable with a log pseudolikelihood.
criterion_constant <- function(rows) sum(rows$count * log(rows$rho %||% 1))

# Indices into (trend columns, interaction columns). As in a formula, products such as x:y come
# last.
coefficient_order <- function(trend, dimension) {
  term_order <- c(0, attr(trend$trend$terms, "order"))[attr(trend$design$matrix, "assign") + 1]
  # The spline in size belongs to no term, and stays behind them all.
  order(c(cummax(term_order), rep(1, dimension)))
}

has_closed_form <- function(spec) {
  is_uniform <- identical(spec$trend$formula[[2]], 1) && is_poisson(spec$interaction)
  is_uniform &&
    is.null(spec$subset) &&
    space_of(spec$X)$has_closed_form &&
    !any(spec$forcefit, spec$use.gam, spec$method %in% c("logi", "converged"))
}

# The numbers of data and dummy points, from a fit's stored `used`. The first `n` points are data.
count_used <- function(used, n) {
  if (is.numeric(used)) used else c(data = sum(used[seq_len(n)]), dummy = sum(used[-seq_len(n)]))
}

fit_uniform_poisson <- function(X, rbord, n) {
  theta <- log(
    n / max(1, nlevels(X$marks)) / if (rbord > 0) eroded.areas(Window(X), rbord) else area(X)
  )
  list(c("log(lambda)" = theta), n * (theta - 1))
}

is_converged <- function(Q) !is.null(Q$param$convergence)

# The fit's quadrature, for fitting another model to the same data. A converged one suits only its
# own.
shared_quadrature <- function(fit) if (!is_converged(fit[["Q"]])) fit[["Q"]]
