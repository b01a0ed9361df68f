rao <- function(...) on_any_grid(anova(..., test = "Rao"))$Rao[-1]

test_that("a test does not depend on the unit of length, even if a coefficient is below -30", {
  typed <- function(unit) {
    X <- rescale(amacrine, 1 / unit)
    ppm(X ~ marks + x, MultiStrauss(matrix(0.0601 * unit, 2, 2)))
  }
  expect_equal(rao(typed(1e5)), rao(typed(1)), tolerance = 1e-4)
  steep <- function(unit) {
    ppm(amacrine ~ marks + I(unit * y) + x, MultiStrauss(matrix(0.0601, 2, 2)))
  }
  unit <- -coef(steep(1))[[3]] / 100
  expect_lt(coef(steep(unit))[[3]], -30)
  expect_equal(rao(steep(unit)), rao(steep(1)), tolerance = 1e-6)
})

test_that("nesting is found among nearly dependent columns, and not among near misses", {
  # Nearer than this to the origin, powers of the coordinates are not centred.
  X <- shift(swedishpines, c(380, 380))
  small <- ppm(X ~ poly(x, 3), Strauss(9.05))
  large <- ppm(X ~ polynom(x, y, 3), PairPiece(c(5.05, 9.05)))
  nesting <- nest_fit(small, large)
  expect_equal(ncol(nesting$extra), 7)
  lambda <- function(fit) quadrature_design(fit)$lambda
  # Cross-products of such columns leave about six digits.
  expect_equal(lambda(with_theta(large, nesting$theta)), lambda(small), tolerance = 1e-5)
  # The sign of the rounding error differs with the place, and with the BLAS.
  for (origin in seq(300, 370, by = 10)) {
    X <- shift(swedishpines, c(origin, origin))
    expect_equal(ncol(nest_fit(ppm(X ~ poly(x, 3)), ppm(X ~ polynom(x, y, 3)))$extra), 6)
  }
  expect_bad(nest_fit(ppm(X ~ sin(x / 20)), ppm(X ~ polynom(x, y, 3))), "not nested")
  near <- ppm(swedishpines ~ I(x^1.001), Strauss(9))
  expect_bad(rao(near, ppm(swedishpines ~ x + y, Strauss(9))), "not nested")
})
