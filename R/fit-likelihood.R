# Monte Carlo maximum likelihood (Geyer and Thompson, 1992), and the one Newton step towards it of
# Huang and Ogata (1999).
#
# The likelihood is that of the points in the domain of the fit, given the points outside it. So the
# border correction conditions on the border, and "none" takes the process as confined to its
# window.

# Independent chains in each sample. Their spread gives the Monte Carlo error.
mle_chains <- 20
most_mle_iterations <- 40

improve_once <- function(fit, settings) {
  model <- likelihood_model(valid_start(without_grid_bias(fit)))
  chains <- settings$nsim %||% 100
  if (chains <= length(fit$theta) + 1) {
    abort("argument", "`nsim` must be well above the number of coefficients.")
  }
  theta <- model$fit$theta
  sample <- sample_statistics(model, theta, chains, 1, settings, brackets = TRUE)
  step <- tilt(sample$deviations, 0 * theta)
  # The simulated information has a relative error of about sqrt(2 / chains), and so has the step.
  error <- sqrt(2 / chains * max(step$newton^2 / diag(step$covariance)))
  if (!sample$is_settled) {
    warn_about_mixing()
  } else if (error > tolerable_bias) {
    warn(
      "not_converged",
      "The Huang-Ogata step is too long for its simulations, and may be %s standard errors off.",
      format(error, digits = 2),
      hint = "Use `method = \"mle\"`, or raise `nsim`."
    )
  }
  finish_likelihood(fit, theta + step$newton, step$information, step$covariance / chains, "ho")
}

# In a large pattern the grid's bias is many standard errors, which one step cannot undo.
without_grid_bias <- function(fit) {
  better <- if (has_fixed_quadrature(fit)) quadrature_bias(fit)$better
  if (length(better) && !anyNA(better)) with_coef(fit, better) else fit
}

maximise_likelihood <- function(fit, settings) {
  model <- likelihood_model(valid_start(fit))
  theta <- model$fit$theta
  tol <- settings$tol %||% 0.05
  draws <- max(10, 2 * length(theta), ceiling(settings$nsim / mle_chains))
  for (iteration in seq_len(most_mle_iterations)) {
    sample <- sample_statistics(model, theta, mle_chains, draws, settings)
    move <- importance_maximum(sample$deviations, function(delta) {
      is_valid_at(model$fit, theta + delta)
    })
    theta <- theta + move$delta
    error <- monte_carlo_covariance(sample, move)
    noise <- sqrt(max(diag(error) / diag(move$covariance)))
    if (move$outcome != "far") {
      if (noise <= tol || move$outcome == "boundary") {
        # The chains start from the data, and may have stayed near them only for want of time.
        needed <- longest_pilot(model, theta, settings)
        sample$is_settled <- sample$is_settled && needed$settled
        if (!needed$settled || needed$steps <= 4 * sample$steps) {
          break
        }
        settings$control$nrep <- needed$steps
      }
      draws <- max(draws, min(ceiling(1.3 * draws * (noise / tol)^2), 20 * draws))
    }
  }
  warn_about_likelihood(move$outcome, noise, tol, sample$is_settled)
  finish_likelihood(fit, theta, move$information, error, "mle")
}

warn_about_likelihood <- function(outcome, noise, tol, is_settled) {
  if (outcome == "boundary") {
    warn(
      "boundary",
      c(
        "The likelihood is greatest at the edge of the valid models, so",
        "the fitted model's expected statistics differ from the data's,",
        "and its standard errors do not apply."
      ),
      hint = "Add a hard core, or use an interaction that can attract, such as Geyer()."
    )
  } else if (!is_settled) {
    warn_about_mixing()
  } else if (outcome == "far" || noise > tol) {
    warn(
      "not_converged",
      "Monte Carlo maximum likelihood did not converge: its error is at least %s standard errors.",
      format(noise, digits = 2),
      hint = "The model may mix slowly. Raise `nrmh`."
    )
  }
}

warn_about_mixing <- function() {
  warn(
    "not_converged",
    c(
      "The Monte Carlo likelihood did not converge: chains of the fitted model do not reach",
      "equilibrium, so the estimate and its standard errors may be wrong."
    ),
    hint = "Raise `nrmh`, or use an interaction that attracts less."
  )
}

finish_likelihood <- function(fit, theta, information, error, method) {
  fit[c("theta", "information", "mc_covariance", "method")] <- list(
    theta,
    information,
    error,
    method
  )
  fit$maxlogpl <- log_pseudolikelihood(fit)
  fit
}

is_valid_at <- function(fit, theta) is_integrable(fit$interaction, theta[fit$is_interaction])

# The fit with the coefficients that stop it from being simulated set to 0.
valid_start <- function(fit) {
  check_estimated(fit, "The likelihood")
  if (!fit$attained || !all(is_estimated(fit))) {
    abort(
      "not_converged",
      "The likelihood has no maximum at finite coefficients, as when there are no close pairs.",
      hint = c(type_notes(fit), "Use Hardcore() for that term or pair, or a larger radius.")
    )
  }
  if (!valid(fit)) {
    theta <- interaction_coef(fit)
    parts <- split_coefficients(fit$interaction, theta)
    theta[rep(!ask_components(fit$interaction, theta, "stable"), lengths(parts))] <- 0
    fit$theta[fit$is_interaction] <- theta
    fit$theta[1] <- fit$theta[1] + log(length(data_rows(fit)) / expected_count(fit))
  }
  fit
}

expected_count <- function(fit) {
  design <- quadrature_design(fit)
  sum(design$weight * exp(linear_predictor(design, fit$theta)))
}

# What does not change between iterations: the domain, and the trend's design on a fine grid.
likelihood_model <- function(fit) {
  check_simulable_trend(fit$first_order)
  X <- data_pattern(fit)
  types <- types_of(X)
  window <- if (fit$rbord > 0) erosion(Window(X), fit$rbord) else Window(X)
  is_free <- is_data_used(fit)
  is_plain <- is_constant_trend(fit$first_order) && is.null(fit$spec$subset) && is.rectangle(window)
  shrink <- min(1, 2 / sqrt(length(types)))
  grid <- if (is_plain) as.mask(window, dimyx = 2) else fine_grid(fit, window, shrink)
  source <- pixel_sources(window, grid)
  centres <- take_sites(pixel_centres(grid), replace_na(source, source[!is.na(source)][1]))
  centres <- if (is.null(types)) centres else with_each_type(centres, types)
  design <- trend_design(fit$first_order, centres)
  is_open <- !is.na(source) & !is.na(row_sums(design$matrix) + design$offset)
  if (!is.null(fit$spec$subset)) {
    is_open <- is_open & subset_rows(fit$spec$subset, centres, fit$first_order$covfunargs)
  }
  design$matrix <- place_rows(
    design$matrix[is_open, , drop = FALSE],
    which(is_open),
    length(is_open)
  )
  design$offset[!is_open] <- -Inf
  list(
    fit = fit,
    grid = grid,
    design = design,
    stages = likelihood_stages(fit, is_free),
    request = list(
      window = core_window(window),
      period = if (!is.null(types)) c(0, length(types), 1),
      types = max(1, length(types)),
      periodic = fit$correction == "periodic",
      track = FALSE,
      summarise = TRUE
    )
  )
}

# The likelihood has one factor, or in a hierarchy one for each type given the earlier ones. Each
# has the points that are `free` and `fixed`, the types that are `open`, and the `observed` trend.
likelihood_stages <- function(fit, is_free) {
  X <- data_pattern(fit)
  stage <- function(free, fixed, open) {
    free <- take_sites(X, free)
    observed <- column_sums(trend_design(fit$first_order, free)$matrix)
    list(free = free, fixed = take_sites(X, fixed), open = open, observed = observed)
  }
  order <- simulation_order(fit$interaction)
  if (is.null(order)) {
    return(list(stage(is_free, !is_free, seq_len(max(1, nlevels(X$marks))))))
  }
  level <- match(as.integer(X$marks), order)
  of_level <- function(k) {
    fixed <- which(level < k | (level == k & !is_free))
    stage(level == k & is_free, fixed[order(level[fixed])], order[k])
  }
  lapply(seq_along(order), of_level)
}

chain_request <- function(model, stage, theta, settings) {
  fit <- model$fit
  trend <- exp(linear_predictor(model$design, theta[!fit$is_interaction]))
  request <- c(
    model$request,
    settings$control[c("p", "q")],
    list(
      terms = core_terms(fit$interaction),
      theta = unname(theta[fit$is_interaction]),
      envelope = lapply(
        asplit(matrix(trend, pixel_count(model$grid)), 2),
        core_raster,
        grid = model$grid
      ),
      x_start = stage$free,
      fixed = stage$fixed,
      seed = draw_seed()
    )
  )
  if (!is.null(settings$start$n)) {
    request[c("x_start", "n_start")] <- list(NULL, sum(settings$start$n))
  }
  with_open_types(request, stage$open)
}

# With `brackets`, chains from a sparse and a dense start must meet.
pilot_length <- function(request, settings, brackets) {
  if (!is.null(settings$control$nrep)) {
    return(list(steps = settings$control$nrep, settled = TRUE))
  }
  run_core(core_run_length, c(request, brackets = brackets), settings$label)
}

longest_pilot <- function(model, theta, settings) {
  of_stage <- function(stage) {
    pilot_length(chain_request(model, stage, theta, settings), settings, TRUE)
  }
  pilots <- do.call(Map, c(c, lapply(model$stages, of_stage)))
  list(steps = max(pilots$steps), settled = all(pilots$settled))
}

# S(simulated) - S(data), with a row for each of `draws` states of each chain.
sample_statistics <- function(model, theta, chains, draws, settings, brackets = FALSE) {
  samples <- lapply(model$stages, sample_stage, model, theta, chains, draws, settings, brackets)
  field <- function(name) lapply(samples, `[[`, name)
  list(
    deviations = Reduce(`+`, field("deviations")),
    chain = rep(seq_len(chains), each = draws),
    steps = max(unlist(field("steps"))),
    is_settled = all(unlist(field("settled")))
  )
}

sample_stage <- function(stage, model, theta, chains, draws, settings, brackets) {
  fit <- model$fit
  request <- c(chain_request(model, stage, theta, settings), nsim = chains)
  length <- pilot_length(request, settings, brackets)
  gap <- ceiling(length$steps / 20)
  request[c("nburn", "nsave", "nrep")] <- list(length$steps, gap, length$steps + gap * (draws - 1))
  runs <- run_core(core_metropolis, request, settings$label)
  observed <- run_core(
    core_metropolis,
    replace(request, c("x_start", "nrep", "nsim"), list(stage$free, 0, 1))
  )[[1]]$statistics
  deviations <- matrix(0, chains * draws, length(theta))
  deviations[, !fit$is_interaction] <- do.call(rbind, lapply(runs, trend_deviations, model, stage))
  of_interaction <- function(run) {
    t(matrix(run$statistics, length(observed), draws + 1)[, -1, drop = FALSE] - observed)
  }
  deviations[, fit$is_interaction] <- do.call(rbind, lapply(runs, of_interaction))
  c(length, list(deviations = deviations))
}

# A simulated point has the covariates of its pixel, as its trend did.
trend_deviations <- function(run, model, stage) {
  of_state <- function(state) {
    free <- take_sites(state, seq_along(state$x) > length(stage$fixed$x))
    rows <- nearest_pixel(model$grid, free)$index + pixel_count(model$grid) * (free[["t"]] %||% 0)
    column_sums(model$design$matrix[rows, , drop = FALSE]) - stage$observed
  }
  matrix(vapply(run$saved[-1], of_state, stage$observed), length(run$saved) - 1, byrow = TRUE)
}
