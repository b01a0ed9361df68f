random_events <- function(n, days = FALSE) {
  time <- if (days) sample(0:19, n, replace = TRUE) else runif(n, 0, 20)
  stpattern(ppp(runif(n), runif(n)), time, c(0, 20), step = 0)
}

st_model <- function(cif, par, ...) list(cif = cif, par = par, w = square(1), period = c(0, 1), ...)

study_model <- st_model(
  c("geyerst", "geyerst"),
  list(
    list(beta = 70, gamma = 0.5, r = 0.1, q = 0.05, sat = 1),
    list(beta = 1, gamma = 1.5, r = 0.11, q = 0.1, sat = 2)
  )
)

at_events <- function(interaction, Y) interaction_columns(interaction, Y, Y, seq_len(Y$n))

test_that("T equals its definition, with tied times and gaps that equal q", {
  set.seed(1)
  for (case in 1:12) {
    Y <- random_events(c(40, 150)[1 + case %% 2], days = case %% 3 == 0)
    r <- c(0.05, 0.2, 2)[1 + case %/% 5]
    q <- sample(c(0.3, 1, 4), 1)
    close <- function(Y, r, q) {
      rowSums(pairdist(cbind(Y$x, Y$y)) <= r & abs(outer(Y$t, Y$t, "-")) <= q) - 1
    }
    total <- function(Y) c(sum(close(Y, r, q)) / 2, sum(pmin(1.5, close(Y, r / 2, 2 * q))))
    expected <- t(total(Y) - vapply(seq_len(Y$n), function(i) total(Y[-i]), numeric(2)))
    expect_equal(
      unname(at_events(Hybrid(StraussST(r, q), GeyerST(r / 2, 2 * q, 1.5)), Y)$matrix),
      expected
    )
    expect_equal(at_events(HardcoreST(r, q), Y)$offset == -Inf, close(Y, r, q) > 0)
  }
})

test_that("the area term is the covered share of a cylinder", {
  set.seed(2)
  Y <- random_events(120)
  share <- at_events(AreaInterST(0.1, 2), Y)$matrix
  for (i in 1:5) {
    times <- Y$t[i] + 2 * (1:400 - 200.5) / 200
    in_slice <- function(t) {
      others <- take_sites(Y, abs(Y$t - t) <= 2 & seq_len(Y$n) != i)[1:2]
      interaction_columns(AreaInter(0.1), others, take_sites(Y, i)[1:2], 0)$matrix
    }
    expect_equal(share[i], mean(vapply(times, in_slice, 0)), tolerance = 0.01)
  }
})

test_that("a q that covers the period gives the planar statistic, and sat = 0 gives Poisson", {
  set.seed(3)
  Y <- random_events(200)
  planar <- at_events(
    Hybrid(Strauss(0.05), Geyer(0.07, 2), AreaInter(0.04)),
    unmark(as.ppp(Y))
  )$matrix
  expect_equal(
    at_events(Hybrid(StraussST(0.05, 20), GeyerST(0.07, 20, 2), AreaInterST(0.04, 1e9)), Y)$matrix,
    planar,
    tolerance = 1e-6
  )
  expect_warning(fit <- ppm(Y ~ 1, GeyerST(0.1, 1, 0), correction = "none"), "is NA")
  expect_equal(coef(fit)[[1]], log(200 / 20))
  n <- counts(rmh(
    st_model("geyerst", list(beta = 9, gamma = 3, r = 0.3, q = 0.3, sat = 0)),
    nsim = 1500,
    nrep = 300
  ))
  expect_mean(n, 9)
  expect_mean((n - 9)^2, 9)
})

test_that("the study's model has its separately measured mean count, and both methods recover it", {
  set.seed(4)
  patterns <- rmh(study_model, nsim = 200, nrep = 1e4)
  expect_lt(abs(mean(counts(patterns)) - 89.6), 4 * 10.4 * sqrt(1 / 200 + 1 / 1000))
  large <- rmh(replace(study_model, "w", list(square(6))))
  for (method in c("mpl", "logi")) {
    fit <- ppm(
      large ~ 1,
      Hybrid(GeyerST(0.1, 0.05, 1), GeyerST(0.11, 0.1, 2)),
      method = method,
      correction = "none",
      nd = if (method == "mpl") c(110, 110, 30)
    )
    expect_lt(max(abs(coef(fit) - log(c(70, 0.5, 1.5))) / sqrt(diag(vcov(fit)))), 4)
  }
  expect_equal(dummy_intensity(fit), 4 * large$n / 36)
})

test_that("a trend in time is simulated and fitted, in an irregular window and on whole days", {
  set.seed(5)
  days <- as.Date(c("2020-01-01", "2020-02-19"))
  model <- list(
    cif = "straussst",
    par = list(beta = 6, gamma = 0.4, r = 0.08, q = 1),
    w = letterR,
    period = days,
    trend = function(x, y, t) exp(0.02 * t + (x > 3) * (t >= 25))
  )
  Y <- rmh(model)
  expect_true(all(Y$t %in% 0:49))
  expect_s3_class(as.data.frame(Y)$t, "Date")
  east <- stimage(
    list(as.im(0, Frame(letterR)), as.im(function(x, y) x > 3, Frame(letterR), dimyx = 512) * 1),
    c(0, 25)
  )
  fit <- ppm(Y ~ t + east, StraussST(0.08, 1), method = "logi")
  expect_lt(max(abs(coef(fit) - c(log(6), 0.02, 1, log(0.4))) / sqrt(diag(vcov(fit)))), 4)
  expect_equal(range(Y$t[data_rows(fit)]), c(1, 48))
  images <- predict(fit, times = days)
  expect_equal(
    images[[2]][list(x = 2.2, y = 2)] / images[[1]][list(x = 2.2, y = 2)],
    exp(49 * coef(fit)[["t"]])
  )
  expect_equal(predict(fit, locations = Y, type = "cif"), fitted(fit, dataonly = TRUE))
  expect_mean(counts(simulate(fit, 8, nrep = 6e4)), Y$n + c(-1, 1) * sqrt(Y$n))
  expect_equal(sum(residuals(fit)$time$residual), 0, tolerance = 1e-6)
  expect_equal(sum(ppm(Y ~ 1)$Q$w), area(letterR) * 50, tolerance = 0.01)
  expect_named(coef(update(fit, ~t)), c("(Intercept)", "t", "Interaction"))
  withr::local_pdf(NULL)
  expect_length(plot(fit), 4)
  for (shown in list(Y, residuals(fit))) {
    expect_identical(plot(shown), shown)
  }
})

test_that("a profile finds r and q, and agrees with single fits", {
  set.seed(6)
  Y <- rmh(st_model("straussst", list(beta = 3000, gamma = 0.2, r = 0.04, q = 0.03)))
  profile <- profilepl(expand.grid(r = 2:6 / 100, q = 1:5 / 100), StraussST, Y ~ 1)
  expect_equal(unlist(profile$param[profile$iopt, ]), c(r = 0.04, q = 0.03))
  expect_equal(
    profile$prof[2],
    ppm(Y ~ 1, StraussST(0.03, 0.01), rbord = 0.06, qbord = 0.05)$maxlogpl
  )
  band <- envelope(Y, nsim = 9, r = 0.04, q = 0.03)
  expect_lt(band$obs, band$lo)
})

test_that("K is unbiased for a Poisson process, with continuous times or dates", {
  set.seed(7)
  for (period in list(c(0, 20), as.Date("2020-01-01") + c(0, 19))) {
    patterns <- rmh(
      list(cif = "poisson", par = list(beta = 8), w = square(1), period = period),
      nsim = 100
    )
    expect_mean(vapply(patterns, function(Y) with(Kst(Y, 0.25, 2), obs / theo), 0), 1)
  }
})

test_that("patterns come from tables, pp3 and sf, and keep their times", {
  table <- data.frame(x = c(0.1, 0.5, 0.9), y = c(0.2, 0.6, 0.3), t = c(3, 3, 8))
  sources <- list(
    table,
    unname(as.matrix(table)),
    pp3(table$x, table$y, table$t, box3(0:1, 0:1, c(0, 10)))
  )
  if (requireNamespace("sf", quietly = TRUE)) {
    sources[[4]] <- sf::st_as_sf(table, coords = 1:2)
  }
  for (source in sources) {
    expect_equal(as.data.frame(suppressMessages(as.stpattern(source, square(1), c(0, 10)))), table)
  }
  moments <- as.POSIXct("2021-03-28 00:30", tz = "Europe/London") + 3600 * c(0, 2, 5)
  Y <- as.stpattern(replace(table, "t", list(moments)), unit = "hours")
  expect_equal(Y$t, c(0, 2, 5))
  expect_equal(as.data.frame(Y[2:3])$t, moments[2:3])
  expect_equal(Y[square(0.7)]$n, 2)
  expect_output(print(summary(Y)), "5 hours")
})

test_that("bad times and mixed dimensions are refused, with the rows", {
  X <- cells[1:4]
  expect_bad(stpattern(X, c(1, NA, 3, NA)), "missing in row 2 and 4")
  expect_bad(stpattern(X, c(1, 2, 30, 4), c(0, 10)), "outside the period.*row 3")
  expect_bad(
    stpattern(X, c("2020-01-02", "01/02/2020", "2020-13-01", "2020-01-05")),
    "ambiguous.*01/02/2020.*row 2 and 3"
  )
  expect_bad(stpattern(X, Sys.Date() + 1:4, c(0, 1)), "class Date")
  Y <- stpattern(X, 1:4)
  expect_bad(ppm(Y ~ 1, Strauss(0.1)), "Strauss\\(\\) is a planar")
  expect_bad(ppm(X ~ 1, Hybrid(Strauss(0.1), GeyerST(0.1, 1, 1))), "GeyerST\\(\\) is a space-time")
  expect_bad(ppm(Y ~ 1, HardcoreST(2, 1)), "row 1, 2, 3 and 4")
  expect_bad(ppm(Y ~ 1, method = "mle"), "`method`")
  expect_bad(rmh(study_model[1:3]), "period")
  expect_bad(Kres(ppm(Y ~ 1)), "space-time")
})

test_that("with periodic edges, events interact across them at every time", {
  set.seed(1)
  Y <- rmh(st_model("hardcorest", list(beta = 3000, r = 0.1, q = 0.1)), periodic = TRUE, nrep = 1e6)
  is_close <- pairdist(as.ppp(Y), periodic = TRUE) <= 0.1 & abs(outer(Y$t, Y$t, "-")) <= 0.1
  expect_gt(Y$n, 200)
  expect_equal(sum(is_close), Y$n)
})

test_that("anova() gives the models one border in time as well as in space", {
  set.seed(1)
  Y <- random_events(300)
  larger <- suppressWarnings(ppm(Y ~ 1, StraussST(0.08, 2)))
  expect_warning(table <- anova(ppm(Y ~ 1), larger, adjust = FALSE), "common quadrature")
  smaller <- ppm(Y ~ 1, rbord = 0.08, qbord = 2)
  expect_equal(table$Deviance[2], 2 * (larger$maxlogpl - smaller$maxlogpl))
})
