skip_on_cran()

spread_work <- function() {
  set.seed(1)
  fit <- ppm(swedishpines ~ x, Strauss(4))
  radii <- data.frame(r = c(5, 7, 9, 11, 13))
  list(
    chains = lapply(simulate(fit, 3, nrep = 5000), coords),
    exact = lapply(rperfect(fit, nsim = 3), coords),
    profile = profilepl(radii, Strauss, swedishpines ~ x)$prof,
    by_fits = profilepl(radii, Strauss, swedishpines ~ 1, aic = TRUE)$prof,
    band = as.data.frame(simulation_band(fit, Gres, nsim = 4)),
    posterior = quiet_bppm(japanesepines ~ x, Strauss(0.04), iter = 20, chains = 3)$chains,
    search = build_hybrid(swedishpines ~ 1, nsim = 19)[c("terms", "steps", "check")],
    path = sparse_ppm(amacrine ~ marks, ByType(Strauss(0.05)), criterion = "cv", nlambda = 5)$table,
    next_number = runif(1)
  )
}

test_that("two worker processes give the results of one", {
  expected <- spread_work()
  old <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(old))
  expect_equal(spread_work(), expected, tolerance = 1e-10)
  workers <- unlist(map_shares(2, function(k) list(Sys.getpid())))
  expect_length(setdiff(workers, Sys.getpid()), 2)

  ramp <- at_prompt({
    steepness <- 2
    function(x, y) exp(steepness * x)
  })
  draw <- function() withr::with_seed(1, rperfect(strauss_model(20, 0.5, 0.05, trend = ramp), 2))
  on_workers <- draw()
  future::plan(future::sequential)
  expect_equal(on_workers, draw())

  future::plan(future::multisession, workers = 2)
  parent <- Sys.getpid()
  fatal <- function(x, y) if (Sys.getpid() == parent) x else quit("no")
  model <- strauss_model(50, 0.5, 0.05, trend = fatal)
  expect_bad(rmh(model, nsim = 2), "worker process died")
})

test_that("forked children give the results of their parent", {
  skip_on_os("windows")
  expected <- spread_work()
  for (result in parallel::mclapply(1:2, function(k) spread_work(), mc.cores = 2)) {
    expect_identical(result, expected)
  }
})
