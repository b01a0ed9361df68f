test_that("forks are for a BLAS and a system that are known to survive them", {
  withr::local_envvar(setNames(rep(NA, length(gui_variables)), gui_variables))
  skip_if_not(.Platform$GUI %in% c("X11", "unknown"))
  debian <- function(folder) paste0("/usr/lib/x86_64-linux-gnu/", folder, "/libblas.so.3")
  expect_true(is_fork_safe("Linux", debian(c("blas", "openblas-pthread"))))
  unsafe <- c(debian("openblas-openmp"), "/usr/lib64/libflexiblas.so.3", "/opt/libmkl_rt.so", "")
  for (library in unsafe) {
    expect_false(is_fork_safe("Linux", c(debian("blas"), library)))
  }
  expect_false(is_fork_safe("Darwin", debian("blas")))
  expect_false(withr::with_options(list(hybridppm.fork = FALSE), may_fork()))
})

test_that("the threads keep within the job's allocation", {
  withr::local_options(hybridppm.threads = NULL)
  expect_equal(withr::with_options(list(mc.cores = 1), thread_count()), 1)
  expect_equal(withr::with_envvar(c(SLURM_CPUS_PER_TASK = "1"), thread_count()), 1)
  expect_equal(withr::with_options(list(mc.cores = 1, hybridppm.threads = 2), thread_count()), 2)
  skip_on_cran()
  skip_if_not(nzchar(Sys.which("taskset")) && length(parallel::mcaffinity()) > 1)
  rscript <- c(
    file.path(R.home("bin"), "Rscript"),
    "-e",
    shQuote("cat(hybridppm:::thread_count())")
  )
  expect_equal(system2("taskset", c("-c", parallel::mcaffinity()[1] - 1, rscript), TRUE), "1")
})

test_that("a pooled fit keeps its grid on workers, and after spatstat's options change", {
  skip_on_cran()
  old <- spatstat.options(ndummy.min = 100)
  withr::defer(spatstat.options(old))
  pooled <- function() mppm(Neurons ~ x, pyramidal[1:4, ], Strauss(0.05))
  band <- function() {
    withr::with_seed(1, simulation_band(ppm(cells ~ x, Strauss(0.1)), Gres, nsim = 2)$hi)
  }
  fit <- pooled()
  expected <- list(coef(fit), band())
  values <- fitted(fit)
  plan <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(plan))
  expect_equal(list(coef(pooled()), band()), expected, tolerance = 1e-10)
  future::plan(future::sequential)
  spatstat.options(old)
  expect_equal(fitted(fit), values)
  expect_equal(coef(update(fit, ~.)), coef(fit))
  expect_gt(abs(coef(pooled()) - coef(fit))[[3]], 0.01)
})

test_that("the user's handlers see what a callback says", {
  skip_on_cran()
  noisy <- function(x, y) {
    warning("a warning from the trend")
    message("a message from the trend")
    1 + x
  }
  run <- function(model) {
    library(hybridppm)
    options(cli.progress_show_after = 0, warn = 1)
    invisible(suppressWarnings(suppressMessages(rmh(model, nrep = 3e6))))
  }
  output <- withr::local_tempfile()
  callr::r(run, list(strauss_model(50, 0.5, 0.05, trend = noisy)), stderr = output)
  expect_equal(grep("trend|Simulating", readLines(output), value = TRUE), character())

  calls <- 0
  late <- function(x, y) {
    is_in_core <- any(vapply(sys.calls(), function(call) identical(call[[1]], quote(run_core)), NA))
    calls <<- calls + is_in_core
    if (is_in_core) warning("late")
    1 + x
  }
  model <- strauss_model(50, 0.5, 0.05, trend = late)
  expect_equal(tryCatch(rmh(model), warning = conditionMessage), "late")
  expect_equal(calls, 1)
  said <- said_by(rmh(model, nrep = 1e4))
  expect_length(said, calls - 1)
  expect_s3_class(rmh(strauss_model(50, 0.5, 0.05)), "ppp")
})

test_that("a fit made in a function keeps nothing large of that function's", {
  fits_in_function <- function() {
    unrelated <- runif(5e5)
    map <- as.im(function(x, y) x, square(1), dimyx = 700)
    power <- 2
    bend <- function(v) v^power
    slope <- function(x, y) bend(x) + y
    wrapped <- funxy(slope, square(1))
    frame <- hyperframe(Y = list(cells, japanesepines[1:50]), g = c("a", "b"))
    unitname(frame$Y[[2]]) <- NULL
    list(
      ppm(cells ~ 1, nd = 8),
      ppm(cells ~ wrapped + bend(y), nd = 8, subset = bend(x) < 0.9),
      update(ppm(cells ~ 1, nd = 8), ~ . + slope),
      ppm(cells ~ 1, Pairwise(function(d, par) bend(d) < 0.02), nd = 8),
      profilepl(data.frame(r = 2:3 / 20), Strauss, cells ~ slope, nd = 8),
      mppm(Y ~ slope, frame, Geyer(0.1, 1), iformula = ~ Interaction * g, cluster = ~id, nd = 8),
      quiet_bppm(cells ~ slope, iter = 10, chains = 1)
    )
  }
  sizes <- vapply(fits_in_function(), function(fit) length(serialize(fit, NULL)), 0)
  expect_lt(max(sizes), 2e6)
})

test_that("update() and step() still find a function's covariates", {
  made <- function() {
    small <- as.im(function(x, y) y, square(1))
    wave <- function(x, y) sin(9 * x)
    ppm(cells ~ x)
  }
  expect_length(coef(update(made(), ~ . + small + wave)), 4)
  small <- as.im(function(x, y) -y, square(1))
  expect_equal(coef(update(made(), ~small))[[2]], coef(ppm(cells ~ small))[[2]])
  stepped <- function() {
    large <- as.im(bei.extra$grad, dimyx = 500)
    add1(ppm(bei ~ 1, nd = 20), ~large)
  }
  expect_equal(rownames(stepped())[2], "large")
})

test_that("a covariate function that reads a raster works after it is saved", {
  skip_on_cran()
  fit_map <- function(raster) {
    layers <- list(raster)
    lookup <- function(x, y) terra::extract(raster + layers[[1]], cbind(x, y) * 0.99 + 0.1)[[1]]
    ppm(swedishpines ~ lookup)
  }
  use <- function(fit) {
    loadNamespace("hybridppm")
    list(predict(fit, locations = data.frame(x = 30, y = 60)), coef(update(fit, ~ . + x)))
  }
  fit <- fit_map(pines_map()$raster)
  expect_equal(callr::r(use, list(fit)), use(fit))
  expect_equal(callr::r(use, list(update(fit, ~ . + y))), use(update(fit, ~ . + y)))
})
