# Monte Carlo maximum likelihood (Geyer and Thompson, 1992), and the one Newton step towards it of
# Huang and Ogata (1999).
#
# The likelihood is that of the points in the domain of the fit, given the points outside it. So the
# border correction conditions on the border, and "none" takes the process as confined to its
# window.

# Independent chains in each sample. The spread of their `mle_batches` gives the Monte Carlo error.
mle_chains <- 4
mle_batches <- 5
most_mle_iterations <- 40

improve_once <- function(fit, settings) {
  model <- likelihood_model(valid_start(without_grid_bias(fit)))
  chains <- settings$nsim %||% 100
  if (chains <= length(fit$theta) + 1) {
    abort("argument", "`nsim` must be well above the number of coefficients.")
  }
  theta <- model$fit$theta
  pilots <- pilot_lengths(model, theta, settings, TRUE)
  sample <- sample_statistics(model, theta, pilots$steps, chains, 1, settings)
  step <- tilt(sample$deviations, 0 * theta)
  # The simulated information has a relative error of about sqrt(2 / chains), and so has the step.
  error <- sqrt(2 / chains * max(step$newton^2 / diag(step$covariance)))
  if (!all(pilots$settled)) {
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
  if (length(better) && !anyNA(better)) with_coef(fit, unname(better)) else fit
}

# Small samples bring the coefficients near, and then larger ones pin them down. Each sample's
# chains go on from the last's.
maximise_likelihood <- function(fit, settings) {
  model <- likelihood_model(valid_start(without_grid_bias(fit)))
  theta <- model$fit$theta
  tol <- settings$tol %||% 0.05
  least <- max(4, length(theta), ceiling(settings$nsim / mle_chains / mle_batches))
  size <- least
  pilots <- pilot_lengths(model, theta, settings, FALSE)
  kept <- ends <- NULL
  is_checked <- FALSE
  for (iteration in seq_len(most_mle_iterations)) {
    draws <- size * mle_batches
    sample <- sample_statistics(model, theta, pilots$steps, mle_chains, draws, settings, ends)
    ends <- sample$ends
    kept <- join_samples(kept, sample$deviations, size)
    move <- importance_maximum(
      kept$deviations,
      function(delta) is_valid_at(model$fit, theta + delta)
    )
    error <- monte_carlo_covariance(kept, move)
    noise <- sqrt(max(diag(error) / diag(move$covariance)))
    if (move$outcome != "far" && !is_checked) {
      pilots <- recheck_pilots(pilots, pilot_lengths(model, theta + move$delta, settings, TRUE))
      is_checked <- TRUE
      if (pilots$is_longer) {
        move$outcome <- "far"
        ends <- NULL
      }
    }
    if (is_last_move(move$outcome, noise <= tol, all(pilots$settled))) {
      break
    }
    wanted <- nrow(kept$deviations) / (mle_chains * mle_batches) * (noise / tol)^2
    if (move$outcome == "near" && move$efficiency > 0.85) {
      size <- wanted * 1.1 - nrow(kept$deviations) / (mle_chains * mle_batches)
    } else {
      theta <- theta + move$delta
      size <- if (move$outcome == "near") 0.6 * wanted else 1.25 * size
      move$delta <- 0
      kept <- NULL
    }
    size <- ceiling(min(max(size, least), 50 * least))
  }
  warn_about_likelihood(move$outcome, noise, tol, all(pilots$settled))
  finish_likelihood(fit, theta + move$delta, move$information, error, "mle")
}

# The chains start from the data, and may have stayed near them only for want of time.
recheck_pilots <- function(before, after) {
  after$is_longer <- all(after$settled) && any(after$steps > 4 * before$steps)
  if (after$is_longer) after else replace(after, "steps", list(before$steps))
}

is_last_move <- function(outcome, is_precise, is_settled) {
  outcome == "boundary" || (outcome == "near" && (is_precise || !is_settled))
}

# Samples at the same coefficients make one. A batch has its share of `size` states from each.
join_samples <- function(kept, deviations, size) {
  batch <- rep(seq_len(mle_chains * mle_batches), each = size)
  list(deviations = rbind(kept$deviations, deviations), batch = c(kept$batch, batch))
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
