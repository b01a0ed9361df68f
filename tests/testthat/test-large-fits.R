skip_on_cran()

# Above 200,000 tiles, or 20,000 with no trend, a fit is made in bands and stores no dummy points.

# Independent points attract a little as often as not, which no Strauss process does.
ppm <- function(...) muffling("invalid_model", hybridppm::ppm(...))
update <- function(...) muffling("invalid_model", stats::update(...))

set.seed(1)
plot <- ppp(runif(7e4, 2, 4), runif(7e4, 0.6, 3.3), c(2, 4), c(0.6, 3.3))
letter <- ppp(runif(9e4, 2, 4), runif(9e4, 0.6, 3.3), c(2, 4), c(0.6, 3.3))[letterR]
height <- as.im(function(x, y) round(x + y), Window(plot))
soil <- cut(as.im(function(x, y) x * y, Window(plot)), 3)
two_scales <- Hybrid(Strauss(0.006), Geyer(0.012, 2))

test_that("a streamed fit is the fit to the whole scheme", {
  cases <- list(
    list(plot, ~1, two_scales),
    list(plot, ~1, Poisson()),
    list(plot, ~ height + soil + I(x > 3), StraussHard(0.006), correction = "periodic"),
    list(letter, ~ offset(height / 9), two_scales, subset = quote(y < 3)),
    list(letter, ~x, DiggleGratton(0, 0.005), correction = "none")
  )
  for (case in cases) {
    streamed <- suppressWarnings(do.call(ppm, case))
    expect_s3_class(streamed[["Q"]], "tiling")
    whole <- suppressWarnings(do.call(ppm, replace(case, 1, list(quadscheme(case[[1]])))))
    expect_equal(coef(streamed), coef(whole), tolerance = 1e-8)
    expect_equal(streamed$maxlogpl, whole$maxlogpl, tolerance = 1e-10)
    expect_equal(streamed$Q$w, whole$Q$w, tolerance = 1e-10)
    expect_identical(streamed$used, whole$used)
    expect_identical(format_sources(list(fit = streamed)), format_sources(list(fit = whole)))
    expect_equal(vcov(streamed), vcov(whole), tolerance = 1e-6)
  }
})

test_that("it is small, is the same on any number of threads, and can be saved and updated", {
  fit <- withr::with_options(list(hybridppm.threads = 1), ppm(plot ~ 1, two_scales))
  expect_identical(coef(fit), coef(ppm(plot ~ 1, two_scales)))
  expect_lt(object.size(fit), 2.2 * object.size(plot) + 2e5)
  restored <- unserialize(serialize(fit, NULL))
  expect_equal(integral(residuals(restored, drop = TRUE)), 0, tolerance = 1e-5)
  expect_s3_class(update(restored, Strauss(0.006))[["Q"]], "tiling")
  expect_equal(coef(update(restored, ~ x + y)), coef(ppm(plot ~ x + y, two_scales)))
})

test_that("it reports missing covariates, an empty border and a broken hard core", {
  patchy <- height[owin(c(2, 3.5), c(0.6, 3.3)), drop = FALSE]
  expect_warning(
    fit <- ppm(plot ~ patchy, Strauss(0.006)),
    class = "hybridppm_warning_missing_covariate"
  )
  whole <- suppressWarnings(ppm(quadscheme(plot) ~ patchy, Strauss(0.006)))
  expect_equal(coef(fit), coef(whole), tolerance = 1e-8)
  expect_identical(fit$used, whole$used)
  expect_error(ppm(plot ~ 1, Strauss(0.006), rbord = 1.1), class = "hybridppm_error_empty")
  expect_error(ppm(plot ~ 1, Hardcore(0.006)), class = "hybridppm_error_hard_core")
})

test_that("the bias that it finds in passing is that of the converged fit", {
  fit <- ppm(plot ~ 1, Strauss(0.006))
  converged <- update(fit, method = "converged")
  se <- sqrt(diag(vcov(converged)))
  expect_lt(max(abs(plain_bias(fit, NULL)$better - coef(converged)) / se), 0.5)
  expect_output(print(fit), "biased the fit by many standard errors")
  expect_output(print(summary(fit)), "biased the fit by up to [0-9]+ standard errors")
})

test_that("data that line up with the tiles get no such shortcut", {
  set.seed(2)
  cell <- sample(500^2, 62500) - 1
  lattice <- ppp(cell %% 500 + 0.5, cell %/% 500 + 0.5, c(0, 500), c(0, 500))
  expect_warning(fit <- ppm(lattice ~ 1, Strauss(1.01)), "rounded to a grid")
  expect_null(fit$regridded)
})

test_that("the scan lines' running tally gives what a search gives", {
  terms <- list(Hardcore(2), PairPiece(c(4, 9)), BadGey(c(5, 8), c(1, 3)), Geyer(7, Inf))
  # A cap that is not whole has no tally.
  searched <- replace(terms, 3, list(BadGey(c(5, 8), c(1, 3) + 1e-9)))
  coefficients <- function(terms) {
    coef(suppressWarnings(ppm(swedishpines ~ x, do.call(Hybrid, terms), method = "converged")))
  }
  expect_equal(coefficients(terms), coefficients(searched), tolerance = 1e-4)
})

test_that("nearest neighbours are spatstat's, with duplicates and clusters", {
  X <- suppressWarnings(superimpose(redwoodfull, redwoodfull[1:20]))
  found <- nearest_points(X, k = 2)
  expect_equal(cbind(found$first, found$second), unname(nndist(X, k = 1:2)))
  across <- nearest_points(redwoodfull, cells, integer(cells$n))
  expect_equal(across$which, nncross(cells, redwoodfull, what = "which"))
})

test_that("a window whose tiles have whole centres gets the default grid", {
  trees <- unmark(longleaf)
  whole <- ppp(c(1L, 50L, 90L), c(3L, 70L, 20L), c(0L, 128L), c(0L, 128L))
  for (X in list(trees, whole)) {
    expect_equal(ppm(X ~ x)$Q$w, quadscheme(X)$w)
  }
})

test_that("a fit with many distinct rows makes its glm on demand, with the same estimates", {
  set.seed(1)
  X <- uniform_points(3e4)
  for (X in list(X, X[1:1e4] %mark% gl(2, 5e3))) {
    fit <- on_any_grid(ppm(X ~ x * y, Strauss(0.003), nd = 350))
    expect_null(fit[["glm"]])
    glm <- getglmfit(fit)
    expect_equal(coef(glm), coef(fit), tolerance = 1e-8)
    eta <- glm$linear.predictors
    expect_equal(sum(glm$prior.weights * (glm$y * eta - exp(eta))), fit$maxlogpl)
  }
})

test_that("tests of streamed fits are those of the whole quadrature", {
  set.seed(1)
  X <- uniform_points(6e4)
  terms <- list(Poisson(), Hybrid(Geyer(0.002, 2), Geyer(0.003, 1)))
  for (term in terms) {
    streamed <- on_any_grid(ppm(X ~ x + I(x^2), term))
    expect_true(is.numeric(streamed[["used"]]))
    whole <- on_any_grid(ppm(streamed$Q ~ x + I(x^2), term))
    table <- function(fit) as.matrix(on_any_grid(anova(fit, test = "Rao")))
    expect_equal(table(streamed), table(whole), tolerance = 1e-5)
    expect_equal(vcov(streamed, fine = TRUE), vcov(whole, fine = TRUE), tolerance = 1e-6)
  }
  other <- on_any_grid(ppm(X ~ I(x > 0.3), term))
  expect_bad(on_any_grid(anova(other, streamed)), "not nested")
})

# For logistic dummy points with types, a whole scheme takes differences between tiles, and a stream
# takes them within tiles.
variance_tolerance <- function(fit) if (identical(fit$Q$param$how, "path")) 0.05 else 1e-6

# The fit to the scheme of `streamed`, made whole.
expect_as_whole <- function(streamed, ...) {
  expect_true(is_streamed(streamed))
  whole <- suppressWarnings(ppm(streamed$Q, ...))
  expect_false(is_streamed(whole))
  expect_equal(coef(streamed), coef(whole), tolerance = 1e-7)
  expect_equal(streamed$maxlogpl, whole$maxlogpl, tolerance = 1e-10)
  expect_identical(format_sources(list(fit = streamed)), format_sources(list(fit = whole)))
  expect_identical(streamed$used, whole$used)
  tolerance <- variance_tolerance(whole)
  expect_equal(vcov(streamed, fine = TRUE), vcov(whole, fine = TRUE), tolerance = tolerance)
  whole
}

test_that("a trend in x and y is fitted in passes, far from the origin and with gaps too", {
  patchy <- height[owin(c(2, 3.5), c(0.6, 3.3)), drop = FALSE]
  cases <- list(
    list(shift(plot, c(5e5, 5e6)), ~ polynom(x, y, 2), Geyer(0.006, 1)),
    list(letter, ~ x * y + soil + offset(patchy), StraussHard(0.006), subset = quote(y < 3))
  )
  for (case in cases) {
    streamed <- suppressWarnings(do.call(ppm, case))
    expect_null(streamed[["rough"]])
    do.call(expect_as_whole, c(list(streamed), case[-1]))
  }
  expect_equal(coef(suppressWarnings(getglmfit(streamed))), coef(streamed), tolerance = 1e-7)
})

test_that("passes give way to merged rows where there is no regular maximum", {
  expect_warning(fit <- ppm(plot ~ x + y + I(x - y)), class = "hybridppm_warning_aliased")
  expect_true(is.na(coef(fit)[4]))
  thinned <- plot[plot$x < 3.99]
  expect_false(suppressWarnings(ppm(thinned ~ y + I(x > 3.99)))$attained)
  expect_error(ppm(plot ~ y + log(x - 2)), class = "hybridppm_error_covariate")
  expect_error(ppm(plot ~ x + y, Strauss(0.006), rbord = 1.1), class = "hybridppm_error_empty")
})

test_that("a large fit with types is streamed, and is the fit to spatstat's scheme", {
  set.seed(3)
  X <- plot[1:52000] %mark% factor(sample(c("a", "b"), 52000, TRUE, c(9, 1)))
  term <- MultiStrauss(matrix(c(6, 8, 8, 12) / 1000, 2))
  for (trend in list(~marks, ~ marks * x + y)) {
    streamed <- ppm(X, trend, term)
    whole <- expect_as_whole(streamed, trend, term)
    table <- function(fit) on_any_grid(pair_table(fit))[c("estimate", "std.error")]
    expect_equal(table(streamed), table(whole), tolerance = 1e-6, ignore_attr = TRUE)
  }
  expect_equal(sum(streamed$Q$w), sum(quadscheme(X)$w))
  expect_equal(streamed$Q$dummy$n, quadscheme(X)$dummy$n)
  # The second type has no close pairs, and the third no points.
  X$marks <- factor(ifelse(seq_len(X$n) %% 5000 == 0, "b", "a"), c("a", "b", "c"))
  term <- MultiStrauss(matrix(0.004, 3, 3))
  rare <- suppressWarnings(ppm(X ~ marks, term))
  expect_true(-Inf %in% coef(rare))
  suppressWarnings(expect_as_whole(rare, ~marks, term))
})

test_that("a streamed fit counts the sites that lack a covariate as the whole scheme does", {
  patchy <- height[owin(c(2, 3.5), c(0.6, 3.3)), drop = FALSE]
  told <- function(Q, trend) {
    fit <- function() ppm(Q, trend, Strauss(0.006), subset = y < 3)
    tryCatch(fit(), hybridppm_warning_missing_covariate = conditionMessage)
  }
  expected <- told(quadscheme(plot), ~patchy)
  expect_match(expected, "`patchy` is NA at")
  expect_identical(told(plot, ~patchy), expected)
  expect_identical(told(plot, ~ patchy + x + y), expected)
})

expect_same_inference <- function(streamed, whole) {
  expect_equal(dummy_inflation(streamed), dummy_inflation(whole), tolerance = 1e-3)
  score <- function(fit) pseudoscore(with_theta(fit, 0.9 * whole$theta))
  expect_equal(score(streamed), score(whole))
  if (is_logistic(whole)) {
    moments <- streamed_logistic_moments(streamed)
    expect_equal(moments, logistic_moments(whole), tolerance = variance_tolerance(whole))
  }
}

test_that("a large logistic fit is streamed, and is the fit to its dummy points", {
  typed <- plot[1:2e4] %mark% factor(rep_len(c("a", "a", "a", "b"), 2e4))
  cases <- list(
    list(unmark(typed), ~height, two_scales),
    list(letter[1:2e4], ~ x + soil, StraussHard(0.006), subset = quote(y < 3)),
    list(typed, ~marks, ByType(Strauss(0.006))),
    list(typed, ~ marks * x, ByType(Geyer(0.006, 1)))
  )
  for (case in cases) {
    set.seed(1)
    streamed <- suppressWarnings(do.call(ppm, c(case, method = "logi", nd = 460)))
    expect_same_inference(streamed, do.call(expect_as_whole, c(list(streamed), case[-1])))
  }
})

test_that("the core's dummy points are one in each tile, and follow the seed", {
  fit <- function(seed) withr::with_seed(seed, ppm(cells ~ x, method = "logi", nd = c(500, 420)))
  Q <- fit(1)$Q
  expect_equal(ceiling(Q$dummy$x * 500) + 500 * floor(Q$dummy$y * 420), 1:210000)
  expect_identical(Q$param$inD, paste0("1_", 1:210000))
  expect_equal(Q$param$rho, 210000)
  within <- cbind(Q$dummy$x * 500, Q$dummy$y * 420) %% 1
  expect_lt(max(abs(cov(within) - diag(2) / 12)), 1e-3)
  expect_identical(withr::with_options(list(hybridppm.threads = 1), coef(fit(1))), coef(fit(1)))
  expect_false(identical(coef(fit(2)), coef(fit(1))))
  expect_identical(update(fit(1), ~y)$Q, Q)
})

test_that("large space-time fits are streamed, with days and types too", {
  set.seed(1)
  events <- uniform_events(4000)
  inside <- letter[1:4000]
  days <- stpattern(inside, as.Date("2020-01-01") + sample(0:99, 4000, TRUE), marks = gl(2, 2000))
  cases <- list(
    list(events, ~t, GeyerST(0.04, 0.05, 1)),
    list(events, ~ x * y + t, StraussST(0.04, 0.05), correction = "none"),
    list(days, ~ marks + t, ByType(GeyerST(0.08, 3, 1)))
  )
  for (case in cases) {
    for (method in c("mpl", "logi")) {
      streamed <- suppressWarnings(do.call(ppm, c(case, method = method, nd = 60)))
      expect_same_inference(streamed, do.call(expect_as_whole, c(list(streamed), case[-1])))
    }
  }
  counts <- table(streamed$Q$dummy$marks)
  expected <- streamed$Q$param$rho * volume_of(days)
  expect_lt(max(abs(counts - expected) / sqrt(expected)), 4)
  expect_setequal(streamed$Q$dummy$t, days$t)
})

test_that("large fits with other dummy points or borders are compared on one tiling", {
  set.seed(1)
  fits <- lapply(list(Poisson(), Geyer(0.006, 1)), ppm, Q = plot, trend = ~x, method = "logi")
  common <- comparable_fits(fits, FALSE)
  expect_true(all(vapply(common, is_streamed, NA)))
  whole <- lapply(fits, function(fit) ppm(fits[[1]]$Q, ~x, fit$interaction, rbord = 0.012))
  table <- function(fits) as.matrix(suppressWarnings(anova(fits[[1]], fits[[2]], test = "Rao")))
  expect_equal(table(fits), table(whole), tolerance = 1e-5)
})

test_that("a function is evaluated in bands only if its values owe nothing to the batch", {
  wave <- function(x, y) sin(3 * x) * y
  zone <- function(x, y) factor(ifelse(y > 3, "top", ifelse(y < 1, "foot", "middle")))
  expect_as_whole(ppm(plot ~ wave + zone, Geyer(0.006, 1)), ~ wave + zone, Geyer(0.006, 1))
  fussy <- function(x, y) rowSums(cbind(x, y)[seq_along(x), ])
  expect_false(is_streamed(ppm(plot ~ fussy)))
  centred <- function(x, y) y - mean(y)
  fit <- ppm(plot ~ centred)
  expect_false(is_streamed(fit))
  expect_equal(coef(fit)[[2]], coef(ppm(plot ~ y))[[2]], tolerance = 1e-6)
})

test_that("a moderate fit with no trend is streamed, unless it has no maximum", {
  X <- plot[1:6000]
  fit <- ppm(X ~ 1, Hybrid(Strauss(0.02), Geyer(0.04, 2)))
  expect_as_whole(fit, ~1, fit$interaction)
  expect_null(fit$regridded)
  spaced <- X[nndist(X) > 0.003]
  fits <- suppressWarnings(lapply(list(spaced, quadscheme(spaced)), ppm, ~1, Strauss(0.003)))
  expect_false(fits[[1]]$attained)
  expect_equal(coef(fits[[1]]), coef(fits[[2]]))
})

test_that("a mask is tiled as spatstat tiles it, whatever its pixels", {
  set.seed(4)
  speckled <- owin(c(2, 4), c(0.6, 3.3), mask = matrix(runif(90 * 70) < 0.7, 90))
  masks <- list(as.mask(letterR, dimyx = 100), as.mask(letterR, dimyx = c(640, 480)), speckled)
  for (mask in masks) {
    X <- plot[1:2e4][mask]
    expect_s3_class(grid_tiling(X), "tiling")
    ours <- expand_tiling(grid_tiling(X))
    theirs <- suppressWarnings(quadscheme(X))
    expect_equal(coords(ours$dummy), coords(theirs$dummy), tolerance = 1e-14, ignore_attr = TRUE)
    expect_equal(ours$w, theirs$w, ignore_attr = TRUE)
  }
})

test_that("a coarse mask keeps its area under a fine grid", {
  X <- plot[as.mask(Window(plot), dimyx = 32)]
  fit <- ppm(X ~ x)
  expect_true(is_streamed(fit))
  expect_equal(sum(fit$Q$w), area(X))
  expect_equal(coef(fit), coef(ppm(plot ~ x)))
})

test_that("a large fit in a mask is streamed, with its border", {
  X <- letter[as.mask(letterR, dimyx = 230)]
  slope <- as.im(function(x, y) x, Window(X))
  expect_as_whole(on_any_grid(ppm(X ~ 1, Strauss(0.02))), ~1, Strauss(0.02))
  fit <- ppm(X ~ slope, Strauss(0.02), method = "logi", nd = 460)
  expect_as_whole(fit, ~slope, Strauss(0.02))
})

test_that("many types are streamed in sparse rows, unless a pair has no maximum", {
  local_constant("fewest_wide_rows", 2e5)
  set.seed(5)
  X <- plot[1:2e4] %mark% factor(sample(letters[1:7], 2e4, TRUE, 0.6^(1:7)))
  cases <- list(
    list(~marks, Hybrid(ByType(Geyer(0.03, 2)), Hardcore(1e-5))),
    list(~ marks * x, Hybrid(ByType(Strauss(0.03)), Geyer(0.01, 1)), subset = quote(y < 3))
  )
  for (case in cases) {
    streamed <- suppressWarnings(do.call(ppm, c(list(X), case, nd = 460)))
    expect_same_inference(streamed, do.call(expect_as_whole, c(list(streamed), case)))
  }
  rare <- suppressWarnings(ppm(X ~ marks, ByType(Strauss(0.002)), nd = 460))
  expect_false(is_streamed(rare))
  expect_true(-Inf %in% coef(rare))
})

test_that("a pool that is too large to stack is fitted in passes, to the same numbers", {
  set.seed(6)
  image <- function(k) uniform_points(600) %mark% factor(sample(3 - (k == 2), 600, TRUE), 1:3)
  frame <- hyperframe(Y = lapply(1:4, image), group = gl(2, 2))
  cases <- list(
    list(Y ~ marks * id + x, ByType(Strauss(0.04)), iformula = ~ Interaction * group),
    list(Y ~ x + y + I(x - y), Geyer(0.03, 2), weights = 1:4),
    list(Y ~ group * x, Strauss(0.03), method = "converged")
  )
  passes <- 0
  pass <- pass_over_members
  local_constant("pass_over_members", function(...) {
    passes <<- passes + 1
    pass(...)
  })
  for (case in cases) {
    fit <- function() suppressWarnings(do.call(mppm, c(case[1], list(frame), case[-1])))
    whole <- fit()
    expect_equal(passes, 0)
    passed <- withr::with_options(list(hybridppm.max_memory = 2e6), fit())
    expect_gt(passes, 0)
    passes <- 0
    expect_identical(coef_status(passed), coef_status(whole))
    se <- sqrt(diag(suppressWarnings(vcov(whole))))
    expect_lt(max(abs(coef(passed) - coef(whole)) / se, na.rm = TRUE), 2e-3)
    expect_false(identical(coef(passed), coef(whole)))
    expect_equal(passed$maxlogpl, whole$maxlogpl, tolerance = 1e-9)
    expect_equal(sqrt(diag(suppressWarnings(vcov(passed)))), se, tolerance = 1e-3)
  }
  # With no maximum, the rows are held after all.
  frame$Y <- lapply(frame$Y, function(X) unmark(X[X$y < 0.9]))
  fit <- function() suppressWarnings(mppm(Y ~ x + I(pmax(y - 0.9, 0) - 1), frame, Strauss(0.03)))
  expect_identical(coef(withr::with_options(list(hybridppm.max_memory = 2e6), fit())), coef(fit()))
})
