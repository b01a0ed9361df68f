skip_on_cran()

test_that("standard errors times the root of n stay constant above 46,340 points", {
  set.seed(1)
  # For a Poisson pattern the variance of log gamma is 2 / (n m), with m neighbours on average.
  for (n in c(2e4, 1.2e5)) {
    r <- sqrt(1 / (pi * n))
    fit <- muffling("invalid_model", ppm(uniform_points(n) ~ 1, Strauss(r), method = "converged"))
    expect_relative(sqrt(n * diag(vcov(fit))), sqrt(c(3, 2)), 0.04)
  }
  events <- uniform_events(1e5)
  r <- (2 * pi * 1e5)^(-1 / 3)
  fit <- muffling("invalid_model", ppm(events ~ 1, StraussST(r, r)))
  expect_relative(sqrt(length(data_rows(fit)) * diag(vcov(fit))), sqrt(c(3, 2)), 0.04)
  expect_lt(max(abs(coef(fit) - c(log(1e5), 0)) / sqrt(diag(vcov(fit)))), 4)
})

test_that("the border estimate of K is right for 100,000 points", {
  set.seed(2)
  fit <- ppm(uniform_points(1e5) ~ 1)
  r <- c(0, 0.002, 0.004)
  expect_warning(Kcom(fit, r, correction = "border"), "too coarse for this diagnostic")
  table <- expect_silent(Kcom(update(fit, method = "converged"), r, correction = "border"))
  expect_relative(table$border, pi * table$r^2, 0.02)
  expect_relative(table$bcom, pi * table$r^2, 0.02)
})

test_that("the hard core term has its closed form where the cores are far apart", {
  # The score's variance is n + n beta v, for cores of volume v.
  X <- ppp(rep(1:4, 4) / 5, rep(1:4, each = 4) / 5)
  added <- function(fit) (vcov(fit, what = "fisher")[[1]] - 16) / (16 * exp(coef(fit)[[1]]))
  for (correction in c("none", "periodic")) {
    expect_equal(added(ppm(X ~ 1, Hardcore(0.05), correction = correction)), pi * 0.05^2)
  }
  Q <- quadscheme(X)
  tabulated <- ppm(Q ~ 0 + one, Hardcore(0.05), data = data.frame(one = rep(1, n.quad(Q))))
  expect_equal(added(tabulated), pi * 0.05^2)
  events <- stpattern(X, rep(10, 16), c(0, 20))
  expect_equal(added(ppm(events ~ 1, HardcoreST(0.05, 2))), pi * 0.05^2 * 4)
  days <- stpattern(X, rep(10, 16), c(0, 20), step = 1)
  expect_equal(added(ppm(days ~ 1, HardcoreST(0.05, 2))), pi * 0.05^2 * 5)
})

test_that("with a hard core, a slope's interval covers and its tests hold their level", {
  set.seed(3)
  model <- list(cif = "hardcore", par = list(beta = 400, hc = 0.05), w = square(1))
  z <- vapply(rmh(model, nsim = 200, expand = 1), FUN.VALUE = numeric(3), function(X) {
    fit <- ppm(X ~ x, Hardcore(0.05), nd = 64)
    errors <- sqrt(c(vcov(fit)[2, 2], vcov(fit, hardcore = FALSE)[2, 2]))
    c(coef(fit)[[2]] / errors, sqrt(on_any_grid(anova(fit))$AdjDeviance[2]))
  })
  # The mean of 200 squared normals has a standard error of 0.1.
  expect_lt(max(abs(rowMeans(z^2)[c(1, 3)] - 1)), 0.3)
  expect_gt(mean(z[2, ]^2), 1.8)
})

test_that("a space-time hard core has its term too", {
  skip_unless_long()
  set.seed(4)
  par <- list(beta = 2000, r = 0.07, q = 0.07)
  model <- list(cif = "hardcorest", par = par, w = square(1), period = c(0, 1))
  z <- vapply(rmh(model, nsim = 200), FUN.VALUE = numeric(2), function(events) {
    fit <- ppm(events ~ t, HardcoreST(0.07, 0.07), method = "logi", nd = 20)
    coef(fit)[[2]] / sqrt(c(vcov(fit)[2, 2], vcov(fit, hardcore = FALSE)[2, 2]))
  })
  expect_lt(abs(mean(z[1, ]^2) - 1), 0.3)
  expect_gt(mean(z[2, ]^2), 1.4)
})

test_that("every use of the variance takes `hardcore`", {
  fit <- ppm(cells ~ x, Hardcore(0.08), method = "converged")
  at <- data.frame(x = 0.5, y = 0.5)
  uses <- function(...) {
    c(
      diff(confint(fit, ...)[2, ]),
      tidy(fit, ...)$std.error[2],
      coef(summary(fit, ...))$S.E.[2],
      predict(fit, locations = at, se = TRUE, ...)$se,
      AIC(fit, ...),
      anova(fit, test = "Chi", ...)$`Pr(>Chi)`[2],
      score_test(fit, expression(y), ...)$p.value,
      -profilepl(data.frame(hc = 0.08), Hardcore, cells ~ x, aic = TRUE, ...)$prof
    )
  }
  expect_true(all(uses() > uses(hardcore = FALSE)))
})
