skip_on_cran()

radii <- matrix(c(0.06, 0.04, 0.04, 0.05), 2)
cores <- matrix(c(0.015, NA, NA, 0.02), 2)

test_that("spatstat's multitype models have its coefficients and names", {
  slope <- function(x, y, marks) x * (marks == "on")
  calls <- expression(
    ppm(amacrine ~ 1),
    ppm(amacrine ~ marks * x),
    ppm(amacrine ~ marks, Geyer(0.06, 2), nd = 20),
    ppm(amacrine ~ marks, Strauss(0.05), nd = 20, correction = "translate"),
    ppm(amacrine ~ marks, MultiStrauss(radii)),
    ppm(amacrine ~ marks + slope, MultiStrauss(replace(radii, 1, NA)), nd = 20),
    ppm(amacrine ~ marks * y, MultiStraussHard(radii, cores), nd = 20, correction = "periodic"),
    ppm(amacrine ~ marks, MultiHard(), nd = 20),
    ppm(amacrine ~ marks, HierStrauss(radii, archy = 2:1), nd = 20),
    ppm(amacrine ~ marks, HierHard(), nd = 20),
    ppm(amacrine ~ marks, HierStraussHard(radii, cores), nd = 20),
    ppm(amacrine ~ marks, Hybrid(a = MultiHard(cores), MultiStrauss(radii), Geyer(0.1, 2)), nd = 20)
  )
  for (call in calls) {
    suppressWarnings(eval(bquote(expect_same_fit(.(call)))))
  }
  # These coordinates have three decimals, so many pairs are at the radius.
  trees <- unique(lansing[lansing$marks %in% c("blackoak", "misc", "redoak"), drop = TRUE])
  suppressWarnings(expect_same_fit(ppm(trees ~ marks, MultiStrauss(matrix(0.025, 3, 3)), nd = 16)))
  scheme <- oracle(quadscheme.logi(amacrine, nd = 30))
  expect_same_fit(ppm(scheme ~ marks, MultiStrauss(radii), method = "logi"))
})

test_that("the scheme, variance, predictions and residuals are spatstat's", {
  fits <- expect_same_fit(ppm(amacrine ~ marks + x, MultiStrauss(radii), nd = 20))
  ours <- fits$ours
  theirs <- fits$theirs
  expect_equal(unclass(ours$Q)[c("dummy", "w")], unclass(theirs$Q)[c("dummy", "w")])
  expect_relative(vcov(ours), oracle(vcov(theirs)), 1e-4)
  for (type in c("trend", "cif")) {
    images <- predict(ours, type = type, ngrid = 20)
    expect_named(images, c("off", "on"))
    expect_relative(images$on$v, oracle(predict(theirs, type = type, ngrid = 20))$on$v, 1e-4)
  }
  places <- amacrine[c(1, 200)]
  expect_relative(
    predict(ours, locations = places),
    oracle(predict(theirs, locations = places)),
    1e-4
  )
  expect_equal(
    residuals(ours)$val,
    oracle(residuals(theirs))$val,
    tolerance = 1e-4,
    ignore_attr = TRUE
  )
  expect_equal(coef(as_hppm(theirs)), coef(theirs))
  by_type <- ppm(amacrine ~ marks, ByType(Strauss(1), r = radii))
  expect_equal(
    oracle(predict(hybridppm::as.ppm(by_type), locations = places, type = "cif")),
    predict(by_type, locations = places, type = "cif"),
    ignore_attr = TRUE
  )
})

test_that("the variance's pair terms are those of the definition", {
  terms <- Hybrid(ByType(Geyer(0.08, 1), directed = TRUE), ByType(Strauss(0.05)), Triplets(0.1))
  X <- amacrine[owin(c(0, 0.7), c(0, 0.7))]
  fit <- suppressWarnings(ppm(X ~ marks, terms, correction = "none"))
  fit <- with_theta(fit, c(5, 0.2, seq(-0.5, 0.3, length.out = 8)))
  score <- function(i, without) {
    design <- site_design(fit, X[i], 0, X[-c(i, without)])
    list(term = score_terms(fit, design$matrix, design$lambda, design$rho), lambda = design$lambda)
  }
  whole <- lapply(seq_len(X$n), score, NULL)
  expected <- 0
  for (pair in asplit(which(pairdist(X) <= 0.16 & upper.tri(diag(X$n)), arr.ind = TRUE), 1)) {
    a <- score(pair[1], pair[2])
    b <- score(pair[2], pair[1])
    part <- crossprod(a$term, b$term) * (a$lambda / whole[[pair[1]]]$lambda - 1) +
      crossprod(whole[[pair[1]]]$term - a$term, whole[[pair[2]]]$term - b$term)
    expected <- expected + part + t(part)
  }
  expect_equal(pair_variance(fit, data_design(fit), 0), unname(expected))
})

test_that("a sparse design gives all that glm() and a full one give", {
  X <- amacrine
  X$marks <- factor(paste(X$marks, seq_len(X$n) %% 2))
  terms <- Hybrid(ByType(Hardcore(0.008)), ByType(Strauss(0.02), "within"), ByType(Geyer(0.08, 2)))
  analyse <- function(most, method) {
    before <- most_dense_entries
    utils::assignInNamespace("most_dense_entries", most, "hybridppm")
    withr::defer(utils::assignInNamespace("most_dense_entries", before, "hybridppm"))
    set.seed(1)
    fit <- muffling("sparse_types", ppm(X ~ marks * x, terms, method = method, nd = 40))
    list(
      has_glm = !is.null(suppressMessages(getglmfit(fit))),
      values = list(coef(fit), fit$maxlogpl, vcov(fit), AIC(fit), residuals(fit)$val),
      test = suppressWarnings(anova(update(fit, ~marks), fit, test = "score")),
      image = predict(fit, type = "cif", ngrid = 30, se = TRUE)
    )
  }
  for (method in c("mpl", "logi")) {
    sparse <- suppressWarnings(analyse(3000, method))
    full <- suppressWarnings(analyse(1e9, method))
    expect_identical(c(sparse$has_glm, full$has_glm), c(FALSE, TRUE))
    expect_equal(sparse[-1], full[-1], tolerance = 1e-5)
    expect_equal(sparse$test$Df[2], 4)
  }
})

test_that("the methods agree with a very fine grid, and the default is the same every time", {
  terms <- ByType(Strauss(1), r = radii)
  sites <- with_each_type(gridcentres(Window(amacrine), 800, 500), c("off", "on"))
  limit <- coef(
    ppm(dummy_scheme(amacrine, sites, rep(area(amacrine) / 4e5, 8e5)) ~ marks + x, terms)
  )
  converged <- ppm(amacrine ~ marks + x, terms, method = "converged", tol = 0.005)
  expect_lt(max(abs(coef(converged) - limit)), 0.005)
  se <- sqrt(diag(vcov(converged)))
  set.seed(1)
  before <- .Random.seed
  default <- ppm(amacrine ~ marks + x, terms)
  expect_identical(.Random.seed, before)
  expect_identical(coef(default), coef(update(default, amacrine)))
  expect_lt(max(abs(coef(default) - limit) / se), 0.5)
  expect_output(
    print(ppm(amacrine ~ marks + x, terms, method = "mpl", nd = 16)),
    "grid is too coarse"
  )

  many <- ppm(lansing ~ marks, ByType(Geyer(0.02, 1), "within"), method = "converged")
  alone <- ppm(split(lansing)$maple ~ 1, Geyer(0.02, 1), method = "converged")
  expect_lt(abs(coef(many)[["markmaplexmaple"]] - coef(alone)[[2]]), 0.015)
})

test_that("the likelihood's estimate has the data's statistics as its means", {
  set.seed(1)
  par <- list(beta = c(off = 200, on = 200), gamma = matrix(0.4, 2, 2), radii = radii + 0.02)
  X <- rmh(list(cif = "straussm", par = par, w = square(0.8)), expand = 1)
  for (terms in list(MultiStrauss(radii + 0.02), HierStrauss(radii + 0.02, archy = 2:1))) {
    fit <- ppm(X ~ marks, terms, correction = "none", method = "mle", tol = 0.1, verb = FALSE)
    is_ordered <- terms$creator == "HierStrauss"
    statistic <- function(Y) {
      close <- pairdist(Y) <= (radii + 0.02)[Y$marks, Y$marks]
      c(table(Y$marks), c(rowsum(t(rowsum(close + 0, Y$marks)), Y$marks))[-2])
    }
    patterns <- rmh(fit, nsim = 60, nrep = 1e4, fixtypes = if (is_ordered) "on")
    values <- vapply(patterns, statistic, numeric(5))
    gaps <- (rowMeans(values) - statistic(X)) / apply(values, 1, sd)
    expect_lt(max(abs(gaps), na.rm = TRUE), 0.6)
  }
})

test_that("profiles, emend and probabilities work", {
  candidates <- data.frame(r = c(0.03, 0.06, 0.12))
  profile <- profilepl(candidates, function(r) ByType(Strauss(r), "within"), amacrine ~ marks)
  expect_equal(profile$iopt, 2)
  expect_equal(profile$prof[3], ppm(amacrine ~ marks, ByType(Strauss(0.12), "within"))$maxlogpl)

  expect_warning(fit <- ppm(mucosa ~ marks, MultiStrauss(matrix(0.04, 2, 2))), "does not exist")
  expect_false(valid(fit))
  expect_true(valid(emend(fit)))
  expect_lt(length(coef(emend(fit))), length(coef(fit)))

  fit <- ppm(amacrine ~ marks, ByType(Geyer(0.06, 2)))
  chances <- predict(fit, locations = amacrine, type = "probability")
  lambda <- predict(fit, locations = unmark(amacrine[7]), type = "cif", X = amacrine[-7])
  expect_equal(chances[7, ], lambda / sum(lambda))
  expect_gt(mean(chances[cbind(1:294, amacrine$marks)]), 0.6)
  expect_equal(range(Reduce(`+`, predict(fit, type = "probability", ngrid = 9))), c(1, 1))
})

test_that("attraction is valid only where a type's number is bounded", {
  is_valid <- function(term, gamma) is_integrable(with_lift(term, c("a", "b")), log(gamma))
  expect_false(is_valid(MultiStrauss(radii), c(0.5, 1.2, 0.5)))
  expect_true(is_valid(HierStrauss(radii), c(0.5, 1.2, 0.5)))
  expect_false(is_valid(HierStrauss(radii), c(1.2, 0.5, 0.5)))
  expect_true(is_valid(MultiStraussHard(radii, replace(cores, 4, NA)), c(2, 2, 0.5)))
  expect_false(is_valid(MultiStraussHard(radii, matrix(c(NA, 0.01, 0.01, NA), 2)), c(0.5, 2, 0.5)))
  expect_true(is_valid(ByType(Geyer(0.05, 2)), c(2, 2, 2)))
  expect_false(is_valid(ByType(Geyer(0.05, Inf)), c(0.5, 2, 0.5)))
})

test_that("the residuals of a pair of types compare the right estimates", {
  fit <- ppm(amacrine ~ marks, method = "converged")
  r <- seq(0, 0.1, by = 0.01)
  cross <- Kcom(fit, r = r, from = "on", to = "off")
  expect_equal(
    cross$iso,
    spatstat.explore::Kcross(amacrine, "on", "off", r = r)$iso,
    tolerance = 1e-6
  )
  centres <- gridcentres(Window(amacrine), 240, 150)
  sites <- ppp(centres$x, centres$y, window = Window(amacrine))
  pairs <- crosspairs(sites, split(amacrine)$off, 0.1)
  weights <- spatstat.explore::edge.Ripley(sites[pairs$i], matrix(pairs$d))
  expect_relative(cross$icom[11], sum(weights) * area(sites) / sites$n * 152 / 153 / 142, 0.003)
  alone <- ppm(split(amacrine)$on ~ 1, method = "converged")
  expect_equal(Kres(fit, r = r, from = "on")$ires, Kres(alone, r = r)$ires, tolerance = 0.02)
  expect_equal(Gres(fit, r = r, from = "on")$hres, Gres(alone, r = r)$hres, tolerance = 0.02)
  expect_lt(max(abs(Gres(fit, r = r, from = "on", to = "off")$hstdres), na.rm = TRUE), 3)
  expect_bad(Kres(fit, from = "both"), "`from`")
})

test_that("smooth trends with types are spatstat's, and find each type's own curve", {
  skip_if_not_installed("mgcv")
  radii <- matrix(c(0.06, 0.04, 0.04, 0.06), 2)
  on_any_grid(
    expect_same_fit(ppm(amacrine ~ marks + s(x), MultiStrauss(radii), use.gam = TRUE, nd = 20))
  )
  set.seed(1)
  wave <- function(x, y, m) exp(ifelse(m == "a", sin(2 * pi * x), 0))
  par <- list(beta = c(600, 400), gamma = matrix(c(0.5, 1, 1, 0.5), 2), r = 0.02)
  # At 5,000 points, a contrast has a standard deviation near 0.13.
  X <- rmh(
    list(cif = "strauss", par = par, trend = wave, types = c("a", "b"), w = owin(0:1, c(0, 6)))
  )
  fit <- on_any_grid(ppm(X ~ marks + s(x, by = marks), ByType(Strauss(0.02)), use.gam = TRUE))
  trend <- log(as.matrix(predict(fit, locations = data.frame(x = c(0.25, 0.75), y = 0.5))))
  expect_lt(max(abs(trend[1, ] - trend[2, ] - c(2, 0))), 0.4)
  expect_lt(max(abs(coef(fit)[c("markaxa", "markaxb", "markbxb")] - log(c(0.5, 1, 0.5)))), 0.3)
  expect_equal(npoints(rmh(fit)), X$n, tolerance = 0.15)
})
