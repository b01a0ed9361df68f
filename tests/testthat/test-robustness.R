skip_on_cran()

# Calls each entry point with random arguments, each valid more often than not. The only acceptable
# failure is one of our own errors.
fuzz <- function(rounds) {
  junk <- list(
    NA,
    NULL,
    -1,
    0,
    Inf,
    NaN,
    1e-300,
    1e300,
    "%s{",
    c(1, 2),
    list(),
    TRUE,
    numeric(),
    0.5
  )
  pick <- function(...) {
    choices <- if (runif(1) < 0.12) junk else list(...)
    choices[[sample.int(length(choices), 1)]]
  }
  pattern <- function() pick(cells, cells[0], cells[1], cells[1:2], cells[disc(0.4, c(0.5, 0.5))])
  radius <- function() pick(0.01, 0.09, 0.15, 3)
  term <- function() {
    switch(
      sample.int(7, 1),
      Strauss(radius()),
      Geyer(radius(), pick(0, 1.5, Inf)),
      Hardcore(pick(NA, 0.05)),
      AreaInter(radius()),
      Triplets(radius()),
      Softcore(pick(0.5)),
      Hybrid(term(), term())
    )
  }
  model <- function() {
    par <- list(beta = pick(0, 30), gamma = pick(0, 0.5, 2), r = radius())
    list(cif = pick("strauss", "triplets"), par = par, w = pick(square(1), letterR))
  }
  fit <- function() {
    ppm(
      pattern(),
      pick(~1, ~x, ~ log(x - 0.5)),
      term(),
      correction = pick("border", "none", "periodic"),
      method = pick("mpl", "logi"),
      nd = pick(3, 12)
    )
  }
  calls <- alist(
    fit(),
    vcov(fit()),
    predict(fit(), ngrid = pick(4), type = pick("trend", "cif")),
    Kres(fit(), rmax = radius()),
    rmh(model(), control = list(nrep = pick(200), p = pick(0.3), q = pick(0.5)), nsim = pick(1, 2)),
    rperfect(model(), nsim = pick(1, 2)),
    profilepl(data.frame(r = c(0.1, 0.12)), Strauss, pattern(), nd = pick(8), rbord = pick(0.1)),
    bppm(
      pattern() ~ 1,
      term(),
      chains = pick(1),
      iter = pick(6),
      inner = pick(50),
      dimyx = pick(8)
    ),
    suppressMessages(stpattern(pattern(), pick(1:42, 1:2), period = pick(c(0, 50))))
  )
  attempt <- function(call) {
    tryCatch(
      {
        suppressWarnings(eval(call))
        "value"
      },
      hybridppm_error_internal = conditionMessage,
      hybridppm_error = function(e) "refusal",
      error = function(e) paste(deparse1(call[[1]]), conditionMessage(e))
    )
  }
  vapply(rep_len(calls, rounds), attempt, "")
}

test_that("random arguments give a value or an error of our own", {
  withr::local_options(hybridppm.max_memory = 2e6, cli.progress_show_after = Inf)
  set.seed(1)
  expect_identical(sort(unique(fuzz(if (is_long_run()) 1800 else 540))), c("refusal", "value"))
})

test_that("the binding protects its values from the garbage collector", {
  sites <- as_sites(cells[1:5])
  statistics <- c(list(terms = core_terms(Geyer(0.3, 1))), core_sample(cells[1:5], sites, 1:5))
  chain <- c(
    core_process(as_process(strauss_model(5, 0.5, 0.1)), square(1))$request,
    list(p = 0.1, q = 0.5, nrep = 20, nsave = 10, nburn = 0, track = TRUE, periodic = FALSE),
    list(nsim = 2, seed = c(1, 2))
  )
  work <- function() list(run_core(core_statistics, statistics), run_core(core_metropolis, chain))
  posterior <- quiet_bppm(cells[1:5] ~ voronoi(), iter = 2)
  expected <- list(work(), unmixed(update(posterior, more = 1))$chains)
  withr::defer(gctorture(FALSE))
  gctorture2(100)
  tortured <- list(work(), unmixed(update(posterior, more = 1))$chains)
  gctorture(FALSE)
  expect_identical(tortured, expected)
})
