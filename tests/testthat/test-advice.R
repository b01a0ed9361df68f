# Each call fails or warns with some advice. `mend` follows that advice to the letter.
expect_mended <- function(call, advice, mend) {
  said <- tryCatch(call, error = identity, warning = identity)
  expect_s3_class(said, "condition")
  expect_match(conditionMessage(said), advice, fixed = TRUE)
  expect_warning(suppressMessages(mend), NA)
}

test_that("advice about estimators works as printed", {
  set.seed(1)
  X <- swedishpines
  expect_mended(
    ppm(redwood ~ 1, Geyer(0.05, 2), method = "logi", nd = 4),
    "`method = \"converged\"`",
    ppm(redwood ~ 1, Geyer(0.05, 2), method = "converged", nd = 4)
  )
  expect_message(fit <- ppm(X ~ 1, Strauss(7), method = "converged", nd = 8), "does not use `nd`")
  expect_equal(coef(fit), coef(ppm(X ~ 1, Strauss(7), method = "converged")))
  expect_silent(update(fit, ~x))
  scheme <- quadscheme(X)
  expect_mended(
    ppm(scheme ~ 1, Strauss(7), method = "converged"),
    "`$data`",
    ppm(scheme$data ~ 1, Strauss(7), method = "converged")
  )
  radii <- data.frame(r = 5:8)
  expect_mended(
    profilepl(radii, Strauss, X ~ 1, method = "mle"),
    "update() the best fit",
    update(profilepl(radii, Strauss, X ~ 1)$fit, method = "mle")
  )
  expect_mended(
    ppm(cells ~ 1, Strauss(0.05), method = "mle"),
    "Hardcore()",
    ppm(cells ~ 1, Hardcore(0.05), method = "mle")
  )
  smooth <- ppm(X ~ s(x), use.gam = TRUE)
  flat <- ppm(X ~ 1, use.gam = TRUE)
  expect_mended(
    anova(flat, smooth, test = "score"),
    "`test = \"Chisq\"`",
    anova(flat, smooth, test = "Chisq")
  )
})

test_that("advice about edges and windows works as printed", {
  X <- swedishpines
  none <- "`correction = \"none\"`"
  expect_mended(ppm(X ~ 1, Geyer(30, 50)), none, ppm(X ~ 1, Geyer(30, 50), correction = "none"))
  expect_mended(
    ppm(X ~ 1, AreaInter(5), correction = "translate"),
    none,
    ppm(X ~ 1, AreaInter(5), correction = "none")
  )
  expect_mended(ppm(X ~ 1, window = square(50)), "`clipwin`", ppm(X ~ 1, clipwin = square(50)))
  table <- data.frame(x = c(0.4, 0.5, 0.6), y = c(0.5, 0.4, 0.6))
  corners <- data.frame(x = c(0, 1, 0.9, 0.1), y = c(0, 1, 0.1, 0.9))
  expect_mended(
    ppm(table ~ 1, window = corners),
    "convexhull.xy()",
    ppm(table ~ 1, window = convexhull.xy(corners))
  )
})

test_that("advice about the data works as printed", {
  set.seed(1)
  twice <- superimpose(cells, cells[1:2], check = FALSE)
  expect_mended(ppm(twice ~ 1, Hardcore()), "unique()", ppm(unique(twice) ~ 1, Hardcore()))
  expect_mended(ppm(twice ~ 1, Hardcore()), "rjitter()", ppm(rjitter(twice) ~ 1, Hardcore()))
  expect_mended(ppm(cells ~ 1, Hardcore(0.1)), "`Hardcore()`", ppm(cells ~ 1, Hardcore()))
  expect_mended(ppm(longleaf ~ 1), "unmark()", ppm(unmark(longleaf) ~ 1))
  expect_mended(ppm(longleaf ~ marks), "cut()", ppm(cut(longleaf, breaks = 3) ~ marks))
  expect_mended(
    build_hybrid(amacrine ~ 1),
    "sparse_ppm() with ByType()",
    sparse_ppm(amacrine ~ marks, ByType(Strauss(0.06)))
  )
})

test_that("advice about invalid models and samplers works as printed", {
  set.seed(1)
  expect_mended(
    ppm(redwood ~ 1, Strauss(0.05)),
    "Add a hard core",
    ppm(redwood ~ 1, Hybrid(Hardcore(), Strauss(0.05)))
  )
  invalid <- suppressWarnings(ppm(redwood ~ 1, Strauss(0.05)))
  expect_mended(rmh(invalid, project = FALSE), "emend()", rmh(emend(invalid), project = FALSE))
  aliased <- suppressWarnings(ppm(cells ~ x + I(2 * x)))
  expect_mended(vcov(aliased), "emend()", vcov(emend(aliased)))
  clustered <- ppm(redwood ~ 1, Geyer(0.05, 1))
  expect_mended(rperfect(clustered), "rmh()", rmh(clustered))
  expect_mended(intensity(clustered), "simulate(fit, nsim)", simulate(clustered, 2))
  sloping <- ppm(bei ~ elev + grad, data = bei.extra)
  expect_mended(effectfun(sloping, "elev"), "`grad = 1`", effectfun(sloping, "elev", grad = 1))
})

test_that("advice about types works as printed", {
  set.seed(1)
  radii <- matrix(0.06, 2, 2)
  expect_mended(
    bppm(amacrine ~ 1, Strauss(0.05)),
    "unmark(), or ppm()",
    ppm(amacrine ~ 1, Strauss(0.05))
  )
  typed <- ppm(amacrine ~ marks, ByType(Strauss(0.06)))
  expect_mended(pair_table(ppm(cells ~ 1)), "ByType()", pair_table(typed))
  expect_mended(
    predict(ppm(amacrine ~ marks, HierStrauss(radii)), type = "probability"),
    "MultiStrauss()",
    predict(ppm(amacrine ~ marks, MultiStrauss(radii)), type = "probability")
  )
  expect_mended(
    ByType(Strauss(0.06), directed = TRUE),
    "Geyer()",
    ppm(amacrine ~ marks, ByType(Geyer(0.06, 1), directed = TRUE))
  )
  expect_mended(
    psstA(typed),
    "Kres(), Gres(), residuals() or envelope()",
    list(Kres(typed), Gres(typed), residuals(typed), envelope(typed, nsim = 3, verbose = FALSE))
  )
  attracting <- ppm(lansing ~ marks, ByType(Geyer(0.03, 1)))
  expect_mended(rperfect(attracting), "rmh()", rmh(attracting, nrep = 1e4))
})

test_that("advice about many patterns works as printed", {
  set.seed(1)
  study <- hyperframe(Y = waterstriders, subject = factor(1:3))
  both <- hyperframe(a = Strauss(3), b = Geyer(5, 1))
  expect_mended(
    mppm(Y ~ 1, study, both, iformula = ~ a + b),
    "Hybrid()",
    mppm(Y ~ 1, study, Hybrid(Strauss(3), Geyer(5, 1)))
  )
  expect_mended(
    mppm(Y ~ 1, study, random = ~ 1 | subject, method = "logi"),
    "`cluster = ~ subject`",
    mppm(Y ~ 1, study, cluster = ~subject, method = "logi")
  )
  pooled <- mppm(Y ~ 1, study)
  expect_mended(as.ppm(pooled), "subfits()", lapply(subfits(pooled), as.ppm))
  other <- rescale(waterstriders[[2]], 100, "m")
  expect_mended(
    mppm(Y ~ 1, hyperframe(Y = list(waterstriders[[1]], other))),
    "rescale()",
    mppm(Y ~ 1, hyperframe(Y = list(rescale(waterstriders[[1]], 100, "m"), other)))
  )
})

test_that("advice about space-time, limits and diagnostics works as printed", {
  set.seed(1)
  events <- rmh(list(cif = "poisson", par = list(beta = 200), w = square(1), period = c(0, 1)))
  timed <- ppm(events ~ 1, GeyerST(0.1, 0.1, 1))
  expect_mended(ppm(events ~ 1, Geyer(0.1, 1)), "GeyerST()", update(timed))
  expect_mended(bppm(events ~ 1), "ppm()", ppm(events ~ 1))
  expect_mended(
    psstA(timed),
    "residuals() or envelope()",
    list(residuals(timed), envelope(timed, nsim = 3, verbose = FALSE))
  )
  expect_mended(
    ppm(cells ~ 1, Strauss(0.12), nd = 1e5),
    "`nd`",
    ppm(cells ~ 1, Strauss(0.12), nd = 100)
  )
  fit <- ppm(swedishpines ~ 1, Strauss(7), method = "converged")
  withr::local_pdf(NULL)
  expect_mended(plot(score_test(fit, expression(x))), "lurking()", lurking(fit, expression(x)))
  expect_mended(rmh(fit, expand = 1e300), "`expand = 1`", rmh(fit, expand = 1))
  far <- shift(swedishpines, c(5e6, 5e6))
  expect_mended(
    as.ppm(ppm(far ~ polynom(x, y, 3))),
    "shift()",
    as.ppm(ppm(shift(far, origin = "centroid") ~ polynom(x, y, 3)))
  )
})

test_that("a chosen model answers for its fit, but its errors must be asked of that", {
  set.seed(1)
  found <- build_hybrid(swedishpines ~ 1, nsim = 19, check = FALSE)
  value <- function(x) logLik(x, warn = FALSE)
  for (chosen in list(found, sparse_ppm(swedishpines ~ x, Strauss(7)))) {
    for (method in list(fitted, nobs, value, function(x) integral(residuals(x)))) {
      expect_equal(method(chosen), method(chosen$fit))
    }
    expect_s3_class(summary(chosen), class(summary(chosen$fit))[1])
    expect_s3_class(envelope(chosen, nsim = 3), "envelope")
    expect_length(simulate(chosen, 2), 2)
    expect_mended(confint(chosen), "`$fit`", confint(chosen$fit))
  }
  skip_without_oracle()
  expect_equal(coef(as.ppm(found)), coef(found$fit))
})
