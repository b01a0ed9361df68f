# Simulation-based calibration of bppm() (Talts et al., 2018). If parameters come from the prior and
# data from the model, the rank of each true value among posterior draws is uniform.
#
# Usage: Rscript calibration.R [replicates]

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

# For each parameter, the p-value of a chi-squared test that its ranks are uniform.
calibration_test <- function(ranks, bins) {
  apply(ranks, 1, function(rank) chisq.test(tabulate(rank %/% (20 / bins) + 1, bins))$p.value)
}

if (sys.nframe() == 0) {
  replicates <- as.numeric(c(commandArgs(TRUE), 1000)[1])
  settings <- list(
    "perfect draws" = list(),
    "inner chain" = list(perfect = FALSE),
    importance = list(method = "importance")
  )
  set.seed(1)
  test <- function(setting) {
    # Each chain is too short to pass alone, but its thinned draws are nearly independent.
    ranks <- suppressWarnings(replicate(replicates, do.call(calibration_ranks, c(30, setting))))
    calibration_test(ranks, 10)
  }
  print(round(t(vapply(settings, test, numeric(5))), 3))
}
