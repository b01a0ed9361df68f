test_that("a pool of one space-time pattern is its fit", {
  set.seed(1)
  X <- uniform_events(300)
  term <- GeyerST(0.1, 0.1, 1)
  alone <- on_any_grid(ppm(X ~ x + poly(t, 2), term, nd = 12))
  pool <- mppm(Y ~ x + poly(t, 2), hyperframe(Y = list(X)), term, nd = 12)
  expect_equal(unname(coef(pool)), unname(coef(alone)), tolerance = 1e-6)
  expect_equal(unname(vcov(pool)), unname(vcov(alone)), tolerance = 1e-5)
  converged <- mppm(Y ~ x + t, hyperframe(Y = list(X)), term)
  expect_equal(unname(coef(converged)), unname(coef(ppm(X ~ x + t, term))), tolerance = 0.02)
})

test_that("patterns with their own periods and windows, or no events, share a rate", {
  set.seed(1)
  within <- function(n, side, end) {
    X <- ppp(runif(n, 0, side), runif(n, 0, side), window = square(side))
    stpattern(X, runif(n, 0, end), c(0, end))
  }
  frame <- hyperframe(Y = list(within(50, 1, 2), within(90, 2, 1), within(0, 1, 4)))
  for (method in c("converged", "mpl")) {
    expect_equal(exp(coef(mppm(Y ~ 1, frame, method = method))[[1]]), 140 / 10, tolerance = 1e-6)
  }
  expect_named(coef(mppm(Y ~ t, frame, GeyerST(0.3, 0.2, 1))), c("(Intercept)", "t", "Interaction"))
})

test_that("pooled space-time fits recover a known truth, and anova takes a common border", {
  set.seed(1)
  model <- function(beta) {
    par <- list(beta = beta, gamma = 0.4, r = 0.12, q = 0.15)
    list(cif = "straussst", par = par, w = square(1), period = c(0, 1))
  }
  patterns <- c(rmh(model(150), nsim = 8), rmh(model(300), nsim = 8))
  frame <- hyperframe(Y = patterns, group = gl(2, 8))
  fit <- mppm(Y ~ group, frame, StraussST(0.12, 0.15))
  truth <- log(c(150, 2, 0.4))
  expect_lt(max(abs(coef(fit) - truth) / sqrt(diag(vcov(fit)))), 3)
  expect_output(print(fit), "duration\\s+0.15")
  expect_warning(table <- anova(mppm(Y ~ group, frame), fit, test = "Chisq"), "common border")
  expect_lt(table[2, "Pr(>Chi)"], 1e-10)
  grid <- expand.grid(r = 0.12, q = c(0.05, 0.15, 0.25))
  profile <- profilepl(grid, StraussST, Y ~ group, data = frame, verbose = FALSE)
  expect_equal(profile$iopt, 2)
  expect_s3_class(simulate(fit)$Sim1[[1]], "stpattern")
})

test_that("the patterns must measure time alike", {
  set.seed(1)
  dated <- function(start, ...) stpattern(uniform_points(30), as.Date(start) + 0:29, ...)
  pool <- function(..., formula = Y ~ 1) mppm(formula, hyperframe(Y = list(...)))
  expect_bad(pool(dated("2020-01-01"), dated("2020-01-01", unit = "weeks")), "unit of time")
  expect_message(pool(dated("2020-01-01"), dated("2021-01-01"), formula = Y ~ t), "own period")
  frame <- hyperframe(Y = list(dated("2020-01-01")))
  expect_bad(mppm(Y ~ 1, frame, Strauss(0.1)), "planar interaction")
  expect_bad(mppm(Y ~ 1, frame, HardcoreST(0.9, 20)), "In pattern \"1\"")
  expect_bad(mppm(Y ~ 1, frame, use.gam = TRUE), "space-time")
})
