withr::local_options(hybridppm.misfit = TRUE)

studies <- new.env(parent = environment())
sys.source(system.file("validation", "truths.R", package = "hybridppm"), studies)

truth <- function(name, n = 2000) {
  studies$truths[[name]](n, square(1), studies$usual_radius(n, square(1)))
}

default_fit <- function(name, n = 2000, ...) {
  interaction <- ByType(Geyer(studies$usual_radius(n, square(1)), 2))
  suppressWarnings(ppm(truth(name, n), ~marks, interaction, ...))
}

follow <- function(fit) suppressWarnings(eval(str2lang(misfit(fit)$cure)))

misfit_class <- "hybridppm_warning_misfit"

test_that("each truth gets its cure", {
  set.seed(1)
  wanted <- c(
    "Shared habitat" = "conditional",
    Holes = "conditional",
    "Packing, hard core" = "conditional",
    "Packing, clusters" = "conditional",
    "Opposite habitats" = "marks * habitat()",
    "Own clumps, tight" = "blocks",
    "Own clumps, wide" = "blocks"
  )
  for (name in names(wanted)) {
    expect_match(misfit(default_fit(name))$cure, wanted[[name]], fixed = TRUE, info = name)
  }
  expect_equal(misfit(default_fit("Shared habitat", 20000))$sign, "habitat")
})

test_that("the tests are calibrated when points interact, and their grid is biased", {
  set.seed(2)
  models <- list(
    list(cif = "strauss", par = list(beta = 1200, gamma = 0.3, r = 0.04), w = square(1)),
    list(cif = "geyer", par = list(beta = 120, gamma = 1.7, r = 0.03, sat = 2), w = square(1))
  )
  interactions <- list(Strauss(0.04), Geyer(0.03, 2))
  for (k in 1:2) {
    patterns <- rmh(models[[k]], nsim = 40, nrep = 4e4, expand = 1, verbose = FALSE)
    fits <- lapply(patterns, function(X) ppm(X ~ x, interactions[[k]], nd = 32))
    tests <- do.call(rbind, lapply(fits, tests_of_fit))
    expect_lt(mean(tests$chance < 0.05), 0.08)
    expect_gt(mean(tests$chance < 0.5), 0.15)
    expect_lte(sum(lengths(lapply(fits, misfit)) > 0), 4)
  }
})

test_that("rounded coordinates are no sign of packing", {
  set.seed(9)
  at <- function() sample(180, 2000, TRUE) - 0.5
  X <- ppp(at(), at(), window = square(180), check = FALSE)
  expect_null(misfit(ppm(X ~ x, duplicates = "keep")))
})

test_that("for Poisson counts, the test of dispersion is the classical one", {
  set.seed(3)
  count <- cbind(rpois(200, 30 * exp(rnorm(200, sd = 0.1))))
  mean <- mean(count)
  cells <- list(count = count, own = count, residual = count - mean, expected = 0 * count + mean)
  pearson <- sum((count - mean)^2) / mean
  chance <- pchisq(pearson, 200, lower.tail = FALSE)
  expect_equal(dispersion_test(cells), c(chance, pearson / 200 - 1))
  # With types, it is the test of independence in a table of equal shares.
  count <- matrix(rmultinom(200, 90, rep(1, 3)), 200, byrow = TRUE)
  cells <- list(count = count, own = count, residual = count - 30, expected = 0 * count + 30)
  expect_equal(dispersion_test(cells)[1], pchisq(sum((count - 30)^2) / 30, 400, lower.tail = FALSE))
})

test_that("every method warns, and the advice ends the warning", {
  fit <- ppm(bei ~ grad, data = bei.extra)
  for (method in list(summary, confint, tidy, anova)) {
    expect_warning(method(fit), "Try update.fit, variance = .blocks", class = misfit_class)
    expect_no_warning(method(fit, variance = "blocks"))
    expect_no_warning(method(follow(fit)))
  }
  expect_output(print(suppressWarnings(summary(fit))), "residuals hint.*Try update")
  expect_warning(found <- warn_about_misfit(fit), class = misfit_class)
  expect_named(found, c("sign", "message", "cure"))
  expect_null(misfit(ppm(bei ~ 1)))
  withr::with_options(list(hybridppm.misfit = FALSE), expect_no_warning(tidy(fit)))
})

test_that("blocks cure clumps, but not a bias in the interaction", {
  set.seed(4)
  expect_null(misfit(follow(default_fit("Own clumps, wide"))))
  expect_match(misfit(default_fit("Shared habitat", variance = "blocks"))$cure, "conditional")
  X <- unmark(truth("Shared habitat"))
  fit <- ppm(X ~ 1, Geyer(0.02, 2), variance = "blocks")
  expect_equal(misfit(fit)$cure, "update(fit, ~ . + habitat())")
})

test_that("the cure suits the fit", {
  set.seed(5)
  X <- unmark(truth("Own clumps, wide", 500))
  Q <- quadscheme(X)
  fits <- suppressWarnings(list(
    ppm(X ~ x, Geyer(0.01, 1), method = "ho", nsim = 20),
    ppm(X ~ x, Geyer(0.01, 1), method = "mle", tol = 0.3),
    ppm(X ~ s(x, k = 4), use.gam = TRUE),
    ppm(Q ~ z, data = data.frame(z = c(Q$data$x, Q$dummy$x))),
    ppm(stpattern(X, X$y, 0:1) ~ t)
  ))
  for (fit in fits) {
    expect_match(misfit(fit)$cure, "blocks")
    expect_false(anyNA(vcov(follow(fit))))
  }
  X <- truth("Shared habitat")
  ranked <- suppressWarnings(ppm(X ~ marks, HierStrauss(matrix(0.01, 4, 4))))
  expect_match(misfit(ranked)$cure, "blocks")
})

test_that("a search and a path warn too", {
  set.seed(6)
  X <- truth("Shared habitat", 1000)
  path <- function() sparse_ppm(X ~ marks, ByType(Geyer(0.03, 2)), verbose = FALSE)
  expect_warning(path(), class = misfit_class)
  X <- unmark(X)
  search <- function() {
    build_hybrid(X ~ 1, nsim = 19, rmax = 0.02, max.terms = 1, check = FALSE, verbose = FALSE)
  }
  expect_warning(muffling("search", search()), class = misfit_class)
})

test_that("images that differ in composition get the conditional method", {
  set.seed(7)
  pool <- function(spread) {
    image <- function(k) studies$random_labels(uniform_points(150), 3, exp(rnorm(3, sd = spread)))
    frame <- hyperframe(Y = lapply(1:12, image), group = gl(2, 6))
    mppm(Y ~ marks * group, frame, ByType(Geyer(0.05, 2)), cluster = ~id)
  }
  expect_null(misfit(pool(0)))
  fit <- pool(0.6)
  expect_equal(misfit(fit)$sign, "composition")
  expect_warning(summary(fit), "method = \"conditional\"", class = misfit_class)
  expect_warning(suppressMessages(confint(fit)), class = misfit_class)
  fit <- mppm(Neurons ~ 1, pyramidal, Strauss(0.05), rbord = 0.05)
  expect_match(misfit(fit)$cure, "cluster")
  expect_null(misfit(follow(follow(fit))))
})

test_that("the check runs on every kind of fit, draws no random number, and never fails", {
  set.seed(8)
  slow <- c("timed", "timed_types", "likelihood", "search", "path", "pooled_path")
  for (kind in setdiff(names(kinds_of_fit), slow)) {
    fit <- held_fit(kinds_of_fit[[kind]]())
    state <- .Random.seed
    expect_true(any(tests_of_fit(fit)$chance < 1), info = kind)
    expect_no_error(advise(fit, FALSE))
    expect_identical(.Random.seed, state)
  }
  frail <- function(x, y) if (getOption("is_offline", FALSE)) stop("No connection.") else x
  fit <- ppm(bei ~ frail)
  withr::with_options(list(is_offline = TRUE), expect_null(expect_silent(misfit(fit))))
  expect_equal(misfit(fit)$sign, "habitat")
})

test_that("a chosen model says so wherever it gives errors", {
  for (kind in c("search", "path", "pooled_path")) {
    fit <- kinds_of_fit[[kind]]()$fit
    for (method in list(vcov, confint, tidy, anova)) {
      expect_message(suppressWarnings(method(fit)), "ignore the choice")
    }
    expect_output(print(suppressWarnings(summary(fit))), "ignore the choice")
  }
  profile <- kinds_of_fit$profile()
  expect_output(print(suppressWarnings(summary(profile))), "profilepl\\(\\) chose")
  expect_message(vcov(update(profile, method = "converged")), "ignore the choice")
  expect_no_message(vcov(update(profile, Strauss(7))))
  expect_no_message(suppressWarnings(predict(held_fit(profile), se = TRUE)))
  skip_if_not_installed("spatstat.model")
  expect_message(as.ppm(profile), "ignore the choice")
})

test_that("a test between groups says what it assumes, unless subjects are named", {
  frame <- cbind(pyramidal[1:24, ], subject = gl(12, 2))
  fit <- mppm(Neurons ~ group, frame)
  said <- function(method, ...) suppressWarnings(method(fit, ...))
  for (cluster in list(NULL, ~id)) {
    expect_output(print(said(summary, cluster = cluster)), "assume independent patterns")
    expect_message(said(anova, cluster = cluster), "no two from one subject")
  }
  expect_no_message(said(anova, cluster = ~subject))
  fit <- update(fit, ~x)
  expect_no_message(said(anova))
})
