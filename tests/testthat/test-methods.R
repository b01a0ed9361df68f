X <- swedishpines

test_that("the accessors equal spatstat's", {
  fits <- expect_same_fit(ppm(X ~ x * I(y > 40), Hybrid(Hardcore(), S = Strauss(7))))
  same <- function(f, ...) {
    expect_equal(
      f(fits$ours, ...),
      suppressWarnings(f(fits$theirs, ...)),
      tolerance = 1e-5,
      ignore_attr = TRUE
    )
  }
  for (f in list(nobs, formula, deviance, fitted)) {
    same(f)
  }
  expect_equal(AIC(fits$ours, hardcore = FALSE), AIC(fits$theirs))
  same(fitted, type = "trend", dataonly = TRUE)
  same(fitted, drop = FALSE, new.coef = coef(fits$ours) / 2)
  same(function(fit) attr(terms(fit), "term.labels"))
  fits <- expect_same_fit(ppm(X ~ x, Strauss(7)))
  for (f in list(model.matrix, model.frame, parameters, labels, function(fit) {
    coef(fitin(fit))[["Interaction"]]
  })) {
    same(f)
  }
  same(function(fit) plot(fitin(fit), plotit = FALSE)$h)
})

test_that("standard errors and intervals of predictions equal spatstat's", {
  fits <- expect_same_fit(ppm(X ~ x + y, Strauss(7)))
  same <- function(...) {
    values <- lapply(fits, function(fit) unlist(lapply(predict(fit, ...), as.matrix)))
    expect_relative(values$ours, values$theirs)
  }
  same(se = TRUE, ngrid = 5)
  same(interval = "confidence", ngrid = 5, level = 0.9)
  same(interval = "confidence", locations = X)
  fits <- expect_same_fit(ppm(X ~ x))
  same(type = "count", interval = "confidence", se = TRUE)
  same(type = "count", interval = "prediction")
})

test_that("residuals equal spatstat's", {
  fits <- expect_same_fit(ppm(X ~ x, StraussHard(7)))
  for (type in c("raw", "pearson", "inverse")) {
    expect_equal(
      residuals(fits$ours, type)$val,
      residuals(fits$theirs, type)$val,
      tolerance = 1e-5,
      ignore_attr = TRUE
    )
  }
  expect_equal(
    integral(residuals(fits$ours, "score", drop = TRUE)),
    0 * coef(fits$ours),
    tolerance = 1e-6
  )
  expect_equal(
    sum(integral(residuals(fits$ours), quadrats(X, 1, 1))),
    integral(residuals(fits$theirs)),
    tolerance = 1e-5,
    ignore_attr = TRUE
  )
})

test_that("leverage, influence and dfbetas equal spatstat's", {
  skip_on_cran()
  for (model in alist(
    ppm(X ~ x + y),
    ppm(X ~ x, Strauss(7)),
    ppm(X ~ 1, Geyer(7.5, 2), correction = "none")
  )) {
    fits <- eval(bquote(expect_same_fit(.(model))))
    same <- function(f) {
      expect_equal(
        f(fits$ours),
        oracle(f(fits$theirs)),
        tolerance = 1e-5,
        ignore_attr = TRUE,
        label = paste(deparse1(model), deparse1(body(f)))
      )
    }
    same(function(fit) marks(influence(fit)$infl))
    same(function(fit) marks(leverage(fit)$lev$val))
    same(function(fit) dfbetas(fit)$discrete)
    same(function(fit) dfbetas(fit)$density)
  }
})

test_that("update changes what it is asked to, and keeps the rest", {
  slope <- function(x, y) x / 100
  fit <- ppm(X ~ slope, Hardcore(), nd = 20, subset = y > 10, correction = "none")
  same <- function(a, b) expect_equal(coef(a), coef(b))
  again <- function(...) ppm(..., nd = 20, subset = y > 10, correction = "none")
  same(update(fit, ~ . + polynom(y, 2)), again(X ~ slope + polynom(y, 2), Hardcore()))
  same(update(fit, . ~ 1, Strauss(7)), again(X ~ 1, Strauss(7)))
  same(update(fit, X[1:40]), again(X[1:40] ~ slope, Hardcore()))
  same(update(fit, X[1:40] ~ .), again(X[1:40] ~ slope, Hardcore()))
  same(
    update(fit, subset = NULL, eps = 4),
    ppm(X ~ slope, Hardcore(), eps = 4, correction = "none")
  )
  logistic <- ppm(X ~ 1, Strauss(7), method = "logi")
  same(update(logistic), logistic)
  expect_bad(update(fit, corection = "none"), "`corection`")
})

test_that("step and drop1 choose as they do with spatstat", {
  fits <- expect_same_fit(ppm(X ~ x + y, Strauss(7)))
  expect_equal(
    drop1(fits$ours)$AIC,
    c(AIC(fits$theirs), AIC(update(fits$theirs, ~y)), AIC(update(fits$theirs, ~x))),
    tolerance = 1e-6
  )
  expect_setequal(
    labels(step(ppm(bei ~ elev + grad + I(sin(x)), data = bei.extra), trace = 0)),
    c("elev", "grad")
  )
  expect_true("grad" %in% labels(step(ppm(bei ~ 1, data = bei.extra), ~ grad + elev, trace = 0)))
})

test_that("emend finds the best valid submodel", {
  suppressWarnings({
    expect_same_fit(emend(ppm(redwood ~ x, Hybrid(A = Geyer(0.05, 2), B = Strauss(0.1)))))
    expect_same_fit(ppm(redwood ~ 1, Strauss(0.1), emend = TRUE))
    expect_same_fit(emend(ppm(X ~ x + I(2 * x), Strauss(7))))
    twice <- emend(ppm(X ~ 1, Hybrid(Strauss(7), Strauss(7))))
    pieces <- emend(ppm(X ~ 1, PairPiece(c(6.5, 9.5, 13.5))))
  })
  expect_equal(coef(twice), coef(ppm(X ~ 1, Strauss(7))))
  expect_true(valid(pieces))
  expect_equal(pieces$interaction$par$r[1], 6.5)
})

test_that("an invalid fit warns, and simulating it honours project", {
  expect_warning(fit <- ppm(redwood ~ 1, Strauss(0.1)), class = "hybridppm_warning_invalid_model")
  expect_warning(Y <- with_threads(1, rmh(fit)), "best valid submodel")
  expect_identical(coords(Y), with_threads(1, coords(rmh(emend(fit)))))
  expect_bad(simulate(fit, project = FALSE), "not valid")
})

test_that("envelopes use the fit's own simulations", {
  fit <- ppm(X ~ 1, Strauss(7))
  r <- seq(0, 10, by = 0.25)
  band <- with_threads(1, envelope(fit, nsim = 9, r = r, correction = "border"))
  curves <- sapply(with_threads(1, simulate(fit, 9)), function(Y) {
    spatstat.explore::Kest(Y, r = r, correction = "border")$border
  })
  expect_equal(band$hi, apply(curves, 1, max))
  expect_s3_class(
    envelope(fit, spatstat.explore::Lest, nsim = 4, global = TRUE, fix.n = TRUE),
    "envelope"
  )
})

test_that("fits cross to spatstat and back with their coefficients", {
  skip_without_oracle()
  slope <- function(x, y) x / 100
  for (fit in list(
    ppm(X ~ 1),
    ppm(X ~ slope, Hybrid(Hardcore(), A = AreaInter(4)), subset = y > 20),
    ppm(X ~ x, Strauss(7), method = "logi")
  )) {
    theirs <- as.ppm(fit)
    expect_s3_class(theirs, "ppm")
    expect_identical(coef(theirs), coef(fit))
    expect_equal(predict(theirs, ngrid = 7)$v, predict(fit, ngrid = 7)$v)
    expect_equal(coef(as_hppm(theirs)), coef(fit))
  }
  expect_equal(as.vector(fitted(theirs)), fitted(fit))
  expect_s3_class(update(theirs, ~1), "ppm")
  expect_s3_class(rmh(theirs), "ppp")
})

test_that("tidy and glance tabulate the fit", {
  fit <- ppm(X ~ x, Strauss(7), nd = 64)
  table <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_equal(table$std.error, unname(sqrt(diag(vcov(fit)))))
  expect_equal(table$conf.low, unname(confint(fit, level = 0.9)[, 1]))
  expect_equal(glance(fit)[c("nobs", "AIC")], data.frame(nobs = 71, AIC = AIC(fit)))
})

test_that("profiles take AIC, logistic fits and weighted corrections", {
  radii <- data.frame(r = c(5.5, 7.5, 9.5))
  for (options in list(
    list(aic = TRUE),
    list(correction = "translate"),
    list(correction = "periodic")
  )) {
    call <- as.call(c(
      quote(profilepl),
      quote(radii),
      quote(Strauss),
      quote(X ~ x),
      options,
      verbose = FALSE
    ))
    expect_relative(eval(call)$prof, oracle_eval(call, environment())$prof)
  }
  profile <- profilepl(radii, Strauss, X ~ x, method = "logi")
  expect_equal(max(profile$prof), c(logLik(profile$fit, warn = FALSE)))
})

test_that("every plot draws, and leaves the layout as it was", {
  withr::local_pdf(NULL)
  fit <- ppm(X ~ x, Hybrid(Hardcore(), Strauss(7)))
  expect_named(plot(fit, ngrid = 20, how = c("image", "persp", "contour")), c("trend", "cif", "se"))
  for (object in list(fitin(fit), residuals(fit), leverage(fit), influence(fit), dfbetas(fit))) {
    plot(object)
  }
  history <- attr(rmh(fit, nrep = 3000, nsave = 1000, track = TRUE), "history")
  expect_equal(dim(plot(history)), c(3001, 2))
  expect_equal(par("mfrow"), c(1, 1))
  expect_length(plot(history, what = "states"), 4)
})

test_that("dfbetas counts the room that removing a point frees from its hard core", {
  fit <- ppm(X ~ 1, Hardcore(2.2), correction = "none")
  sites <- union.quad(quad.ppm(fit))
  free_area <- function(keep) {
    d <- crossdist(sites, X[keep])
    sum(fit$Q$w[rowSums(d <= 2.2 & d > 0) == 0])
  }
  freed <- vapply(1:5, function(i) free_area(-i) - free_area(1:71), 0)
  expect_equal(dfbetas(fit)$discrete[1:5], (1 + exp(coef(fit)[[1]]) * freed) / 71)
})
