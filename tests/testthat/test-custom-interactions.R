pines <- swedishpines

test_that("a user's potential fits as the built-in one does, ties and hard core included", {
  step <- function(d, par) ifelse(d <= par$hc, -Inf, d <= par$r)
  fiksel <- function(d, par) ifelse(d <= 2, -Inf, exp(-0.3 * d) * (d <= 9))
  rings <- function(d) array(c(d <= 5, d > 5 & d <= 10), c(dim(d), 2))
  pairs <- list(
    list(Pairwise(step, par = list(hc = 2, r = 7)), StraussHard(7, 2)),
    list(Pairwise(fiksel), Fiksel(9, 2, 0.3)),
    list(Pairwise(rings), PairPiece(c(5, 10)))
  )
  for (pair in pairs) {
    for (how in list(list(), list(correction = "isotropic"), list(method = "converged"))) {
      fits <- lapply(pair, function(term) do.call(ppm, c(list(pines ~ x, term), how)))
      expect_relative(coef(fits[[1]]), coef(fits[[2]]), if (is.null(how$method)) 1e-5 else 0.01)
    }
    expect_equal(reach(fits[[1]]), reach(fits[[2]]))
    expect_equal(vcov(fits[[1]]), vcov(fits[[2]]), tolerance = 0.01)
  }
})

test_that("a potential with no end fits as in spatstat, and is never called for each pair", {
  calls <- 0
  decay <- function(d, par) {
    calls <<- calls + 1
    exp(-d / 4)
  }
  fit <- ppm(pines ~ 1, Pairwise(decay), rbord = 10)
  expect_lt(calls, 200)
  expect_same_fit(ppm(pines ~ x, Pairwise(decay), rbord = 10))
  expect_same_fit(ppm(pines ~ x, Saturated(decay, "decay"), correction = "none"))
  expect_bad(ppm(pines ~ 1, Pairwise(decay)), "needs `rbord`")
  pole <- Pairwise(function(d, par) -(3 / d)^4)
  expect_relative(
    coef(ppm(pines ~ 1, pole, rbord = 9)),
    coef(ppm(pines ~ 1, Softcore(0.5, 3), rbord = 9)),
    1e-4
  )
  expect_s3_class(rmh(fit), "ppp")
})

test_that("a user's potential joins hybrids and profiles, and simulates its law", {
  set.seed(1)
  within <- function(r) Pairwise(function(d, par) d <= par$r, "Close pairs", list(r = r))
  radii <- data.frame(r = 5:10)
  expect_equal(
    profilepl(radii, function(r) Hybrid(Geyer(3, 1), within(r)), pines ~ 1)$prof,
    profilepl(radii, function(r) Hybrid(Geyer(3, 1), Strauss(r)), pines ~ 1)$prof
  )
  fit <- ppm(pines ~ 1, within(9))
  expect_output(print(fit), "Close pairs: r = 9, theta = -1")
  expect_equal(coef(update(fit, update(within(9), r = 7))), coef(ppm(pines ~ 1, Strauss(7))))
  own <- Pairwise(function(d, par) 2 * log(sinpi(pmin(d / 12, 1) / 2)))
  fit <- with_coef(ppm(pines ~ 1, own, correction = "none"), c(log(0.02), 1))
  known <- rperfect(list(cif = "dgs", par = list(beta = 0.02, rho = 12), w = Window(pines)), 200)
  for (patterns in list(simulate(fit, 200, nrep = 2e4), rperfect(fit, 200))) {
    expect_mean(counts(patterns), counts(known))
    expect_mean(close_pairs(patterns, 6), close_pairs(known, 6))
  }
})

test_that("a bad potential is refused for its fault", {
  fit <- function(pot) ppm(pines ~ 1, Pairwise(pot), rbord = 5)
  expect_bad(fit(function(d, par) if (d < 1) 1 else 0), "failed when given a matrix")
  expect_bad(fit(function(d, par) ifelse(d < 9, 1, NA)), "NA or \\+Inf at the distance 9")
  expect_bad(fit(function(d, par) 1), "for each value")
  expect_bad(fit(function(d, par) ifelse(d > 3 & d < 4, -Inf, 0)), "beyond a hard core")
})

test_that("components and cells have T(u, x) = S(x with u) - S(x without u)", {
  skip_on_cran()
  set.seed(2)
  X <- uniform_points(90)
  U <- uniform_points(15)
  merged <- function(Y) {
    Y$n - max(cutree(hclust(dist(coords(Y)), "single"), h = 0.1))
  }
  areas <- function(Y) tile.areas(dirichlet(Y))
  cases <- list(
    list(Concom(0.1), merged, 1e-12),
    list(OrdThresh(0.008), function(Y) sum(areas(Y) < 0.008), 1e-12),
    list(Ord(function(d, par) sqrt(d)), function(Y) sum(sqrt(areas(Y))), 1e-4)
  )
  for (case in cases) {
    total <- case[[2]]
    members <- if (case[[1]]$creator == "Concom") 1:90 else 1:10
    expected <- c(
      total(X) - vapply(members, function(i) total(X[-i]), 0),
      vapply(1:15, function(k) total(superimpose(X, U[k])), 0) - total(X)
    )
    found <- interaction_columns(case[[1]], X, join_sites(X[members], U), c(members, integer(15)))
    expect_lt(max(abs(found$matrix - expected)), case[[3]])
  }
})

test_that("they fit as in spatstat, in hybrids too", {
  capture.output(expect_same_fit(ppm(cells ~ 1, OrdThresh(0.025), nd = 8, rbord = 0)))
  theirs <- try(oracle(ppm(redwood ~ 1, Concom(0.071), rbord = 0)), silent = TRUE)
  skip_if(inherits(theirs, "try-error"), "This version of spatstat cannot fit Concom()")
  # The first point has no neighbour, so its statistic is 0 by definition.
  expect_gt(nndist(redwood)[1], 0.071)
  skip_if(model.matrix(theirs)[1, 2] != 0, "This version of spatstat miscounts the components")
  expect_same_fit(ppm(redwood ~ x, Concom(0.071), rbord = 0.05))
  expect_same_fit(ppm(redwood ~ 1, Hybrid(Geyer(0.031, 1), C = Concom(0.071)), correction = "none"))
})

test_that("they are profiled and predicted, and say what they cannot do", {
  fit <- ppm(redwood ~ x, Concom(0.071), rbord = 0.05)
  profile <- profilepl(data.frame(r = c(0.051, 0.071)), Concom, redwood ~ x, rbord = 0.05)
  expect_equal(profile$prof[2], fit$maxlogpl)
  expect_output(print(fit), "Connected component process: r = 0.071, eta")
  expect_warning(summary(fit), "no standard errors")
  expect_s3_class(predict(fit, type = "cif"), "im")
  expect_bad(rmh(fit), "Concom\\(\\) acts at any distance")
  expect_bad(update(fit, method = "converged"), "Concom\\(\\) acts at any distance")
})
