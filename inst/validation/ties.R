# Tied and shrunken coefficients, among 30 species with log-normal abundances.

source(system.file("validation", "common.R", package = "hybridppm"))

species <- data.frame(code = sprintf("s%02d", 1:30), family = rep(letters[1:6], 5))
side <- 140

# Each pair's coefficient varies by 0.2, and by `shared` for each of its two types.
true_pairs <- function(effect, shared, mean) {
  noise <- matrix(rnorm(900, sd = 0.2), 30)
  noise[lower.tri(noise)] <- t(noise)[lower.tri(noise)]
  own <- rnorm(30, sd = shared)
  theta <- mean[1] + mean[2] * diag(30) + effect * outer(species$family, species$family, `==`)
  `dimnames<-`(theta + noise + outer(own, own, `+`), rep(list(species$code), 2))
}

cases <- list(
  Geyer = list(term = Geyer(4, 2), cif = "geyer", par = list(r = 4, sat = 2), mean = c(-0.05, 0.2)),
  Strauss = list(term = Strauss(4), cif = "strauss", par = list(r = 4), mean = c(-0.6, -0.2))
)

one_forest <- function(case, effect, shared, points, ...) {
  # Types that attract all the others would fill the window, unless the mean is lower.
  theta <- true_pairs(effect, shared, case$mean - c(2 * shared, 0))
  theta <- if (case$cif == "strauss") pmin(theta, 0) else theta
  beta <- points / side^2 * proportions(exp(rnorm(30, sd = 1.2)))
  par <- c(case$par, list(beta = setNames(beta, species$code), gamma = exp(theta)))
  X <- rmh(list(cif = case$cif, par = par, w = square(side)), nrep = 150 * points, verbose = FALSE)
  tied <- function(...) ByType(case$term, tie = ~ within + same(family), traits = species, ...)
  table_of <- function(term) pair_table(ppm(X, ~marks, term, ...))
  fit <- ppm(X, ~marks, tied(shrink = TRUE), ...)
  exact <- ppm(X, ~marks, tied(), ...)
  shrunk <- pair_table(fit)
  plain <- table_of(ByType(case$term))
  truth <- theta[cbind(shrunk$from, shrunk$to)]
  if (identical(attr(shrunk, "measure"), "mixing")) {
    truth <- truth - (diag(theta)[shrunk$from] + diag(theta)[shrunk$to]) / 2
  }
  is_rare <- pmin(shrunk$n.from, shrunk$n.to) < 30 & is.finite(plain$estimate)
  misses <- function(fit) prod(suppressMessages(confint(fit, "same(family)")) - effect) > 0
  c(
    missed = misses(fit),
    exact = misses(exact),
    covered = mean(shrunk$gamma.low < exp(truth) & exp(truth) < shrunk$gamma.high),
    finite = mean(is.finite(shrunk$estimate + shrunk$std.error)),
    shrunk = sum((shrunk$estimate - truth)[is_rare]^2),
    plain = sum((plain$estimate - truth)[is_rare]^2),
    spread = spreads(fit)$estimate[2],
    estimate = coef(fit)[["same(family)"]]
  )
}

study <- function(name, effect, runs, shared = 0, points = 1500, ...) {
  one <- function() list(suppressWarnings(one_forest(cases[[name]], effect, shared, points, ...)))
  runs <- do.call(rbind, lapply(replicates(runs, one), `[[`, 1))
  mean <- colMeans(runs)
  ratio <- mean[["shrunk"]] / mean[["plain"]]
  print_row(
    c(
      c(name, c(..., "default")[1], format(points, big.mark = ","), effect, shared, nrow(runs)),
      vapply(100 * mean[c("missed", "exact", "covered")], span, "", 1),
      vapply(c(ratio, mean[c("spread", "estimate")]), span, "", 2)
    ),
    is_credible(sum(runs[, "missed"]), nrow(runs), c(0.02, 0.08)) &&
      isTRUE(all(mean[["covered"]] >= 0.9, mean[["finite"]] == 1, ratio <= 0.5))
  )
}

set.seed(31)
print_heading(
  "Shrunken pairs, and the coefficient of same(family)",
  c(
    c("Term", "Method", "Activity", "Effect", "Types' spread", "Runs", "Missed (%)"),
    c("Without shrink", "Pairs covered (%)", "Rare pairs' error", "Spread", "Estimate")
  )
)
study("Geyer", 0, 100)
study("Geyer", -0.3, 100)
study("Geyer", 0, 50, shared = 0.1)
study("Geyer", -0.3, 50, method = "conditional")
study("Strauss", -0.3, 50, points = 5000)
study("Geyer", 0, 50, points = 600)
finish()
