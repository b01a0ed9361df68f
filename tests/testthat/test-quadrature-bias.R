skip_on_cran()

said <- function(code) {
  warnings <- capture_warnings(output <- capture.output(print(code)))
  paste(c(warnings, output), collapse = "\n")
}

corrected <- function(text) as.numeric(sub(".*\n  Interaction +(\\S+).*", "\\1", text))

test_that("a small bias of many standard errors is told everywhere, with the right value", {
  set.seed(1)
  X <- uniform_points(2e4)
  fit <- muffling("invalid_model", ppm(X ~ 1, Strauss(0.005)))
  truth <- coef(muffling("invalid_model", update(fit, method = "converged")))[[2]]
  expect_gt(coef(fit)[[2]], 0.06)
  expect_lt(abs(truth), 4 * sqrt(vcov(fit)[2, 2]))
  texts <- c(
    said(fit),
    said(summary(fit)),
    said(confint(fit)),
    said(tidy(fit)),
    said(anova(ppm(X ~ 1, rbord = 0.005), fit))
  )
  expect_match(texts, "too coarse.*method = \"converged\"")
  expect_lt(max(abs(corrected(texts) - truth)), 0.001)
  expect_warning(confint(fit), class = "hybridppm_warning_quadrature")
})

test_that("every kind of fit on a grid is checked", {
  set.seed(2)
  X <- uniform_points(3000)
  Q <- quadscheme(X)
  table <- data.frame(z = coords(union.quad(Q))$x)
  fits <- suppressWarnings(list(
    ppm(X ~ x, Strauss(0.012), correction = "translate"),
    ppm(Q ~ z, Strauss(0.012), data = table),
    ppm(X ~ s(x), Strauss(0.012), use.gam = TRUE),
    ppm(uniform_events(2000) ~ 1, StraussST(0.04, 0.04), nd = 20)
  ))
  for (fit in fits) {
    se <- suppressWarnings(sqrt(vcov(fit)["Interaction", "Interaction"]))
    expect_gt(coef(fit)[["Interaction"]], 2 * se)
    expect_lt(abs(corrected(said(fit))), 3 * se)
  }
  # A Poisson fit is biased too, by a covariate that is finer than its grid.
  stripes <- as.im(function(x, y) (x * 32) %% 1 < 0.25, square(1), dimyx = 256)
  expect_output(print(ppm(uniform_points(200) ~ stripes)), "too coarse.*stripesTRUE")
  expect_false(grepl("coarse", said(ppm(X ~ x + y))))
})

test_that("the space-time default finds no interaction among independent events", {
  set.seed(3)
  z <- replicate(40, {
    fit <- ppm(uniform_events(2000) ~ 1, GeyerST(0.03, 0.03, 2))
    coef(fit)[[2]] / sqrt(vcov(fit)[2, 2])
  })
  expect_lt(abs(mean(z)), 4 / sqrt(40))
  expect_lt(abs(sd(z) - 1), 4 / sqrt(80))
  events <- uniform_events(200)
  fit <- ppm(events ~ 1, GeyerST(0.1, 0.1, 1))
  methods <- list(fit, update(fit, nd = 10), update(fit, ~t), update(fit, method = "mpl"))
  expect_identical(vapply(methods, `[[`, "", "method"), c("converged", "mpl", "converged", "mpl"))
  expect_identical(with_threads(1, coef(update(fit, ~x))), with_threads(2, coef(update(fit, ~x))))
})

test_that("isolated cylinders give the closed form, with continuous or whole times", {
  # Two pairs at one place each, and three lone events, in cylinders that fill a millionth.
  X <- suppressWarnings(ppp(c(2, 2, 7, 7, 2, 5, 8) / 10, c(2, 2, 2, 2, 7, 7, 7) / 10))
  for (step in c(0, 1)) {
    events <- stpattern(X, c(10, 12, 50, 53, 20, 70, 90), c(0, 100 - step), step = step)
    twice <- pi * 1e-6 * (2 * (10 + step) - 5)
    once <- 7 * pi * 1e-6 * (10 + step) - 2 * twice
    volumes <- c(100 - once - twice, once, twice)
    mean_of <- function(theta) weighted.mean(0:2, volumes * exp(theta * 0:2)) - 4 / 7
    theta <- uniroot(mean_of, c(0, 20), tol = 1e-10)$root
    fit <- suppressWarnings(ppm(events ~ 1, StraussST(0.001, 5), correction = "none"))
    expect_lt(max(abs(coef(fit) - c(log(7 / sum(volumes * exp(theta * 0:2))), theta))), 0.01)
  }
})

test_that("a space-time trend, border and polygon converge to the brute-force limit", {
  set.seed(4)
  X <- ppp(runif(600, 2, 4), runif(600, 0.6, 3.3), c(2, 4), c(0.6, 3.3))[letterR]
  events <- stpattern(X, runif(X$n), c(0, 1))
  sites <- spread_sites(1.5e6, letterR, events$clock)
  Q <- dummy_scheme(events, sites, rep(area(letterR) / length(sites$x), length(sites$x)))
  interaction <- Hybrid(GeyerST(0.05, 0.1, 2), AreaInterST(0.04, 0.05))
  fit <- function(Y) coef(ppm(Y ~ I(x > 3.1) + sin(6 * t), interaction))
  expect_lt(max(abs(fit(events) - fit(Q))), 0.02)
})

test_that("the fires have their separately computed gamma, and a logistic fit says what it lacks", {
  set.seed(5)
  fires <- stpattern(unmark(clmfires), marks(clmfires)$date)
  fires <- fires[period = as.Date(c("2004-01-01", "2007-12-31"))]
  fit <- ppm(fires ~ 1, GeyerST(0.5, 90, 1), correction = "none")
  expect_equal(exp(coef(fit)[[2]]), 10.6, tolerance = 0.01)
  for (nd in list(NULL, 80)) {
    expect_warning(logistic <- update(fit, method = "logi", nd = nd), "rests on its dummy points")
    expect_equal(exp(corrected(said(logistic))), 10.6, tolerance = 0.02)
  }
  expect_warning(ppm(gordon ~ 1, Geyer(1.46, 2), method = "logi"), "rests on its dummy points")
  expect_silent(confint(ppm(swedishpines ~ x, Strauss(7), method = "logi")))
})

test_that("a default grid that is too large does not blame `nd`", {
  spec <- ppm_spec(cells ~ 1)
  spec$X$n <- 3e7
  expect_bad(make_quadrature(spec), "^The default grid")
})

test_that("a Huang-Ogata step does not start from the grid's bias", {
  set.seed(6)
  X <- rperfect(strauss_model(170, 0.5, 0.06, square(6)))
  fit <- ppm(X ~ 1, Strauss(0.06))
  better <- update(fit, method = "converged")
  se <- sqrt(diag(vcov(better)))
  expect_gt(max(abs(coef(fit) - coef(better)) / se), 4)
  expect_lt(max(abs(coef(without_grid_bias(fit)) - coef(better)) / se), 0.2)
})
