skip_on_cran()

some_sizes <- c(0.5, 0.7, 0.8, 1, 1, 1.3, 1.7, 3.5)
unsizable <- c("BadGey", "SatPiece", "AreaInter", "Triplets")

sized <- function(interaction, rule) BySize(interaction, strength = if (rule != "range") rule)

# T and the offset at the first few points of `X`, as its members and as new sites.
expect_changes <- function(interaction, X, total, correction = "none", rows = seq_len(X$n)) {
  whole <- total(X)
  expected <- do.call(rbind, lapply(rows, function(i) whole - total(X[-i])))
  columns <- function(...) do.call(cbind, interaction_columns(interaction, ..., correction))
  expect_lt(max(abs(columns(X, X[rows], rows) - expected)), 1e-8)
  expect_lt(max(abs(columns(X[-3], X[3], 0) - expected[3, ])), 1e-8)
}

case_name <- function(case) deparse(case$call[[1]])
is_sizable <- !vapply(interaction_cases, case_name, "") %in% unsizable

test_that("BySize() refuses the other interactions by name", {
  for (case in interaction_cases[!is_sizable]) {
    expect_error(BySize(eval(case$call)), case_name(case), class = "hybridppm_error_sizes")
  }
})

for (case in interaction_cases[is_sizable]) {
  name <- case_name(case)
  rules <- if (length(case$theta)) size_rules else "range"

  test_that(paste(name, "with sizes has T(u, x) = S(x with u) - S(x without u)"), {
    set.seed(1)
    par <- list(list(beta = 150, hc = 0.025), list(beta = 1, hc = 0.025, size = "range"))
    X <- rperfect(list(cif = rep("hardcore", 2), par = par, w = square(0.6), sizes = some_sizes))
    X <- with_sizes(unmark(X), marks(X) * runif(X$n, 0.9, 1), "size")
    for (rule in rules) {
      total <- function(X) sized_statistic(case, rule, X)
      expect_changes(sized(eval(case$call), rule), X, total, rows = 1:12)
    }
  })

  test_that(paste(name, "with sizes satisfies the Georgii-Nguyen-Zessin identity"), {
    set.seed(2)
    is_inhibitory <- !name %in% c("StraussHard", "LennardJones", "Geyer")
    for (rule in utils::head(rules, switch(name, Strauss = , SaturatedPair = 4, 2))) {
      par <- c(beta = 60, case$par, size = rule)
      model <- list(cif = case$cif, par = par, w = square(0.5), sizes = some_sizes[-8])
      expect_sized_innovations(rmh(model, nsim = 250, nrep = 3000, expand = 1), model)
      if (is_inhibitory) expect_sized_innovations(rperfect(model, 250), model)
    }
  })
}

test_that("a hard core with sizes keeps discs from overlapping, and is estimated so", {
  X <- with_sizes(ppp(c(0.2, 0.5, 0.5), c(0.5, 0.5, 0.9)), c(0.4, 0.1, 0.1), "size")
  at <- function(x, size) {
    interaction_columns(BySize(Hardcore(1)), X, list(x = x, y = 0.5, size = size), 0)$offset
  }
  offsets <- mapply(at, c(0.61, 0.61, 0.43, 0.42), c(0.1, 0.13, 0.02, 0.05))
  expect_equal(offsets, c(0, -Inf, 0, -Inf))
  fitted <- prepare_interaction(BySize(Hardcore()), X)
  expect_equal(fitted$par$hc, 0.3 / 0.25 * 3 / 4)
  expect_error(prepare_interaction(BySize(Hardcore(1.3)), X), class = "hybridppm_error_hard_core")
})

test_that("giants, types, ties, a torus and other terms leave saturated statistics as defined", {
  set.seed(3)
  X <- with_random_sizes(setmarks(uniform_points(400), factor(sample(three_types, 400, TRUE, 3:1))))
  X$size[1:4] <- c(5, 9, 14, 3.5)
  type <- as.integer(X$marks)
  for (rule in size_rules) {
    for (sat in c(1, 2.5, 9, Inf)) {
      for (correction in c("none", if (sat == 2.5) "periodic")) {
        total <- function(X) {
          d <- pairdist(unmark(X), periodic = correction == "periodic") + diag(Inf, X$n)
          pairs <- sized_pairs(X, rule, d)
          values <- pmax(1 - pairs$d / 0.017, 0) * replace(pairs$weight, d == Inf, 0)
          type <- as.integer(X$marks)
          one <- function(i, j) sum_of_best(values[type == i, type == j, drop = FALSE], sat)
          both <- function(i, j) one(i, j) + if (i != j) one(j, i) else 0
          counts <- (pairs$d <= 0.015) * replace(pairs$weight, d == Inf, 0)
          by_pair <- unlist(Map(both, upper_pairs[, 1], upper_pairs[, 2]))
          tied <- c(sum(by_pair), sum(by_pair[c(1, 3, 6)]))
          c(by_pair, tied, sum_of_best(counts, sat), sum(pmin(2, rowSums(d <= 0.04))), 0)
        }
        smooth <- sized(SaturatedPair(0.017, sat), rule)
        terms <- Hybrid(
          ByType(smooth),
          ByType(smooth, tie = ~within),
          sized(Geyer(0.015, sat), rule),
          Geyer(0.04, 2)
        )
        nearest <- order(crossdist(X[3], X))[2:5]
        expect_changes(prepare_interaction(terms, X), X, total, correction, c(1:5, nearest))
      }
    }
  }
})

test_that("a wide, smooth term finds each neighbour's nearest among many", {
  set.seed(8)
  type <- factor(sample(3, 500, TRUE, c(20, 4, 1)))
  X <- with_random_sizes(setmarks(uniform_points(500), type), 6)
  total <- function(X) {
    d <- sized_pairs(X, "range", pairdist(X) + diag(Inf, X$n))$d
    values <- 2^(-d / 0.04) * (d <= 0.2)
    one <- function(i, j) sum_of_best(values[X$marks == i, X$marks == j, drop = FALSE], 2)
    c(unlist(Map(one, rep(1:3, 3), rep(1:3, each = 3))), sum_of_best(values, 2), 0)
  }
  term <- BySize(SaturatedPair(0.04, 2, "exponential", 0.2))
  terms <- prepare_interaction(Hybrid(ByType(term, directed = TRUE), term), X)
  expect_changes(terms, X, total, rows = c(1:25, which(X$marks == 3)))
  alone <- prepare_interaction(term, unmark(X))
  expect_changes(alone, X, function(X) utils::tail(total(X), 2), rows = 1:20)
})

test_that("a neighbour's part in the variance is what T loses without it", {
  set.seed(4)
  X <- with_random_sizes(setmarks(uniform_points(90), gl(2, 45)), 7)
  for (rule in c("range", "product")) {
    terms <- sized(Hybrid(ByType(SaturatedPair(0.05, 1.5)), Geyer(0.04, 2), Strauss(0.03)), rule)
    fit <- suppressWarnings(ppm(X ~ marks, terms, correction = "none"))
    data <- data_design(fit)
    rho <- data$rho
    without <- lapply(seq_len(X$n), function(j) {
      site_design(fit, as_sites(X), replace(seq_len(X$n) - (seq_len(X$n) > j), j, 0), X[-j])
    })
    expected <- 0
    for (i in seq_len(X$n)) {
      for (j in setdiff(which(vapply(without, function(w) w$lambda[i], 0) != data$lambda[i]), i)) {
        term <- function(design, k) design$matrix[k, ] * rho[k] / (rho[k] + design$lambda[k])
        own <- term(without[[j]], i)
        other <- term(without[[i]], j)
        expected <- expected + outer(own, other) * (without[[j]]$lambda[i] / data$lambda[i] - 1) +
          outer(term(data, i) - own, term(data, j) - other)
      }
    }
    expect_equal(pair_variance(fit, data, 0), (expected + t(expected)) / 2, ignore_attr = TRUE)
  }
})

test_that("types, hybrids and giants with sizes satisfy the Georgii-Nguyen-Zessin identity", {
  set.seed(5)
  beta <- c(120, 80, 50)
  geyer <- list(beta = beta, gamma = typed_gammas^0.5, r = 0.04, sat = typed_caps)
  strauss <- list(beta = 1, gamma = typed_gammas, r = typed_radii / 2)
  pars <- list(
    list(geyer = c(geyer, size = "range"), hardcore = list(beta = 1, hc = 0.01, size = "range")),
    list(geyer = c(geyer, size = "mean"), strauss = c(strauss, size = "range")),
    list(geyer = geyer, strauss = c(strauss, size = "gap")),
    list(satpair = list(beta = beta, gamma = typed_gammas, r = 0.05, size = "range"))
  )
  for (par in pars) {
    model <- list(cif = names(par), par = unname(par), w = square(0.4), sizes = c(some_sizes, 6))
    expect_sized_innovations(rmh(model, nsim = 200, nrep = 4000, expand = 1, p = 0.4), model)
  }
  expect_sized_innovations(rperfect(model, 200), model)
})

test_that("sizes scale the radius of a cylinder, and leave its duration", {
  set.seed(6)
  X <- uniform_events(120)
  X <- with_random_sizes(X, 8)
  for (rule in size_rules) {
    total <- function(X) {
      pairs <- sized_pairs(X, rule, as.matrix(dist(cbind(X$x, X$y))))
      is_close <- pairs$d <= 0.12 & as.matrix(dist(X$t)) <= 0.2 & diag(X$n) == 0
      c(sum(is_close * pairs$weight) / 2, sum_of_best(is_close * pairs$weight, 2), 0)
    }
    terms <- sized(Hybrid(StraussST(0.12, 0.2), GeyerST(0.12, 0.2, 2)), rule)
    expect_changes(terms, X, total, rows = 1:15)
  }
  for (rule in c("range", "product")) {
    par <- list(
      list(beta = 150, gamma = 0.7, r = 0.1, q = 0.2, sat = 2, size = rule),
      list(beta = 1, r = 0.03, q = 0.1, size = "range")
    )
    model <- list(cif = c("geyerst", "hardcorest"), par = par, w = square(0.5), period = 0:1)
    model$sizes <- some_sizes
    expect_sized_innovations(rmh(model, nsim = 200, nrep = 4000), model)
  }
})

test_that("a chain that keeps its counts decides as one that uses the definition", {
  par <- list(beta = 400, gamma = 0.8, r = 0.03, sat = 3, size = "range")
  model <- list(cif = "geyer", par = par, w = square(1), sizes = c(rep(some_sizes, 5), 12))
  draw <- function(track) {
    withr::with_seed(7, as.data.frame(rmh(model, nrep = 2e4, expand = 1, track = track)))
  }
  expect_identical(draw(FALSE), draw(TRUE))
})

test_that("terms that use the sizes in different ways cannot offset each other", {
  hybrid <- function(second) Hybrid(Strauss(0.1), second)
  expect_true(is_integrable(hybrid(Strauss(0.05)), c(-1, 0.5)))
  expect_true(is_integrable(BySize(hybrid(Strauss(0.05))), c(-1, 0.5)))
  expect_false(is_integrable(hybrid(BySize(Strauss(0.05))), c(-1, 0.5)))
  expect_false(is_integrable(hybrid(BySize(Strauss(0.05), strength = "gap")), c(-1, 0.5)))
  expect_true(is_integrable(hybrid(BySize(Hardcore(0.01))), 0.5))
})
