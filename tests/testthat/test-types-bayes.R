skip_on_cran()

test_that("each type's Poisson trend has its gamma posterior", {
  set.seed(1)
  X <- amacrine[square(0.5)]
  X <- X[X$marks == "on" | X$x > 0.15 | X$y > 0.4]
  flat <- rep(list(prior_uniform(0, 10)), 4)
  names(flat) <- paste0("marks", c("off", "on"), ":I(x > 0.2)", rep(c(FALSE, TRUE), each = 2))
  fit <- quiet_bppm(X ~ marks:I(x > 0.2) - 1, priors = flat, iter = 3000, warmup = 500, dimyx = 5)
  n <- c(table(X$marks, X$x > 0.2))
  areas <- 0.5 * rep(c(0.2, 0.3), each = 2)
  for (k in 1:4) {
    expect_posterior_moments(exp(draws_of(fit, names(flat)[k])) * areas[k], n[k], sqrt(n[k]))
  }
  means <- unname(colMeans(exp(draws_matrix(fit))))
  places <- data.frame(x = 0.1, y = 0.3)
  expect_equal(predict(fit, places)$mean, means[1:2])
  expect_equal(predict(fit, cbind(places, marks = "on"))$mean, means[2])
  expect_equal(predict(fit, ngrid = 5, ndraws = 1e4)$off$v[1, 5], means[3])
  on_left <- vapply(simulate(fit, 40), function(Y) sum(Y$marks == "off" & Y$x <= 0.2), 0)
  expect_mean(on_left, n[1])
})

test_that("an interaction between types has the posterior of direct integration", {
  set.seed(2)
  X <- uniform_points(9) %mark% factor(rep(c("a", "b"), c(6, 3)))
  # Every pair is close, so the statistic is the product of the two counts.
  middles <- function(low, high) low + (high - low) * (1:40 - 0.5) / 40
  grid <- expand.grid(marksa = middles(1, 3), marksb = middles(0, 2.5), markaxb = middles(-0.2, 0))
  given_a <- function(n) {
    with(grid, exp(n * marksa - lfactorial(n) + exp(marksb + n * markaxb)))
  }
  weight <- exp(as.matrix(grid) %*% c(6, 3, 18)) / Reduce(`+`, lapply(0:70, given_a))
  priors <- Map(prior_uniform, c(marksa = 1, marksb = 0, markaxb = -0.2), c(3, 2.5, 0))
  for (perfect in c(TRUE, FALSE)) {
    term <- ByType(Strauss(2), "between")
    fit <- quiet_bppm(X ~ marks - 1, term, priors, iter = 2500, warmup = 500, perfect = perfect)
    expect_identical(suppressWarnings(summary(fit))$exact, perfect)
    for (name in names(grid)) {
      mean <- weighted.mean(grid[[name]], weight)
      sd <- sqrt(weighted.mean((grid[[name]] - mean)^2, weight))
      expect_posterior_moments(draws_of(fit, name), mean, sd)
    }
  }
})

test_that("types come from a table, and what does not apply to them is named", {
  set.seed(3)
  X <- amacrine[square(0.5)]
  table <- data.frame(x = X$x, y = X$y, cell = X$marks)
  fit <- function(formula, ...) quiet_bppm(formula, ..., iter = 10, chains = 1)
  terms <- Hybrid(core = ByType(Hardcore()), all = Strauss(0.05))
  priors <- list(r = prior_uniform(0.04, 0.06))
  from_table <- fit(table ~ marks, terms, priors, window = square(0.5), marks = "cell")
  expect_named(coef(from_table), c("(Intercept)", "markson", "all.", "r"))
  withr::local_pdf(NULL)
  expect_named(plot(from_table, "activity"), c("off", "on"))
  expect_bad(plot(from_table, "potential"), "term with types")
  expect_bad(fit(X ~ marks, ByType(Strauss(0.05)), priors), "radii of a term with types are fixed")
  expect_bad(fit(X ~ marks, HierStrauss(matrix(0.05, 2, 2))), "hierarchy")
  expect_bad(fit(X ~ voronoi()), "voronoi\\(\\) does not apply")
  expect_bad(fit(X ~ marks, MultiHard(matrix(0.05, 2, 2))), "break the hard core")
  expect_bad(fit(cells ~ 1, ByType(Strauss(0.05))), "needs a pattern with types")
})
