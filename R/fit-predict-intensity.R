# The Poisson-saddlepoint approximation to the intensity of a fit.

# Solves lambda = beta exp(-lambda G), where G is the integral of 1 less the pair factor over the
# plane.
fitted_intensity <- function(fit, beta) {
  if (is_poisson(fit$interaction)) {
    return(beta)
  }
  cost <- if (all(describe_interaction(fit$interaction)$pairwise)) exclusion_area(fit)
  if (!isTRUE(cost >= 0)) {
    abort(
      "unsupported",
      "The intensity is approximated only for pairwise interactions that repel overall.",
      hint = "Estimate it from simulate(fit, nsim)."
    )
  }
  if (cost == 0) beta else lambert_w(beta * cost) / cost
}

exclusion_area <- function(fit) {
  reach <- reach(fit, epsilon = 1e-9)
  radii <- unlist(lapply(components(fit$interaction), `[[`, "par"))
  edges <- sort(unique(c(reach * (0:4096 / 4096)^2, radii[radii > 0 & radii < reach])))
  middles <- (edges[-1] + edges[-length(edges)]) / 2
  -sum(pi * diff(edges^2) * expm1(log_pair_factor(fit$interaction, interaction_coef(fit), middles)))
}

# The root of w exp(w) = z, for z >= 0, by Newton's method from above.
lambert_w <- function(z) {
  w <- log1p(z)
  for (iteration in 1:30) {
    w <- w - (w - z * exp(-w)) / (1 + w)
  }
  w
}
