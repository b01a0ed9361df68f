# Maximising the likelihood that a sample of simulated statistics estimates.

# A sample has `deviations`, S(simulated) - S(data), and their `weight`, which sums to 1.
tilted_weights <- function(sample, delta) {
  exponent <- drop(sample$deviations %*% delta) + log(sample$weight)
  proportions(exp(exponent - max(exponent)))
}

effective_size <- function(weight) sum(weight)^2 / sum(weight^2)

# The share of a sample's effective size that is left with other weights.
efficiency <- function(sample, weight) effective_size(weight) / effective_size(sample$weight)

# States from several runs make one sample. Each `part` counts by its effective size.
weighted_sample <- function(sample, weight) {
  of_part <- function(weight) proportions(weight) * effective_size(weight)
  sample$weight <- proportions(stats::ave(pmax(weight, 1e-100), sample$part, FUN = of_part))
  sample
}

# `kept`, with more states from the same coefficients. Each of `batches` gets a run of them.
join_samples <- function(kept, deviations, batches = 1) {
  more <- nrow(deviations)
  sample <- list(
    deviations = rbind(kept$deviations, deviations),
    batch = c(kept$batch, rep(seq_len(batches), each = more / batches)),
    part = c(kept$part, rep(length(kept$part), more))
  )
  weighted_sample(sample, c(kept$weight, rep(1, more)))
}

# What a shrunken fit's prior takes from the log likelihood at `theta`: its `gradient`, and its
# `curvature`. They are 0 for any other fit.
prior_terms <- function(fit, theta) {
  if (!has_spreads(fit)) {
    return(list(gradient = 0, curvature = 0))
  }
  curvature <- penalty_of(fit) / fit$spreads$inflation
  list(gradient = drop(curvature %*% theta), curvature = curvature)
}

# The sample, reweighted to the coefficients `delta` away from its own. It may have a `prior`, which
# gives prior_terms() there.
tilt <- function(sample, delta) {
  weight <- tilted_weights(sample, delta)
  mean <- drop(weight %*% sample$deviations)
  centred <- sample$deviations - rep(mean, each = length(weight))
  prior <- if (is.null(sample$prior)) prior_terms(NULL) else sample$prior(delta)
  information <- weighted_square(centred, weight) / (1 - sum(weight^2)) + prior$curvature
  gradient <- mean + prior$gradient
  covariance <- invert(information, "The simulated statistics")
  list(
    delta = delta,
    weight = weight,
    information = information,
    covariance = covariance,
    gradient = gradient,
    newton = -drop(covariance %*% gradient),
    efficiency = efficiency(sample, weight)
  )
}

# Newton's method on the importance sampling likelihood, as far as the sample can be trusted.
importance_maximum <- function(sample, is_valid) {
  here <- tilt(sample, numeric(ncol(sample$deviations)))
  is_trusted <- function(delta) efficiency(sample, tilted_weights(sample, delta)) >= 0.25
  for (iteration in 1:30) {
    if (sum(here$newton * (here$information %*% here$newton)) < 1e-10) {
      return(c(here, outcome = if (here$efficiency > 0.5) "near" else "far"))
    }
    trials <- lapply(0.7^(0:60), function(size) here$delta + size * here$newton)
    accepted <- Find(function(delta) is_trusted(delta) && is_valid(delta), trials)
    if (is.null(accepted)) {
      break
    }
    here <- tilt(sample, accepted)
  }
  if (is_valid(here$delta + 1e-3 * here$newton)) {
    c(here, outcome = "far")
  } else {
    along_boundary(here, is_valid)
  }
}

# Holds the coefficients that validity blocks, and maximises over the others.
along_boundary <- function(here, is_valid) {
  nudge <- function(k) replace(here$delta, k, here$delta[k] + 1e-3 * here$newton[k])
  free <- vapply(seq_along(here$delta), function(k) is_valid(nudge(k)), NA)
  mean <- here$gradient[free]
  step <- -drop(
    invert(here$information[free, free, drop = FALSE], "The simulated statistics") %*% mean
  )
  size <- sqrt(-sum(step * mean))
  delta <- replace(here$delta, free, here$delta[free] + step / max(1, size))
  if (is_valid(delta)) {
    here$delta <- delta
  }
  c(here, outcome = if (size < 0.3 && here$efficiency > 0.5) "boundary" else "far")
}

monte_carlo_covariance <- function(sample, move) {
  centred <- sweep(sample$deviations, 2, colSums(sample$deviations * move$weight))
  by_batch <- rowsum(centred * move$weight, sample$batch) %*% move$covariance
  crossprod(by_batch) * nrow(by_batch) / (nrow(by_batch) - 1)
}
