pines <- swedishpines
slope <- as.im(function(x, y) x + y^2 / 100, Window(pines))

test_that("terms that summarise the sample mean the same at any later sites", {
  trends <- c(
    ~ cut(x, 3),
    ~ cut(slope, 4, labels = FALSE),
    ~ I(x - mean(x)),
    ~ I(scale(slope)^2) + poly(y, 2)[, 2],
    ~ I(slope > quantile(slope, 0.7)),
    ~ factor(x > median(x), labels = c("west", "east")),
    ~ as.numeric(factor(round(y / 30))),
    ~ ecdf(slope)(slope),
    ~ y + offset(log(slope / max(slope) + 1))
  )
  for (trend in trends) {
    fit <- expect_same_fit(ppm(pines, trend, Strauss(7)))$ours
    whole <- exp(model.matrix(fit)[, !fit$is_interaction] %*% coef(fit)[!fit$is_interaction])
    alone <- vapply(1:5, function(k) predict(fit, locations = pines[k]), 0)
    expect_equal(alone, fitted(fit, type = "trend")[1:5], label = deparse1(trend))
    expect_equal(predict(update(fit, NULL), type = "count"), 71, tolerance = 0.03)
    if (is.null(attr(terms(fit), "offset"))) {
      expect_equal(alone, whole[1:5])
    }
  }
  twin <- ppm(pines ~ x, StraussHard(7))
  expect_equal(vcov(update(twin, ~ I(x - mean(x))))[2, 2], vcov(twin)[2, 2])
  smooth <- ppm(pines ~ cut(x, 3) + s(y), use.gam = TRUE)
  expect_equal(predict(smooth, type = "count"), 71, tolerance = 0.03)
})

test_that("simulation, convergence and posteriors keep those terms too", {
  set.seed(1)
  X <- rperfect(strauss_model(20, 1, 0.01, trend = function(x, y) exp(4 * x)))
  fit <- ppm(X ~ I(x - mean(x)))
  expect_mean(counts(rperfect(fit, 100)), X$n)
  expect_mean(counts(simulate(ppm(pines ~ cut(x, 3)), 100)), 71)
  expect_equal(coef(update(fit, method = "converged")), coef(fit), tolerance = 0.01)
  posterior <- quiet_bppm(X ~ I(x - mean(x)), iter = 600)
  at <- data.frame(x = 0.9, y = 0.5)
  expect_equal(predict(posterior, at)$mean, predict(fit, locations = at), tolerance = 0.05)
  halves <- lapply(alist(x > median(x), x > 49.5), function(subset) {
    vcov(eval(bquote(ppm(pines ~ 1, StraussHard(7), subset = .(subset)))))
  })
  expect_equal(halves[[1]], halves[[2]], tolerance = 0.05)
})

test_that("a term that cannot be frozen fits, and is refused by name at new places", {
  centred <- function(x, y) x - mean(x)
  fit <- ppm(pines ~ centred, Strauss(7))
  expect_equal(vcov(fit)[2, 2], vcov(ppm(pines ~ x, Strauss(7)))[2, 2])
  expect_bad(predict(fit), "`centred`")
  expect_bad(simulate(fit), "`centred`")
  expect_bad(update(fit, method = "converged"), "`centred`")
  expect_bad(rperfect(ppm(pines ~ rank(y))), "`rank\\(y\\)`")
  expect_bad(quiet_bppm(pines ~ centred), "`centred`")
  expect_bad(ppm(pines ~ s(centred), use.gam = TRUE), "`centred`")
  expect_bad(rmh(strauss_model(9, 1, 0.1, trend = function(x, y) x / max(x))), "`trend`")
  # This one fails where it meets only one side, but it is sound.
  side <- function(x, y) factor(x > 48, labels = c("west", "east"))
  expect_equal(predict(ppm(pines ~ side), type = "count"), 71, tolerance = 0.01)
})

test_that("a fit in format 1, whose terms were not frozen, is mended when it is used", {
  old <- fit <- ppm(pines ~ cut(x, 3) + I(y - mean(y)), Strauss(7))
  old[["version"]] <- 1L
  attr(old$first_order$terms, "predvars") <- attr(old$first_order$terms, "variables")
  expect_equal(predict(old, locations = pines[1:2]), predict(fit, locations = pines[1:2]))
  expect_equal(vcov(old), vcov(fit))
  expect_equal(AIC(old), AIC(fit))
})
