skip_on_cran()

# Large chains run in blocks. One that tracks its steps, or saves states close together, stays
# whole.

# The count and the close pairs, both again at the rim, and the count in one half.
block_statistics <- function(patterns, r) {
  of_pattern <- function(X) {
    pairs <- closepairs(X, r, twice = FALSE, what = "indices")
    rim <- bdist.points(X) < r
    left <- X$x < mean(X$window$xrange)
    c(X$n, length(pairs$i), sum(rim), sum(rim[pairs$i]), sum(left))
  }
  vapply(patterns, of_pattern, numeric(5))
}

expect_same_statistics <- function(a, b, r) {
  statistics <- lapply(list(a, b), block_statistics, r)
  for (k in 1:5) {
    expect_mean(statistics[[1]][k, ], statistics[[2]][k, ])
  }
}

test_that("blocks have the law of exact draws, with a trend and in a polygon", {
  set.seed(1)
  window <- affine(letterR, diag(2) / 2)
  model <- strauss_model(9000, 0.3, 0.007, window, trend = function(x, y) 0.5 + x / 2)
  expect_same_statistics(rmh(model, nsim = 24), rperfect(model, 24), 0.007)
})

test_that("on a torus, blocks have the law of the whole chain", {
  set.seed(1)
  model <- strauss_model(2e4, 0.2, 0.004)
  start <- rmh(model, expand = 1, periodic = TRUE)
  run <- function(...) rmh(model, start, periodic = TRUE, nrep = 3e5, nsim = 20, ...)
  expect_same_statistics(run(), run(nsave = c(1, 3e5), nburn = 3e5), 0.004)
})

test_that("hard cores hold across blocks, and across the edges of a torus", {
  set.seed(1)
  model <- list(cif = "hardcore", par = list(beta = 6e4, hc = 0.005), w = owin(c(-1, 0), c(3, 3.6)))
  for (periodic in c(FALSE, TRUE)) {
    X <- rmh(model, expand = 1, periodic = periodic)
    expect_true(all(inside.owin(X, w = model$w)))
    expect_gt(min(closepairs(X, 0.006, periodic = periodic)$d), 0.005)
  }
})

test_that("blocks keep the law of a model that attracts, with types and fixed points", {
  set.seed(1)
  par <- list(
    list(beta = c(9000, 5000), gamma = matrix(c(0.5, 0.8, 0.8, 1), 2), radii = matrix(0.006, 2, 2)),
    list(beta = 1, gamma = 1.3, r = 0.004, sat = 1)
  )
  model <- list(cif = c("straussm", "geyer"), par = par, w = square(1), types = c("a", "b"))
  fixed <- setmarks(uniform_points(2000), factor(rep("a", 2000), c("a", "b")))
  run <- function(...) {
    rmh(model, nsim = 12, nrep = 4e5, expand = 1, x.cond = as.data.frame(fixed), q = 0.6, ...)
  }
  blocks <- run()
  whole <- run(nsave = c(1, 4e5), nburn = 4e5)
  expect_same_statistics(blocks, whole, 0.006)
  of_a <- function(patterns) unname(vapply(patterns, function(X) sum(marks(X) == "a"), 0))
  expect_mean(of_a(blocks), of_a(whole))
  expect_true(all(fixed$x %in% blocks[[1]]$x))
})

test_that("a large chain depends on the seed alone, and makes the steps that were asked for", {
  draw <- function(...) rmh(strauss_model(2e4, 0.5, 0.004), ...)
  expect_identical(with_threads(1, draw()), with_threads(2, draw()))
  # Far from equilibrium, the count follows the number of steps and the share of births.
  grow <- function(...) {
    control <- list(nrep = 2.4e5, p = 0, q = 0.9, expand = 1)
    muffling("drift", rmh(strauss_model(1e5, 1, 1e-4), list(n.start = 1e3), control, ...))
  }
  X <- grow()
  whole <- grow(track = TRUE)
  expect_equal(npoints(X), npoints(whole), tolerance = 0.05)
  expect_equal(attr(X, "info")$control$nrep, 2.4e5)
})

test_that("the replicate that goes on from the pilot has the law of the others", {
  set.seed(1)
  model <- paper_model(square(2))
  first <- replicate(60, rmh(model, expand = 1), FALSE)
  expect_same_statistics(first, rperfect(model, 60), 0.07)
})

test_that("limits on an area term settle each step as its exact value would", {
  par <- list(list(beta = 300, eta = 0.2, r = 0.03), list(beta = 1, hc = 0.01))
  model <- list(cif = c("areaint", "hardcore"), par = par, w = square(1))
  run <- function(...) withr::with_seed(1, rmh(model, nrep = 3e4, p = 0.5, ...))
  expect_equal(coords(run()), coords(run(track = TRUE)))
})
