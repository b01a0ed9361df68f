skip_on_cran()

tallies_of <- function(fit, ...) {
  found <- run_check(checked_model(fit), list(level = 0.05, nsim = 19, ...))
  c(found, list(curves = found$check$curves))
}

test_that("the data's curves, blocks and statistics are those of their definitions", {
  set.seed(1)
  X <- uniform_points(300) %mark% factor(sample(c("a", "b", "c"), 300, TRUE, 3:1))
  fit <- ppm(X ~ marks * x, ByType(Geyer(0.05, 2)), rbord = 0.1)
  curves <- tallies_of(fit)$curves
  distances <- pairdist(X) + diag(Inf, X$n)
  is_centre <- bdist.points(X) >= 0.1
  is_of <- function(type) X$marks == type | type == "all types"
  between <- function(from, to) distances[is_centre & is_of(from), is_of(to)]
  nearest <- curves[curves$part == "G", ]
  share <- function(from, to, r) mean(apply(between(from, to), 1, min) <= r)
  expect_equal(nearest$observed, unname(mapply(share, nearest$from, nearest$to, nearest$r)))
  pairs <- curves[curves$part == "L", ]
  ripley <- function(from, to, r) {
    both <- c(between(from, to), between(to, from))
    sqrt(mean(both <= r) / pi)
  }
  expect_equal(pairs$observed, unname(mapply(ripley, pairs$from, pairs$to, pairs$r)))
  expect_equal(c(nrow(nearest), nrow(pairs)), 30 * c(10, 7))
  blocks <- curves[curves$part == "block", ]
  inside <- function(from, x, y, width) {
    sum(is_of(from) & abs(X$x - x) < width / 2 & abs(X$y - y) < width / 2)
  }
  expect_equal(blocks$observed, with(blocks, unname(mapply(inside, from, x, y, width))))
  statistics <- setNames(curves$observed, curves$from)[curves$part == "statistic"]
  saturated <- function(from, to) sum(pmin(2, rowSums(distances[is_of(from), is_of(to)] <= 0.05)))
  expect_equal(
    statistics[c("marksb:x", "markaxa", "markbxc")],
    c(sum(X$x[is_of("b")]), saturated("a", "a"), saturated("b", "c") + saturated("c", "b")),
    ignore_attr = TRUE
  )
})

test_that("in space-time the neighbours are those of cylinders, and pools add up", {
  set.seed(1)
  patterns <- lapply(c(150, 250), uniform_events)
  found <- tallies_of(mppm(Y ~ 1, hyperframe(Y = patterns)), saturations = 2)
  curves <- neighbour_curves(found$tallies, found$census, 2, is_directed = TRUE)
  count <- function(r, lag) {
    of_pattern <- function(X) {
      is_close <- as.matrix(dist(cbind(X$x, X$y))) <= r & as.matrix(dist(X$t)) <= lag
      sum(pmin(2, rowSums(is_close) - 1))
    }
    sum(vapply(patterns, of_pattern, 0))
  }
  expect_equal(curves$count[, 1], mapply(count, curves$rows$r, curves$rows$lag))
  expect_gt(max(curves$count[, 1]), 500)
})

test_that("z is the studentised residual of a regression on the statistics that matter", {
  set.seed(1)
  given <- matrix(rnorm(40 * 120), 40)
  value <- 3 * given[7, ] - 2 * given[31, ] + rnorm(120)
  rare <- c(1, numeric(119))
  found <- studentised(list(values = rbind(value, rare, 5)), given, c(0, 0.5, 0))
  is_same <- function(k) {
    isTRUE(all.equal(unname(rstudent(lm(value ~ t(given[unique(c(7, 31, k)), ])))), found$z[1, ]))
  }
  # One of the other 38 may enter by chance.
  expect_true(any(vapply(1:40, is_same, NA)))
  expect_equal((value[1] - found$centre[1]) / found$scale[1], found$z[1, 1])
  expect_equal(found$z[2, 1], 2 * sqrt(119 / 120))
  expect_equal(found$z[3, ], numeric(120))
})

test_that("ranks, p-value and envelope are those of GET's two-step test", {
  # From global_envelope_test(type = "erl", alternative = "greater", alpha = 0.1) in GET 1.0-8.
  families <- list(matrix(round(5 * sin((1:240)^2)), 6), matrix((1:120)^2 %% 127, 3))
  ranks <- c(
    c(39, 9, 14, 7, 20, 17, 26, 23, 18, 34, 16, 30, 1, 24, 11, 5, 21, 6, 15, 40),
    c(31, 32, 22, 3, 8, 19, 37, 12, 25, 2, 29, 38, 36, 13, 33, 27, 28, 35, 4, 10)
  )
  expected <- list(ranks = ranks / 40, p_value = 0.975, limits = list(rep(5, 6), c(122, 121, 122)))
  expect_equal(rank_envelope(families, 0.1), expected)
})

test_that("the p-values of a correct model are neither too small nor too large", {
  set.seed(1)
  p_value <- function(X) check_fit(ppm(X ~ 1, Strauss(0.06), method = "logi"), 39)$p.value
  p <- vapply(rperfect(strauss_model(150, 0.4, 0.06), 60), p_value, 0)
  expect_lt(sum(p <= 0.05), qbinom(0.999, 60, 0.05))
  expect_mean(p, 0.5 + 1 / 80)
})

test_that("a pair that repels is named among ten types, and its advice mends the fit", {
  set.seed(1)
  gamma <- matrix(1, 10, 10)
  gamma[3, 8] <- gamma[8, 3] <- 0.15
  par <- list(beta = rep(250, 10), gamma = gamma, radii = matrix(0.03, 10, 10))
  X <- rmh(list(cif = "straussm", par = par, w = square(1), types = letters[1:10]))
  found <- check_fit(ppm(X ~ marks))
  expect_false(found$passes)
  expect_setequal(unlist(found$worst[1, c("from", "to")]), c("c", "h"))
  expect_equal(found$worst$r[1], 0.03, tolerance = 0.25)
  expect_output(print(found), "FAILS.*[ch] (and|to) [ch]: fewer.*Try adding ByType\\(Strauss")
  expect_setequal(unlist(check_panels(found$curves, 9)[[1]][1, c("from", "to")]), c("c", "h"))
  withr::local_pdf(NULL)
  expect_invisible(plot(found))
  expect_true(check_fit(ppm(X ~ marks, ByType(Strauss(0.03), gamma < 1)), level = 0.01)$passes)
})

test_that("each kind of fault gets its own advice", {
  set.seed(1)
  advice <- function(fit) check_fit(fit, 99)$advice
  apart <- rperfect(list(cif = "hardcore", par = list(beta = 200, hc = 0.04), w = square(1)))
  expect_match(advice(ppm(apart ~ 1)), "Hardcore")
  expect_match(advice(ppm(redwood ~ 1)), "Geyer")
  sloped <- ppp(runif(600)^2, runif(600))
  expect_match(advice(ppm(sloped ~ 1)), "habitat()", fixed = TRUE)
  late <- stpattern(uniform_points(400), sqrt(runif(400)), 0:1)
  expect_match(advice(ppm(late ~ 1)), "`t`")
  unequal <- hyperframe(Y = lapply(c(50, 60, 200), uniform_points))
  expect_match(advice(mppm(Y ~ 1, unequal)), ". + id", fixed = TRUE)
  fit <- ppm(swedishpines ~ 1, Strauss(7.5), method = "converged")
  expect_match(advice(with_coef(fit, coef(fit) + c(1.5, 0))), "\"mle\"")
})

test_that("a block of time is named by its time, and plotted", {
  set.seed(1)
  burst <- stpattern(uniform_points(400), c(runif(300), runif(100, 0.75, 0.8125)), 0:1)
  found <- check_fit(ppm(burst ~ 1), 99)
  blocks <- found$worst[found$worst$part == "block", ]
  expect_equal(blocks$t[1], 0.78125)
  expect_true(all(is.na(blocks$to)))
  withr::local_pdf(NULL)
  expect_invisible(plot(found, 36))
})

test_that("rounded coordinates do not fail a correct model", {
  steps <- c(0.1, 0.1)
  radii <- fair_radii(c(0.05, 0.2, 0.5, 1.3, 7), steps)
  sites <- expand.grid(x = -80:80 / 10, y = -80:80 / 10)
  inside <- vapply(radii, function(r) sum(sites$x^2 + sites$y^2 <= r^2), 0)
  expect_equal(inside * prod(steps), pi * radii^2)
  expect_equal(radii[-1], c(0.2, 0.5, 1.3, 7), tolerance = 0.02)
  expect_equal(pi * fair_radii(c(0.01, 0.09), steps)^2, c(9, 21) * prod(steps))
  set.seed(1)
  rounded <- function() round(runif(3000, 0.5, 200.5))
  X <- ppp(rounded(), rounded(), c(0.5, 200.5), c(0.5, 200.5), check = FALSE)
  curves <- check_fit(ppm(X ~ 1, duplicates = "keep"), 99)$curves
  expect_lt(max(abs(curves$z[curves$part == "L"])), 4)
})

test_that("rounding is found in spite of single precision, and counts for more in clumps", {
  set.seed(1)
  single <- function(x) signif(readBin(writeBin(x, raw(), size = 4), 0, length(x), size = 4), 8)
  spread <- function(width) single(round(300 + runif(4000, 0, width), 1))
  within <- function(width) ppp(spread(width), spread(width), c(0, 700), c(0, 700), check = FALSE)
  expect_equal(rounding_of(within(400)), c(0.1, 0.1))
  expect_null(rounding_of(ppp(single(runif(4000)), single(runif(4000)))))
  expect_false(needs_jitter_for(list(within(400)), c(0.1, 0.2, 1), NULL))
  expect_message(needs_jitter_for(list(within(80)), c(0.1, 0.2, 1), NULL), "spread")
  expect_equal(empty_radius(0.1, list(within(400))), 0.1 / sqrt(pi))
})

test_that("chains that run away or do not settle fail the check, and say so", {
  set.seed(1)
  fit <- function(term) ppm(swedishpines ~ 1, term, correction = "none", method = "converged")
  growing <- check_fit(with_coef(fit(Geyer(7.5, 2)), c(-4, 2)))
  expect_equal(growing[c("passes", "p.value")], list(passes = FALSE, p.value = 0))
  expect_output(print(growing), "keep growing.*piles up.*\"mle\"")
  expect_bad(plot(growing), "no curves")
  jammed <- checked_model(with_coef(fit(Strauss(8.5)), c(15, -40)))
  unsettled <- run_check(jammed, list(level = 0.05, nsim = 19, patience = 2e6))$check
  expect_false(unsettled$passes)
  expect_match(describe_check(unsettled), "do not settle.* points")
})

test_that("simulations keep to the domain of the fit", {
  set.seed(1)
  sizes <- function(patterns) rbind(lengths(lapply(patterns, `[[`, "x")))
  draws <- function(fit) chain_source(fit, list())$draw(40, sizes)
  X <- uniform_points(300)
  border <- X[bdist.points(X) < 0.1]
  for (sites in draws(ppm(X ~ 1, Hardcore(), rbord = 0.1, method = "logi"))[1:3]) {
    expect_setequal(sites$x[pmin(sites$x, sites$y, 1 - sites$x, 1 - sites$y) < 0.1], border$x)
  }
  halved <- draws(ppm(X ~ 1, subset = x < 0.5))
  expect_setequal(halved[[1]]$x[halved[[1]]$x > 0.5], X$x[X$x > 0.5])
  expect_mean(c(sizes(halved)), 300)
  days <- stpattern(X, as.Date("2020-01-01") + c(0, 29, sample(0:29, 298, TRUE)))
  sites <- draws(ppm(days ~ 1, GeyerST(0.03, 1, 1), rbord = 0, qbord = 2.5))[[1]]
  expect_setequal(sites$x[sites$t < 3 | sites$t > 26], days$x[days$t < 3 | days$t > 26])
  expect_false(any(sites$x[sites$t %in% c(3, 26)] %in% days$x))
})

test_that("posteriors, hierarchies and many types are checked, whatever the threads", {
  set.seed(1)
  posterior <- function(...) suppressWarnings(bppm(..., chains = 1, iter = 200, verbose = FALSE))
  expect_false(check_fit(posterior(cells ~ x), 39)$passes)
  expect_true(check_fit(posterior(japanesepines ~ voronoi()), 39)$passes)
  ranked <- on_any_grid(ppm(ants ~ marks, HierHard()))
  expect_mean(check_fit(ranked, 39)$counts, counts(simulate(ranked, 39)))
  X <- uniform_points(900) %mark% factor(c(1:30, sample(30, 870, TRUE, 30:1)))
  many <- with_threads(1, check_fit(ppm(X ~ marks), 19))
  expect_length(unique(many$curves$from[many$curves$part == "L"]), 25)
  expect_equal(sum(many$curves$part == "count"), 31)
  expect_identical(with_threads(2, check_fit(ppm(X ~ marks), 19)), many)
})

test_that("bad arguments are named", {
  fit <- ppm(cells ~ 1)
  expect_bad(check_fit(cells), "`fit`")
  expect_bad(check_fit(fit, 10), "`nsim`")
  expect_bad(check_fit(fit, level = 2), "`level`")
  expect_bad(check_fit(fit, rmax = -1), "`rmax`")
  expect_bad(check_fit(fit, nsims = 99), "nsims")
})

test_that("a surface beside a true repulsion is not taken for a misfit", {
  set.seed(1)
  trend <- function(x, y) exp(0.7 * sin(9 * x) * cos(7 * y))
  par <- list(beta = 900, gamma = 0.4, r = 0.03)
  X <- rmh(list(cif = "strauss", par = par, w = square(1), trend = trend), verbose = FALSE)
  statistics <- function(fit) subset(check_fit(fit, 99)$curves, part == "statistic")
  judged <- statistics(ppm(X ~ habitat(), Strauss(0.03)))
  expect_setequal(judged$from, c("(Intercept)", "Interaction"))
  expect_lt(max(abs(judged$z)), 3)
  expect_match(statistics(ppm(bei ~ habitat()))$from, "habitat", all = FALSE)
})
