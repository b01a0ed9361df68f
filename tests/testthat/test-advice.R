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
