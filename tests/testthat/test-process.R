skip_on_cran()

# These need an R process of their own.

start_r <- function(f) {
  skip_if_not_installed("callr")
  skip_on_os("windows")
  environment(f) <- globalenv()
  callr::r_bg(f, stdout = "|", stderr = "2>&1")
}

# The lines printed until one matches `pattern`, or until a minute has passed.
read_until <- function(process, pattern) {
  lines <- character()
  deadline <- Sys.time() + 60
  while (!any(grepl(pattern, lines)) && Sys.time() < deadline && process$is_incomplete_output()) {
    process$poll_io(200)
    lines <- c(lines, process$read_output_lines())
  }
  lines
}

test_that("endless work shows progress, stops at Ctrl-C, and leaves R usable", {
  process <- start_r(function() {
    library(hybridppm)
    options(cli.progress_show_after = 0)
    model <- list(cif = "strauss", par = list(beta = 100, gamma = 0.5, r = 0.05), w = square(1))
    outcome <- tryCatch(rmh(model, nrep = 1e13, nsim = 2), interrupt = function(e) "interrupted")
    list(outcome, npoints(rmh(model, list(n.start = 12), p = 1)))
  })
  withr::defer(process$kill())
  expect_match(read_until(process, "Simulating"), "Simulating", all = FALSE)
  process$interrupt()
  process$wait(60000)
  expect_equal(process$get_result(), list("interrupted", 12))
})

test_that("a search and a path show progress, and stop at Ctrl-C", {
  process <- start_r(function() {
    library(hybridppm)
    options(cli.progress_show_after = 0)
    stopped <- function(code) tryCatch(class(code), interrupt = function(e) "interrupted")
    c(
      stopped(build_hybrid(bei ~ 1, nsim = 1e5, level = 1e-4)),
      stopped(sparse_ppm(lansing ~ marks, ByType(Geyer(0.05, 2)), "lasso", "cv", nlambda = 1e4))
    )
  })
  withr::defer(process$kill())
  for (label in c("Scanning", "Following the path")) {
    expect_match(read_until(process, label), label, all = FALSE)
    process$interrupt()
  }
  process$wait(60000)
  expect_equal(process$get_result(), rep("interrupted", 2))
})

test_that("a time limit stops the workers with R's own error", {
  withr::defer(setTimeLimit())
  endless <- function() {
    setTimeLimit(elapsed = 0.5, transient = TRUE)
    rmh(paper_model(), nrep = 1e13, verbose = FALSE)
  }
  expect_error(endless(), "time limit")
})

test_that("a forked child can use threads after its parent has", {
  skip_on_os("windows")
  draw <- function(seed) with_threads(2, counts(rperfect(paper_model(square(0.5)), 4)), seed)
  expect_identical(lapply(1:2, draw), parallel::mclapply(1:2, draw, mc.cores = 2))
})
