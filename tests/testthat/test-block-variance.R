clumped <- function(n, window = square(1), sd = 0.015) {
  parents <- spatstat.random::runifpoint(n / 5, grow.rectangle(Frame(window), 3 * sd))
  near <- function(at) rep(at, 6) + rnorm(6 * length(at), 0, sd)
  sites <- list(x = near(parents$x), y = near(parents$y))
  as_pattern(take_sites(sites, is_inside(sites, window)), window)
}

test_that("the variance is that of refits which leave out each block", {
  set.seed(1)
  X <- clumped(1500)
  for (method in c("mpl", "logi")) {
    fit <- ppm(X ~ x, Geyer(0.02, 2), method = method)
    design <- quadrature_design(fit)
    block <- domain_blocks(fit)$of(take_sites(quadrature_sites(fit$Q), fit$used))
    without <- function(b) {
      kept <- block != b
      y <- design$is_data[kept]
      Z <- design$matrix[kept, ]
      w <- design$weight[kept]
      coef(if (method == "mpl") {
        glm.fit(Z, y / w, w, family = quasipoisson())
      } else {
        glm.fit(Z, y, offset = rep(-log(design$rho), length(y)), family = binomial())
      })
    }
    estimates <- t(vapply(unique(block), without, numeric(3)))
    count <- nrow(estimates)
    exact <- cov(estimates) * (count - 1)^2 / count
    expect_lt(max(abs(sqrt(diag(vcov(fit, variance = "blocks") / exact)) - 1)), 0.02)
  }
})

test_that("the joint solution for all blocks equals a solution for each", {
  set.seed(2)
  curvatures <- lapply(1:6, function(b) crossprod(matrix(rnorm(12 * 40, sd = b), 12)))
  hessian <- Reduce(`+`, curvatures)
  scores <- matrix(rnorm(240), 40)
  direct <- function(b) solve(hessian - 0.9999 * curvatures[[b]], scores[, b])
  joint <- deletion_moves(hessian, solve(hessian), curvatures, scores)
  expect_equal(joint, vapply(1:6, direct, numeric(40)), tolerance = 1e-4)
})

test_that("blocks are equal and compact in any window, and grow with the pattern", {
  set.seed(3)
  apart <- union.owin(disc(1), disc(0.5, c(30, 5)))
  for (window in list(square(1), letterR, as.mask(letterR), owin(c(0, 200), 0:1), apart)) {
    X <- spatstat.random::runifpoint(2000, window)
    blocks <- domain_blocks(ppm(X ~ x, method = "converged"))
    probe <- spatstat.random::runifpoint(1e4, window)
    block <- blocks$of(as_sites(probe))
    expect_equal(blocks$count, 25)
    expect_lt(sd(tabulate(block, 25)) / 400, 0.1)
    spread <- sqrt(tapply(probe$x, block, var) + tapply(probe$y, block, var))
    expect_lt(median(spread), max(0.6 * sqrt(area(window) / 25), 2.5 * (diff(window$xrange) > 100)))
  }
  X <- uniform_points(20000)
  expect_equal(domain_blocks(ppm(X ~ x))$count, 63)
  # The border leaves a square of 0.92, and each block needs 0.16 by 0.16.
  fit <- suppressWarnings(ppm(X[1:10000] ~ 1, Strauss(0.04), nd = 50))
  expect_equal(domain_blocks(fit)$count, 33)
  expect_error(vcov(ppm(cells ~ 1, Strauss(0.2)), variance = "blocks"), "room for 4 blocks")
})

test_that("blocks hold the level of a slope among clumps, where the model's errors do not", {
  set.seed(4)
  rejects <- replicate(60, {
    fit <- ppm(clumped(400) ~ x)
    chance <- function(variance) on_any_grid(tidy(fit, variance = variance))$p.value[2]
    c(chance("model"), chance("blocks")) < 0.05
  })
  expect_gt(mean(rejects[1, ]), 0.25)
  expect_lt(mean(rejects[2, ]), 0.14)
})

test_that("every method uses the same errors, with Student's t", {
  fit <- ppm(bei ~ grad, data = bei.extra, variance = "blocks")
  plain <- update(fit, variance = "model")
  se <- sqrt(diag(vcov(fit)))
  expect_equal(coef(fit), coef(plain))
  expect_identical(vcov(plain, variance = "blocks"), vcov(fit))
  expect_named(attributes(vcov(fit)), c("dim", "dimnames"))
  expect_gt(se[[2]], 4 * sqrt(vcov(fit, variance = "model")[2, 2]))
  expect_equal(attr(standard_errors(fit), "df"), c(30, 30))
  expect_null(attr(standard_errors(plain), "df"))
  expect_equal(confint(fit)[, 2], coef(fit) + qt(0.975, 30) * se)
  chance <- 2 * pt(-abs(coef(fit)[[2]] / se[[2]]), 30)
  expect_equal(tidy(fit)$p.value[2], chance)
  expect_equal(coef(summary(fit))$p.value[2], chance)
  expect_equal(anova(fit)[["Pr(>F)"]], c(NA, chance))
  expect_equal(anova(update(plain, ~1), plain, variance = "blocks")$DenDf, c(NA, 30))
  test <- score_test(update(fit, ~1), bei.extra$grad)
  expect_equal(c(test$p.value, test$parameter), c(chance, df = 30))
  expect_output(print(summary(fit)), "spread between 31 blocks")
})

test_that("anova gives Hotelling's test, or says that the blocks are too few", {
  set.seed(5)
  X <- uniform_points(300)
  fit <- ppm(X ~ x + y, variance = "blocks")
  slopes <- coef(fit)[2:3]
  wald <- drop(slopes %*% solve(vcov(fit)[2:3, 2:3], slopes))
  table <- anova(fit, update(fit, ~1))
  expect_equal(c(table$F[2], table$DenDf[2]), c(wald * 9 / 20, 9))
  table <- anova(update(fit, ~1), update(fit, ~ polynom(x, y, 4)))
  expect_true(is.na(table$F[2]))
  expect_gt(table[["Pr(>F)"]][2], 0.05)
})

test_that("a coefficient that rests on one block gets no tiny error", {
  set.seed(6)
  X <- uniform_points(1000)
  corner <- function(x, y) as.double(x < 0.1 & y < 0.1)
  se <- standard_errors(ppm(X ~ corner, variance = "blocks"))
  expect_gte(se[[2]], 0.99 / sqrt(sum(corner(X$x, X$y))))
  expect_equal(attr(se, "df"), c(18, 1))
  # With many pairs of types, the curvatures are sparse.
  X <- X %mark% factor(c(sample(8, 994, TRUE), rep(9, 6)))
  fit <- suppressWarnings(ppm(X ~ marks, ByType(Strauss(0.04))))
  ratio <- standard_errors(fit, variance = "blocks") / standard_errors(fit, hessian = TRUE)
  expect_gt(min(ratio, na.rm = TRUE), 0.5)
  expect_equal(median(ratio[fit$is_interaction], na.rm = TRUE), 1.25, tolerance = 0.25)
})

test_that("under the model, blocks agree with its errors for every quadrature and space", {
  set.seed(7)
  X <- uniform_points(4000)
  events <- stpattern(X[1:1500], runif(1500), 0:1, marks = gl(2, 750))
  Q <- quadscheme(X)
  fits <- suppressWarnings(list(
    ppm(X ~ x, Strauss(0.01), method = "converged"),
    ppm(X ~ 1, method = "converged"),
    ppm(X ~ 1),
    ppm(X ~ x, subset = y > 0.3),
    ppm(Q ~ z, data = data.frame(z = c(Q$data$x, Q$dummy$x))),
    ppm(X ~ s(x, k = 4), Strauss(0.01), use.gam = TRUE),
    ppm(events ~ marks + t, ByType(StraussST(0.05, 0.1)), method = "logi"),
    ppm(uniform_events(1000) ~ x, StraussST(0.05, 0.1), tol = 0.1),
    ppm(uniform_points(6e4) ~ x, Strauss(0.002))
  ))
  expect_true(is_streamed(fits[[9]]))
  for (fit in fits) {
    ratio <- standard_errors(fit, variance = "blocks") / suppressWarnings(standard_errors(fit))
    # A smooth term's penalty makes its errors less.
    ratio <- ratio[!startsWith(names(ratio), "s(")]
    expect_lt(max(abs(log(ratio))), 0.55)
  }
})

test_that("what has no block errors is refused by name", {
  expect_error(ppm(cells ~ 1, Strauss(0.1), method = "mle", variance = "blocks"), "\"mle\"")
  expect_error(summary(kinds_of_fit$likelihood(), variance = "blocks"), "\"mle\"")
  expect_error(anova(kinds_of_fit$smooth(), variance = "blocks"), "gam")
  pool <- kinds_of_fit$pool()
  expect_error(vcov(pool, variance = "blocks"), "variance")
  expect_error(anova(pool, variance = "blocks"), "cluster")
  expect_error(vcov(subfits(pool)[[1]], variance = "blocks"), "many patterns")
  expect_error(vcov(ppm(cells ~ x), variance = "block jackknife"), "`variance`")
})

test_that("nearly dependent columns do not change how many blocks a coefficient rests on", {
  withr::local_seed(1)
  x <- runif(4000)
  # The first column lies in 2 of 20 blocks, and the second in all.
  design <- cbind(rnorm(4000) * (x < 0.1), rnorm(4000) + 30 * x^5, outer(x + 1, 0:4, `^`))
  curvatures <- lapply(split.data.frame(design, ceiling(20 * x)), crossprod)
  inverse <- solve(Reduce(`+`, curvatures))
  support <- supporting_blocks(inverse, lapply(curvatures, as_sparse), 1:7 <= 2)
  expect_equal(support[1:2], c(2, 20), tolerance = 0.1)
  expect_equal(support[1:2], supporting_blocks(inverse, curvatures)[1:2], tolerance = 0.02)
})
