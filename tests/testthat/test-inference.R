skip_on_cran()

X <- swedishpines

test_that("vcov, confint and AIC equal spatstat's", {
  models <- alist(
    ppm(X ~ x + y),
    ppm(X ~ 1),
    ppm(X ~ 1, Strauss(7)),
    ppm(X ~ x * y, StraussHard(9)),
    ppm(X ~ x, Geyer(7.5, 1.5)),
    ppm(X ~ 1, Triplets(12.5)),
    ppm(X ~ 1, DiggleGratton(1, 9)),
    ppm(X ~ y, Hybrid(Strauss(6.5), Geyer(9.5, 2)), correction = "none"),
    ppm(X ~ 1, Strauss(7), correction = "translate"),
    ppm(X ~ x, Strauss(7), subset = y < 70),
    ppm(gordon ~ x, Hybrid(Hardcore(), Geyer(1.5, 2)), correction = "none")
  )
  for (model in models) {
    fits <- eval(bquote(expect_same_fit(.(model))))
    for (fine in c(FALSE, TRUE)) {
      expect_equal(
        vcov(fits$ours, fine = fine, hardcore = FALSE),
        oracle(vcov(fits$theirs, fine = fine)),
        tolerance = 1e-5,
        label = deparse1(model)
      )
    }
    limits <- on_any_grid(confint(fits$ours, hardcore = FALSE))
    expect_equal(limits, oracle(confint(fits$theirs)), tolerance = 1e-5)
    criterion <- extractAIC(fits$ours, hardcore = FALSE)
    expect_equal(criterion, oracle(extractAIC(fits$theirs)), tolerance = 1e-6)
  }
  for (what in c("corr", "fisher")) {
    ours <- vcov(fits$ours, what = what, hardcore = FALSE)
    expect_equal(ours, vcov(fits$theirs, what = what), tolerance = 1e-5)
  }
  expect_equal(vcov(fits$ours, hessian = TRUE), vcov(fits$theirs, hessian = TRUE), tolerance = 1e-5)
  table <- coef(summary(fits$ours, hardcore = FALSE))
  expect_equal(table[-5], coef(summary(fits$theirs))[-5], tolerance = 1e-5)
})

test_that("logistic fits and their variances equal spatstat's on the same dummy points", {
  set.seed(1)
  for (type in c("poisson", "binomial", "stratrand")) {
    Q <- quadscheme.logi(X, dummytype = type, nd = 60)
    for (term in alist(Poisson(), Strauss(7), Hybrid(Hardcore(), Geyer(7.5, 2)))) {
      fits <- on_any_grid(eval(bquote(expect_same_fit(ppm(Q ~ x, .(term), method = "logi")))))
      # spatstat draws a second stratified pattern at random for its small share of the variance.
      tolerance <- if (type == "stratrand") 0.01 else 1e-5
      expect_equal(
        vcov(fits$ours, hardcore = FALSE),
        oracle(vcov(fits$theirs)),
        tolerance = tolerance,
        label = paste(type, deparse1(term))
      )
    }
  }
  expect_equal(
    with_threads(1, coef(on_any_grid(ppm(gordon ~ x, Geyer(1.5, 2), method = "logi")))),
    with_threads(1, coef(oracle(ppm(gordon ~ x, Geyer(1.5, 2), method = "logi")))),
    tolerance = 1e-6
  )
})

coverage <- function(patterns, truth, fit, ...) {
  covers <- function(X) {
    fit <- fit(X)
    abs(coef(fit) - truth) <= qnorm(0.975) * sqrt(diag(vcov(fit, ...)))
  }
  rowMeans(rbind(vapply(patterns, covers, truth > 0)))
}

test_that("95% intervals cover about 95% of the time", {
  skip_unless_long()
  set.seed(2)
  # With 300 patterns the standard error of a coverage is 0.013.
  patterns <- rperfect(strauss_model(100, 0.5, 0.07, square(2)), 300)
  for (method in c("mpl", "logi")) {
    fit <- function(X) {
      ppm(
        X ~ 1,
        Strauss(0.07),
        correction = "none",
        method = method,
        nd = if (method == "mpl") 197 else 60
      )
    }
    expect_lt(max(abs(coverage(patterns, log(c(100, 0.5)), fit) - 0.95)), 0.04)
  }
})

test_that("the hard core term restores the coverage that spatstat's variance loses", {
  skip_unless_long()
  set.seed(3)
  patterns <- rperfect(
    list(cif = "hardcore", par = list(beta = 200, hc = 0.06), w = square(1)),
    300
  )
  fit <- function(X) ppm(X ~ 1, Hardcore(0.06), correction = "none", method = "logi", nd = 50)
  expect_lt(coverage(patterns, log(200), fit, hardcore = FALSE), 0.9)
  expect_lt(abs(coverage(patterns, log(200), fit) - 0.95), 0.04)
})

# spatstat.model 3.2-1 is no oracle here: with one degree of freedom, its mean is about 3.
test_that("the adjusted deviance on one degree of freedom has mean 1 under the null", {
  set.seed(1)
  model <- list(cif = "strauss", par = list(beta = 300, gamma = 0.3, r = 0.06), w = square(1))
  adjusted <- vapply(rmh(model, nsim = 200), FUN.VALUE = 0, function(Y) {
    on_any_grid(anova(ppm(Y ~ x, Strauss(0.06))))$AdjDeviance[2]
  })
  expect_lt(abs(mean(adjusted) - 1), 3 * sqrt(2 / 200))
})

test_that("anova equals spatstat's", {
  same <- function(expr) {
    ours <- suppressWarnings(eval(expr))
    theirs <- oracle_eval(expr, environment())
    expect_equal(
      as.matrix(ours),
      as.matrix(theirs)[, names(ours)],
      tolerance = 1e-4,
      ignore_attr = TRUE,
      label = deparse1(expr)
    )
  }
  same(quote(anova(ppm(X ~ 1), ppm(X ~ x), ppm(X ~ x + y), test = "Chi")))
  same(quote(anova(ppm(X ~ 1), ppm(X ~ x), test = "Rao")))
  same(quote(anova(ppm(X ~ x + y), test = "LR")))
  same(quote(anova(ppm(X ~ 1, Strauss(7)), ppm(X ~ x + y, Strauss(7)), test = "Chi")))
  same(quote(anova(ppm(X ~ 1, Geyer(7.5, 1)), ppm(X ~ x + y, Geyer(7.5, 1)), fine = TRUE)))
  same(quote(anova(ppm(X ~ 1), ppm(X ~ x, Strauss(7)), test = "Chi")))
  same(quote(anova(ppm(X ~ 1, Strauss(7)), ppm(X ~ x, Strauss(7)), adjust = FALSE)))
  expect_bad(anova(ppm(X ~ x), ppm(X ~ y)), "not nested")
  expect_bad(anova(ppm(X ~ 1), ppm(cells ~ x)), "same pattern")
})

test_that("anova sees a Strauss term inside a hybrid or a PairPiece", {
  small <- ppm(X ~ 1, Strauss(9.5))
  in_hybrid <- on_any_grid(anova(small, ppm(X ~ 1, Hybrid(Strauss(6.5), Strauss(9.5)))))
  in_pieces <- on_any_grid(anova(small, ppm(X ~ 1, PairPiece(c(6.5, 9.5)))))
  expect_equal(in_hybrid$AdjDeviance, in_pieces$AdjDeviance)
  expect_gt(in_hybrid$AdjDeviance[2], 0)
})

test_that("maximum likelihood matches a closed form, within its stated Monte Carlo error", {
  set.seed(4)
  # This interaction is too short to matter, so the estimate and its error are those of Poisson.
  Y <- ppp(runif(12), runif(12))
  fit <- ppm(
    Y ~ 1,
    DiggleGatesStibbard(1e-9),
    method = "mle",
    correction = "none",
    nd = 5,
    tol = 0.02
  )
  table <- coef(summary(fit))
  expect_lt(abs(table$Estimate - log(12)), 4 * table$MC.S.E.)
  expect_equal(table$S.E., 1 / sqrt(12), tolerance = 0.06)
  expect_lt(table$MC.S.E., 0.02 * table$S.E.)
})

test_that("at the maximum likelihood estimate the expected statistics are the data's", {
  set.seed(5)
  fit <- ppm(X ~ x, Hybrid(Hardcore(), Strauss(7)), method = "mle", correction = "none")
  statistics <- function(Y) c(Y$n, sum(Y$x), close_pairs(list(Y), 7))
  simulated <- vapply(simulate(fit, 400, expand = 1, nrep = 2e4), statistics, numeric(3))
  # The fit's own Monte Carlo error is 0.05 standard deviations, as is this sample's.
  expect_lt(
    max(abs(rowMeans(simulated) - statistics(X)) / apply(simulated, 1, sd)),
    4 * sqrt(2) * 0.05
  )
  expect_equal(
    unname(sqrt(diag(vcov(fit)))),
    sqrt(diag(solve(cov(t(simulated))))),
    tolerance = 0.15
  )
  expect_output(print(summary(fit)), "MC.S.E.")
})

test_that("a Huang-Ogata step lands near the maximum likelihood estimate", {
  set.seed(6)
  mle <- ppm(X ~ 1, Strauss(7), method = "mle", nd = 128)
  for (ho in list(
    update(mle, method = "ho", nsim = 400, nrmh = 1e4),
    update(mle, method = "mpl", improve.type = "ho", improve.args = list(nsim = 400, nrmh = 1e4))
  )) {
    expect_identical(ho$method, "ho")
    expect_lt(max(abs(coef(ho) - coef(mle)) / sqrt(diag(vcov(mle)))), 0.4)
  }
})

test_that("the likelihood stays within the valid models, and says so", {
  set.seed(7)
  expect_warning(
    fit <- ppm(redwood ~ 1, Strauss(0.1), method = "mle", correction = "none"),
    "edge of the valid"
  )
  expect_equal(unname(coef(fit)), c(log(62), 0), tolerance = 0.01)
  expect_bad(ppm(cells ~ 1, Strauss(0.05), method = "mle"), "no maximum")
})

test_that("gam fits equal spatstat's", {
  skip_if_not_installed("mgcv")
  fits <- expect_same_fit(ppm(X ~ s(x, y, k = 12) + offset(x / 99), StraussHard(7), use.gam = TRUE))
  expect_relative(
    predict(fits$ours, type = "cif", ngrid = 20)$v,
    predict(fits$theirs, type = "cif", ngrid = 20)$v
  )
  expect_s3_class(rmh(fits$ours), "ppp")
})

test_that("unsupported combinations are refused by name", {
  expect_bad(ppm(X ~ 1, method = "VBlogi"), "VBlogi")
  expect_bad(ppm(X ~ 1, Strauss(7), method = "mle", correction = "isotropic"), "isotropic")
  expect_bad(ppm(X ~ s(x), method = "logi", use.gam = TRUE), "use.gam")
  expect_bad(ppm(X ~ 1, tol = 0.1), "`tol`")
  expect_bad(vcov(ppm(cells ~ 1, Strauss(0.05))), "no close pairs")
})
