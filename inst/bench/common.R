# Shared by the benchmarks. Each row times this package and spatstat in turn.

suppressMessages({
  library(hybridppm)
  loadNamespace("spatstat.model")
})
# Without this, spatstat's larger hybrid fits evaluate one dummy point at a time.
spatstat.options(maxmatrix = 2^31 - 1)
options(cli.progress_show_after = Inf)

# The median time of `f()`, over as many runs as fit in about `budget` seconds, and at least `runs`.
seconds <- function(f, budget = 2, runs = 1) {
  times <- numeric()
  while (length(times) < runs || (sum(times) < budget && length(times) < 25)) {
    set.seed(length(times))
    gc()
    started <- Sys.time()
    suppressWarnings(f())
    times <- c(times, as.numeric(Sys.time() - started, units = "secs"))
  }
  median(times)
}

report <- function(work, ours, theirs, target, at_most = FALSE) {
  ratio <- if (at_most) ours / theirs else theirs / ours
  is_met <- if (at_most) ratio <= target else ratio >= target
  cat(sprintf(
    "%-58s %9.3g s %9.3g s %8.1fx  target %s%gx%s\n",
    work,
    ours,
    theirs,
    ratio,
    if (at_most) "at most " else "",
    target,
    if (is_met) "" else "  MISSED"
  ))
}

heading <- function(title) {
  cat(sprintf("\n%-58s %11s %11s %9s\n", title, "hybridppm", "baseline", "ratio"))
}

paper_model <- function(side = 1) {
  list(
    cif = c("hardcore", "strauss"),
    w = square(side),
    par = list(list(beta = 300, hc = 0.04), list(beta = 1, gamma = 0.5, r = 0.07))
  )
}

# The time of one step, as the whole call divided by its steps. Both chains get the same start and
# proposals. spatstat's is shorter, but long enough to make its set-up negligible.
compare_steps <- function(work, model, start, mix, target, steps = 1e7) {
  per_step <- function(rmh, nrep) {
    control <- c(mix, nrep = nrep, expand = 1)
    seconds(function() rmh(model, list(x.start = start), control, verbose = FALSE)) / nrep
  }
  their_steps <- round(min(2e6, max(1e5, 1e9 / npoints(start))))
  report(work, per_step(rmh, steps), per_step(spatstat.random::rmh, their_steps), target)
}

uniform_points <- function(n, window = square(1)) {
  set.seed(1)
  xy <- lapply(list(window$xrange, window$yrange), function(range) runif(n, range[1], range[2]))
  ppp(xy[[1]], xy[[2]], window = window, check = FALSE)
}

uniform_types <- function(n, types) {
  X <- uniform_points(n)
  setmarks(X, factor(sample.int(types, n, TRUE)))
}

# Their abundances are the quantiles of a log-normal law.
uneven_types <- function(n, types) {
  X <- uniform_points(n)
  shares <- exp(qnorm(ppoints(types)))
  setmarks(X, factor(sample.int(types, n, TRUE, shares), seq_len(types)))
}

scaled_hybrid <- function(n) Hybrid(Strauss(0.7 / sqrt(n)), Geyer(1.4 / sqrt(n), 2))

# Evaluates a call with spatstat's functions in place of ours.
with_spatstat <- function(call) {
  names <- intersect(c(all.names(call), "ppm"), getNamespaceExports("spatstat.model"))
  eval(call, mget(names, asNamespace("spatstat.model")), globalenv())
}

compare_fits <- function(work, call, target, their_call = call) {
  ours <- seconds(function() eval(call, globalenv()), runs = 5)
  report(work, ours, seconds(function() with_spatstat(their_call)), target)
}

# The `seconds` of each of `calls` in a new R process that has run `setup`, and its peak resident
# `gigabytes`, which needs Linux. They are medians of `runs`.
first_call <- function(setup, calls, runs = 3) {
  measure <- function(common, setup, calls) {
    source(common)
    eval(setup, globalenv())
    time <- function(call) system.time(suppressWarnings(eval(call, globalenv())), FALSE)[[3]]
    seconds <- vapply(c(calls), time, 0)
    peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
    c(as.numeric(gsub("\\D", "", peak)) * 1024 / 1e9, seconds)
  }
  arguments <- list(system.file("bench", "common.R", package = "hybridppm"), setup, calls)
  values <- apply(replicate(runs, callr::r(measure, arguments)), 1, median)
  list(gigabytes = values[1], seconds = values[-1])
}

report_seconds <- function(work, seconds) cat(sprintf("%-58s %9.3g s\n", work, seconds))

report_gigabytes <- function(work, gigabytes, target) {
  verdict <- if (gigabytes < target) "" else "  MISSED"
  cat(sprintf("%-58s %8.2f GB %23s target under %g GB%s\n", work, gigabytes, "", target, verdict))
}

report_memory <- function(work, f, target = 2) {
  report_gigabytes(work, first_call(NULL, body(f), runs = 1)$gigabytes, target)
}
