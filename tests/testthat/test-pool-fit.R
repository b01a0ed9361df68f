striders <- hyperframe(Y = waterstriders, g = factor(c("a", "b", "b")), z = c(1, 2, 4))
striders$Z <- lapply(1:3, function(k) {
  as.im(function(x, y) sin(x * k / 10), Window(waterstriders[[k]]))
})
cells_on_off <- hyperframe(Y = list(amacrine, amacrine[square(1)]), g = factor(c("a", "b")))
quiet <- function(code) muffling(c("invalid_model", "quadrature", "heterogeneity"), code)

test_that("coefficients and their names are spatstat's", {
  calls <- alist(
    mppm(Y ~ 1, striders),
    mppm(Y ~ x, striders, PairPiece(c(2, 4, 5)), iformula = ~ Interaction * g),
    mppm(Y ~ 1, striders, Hybrid(Hardcore(0.5), Strauss(3), b = Geyer(5, 2)), nd = 20),
    mppm(Y ~ Z * g, striders, Hybrid(a = Strauss(3), b = PairPiece(c(5, 6))), rbord = 6),
    mppm(Y ~ id, striders, StraussHard(3, 0.5), iformula = ~ Interaction:g, weights = 1:3),
    mppm(Y ~ polynom(x, y, 2), striders, hyperframe(s = Geyer(4, 1)), iformula = ~ s * (g + z)),
    mppm(Y ~ scale(z) + poly(x, 2), striders, Hardcore(0.5), correction = "periodic"),
    mppm(Y ~ 1, striders, hyperframe(s = lapply(3:5, Strauss)), iformula = ~ s:id),
    mppm(
      Y ~ 1,
      striders,
      hyperframe(none = Poisson(), s = Strauss(3), p = PairPiece(c(3, 5))),
      iformula = ~ ifelse(id == 1, none, (id == 2) * s) + I((id == 3) * p)
    ),
    mppm(
      Y ~ marks * g,
      cells_on_off,
      MultiStrauss(matrix(0.06, 2, 2)),
      iformula = ~ Interaction * g,
      nd = 20
    )
  )
  for (call in calls) {
    ours <- quiet(eval(call))
    theirs <- oracle_eval(call, environment())
    expect_s3_class(ours, "hmppm")
    expect_identical(names(coef(ours)), names(coef(theirs)))
    expect_relative(coef(ours), coef(theirs))
    if (is.null(call$weights)) expect_relative(ours$maxlogpl, theirs$maxlogpl)
  }
})

test_that("copies of one pattern divide its variance, pairs and hard core included", {
  cases <- list(
    list(swedishpines, ~x, StraussHard(9, 2)),
    list(amacrine, ~marks, Hybrid(MultiHard(matrix(0.008, 2, 2)), Geyer(0.05, 1)))
  )
  for (case in cases) {
    one <- ppm(case[[1]], case[[2]], case[[3]])
    copies <- hyperframe(Y = rep(case[1], 3))
    three <- mppm(case[[2]], copies, case[[3]], rbord = one$rbord)
    expect_relative(coef(three), coef(one))
    for (settings in list(list(), list(hardcore = FALSE), list(fine = TRUE))) {
      expect_relative(
        3 * do.call(vcov, c(list(three), settings)),
        do.call(vcov, c(list(one), settings))
      )
    }
    expect_equal(vcov(update(three, weights = 5)), vcov(three))
  }
})

test_that("the variance sums spatstat's terms for each pattern", {
  fit <- mppm(Y ~ x, striders, Strauss(4), rbord = 4, weights = c(1, 2, 1))
  terms <- lapply(waterstriders, function(X) {
    theta <- coef(fit)
    oracle(vcov(ppm(X ~ x, Strauss(4)), new.coef = theta, what = "internals"))
  })
  total <- function(name, by) Reduce(`+`, Map(`*`, lapply(terms, `[[`, name), by))
  inverse <- solve(total("A1", c(1, 2, 1)))
  expect_relative(vcov(fit), inverse %*% total("Sigma", c(1, 4, 1)) %*% inverse)
})

test_that("patterns that share nothing get their own fits, by every method", {
  separate <- function(...) {
    quiet(mppm(Y ~ id - 1, striders, Strauss(4), iformula = ~ Interaction:id, rbord = 4, ...))
  }
  alone <- lapply(
    waterstriders,
    function(X) ppm(X ~ 1, Strauss(4), method = "converged", tol = 1e-3)
  )
  limit <- c(t(vapply(alone, coef, numeric(2))))
  se <- c(t(vapply(alone, function(fit) sqrt(diag(vcov(fit))), numeric(2))))
  converged <- separate(method = "converged", tol = 0.003)
  expect_lt(max(abs(coef(converged) - limit)), 0.004)
  expect_relative(sqrt(diag(vcov(converged))), se, 0.01)
  set.seed(1)
  logistic <- separate(method = "logi", nd = 100)
  expect_lt(max(abs(coef(logistic) - limit) / se), 0.15)
  expect_relative(diag(vcov(logistic)), diag(vcov(converged, fine = TRUE)), 0.1)
  expect_equal(pair_table(converged)$estimate[1:3], unname(coef(converged)[4:6]))
})

test_that("Hardcore() has one distance, and a broken one names its pattern", {
  closest <- vapply(waterstriders, minnndist, 0)
  fit <- mppm(Y ~ 1, striders, Hardcore())
  distances <- vapply(subfits(fit), function(fit) fit$interaction$par$hc, 0)
  expect_equal(unname(distances), rep(min(closest) * 110 / 111, 3))
  expect_bad(
    mppm(Y ~ 1, striders, Hardcore(1.001 * min(closest))),
    paste0("In pattern \"", which.min(closest), "\"")
  )
  apart <- hyperframe(Y = list(amacrine[square(0.5)], amacrine[owin(c(0.5, 1.6), 0:1)]))
  cores <- subfits(mppm(Y ~ marks, apart, MultiHard(), nd = 10))[[1]]$interaction$par$hradii
  shared <- suppressWarnings(mppm(Y ~ marks, apart, ByType(StraussHard(0.06))))
  expect_equal(
    unique(lifted_cores(shared$model$interactions[[1]])),
    minnndist(amacrine),
    tolerance = 0.01
  )
  least <- min(vapply(apart$Y, function(X) minnndist(split(X)$on), 0))
  expect_equal(cores["on", "on"], least, tolerance = 0.01)
})

test_that("subfits, predictions, residuals and simulations use each pattern's own model", {
  call <- quote(mppm(Y ~ Z + g, striders, Strauss(4), iformula = ~ Interaction * g))
  fit <- eval(call)
  theirs <- oracle_eval(call, environment())
  theta <- unname(coef(fit))
  own <- subfits(fit)[[2]]
  expect_equal(unname(coef(own)), c(theta[1:3], theta[4] + theta[5]))
  expect_equal(vcov(own)[4, 4], sum(vcov(fit)[4:5, 4:5]))
  expect_relative(unlist(fitted(fit)), unlist(fitted(theirs)))
  expect_equal(sum(vapply(residuals(fit), integral, 0)), 0, tolerance = 1e-6)
  expect_equal(sum(vapply(subfits(fit), logLik, 0, warn = FALSE)), fit$maxlogpl)

  at <- data.frame(x = 20, y = 30)
  near <- sum(crossdist(as.ppp(at, square(50)), waterstriders[[3]]) <= 4)
  trend <- exp(theta[1] + theta[2] * striders$Z[[3]][at] + theta[3])
  values <- predict(fit, locations = at)
  expect_equal(c(values$trend[[3]], values$cif[[3]]), trend * exp(c(0, near * sum(theta[4:5]))))
  swapped <- predict(
    fit,
    newdata = hyperframe(Z = striders$Z[c(3, 3)], g = c("b", "a")),
    locations = at
  )
  expect_equal(unname(unlist(swapped$trend)), trend / exp(c(0, theta[3])))
  expect_bad(predict(fit, newdata = hyperframe(Z = striders$Z, g = "c")), "`g` has the value \"c\"")

  draws <- simulate(fit, 2, seed = 1, nrep = 2000)
  expect_equal(dim(draws), 3:2)
  expect_identical(
    coords(draws$Sim2[[1]]),
    coords(simulate(subfits(fit)[[1]], 2, 1, nrep = 2000)[[2]])
  )
})

test_that("the tests of one pattern are those of ppm()", {
  one <- hyperframe(Y = list(swedishpines))
  large <- mppm(Y ~ x + y, one, Strauss(9), rbord = 9)
  for (test in c("Chisq", "score")) {
    ours <- quiet(anova(update(large, ~1, Poisson()), large, test = test))
    single <- quiet(
      anova(ppm(swedishpines ~ 1, rbord = 9), ppm(swedishpines ~ x + y, Strauss(9)), test = test)
    )
    expect_equal(ours, single, tolerance = 1e-5, ignore_attr = "heading")
  }
  expect_equal(AIC(large), AIC(ppm(swedishpines ~ x + y, Strauss(9))))
  expect_bad(anova(large, update(large, ~ I(x^2) + y + I(y^2))), "not nested")

  fit <- mppm(Y ~ g, striders, Strauss(4))
  by_contrast <- quiet(anova(fit, update(fit, iformula = ~ Interaction * g)))
  by_group <- quiet(anova(fit, update(fit, iformula = ~ Interaction:g)))
  expect_equal(by_group, by_contrast, tolerance = 1e-5, ignore_attr = "heading")
})

test_that("a profile compares fits with one border", {
  radii <- data.frame(r = c(2, 4, 6))
  profile <- profilepl(radii, Strauss, Y ~ g, striders, iformula = ~ Interaction:g)
  each <- function(r) {
    quiet(mppm(Y ~ g, striders, Strauss(r), iformula = ~ Interaction:g, rbord = 6))$maxlogpl
  }
  expect_equal(profile$prof, vapply(radii$r, each, 0))
  expect_equal(profilepl(radii, Strauss, profile$fit)$prof, profile$prof)
  expect_output(print(profile), "Optimum: r = .*3 patterns")
  expect_warning(profilepl(data.frame(hc = c(1, 5)), Hardcore, Y ~ 1, data = striders), "row 2")
})

test_that("a saved fit works in a new process, and any way of sharing the work gives one result", {
  skip_on_cran()
  work <- function(data) {
    set.seed(1)
    fit <- hybridppm::mppm(Y ~ Z, data, hybridppm::Strauss(4), method = "logi")
    list(fit = fit, values = list(coef(fit), vcov(fit), runif(1)))
  }
  environment(work) <- globalenv()
  expected <- work(striders)
  again <- function(fit) {
    loadNamespace("hybridppm")
    list(vcov(fit), coef(update(fit, ~ . + x)), predict(fit, ngrid = 4)$cif[[2]]$v)
  }
  environment(again) <- globalenv()
  expect_equal(callr::r(again, list(expected$fit)), again(expected$fit))
  old <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(old))
  expect_equal(work(striders)$values, expected$values, tolerance = 1e-10)
})

test_that("spatstat gets its random effects, and its functions take our fit", {
  skip_without_oracle()
  expect_message(
    capture.output(theirs <- mppm(Y ~ 1, striders, Strauss(4), random = ~ 1 | id, nd = 8)),
    "Using spatstat.model::mppm"
  )
  expect_false(inherits(theirs, "hmppm"))
  expect_bad(mppm(Y ~ 1, striders, random = ~ 1 | id, method = "logi"), "`cluster = ~ subject`")
  test <- function(fit) oracle(quadrat.test(fit, nx = 2))$p.value
  expect_equal(test(mppm(Y ~ g, striders)), test(oracle(mppm(Y ~ g, striders))), tolerance = 1e-5)
})

test_that("bad models are refused with their cause", {
  fit <- function(...) mppm(Y ~ 1, striders, ...)
  expect_bad(mppm(Z ~ 1, striders), "Use `Y`")
  expect_bad(fit(Strauss(3), iformula = ~g), "does not use `Interaction`")
  expect_bad(fit(Strauss(3), iformula = ~ Interaction:Z), "only numbers and factors")
  expect_bad(fit(Strauss(3), iformula = ~ I(Interaction^2)), "an interaction times")
  expect_bad(fit(hyperframe(a = Strauss(3), b = Geyer(3, 1))), "must choose")
  expect_bad(fit(hyperframe(a = Strauss(3), b = Geyer(3, 1)), iformula = ~ a + b), "Use Hybrid")
  expect_bad(fit(hyperframe(a = list(Strauss(3), Geyer(3, 1), Strauss(3)))), "column `a`")
  expect_bad(fit(hyperframe(a = lapply(1:2, Strauss))), "2 rows, but there are 3")
  expect_bad(fit(weights = 1:2), "each of the 3 patterns")
  expect_bad(fit(cluster = ~patient), "`patient`")
  expect_bad(fit(cluster = c(1, 1, 1)), "at least two")
  expect_bad(fit(method = "mle"), "`method`")
  expect_bad(fit(rbord = 40), "No data point")
  expect_bad(mppm(Y ~ rank(x), striders), "depends on the other places")
})

test_that("a weight of 0 leaves a pattern out", {
  fit <- mppm(Y ~ x, striders, Strauss(4), rbord = 4, weights = c(1, 0, 1))
  without <- mppm(Y ~ x, striders[c(1, 3), ], Strauss(4), rbord = 4)
  expect_equal(coef(fit), coef(without), tolerance = 1e-6)
  expect_equal(vcov(fit), vcov(without), tolerance = 1e-6)
  expect_bad(mppm(Y ~ x, striders, weights = 0), "0 or more")
})

test_that("spatstat's functions take a subfit, and a pooled fit made inside a function", {
  skip_if_not_installed("spatstat.model")
  local_fit <- function(frame) mppm(Y ~ id + x, frame, Strauss(4), rbord = 4)
  fit <- local_fit(striders)
  second <- subfits(fit)[[2]]
  expect_equal(as.vector(fitted(as.ppm(second))), as.vector(fitted(second)))
  expect_s3_class(eval(getCall(fit)$data, emptyenv()), "hyperframe")
})

test_that("a hyperframe's dates are numbers, and its ordered factors have plain contrasts", {
  days <- c(0, 5, 30)
  frame <- hyperframe(Y = waterstriders, g = ordered(c("a", "b", "b")), days = days)
  frame$date <- as.Date("2020-01-01") + days
  expect_named(coef(mppm(Y ~ g, frame)), c("(Intercept)", "gb"))
  expect_equal(coef(mppm(Y ~ date, frame))[[2]], coef(mppm(Y ~ days, frame))[[2]], tolerance = 1e-6)
})
