# Maximising the likelihood that a sample of simulated statistics estimates.

tilted_weights <- function(deviations, delta) {
  exponent <- drop(deviations %*% delta)
  proportions(exp(exponent - max(exponent)))
}

# The effective share of a sample with these weights.
efficiency <- function(weight) 1 / sum(weight^2) / length(weight)

# The sample, reweighted to the coefficients `delta` away from those that drew it.
tilt <- function(deviations, delta) {
  weight <- tilted_weights(deviations, delta)
  moments <- cov.wt(deviations, weight)
  covariance <- invert(moments$cov, "The simulated statistics")
  list(
    delta = delta,
    weight = weight,
    information = moments$cov,
    covariance = covariance,
    newton = -drop(covariance %*% moments$center),
    efficiency = efficiency(weight)
  )
}

# Newton's method on the importance sampling likelihood, as far as the sample can be trusted.
importance_maximum <- function(deviations, is_valid) {
  here <- tilt(deviations, numeric(ncol(deviations)))
  is_trusted <- function(delta) efficiency(tilted_weights(deviations, delta)) >= 0.25
  for (iteration in 1:30) {
    if (sum(here$newton * (here$information %*% here$newton)) < 1e-10) {
      return(c(here, outcome = if (here$efficiency > 0.5) "near" else "far"))
    }
    trials <- lapply(0.7^(0:60), function(size) here$delta + size * here$newton)
    accepted <- Find(function(delta) is_trusted(delta) && is_valid(delta), trials)
    if (is.null(accepted)) {
      break
    }
    here <- tilt(deviations, accepted)
  }
  if (is_valid(here$delta + 1e-3 * here$newton)) {
    c(here, outcome = "far")
  } else {
    along_boundary(deviations, here, is_valid)
  }
}

# Holds the coefficients that validity blocks, and maximises over the others.
along_boundary <- function(deviations, here, is_valid) {
  nudge <- function(k) replace(here$delta, k, here$delta[k] + 1e-3 * here$newton[k])
  free <- vapply(seq_along(here$delta), function(k) is_valid(nudge(k)), NA)
  mean <- colSums(deviations * here$weight)[free]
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
