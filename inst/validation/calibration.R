# Simulation-based calibration of bppm() (Talts et al., 2018). If parameters come from the prior and
# data from the model, the rank of each true value among posterior draws is uniform.
#
# Usage: Rscript calibration.R [replicates] [voronoi] [perfect] [inner] [importance]

suppressMessages(library(hybridppm))

calibration_priors <- list(
  "(Intercept)" = prior_uniform(3.5, 4.5),
  x = prior_normal(0, 0.5),
  Interaction = prior_uniform(-1.5, 0),
  r = prior_uniform(0.04, 0.08),
  hc = prior_uniform(0.005, 0.03)
)

# The ranks, from 0 to 19, for one replicate.
calibration_ranks <- function(thin, ...) {
  truth <- c(runif(1, 3.5, 4.5), rnorm(1, 0, 0.5), runif(3, c(-1.5, 0.04, 0.005), c(0, 0.08, 0.03)))
  pattern <- rperfect(list(
    cif = "straush",
    par = list(beta = exp(truth[1]), gamma = exp(truth[3]), r = truth[4], hc = truth[5]),
    trend = function(x, y) exp(truth[2] * x),
    w = owin(c(-0.5, 0.5), c(-0.3, 0.3))
  ))
  fit <- bppm(
    Q ~ x,
    StraussHard(0.06, 0.005),
    calibration_priors,
    data = list(Q = pattern),
    chains = 1,
    iter = 200 + 19 * thin,
    warmup = 200,
    dimyx = 32,
    verbose = FALSE,
    ...
  )
  draws <- unclass(posterior::as_draws_matrix(fit))[thin * (1:19), names(calibration_priors)]
  colSums(sweep(draws, 2, truth, "<"))
}

# The same for a Voronoi trend. Its parameters are the number of tiles and the activity at two
# places.
partition_ranks <- function(thin) {
  window <- owin(c(-0.5, 0.5), c(-0.3, 0.3))
  count <- qpois(runif(1, dpois(0, 2), 1), 2)
  centres <- ppp(runif(count, -0.5, 0.5), runif(count, -0.3, 0.3), window = window)
  heights <- rlnorm(count, 4.3, 0.5)
  activity <- function(x, y) {
    heights[nncross(ppp(x, y, window = window, check = FALSE), centres, what = "which")]
  }
  places <- data.frame(x = c(-0.3, 0.2), y = c(0, 0.1))
  truth <- c(runif(2, c(-1.5, 0.04), c(0, 0.08)), count, activity(places$x, places$y))
  par <- list(beta = 1, gamma = exp(truth[1]), r = truth[2])
  fit <- bppm(
    Q ~ voronoi(prior_poisson(2), prior_lognormal(4.3, 0.5)),
    Strauss(0.06),
    calibration_priors[c("Interaction", "r")],
    data = list(Q = rperfect(list(cif = "strauss", par = par, trend = activity, w = window))),
    chains = 1,
    iter = 100 + 19 * thin,
    warmup = 100,
    verbose = FALSE
  )
  draws <- unclass(posterior::as_draws_matrix(fit))[, c("Interaction", "r", "tiles")]
  draws <- cbind(draws, predict(fit, places, summary = FALSE))[thin * (1:19), ]
  colnames(draws)[4:5] <- c("first place", "second place")
  # Ties in the number of tiles fall at random.
  ties <- colSums(sweep(draws, 2, truth, "=="))
  colSums(sweep(draws, 2, truth, "<")) + floor(runif(5) * (ties + 1))
}

# For each parameter, the p-value of a chi-squared test that its ranks are uniform.
calibration_test <- function(ranks, bins) {
  apply(ranks, 1, function(rank) chisq.test(tabulate(rank %/% (20 / bins) + 1, bins))$p.value)
}

if (sys.nframe() == 0) {
  source(system.file("validation", "common.R", package = "hybridppm"))
  arguments <- commandArgs(TRUE)
  # Each chain is too short to pass alone, but its thinned draws are nearly independent.
  studies <- list(
    voronoi = function() partition_ranks(12),
    perfect = function() calibration_ranks(30),
    inner = function() calibration_ranks(30, perfect = FALSE),
    importance = function() calibration_ranks(30, method = "importance")
  )
  for (name in if (length(arguments) > 1) arguments[-1] else names(studies)) {
    set.seed(1)
    ranks <- replicates(
      as.numeric(c(arguments, 1000)[1]),
      function() list(suppressWarnings(studies[[name]]()))
    )
    cat("\n", name, "\n", sep = "")
    print(round(calibration_test(sapply(ranks, unlist), 10), 3))
  }
}
