typed_events <- function(n, types = c("a", "b", "c"), days = FALSE) {
  time <- if (days) sample(0:9, n, replace = TRUE) / 10 else runif(n)
  marks <- factor(sample(types, n, replace = TRUE), types)
  stpattern(ppp(runif(n), runif(n)), time, c(0, 1), step = 0, marks = marks)
}

at_events <- function(interaction, Y) {
  interaction_columns(resolve_interaction(interaction, NULL, Y), Y, Y, seq_len(Y$n))
}

gammas <- matrix(c(0.5, 1.4, 1.4, 0.8), 2)

two_types <- function(cif, ..., beta = c(a = 150, b = 100), trend = NULL) {
  list(cif = cif, par = list(beta = beta, ...), w = square(1), period = c(0, 1), trend = trend)
}

test_that("T is the change in each pair's statistic, with tied times and lags that equal q", {
  set.seed(1)
  r <- matrix(c(0.2, 0.3, 0.1, 0.25, 0.15, 0.3, 0.35, 0.2, 0.3), 3)
  q <- matrix(c(0.1, 0.3, 0.2, 0.2, 0.4, 0.1, 0.3, 0.1, 0.2), 3)
  sat <- matrix(c(1, 2, 1.5, 1, 3, 2, 1, 1, 2), 3)
  upper <- upper.tri(r, diag = TRUE)
  # A matrix with the capped counts of neighbours of the column's type, over the row's points.
  capped <- function(Y, r, q, sat) {
    own <- as.integer(Y$marks)
    close <- pairdist(cbind(Y$x, Y$y)) <= r[own, own] &
      abs(outer(Y$t, Y$t, "-")) <= q[own, own] + 1e-9 & diag(Y$n) == 0
    crossprod(diag(3)[own, ], pmin(close %*% diag(3)[own, ], sat[own, ]))
  }
  shared <- function(D) (D + t(D) - diag(diag(D)))[upper]
  even <- function(x) pmax(x, t(x))
  total <- function(Y) {
    D <- capped(Y, r, q, sat)
    c(D, shared(D), shared(capped(Y, even(r), even(q), sat * Inf)) / 2)
  }
  interaction <- Hybrid(
    ByType(GeyerST(1, 1, 1), r = r, q = q, sat = sat, directed = TRUE),
    ByType(GeyerST(1, 1, 1), r = r, q = q, sat = sat),
    ByType(StraussST(1, 1), r = even(r), q = even(q))
  )
  for (days in c(FALSE, TRUE)) {
    Y <- typed_events(90, days = days)
    expected <- t(total(Y) - vapply(seq_len(Y$n), function(i) total(Y[-i]), numeric(21)))
    expect_equal(unname(at_events(interaction, Y)$matrix), expected)
    breach <- at_events(ByType(HardcoreST(1, 1), r = even(r), q = even(q)), Y)$offset == -Inf
    expect_equal(breach, rowSums(expected[, 16:21]) > 0)
    areas <- at_events(ByType(AreaInterST(0.15, 0.2)), Y)$matrix
    alone <- at_events(AreaInterST(0.15, 0.2), unmark(Y[Y$marks == "b"]))$matrix
    expect_equal(areas[, 2], replace(numeric(Y$n), Y$marks == "b", alone))
  }
})

test_that("the variance's pair terms are those of leaving each event out", {
  set.seed(2)
  Y <- typed_events(70, c("a", "b"))
  lags <- matrix(c(0.1, 0.3, 0.3, 0.2), 2)
  terms <- Hybrid(ByType(GeyerST(0.25, 1, 1), q = lags), ByType(StraussST(0.2, 0.25)))
  fit <- suppressWarnings(ppm(Y ~ marks, terms, nd = 8, correction = "none"))
  fit$theta[] <- c(4, 0.2, -0.3, 0.2, 0.1, -0.2, -0.1, -0.4)
  data <- data_design(fit)
  without <- lapply(seq_len(Y$n), function(j) {
    site_design(fit, as_sites(Y), append(seq_len(Y$n - 1), 0, j - 1), Y[-j])
  })
  expected <- 0
  for (i in seq_len(Y$n)) {
    for (j in seq_len(Y$n)[-i]) {
      own <- without[[j]]$matrix[i, ]
      other <- without[[i]]$matrix[j, ]
      expected <- expected + outer(own, other) * (without[[j]]$lambda[i] / data$lambda[i] - 1) +
        outer(data$matrix[i, ] - own, data$matrix[j, ] - other)
    }
  }
  expect_equal(pair_variance(fit, data, 0), unname(expected))
})

test_that("with one type, the fit and its variance are those without types", {
  set.seed(3)
  Y <- rmh(replace(two_types("hardcorest", r = 0.06, q = 0.06, beta = 400), "types", "a"))
  terms <- Hybrid(HardcoreST(0.06, 0.06), GeyerST(0.1, 0.1, 1))
  typed <- ppm(Y ~ t, ByType(terms), tol = 0.05)
  plain <- ppm(unmark(Y) ~ t, terms, tol = 0.05)
  expect_equal(unname(coef(typed)), unname(coef(plain)), tolerance = 1e-5)
  expect_equal(unname(vcov(typed)), unname(vcov(plain, fine = TRUE)), tolerance = 1e-5)
})

test_that("the samplers satisfy the Georgii-Nguyen-Zessin identity", {
  skip_on_cran()
  set.seed(4)
  trend <- function(x, y, t, m) ifelse(m == "a", 2 * t, 1.5 - x)
  beta <- function(u) c(150, 100)[u$marks] * trend(u$x, u$y, u$t, u$marks)
  expect_identity <- function(patterns, term, gammas) {
    innovation <- function(Y) {
      u <- typed_events(600, c("a", "b"))
      interaction <- resolve_interaction(term, NULL, Y)
      at_u <- interaction_columns(interaction, Y, u, integer(u$n))
      lambda <- beta(u) * exp(linear_predictor(at_u, log(gammas[-2])))
      tested <- function(u, terms) cbind(diag(2)[u$marks, ], diag(2)[u$marks, ] * u$t, terms$matrix)
      colSums(tested(Y, at_events(term, Y))) - 2 * colMeans(tested(u, at_u) * lambda)
    }
    apply(vapply(patterns, innovation, numeric(7)), 1, expect_mean, 0)
  }
  geyer <- two_types("geyerst", gamma = gammas, r = 0.1, q = 0.15, sat = 2, trend = trend)
  patterns <- rmh(geyer, nsim = 80, nrep = 1e4, verbose = FALSE)
  expect_identity(patterns, ByType(GeyerST(0.1, 0.15, 2)), gammas)
  each <- list(b = function(x, y) 1.5 - x, a = function(x, y, t) 2 * t)
  strauss <- two_types("straussst", gamma = gammas / 2, r = 0.1, q = 0.15, trend = each)
  expect_identity(rperfect(strauss, 80), ByType(StraussST(0.1, 0.15)), gammas / 2)
  # With no trend, half of the shifts change a type.
  trend <- function(...) 1
  patterns <- rmh(replace(geyer, "trend", list(NULL)), nsim = 80, nrep = 2e4, p = 0.7)
  expect_identity(patterns, ByType(GeyerST(0.1, 0.15, 2)), gammas)
})

test_that("each method finds each type's trend in time", {
  set.seed(5)
  trend <- function(x, y, t, m) exp(ifelse(m == "a", t, -2 * t))
  Y <- rmh(two_types("poisson", beta = c(a = 600, b = 200), trend = trend))
  exact <- function(t) {
    slope <- uniroot(function(b) 1 / (1 - exp(-b)) - 1 / b - mean(t), c(-9, 8), tol = 1e-9)$root
    c(log(length(t) * slope / expm1(slope)), slope)
  }
  expected <- c(t(vapply(split(Y$t, Y$marks), exact, numeric(2))))
  fit <- function(...) unname(coef(ppm(Y ~ marks / t - 1, ...)))
  expect_lt(max(abs(fit() - expected)), 0.01)
  expect_lt(max(abs(fit(nd = c(2, 2, 200)) - expected)), 0.01)
  logistic <- ppm(Y ~ marks / t - 1, method = "logi")
  noise <- sqrt(diag(vcov(logistic)) - diag(vcov(ppm(Y ~ marks / t - 1))))
  expect_lt(max(abs(coef(logistic) - expected) / noise), 4)
})

test_that("a fit whose trend is constant in time is simulated with each type's own", {
  set.seed(10)
  Y <- rmh(two_types("poisson", trend = list(function(x, y) 3 * x^2, function(x, y) 2 - 2 * x)))
  patterns <- simulate(ppm(Y ~ marks * x), 100)
  for (type in c("a", "b")) {
    total <- function(Y) sum(Y$x[Y$marks == type])
    expect_mean(vapply(patterns, total, 0), total(Y))
  }
})

test_that("the default fit's errors are those of its estimates", {
  skip_on_cran()
  set.seed(6)
  trend <- function(x, y, t, m) exp(t * (m == "b"))
  model <- two_types("geyerst", gamma = gammas, r = 0.15, q = 0.1, sat = 1, trend = trend)
  truth <- c(log(150), log(100 / 150), 0, log(gammas[-2]), 1)
  tol <- if (!is_long_run()) 0.1
  standardised <- function(Y) {
    fit <- ppm(Y ~ marks * t, ByType(GeyerST(0.15, 0.1, 1)), correction = "none", tol = tol)
    (coef(fit) - truth) / sqrt(diag(vcov(fit)))
  }
  patterns <- rmh(model, nsim = if (is_long_run()) 200 else 20, verbose = FALSE)
  z <- vapply(patterns, standardised, truth)
  expect_lt(max(abs(rowMeans(z))) * sqrt(ncol(z)), 4)
  expect_mean(colMeans(z^2), 1)
})

test_that("forest fires are fitted, predicted and simulated by cause", {
  skip_on_cran()
  set.seed(7)
  fires <- stpattern(clmfires, marks(clmfires)$date, marks = "cause")
  fires <- fires[period = as.Date(c("2007-01-01", "2007-12-31"))]
  causes <- levels(marks(clmfires)$cause)
  expect_warning(fit <- ppm(fires ~ marks * t, ByType(GeyerST(5, 7, 2))), "No close points")
  expect_output(print(summary(fit)), "689 points of 4 types")
  pairs <- pair_table(fit)
  expect_lt(pairs$p.value[pairs$from == "lightning" & pairs$to == "lightning"], 1e-6)
  used <- fires[data_rows(fit)]
  expect_equal(
    predict(fit, locations = used, type = "cif"),
    unname(data_design(fit)$lambda)
  )
  each <- predict(fit, locations = unmark(used))
  expect_equal(each[cbind(seq_len(used$n), used$marks)], predict(fit, locations = used))
  expect_named(predict(fit, ngrid = 8), causes)
  points <- residuals(fit)$points
  expect_lt(max(abs(tapply(points$residual, points$marks, sum)) / sqrt(table(used$marks))), 0.2)
  Y <- rmh(fit, fixtypes = "lightning", nrep = 2e4, verbose = FALSE)
  is_held <- function(Y) Y$marks == "lightning"
  expect_equal(as.data.frame(Y[is_held(Y)]), as.data.frame(fires[is_held(fires)]))
  expect_lt(max(abs(table(Y$marks) - table(fires$marks)) / sqrt(table(fires$marks))), 6)
  expect_equal(Y$t, round(Y$t))
})

test_that("events get types only when `marks` asks, and keep them", {
  times <- seq_len(amacrine$n) + 0.5^(seq_len(amacrine$n) %% 7)
  events <- function(...) stpattern(amacrine, times, step = 0, ...)
  expect_warning(plain <- events(), "`marks =`")
  Y <- events(marks = marks(amacrine))
  expect_null(marks(plain))
  expect_identical(unmark(Y), plain)
  expect_identical(marks(Y[5:9]), marks(amacrine)[5:9])
  expect_output(print(Y), "off \\(142\\) and on \\(152\\)")
  table <- setNames(as.data.frame(Y), c("x", "y", "t", "cell"))
  read <- function(marks, ...) as.stpattern(table, step = 0, marks = marks, ...)
  expect_equal(read("cell", Window(Y)), Y)
  inner <- suppressMessages(read(table$cell, square(0.5), outside = "drop"))
  expect_identical(marks(inner), marks(amacrine[square(0.5)]))
  expect_bad(events(marks = factor(1:3)), "a type for each of 294 events")
  expect_bad(events(marks = times), "are numbers")
  expect_bad(read("kind"), "Its columns are")
  twins <- list(x = rep(1, 4), y = rep(1, 4), t = c(0, 0, 1, 0), marks = factor(c(1, 2, 1, 1)))
  expect_equal(match_sites(twins, twins), c(1, 2, 3, 1))
})

test_that("K counts the events of all types against their total intensity", {
  set.seed(8)
  Y <- typed_events(300)
  expected <- Kst(unmark(Y), lambda = ppm(unmark(Y) ~ 1))
  expect_equal(Kst(Y, lambda = ppm(Y ~ marks)), expected, tolerance = 1e-6)
})

test_that("terms must match the pattern in time and in types", {
  set.seed(9)
  Y <- typed_events(60)
  expect_bad(ppm(Y ~ marks, ByType(Geyer(0.1, 1))), "Geyer\\(\\) is a planar")
  expect_bad(ppm(Y ~ marks, MultiStrauss(matrix(0.1, 3, 3))), "MultiStrauss\\(\\) is a planar")
  expect_bad(ppm(amacrine ~ marks, ByType(StraussST(0.1, 1))), "StraussST\\(\\) is a space-time")
  expect_bad(ppm(unmark(Y) ~ 1, ByType(StraussST(0.1, 0.1))), "needs a pattern with types")
  expect_bad(ppm(Y ~ marks, ByType(HardcoreST(0.4, 0.4))), "break the hard core")
  expect_bad(ByType(AreaInterST(1, 1), "between"), "within each type")
  attracting <- two_types("straussst", gamma = gammas, r = 0.1, q = 0.1)
  expect_bad(rmh(attracting), "a with b")
  attracting$cif <- c("straussst", "hardcorest")
  core <- list(beta = 1, r = matrix(c(0.05, NA, NA, NA), 2), q = 0.05)
  attracting$par <- list(attracting$par, core)
  expect_s3_class(rmh(attracting, nrep = 2e4), "stpattern")
})
