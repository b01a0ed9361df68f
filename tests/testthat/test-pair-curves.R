skip_on_cran()

set.seed(1)
theta <- -c(1.5, 1.2, 0.7, 0.2, 0.05)
par <- list(beta = 4000, theta = theta, rmax = 0.035)
X <- rmh(list(cif = "splinepair", par = par, w = square(1)), nrep = 3e5, verbose = FALSE)
fit <- suppressWarnings(ppm(X ~ 1, SplinePair(0.035), method = "logi"))

test_that("a curve is the splines' sum, and its band holds the truth", {
  curve <- pair_curves(fit)
  basis <- spline_values(curve$r, 0.035, 5)
  expect_equal(curve$estimate, drop(basis %*% coef(fit)[-1]))
  expect_equal(curve$std.error, sqrt(rowSums(basis %*% vcov(fit)[-1, -1] * basis)))
  expect_true(all(curve$lower <= basis %*% theta & basis %*% theta <= curve$upper))
  expect_equal(unlist(curve[51, c("r", "lower", "upper")]), c(0.035, 0, 0), ignore_attr = TRUE)
})

test_that("the band is simultaneous, and agrees with the p-value", {
  curve <- pair_curves(fit)[-51, ]
  limit <- ((curve$upper - curve$estimate) / curve$std.error)[1]
  draws <- crossprod(chol(vcov(fit)[-1, -1]), matrix(rnorm(2e5), 5))
  errors <- spline_values(curve$r, 0.035, 5) %*% draws
  missed <- mean(apply(abs(errors) / curve$std.error, 2, max) > limit)
  expect_true(missed > 0.04 && missed < 0.053)
  small <- suppressWarnings(update(fit, X[square(0.3)]))
  edge <- pair_curves(small, conf.level = 1 - pair_curves(small)$p.value[1])[-51, ]
  expect_equal(max(edge$lower, -edge$upper), 0, tolerance = 1e-6)
})

test_that("rings and hybrids give the steps of pair_table(), outside any hard core", {
  for (base in list(PairPiece(c(0.06, 0.1)), SatPiece(c(0.06, 0.1), 2))) {
    rings <- suppressWarnings(ppm(amacrine ~ marks, Hybrid(Hardcore(0.008), ByType(base))))
    curves <- pair_curves(rings, r = c(0.005, 0.05, 0.08, 0.2))
    expect_equal(curves$estimate[curves$r < 0.1], pair_table(rings)$estimate)
    expect_equal(curves$estimate[curves$r > 0.1], numeric(3))
  }
  both <- ppm(swedishpines ~ 1, Hybrid(Strauss(4), Strauss(8)), method = "logi")
  expect_equal(pair_curves(both, r = c(4, 5))$estimate, rev(cumsum(rev(unname(coef(both)[-1])))))
})

test_that("a conditional fit gives mixing, and a pool gives groups and their difference", {
  image <- function(k) uniform_points(500) %mark% gl(3, 1, 500, letters[1:3])
  frame <- hyperframe(Y = lapply(1:8, image), group = gl(2, 4))
  pool <- mppm(
    Y ~ marks, frame, ByType(SplinePair(0.08, 4)),
    iformula = ~ Interaction * group, method = "conditional", cluster = ~id
  )
  quietly_of <- function(f, ...) suppressMessages(f(pool, ...))
  curves <- quietly_of(pair_curves, from = "c", to = "a")
  table <- quietly_of(pair_table)
  own <- matrix(table$estimate[table$from == "a" & table$to == "c"], 4)
  expect_equal(curves$estimate, c(spline_values(unique(curves$r), 0.08, 4) %*% own))
  expect_equal(curves$difference, rep(c(FALSE, FALSE, TRUE), each = 51))
  withr::local_pdf(NULL)
  expect_identical(plot(curves), curves)
  expect_bad(quietly_of(pair_curves, from = "z"), "some of the fit's types")
  expect_bad(plot(curves[0, ]), "some rows")
})

test_that("bad splines, and fits with no curve, are refused", {
  expect_bad(SplinePair(0), "`rmax`")
  expect_bad(SplinePair(1, 2.5), "`df`")
  expect_bad(pair_curves(ppm(cells ~ 1, AreaInter(0.05))), "no term with a curve")
  expect_bad(pair_curves(fit, r = 2:1), "increasing")
})

test_that("an estimated hard core keeps every coefficient finite, and the fit valid", {
  fit <- ppm(swedishpines ~ 1, SplinePair(9, 6, hc = NA), method = "converged")
  expect_true(fit$attained && valid(fit))
  curve <- pair_curves(fit)
  expect_true(all(is.finite(curve$lower) & curve$r > 2.2))
  expect_gt(min(nndist(simulate(fit, drop = TRUE))), 2.2)
  expect_bad(SplinePair(1, hc = 1), "`hc`")
})

test_that("emend() shortens a curve that attracts", {
  attracting <- suppressWarnings(ppm(swedishpines ~ 1, SplinePair(14), method = "converged"))
  expect_false(valid(attracting))
  emended <- emend(attracting)
  expect_true(valid(emended))
  expect_true(reach(emended) > 7 && reach(emended) < 14)
})
