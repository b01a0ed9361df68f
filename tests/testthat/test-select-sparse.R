two_rings <- Hybrid(near = ByType(Geyer(0.02, 1)), far = ByType(Geyer(0.05, 3)))

# The regression that a path solves, from the whole model.
path_rows <- function(path) {
  rows <- design_rows(path$model)
  replace(rows, "design", list(as.matrix(rows$design)))
}

# The gradient of the log pseudolikelihood, for each point.
path_scores <- function(path) {
  rows <- path_rows(path)
  eta <- rows$offset + rows$design %*% path$path
  mean <- rows$weight * if (rows$logistic) plogis(eta) else exp(eta)
  crossprod(rows$design, rows$count - mean) / sum(rows$count)
}

test_that("the lasso path is glmnet's", {
  skip_if_not_installed("glmnet")
  for (penalty in c("lasso", "adaptive")) {
    path <- sparse_ppm(lansing ~ marks, two_rings, penalty, nlambda = 25)
    rows <- path_rows(path)
    factors <- replace_na(path$penalty$scale * path$penalty$weight, 0)[-1]
    theirs <- glmnet::glmnet(
      rows$design[, -1],
      rows$count,
      "binomial",
      lambda = path$lambda * mean(rows$count) * mean(factors),
      standardize = FALSE,
      penalty.factor = factors,
      thresh = 1e-13
    )
    # The intercepts of the types take up the offset.
    expect_lt(max(abs(as.matrix(coef(theirs)) - path$path)[-(1:6), ]), 1e-3)
    expect_equal(range(path$table$nonzero > 0), 0:1)
  }
})

test_that("the group lasso and the elastic net meet their optimality conditions", {
  paths <- list(
    sparse_ppm(lansing ~ marks, two_rings, "group", nlambda = 20),
    sparse_ppm(
      lansing ~ marks * x,
      two_rings,
      "group",
      alpha = 0.5,
      penalise.trend = TRUE,
      nlambda = 10
    ),
    sparse_ppm(bei ~ elev * grad + polynom(x, y, 2), data = bei.extra, nlambda = 20, nd = 100)
  )
  for (path in paths) {
    scores <- path_scores(path) / path$penalty$scale
    z <- path$path * path$penalty$scale
    alpha <- path$settings$alpha
    expect_lt(max(abs(scores[is.na(path$penalty$group), ])), 1e-4)
    worst <- function(k) {
      limit <- path$lambda * path$penalty$weight[k[1]]
      size <- sqrt(colSums(z[k, , drop = FALSE]^2))
      pull <- sweep(z[k, , drop = FALSE], 2, limit * (alpha / pmax(size, 1e-300) + 1 - alpha), `*`)
      left <- sqrt(colSums((scores[k, , drop = FALSE] - pull)^2))
      max(left - (size == 0) * alpha * limit)
    }
    expect_lt(max(vapply(split(seq_len(nrow(z)), path$penalty$group), worst, 0)), 2e-4)
  }
  expect_equal(as.vector(table(paths[[1]]$penalty$group)), rep(2, 21))
})

planted <- function(beta = 400) {
  gamma <- matrix(1, 4, 4)
  gamma[1, 2] <- gamma[2, 1] <- gamma[3, 3] <- 0.2
  par <- list(beta = rep(beta, 4), gamma = gamma, radii = matrix(0.02, 4, 4))
  rmh(list(cif = "straussm", par = par, w = square(1), types = letters[1:4]))
}

test_that("each penalty and criterion finds planted pairs, and refits them without the penalty", {
  set.seed(1)
  X <- planted()
  for (
    choice in list(c("lasso", "bic"), c("adaptive", "bic"), c("group", "bic"), c("lasso", "cv"))
  ) {
    path <- sparse_ppm(X ~ marks, ByType(Strauss(0.02)), choice[1], choice[2])
    chosen <- subset(pair_table(path), chosen)
    expect_true(all(c("a b", "c c") %in% paste(chosen$from, chosen$to)))
    expect_lte(nrow(chosen), 3)
    pairs <- matrix(FALSE, 4, 4, dimnames = rep(list(letters[1:4]), 2))
    pairs[cbind(c(chosen$from, chosen$to), c(chosen$to, chosen$from))] <- TRUE
    by_hand <- ppm(X ~ marks, ByType(Strauss(0.02), pairs))
    expect_equal(coef(path$fit), coef(by_hand))
    expect_equal(names(which(coef(path) != 0)), names(coef(by_hand)))
  }
  table <- pair_table(path)
  expect_equal(nrow(table), 10)
  expect_equal(table$std.error[table$chosen], pair_table(by_hand)$std.error)
  expect_equal(predict(path, type = "cif"), predict(by_hand, type = "cif"))
  first <- predict(path, locations = X[1:3], lambda = max(path$lambda))
  expect_equal(as.vector(first), as.vector(intensity(X)[marks(X)[1:3]]), tolerance = 0.05)
  expect_output(print(path), paste0("cross-validation.*", nrow(chosen), " of 10"))
  withr::local_pdf(NULL)
  expect_invisible(plot(path))
  plot(table)
})

test_that("the criterion is the BIC of the refit, with the sandwich's degrees of freedom", {
  set.seed(1)
  X <- planted(1500)
  path <- sparse_ppm(X ~ marks, ByType(Strauss(0.02)))
  row <- path$table[path$chosen, ]
  takeuchi <- (AIC(path$fit) + 2 * path$fit$maxlogpl) / 2
  expect_equal(row$df, takeuchi, tolerance = 0.05)
  rows <- design_rows(path$fit)
  eta <- rows$offset + as.vector(rows$design %*% coef(path$fit))
  value <- sum(rows$count * eta + plogis(-eta, log.p = TRUE))
  expect_lt(abs(row$criterion - (row$df * log(sum(rows$count)) - 2 * value)), 0.1)
})

test_that("scales and covariates are dropped, and hard cores stay", {
  set.seed(1)
  model <- list(
    cif = "straush",
    par = list(beta = 900, gamma = 0.3, r = 0.025, hc = 0.01),
    w = square(1)
  )
  X <- rmh(c(model, trend = function(x, y) exp(-1.5 * x)))
  terms <- Hybrid(
    a = StraussHard(0.06, 0.01),
    b = Strauss(0.025),
    c = BadGey(c(0.008, 0.04), c(1, 1))
  )
  path <- sparse_ppm(X ~ x + y + I(x * y), terms, "adaptive", penalise.trend = TRUE)
  expect_equal(unname(creators(path$fit$interaction)), c("Hardcore", "Strauss"))
  expect_equal(labels(path$fit), "x")
  expect_equal(path$fit$rbord, 0.08)

  typed <- setmarks(X, factor(sample(c("a", "b"), X$n, TRUE)))
  term <- prepare_interaction(ByType(StraussHard(0.025, 0.01)), typed)
  smaller <- ppm(typed ~ marks, reduce_interaction(term, c(TRUE, FALSE, FALSE))$interaction)
  expect_length(coef(smaller), 3)
  expect_gt(min(nndist(simulate(smaller, drop = TRUE))), 0.01)
})

test_that("replicated patterns share one choice", {
  set.seed(1)
  study <- hyperframe(Y = replicate(6, planted(150), FALSE), patient = factor(rep(1:3, 2)))
  for (criterion in c("bic", "cv")) {
    path <- sparse_ppm(Y ~ marks, ByType(Strauss(0.02)), criterion = criterion, data = study)
    expect_s3_class(path$fit, "hmppm")
    expect_equal(with(pair_table(path), paste(from, to)), c("a b", "c c"))
  }
  clustered <- sparse_ppm(Y ~ marks, ByType(Strauss(0.02)), data = study, cluster = ~patient)
  expect_true(
    all(clustered$table$df >= sparse_ppm(Y ~ marks, ByType(Strauss(0.02)), data = study)$table$df)
  )
  expect_s3_class(predict(clustered, lambda = 0), "hyperframe")
  plain <- sparse_ppm(
    Points ~ x + y,
    Strauss(5),
    data = hyperframe(Points = waterstriders),
    penalise.trend = TRUE
  )
  expect_named(coef(plain$fit), c("(Intercept)", "Interaction"))
})

test_that("`improve.type = \"enet\"` has glmnet's penalty, and keeps it", {
  skip_if_not_installed("glmnet")
  plain <- ppm(bei ~ elev + grad + x, data = bei.extra, nd = 60)
  rows <- design_rows(plain)
  for (adaptive in c(FALSE, TRUE)) {
    args <- list(lambda = 3e-4, alpha = 0.7, adaptive = adaptive)
    fit <- update(plain, improve.type = "enet", improve.args = args)
    theirs <- glmnet::glmnet(
      rows$design[, -1],
      rows$count / rows$weight,
      "poisson",
      weights = rows$weight,
      alpha = 0.7,
      lambda = 3e-4,
      penalty.factor = if (adaptive) 1 / abs(coef(plain)[-1]) else c(1, 1, 1),
      thresh = 1e-16
    )
    expect_equal(unname(coef(fit)), as.vector(coef(theirs)), tolerance = 1e-4)
  }
  expect_output(print(fit), "have a penalty")
  chosen <- ppm(japanesepines ~ x + y, improve.type = "enet")
  expect_equal(unname(coef(chosen)), c(log(65), 0, 0), tolerance = 1e-6)
})

test_that("a path depends on the seed alone, and what cannot be chosen is named", {
  follow <- function() sparse_ppm(amacrine ~ marks, two_rings, criterion = "cv", nlambda = 10)$table
  expect_identical(with_threads(1, follow()), with_threads(2, follow()))
  expect_bad(sparse_ppm(amacrine ~ marks), "no coefficient to choose")
  expect_bad(sparse_ppm(cells[1:4] ~ x), "too few")
  expect_bad(sparse_ppm(cells ~ I(0 * x)), "nothing to choose")
  expect_bad(sparse_ppm(cells ~ x, penalty = "ridge"), "`penalty`")
  expect_bad(sparse_ppm(cells ~ x, lambda = -1), "`lambda`")
  expect_bad(sparse_ppm(cells ~ x, lamda = 1), "`lamda`")
  expect_bad(ppm(cells ~ x, improve.type = "enet", improve.args = list(nsim = 3)), "`nsim`")
})

test_that("a rare type's first step may overshoot, hidden by the gain of a common one", {
  # Each type has a row of data and a row of dummy points, so its log odds are known.
  data <- c(20000, 1e5, 3)
  dummies <- c(2e7, 1e6, 2)
  rows <- list(
    design = cbind(1, diag(3)[, -1])[c(1:3, 1:3), ],
    offset = numeric(6),
    weight = c(data, dummies),
    count = c(data, 0, 0, 0),
    logistic = TRUE
  )
  request <- path_request(rows, c("(Intercept)" = TRUE, common = FALSE, rare = FALSE), NULL)
  penalty <- choose_penalty(request, 1:3, list(penalty = "lasso", standardize = FALSE))
  expect_silent(path <- follow_path(with_penalty(request, penalty, 1), 1e-6, refits = TRUE))
  odds <- log(data / dummies)
  expect_equal(path$theta[, 1], odds - c(0, odds[1], odds[1]), tolerance = 1e-3)
  expect_equal(path$refitted, path$value, tolerance = 1e-6)
})

test_that("lone points of rare types are not taken for evidence, in a sparse design with holes", {
  skip_on_cran()
  set.seed(1)
  # Each of twenty types has one point, and six of them stand in pairs.
  places <- replicate(2, runif(20, 0.1, 0.9))
  places[1:3, ] <- places[4:6, ] + 0.005
  rare <- ppp(places[, 1], places[, 2], marks = factor(paste0("rare", 1:20)))
  X <- superimpose(planted(), rare)
  scales <- Hybrid(Hardcore(), ByType(Strauss(0.02)))
  path <- muffling("sparse_types", sparse_ppm(X ~ marks, scales, nlambda = 40))
  expect_true(is_sparse(design_rows(path$model)$design))
  stay <- rowSums(path$path[path$is_interaction, ] != 0)
  expect_setequal(sub(".*mark", "", names(sort(-stay))[1:2]), c("axb", "cxc"))
})

test_that("a path goes on until terms that resemble others have had their turn", {
  set.seed(1)
  bump <- function(x, y) 3000 * exp(-6 * (x - 3.45)^2)
  X <- rmh(list(cif = "poisson", par = list(beta = 1), w = square(c(3, 4)), trend = bump))
  path <- sparse_ppm(X ~ x + I(x^2) + y)
  expect_equal(coef(path$fit)[["I(x^2)"]], -6, tolerance = 0.15)
})
