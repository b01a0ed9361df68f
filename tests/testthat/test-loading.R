test_that("the package works by its namespace alone, with nothing attached", {
  use <- function() {
    X <- spatstat.geom::ppp((1:40 * 0.618) %% 1, (1:40 * 0.414) %% 1)
    fit <- hybridppm::ppm(X ~ x, hybridppm::Strauss(0.15))
    home <- Find(
      function(name) "integral" %in% getNamespaceExports(name),
      c("spatstat.geom", "spatstat.univar")
    )
    residual <- stats::residuals(fit, drop = TRUE)
    list(
      total = getExportedValue(home, "integral")(residual),
      printed = utils::capture.output(print(residual)),
      attached = grep("spatstat|hybridppm", search(), value = TRUE)
    )
  }
  result <- callr::r(use)
  expect_equal(result$total, 0, tolerance = 1e-6)
  expect_match(result$printed[1], "raw residuals")
  expect_length(result$attached, 0)
})

# spatstat moves functions between its packages, and those that are merely attached hide the loss.
test_that("every function that the package calls is its own, an import, or in base R", {
  skip_on_cran()
  namespace <- asNamespace("hybridppm")
  calls_of <- function(f) if (is.function(f)) codetools::findGlobals(f, merge = FALSE)$functions
  is_found <- function(name) {
    any(vapply(c(namespace, parent.env(namespace), baseenv()), function(env) {
      exists(name, env, inherits = FALSE)
    }, NA))
  }
  called <- unique(unlist(eapply(namespace, calls_of, all.names = TRUE)))
  expect_gt(length(called), 500)
  expect_identical(Filter(Negate(is_found), called), character())
})
