# Bringing the coefficients near the maximum of the likelihood, by Newton steps from short chains.
#
# Importance sampling cannot see beyond about one standard error, and the pseudolikelihood's
# estimate may be dozens away, or define a model that runs away. The chains go on from step to step,
# and start again from the data if they stray. How their statistics respond to the coefficients is
# measured by how the chains differ at equal times, which a common drift does not inflate.

most_approach_steps <- 60

# It gives `theta`, the chains' `ends`, the `information` if any, and the `gap` between readings.
approach_likelihood <- function(model, settings, usual) {
  fit <- model$fit
  n <- length(data_rows(fit))
  # The mean square of the change in log lambda at the data is delta' curvature delta / n.
  curvature <- weighted_square(data_design(fit)$matrix)
  gap <- ceiling((settings$control$nrep %||% (readings_per_run * 3 * (n + 50))) / readings_per_run)
  here <- list(theta = fit$theta, gap = gap, squares = 0, weight = 0)
  draws <- 6
  enough <- max(12, 2 * length(fit$theta))
  settings$ceilings <- 2 * usual + 100
  for (step in seq_len(most_approach_steps)) {
    plan <- list(chains = mle_chains, first = 2 * gap, gap = gap, draws = draws)
    sample <- unless_overdue(sample_statistics(model, here$theta, plan, settings, here$ends))
    if (is.null(sample)) {
      break
    }
    here <- with_response(here, sample$deviations, curvature)
    prior <- prior_terms(fit, here$theta)
    here$information <- here$information + prior$curvature
    here$ends <- lapply(sample$ends, lapply, function(end) {
      if (length(end$points$x) > settings$ceilings) list(points = NULL) else end
    })
    move <- approach_step(here, sample$deviations, curvature / n, prior$gradient)
    trials <- lapply(2^(0:-3), `*`, move$delta)
    delta <- Find(function(delta) is_valid_at(fit, here$theta + delta), trials)
    if (is.null(delta)) {
      break
    }
    here$theta <- here$theta + delta
    if (move$is_noise && !sample$is_halted) {
      if (draws >= enough) {
        break
      }
      draws <- min(2 * draws, enough)
    }
  }
  here
}

# The spread between chains, with that of earlier steps fading. The `curvature` stands in for the
# directions that so few states have not explored.
with_response <- function(here, deviations, curvature) {
  time <- rep(seq_len(nrow(deviations) / mle_chains), mle_chains)
  spread <- deviations - (rowsum(deviations, time) / mle_chains)[time, , drop = FALSE]
  here$squares <- here$squares / 2 + weighted_square(spread) * mle_chains / (mle_chains - 1)
  here$weight <- here$weight / 2 + nrow(deviations)
  observed <- here$squares / here$weight
  ratio <- median(diag(observed) / diag(curvature), na.rm = TRUE)
  share <- ncol(deviations) / (ncol(deviations) + here$weight / 4)
  here$information <- (1 - share) * observed + share * max(ratio, 0.25) * curvature
  here
}

# Newton's step, cut so that log lambda changes by at most 0.3 at a typical point; and whether the
# chains' disagreement could explain it. `pull` is the gradient of a prior.
approach_step <- function(here, deviations, metric, pull) {
  inverse <- invert(here$information, "The simulated statistics")
  chain <- rep(seq_len(mle_chains), each = nrow(deviations) / mle_chains)
  means <- rowsum(deviations, chain) / (nrow(deviations) / mle_chains)
  mean <- colMeans(means) + pull
  delta <- -drop(inverse %*% mean)
  noise <- sum(inverse * cov(means)) / mle_chains
  change <- sqrt(sum(delta * (metric %*% delta)))
  list(delta = delta * min(1, 0.3 / change), is_noise = -sum(delta * mean) <= 2.5 * noise)
}
