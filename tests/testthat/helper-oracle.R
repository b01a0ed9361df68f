# spatstat is the oracle. It is loaded but not attached, and expressions run in its namespace.

skip_without_oracle <- function() {
  testthat::skip_if_not_installed("spatstat.model")
  testthat::skip_if_not_installed("spatstat.random")
}

# Evaluates `expr` with spatstat's functions in place of ours.
oracle <- function(expr, env = parent.frame()) oracle_eval(substitute(expr), env)

oracle_eval <- function(expr, env) {
  skip_without_oracle()
  scope <- new.env(parent = env)
  for (package in c("spatstat.random", "spatstat.explore", "spatstat.model")) {
    names <- intersect(getNamespaceExports(package), c(all.names(expr), "ppm"))
    names <- Filter(function(name) !exists(name, env, inherits = FALSE), names)
    list2env(lapply(stats::setNames(nm = names), getExportedValue, ns = package), scope)
  }
  suppressMessages(suppressWarnings(eval(expr, scope)))
}

# Entry by entry, where expect_equal() would compare the mean difference.
expect_relative <- function(actual, expected, tolerance = 1e-5, floor = 1e-9) {
  actual <- as.vector(actual)
  expected <- as.vector(expected)
  testthat::expect_identical(is.na(actual), is.na(expected))
  error <- ifelse(actual == expected, 0, abs(actual - expected) / (abs(expected) + floor))
  testthat::expect_lt(max(0, error, na.rm = TRUE), tolerance)
}

# Fits the same call with both packages, and compares names, coefficients and the maximum.
expect_same_fit <- function(call, tolerance = 1e-5, env = parent.frame()) {
  call <- substitute(call)
  ours <- eval(call, env)
  theirs <- oracle_eval(call, env)
  testthat::expect_s3_class(ours, "hppm")
  testthat::expect_identical(class(theirs), "ppm")
  testthat::expect_identical(names(coef(ours)), names(coef(theirs)))
  expect_relative(coef(ours), coef(theirs), tolerance)
  expect_relative(logLik(ours, warn = FALSE), logLik(theirs, warn = FALSE), tolerance)
  invisible(list(ours = ours, theirs = theirs))
}

# The values of `code` in a new process that attaches `packages` in this order.
run_with <- function(packages, code) {
  skip_without_oracle()
  run <- function(packages, code) {
    for (package in packages) suppressMessages(library(package, character.only = TRUE))
    lapply(code, function(expr) {
      set.seed(1)
      suppressMessages(suppressWarnings(eval(expr, globalenv())))
    })
  }
  callr::r(run, list(packages, code))
}
