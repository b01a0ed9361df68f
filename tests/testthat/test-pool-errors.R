# Poisson counts in windows of several sizes, where a fit is a weighted regression in closed form.
plots <- withr::with_seed(1, {
  sides <- rep(c(1, 1.5, 2), 6)
  patient <- rep(1:9, each = 2)
  level <- exp(rnorm(9, 3.5, 0.4))[patient]
  draw <- function(side, level) {
    n <- rpois(1, level * side^2)
    ppp(runif(n, 0, side), runif(n, 0, side), window = square(side))
  }
  hyperframe(Y = Map(draw, sides, level), patient = patient, z = rnorm(18), g = gl(3, 6))
})

test_that("the clustered variance and its degrees of freedom follow their definitions", {
  fit <- mppm(Y ~ g + z, plots, cluster = ~patient)
  design <- model.matrix(~ g + z, as.data.frame(plots, warn = FALSE))
  mean <- exp(drop(design %*% coef(fit))) * vapply(plots$Y, area, 0)
  root <- design * sqrt(mean)
  residual <- (counts(plots$Y) - mean) / sqrt(mean)
  inverse <- solve(crossprod(root))
  rest <- diag(18) - root %*% inverse %*% t(root)
  # For each cluster, the matrix that takes all the residuals to its influence.
  maps <- lapply(split(1:18, plots$patient), function(rows) {
    parts <- eigen(rest[rows, rows])
    stretch <- parts$vectors %*% (t(parts$vectors) / sqrt(parts$values))
    inverse %*% t(root[rows, ]) %*% stretch %*% rest[rows, ]
  })
  expected <- Reduce(`+`, lapply(maps, function(map) tcrossprod(map %*% residual)))
  expect_equal(vcov(fit), expected, tolerance = 1e-6)
  freedom <- vapply(1:4, FUN.VALUE = 0, function(k) {
    values <- eigen(crossprod(vapply(maps, function(map) map[k, ], residual)))$values
    sum(values)^2 / sum(values^2)
  })
  table <- tidy(fit, conf.int = TRUE)
  expect_equal(table$df, freedom, tolerance = 1e-6)
  expect_equal(unname(confint(fit)[, 2]), table$estimate + qt(0.975, freedom) * table$std.error)
  test <- anova(update(fit, ~g), fit)
  expect_equal(
    unlist(test[2, 3:5]),
    c(table$statistic[4]^2, freedom[4], table$p.value[4]),
    ignore_attr = TRUE
  )
})

test_that("the joint test has the degrees of freedom of Hotelling's, in a balanced design", {
  counts <- c(40, 60, 50, 55, 45, 50, 30, 70, 50, 52, 48, 50)
  Y <- lapply(counts, function(n) ppp(seq_len(n) / 100, rep(0.5, n)))
  data <- hyperframe(Y = Y, g = gl(2, 6), z = rep(c(-1, 0, 1), 4))
  test <- anova(mppm(Y ~ 1, data), mppm(Y ~ g, data), cluster = ~id)
  expect_equal(test$DenDf[2], 10)
  # Two means and one sample: F has 2 and n - 2 degrees of freedom.
  halves <- lapply(counts, function(n) ppp(c(rep(0.25, n), rep(0.75, 100 - n)), runif(100)))
  data <- hyperframe(Y = halves)
  test <- anova(
    mppm(Y ~ 0 + offset(log(90) + 0 * x) + y, data),
    mppm(Y ~ x + y, data),
    cluster = ~id
  )
  expect_equal(test$DenDf[2], 10, tolerance = 0.02)
})

test_that("what rests on one cluster has no error, and too few clusters give no F test", {
  fit <- mppm(Y ~ I(patient == 1) + z, plots, cluster = ~patient)
  expect_warning(table <- tidy(fit), "Resting on one cluster")
  expect_identical(is.na(table$std.error), c(FALSE, TRUE, FALSE))
  expect_identical(unname(is.na(diag(vcov(fit)))), c(FALSE, TRUE, FALSE))
  wide <- mppm(Y ~ poly(z, 3), plots, cluster = ~g)
  expect_warning(test <- anova(update(wide, ~1), wide), "too few clusters")
  expect_identical(test$F, c(NA_real_, NA))
})

test_that("it says when patterns differ more than the model allows, and only then", {
  fit <- mppm(Y ~ 1, plots)
  expect_output(print(fit), "differ far more than the model allows")
  expect_warning(confint(fit), class = "hybridppm_warning_heterogeneity")
  expect_silent(confint(fit, cluster = ~patient))
  set.seed(1)
  alike <- hyperframe(Y = rperfect(strauss_model(150, 0.4, 0.05), 30))
  expect_silent(confint(mppm(Y ~ x, alike, Strauss(0.05), method = "logi", correction = "none")))
})

test_that("it finds subjects that differ where no single pattern is odd, and names their column", {
  set.seed(1)
  subject <- rep(1:10, each = 20)
  study <- function(spread) {
    intensity <- 30 * exp(spread * qnorm(ppoints(10)))[subject]
    draw <- function(n) ppp(runif(n), runif(n))
    patterns <- lapply(rpois(200, intensity), draw)
    hyperframe(Y = patterns, age = subject + 0.5, day = 1:200 %% 4, donor = letters[subject])
  }
  data <- study(0.1)
  expect_silent(confint(mppm(Y ~ 1, data[, c("Y", "day")])))
  fit <- mppm(Y ~ 1, data)
  advice <- expect_warning(confint(fit), "differ by `donor`.* cluster = ~ donor")
  # With equal windows the ratio is that of the subjects' counts to a Poisson count's variance.
  counts <- tapply(vapply(data$Y, npoints, 0), subject, sum)
  expect_match(conditionMessage(advice), format(var(counts) / mean(counts), digits = 2))
  expect_silent(confint(fit, cluster = ~donor))
  expect_silent(confint(mppm(Y ~ 1, study(0))))
})

test_that("it says when the grid or the missing border biases it, and the advice works", {
  skip_on_cran()
  set.seed(1)
  whole <- rmh(strauss_model(1500, 0.2, 0.03, square(2.1)), expand = 1, nrep = 4e5)
  corners <- expand.grid(x = 0.1 + 0:7 / 4, y = 0.1 + 0:7 / 4)
  cut_out <- function(x, y) whole[owin(x + c(0, 0.18), y + c(0, 0.18))]
  data <- hyperframe(Y = Map(cut_out, corners$x, corners$y))
  truth <- log(c(1500, 0.2))
  fit <- mppm(Y ~ 1, data, Strauss(0.03), method = "converged")
  expect_gt(max(abs(coef(fit) - truth) / sqrt(diag(vcov(fit)))), 2)
  expect_warning(confint(fit), "lack of a border.*rbord = 0.03")
  mended <- update(fit, rbord = 0.03)
  expect_silent(limits <- confint(mended, level = 0.999))
  expect_true(all(limits[, 1] < truth & truth < limits[, 2]))
  expect_silent(confint(update(fit, rbord = 0)))

  coarse <- mppm(Y ~ 1, data, Strauss(0.03), rbord = 0.03, nd = 6)
  expect_output(print(summary(coarse)), "coarse grid.*method = \"converged\"")
  expect_equal(coef(sounder_fits(coarse)$grid), coef(mended), tolerance = 0.01)
})

test_that("pair_table() gives each group and each difference, whichever way the model is written", {
  set.seed(1)
  draw <- function(between) {
    gamma <- matrix(c(0.5, between, between, 0.8), 2)
    par <- list(beta = c(A = 150, B = 150), gamma = gamma, radii = matrix(0.05, 2, 2))
    rmh(list(cif = "straussm", par = par, w = square(1)), nsim = 5, nrep = 4e4)
  }
  data <- hyperframe(Y = unname(c(draw(0.9), draw(0.3))), g = gl(2, 5, labels = c("u", "v")))
  fit <- mppm(Y ~ marks * g, data, ByType(Strauss(0.05)), iformula = ~ Interaction * g)
  table <- pair_table(fit)
  expect_identical(table$group, rep(c("u", "v", "v - u"), each = 3))
  truth <- log(c(0.5, 0.9, 0.8, 0.5, 0.3, 0.8, 1, 1 / 3, 1))
  expect_lt(max(abs(table$estimate - truth) / table$std.error), 3.5)
  expect_equal(table$p.adjusted[7:9], p.adjust(table$p.value[7:9], "holm"))
  expect_identical(table$p.adjusted[7:9] < 0.01, c(FALSE, TRUE, FALSE))
  by_group <- update(fit, iformula = ~ Interaction:g)
  expect_equal(pair_table(by_group), table, tolerance = 1e-5)
  expect_equal(
    pair_table(by_group, cluster = ~id),
    pair_table(fit, cluster = ~id),
    tolerance = 1e-5
  )
  withr::local_pdf(NULL)
  expect_identical(plot(table), table)

  # The first group lacks a type, so its coefficients must not be borrowed from the second.
  data$Y <- Map(function(X, g) if (g == "u") X[X$marks == "A"] else X, data$Y, data$g)
  lacking <- suppressWarnings(pair_table(update(fit, data = data)))
  expect_identical(is.na(lacking$std.error), c(FALSE, TRUE, TRUE, logical(4), TRUE, TRUE))
  expect_false(any(is.finite(lacking$estimate[c(2, 3, 8, 9)])))
  expect_lt(max(abs(lacking$estimate - table$estimate)[4:6] / table$std.error[4:6]), 0.01)
  expect_relative(lacking$std.error[4:6], table$std.error[4:6], 0.01)
})

test_that("the degrees of freedom follow their definition, for dense or thin clusters", {
  set.seed(1)
  # The coefficients, the clusters, and the coefficients of each cluster.
  for (size in list(c(4, 30, 4), c(30, 6, 20), c(120, 100, 3), c(100, 120, 3))) {
    places <- cbind(c(replicate(size[2], sample(size[1], size[3]))), rep(1:size[2], each = size[3]))
    S <- replace(matrix(0, size[1], size[2]), places, rnorm(nrow(places)))
    inverse <- solve(tcrossprod(S) + diag(size[1]))
    squares <- runif(size[2], 1, 3)
    values <- eigen(diag(squares) - t(S) %*% inverse %*% S, symmetric = TRUE)$values
    expect_equal(
      satterthwaite_freedom(squares, S[places], places, inverse),
      sum(values)^2 / sum(values^2)
    )
  }
})
