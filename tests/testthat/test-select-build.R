two_scales <- function(side = 1) {
  par <- list(
    list(beta = 260, gamma = 0.3, r = 0.02),
    list(beta = 1, gamma = 1.6, r = 0.04, sat = 2)
  )
  rmh(list(cif = c("strauss", "geyer"), par = par, w = square(side)))
}

test_that("the search finds both scales of a hybrid, and gives an ordinary fit", {
  set.seed(1)
  X <- two_scales(1.5)
  found <- build_hybrid(X ~ 1, nsim = 39)
  terms <- found$terms[order(found$terms$r), ]
  expect_equal(sign(terms$coefficient), c(-1, 1))
  expect_equal(terms$r, c(0.02, 0.04), tolerance = 0.1)
  expect_true(valid(found$fit))
  by_hand <- ppm(X ~ 1, found$fit$interaction, correction = "none", method = "converged")
  expect_equal(coef(update(found$fit, method = "converged")), coef(by_hand))
  expect_true(found$check$passes)
  expect_mean(found$check$counts, counts(simulate(found, 39)))
  expect_output(print(found), "add Geyer.*passes the check.*ignore the search")
  withr::local_pdf(NULL)
  expect_invisible(plot(found))
})

test_that("the scan's scores are the efficient pseudo-scores, by their definition", {
  spec <- ppm_spec(swedishpines ~ 1, correction = "none", method = "converged")
  problem <- search_problem(spec, list(kinds = searched_kinds, verbose = FALSE))
  model <- fitted_model(problem, list(terms = term_table("Strauss", 7), hc = 2))
  scores <- score_candidates(problem, model)
  dummies <- problem$replicates$request
  X <- swedishpines
  sites <- join_sites(X, dummies$dummies)
  identity <- c(seq_len(X$n), integer(length(dummies$dummies$x)))
  at <- function(interaction) interaction_columns(interaction, X, sites, identity)
  own <- at(model_interaction(model))
  weight <- dummies$weight * (identity == 0) * (own$offset == 0)
  design <- cbind(1, own$matrix)
  gradient <- function(theta) {
    colSums(design * drop(weight * exp(design %*% theta) - (identity > 0)))
  }
  loss <- function(theta) sum(weight * exp(design %*% theta) - (identity > 0) * design %*% theta)
  best <- optim(model$theta, loss, gradient, method = "BFGS", control = list(reltol = 1e-15))
  mass <- weight * drop(exp(design %*% best$par))
  for (k in which(scores$r > 5 & scores$r < 6)) {
    t <- drop(at(model_interaction(list(terms = scores[k, 1:3], hc = NA)))$matrix)
    new <- sum(mass * lm.wfit(design, t, mass)$residuals^2) / sum(mass * t^2)
    z <- sum(((identity > 0) - mass) * t) / sqrt(new * sum(((identity > 0) + mass) * t^2))
    expect_equal(scores$z[k] + 10, z + 10, tolerance = 1e-3)
  }
})

test_that("a hard core is taken if the data show one, and a Poisson pattern gets nothing", {
  set.seed(2)
  core <- rperfect(list(cif = "hardcore", par = list(beta = 200, hc = 0.03), w = square(1)))
  found <- build_hybrid(core ~ 1, check = FALSE, level = 0.01)
  expect_equal(found$terms$term, "Hardcore")
  expect_equal(found$terms$r, 0.03, tolerance = 0.05)
  sloped <- ppp(sqrt(runif(300)), runif(300))
  plain <- build_hybrid(sloped ~ log(x + 1e-3), level = 0.01)
  expect_equal(nrow(plain$terms), 0)
  expect_equal(coef(plain)[[2]], 1, tolerance = 0.3)
})

test_that("a model that cannot describe the data is said to fail", {
  set.seed(1)
  warnings <- capture_warnings(found <- build_hybrid(redwood ~ 1, terms = "Strauss", nsim = 39))
  expect_match(warnings, "finds attraction.*no valid term", all = FALSE)
  expect_match(warnings, "does not fit", all = FALSE)
  expect_true(valid(found$fit))
  expect_false(found$check$passes)
  expect_warning(build_hybrid(redwood ~ 1, max.terms = 0, check = FALSE), "max.terms")
})

test_that("the search depends on the seed alone, and takes a border", {
  skip_on_cran()
  search <- function() build_hybrid(swedishpines ~ x, nsim = 19, rmax = 10, correction = "border")
  one <- with_threads(1, search())
  expect_identical(one[c("terms", "check")], with_threads(2, search())[c("terms", "check")])
  expect_equal(one$fit$rbord, 20)
})

test_that("the bootstrap searches again, and matches terms by sign and scale", {
  skip_on_cran()
  set.seed(1)
  again <- bootstrap_search(build_hybrid(swedishpines ~ 1, nsim = 19), nboot = 8)
  expect_length(again$searches, 8)
  expect_gt(again$terms$found, 0.7)
  expect_true(again$terms$r.low < 7.5 && again$terms$r.high > 6.5)
  expect_output(print(again), "ignores the search")
  table <- function(r, coefficient) data.frame(term = "Geyer", r, coefficient)
  expect_equal(match_terms(table(c(1, 1.1, 5), c(1, -1, 1)), table(c(1, 3), c(-1, 1))), c(2, NA))
})

test_that("what cannot be searched is named", {
  expect_bad(build_hybrid(cells[1:5] ~ 1), "5 points, too few")
  expect_bad(build_hybrid(amacrine ~ 1), "no types")
  expect_bad(build_hybrid(cells), "`formula`")
  expect_bad(build_hybrid(cells ~ 1, terms = "Fiksel"), "`terms`")
  expect_bad(build_hybrid(cells ~ 1, nsim = 5), "`nsim`")
  expect_bad(build_hybrid(cells ~ 1, rbord = 0.1), "border")
  expect_bad(build_hybrid(cells ~ 1, nd = 10), "`nd`")
  expect_bad(bootstrap_search(cells), "build_hybrid")
})

test_that("the search takes no term whose maximum is at infinity", {
  set.seed(1)
  found <- muffling("search", build_hybrid(gordon ~ 1, nsim = 19, check = FALSE))
  expect_lt(max(abs(coef(found)[-1])), 5)
  expect_lt(max(sqrt(diag(vcov(found$fit)))), 10)
})

test_that("the README's example finds personal space and groups, with no warning", {
  skip_on_cran()
  set.seed(1)
  edge <- distfun(edges(Window(gordon)))
  expect_silent(found <- build_hybrid(gordon ~ log(edge)))
  # A third term, which keeps the groups apart, is on the edge of significance.
  expect_equal(found$terms$term[1:2], c("Hardcore", "Geyer"))
  expect_equal(found$terms$r[2], 1.4, tolerance = 0.1)
  expect_true(found$check$passes)
})

test_that("a model that draws the points into clumps is known as such", {
  set.seed(1)
  X <- uniform_points(300)
  spec <- ppm_spec(X ~ 1, correction = "none", method = "converged")
  problem <- search_problem(spec, list(kinds = c("Strauss", "Geyer")))
  model <- function(theta) list(terms = term_table("Geyer", 0.06, 24), hc = NA, theta = c(5, theta))
  expect_true(collapses(problem, model(0.5)))
  expect_false(collapses(problem, model(0.01)))
})

test_that("a check names the chains that run away or do not settle", {
  set.seed(1)
  spec <- ppm_spec(swedishpines ~ 1, correction = "none", method = "converged")
  problem <- search_problem(spec, list(kinds = "Strauss", verbose = FALSE, nsim = 19, level = 0.05))
  fit <- valid_final_fit(problem, list(terms = term_table("Geyer", 7, 2), hc = NA))
  growing <- check_fit(with_coef(fit, c(coef(fit)[1], 2)), problem)
  expect_match(describe_check(growing), "keep growing")
  jammed <- valid_final_fit(problem, list(terms = term_table("Strauss", 8), hc = NA))
  unsettled <- check_fit(with_coef(jammed, c(15, -40)), problem)
  expect_false(unsettled$passes)
  expect_match(describe_check(unsettled), "do not settle.*[0-9]+ to [0-9]+ points")
})

test_that("a fit that fails its check never replaces one that passes", {
  check <- function(passes, deviation) list(passes = passes, deviation = deviation)
  expect_false(is_improvement(check(FALSE, 2.9), check(TRUE, 3)))
  expect_true(is_improvement(check(FALSE, 2.9), check(FALSE, 3)))
  expect_true(is_improvement(check(TRUE, 3.1), check(TRUE, 3)))
})
