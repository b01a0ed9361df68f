# The lines that `code` prints in a new process with 1.5 GB of address space.
in_small_process <- function(code) {
  skip_on_os(c("windows", "mac"))
  script <- withr::local_tempfile(fileext = ".R")
  preamble <- quote({
    suppressMessages(library(hybridppm))
    options(hybridppm.threads = 2, cli.progress_show_after = Inf)
    set.seed(1)
    model <- function(beta) {
      list(cif = "strauss", par = list(beta = beta, gamma = 0.5, r = 1e-5), w = square(1))
    }
    X <- ppp(runif(5e4), runif(5e4), check = FALSE)
    outcome <- function(call) {
      tryCatch(class(eval(call))[1], error = function(e) sub("\n.*", "", conditionMessage(e)))
    }
  })
  writeLines(c(deparse(preamble), deparse(substitute(code))), script)
  rscript <- shQuote(file.path(R.home("bin"), "Rscript"))
  limits <- "ulimit -v 1500000; OPENBLAS_NUM_THREADS=1"
  system(paste(limits, rscript, shQuote(script), "2>/dev/null"), intern = TRUE)
}

test_that("work beyond a limit is refused for that reason, before memory runs out", {
  skip_on_cran()
  outcomes <- in_small_process(writeLines(vapply(
    FUN = outcome,
    FUN.VALUE = "",
    alist(
      ppm(cells ~ 1, Strauss(0.1), nd = 1e6),
      ppm(cells ~ 1, eps = 1e-6, method = "logi"),
      ppm(stpattern(cells, 1:42, step = 0) ~ 1, nd = 1000),
      ppm(X ~ 1, Strauss(0.3), correction = "translate"),
      Kst(stpattern(X, seq_len(X$n)), r = 0.5, q = 4e4),
      predict(ppm(cells ~ x), eps = 1e-6),
      leverage(ppm(cells ~ x), eps = 1e-6),
      rmh(model(1e12)),
      rmh(model(1e6), nsim = 1e5),
      rmh(model(1000), nrep = 1e9, nsave = 1),
      rmh(model(10), nrep = 1e10, track = TRUE),
      rperfect(model(1e12))
    )
  )))
  expect_length(outcomes, 12)
  expect_match(outcomes, "above the limit of")
  expect_bad(bppm(cells ~ 1, iter = 1e12), "`iter` must be")
})

test_that("R survives work that is within the limits but too large for its memory", {
  skip_on_cran()
  outcomes <- in_small_process(writeLines(vapply(
    FUN = outcome,
    FUN.VALUE = "",
    alist(
      rmh(model(9e7), control = list(nrep = 1, expand = 1)),
      rmh(model(10), nrep = 1e8, track = TRUE),
      ppm(cells ~ 1, Strauss(0.1), nd = 9000),
      ppm(X ~ 1, Strauss(0.06), correction = "translate"),
      Kres(ppm(X ~ 1), r = seq(0, 0.001, length.out = 1e5)),
      rmh(model(50))
    )
  )))
  expect_length(outcomes, 6)
  expect_match(outcomes[1:5], "not enough memory|cannot allocate")
  expect_identical(outcomes[6], "ppp")
})
