skip_on_cran()

pines <- affine(swedishpines, diag(2) / 100)

test_that("the table has a row for every kind of planar interaction", {
  listed <- vapply(interaction_cases, function(case) deparse(case$call[[1]]), "")
  has_cif <- vapply(as.list(kinds), function(kind) !is.na(kind$cif) && is.null(kind$lift), NA)
  planar <- grep("ST$", names(which(has_cif)), value = TRUE, invert = TRUE)
  expect_setequal(c(listed, "Poisson"), planar)
})

for (case in interaction_cases) {
  name <- deparse(case$call[[1]])
  interaction <- eval(case$call)

  test_that(paste(name, "has T(u, x) = S(x with u) - S(x without u)"), {
    set.seed(1)
    X <- rperfect(list(cif = "hardcore", par = list(beta = 150, hc = 0.025), w = square(0.7)))
    total <- function(X) {
      c(case$statistic(pairdist(X), X), (case$offset %||% function(d, X) 0)(pairdist(X), X))
    }
    expected <- vapply(seq_len(X$n), function(i) total(X) - total(X[-i]), total(X))
    as_member <- interaction_columns(interaction, X, X, seq_len(X$n))
    expect_lt(max(abs(cbind(as_member$matrix, as_member$offset) - t(rbind(expected)))), 1e-9)
    as_new <- interaction_columns(interaction, X[-1], X[1], 0)
    expect_equal(c(as_new$matrix, as_new$offset), unname(rbind(expected)[, 1]))
  })

  test_that(paste(name, "fits as in spatstat, alone and in a hybrid"), {
    skip_if(isTRUE(case$is_ours), "spatstat has no such interaction")
    for (correction in case$corrections %||% corrections) {
      # At its default tolerance, spatstat's glm() stops short of a flat maximum.
      fit <- function(term) {
        bquote(ppm(
          pines ~ x,
          .(term),
          correction = .(correction),
          rbord = 0.1,
          gcontrol = list(epsilon = 1e-12, maxit = 50)
        ))
      }
      for (term in list(case$call, bquote(Hybrid(Strauss(0.101), B = .(case$call))))) {
        if (is.null(case$pixel_error)) {
          fits <- suppressWarnings(eval(bquote(expect_same_fit(.(fit(term))))))
        } else {
          fits <- list(ours = eval(fit(term)), theirs = oracle_eval(fit(term), environment()))
          error <- (model.matrix(fits$ours) - model.matrix(fits$theirs))[fits$ours$used, ]
          expect_lt(max(abs(error)), case$pixel_error)
        }
      }
    }
    expect_equal(
      reach(fits$ours, epsilon = 1e-3),
      oracle(reach(fits$theirs, epsilon = 1e-3)),
      tolerance = 1e-5
    )
    expect_equal(reach(interaction), oracle_eval(call("reach", case$call), environment()))
  })

  test_that(paste(name, "profiles as it fits"), {
    f <- function(r) Hybrid(interaction, Strauss(r))
    profile <- suppressWarnings(profilepl(data.frame(r = c(0.06, 0.11)), f, pines ~ 1, rbord = 0.1))
    fits <- suppressWarnings(lapply(c(0.06, 0.11), function(r) ppm(pines ~ 1, f(r), rbord = 0.1)))
    expect_relative(profile$prof, vapply(fits, logLik, 0, warn = FALSE), 1e-8)
  })

  test_that(paste(name, "simulates patterns that satisfy the Georgii-Nguyen-Zessin identity"), {
    set.seed(2)
    model <- list(cif = case$cif, par = c(beta = 100, case$par), w = square(0.5))
    innovation <- function(X) {
      u <- list(x = runif(400, 0, 0.5), y = runif(400, 0, 0.5))
      at_u <- interaction_columns(interaction, X, u, integer(400))
      at_x <- interaction_columns(interaction, X, X, seq_len(X$n))
      lambda <- 100 * exp(linear_predictor(at_u, case$theta))
      colSums(cbind(1, at_x$matrix)) - colMeans(cbind(1, at_u$matrix) * lambda) * 0.25
    }
    samples <- list(rmh(model, nsim = 400, nrep = 3000, expand = 1))
    if (!name %in% c("StraussHard", "LennardJones", "Geyer", "BadGey", "AreaInter")) {
      samples[[2]] <- rperfect(model, 400)
    }
    for (patterns in samples) {
      apply(do.call(rbind, lapply(patterns, innovation)), 2, expect_mean, 0)
    }
  })
}

for (case in typed_cases) {
  name <- deparse1(case$call)
  interaction <- with_lift(eval(case$call), three_types)

  test_that(paste(name, "has T(u, x) = S(x with u) - S(x without u)"), {
    set.seed(1)
    X <- rperfect(
      list(cif = "hardcore", par = list(beta = c(120, 80, 50), hc = 0.021), w = square(0.5))
    )
    levels(X$marks) <- three_types
    whole <- case$statistic(X)
    expected <- t(vapply(seq_len(X$n), function(i) whole - case$statistic(X[-i]), whole))
    expect_lt(
      max(abs(interaction_columns(interaction, X, X, seq_len(X$n))$matrix - expected)),
      1e-9
    )
    expect_equal(c(interaction_columns(interaction, X[-1], X[1], 0)$matrix), unname(expected[1, ]))
  })

  test_that(paste(name, "simulates patterns that satisfy the Georgii-Nguyen-Zessin identity"), {
    set.seed(2)
    beta <- c(120, 80, 50)
    model <- list(
      cif = case$cif,
      par = c(list(beta = beta), case$par),
      w = square(0.4),
      types = three_types
    )
    theta <- as_process(model)$theta
    samples <- list(rmh(model, nsim = 250, nrep = 3000, expand = 1, p = 0.4))
    if (case$is_inhibitory) {
      samples[[2]] <- rperfect(model, 250)
    }
    lapply(samples, expect_innovations, interaction, theta, function(u) beta[u$marks])
  })
}

test_that("each shape of a saturated pair is as defined, and a hybrid of one type is planar", {
  d <- pairdist(redwood) + diag(Inf, redwood$n)
  for (shape in pair_shapes) {
    request <- list(terms = core_terms(SaturatedPair(0.021, 2, shape)))
    total <- run_core(core_total, c(request, core_sample(redwood, redwood, integer())))$total
    expect_equal(total, sum(largest_values(d, 0.021, 2, shape)))
  }
  terms <- Hybrid(BadGey(c(4, 8), 2), Triplets(9), PairPiece(c(3, 6)))
  one_type <- setmarks(swedishpines, factor(rep("pine", 71)))
  expect_equal(
    coef(suppressWarnings(ppm(one_type ~ x, ByType(terms), method = "mpl"))),
    coef(suppressWarnings(ppm(swedishpines ~ x, terms)))
  )
})

test_that("a piecewise constant interaction is a hybrid of Strauss terms (Lemma 6)", {
  pieces <- ppm(swedishpines ~ 1, PairPiece(c(4, 7, 10)))
  hybrid <- ppm(swedishpines ~ 1, Hybrid(Strauss(4), Strauss(7), Strauss(10)))
  expect_equal(unname(coef(pieces)[-1]), unname(rev(cumsum(rev(coef(hybrid)[-1])))))
  expect_equal(logLik(pieces, warn = FALSE), logLik(hybrid, warn = FALSE))
  expect_identical(valid(pieces), valid(hybrid))
})

test_that("no point beyond a hybrid's reach changes its conditional intensity (Lemma 1)", {
  hybrid <- Hybrid(Triplets(0.1), AreaInter(0.06), Geyer(0.07, 2))
  expect_equal(reach(hybrid), 0.14)
  at <- function(X) interaction_columns(hybrid, X, list(x = 0.6, y = 0.55), 0)$matrix
  expect_equal(at(redwood[disc(0.14, c(0.6, 0.55))]), at(redwood))
})

test_that("a hard core makes an attractive term valid, unless that term is unbounded (Lemma 5)", {
  expect_false(is_integrable(Triplets(0.1), 0.2))
  expect_false(is_integrable(Hybrid(Penttinen(0.1), Softcore(0.5, 0.001)), c(1, 1)))
  expect_true(is_integrable(
    Hybrid(Triplets(0.1), Penttinen(0.1), Fiksel(0.05, 0.01, 1)),
    c(1, 1, 1)
  ))
  expect_false(is_integrable(DiggleGratton(0.01, 0.1), -1))
})

test_that("eta = 0 is a hard core at 2r, and lookup takes a step function", {
  set.seed(3)
  expect_gt(
    minnndist(rmh(list(cif = "areaint", par = list(beta = 200, eta = 0, r = 0.03), w = square(1)))),
    0.06
  )
  lookup <- function(...) {
    with_threads(1, coords(rmh(list(cif = "lookup", par = list(beta = 80, ...), w = square(1)))))
  }
  expect_identical(
    lookup(h = stepfun(c(0.03, 0.06), c(0, 1.3, 1))),
    lookup(h = c(0, 1.3), r = c(0.03, 0.06))
  )
  expect_bad(lookup(h = c(0.5, 1.3), r = c(0.03, 0.06)), "does not exist")
})

test_that("weighted corrections equal spatstat's in a polygon", {
  for (correction in c("translate", "Ripley")) {
    expect_same_fit(ppm(
      gordon ~ 1,
      Hybrid(Hardcore(), Geyer(1.5, 2), Strauss(4)),
      correction = correction
    ))
  }
})

test_that("parameters out of range and unsupported corrections are refused by name", {
  expect_bad(Softcore(1), "`kappa`")
  expect_bad(PairPiece(c(2, 1)), "`r`")
  expect_bad(BadGey(1:3, 1:2), "`sat`")
  expect_bad(DiggleGratton(2, 1), "`delta`")
  expect_bad(Fiksel(1, 2, 1), "`hc`")
  expect_bad(LennardJones(-1), "`sigma0`")
  expect_bad(AreaInter(0), "`r`")
  expect_bad(ppm(cells ~ 1, Softcore(0.5)), "infinite reach")
  expect_bad(ppm(cells ~ 1, AreaInter(0.05), correction = "translate"), "AreaInter")
  expect_bad(ppm(gordon ~ 1, Strauss(1), correction = "periodic"), "rectangular")
})
