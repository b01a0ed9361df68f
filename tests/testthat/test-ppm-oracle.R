test_that("each interaction fits as in spatstat, with distances that tie with the radius", {
  for (correction in c("border", "none")) {
    expect_same_fit(ppm(swedishpines ~ 1, Strauss(7), correction = correction))
    expect_same_fit(ppm(swedishpines ~ 1, Hardcore(), correction = correction))
    expect_same_fit(ppm(swedishpines ~ x, StraussHard(10), correction = correction))
    expect_same_fit(ppm(swedishpines, ~y, StraussHard(9, 2), correction = correction))
    expect_same_fit(ppm(swedishpines ~ 1, Geyer(10, 1.5), correction = correction))
    expect_same_fit(ppm(redwood ~ 1, Geyer(0.06, 2), correction = correction))
    expect_same_fit(ppm(redwood ~ 1, Geyer(0.1, 4.5), correction = correction))
    expect_same_fit(ppm(japanesepines ~ 1, Geyer(0.05, 0.5), correction = correction))
    expect_same_fit(ppm(japanesepines ~ 1, Strauss(0.1), correction = correction))
    expect_same_fit(ppm(swedishpines ~ 1, Geyer(6.5, Inf), correction = correction))
  }
  expect_same_fit(ppm(cells ~ 1, Hardcore))
})

test_that("hybrids have spatstat's coefficients and names, named or nested", {
  X <- swedishpines
  expect_same_fit(ppm(X ~ 1, Hybrid(Strauss(7), Geyer(4, 1), Hardcore(1))))
  expect_same_fit(ppm(X ~ x, Hybrid(Hardcore(), S = Strauss(7))))
  expect_same_fit(ppm(X ~ 1, Hybrid(A = Strauss(7), A = Strauss(3), `b c` = Geyer(5, 2))))
  expect_same_fit(ppm(X ~ 1, Hybrid(Poisson(), Strauss(7))))
  expect_same_fit(ppm(X ~ 1, Hybrid(only = Strauss(7))))
  expect_same_fit(ppm(X ~ 1, Hybrid(ppm(X ~ 1, Strauss(7)), Geyer(4, 1))))
  expect_same_fit(ppm(
    X ~ 1,
    Hybrid(
      A = Hybrid(Strauss(7), B = Geyer(4, 1)),
      Hybrid(Strauss(3), Strauss(11)),
      C = StraussHard(5, 1)
    )
  ))
})

test_that("polygons with holes and masks fit as in spatstat", {
  holed <- unmark(demopat)
  masked <- gordon[as.mask(Window(gordon), dimyx = 90)]
  for (correction in c("border", "none")) {
    expect_same_fit(ppm(gordon ~ x, Hybrid(Hardcore(), Geyer(1.46, 2)), correction = correction))
    expect_same_fit(ppm(holed ~ y, Geyer(300, 2), correction = correction))
    expect_same_fit(ppm(masked ~ x, Geyer(1.5, 2), correction = correction))
  }
})

test_that("the Gordon Square models have their published default-grid estimates", {
  edge <- function(x, y) bdist.points(ppp(x, y, window = Window(gordon), check = FALSE)) <= 3
  fit <- function(...) ppm(gordon ~ edge + polynom(x, y, 3), ..., correction = "none")
  expect_equal(round(coef(fit())[["edgeTRUE"]], 2), -2.34)
  model2 <- Hybrid(Hardcore(0.846), G = Geyer(1.46, 2))
  expect_equal(round(exp(coef(fit(model2))[["G."]]), 2), 2.54)
  expect_same_fit(ppm(
    gordon ~ edge + polynom(x, y, 3),
    Hybrid(Hardcore(0.846), Geyer(1.46, 2)),
    correction = "none",
    nd = 128,
    data = list(edge = edge)
  ))
})

test_that("the quadrature and its domain are set as in spatstat", {
  X <- swedishpines
  expect_same_fit(ppm(X ~ x, Strauss(7), nd = 64))
  expect_same_fit(ppm(X ~ x, Strauss(7), nd = c(20, 50)))
  expect_same_fit(ppm(X ~ x, Strauss(7), eps = 1.7))
  expect_same_fit(ppm(X ~ x, Strauss(7), rbord = 12))
  expect_same_fit(ppm(X ~ x, Strauss(7), rbord = 0))
  expect_same_fit(ppm(X ~ x, Strauss(7), subset = x < 60 & y > 20))
  expect_same_fit(ppm(X ~ 1, Strauss(7), subset = owin(c(10, 70), c(0, 80))))
  expect_same_fit(ppm(X ~ 1, Strauss(7), clipwin = owin(c(10, 70), c(0, 80))))
  expect_same_fit(ppm(bei ~ grad, data = bei.extra, subset = elev > 140))
  Q <- quadscheme(X, nd = 25, method = "dirichlet", exact = FALSE)
  expect_same_fit(ppm(Q ~ x, Geyer(6, 2)))
  expect_same_fit(ppm(pixelquad(X, as.mask(Window(X), dimyx = 50)), ~x, Strauss(7)))
})

test_that("Poisson fits use the closed form when spatstat does", {
  expect_same_fit(ppm(gordon ~ 1))
  expect_same_fit(ppm(gordon ~ 1, forcefit = TRUE))
  expect_same_fit(ppm(gordon ~ 1, rbord = 3))
  expect_same_fit(ppm(gordon ~ 1, subset = x > 0))
  expect_equal(exp(coef(ppm(cells))[[1]]), 42)
})

test_that("trend terms have spatstat's names, order and values", {
  X <- swedishpines
  expect_same_fit(ppm(X ~ polynom(x, y, 3), Strauss(7)))
  expect_same_fit(ppm(X ~ polynom(x / 10, 2) + y, Strauss(7)))
  expect_same_fit(ppm(X ~ polynom(x, 2):y + x:y, Strauss(7)))
  expect_same_fit(ppm(X ~ polynom(x, y, 2) * I(x > 50)))
  expect_same_fit(ppm(X ~ harmonic(x, y, 3), Strauss(7)))
  expect_same_fit(ppm(X ~ x * y + offset(log(1 + x)), Geyer(6, 2)))
  expect_same_fit(ppm(X ~ x - 1, Strauss(7)))
  expect_same_fit(ppm(X ~ poly(x, 2) + cut(y, c(-1, 30, 60, 101)), Strauss(7)))
  expect_same_fit(ppm(cells ~ offset(x) - 1))
  expect_equal(polynom(1:3, 4:6, 3), oracle(polynom(1:3, 4:6, 3)))
  expect_equal(harmonic(1:3, 4:6, 3), oracle(harmonic(1:3, 4:6, 3)))
})

test_that("covariates of every kind fit as in spatstat", {
  X <- swedishpines
  data <- list(
    side = cut(as.im(function(x, y) x + y / 2, Window(X)), 3),
    wave = function(x, y, k) sin(x / k),
    ring = disc(30, c(50, 50)),
    tile = quadrats(X, 2, 2),
    level = 2
  )
  expect_same_fit(ppm(X ~ side + ring, Strauss(7), data = data))
  expect_same_fit(ppm(X ~ tile + offset(log(level)), Strauss(7), covariates = data))
  expect_same_fit(ppm(X ~ side * wave, Strauss(7), data = data, covfunargs = list(k = 9)))
  expect_same_fit(ppm(bei ~ ., data = bei.extra))
  expect_same_fit(ppm(bei ~ elev + log(grad), Geyer(5, 2), data = bei.extra))
  coarse <- as.im(function(x, y) x * y / 100, Window(gordon), dimyx = 40)
  suppressWarnings(expect_same_fit(ppm(gordon ~ coarse, data = list(coarse = coarse))))
  Q <- quadscheme(X)
  frame <- data.frame(z = cos(union.quad(Q)$x / 9), f = factor(union.quad(Q)$y > 40))
  expect_same_fit(ppm(Q ~ z + f, Strauss(7), data = frame))
})

test_that("a level that occurs only in the border is dropped, as in spatstat", {
  zone <- function(x, y) cut(x, c(-1, 3, 50, 100))
  expect_same_fit(ppm(swedishpines ~ zone, Strauss(7), data = list(zone = zone)))
})

test_that("with no close pairs, the estimate stops where spatstat's does and print says so", {
  fit <- expect_same_fit(ppm(cells ~ 1, Strauss(0.08)))$ours
  expect_output(print(fit), "infinite coefficient")
})

test_that("predictions equal spatstat's", {
  fits <- expect_same_fit(ppm(gordon ~ polynom(x, y, 2), Hybrid(Hardcore(), Geyer(1.5, 2.5))))
  both <- function(...) {
    values <- lapply(fits, function(fit) predict(fit, ...))
    if (is.im(values$ours)) {
      expect_true(compatible(values$ours, values$theirs))
    }
    expect_relative(as.matrix(values$ours), as.matrix(values$theirs))
  }
  both()
  both(type = "cif", ngrid = c(40, 60))
  both(type = "cif", locations = gordon)
  both(type = "cif", locations = gordon, X = gordon[1:50])
  both(locations = data.frame(x = c(0, 5), y = c(1, -3)), new.coef = coef(fits$ours) / 2)
  both(window = square(c(-10, 10)), ngrid = 20)
  fits <- expect_same_fit(ppm(bei ~ elev, data = bei.extra))
  both(covariates = list(elev = bei.extra$elev + 10), ngrid = 30)
  both(type = "count")
})

test_that("logLik takes other coefficients", {
  fits <- expect_same_fit(ppm(swedishpines ~ x, StraussHard(7)))
  value <- function(fit) logLik(fit, new.coef = c(-4, 0.01, -1), warn = FALSE)
  expect_relative(value(fits$ours), value(fits$theirs))
  expect_warning(logLik(fits$ours), class = "hybridppm_warning_pseudolikelihood")
})
