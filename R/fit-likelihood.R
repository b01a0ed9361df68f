# Monte Carlo maximum likelihood (Geyer and Thompson, 1992), and the one Newton step towards it of
# Huang and Ogata (1999).
#
# The likelihood is that of the points in the domain of the fit, given the points outside it. So the
# border correction conditions on the border, and "none" takes the process as confined to its
# window.

# Independent chains in each sample. The spread of their `mle_batches` gives the Monte Carlo error.
mle_chains <- 4
mle_batches <- 5
mle_groups <- mle_chains * mle_batches
most_mle_iterations <- 40

improve_once <- function(fit, settings) {
  model <- likelihood_model(valid_start(without_grid_bias(fit)))
  chains <- settings$nsim %||% 100
  if (chains <= length(fit$theta) + 1) {
    abort("argument", "`nsim` must be well above the number of coefficients.")
  }
  theta <- model$fit$theta
  local_deadline(settings$max_seconds %||% Inf)
  settings$ceilings <- runaway_ceilings(usual_total(model$fit))
  sample <- unless_overdue({
    pilots <- pilot_lengths(model, theta, settings, TRUE)
    plan <- list(chains = chains, first = pilots$steps, gap = 1, draws = 1)
    list(if (all(pilots$steps > 0)) sample_statistics(model, theta, plan, settings))
  })
  if (is.null(sample)) {
    return(unfinished_likelihood(fit))
  }
  sample <- sample[[1]]
  if (!isFALSE(sample$is_halted)) {
    abort(
      "runaway",
      "The model at which the Huang-Ogata step starts piles up far more points than the data have.",
      hint = "Use `method = \"mle\"`."
    )
  }
  step <- tilt(with_prior(join_samples(NULL, sample$deviations), fit, theta), 0 * theta)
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

# A `sample` that was drawn at `theta`.
with_prior <- function(sample, fit, theta) {
  c(sample, prior = function(delta) prior_terms(fit, theta + delta))
}

# In a large pattern the grid's bias is many standard errors, which one step cannot undo.
without_grid_bias <- function(fit) {
  better <- if (has_fixed_quadrature(fit)) quadrature_bias(fit)$better
  if (length(better) && !anyNA(better)) with_coef(fit, unname(better)) else fit
}

# The number of points that the fit should have.
usual_total <- function(fit) max(nobs(fit), if (!is_fitted_to_counts(fit)) expected_count(fit))

# Short chains take the coefficients from `start` to near the maximum, and then ever larger samples
# pin them down.
maximise_likelihood <- function(fit, settings, start = without_grid_bias(fit)) {
  model <- likelihood_model(valid_start(start))
  local_deadline(settings$max_seconds %||% Inf)
  usual <- usual_total(model$fit)
  here <- approach_likelihood(model, settings, usual)
  settings$ceilings <- runaway_ceilings(usual)
  settings$tol <- settings$tol %||% 0.05
  here$least <- here$size <- max(4, length(here$theta), ceiling(settings$nsim / mle_groups))
  for (iteration in seq_len(settings[["iterations"]] %||% most_mle_iterations)) {
    following <- unless_overdue(likelihood_iteration(here, model, settings))
    if (is.null(following)) {
      return(unfinished_likelihood(fit, here))
    }
    here <- following
    if (is_last_move(here$outcome, here$noise <= settings$tol, all(here$pilots$settled))) {
      break
    }
  }
  warn_about_likelihood(here$outcome, here$noise, settings$tol, all(here$pilots$settled))
  finish_likelihood(fit, here$theta, here$information, here$error, "mle")
}

# One more sample of `size` states for each batch, and the maximum that all those `kept` give.
likelihood_iteration <- function(here, model, settings) {
  here$pilots <- here$pilots %||% pilot_lengths(model, here$theta, settings, FALSE)
  # A pilot that ran away gives no steps.
  steps <- here$pilots$steps
  plan <- list(
    chains = mle_chains,
    first = ceiling(steps / if (is.null(here$ends)) 1 else 3),
    gap = ceiling(steps / readings_per_run),
    draws = here$size * mle_batches
  )
  sample <- if (all(steps > 0)) sample_statistics(model, here$theta, plan, settings, here$ends)
  if (!isFALSE(sample$is_halted)) {
    here[c("outcome", "noise", "pilots")] <- list("runaway", Inf, list(settled = FALSE))
    return(here)
  }
  kept <- join_samples(here$kept, sample$deviations, mle_groups)
  is_valid <- function(delta) is_valid_at(model$fit, here$theta + delta)
  move <- importance_maximum(with_prior(kept, model$fit, here$theta), is_valid)
  error <- monte_carlo_covariance(kept, move)
  distance <- sum(move$delta * (move$information %*% move$delta))
  found <- list(
    is_noise = distance < 6 * sum(move$information * error),
    theta = here$theta + move$delta,
    ends = sample$ends,
    kept = weighted_sample(kept, move$weight),
    outcome = move$outcome,
    information = move$information,
    error = error,
    noise = sqrt(max(diag(error) / diag(move$covariance)))
  )
  here[names(found)] <- found
  with_next_size(with_checked_pilots(here, model, settings), settings$tol)
}

# The chains start from the data, and may have stayed near them only for want of time. A caller
# that `checks` the fit will see that for itself.
with_checked_pilots <- function(here, model, settings) {
  if (here$outcome == "far" || isTRUE(here$is_checked) || isTRUE(settings[["checks"]])) {
    return(here)
  }
  after <- pilot_lengths(model, here$theta, settings, TRUE)
  here$is_checked <- TRUE
  here$pilots$settled <- after$settled
  if (all(after$settled) && any(after$steps > 4 * here$pilots$steps)) {
    here[c("pilots", "outcome", "ends", "is_noise")] <- list(after, "far", NULL, FALSE)
  }
  here
}

# A sample is most useful near the maximum, so each is at most a few times all those before it.
with_next_size <- function(here, tol) {
  if (here$outcome == "far" && isTRUE(here$is_noise)) {
    # Slow chains give a sample that is too small for so many coefficients.
    size <- 1.5 * here$size
  } else if (here$outcome == "far") {
    here$kept <- NULL
    size <- max(1.25 * here$size, here$least)
  } else {
    have <- effective_size(here$kept$weight) / mle_groups
    size <- max(have * min(1.1 * (here$noise / tol)^2 - 1, 3), here$least / 3)
  }
  here$size <- ceiling(min(size, 50 * here$least))
  here
}

is_last_move <- function(outcome, is_precise, is_settled) {
  outcome %in% c("boundary", "runaway") || (outcome == "near" && (is_precise || !is_settled))
}

# The fit as far as `max_seconds` let it come: `here`, or if no sample was drawn, its start.
unfinished_likelihood <- function(fit, here = NULL) {
  if (!is.null(here$information)) {
    fit <- finish_likelihood(fit, here$theta, here$information, here$error, "mle")
  }
  fit$unfinished <- TRUE
  warn("unfinished", unfinished_note(fit), hint = "Raise `max_seconds`.")
  fit
}

unfinished_note <- function(fit) {
  if (isTRUE(fit[["unfinished"]])) {
    paste(
      "The fit is unfinished: `max_seconds` stopped it",
      if (is.null(fit$information)) {
        "before its first step, so the estimate is still the pseudolikelihood's."
      } else {
        "short of the maximum of the likelihood, so its estimate and errors may be wrong."
      }
    )
  }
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
  if (has_spreads(fit)) {
    fit$spreads$inflation <- 1
  }
  fit[c("theta", "information", "mc_covariance", "method")] <- list(
    theta,
    information - prior_terms(fit, theta)$curvature,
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
