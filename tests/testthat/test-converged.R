skip_on_cran()

edge <- function(x, y) bdist.points(ppp(x, y, window = Window(gordon), check = FALSE)) <= 3
gordon_fit <- function(interaction, ...) {
  ppm(gordon ~ edge + polynom(x, y, 3), interaction, correction = "none", ...)
}
model2 <- Hybrid(Hardcore(0.846), G = Geyer(1.46, 2))
model3 <- Hybrid(Hardcore(0.846), G = Geyer(1.4, 2), T = Triplets(1.4))

# The plain way to the same limit: very many dummy points, and no weight on the data.
brute_quadrature <- function(X, side) {
  set.seed(1)
  dummy <- as.ppp(stratrand(Frame(X), side, side), Frame(X))[Window(X)]
  new_quad(X, dummy, c(rep(1e-12, X$n) * area(X), rep(area(Frame(X)) / side^2, dummy$n)), list())
}

test_that("isolated discs give the closed form, to any tolerance", {
  # Two close pairs and three lone points. T is 1 in the discs, and 2 in the two lenses.
  X <- ppp(c(0.2, 0.26, 0.7, 0.7, 0.2, 0.5, 0.8), c(0.2, 0.2, 0.2, 0.28, 0.7, 0.7, 0.7))
  lens <- function(d, r = 0.1) 2 * r^2 * acos(d / (2 * r)) - d / 2 * sqrt(4 * r^2 - d^2)
  twice <- lens(0.06) + lens(0.08)
  areas <- c(1 - 7 * pi * 0.01 + twice, 7 * pi * 0.01 - 2 * twice, twice)
  gamma <- uniroot(
    function(g) weighted.mean(0:2, areas * g^(0:2)) - 4 / 7,
    c(0.01, 100),
    tol = 1e-12
  )$root
  exact <- log(c(7 / sum(areas * gamma^(0:2)), gamma))
  for (tol in c(0.01, 1e-4)) {
    fit <- suppressWarnings(ppm(
      X ~ 1,
      Strauss(0.1),
      method = "converged",
      correction = "none",
      tol = tol
    ))
    expect_lt(max(abs(coef(fit) - exact)), tol)
    expect_lte(fit$Q$param$convergence$error, tol)
  }
  hard <- ppm(X[5:7] ~ 1, Hardcore(0.1), method = "converged", rbord = 0.1)
  expect_lt(abs(coef(hard) - log(3 / (0.64 - 3 * pi * 0.01))), 0.01)
})

test_that("the estimate is spatstat's exact one for a Strauss process", {
  for (case in list(list(swedishpines, 9), list(japanesepines, 0.075))) {
    exact <- oracle(exactMPLEstrauss(case[[1]], case[[2]]))
    expect_lt(
      max(abs(
        coef(suppressWarnings(ppm(case[[1]] ~ 1, Strauss(case[[2]]), method = "converged"))) - exact
      )),
      0.01
    )
  }
})

test_that("Gordon Square reaches the true maximum, and the default grid says that it does not", {
  expect_lt(abs(coef(gordon_fit(model2, method = "converged"))[["G."]] - log(4.90)), 0.01)
  third <- gordon_fit(model3, method = "converged")
  expect_lt(max(abs(coef(third)[c("G.", "T.")] - log(c(9.17, 0.0511)))), 0.01)
  expect_output(print(third), "Remaining quadrature error: about 0.00")
  for (fit in list(gordon_fit(model2), gordon_fit(model3))) {
    expect_output(print(fit), "too coarse.*method = \"converged\"")
    expect_output(print(suppressWarnings(summary(fit))), "method = \"converged\"")
  }
  for (fit in list(
    gordon_fit(Poisson()),
    ppm(swedishpines ~ x, Strauss(9), nd = 128),
    ppm(redwood ~ 1, Geyer(0.05, 2), nd = 256)
  )) {
    expect_false(any(grepl("converged", capture.output(print(fit)))))
  }
})

test_that("every interaction converges to the brute-force limit", {
  pines <- affine(swedishpines, diag(2) / 100)
  Q <- brute_quadrature(pines, 500)
  for (case in interaction_cases) {
    fit <- function(X, ...) suppressWarnings(ppm(X ~ x, eval(case$call), rbord = 0.1, ...))
    ours <- fit(pines, method = "converged")
    expect_lt(max(abs(coef(ours) - coef(fit(Q)))), 0.01, label = deparse1(case$call))
  }
})

test_that("jumps in the trend, images, subsets, holes and masks converge too", {
  X <- swedishpines
  image <- as.im(function(x, y) sin(x / 9) + y / 70, Window(X), dimyx = c(13, 17))
  holed <- X[setminus.owin(Window(X), disc(20, c(40, 50)))]
  calls <- alist(
    ppm(Q ~ I(x > 31.37) + I(x + y > 120), Strauss(7)),
    ppm(Q ~ image + offset(x / 90), Geyer(6, 1), correction = "none"),
    ppm(Q ~ y, Strauss(7), subset = x < 61.3 | y > 70)
  )
  for (pattern in list(X, holed, holed[as.mask(Window(holed), dimyx = 40)])) {
    exact <- brute_quadrature(pattern, 700)
    Window(exact$dummy) <- as_exact_window(Window(pattern))
    for (call in calls) {
      limit <- eval(call, list(Q = exact))
      call$method <- "converged"
      ours <- eval(call, list(Q = pattern))
      expect_lt(abs(interaction_coef(ours) - interaction_coef(limit)), 0.01)
      expect_lt(
        max(abs(log(predict(ours, locations = pattern) / predict(limit, locations = pattern)))),
        0.01
      )
      expect_equal(sum(ours$Q$w), area(pattern), tolerance = 1e-5)
    }
  }
})

test_that("the methods of a fit work on a converged one", {
  fit <- ppm(swedishpines ~ x, StraussHard(7), method = "converged")
  limit <- ppm(brute_quadrature(swedishpines, 500) ~ x, StraussHard(7))
  expect_equal(vcov(fit), vcov(limit), tolerance = 0.02)
  expect_equal(
    anova(fit, test = "Chi")$AdjDeviance,
    anova(limit, test = "Chi")$AdjDeviance,
    tolerance = 0.02
  )
  expect_equal(
    anova(update(fit, StraussHard(7)), update(fit, Hybrid(Hardcore(), PairPiece(c(4, 7)))))$Df,
    c(NA, 1)
  )
  expect_s3_class(rmh(fit), "ppp")
  radii <- data.frame(r = c(5, 7, 9))
  profile <- profilepl(radii, Strauss, swedishpines ~ 1, method = "converged")
  expect_lt(max(abs(profile$prof - profilepl(radii, Strauss, limit$Q)$prof)), 0.1)
  expect_identical(profile$fit$method, "converged")
  expect_identical(with_threads(1, coef(update(fit))), with_threads(2, coef(update(fit))))
})

test_that("the work limit gives a warning with the error reached", {
  withr::local_options(hybridppm.max_work = 3e4)
  expect_warning(
    ppm(swedishpines ~ 1, Strauss(7), method = "converged", tol = 1e-7),
    "error of about"
  )
})

test_that("every edge correction converges to the brute-force limit", {
  Q <- brute_quadrature(swedishpines, 400)
  for (correction in c("periodic", "translate", "isotropic")) {
    fit <- function(X, ...) coef(ppm(X ~ I(x / 96), Strauss(7), correction = correction, ...))
    expect_lt(max(abs(fit(swedishpines, method = "converged") - fit(Q))), 0.01)
  }
})

test_that("the fast default quadrature is spatstat's", {
  set.seed(1)
  many <- ppp(runif(2e4, 2, 4), runif(2e4, 0.6, 3.3), c(2, 4), c(0.6, 3.3))[letterR]
  for (X in list(cells, swedishpines, japanesepines, bei, many)) {
    expect_equal(ppm(X ~ 1)$Q, suppressWarnings(quadscheme(X)), tolerance = 1e-12)
  }
})

test_that("a maximum that only the data's own weights hold is reported", {
  fit <- function(...) {
    ppm(gordon ~ 1, Hybrid(Hardcore(), ...), correction = "none", method = "converged")
  }
  unbounded <- "hybridppm_warning_unbounded"
  expect_warning(fit(Geyer(1.47, 2), Geyer(8.06, 4)), class = unbounded)
  expect_warning(fit(Geyer(1.62, 2), Geyer(2.33, 2)), class = unbounded)
  expect_silent(fit(Geyer(1.47, 2)))
  pooled <- function(...) {
    twice <- hyperframe(Y = list(gordon, gordon))
    mppm(Y ~ 1, twice, Hybrid(Hardcore(), ...), method = "converged")
  }
  expect_warning(pooled(Geyer(1.62, 2), Geyer(2.33, 2)), class = unbounded)
  expect_silent(pooled(Geyer(1.47, 2)))
})
