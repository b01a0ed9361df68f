# Bias and coverage of 95% intervals for models with types, one of which is rare.

source(system.file("validation", "common.R", package = "hybridppm"))

# `counts` are about the numbers of points in the unit square, and `gamma` is for the `cif`.
study <- function(name, counts, cif, par, interaction, runs, methods) {
  model <- list(cif = cif, par = c(list(beta = counts), par), w = square(1))
  beta <- log(counts)
  truth <- c(beta[1], beta[-1] - beta[1], log(par$gamma[upper.tri(par$gamma, TRUE)]))
  pairs <- which(upper.tri(par$gamma, TRUE), arr.ind = TRUE)
  is_rare <- c(seq_along(counts), pairs[, 2]) == length(counts)
  analyse <- function(method, X) {
    arguments <- list(X ~ marks, interaction, method = if (method != "default") method)
    fit <- suppressWarnings(do.call(ppm, Filter(Negate(is.null), arguments)))
    (coef(fit) - truth) / suppressWarnings(sqrt(diag(vcov(fit))))
  }
  results <- replicates(runs, function() {
    X <- rmh(model, verbose = FALSE, nrep = 150 * sum(counts))
    lapply(methods, analyse, X)
  })
  for (k in seq_along(methods)) {
    z <- vapply(results, `[[`, truth, k)
    for (rows in split(seq_along(truth), is_rare)) {
      given <- rowSums(is.finite(z[rows, ]))
      misses <- rowSums(abs(z[rows, ]) > qnorm(0.975), na.rm = TRUE)
      # The rare type's intervals are wide and few, so they may cover more often than they claim.
      limits <- c(if (is_rare[rows[1]]) 0 else 0.02, 0.08)
      cells <- c(
        name,
        if (is_rare[rows[1]]) "of the rare type" else "the others",
        methods[k],
        ncol(z),
        span(max(abs(apply(z[rows, ], 1, median, na.rm = TRUE))), 2),
        span(100 - 100 * sum(misses) / sum(given), 1),
        span(100 - 100 * misses / given),
        span(100 - 100 * mean(given) / ncol(z))
      )
      # Among many coefficients, a few are extreme by chance.
      is_sound <- mean(mapply(is_credible, misses, given, list(limits))) > 0.95
      print_row(cells, is_sound)
    }
  }
}

within_and_between <- function(size, within, between) {
  matrix(between, size, size) + diag(within - between, size)
}

set.seed(1)
print_heading(
  "Types",
  c("Model", "Coefficients", "Method", "Runs", "Bias", "Coverage", "Its range", "No interval")
)
study(
  "2 types, Strauss",
  c(900, 60),
  "strauss",
  list(gamma = within_and_between(2, 0.5, 0.7), r = 0.04),
  ByType(Strauss(0.04)),
  300,
  c("default", "converged")
)
study(
  "2 types, Strauss and hard core",
  c(900, 60),
  "straush",
  list(gamma = within_and_between(2, 0.7, 1.3), r = 0.05, hc = 0.02),
  ByType(StraussHard(0.05, 0.02)),
  200,
  "default"
)
study(
  "10 types, Geyer",
  c(rep(300, 9), 30),
  "geyer",
  list(gamma = within_and_between(10, 1.3, 0.95), r = 0.025, sat = 2),
  ByType(Geyer(0.025, 2)),
  200,
  "default"
)
finish()
