test_that("attaching the package changes nothing that spatstat could do", {
  skip_on_cran()
  code <- alist(
    coef(update(spatstat.model::ppm(swedishpines ~ 1, Strauss(7)), Strauss(9))),
    class(spatstat.model::ppm(swedishpines ~ 1, Geyer(7, 1))),
    c(is.poisson(Poisson()), is.hybrid(Hybrid(Strauss(1), Hardcore(0.5)))),
    update(Strauss(1), r = 2)$par,
    coef(mppm(Points ~ 1, hyperframe(Points = waterstriders), Strauss(3))),
    predict(
      mppm(Points ~ x, hyperframe(Points = waterstriders), Strauss(3)),
      type = "trend",
      ngrid = 4
    )$trend[[1]]$v,
    coef(ppm(amacrine ~ marks, Strauss(0.05), nd = 12)),
    coef(ppm(amacrine ~ marks, Hybrid(MultiStrauss(matrix(0.05, 2, 2)), Geyer(0.1, 1)), nd = 12)),
    coef(ppm(cells ~ x, method = "VBlogi")),
    lurking(ppm(amacrine ~ marks, nd = 12), expression(x), plot.it = FALSE)$empirical,
    coef(ppm(amacrine ~ marks, MultiStrauss(matrix(0.05, 2, 2)), nd = 12, GLM = glm)),
    intensity(ppm(redwood ~ 1, Geyer(0.05, 2))),
    effectfun(kppm(redwood ~ x), "x")$lambda
  )
  expect_equal(
    run_with(c("spatstat.model", "hybridppm"), code),
    run_with("spatstat.model", code),
    tolerance = 1e-5
  )
})

test_that("a misspelt argument, or one that only we have, is never handed back", {
  outcome <- function(call) bquote(tryCatch(.(call), hybridppm_error = conditionMessage))
  calls <- alist(
    ppm(cells ~ 1, Strauss(0.1), rbrod = 0.2),
    ppm(longleaf ~ 1, method = "converged"),
    predict(ppm(cells ~ x), nonsense = 1)
  )
  outcomes <- run_with(c("spatstat.model", "hybridppm"), lapply(calls, outcome))
  expect_match(unlist(outcomes), "`rbrod`|are numbers|`nonsense`")
})

test_that("printing a fit hands nothing back", {
  skip_on_cran()
  code <- alist(tryCatch(
    utils::capture.output(ppm(redwood ~ 1, Concom(0.07), rbord = 0.07))[1],
    message = conditionMessage
  ))
  expect_match(run_with(c("spatstat.model", "hybridppm"), code)[[1]], "^Stationary Connected")
})

test_that("spatstat's own objects go back to it, attached or not", {
  theirs <- oracle(ppm(amacrine ~ marks, nd = 12))
  expect_message(table <- psstG(theirs, r = 0:9 / 100), "Using spatstat.model::psstG")
  expect_s3_class(table, "fv")
  expect_bad(psstG(ppm(amacrine ~ marks)), "fit with types")
})

test_that("refits do not fork in a GUI, and give the same result", {
  fit <- ppm(swedishpines ~ 1, Strauss(7))
  processes <- function() unique(unlist(map_parallel(1:4, function(k) Sys.getpid())))
  band <- function() with_threads(2, simulation_band(fit, Gres, nsim = 3)$hi)
  expected <- band()
  withr::local_envvar(POSITRON = "1")
  expect_identical(with_threads(2, processes()), Sys.getpid())
  expect_identical(band(), expected)
})
