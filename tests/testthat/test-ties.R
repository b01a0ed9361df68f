skip_on_cran()

trees <- unique(lansing)[square(0.6)]
traits <- data.frame(
  species = levels(marks(trees)),
  genus = c("oak", "hickory", "maple", "misc", "oak", "oak"),
  height = c(20, 30, 25, 10, 22, 28)
)
tied <- function(tie, base = Geyer(0.02, 2), ...) ByType(base, tie = tie, traits = traits, ...)
ends <- which(upper.tri(diag(6), TRUE), arr.ind = TRUE)
at_ends <- function(name, f) f(traits[[name]][ends[, 1]], traits[[name]][ends[, 2]])
design <- cbind(
  1,
  ends[, 1] == ends[, 2],
  at_ends("genus", `==`),
  abs(at_ends("height", `-`)),
  at_ends("height", `+`) / 2
)
rich <- ~ within + same(genus) + gap(height) + both(height)

columns_of <- function(term) {
  term <- prepare_interaction(term, trees)
  unname(as.matrix(interaction_columns(term, trees, trees, seq_len(trees$n))$matrix))
}

test_that("a tie's statistics are sums of the pairs'", {
  for (base in list(Geyer(0.02, 2), PairPiece(c(0.01, 0.03)), SaturatedPair(0.03))) {
    whole <- columns_of(ByType(base))
    expected <- whole %*% kronecker(design, diag(ncol(whole) / 21))
    expect_equal(columns_of(tied(rich, base)), expected)
    expect_equal(columns_of(tied(rich, base, shrink = TRUE)), cbind(expected, whole))
  }
  groups <- at_ends("genus", function(a, b) paste(pmin(a, b), pmax(a, b)))
  expected <- columns_of(ByType(Geyer(0.02, 2))) %*% unname(model.matrix(~ 0 + groups))
  expect_equal(columns_of(tied(~ 0 + pair(genus))), expected)
  directed <- cbind(1, rep(traits$height, 6), rep(traits$height, each = 6))
  expect_equal(
    columns_of(tied(~ from(height) + to(height), directed = TRUE)),
    columns_of(ByType(Geyer(0.02, 2), directed = TRUE)) %*% directed
  )
})

test_that("a tie with a coefficient for each pair is the plain fit, by every method", {
  for (method in c("logi", "mpl", "conditional")) {
    fit <- function(term) withr::with_seed(1, ppm(trees ~ marks, term, method = method))
    terms <- list(ByType(Geyer(0.04, 2)), tied(~ pair(type), Geyer(0.04, 2)))
    tables <- lapply(terms, function(term) {
      table <- on_any_grid(pair_table(suppressWarnings(fit(term))))
      # Rare pairs have other priors in a conditional fit.
      table[pmin(table$n.from, table$n.to) > 100, ]
    })
    tolerance <- if (method == "conditional") 0.02 else 1e-5
    expect_equal(tables[[2]]$estimate, tables[[1]]$estimate, tolerance = tolerance)
    expect_equal(tables[[2]]$std.error, tables[[1]]$std.error, tolerance = tolerance)
  }
})

test_that("pair_table() lists every pair, and equal ones count as one test", {
  fit <- ppm(trees ~ marks, tied(rich))
  expect_named(
    interaction_coef(fit),
    c("(Pairs)", "within", "same(genus)", "gap(height)", "both(height)")
  )
  expect_message(table <- pair_table(fit), "take the tie to be exact")
  expect_equal(table$estimate, drop(design %*% interaction_coef(fit)))
  expect_equal(table$std.error^2, rowSums(design %*% vcov(fit)[7:11, 7:11] * design))
  two <- pair_table(update(fit, tied(~within)))
  expect_equal(min(two$p.adjusted), 2 * min(two$p.value))
  smooth <- ppm(trees ~ marks + s(x, k = 4), tied(rich), use.gam = TRUE)
  expect_named(interaction_coef(smooth), names(interaction_coef(fit)))
  expect_length(suppressWarnings(pair_table(smooth))$std.error, 21)
  steps <- anova(update(fit, tied(~within)), fit, update(fit, ByType(Geyer(0.02, 2))))
  expect_equal(steps$Df, c(NA, 3, 16))
})

test_that("simulations of a tied fit satisfy the Georgii-Nguyen-Zessin identity", {
  set.seed(1)
  X <- uniform_points(300)[square(0.4)]
  X <- X %mark% factor(sample(traits$species[1:3], X$n, TRUE))
  # A positive coefficient need not make any pair attract.
  for (base in list(Geyer(0.05, 2), Strauss(0.05))) {
    fit <- suppressWarnings(ppm(X ~ 1, tied(~ gap(height), base), correction = "none"))
    fit <- with_theta(fit, c(log(100), -0.9, 0.08))
    expect_true(valid(fit))
    for (patterns in list(rmh(fit, nsim = 250, nrep = 3000, p = 0.4), rperfect(fit, 250))) {
      expect_innovations(patterns, fit$interaction, c(-0.9, 0.08), function(u) 100)
    }
  }
  expect_false(valid(with_theta(fit, c(log(100), -0.9, 0.1))))
})

test_that("the likelihood of a tie has the data's statistics as its means", {
  set.seed(2)
  term <- ByType(Geyer(0.06, 1), tie = ~ 0 + I(2 * within) + between)
  fit <- ppm(amacrine ~ marks, term, method = "mle", correction = "none")
  total <- function(X) {
    request <- c(list(terms = core_terms(fit$interaction)), core_sample(X, X, integer()))
    run_core(core_total, request)$total
  }
  simulated <- vapply(simulate(fit, nsim = 100), total, numeric(2))
  expect_lt(max(abs(rowMeans(simulated) - total(amacrine)) / apply(simulated, 1, sd)), 0.4)
})

test_that("300 types have two coefficients, in time and in many patterns too", {
  set.seed(3)
  X <- uniform_points(6000) %mark% gl(300, 1, 6000)
  fit <- ppm(X ~ marks, ByType(Geyer(0.02, 2), tie = ~within))
  expect_lt(max(abs(interaction_coef(fit)) / sqrt(diag(vcov(fit)))[301:302]), 3)
  expect_equal(nrow(pair_table(fit)), 300 * 301 / 2)
  events <- stpattern(uniform_points(600), runif(600), 0:1, marks = gl(3, 200))
  fit <- suppressWarnings(ppm(events ~ marks, ByType(GeyerST(0.1, 0.1, 1), shrink = TRUE)))
  expect_true(all(is.finite(pair_table(fit)$std.error)))
  twice <- hyperframe(Y = solist(trees, trees), group = gl(2, 1))
  pool <- mppm(Y ~ marks, twice, tied(rich), iformula = ~ Interaction * group, method = "mpl")
  table <- suppressMessages(on_any_grid(pair_table(pool)))
  alone <- on_any_grid(pair_table(ppm(trees ~ marks, tied(rich), method = "mpl")))
  expect_equal(table$estimate, c(outer(alone$estimate, c(1, 1, 0))), tolerance = 1e-6)
})

test_that("traits may come in any order, by row names or a first column", {
  expected <- columns_of(tied(rich))
  named <- data.frame(traits[6:1, -1], row.names = traits$species[6:1])
  longer <- rbind(traits, traits[1, ], data.frame(species = "ash", genus = NA, height = NA))
  for (table in list(named, longer)) {
    expect_equal(columns_of(ByType(Geyer(0.02, 2), tie = rich, traits = table)), expected)
  }
  oaks <- columns_of(ByType(Geyer(0.02, 2), tie = ~ within + same(sub(".*oak", "oak", type))))
  expect_equal(oaks, expected[, 1:3])
})

test_that("what is wrong with a tie is named", {
  fit <- function(tie, table = traits, ...) {
    ppm(trees ~ marks, ByType(Geyer(0.02, 2), tie = tie, traits = table, ...))
  }
  expect_bad(fit(rich, traits[-3, ]), "no row for \"maple\"")
  gap <- transform(traits, height = replace(height, 2, NA))
  expect_bad(fit(rich, gap), "gap\\(height\\).* missing value for \"hickory\"")
  expect_bad(fit(rich, rbind(traits, gap)), "rows that differ for \"hickory\"")
  expect_bad(fit(~ within + same(species)), "`same\\(species\\)` is aliased")
  expect_bad(fit(~within, pairs = "between"), "`within` is aliased")
  expect_bad(fit(~ same(family)), "no column `family`")
  expect_bad(fit(~ gap(genus)), "needs a number")
  expect_bad(fit(~height), "belongs to a type")
  expect_bad(fit(~ from(height)), "needs `directed = TRUE`")
  expect_bad(fit(~ log(gap(height))), "not finite")
  expect_bad(fit(~0), "at least one coefficient")
  expect_bad(fit(~other), "cannot be evaluated")
  expect_bad(fit("within"), "`tie`")
  expect_bad(fit(NULL), "`traits` needs a `tie`")
  expect_bad(sparse_ppm(trees ~ marks, tied(rich)), "sparse_ppm.* `tie`")
  expect_bad(ppm(trees ~ s(x), tied(rich, shrink = TRUE), use.gam = TRUE), "use.gam.* `shrink")
  expect_bad(bppm(trees ~ marks, tied(rich, shrink = TRUE)), "bppm.* `shrink = TRUE`")
})

shrunken <- ppm(trees ~ marks, tied(~ within + same(genus), shrink = TRUE))

# The variance of the departures, written out.
departure_variance <- function(fit) {
  types <- outer(ends[, 1], 1:6, `==`) + outer(ends[, 2], 1:6, `==`)
  parts <- list(diag(design[, 2]), diag(1 - design[, 2]), tcrossprod(types))
  list(parts = parts, whole = Reduce(`+`, Map(`*`, parts, spreads(fit)$estimate^2)))
}

test_that("a shrunken fit maximises the penalised criterion, by every method", {
  for (method in c("logi", "mpl", "conditional")) {
    fit <- suppressWarnings(update(shrunken, method = method))
    own <- is_departure(fit)
    pull <- fit$spreads$inflation * solve(departure_variance(fit)$whole, fit$theta[own])
    gradient <- (pseudoscore(fit) - replace(0 * own, own, pull))[is_estimated(fit)]
    curvature <- own_curvature(fit)[is_estimated(fit), is_estimated(fit)]
    expect_lt(sum(gradient * solve(curvature, gradient)), 1e-3)
    expect_equal(fit$maxlogpl, log_pseudolikelihood(fit))
  }
})

test_that("the spreads solve the equations of restricted maximum likelihood", {
  # With normal estimates of known variance, the core's steps must end at the textbook's maximum.
  set.seed(4)
  noise <- rexp(21) / 50
  estimates <- drop(design[, 1:2] %*% c(-0.2, 0.5)) + rnorm(21, sd = sqrt(noise + 0.04))
  x <- cbind(design[, 1:2], diag(21))
  family <- list(places = 2 + 1:21, from = ends[, 1], to = ends[, 2], scale = 0.7)
  request <- list(families = list(family), variances = rep(0.01, 3), inflation = 2, width = 23)
  sums <- list(theta = numeric(23), score = 2 * drop(crossprod(x, estimates / noise)))
  request <- c(request, sums, list(curvature = 2 * crossprod(x, x / noise)))
  for (step in 1:100) {
    request$variances <- run_core(core_shrink, request)$variances
  }
  parts <- departure_variance(shrunken)$parts
  criterion <- function(logs) {
    precision <- solve(diag(noise) + Reduce(`+`, Map(`*`, parts, exp(2 * logs))))
    fixed <- crossprod(x[, 1:2], precision %*% x[, 1:2])
    residuals <- estimates - x[, 1:2] %*% solve(fixed, crossprod(x[, 1:2], precision %*% estimates))
    squares <- sum(residuals * precision %*% residuals)
    (log(det(precision) / det(fixed)) - squares) / 2 + sum(logs - exp(logs) / 0.7)
  }
  best <- optim(rep(-2, 3), criterion, control = list(fnscale = -1, reltol = 1e-14, maxit = 2000))
  expect_equal(sqrt(request$variances), exp(best$par), tolerance = 1e-4)
})

test_that("a shrunken fit's errors count pairs, and every pair has one", {
  exact <- update(shrunken, tied(~ within + same(genus)))
  error <- function(fit) sqrt(vcov(fit)["same(genus)", "same(genus)"])
  expect_gt(error(shrunken), 1.3 * error(exact))
  expect_silent(row <- tidy(shrunken)[9, ])
  expect_lt(row$df, 40)
  test <- anova(update(shrunken, tied(~within, shrink = TRUE)), shrunken)
  expect_equal(c(test$Df[2], test$F[2], test$DenDf[2]), c(1, row$statistic^2, row$df))
  expect_bad(anova(shrunken, update(shrunken, ByType(Geyer(0.02, 2)))), "shrinks a term")
  expect_output(print(summary(shrunken)), "for pairs between types")
  rare <- trees[trees$marks != "misc" | cumsum(trees$marks == "misc") %in% 10:12]
  plain <- suppressWarnings(pair_table(ppm(rare ~ marks, ByType(Geyer(0.02, 2)))))
  expect_false(all(is.finite(plain$estimate)))
  table <- pair_table(update(shrunken, rare))
  expect_true(all(is.finite(log(table$gamma.low) + log(table$gamma.high))))
})

test_that("an absent type changes nothing, even if it is the first", {
  fewer <- trees[trees$marks != "blackoak"]
  known <- function(X, ...) {
    term <- ByType(Geyer(0.02, 2), shrink = TRUE)
    table <- suppressWarnings(pair_table(ppm(X, ~marks, term, ...)))
    table$estimate[table$from != "blackoak"]
  }
  for (method in c("mpl", "conditional")) {
    gap <- known(fewer, method = method) - known(fewer[, drop = TRUE], method = method)
    expect_lt(max(abs(gap)), 0.005)
  }
})

test_that("what all pairs share cancels in silence from a conditional fit", {
  expect_silent(fit <- ppm(trees ~ marks, tied(~within, Strauss(0.03)), method = "conditional"))
  expect_equal(unique(pair_table(fit)$estimate), -coef(fit)[["within"]])
})

test_that("shrinking recovers a known spread, for one pattern or many", {
  set.seed(5)
  noise <- matrix(rnorm(144, sd = 0.2), 12)
  theta <- replace(noise, lower.tri(noise), t(noise)[lower.tri(noise)]) - 0.15
  par <- list(beta = 300 * 0.8^(0:11), gamma = exp(theta), r = 0.03, sat = 2)
  images <- rmh(list(cif = "geyer", par = par, w = square(1)), nsim = 2, nrep = 3e5)
  term <- ByType(Geyer(0.03, 2), shrink = TRUE)
  fits <- list(ppm(images[[1]] ~ marks, term), mppm(Y ~ marks, hyperframe(Y = images), term))
  for (fit in fits) {
    expect_lt(abs(spreads(fit)$estimate[2] - 0.2), 0.07)
    table <- pair_table(fit)
    truth <- theta[upper.tri(theta, TRUE)]
    expect_gt(mean(table$gamma.low < exp(truth) & exp(truth) < table$gamma.high), 0.85)
    # It beats both the fit that frees every pair and the one that frees none.
    for (tie in list(NULL, ~within)) {
      other <- suppressWarnings(pair_table(update(fit, ByType(Geyer(0.03, 2), tie = tie))))$estimate
      errors <- cbind(table$estimate, other)[is.finite(other), ] - truth[is.finite(other)]
      expect_lt(sum(errors[, 1]^2), sum(errors[, 2]^2))
    }
  }
})
