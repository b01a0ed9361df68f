test_that("the reported fit is a glm on merged rows", {
  fit <- ppm(swedishpines ~ 1, StraussHard(9))
  expect_s3_class(getglmfit(fit), "glm")
  expect_identical(coef(getglmfit(fit)), coef(fit))
  expect_lt(length(fitted(getglmfit(fit))), 10)
})

test_that("covariates are found in the formula's environment and kept in the fit", {
  build <- function() {
    slope <- function(x, y) x / 100
    squash <- function(z) tanh(z)
    breaks <- c(-1, 50, 101)
    ppm(swedishpines ~ squash(slope) + cut(y, breaks), Strauss(7))
  }
  fit <- unserialize(serialize(build(), NULL))
  plain <- ppm(swedishpines ~ tanh(x / 100) + I(y > 50), Strauss(7))
  expect_equal(unname(coef(fit)), unname(coef(plain)))
  expect_equal(predict(fit, ngrid = 9), predict(plain, ngrid = 9))
})

test_that("a data-dependent basis predicts at new places", {
  at <- data.frame(x = c(3, 50, 91), y = 10)
  expect_equal(
    predict(ppm(swedishpines ~ poly(x, 2)), locations = at),
    predict(ppm(swedishpines ~ polynom(x, 2)), locations = at)
  )
})

test_that("a hard core alone has the closed form n / free area, and estimates n/(n+1) x least", {
  X <- ppp(c(0.2, 0.5, 0.8), c(0.5, 0.5, 0.6))
  expect_equal(ppm(X ~ 1, Hardcore(), rbord = 0)$interaction$par$hc, 0.3 * 3 / 4)
  fit <- ppm(X ~ 1, Hardcore(0.1), correction = "none", eps = 0.002)
  expect_equal(exp(coef(fit)[[1]]), 3 / (1 - 3 * pi * 0.01), tolerance = 1e-3)
})

test_that("the reach of a hybrid is the largest of its components'", {
  expect_equal(reach(Poisson()), 0)
  expect_equal(reach(Hardcore()), Inf)
  expect_equal(reach(StraussHard(3)), 3)
  expect_equal(reach(Hybrid(Strauss(3), Geyer(2, 1), Hardcore(1))), 4)
  fit <- ppm(swedishpines ~ 1, Hybrid(Hardcore(2), Strauss(7)))
  expect_equal(reach(fit), 7)
  expect_equal(reach(fit, epsilon = 5), 2)
})

test_that("an attractive Strauss term is valid only beside a hard core (Lemma 5)", {
  alone <- suppressWarnings(ppm(redwood ~ 1, Strauss(0.1)))
  expect_gt(coef(alone)[["Interaction"]], 0)
  expect_false(valid(alone))
  expect_output(print(alone), "not valid")
  expect_true(valid(ppm(redwood ~ 1, Hybrid(Hardcore(), Strauss(0.1)))))
  expect_true(valid(ppm(redwood ~ 1, StraussHard(0.1))))
  expect_true(valid(ppm(redwood ~ 1, Geyer(0.1, 3))))
  expect_false(valid(suppressWarnings(ppm(redwood ~ 1, Geyer(0.1, Inf)))))
  expect_false(valid(suppressWarnings(ppm(redwood ~ 1, Hybrid(Geyer(0.05, 2), Strauss(0.07))))))
})

test_that("attraction that a wider inhibition outweighs is valid", {
  fit <- ppm(swedishpines ~ 1, Hybrid(Strauss(4), Strauss(6.5)))
  expect_gt(coef(fit)[[2]], 0)
  expect_lt(sum(coef(fit)[2:3]), 0)
  expect_true(valid(fit))
})

test_that("fits print their model", {
  local_edition(3)
  expect_snapshot({
    ppm(cells ~ 1)
    ppm(swedishpines ~ x, Strauss(7))
    ppm(gordon ~ 1, Hybrid(space = Hardcore(), groups = Geyer(1.46, 2)), correction = "none")
  })
})

test_that("bad interactions are refused by name", {
  expect_bad(Strauss(-1), "`r` must be one positive number, not -1")
  expect_bad(Strauss(NA), "`r`")
  expect_bad(Strauss(c(1, 2)), "`r`")
  expect_bad(Strauss("1"), "`r`")
  expect_bad(Geyer(1, -2), "`sat`")
  expect_bad(Geyer(Inf, 2), "`r`")
  expect_bad(Hardcore(0), "`hc`")
  expect_bad(StraussHard(1, 2), "less than `r`")
  expect_bad(Hybrid(Strauss(1), 3), "HybridComponent2")
  expect_bad(ppm(cells ~ 1, "strauss"), "`interaction`")
})

test_that("bad data are refused by name", {
  expect_bad(ppm(cells[0] ~ 1, Strauss(0.1)), "empty")
  expect_bad(ppm(longleaf ~ 1), "marks")
  expect_bad(ppm(1:3 ~ 1), "point pattern")
  expect_bad(ppm(cells ~ 1, Hardcore(0.1)), "closest pair \\(0.0836.*points 24 and 32")
  expect_bad(ppm(swedishpines ~ 1, Hardcore(sqrt(5))), "closest pair")
  expect_bad(ppm(cells[1] ~ 1, Hardcore()), "fewer than 2")
  expect_bad(ppm(cells[c(1, 1, 2)] ~ 1, Hardcore(), duplicates = "keep"), "duplicated")
  expect_bad(ppm(cells ~ 1, Strauss(0.6)), "leaves nothing")
  expect_bad(ppm(cells ~ 1, subset = x > 2), "No data point")
  broken <- cells
  broken$x[5] <- NA
  expect_bad(ppm(broken ~ 1), "NA or infinite coordinates, at point 5")
})

test_that("bad arguments and covariates are refused by name", {
  expect_bad(ppm(cells ~ 1, corection = "none"), "`corection`")
  expect_bad(ppm(cells ~ 1, correction = "best"), "`correction`")
  expect_bad(ppm(cells ~ 1, rbord = -1), "`rbord`")
  expect_bad(ppm(cells ~ 1, nd = 10, eps = 0.1), "not both")
  expect_bad(ppm(cells ~ 1, eps = 1e-7), "limit")
  expect_bad(ppm(cells ~ nowhere), "`nowhere`")
  expect_bad(ppm(cells ~ f, data = list(f = function(x, y) 1:2)), "2 values")
  expect_bad(ppm(cells ~ f, data = list(f = function(x, y) stop("100%s {odd}"))), "100%s \\{odd\\}")
  expect_bad(ppm(cells ~ z, data = data.frame(z = 1:42)), "42 rows")
  expect_bad(ppm(cells ~ log(x)), "log\\(x\\).*infinite")
})

test_that("missing covariates and aliased terms are never silent", {
  z <- function(x, y) ifelse(x < 20, NA, y)
  expect_warning(fit <- ppm(swedishpines ~ z, Strauss(7)), "`z` is NA at")
  expect_equal(unname(coef(fit)), unname(coef(ppm(swedishpines ~ y, Strauss(7), subset = x >= 20))))
  expect_warning(twice <- ppm(swedishpines ~ 1, Hybrid(Strauss(7), B = Strauss(7))), "`B.` is NA")
  expect_equal(unname(coef(twice)[1:2]), unname(coef(ppm(swedishpines ~ 1, Strauss(7)))))
  expect_false(valid(twice))
})

test_that("the cif is beta gamma^t, and 0 in the hard core unless that is ignored", {
  fit <- ppm(swedishpines ~ 1, StraussHard(7, 2))
  at <- gridcentres(Window(swedishpines), 30, 30)
  distances <- crossdist(at$x, at$y, swedishpines$x, swedishpines$y)
  soft <- exp(coef(fit)[[1]] + coef(fit)[[2]] * rowSums(distances <= 7))
  expect_equal(predict(fit, locations = at, type = "cif", ignore.hardcore = TRUE), soft)
  expect_equal(predict(fit, locations = at, type = "lambda"), soft * (rowSums(distances <= 2) == 0))
})

test_that("the intensity solves the Poisson-saddlepoint equation", {
  fit <- ppm(swedishpines ~ x, StraussHard(7, 2))
  lambda <- predict(fit, type = "intensity", ngrid = 5)$v
  excluded <- pi * (2^2 + (1 - exp(coef(fit)[["Interaction"]])) * (7^2 - 2^2))
  expect_equal(lambda * exp(lambda * excluded), predict(fit, ngrid = 5)$v)
})
