radii <- matrix(c(0.06, 0.04, 0.04, 0.05), 2)
cores <- matrix(c(0.015, NA, NA, 0.02), 2)

test_that("weighted pairs of types give spatstat's coefficients and variance", {
  skip_on_cran()
  for (correction in c("translate", "isotropic")) {
    for (term in alist(MultiStrauss(radii), MultiStraussHard(radii, cores), HierStrauss(radii))) {
      call <- bquote(ppm(amacrine ~ marks + x, .(term), nd = 12, correction = .(correction)))
      fits <- eval(bquote(expect_same_fit(.(call))))
      # For a hierarchy, spatstat's isotropic errors are far from those of its other corrections.
      if (correction == "translate" || term[[1]] != "HierStrauss") {
        expect_relative(vcov(fits$ours, hardcore = FALSE), oracle(vcov(fits$theirs)), 1e-4)
      }
    }
  }
})

test_that("a lifted pair potential sums each type's weighted pairs, in a dense or sparse design", {
  set.seed(1)
  X <- unique(lansing[square(0.4)])
  term <- resolve_interaction(ByType(DiggleGratton(1e-4, 0.05)), NULL, X)
  u <- with_types(spread_sites(1e5, Window(X)), 3, levels(X$marks))
  few <- take_sites(u, 1:200)
  for (correction in c("translate", "isotropic")) {
    columns <- function(term, X, u) interaction_columns(term, X, u, 0 * u$x, correction)
    dense <- columns(term, X, few)
    alone <- function(Y) columns(DiggleGratton(1e-4, 0.05), Y, without_types(few))$matrix
    expected <- vapply(split(X), alone, numeric(200))
    expect_equal(unname(dense$matrix[, lift_of(term)$block[3, ]]), unname(expected))
    sparse <- columns(term, X, u)
    expect_true(is_sparse(sparse$matrix))
    expect_equal(as.matrix(sparse$matrix[1:200, ]), dense$matrix)
    expect_equal(sparse$offset[1:200], dense$offset)
  }
})

test_that("the default method agrees with the converged one, and saturated terms are refused", {
  fit <- function(term, ...) ppm(amacrine ~ marks, term, correction = "isotropic", ...)
  usual <- fit(ByType(Strauss(0.06)))
  converged <- fit(ByType(Strauss(0.06)), method = "converged", tol = 0.05)
  expect_lt(max(abs(coef(usual) - coef(converged)) / sqrt(diag(vcov(converged)))), 0.5)
  expect_bad(fit(ByType(Geyer(0.06, 2))), "\"isotropic\" does not apply to ByType\\(Geyer\\(\\)\\)")
})
