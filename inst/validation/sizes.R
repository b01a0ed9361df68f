# Fits with sizes, by the defaults, for known truths whose activity has log-normal sizes.

source(system.file("validation", "common.R", package = "hybridppm"))

# Each has a term for a radius, a `cif` with its `par`, and the `activity` that gives one point.
truths <- list(
  "Strauss, range" = list(term = Strauss, cif = "strauss", gamma = 0.4, activity = 2.1),
  "Strauss, product" = list(
    term = Strauss, cif = "strauss", gamma = 0.5, activity = 2.1, strength = "product"
  ),
  "Geyer, range" = list(
    term = function(r) Geyer(r, 2), cif = "geyer", par = list(sat = 2), gamma = 0.65, activity = 2
  ),
  "Saturated pair, mean, attracting" = list(
    term = function(r) SaturatedPair(r, 2), cif = "satpair", par = list(sat = 2), gamma = 1.3,
    activity = 0.65, strength = "mean"
  ),
  "Strauss and a hard core, range" = list(
    term = function(r) StraussHard(r, r / 2), cif = "straush", gamma = 0.5, activity = 2.3
  )
)

draw <- function(truth, n, types = NULL) {
  r <- sqrt(1.5 / pi / n)
  gamma <- if (is.null(types)) truth$gamma else truth$gamma^(diag(2) / 2 + 0.5)
  beta <- rep(truth$activity * n, max(1, length(types))) / max(1, length(types))
  par <- c(list(beta = beta, gamma = gamma, r = r, size = truth$strength %||% "range"), truth$par)
  par$hc <- if (truth$cif == "straush") r / 2
  law <- function(mean) function(count) rlnorm(count, mean, 0.5)
  sizes <- if (is.null(types)) law(0) else list(law(-0.3), law(0.3))
  model <- list(cif = truth$cif, par = par, w = square(1), sizes = sizes, types = types)
  term <- BySize(truth$term(r), strength = truth$strength)
  list(X = rmh(model, verbose = FALSE), term = term, theta = log(gamma))
}

`%||%` <- function(a, b) if (is.null(a)) b else a

sizes_of <- function(X) if (is.data.frame(marks(X))) marks(X)$size else marks(X)

# Whether a two-sample Kolmogorov-Smirnov test tells a simulation's sizes from the data's.
sizes_differ <- function(fit, X) {
  simulated <- sizes_of(simulate(fit, drop = TRUE, progress = FALSE))
  suppressWarnings(ks.test(simulated, sizes_of(X))$p.value) < 0.05
}

one_type <- function(truth, n, smooth = TRUE, ...) {
  drawn <- draw(truth, n)
  term <- if (smooth) drawn$term else BySize(truth$term(drawn$term$par$r), smooth = FALSE)
  fit <- suppressWarnings(ppm(drawn$X, ~1, term, ...))
  z <- (coef(fit)[["Interaction"]] - drawn$theta) / sqrt(vcov(fit)["Interaction", "Interaction"])
  list(z = z, points = nobs(fit), differs = sizes_differ(fit, drawn$X))
}

two_types <- function(truth, n, ...) {
  drawn <- draw(truth, n, c("small", "large"))
  fit <- suppressWarnings(ppm(drawn$X, ~marks, ByType(drawn$term), ...))
  table <- suppressWarnings(suppressMessages(pair_table(fit)))
  theta <- drawn$theta[cbind(1, 1:2)][1 + (table$from != table$to)]
  if (fit$method == "conditional") {
    table <- table[table$from != table$to, ]
    theta <- drawn$theta[1, 2] - drawn$theta[1, 1]
  }
  z <- (table$estimate - theta) / table$std.error
  list(z = z, points = nobs(fit), differs = sizes_differ(fit, drawn$X))
}

study <- function(name, count, analyse, must_hold = TRUE) {
  runs <- replicates(count, analyse)
  column <- function(name) unlist(lapply(runs, `[[`, name))
  z <- matrix(column("z"), ncol = length(runs))
  missed <- !(abs(z) < qnorm(0.975)) %in% TRUE
  dim(missed) <- dim(z)
  is_sound <- holds(missed, logical(length(runs))) &&
    is_credible(sum(column("differs")), length(runs), c(0, 0.05))
  shown <- c(span(rowMeans(z), 2), span(100 - 100 * rowMeans(missed)))
  shown <- c(shown, span(100 * mean(column("differs"))))
  print_row(c(name, round(mean(column("points"))), length(runs), shown), is_sound || !must_hold)
}

set.seed(1)
print_heading("Sizes", c("Truth", "Points", "Runs", "Bias", "Coverage", "Sizes differ"))
for (n in c(300, 1e4)) {
  count <- if (n < 1000) 300 else 100
  for (name in names(truths)) study(name, count, function() one_type(truths[[name]], n))
  study("Two types, Strauss, range", count, function() two_types(truths[[1]], n))
  labels <- function() two_types(truths[[1]], n, method = "conditional")
  study("The same, conditional", count, labels)
}
study("Strauss, range, `\"mle\"`", 100, function() one_type(truths[[1]], 300, method = "mle"))
# This row shows what the spline is for, so it has no rate to reach.
study("Strauss, range, `smooth = FALSE`", 40, function() one_type(truths[[1]], 1e4, FALSE), FALSE)

check <- function(truth, term = NULL) {
  drawn <- draw(truth, 600)
  fit <- suppressWarnings(ppm(drawn$X, ~1, term %||% drawn$term))
  list(check_fit(fit, verbose = FALSE)$p.value <= 0.05)
}
print_heading("check_fit with sizes, at 600 points", c("Truth", "Fitted", "Runs", "Rejected"))
by_gap <- BySize(Strauss(sqrt(1.5 / pi / 600)), strength = "gap")
checks <- list(
  list("Strauss, range", "the same", NULL, c(0.02, 0.08), 150),
  list("Strauss, product", "the same", NULL, c(0.02, 0.08), 150),
  list("Strauss, range", "by \"gap\"", by_gap, c(0.9, 1), 30)
)
for (row in checks) {
  rejected <- unlist(replicates(row[[5]], function() check(truths[[row[[1]]]], row[[3]])))
  is_sound <- is_credible(sum(rejected), length(rejected), row[[4]])
  print_row(c(row[[1]], row[[2]], length(rejected), span(100 * mean(rejected))), is_sound)
}

finish()
