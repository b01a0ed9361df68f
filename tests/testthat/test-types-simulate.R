radii <- matrix(c(0.06, 0.08, 0.08, 0.05), 2)
gamma <- matrix(c(0.4, 0.7, 0.7, 0.2), 2)
beta <- c(a = 150, b = 60)
model <- list(
  cif = "straussm",
  par = list(beta = beta, gamma = gamma, radii = radii),
  w = square(0.5)
)
count_of <- function(patterns, type) vapply(patterns, function(X) sum(X$marks == type), 0)

test_that("straussm has spatstat's law, whatever the proposals", {
  set.seed(1)
  control <- list(nrep = 4000, expand = 1, p = 0.2)
  theirs <- oracle(
    rmh(
      c(model, list(types = names(beta))),
      list(n.start = 20),
      control,
      nsim = 150,
      verbose = FALSE
    )
  )
  ours <- rmh(model, control = replace(control, "p", 0.8), nsim = 600, ptypes = c(0.9, 0.1))
  for (type in names(beta)) {
    expect_mean(count_of(ours, type), count_of(theirs, type))
  }
  expect_mean(close_pairs(ours, 0.07), close_pairs(theirs, 0.07))
  draw <- function(threads) {
    with_threads(threads, rmh(model, nsim = 3, nrep = 500, saveinfo = FALSE))
  }
  expect_identical(draw(1), draw(2))
})

test_that("a trend may differ by type, in a list or in a fit", {
  set.seed(2)
  slopes <- list(function(x, y) exp(3 * x), as.im(function(x, y) 1 + y, square(0.5)))
  term <- with_lift(MultiStrauss(radii), names(beta))
  theta <- log(gamma[-2])
  at <- function(u) beta[u$marks] * ifelse(u$marks == "a", exp(3 * u$x), 1 + u$y)
  by_list <- rmh(c(model, list(trend = slopes)), nsim = 150, nrep = 4000)
  expect_innovations(by_list, term, theta, at)
  both <- function(x, y, m) ifelse(m == "a", exp(3 * x), 1 + y)
  expect_innovations(
    rperfect(c(replace(model, "w", list(square(0.3))), trend = both), 150),
    term,
    theta,
    at
  )

  fit <- suppressWarnings(ppm(by_list[[1]] ~ marks * x, term, correction = "none"))
  fit <- with_theta(fit, c(5, -1, 2, theta, -4))
  at <- function(u) exp(ifelse(u$marks == "a", 5 + 2 * u$x, 4 - 2 * u$x))
  expect_innovations(rmh(fit, nsim = 300, nrep = 4000, p = 0.8), term, theta, at)
})

test_that("with a fixed total, types change; with fixall, they do not", {
  set.seed(3)
  free <- list(cif = "poisson", par = list(beta = beta), w = square(1))
  expect_mean(count_of(rmh(free, list(n.start = 21), p = 1, nrep = 500, nsim = 400), "b"), 6)
  fixed <- rmh(model, list(n.start = c(12, 5)), p = 1, fixall = TRUE, nrep = 3000, nsim = 400)
  expect_true(all(count_of(fixed, "a") == 12 & count_of(fixed, "b") == 5))
  # The same law, by weighting independent points.
  statistic <- function(X) {
    close <- pairdist(X) <= radii[X$marks, X$marks] & upper.tri(diag(17))
    c(sum(close), prod(gamma[X$marks, X$marks][close]))
  }
  draws <- replicate(
    4000,
    statistic(ppp(runif(17) / 2, runif(17) / 2, marks = factor(rep(1:2, c(12, 5))), check = FALSE))
  )
  chain <- vapply(fixed, function(X) statistic(X)[1], 0)
  expect_lt(abs(mean(chain) - weighted.mean(draws[1, ], draws[2, ])), 0.5)
  expect_gt(mean(draws[1, ]) - mean(chain), 2)
  expect_bad(rmh(model, fixall = TRUE), "p = 1")
  expect_s3_class(attr(rmh(model, nrep = 1000, nsave = 500), "saved")[[2]]$marks, "factor")
})

test_that("types that are held stay, and the others have their conditional law", {
  set.seed(4)
  start <- rmh(model, expand = 1)
  patterns <- rmh(model, start, fixtypes = "b", nsim = 300, nrep = 3000)
  expect_identical(coords(split(patterns[[9]])$b), coords(split(start)$b))
  term <- with_lift(MultiStrauss(radii), names(beta))
  kept <- c(1, 3)
  expect_innovations(patterns, term, log(gamma[-2]), function(u) beta[u$marks], kept)
  expect_bad(rmh(model, fixtypes = "b"), "x.start")
})

test_that("a hierarchy is simulated in its order, and may attract", {
  set.seed(5)
  for (cross in c(0.5, 1.5)) {
    ordered <- model
    ordered$par[c("archy", "gamma")] <- list(c("b", "a"), replace(gamma, 2:3, cross))
    process <- as_process(ordered)
    patterns <- if (cross < 1) {
      rperfect(ordered, 120)
    } else {
      rmh(ordered, nsim = 120, nrep = 3000, expand = 1)
    }
    expect_innovations(patterns, process$interaction, process$theta, function(u) beta[u$marks])
    expect_mean(
      count_of(patterns, "b"),
      counts(rperfect(strauss_model(60, 0.2, 0.05, square(0.5)), 1000))
    )
  }
  expect_bad(rperfect(ordered), "inhibitory")
  expect_bad(rmh(ordered, patterns[[1]], fixtypes = "a"), "earliest")
  expect_bad(rmh(replace(model, "par", list(ordered$par[1:3]))), "a with b")
})

test_that("an envelope of a fit has types", {
  set.seed(6)
  fit <- ppm(amacrine ~ marks, ByType(Strauss(0.06), "within"))
  band <- envelope(
    fit,
    spatstat.explore::Kcross,
    3,
    fix.marks = TRUE,
    savepatterns = TRUE,
    nrep = 2e4
  )
  expect_identical(table(attr(band, "simpatterns")[[3]]$marks), table(amacrine$marks))
})
