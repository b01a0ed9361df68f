expect_same_profile <- function(call, env = parent.frame()) {
  call <- substitute(call)
  ours <- eval(call, env)
  call$verbose <- FALSE
  theirs <- oracle_eval(call, env)
  expect_relative(ours$prof, theirs$prof, 1e-7)
  testthat::expect_identical(ours[c("param", "iopt")], theirs[c("param", "iopt")])
  testthat::expect_identical(ours$fit$rbord, theirs$fit$rbord)
  testthat::expect_identical(names(coef(ours$fit)), names(coef(theirs$fit)))
  expect_relative(coef(ours$fit), coef(theirs$fit))
  invisible(ours)
}

test_that("profiles equal spatstat's", {
  radii <- data.frame(r = seq(3, 12, by = 1.5))
  expect_same_profile(profilepl(radii, Strauss, swedishpines ~ 1))
  expect_same_profile(profilepl(radii, StraussHard, swedishpines, ~x, rbord = 13, nd = 40))
  expect_same_profile(profilepl(data.frame(r = c(0.05, 0.08, 0.11)), Strauss, cells ~ 1))
  pairs <- expand.grid(r = c(1.2, 1.5, 2), sat = c(1, 2.5))
  hybrid <- oracle(function(r, sat) Hybrid(Hardcore(0.8), Geyer(r, sat)))
  expect_same_profile(profilepl(pairs, hybrid, gordon ~ polynom(x, y, 2), correction = "none"))
})

test_that("parameters of covariate functions are profiled too", {
  edge <- function(x, y, t) bdist.points(ppp(x, y, window = Window(gordon), check = FALSE)) <= t
  data <- list(edge = edge)
  thresholds <- data.frame(t = seq(2, 5, by = 0.5))
  profile <- expect_same_profile(profilepl(
    thresholds,
    Poisson,
    gordon ~ edge + polynom(x, y, 3),
    data = data
  ))
  expect_equal(profile$param$t[profile$iopt], 3)
  both <- expand.grid(t = c(3, 4), r = c(1.2, 1.5), sat = 2)
  expect_same_profile(profilepl(both, Geyer, gordon ~ edge, data = data, correction = "none"))
})

test_that("each candidate's solution in Rust agrees with its glm fit", {
  grid <- expand.grid(a = c(4, 7), b = c(5, 7, 9))
  f <- function(a, b) Hybrid(Hardcore(), A = Strauss(a), B = Strauss(b))
  profile <- profilepl(grid, f, swedishpines ~ x * y + offset(x / 100))
  for (i in seq_len(nrow(grid))) {
    fit <- suppressWarnings(ppm(
      swedishpines ~ x * y + offset(x / 100),
      f(grid$a[i], grid$b[i]),
      rbord = 9
    ))
    expect_relative(profile$prof[i], logLik(fit, warn = FALSE), 1e-10)
    expect_equal(unlist(profile$allcoef[i, ]), coef(fit), tolerance = 1e-7)
  }
})

test_that("batches cover each possible candidate once, within the budget", {
  grid <- list(
    trend = c(1, 2, 1, 2, 1),
    members = list(1:2, 2:3, 3L, 1L, 4L),
    is_possible = c(TRUE, TRUE, TRUE, TRUE, FALSE),
    facts = list(dimension = rep(1, 4))
  )
  expect_equal(plan_batches(grid, 1000, 1), list(c(1, 3, 2, 4)))
  expect_equal(plan_batches(grid, 15, 1), list(c(1, 3), c(2, 4)))
  expect_equal(plan_batches(grid, 1, 1), list(1, 3, 2, 4))
})

test_that("a hard core that the data break scores -Inf, with a warning", {
  candidates <- data.frame(hc = c(0.06, 0.08, 0.09))
  expect_warning(profile <- profilepl(candidates, Hardcore, cells ~ 1), "row 3")
  expect_equal(profile$iopt, 2)
  expect_equal(profile$prof[3], -Inf)
  expect_bad(profilepl(data.frame(hc = 0.2), Hardcore, cells ~ 1), "every candidate")
})

test_that("profiles do not depend on the number of threads", {
  run <- function() profilepl(expand.grid(r = 3:8, sat = 1:2), Geyer, bei ~ x)$prof
  expect_identical(with_threads(1, run()), with_threads(2, run()))
})

test_that("profiles print and plot", {
  profile <- profilepl(expand.grid(r = c(0.04, 0.05, 0.08), sat = 1:2), Geyer, redwood ~ 1)
  expect_output(print(profile), "Optimum: r = 0.0., sat = 2")
  withr::local_pdf(NULL)
  plot(profile)
  expect_equal(par("usr")[3:4], extendrange(profile$prof, f = 0.04))
  plot(profile, coeff = "Interaction", xvariable = "sat")
  expect_equal(par("usr")[1:2], extendrange(1:2, f = 0.04))
})

test_that("bad grids are refused by name", {
  expect_bad(profilepl(1:3, Strauss, cells ~ 1), "`s`")
  expect_bad(profilepl(data.frame(r = 0.1), Strauss(0.1), cells ~ 1), "`f`")
  expect_bad(profilepl(data.frame(r = 0.1), Geyer, cells ~ 1), "`sat`")
  expect_bad(profilepl(data.frame(r = 0.1, k = 2), Strauss, cells ~ 1), "`k`")
  expect_bad(profilepl(data.frame(r = c(0.1, NA)), Strauss, cells ~ 1), "`r`")
})
