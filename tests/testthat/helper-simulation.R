paper_model <- function(w = square(1)) {
  list(
    cif = c("hardcore", "strauss"),
    w = w,
    par = list(list(beta = 300, hc = 0.04), list(beta = 1, gamma = 0.5, r = 0.07))
  )
}

strauss_model <- function(beta, gamma, r, w = square(1), ...) {
  list(cif = "strauss", par = list(beta = beta, gamma = gamma, r = r), w = w, ...)
}

counts <- function(patterns) unname(vapply(patterns, npoints, 0))

close_pairs <- function(patterns, r) {
  unname(vapply(patterns, function(X) (sum(pairdist(X) <= r) - npoints(X)) / 2, 0))
}

# Within four standard errors of a known mean, or of the mean of a second sample.
expect_mean <- function(sample, expected) {
  variance <- function(x) if (length(x) > 1) stats::var(x) / length(x) else 0
  z <- (mean(sample) - mean(expected)) / sqrt(variance(sample) + variance(expected))
  testthat::expect_lt(abs(z), 4)
}

is_long_run <- function() nzchar(Sys.getenv("HYBRIDPPM_LONG_TESTS"))

skip_unless_long <- function() testthat::skip_if_not(is_long_run(), "`make validate` runs it")

with_threads <- function(threads, code, seed = 1) {
  withr::with_options(list(hybridppm.threads = threads), withr::with_seed(seed, code))
}

expect_bad <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "hybridppm_error")
}

# Evaluates `code` without the warnings of these kinds.
muffling <- function(kinds, code) {
  muffle <- function(w) {
    if (inherits(w, paste0("hybridppm_warning_", kinds))) invokeRestart("muffleWarning")
  }
  withCallingHandlers(code, warning = muffle)
}

on_any_grid <- function(code) muffling("quadrature", code)

uniform_points <- function(n) ppp(stats::runif(n), stats::runif(n), check = FALSE)

uniform_events <- function(n) stpattern(uniform_points(n), stats::runif(n), c(0, 1))

# The messages of the warnings and messages that `code` gives, by their narrowest class.
said_by <- function(code) {
  said <- character()
  keep <- function(condition) {
    said <<- c(said, stats::setNames(conditionMessage(condition), class(condition)[1]))
    invokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  withCallingHandlers(code, warning = keep, message = keep)
  stats::setNames(said, sub("^hybridppm_(warning|message)_", "", names(said)))
}

# A long table of uniform points in the unit square, with `sizes` points in the images `labels`.
long_table <- function(labels, sizes = 60, ...) {
  rows <- rep(seq_along(labels), rep_len(sizes, length(labels)))
  columns <- lapply(list(image = labels, ...), `[`, rows)
  data.frame(x = stats::runif(length(rows)), y = stats::runif(length(rows)), columns)
}

pool_images <- function(formula, table, ..., by = "image", window = square(1)) {
  mppm(formula, table, ..., by = by, window = window)
}

# Each call fails or warns with some advice. `mend` follows that advice to the letter.
expect_mended <- function(call, advice, mend) {
  said <- tryCatch(call, error = identity, warning = identity)
  expect_s3_class(said, "condition")
  expect_match(conditionMessage(said), advice, fixed = TRUE)
  expect_warning(suppressMessages(mend), NA)
}
