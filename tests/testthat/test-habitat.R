# A checkerboard of soft patches, 0.25 apart, in which the log intensity has this `slope`.
patches <- function(x, y) sinpi(8 * x) * sinpi(8 * y)

in_patches <- function(n, slope = 1.2, window = owin()) {
  X <- spatstat.random::runifpoint(round(n * exp(abs(slope))), window)
  X[runif(X$n) < exp(slope * patches(X$x, X$y) - abs(slope))]
}

with_slopes <- function(n, slopes) {
  parts <- setNames(lapply(slopes, in_patches, n = n), letters[seq_along(slopes)])
  do.call(superimpose, parts)
}

z_scores <- function(fit) (coef(fit) / sqrt(diag(vcov(fit))))[fit$is_interaction]

surface_of <- function(fit) fit$first_order$habitat

test_that("a smooth is a Gaussian kernel estimate of the other points, corrected at the edges", {
  withr::local_seed(1)
  X <- with_slopes(200, c(1, -1))
  habitat <- surface_of(ppm(X ~ marks * habitat(0.12)))
  sites <- join_sites(X, with_types(spread_sites(200, owin()), 1:2, c("a", "b")))
  own <- c(seq_len(X$n), integer(200))
  by_hand <- function(source, kernel, floor) {
    sd <- 0.12 * c(0.35, 0.5, 1)[kernel]
    of_site <- function(x, y, type, own) {
      wanted <- if (source == 0) 1:2 else if (source < 0) type else source
      others <- setdiff(which(as.integer(X$marks) %in% wanted), own)
      mass <- diff(pnorm(0:1, x, sd)) * diff(pnorm(0:1, y, sd))
      (mean(dnorm(X$x[others], x, sd) * dnorm(X$y[others], y, sd)) + 0.02) / (mass + 0.02)
    }
    ratio <- mapply(of_site, sites$x, sites$y, as.integer(sites$marks), own)
    (floor + 1) * log((floor + ratio) / (floor + 1))
  }
  expected <- do.call(mapply, c(list(by_hand), habitat$smooths))
  expect_setequal(habitat$smooths$source, -1:2)
  expect_lt(max(abs(smooths_at(habitat, sites) - expected)), 0.03)
})

test_that("a data point's smooths are exactly those of the pattern without it", {
  withr::local_seed(2)
  X <- with_slopes(200, c(1, -1))
  # Two types at one place: only the identity tells them apart.
  X$x[X$n] <- X$x[1]
  X$y[X$n] <- X$y[1]
  habitat <- surface_of(ppm(X ~ marks * habitat(), duplicates = "keep"))
  for (i in c(1, 50, X$n)) {
    rest <- with_surface(habitat, X[-i])
    rest$counts <- as.double(table(X$marks[-i]))
    # It is then only a place.
    rest$pattern$x <- rest$pattern$x + 1e-9
    sites <- with_each_type(take_sites(X, i), c("a", "b"))
    found <- smooths_at(habitat, c(sites, list(identity = c(i, i))))
    expect_equal(found, smooths_at(rest, sites), tolerance = 1e-10)
  }
})

test_that("a shared habitat is no longer attraction, and its surface is found", {
  withr::local_seed(3)
  X <- in_patches(3000)
  fit <- without_warnings("invalid_model", ppm(X ~ habitat(), Strauss(0.015)))
  plain <- without_warnings("invalid_model", ppm(X ~ 1, Strauss(0.015), method = "logi"))
  expect_gt(z_scores(plain), 8)
  expect_lt(abs(z_scores(fit)), 3)
  surface <- log(predict(fit))
  expect_gt(cor(as.vector(surface$v), as.vector(as.im(patches, surface)$v)), 0.9)
  expect_equal(integral(predict(ppm(X ~ habitat()))), X$n, tolerance = 0.03)
})

test_that("each type's own surface takes up opposite habitats, which a shared one cannot", {
  withr::local_seed(4)
  X <- with_slopes(1000, c(1.2, 1.2, -1.2))
  shared <- ppm(X ~ marks + habitat(), ByType(Geyer(0.015, 2)), nd = 120)
  own <- update(shared, ~ marks * habitat())
  expect_gt(max(abs(z_scores(shared))), 5)
  expect_lt(max(abs(z_scores(own))), 3)
  surfaces <- lapply(predict(own, ngrid = 64), function(surface) log(as.vector(surface$v)))
  expect_gt(cor(surfaces$a, surfaces$b), 0.8)
  expect_lt(cor(surfaces$a, surfaces$c), -0.7)
})

test_that("a true repulsion is found inside a habitat, by each pseudolikelihood", {
  withr::local_seed(5)
  par <- list(beta = 3000, gamma = exp(-0.5), r = 0.015)
  model <- list(cif = "strauss", par = par, w = owin(), trend = \(x, y) exp(patches(x, y)))
  X <- rmh(model, verbose = FALSE)
  fit <- ppm(X ~ habitat(), Strauss(0.015))
  expect_gt(interaction_coef(update(fit, ~1, method = "logi")), -0.4)
  on_grid <- update(fit, method = "mpl", nd = 256)
  for (fit in list(fit, on_grid, update(fit, method = "converged", tol = 0.1))) {
    expect_lt(abs(interaction_coef(fit) + 0.5), 0.1)
  }
})

test_that("the scale follows the interaction's range, and submodels keep it", {
  withr::local_seed(6)
  X <- in_patches(600)
  scale <- function(...) surface_of(suppressWarnings(ppm(...)))$scale
  spacing <- 1 / sqrt(X$n)
  expect_equal(scale(X ~ habitat(), Strauss(0.03)), 0.12)
  expect_equal(scale(X ~ habitat(), Hybrid(Hardcore(), Geyer(0.03, 1))), 0.12)
  expect_equal(scale(X ~ habitat(), Strauss(0.001)), 2 * spacing)
  expect_equal(scale(X ~ habitat()), 4 * spacing)
  wide <- 0.2
  expect_equal(scale(X ~ hybridppm::habitat(scale = wide), Strauss(0.03)), 0.2)
  fit <- ppm(X ~ habitat(), Geyer(0.03, 1))
  poisson <- update(fit, Poisson())
  expect_equal(surface_of(poisson)$scale, 0.12)
  expect_equal(surface_of(update(fit, Geyer(0.04, 1)))$scale, 0.16)
  expect_equal(suppressWarnings(anova(poisson, fit))$Df[2], 1)
  expect_null(surface_of(update(fit, ~ . - habitat())))
  # New points get a surface of their own, and the default fit is always the same.
  Y <- in_patches(600)
  expect_identical(coef(update(fit, Y)), coef(ppm(Y ~ habitat(), Geyer(0.03, 1))))
})

test_that("a fit is the same at a map's offset and in other units, in any window", {
  withr::local_seed(7)
  X <- in_patches(600, window = disc(0.5, c(0.5, 0.5), npoly = 12))
  Q <- quadscheme.logi(X)
  moved <- function(X) affine(X, diag(2) * 1024, c(5e5, 4e6))
  far <- quadscheme.logi(moved(X), moved(Q$dummy))
  here <- ppm(quadscheme.logi(X, Q$dummy) ~ x + habitat(), Geyer(0.03, 1))
  there <- ppm(far ~ x + habitat(), Geyer(0.03 * 1024, 1))
  expect_equal(coef(there)[-(1:2)], coef(here)[-(1:2)], tolerance = 1e-4)
  expect_equal(coef(there)[["x"]] * 1024, coef(here)[["x"]], tolerance = 1e-4)
})

test_that("rare and absent types have only the shared surface, which is not printed", {
  withr::local_seed(8)
  X <- in_patches(500)
  types <- c("a", "b", "rare", "none")
  X <- X %mark% factor(c(rep("rare", 8), sample(types[1:2], X$n - 8, TRUE)), types)
  fit <- suppressWarnings(ppm(X ~ marks * habitat() + x, ByType(Geyer(0.03, 1)), nd = 60))
  hidden <- names(coef(fit))[!is_printed(fit)]
  expect_setequal(sub("[0-9]+$", "", hidden), paste0(c("", "marksa:", "marksb:"), "habitat()"))
  expect_equal(max(predict(fit, ngrid = 8)$none), 0)
  printed <- utils::capture.output(print(fit))
  expect_match(printed, "Habitat: a surface of scale 0.12", all = FALSE)
  expect_no_match(printed, "habitat\\(\\)[0-9]")
})

test_that("a saved fit predicts the same, and its simulations keep the habitat", {
  withr::local_seed(9)
  X <- in_patches(1500)
  fit <- ppm(X ~ habitat(), Geyer(0.015, 1))
  reopened <- unserialize(serialize(fit, NULL))
  expect_identical(predict(reopened, ngrid = 16), predict(fit, ngrid = 16))
  Y <- simulate(reopened, verbose = FALSE)[[1]]
  expect_equal(Y$n, X$n, tolerance = 0.1)
  expect_equal(mean(patches(Y$x, Y$y)), mean(patches(X$x, X$y)), tolerance = 0.3)
  # Beyond the window the surface is that of the nearest point.
  places <- list(x = c(2, X$x[which.max(X$x)]), y = rep(X$y[which.max(X$x)], 2))
  places$x[1] <- places$x[2] + 2 * (1 - places$x[2])
  expect_equal(diff(log_trend(fit, places)), 0)
})

test_that("the likelihood methods hold the surface fixed, and say what that costs", {
  withr::local_seed(10)
  for (method in c("ho", "mle")) {
    expect_warning(
      fit <- ppm(swedishpines ~ habitat(), Strauss(7.5), method = method),
      class = "hybridppm_warning_habitat"
    )
    expect_lt(interaction_coef(fit), -0.5)
  }
})

test_that("in space-time the surface is one in space", {
  withr::local_seed(11)
  X <- in_patches(2000)
  events <- stpattern(X, runif(X$n), 0:1)
  fit <- suppressWarnings(ppm(events ~ habitat(), StraussST(0.02, 0.2), method = "logi"))
  plain <- suppressWarnings(update(fit, ~1))
  expect_gt(z_scores(plain), 5)
  expect_lt(abs(z_scores(fit)), 3)
  expect_equal(diff(log_trend(fit, list(x = c(0.3, 0.3), y = c(0.6, 0.6), t = c(0.1, 0.8)))), 0)
})

test_that("each pattern of a pool has its own surface", {
  withr::local_seed(12)
  study <- hyperframe(Y = list(in_patches(1500), in_patches(1000, -1.2)))
  fit <- suppressWarnings(mppm(Y ~ habitat(), study, Geyer(0.015, 2)))
  z <- function(fit) (coef(fit) / sqrt(diag(vcov(fit))))[[length(coef(fit))]]
  expect_gt(z(suppressWarnings(update(fit, Y ~ id, method = "logi"))), 5)
  expect_lt(abs(z(fit)), 3)
  surfaces <- lapply(subfits(fit), function(fit) log(as.vector(predict(fit, ngrid = 32)$v)))
  expect_lt(cor(surfaces[[1]], surfaces[[2]]), -0.7)
  expect_equal(update(fit, interaction = Poisson())$model$trend$habitat$scale, 0.06)
  expect_equal(surface_of(update(subfits(fit)[[1]], Poisson()))$scale, 0.06)
  expect_error(predict(fit, newdata = data.frame(id = 1)), "habitat.. cannot be used")
  # A pool of one is the pattern's own fit.
  Q <- quadscheme(study$Y[[1]], nd = 64)
  one <- mppm(Q ~ habitat(), hyperframe(Q = list(Q)), Geyer(0.015, 2))
  expect_equal(coef(one), coef(ppm(Q ~ habitat(), Geyer(0.015, 2))), ignore_attr = TRUE)
})

test_that("a covariate or a function named habitat keeps its meaning", {
  expected <- coef(ppm(swedishpines ~ x, nd = 16))
  habitat <- function(x, y) x
  expect_equal(coef(ppm(swedishpines ~ habitat, nd = 16)), expected, ignore_attr = TRUE)
  expect_equal(coef(ppm(swedishpines ~ habitat(x, y), nd = 16)), expected, ignore_attr = TRUE)
  habitat <- as.im(habitat, Window(swedishpines))
  expect_named(coef(ppm(swedishpines ~ habitat + habitat()))[2:3], c("habitat", "habitat()1"))
})

test_that("what habitat() cannot do is refused by name", {
  X <- swedishpines
  misplaced <- c(~ x * habitat(), ~ habitat(20) + habitat(30), ~ I(2 * habitat()), ~ habitat(x))
  for (trend in c(misplaced, ~ offset(habitat()))) {
    expect_error(ppm(X, trend), "may stand once")
  }
  expect_error(ppm(amacrine ~ marks:habitat()), "may stand once")
  expect_error(ppm(X ~ habitat(-1)), "`scale`")
  expect_error(ppm(X ~ habitat(80)), "half the window's length")
  expect_error(ppm(X ~ habitat(10), Strauss(7)), "from 14.1 to 49.5")
  expect_error(ppm(X ~ habitat(), Strauss(30)), "use a smaller radius")
  expect_error(ppm(X[1:20] ~ habitat()), "needs 30 points")
  expect_error(ppm(X ~ habitat(), use.gam = TRUE), "habitat.. cannot be used")
  expect_error(bppm(X ~ habitat(), Strauss(7)), "habitat.. cannot be used")
  expect_error(predict(ppm(X ~ habitat()), se = TRUE), "habitat.. cannot be used")
})

test_that("a profile's candidates share the surface of the largest", {
  withr::local_seed(13)
  X <- in_patches(600)
  s <- data.frame(r = c(0.02, 0.04), sat = 1)
  profile <- profilepl(s, Geyer, X ~ habitat(), method = "mpl", verbose = FALSE)
  each <- function(r) ppm(X ~ habitat(0.16), Geyer(r, 1), method = "mpl", rbord = 0.08)$maxlogpl
  expect_equal(profile$prof, vapply(s$r, each, 0))
  study <- hyperframe(Y = list(X, in_patches(600)))
  pooled <- function(trend) suppressWarnings(profilepl(s, Geyer, trend, study, verbose = FALSE))
  expect_equal(pooled(Y ~ habitat())$prof, pooled(Y ~ habitat(0.16))$prof)
})

test_that("tables leave out the surface's coefficients, and anova() does not test them", {
  withr::local_seed(14)
  X <- in_patches(600)
  fit <- ppm(X ~ habitat(), Geyer(0.03, 1))
  pool <- suppressWarnings(mppm(Y ~ habitat(), hyperframe(Y = list(X, X)), Geyer(0.03, 1)))
  for (one in list(fit, pool)) {
    printed <- suppressWarnings(
      utils::capture.output(print(one), summary(one), tidy(one), confint(one))
    )
    expect_no_match(printed, "habitat\\(\\)[0-9]")
    expect_length(grep("^Habitat: a surface of scale 0.12", printed), 2)
    table <- suppressWarnings(anova(update(one, . ~ 1), one, test = "Chisq"))
    expect_true(is.na(table[["Pr(>Chi)"]][2]))
  }
  expect_error(as.ppm(fit), "habitat.. cannot be used")
})

test_that("habitat() serves conditional fits, errors from blocks, and converged fits in time", {
  withr::local_seed(15)
  X <- with_slopes(1000, c(1.2, -1.2))
  z <- function(...) with(suppressWarnings(pair_table(ppm(...))), estimate / std.error)
  geyer <- ByType(Geyer(0.015, 2))
  expect_gt(max(abs(z(X ~ marks, geyer, method = "conditional"))), 5)
  expect_lt(max(abs(z(X ~ marks * habitat(), geyer, method = "conditional"))), 3)
  expect_lt(max(abs(z(X ~ marks * habitat(), geyer, variance = "blocks"))), 3)
  events <- stpattern(unmark(split(X)$a), runif(sum(X$marks == "a")), 0:1)
  fit <- suppressWarnings(ppm(events ~ habitat(), StraussST(0.02, 0.2), tol = 0.05))
  expect_lt(abs(z_scores(fit)), 3)
})

test_that("a surface that would fit the evenness of the points is left out, with a warning", {
  said <- capture_warnings(fit <- ppm(amacrine ~ marks * habitat(), ByType(Geyer(0.06, 1))))
  expect_match(said, "too even for `marks:habitat", all = FALSE)
  expect_lt(diff(range(log(predict(fit)$on))), 2)
  study <- hyperframe(Y = split(amacrine))
  expect_warning(pool <- mppm(Y ~ habitat(), study, Strauss(0.04)), "too even")
  expect_equal(names(coef(pool)), c("(Intercept)", "Interaction"))
})

test_that("the surface nearly vanishes in a wide region that is nearly empty", {
  withr::local_seed(1)
  log_patch <- function(x, y) sinpi(14 * x) * sinpi(14 * y) / 2 - ((x - 0.25)^2 + (y - 0.3)^2) * 25
  X <- spatstat.random::rpoispp(function(x, y) 8 + 30000 * exp(log_patch(x, y)), 5e4)
  void <- setminus.owin(owin(), disc(0.65, c(0.25, 0.3)))
  trend <- predict(suppressWarnings(ppm(X ~ habitat(0.03))))
  expect_gt(ppois(npoints(X[void]), integral(trend[void, drop = FALSE])), 0.001)
})
