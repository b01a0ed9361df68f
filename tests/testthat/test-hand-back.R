skip_on_cran()

beside_spatstat <- function(code) run_with(c("spatstat.model", "hybridppm"), code)

# Each sends the interaction `term` to spatstat, with the pattern `X`.
routes <- alist(
  ppm(X ~ 1, term, method = "VBlogi"),
  ppm(X ~ 1, term, nd = 12, GLM = glm),
  ppm(X ~ 1, Hybrid(term, Triplets(0.08)), nd = 12, correction = "translate"),
  update(ppm(X ~ 1, nd = 12), term, GLM = glm),
  update(ppm(X ~ 1, nd = 20), term, nd = 12, GLM = glm),
  (function(...) ppm(X ~ 1, ...))(term, nd = 12, GLM = glm),
  profilepl(data.frame(r = 1:2), function(r) term, X ~ 1, nd = 12, rbord = 0.1, GLM = glm)$fit,
  spatstat.model::ppm(X ~ 1, term, nd = 12, rbord = 0.1),
  spatstat.model::ppm(X ~ 1, spatstat.model::Hybrid(term, Geyer(0.1, 1)), nd = 12, rbord = 0.1),
  spatstat.model::profilepl(data.frame(r = 1:2), function(r) term, X ~ 1, nd = 12, rbord = 0.1)$fit,
  spatstat.model::mppm(Y ~ 1, hyperframe(Y = list(X, X)), term, nd = 12),
  mppm(Y ~ x, hyperframe(Y = list(X, X)), term, nd = 12, use.gam = TRUE),
  update(mppm(Y ~ x, hyperframe(Y = list(X, X)), nd = 12), term, use.gam = TRUE)
)

# Each route's coefficients, or the message of its error.
route_code <- function(term, pattern) {
  outcome <- function(route) {
    bquote(local({
      X <- .(pattern)
      term <- .(term)
      tryCatch(unname(coef(.(route))), error = conditionMessage)
    }))
  }
  lapply(routes, outcome)
}

test_that("every constructor reaches spatstat as the same model, or stops it, by every route", {
  radii <- matrix(c(0.09, 0.05, 0.05, 0.08), 2)
  calls_of <- function(names, argument) lapply(names, function(name) call(name, argument))
  tent <- quote(function(d, par) pmax(1 - d / 0.1, 0))
  theirs <- alist(
    Poisson(), Hardcore(), Strauss(0.1), StraussHard(0.1), PairPiece(c(0.05, 0.1)),
    Softcore(0.5), DiggleGratton(rho = 0.1), DiggleGatesStibbard(0.1), LennardJones(),
    Fiksel(0.1, kappa = 2), Penttinen(0.05), Geyer(0.07, 2), BadGey(c(0.05, 0.1), 1),
    SatPiece(c(0.05, 0.1), 1), AreaInter(0.05), Triplets(0.12), Concom(0.07), OrdThresh(0.01),
    Hybrid(Hardcore(), Strauss(0.1))
  )
  theirs <- c(theirs, calls_of(c("Pairwise", "Saturated", "Ord"), tent))
  typed <- c(
    calls_of(c("MultiStrauss", "MultiStraussHard", "HierStrauss", "HierStraussHard"), radii),
    calls_of(c("MultiHard", "HierHard"), radii / 10)
  )
  ours <- alist(
    ByType(Geyer(0.06, 2)), ByType(Strauss(0.06)), SaturatedPair(0.06), GeyerST(0.1, 1, 1),
    SplinePair(0.06),
    StraussST(0.1, 1), HardcoreST(0.01, 1), AreaInterST(0.1, 1),
    Hybrid(Strauss(0.05), SaturatedPair(0.06))
  )
  heads <- vapply(c(theirs, typed, ours), function(term) deparse(term[[1]]), "")
  expect_setequal(heads, c(names(kinds), "Hybrid"))

  two_types <- quote(amacrine[square(0.6)])
  refusals <- beside_spatstat(do.call(c, lapply(ours, route_code, two_types)))
  expect_length(refusals, length(ours) * length(routes))
  expect_true(all(vapply(refusals, is.character, NA)))
  expect_match(unlist(refusals), "ByType|(Saturated|Spline)Pair|ST\\(\\)|VBlogi|`GLM`|Triplets")

  # Ord's processes take spatstat a second for each fit.
  is_slow <- heads[seq_along(theirs)] %in% c("OrdThresh", "Ord")
  shared <- c(
    do.call(c, lapply(theirs[!is_slow], route_code, quote(japanesepines))),
    lapply(lapply(theirs[is_slow], route_code, quote(japanesepines[square(0.4)])), `[[`, 8),
    do.call(c, lapply(typed, route_code, two_types))
  )
  expected <- run_with("spatstat.model", shared)
  is_fitted <- vapply(expected, is.numeric, NA)
  expect_gt(mean(is_fitted), 0.7)
  found <- beside_spatstat(shared[is_fitted])
  expect_equal(found, expected[is_fitted], tolerance = 1e-5)
})

test_that("a model that spatstat lacks is never taken for a Poisson process", {
  fit <- ppm(amacrine ~ marks, ByType(Geyer(0.06, 2)))
  expect_false(oracle(is.poisson(fit)))
  expect_false(oracle(is.poisson(SaturatedPair(1))))
  expect_true(oracle(is.poisson(hybridppm::ppm(cells ~ x))))
  outcome <- function(call) bquote(tryCatch(class(.(call)), hybridppm_error = conditionMessage))
  calls <- alist(
    ppm(amacrine ~ marks, ByType(Geyer(0.06, 2)), correction = "isotropic"),
    ppm(amacrine ~ marks, ByType(Geyer(0.06, 2)), use.gam = TRUE, method = "logi"),
    Kres(cells, interaction = SaturatedPair(0.1), breaks = 0:9 / 50),
    psstG(ppm(amacrine ~ marks, ByType(Geyer(0.06, 2)))),
    update(ppm(cells ~ x, method = "converged"), GLM = glm),
    (function(...) ppm(as.data.frame(cells) ~ 1, ...))(window = square(1), method = "VBlogi")
  )
  outcomes <- unlist(beside_spatstat(lapply(calls, outcome)))
  expect_match(outcomes, "isotropic|use.gam|`breaks`|with types|`GLM`|VBlogi")
})

test_that("spatstat gets what has names in its own order", {
  code <- alist(
    radii <- matrix(c(0.09, 0.05, 0.05, 0.03), 2),
    named <- matrix(rev(radii), 2, dimnames = rep(list(c("on", "off")), 2)),
    fit <- function(term) coef(ppm(amacrine ~ marks, term, nd = 12, GLM = glm)),
    rbind(
      fit(MultiStrauss(radii)),
      fit(MultiStrauss(named)),
      fit(spatstat.model::MultiStrauss(named))
    ),
    direct <- function(term) coef(spatstat.model::ppm(amacrine ~ marks, term, nd = 12)),
    rbind(direct(MultiStrauss(radii)), direct(MultiStrauss(named))),
    hybrid <- function(radii) direct(Hybrid(MultiStrauss(radii), Hardcore())),
    rbind(hybrid(radii), hybrid(named)),
    frame <- `row.names<-`(hyperframe(Y = list(cells, redwood)), c("a", "b")),
    pooled <- function(weights) coef(mppm(Y ~ x, frame, weights = weights, use.gam = TRUE)),
    rbind(pooled(c(1, 3)), pooled(c(b = 3, a = 1)))
  )
  for (rows in beside_spatstat(code)[c(4, 6, 8, 11)]) {
    expect_equal(rows, rows[rep(1, nrow(rows)), ])
  }
})

test_that("a pooled fit does not lose its clusters on the way to spatstat", {
  skip_without_oracle()
  frame <- pyramidal[c(1:2, 13:14), ]
  clustered <- mppm(Neurons ~ x, frame, Strauss(0.05), cluster = ~id)
  expect_bad(update(clustered, use.gam = TRUE), "lacks `cluster`")
  expect_bad(update(clustered, random = ~ 1 | id), "lacks `cluster`")
  plain <- update(clustered, cluster = NULL)
  expect_bad(update(plain, use.gam = TRUE, cluster = ~id), "lacks `cluster`")
  expect_bad(update(plain, use.gam = TRUE, method = "logi"), "lacks `method")
  expect_message(smooth <- update(clustered, use.gam = TRUE, cluster = NULL), "Using spatstat")
  expect_equal(coef(smooth), oracle(coef(mppm(Neurons ~ x, frame, Strauss(0.05), use.gam = TRUE))))
  expect_s3_class(update(clustered, use.gam = FALSE), "hmppm")
})

test_that("no argument is evaluated twice", {
  counting <- function(call) {
    bquote(local({
      count <- 0
      once <- function(value) {
        count <<- count + 1
        value
      }
      .(call)
      count
    }))
  }
  calls <- alist(
    ppm(once(cells) ~ x, once(Strauss(0.1)), GLM = glm, subset = once(square(0.9))),
    ppm(once(cells), once(~x), once(Strauss(0.1)), method = "VBlogi"),
    profilepl(once(data.frame(r = 1:2 / 10)), Strauss, once(cells), ~1, GLM = once(glm)),
    profilepl(once(data.frame(r = 1:2 / 10)), Strauss, once(cells) ~ 1, nd = once(12)),
    mppm(Y ~ x, once(hyperframe(Y = list(cells, cells))), once(Strauss(0.1)), use.gam = once(TRUE)),
    psstG(once(ppm(once(cells) ~ 1)), breaks = once(make.even.breaks(0.2, npos = 20))),
    spatstat.model::ppm(once(cells) ~ x, once(Strauss(0.1)), nd = once(12))
  )
  expect_equal(unlist(beside_spatstat(lapply(calls, counting))), rep(3, length(calls)))
  drawn <- alist(
    coef(ppm(runifpoint(60) ~ x, method = "VBlogi")),
    ppm(cells[1:30], GLM = glm)$Qname
  )
  expect_equal(beside_spatstat(drawn), run_with("spatstat.model", drawn))
})
