skip_on_cran()

geyer_model <- function(beta, gamma, r, sat) {
  list(cif = "geyer", par = list(beta = beta, gamma = gamma, r = r, sat = sat), w = square(1))
}

test_that("a likelihood fit simulates its own count, whatever its edges", {
  set.seed(1)
  for (case in list(c("~1", "none"), c("~x", "none"), c("~1", "periodic"))) {
    trend <- as.formula(case[1])
    fit <- ppm(cells, trend, Strauss(0.13), method = "mle", correction = case[2], tol = 0.02)
    expect_mean(counts(simulate(fit, 150)), 42)
  }
  fit <- update(fit, correction = "none")
  expect_mean(counts(attr(envelope(fit, nsim = 99, savepatterns = TRUE), "simpatterns")), 42)
  expect_lt(mean(counts(rmh(fit, nsim = 50, expand = c(distance = 0.26)))), 39)
})

test_that("a covariate that misses part of the window is named, with its share", {
  fit <- ppm(bei ~ elev + x, data = bei.extra)
  beyond <- owin(c(800, 1800), c(0, 500))
  expect_bad(rmh(fit, w = beyond), "`elev` misses 80%")
  expect_bad(simulate(fit, w = beyond), "`elev` misses 80%")
  expect_bad(predict(fit, type = "count", window = beyond), "`elev` misses 80%")
  expect_silent(rmh(fit, w = square(300)))
  gappy <- as.im(function(x, y) ifelse(x > 0.75, NA, 1 + y), square(1), dimyx = 400)
  expect_warning(rperfect(strauss_model(50, 1, 0.1, trend = gappy)), "`trend` misses 25%")
  expect_warning(simulate(suppressWarnings(ppm(cells ~ gappy))), "`gappy` misses 25%")
})

test_that("a model that rests long in a sparse state is taken to its dense equilibrium", {
  set.seed(2)
  # Chains of 2e7 steps have about 3,200 points, and those of 1e5 about 300.
  expect_silent(patterns <- rmh(geyer_model(30, 2, 0.025, 6), expand = 1, nsim = 2))
  expect_relative(counts(patterns), c(3200, 3200), 0.1)
})

test_that("pilots that never meet give a warning", {
  skip_unless_long()
  set.seed(3)
  # Clumps of seven would dominate, but a chain all but never forms one.
  expect_warning(rmh(geyer_model(20, 10, 1e-5, 6), expand = 1), "did not meet")
})

test_that("a posterior that has not mixed says so when it is made, and when it is printed", {
  set.seed(4)
  expect_warning(
    fit <- bppm(japanesepines ~ x, chains = 2, iter = 40, verbose = FALSE),
    class = "hybridppm_warning_mixing"
  )
  expect_output(print(fit), "mixed poorly")
  expect_silent(update(fit, more = 4000, verbose = FALSE))
})

test_that("the scan finds a strong attraction, at the peak of its own curve", {
  set.seed(5)
  for (X in rmh(geyer_model(40, 3, 0.03, 1), nsim = 4)) {
    scan <- scan_interactions(ppm(X ~ 1), nsim = 39, plot.it = FALSE)
    best <- scan$candidates[1, ]
    expect_lte(best$p.value, 0.05)
    expect_lt(abs(best$r - 0.03), 0.01)
    expect_identical(c(best$term, best$effect), c("Geyer", "attraction"))
    peak <- function(term) with(scan$curves[scan$curves$term == term, ], r[which.max(abs(z))])
    expect_equal(scan$candidates$r, unname(vapply(scan$candidates$term, peak, 0)))
  }
})
