test_that("the pair correlation is its definition", {
  set.seed(1)
  X <- uniform_events(150)
  r <- c(0.05, 0.1, 0.2)
  q <- c(0.1, 0.3)
  apart <- lapply(as.data.frame(X), function(z) as.vector(dist(z)))
  distance <- sqrt(apart$x^2 + apart$y^2)
  weight <- 2 / Reduce(`*`, lapply(apart, function(d) 1 - d)) / (150 * 149)
  by_definition <- function(bw) {
    one <- function(i, k) {
      ring <- pmax(0, r[i] + c(-1, 1) * bw[i])
      lags <- c(0, q)[k + 0:1]
      is_in <- distance > ring[1] & distance <= ring[2] & apart$t > lags[1] & apart$t <= lags[2]
      sum(weight[is_in]) / (pi * diff(ring^2) * 2 * diff(lags))
    }
    outer(1:3, 1:2, Vectorize(one))
  }
  expect_equal(pcfst(X, r, q)$obs, by_definition(c(0.05, 0.05, 0.1)))
  expect_equal(pcfst(X, r, q, bw = 0.07)$obs, by_definition(rep(0.07, 3)))
  expect_equal(dim(pcfst(X, 0.1, 0.1)$obs), c(1, 1))
  expect_bad(pcfst(X, r, q, bw = c(1, 2)), "`bw`")
  expect_bad(pcfst(cells), "space-time pattern")
})

test_that("the pair correlation is 0 within a hard core, and 1 well beyond it", {
  set.seed(1)
  par <- list(beta = 800, r = 0.04, q = 0.05)
  patterns <- rmh(list(cif = "hardcorest", par = par, w = square(1), period = c(0, 1)), nsim = 30)
  values <- sapply(patterns, function(X) pcfst(X, c(0.02, 0.2), c(0.05, 0.3), bw = 0.02)$obs)
  expect_true(all(values[1, ] == 0))
  expect_mean(values[4, ], 1)
})

test_that("whole days count by the lags that they can have", {
  set.seed(1)
  days <- as.Date("2020-01-01") + 0:19
  draw <- function() stpattern(uniform_points(300), sample(days, 300, TRUE), range(days))
  values <- replicate(40, as.vector(pcfst(draw(), 0.1, c(1, 1.5, 3))$obs))
  expect_mean(values[1, ], 1)
  expect_true(all(is.na(values[2, ])))
  expect_mean(values[3, ], 1)
  band <- envelope(draw(), pcfst, nsim = 3, r = c(0.1, 0.2), q = c(1, 1.5, 3))
  expect_equal(is.na(band$hi), is.na(band$obs))
})

test_that("an envelope that reaches 0 can be drawn on a log axis", {
  set.seed(1)
  band <- envelope(uniform_events(60), pcfst, nsim = 5)
  expect_true(any(band$lo == 0))
  expect_output(print(band), "pair correlation, with an envelope")
  withr::local_pdf(NULL)
  expect_silent(plot(band, log = "y"))
})
