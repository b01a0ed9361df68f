cell_table <- data.frame(
  x = amacrine$x,
  y = amacrine$y,
  size = seq_len(294),
  kind = c("CD4-", "CD4+")[amacrine$marks]
)
terms <- ByType(Geyer(0.06, 2))

test_that("types come from a factor, from text, or from a named column", {
  W <- Window(amacrine)
  fit <- ppm(cell_table ~ marks, terms, window = W, marks = "kind")
  expect_setequal(pair_table(fit)$from, c("CD4+", "CD4-"))
  expect_false(anyDuplicated(names(coef(fit))) > 0)
  expect_equal(coef(ppm(setmarks(amacrine, cell_table$kind) ~ marks, terms)), coef(fit))
  expect_equal(
    coef(ppm(setmarks(amacrine, cell_table[3:4]) ~ marks, terms, marks = "kind")),
    coef(fit)
  )
  expect_equal(coef(update(fit, cell_table)), coef(fit))
  expect_equal(
    predict(fit, locations = cell_table[c(1, 294), ]),
    unname(type_levels(fit)[cell_table$kind[c(1, 294)]])
  )
  expect_null(data.ppm(ppm(cell_table ~ 1, window = W))$marks)
  skip_if_not_installed("sf")
  points <- sf::st_as_sf(cell_table, coords = c("x", "y"))
  expect_equal(coef(ppm(points ~ marks, terms, window = W, marks = "kind")), coef(fit))
})

test_that("matrices are matched to the types by name", {
  radii <- matrix(c(0.07, 0.04, 0.04, 0.05), 2)
  named <- matrix(rev(radii), 2, dimnames = rep(list(c("on", "off")), 2))
  expect_equal(
    coef(ppm(amacrine ~ marks, MultiStrauss(named))),
    coef(ppm(amacrine ~ marks, MultiStrauss(radii)))
  )
  rownames(named)[1] <- "On"
  expect_bad(ppm(amacrine ~ marks, MultiStrauss(named)), "lack the type")
})

test_that("bad marks and matrices are refused with the way out", {
  expect_bad(ppm(longleaf ~ 1), "factor\\(\\)")
  expect_bad(ppm(finpines ~ 1), "marks = ")
  expect_bad(ppm(setmarks(amacrine, replace(cell_table$kind, 5, NA)) ~ 1), "missing at point 5")
  expect_bad(ppm(cell_table ~ marks, window = Window(amacrine)), "marks = ")
  expect_bad(ppm(cell_table ~ 1, window = Window(amacrine), marks = "type"), "Its columns are")
  expect_bad(ppm(cells ~ 1, terms), "needs a pattern with types")
  expect_bad(ppm(amacrine ~ 1, MultiStrauss(diag(3) + 1)), "3 by 3, but there are 2 types")
  expect_bad(MultiStrauss(matrix(1, 2, 3)), "square matrix")
  expect_bad(MultiStrauss(matrix(1:4, 2)), "symmetric")
  expect_bad(ByType(Strauss(1), directed = TRUE), "`directed`")
  expect_bad(ByType(Triplets(1), "between"), "within each type")
  expect_bad(ByType(Geyer(1, 1), cap = diag(2)), "`cap`")
  expect_bad(ppm(amacrine ~ 1, MultiHard(matrix(0.05, 2, 2))), "break the hard core")
})

test_that("rare and empty types are named, and leave the other estimates as they were", {
  within <- ByType(Geyer(0.06, 2), "within")
  plain <- ppm(amacrine ~ marks * x, within, method = "converged")
  X <- ppp(
    c(amacrine$x, amacrine$x[70], 0.4, 1.2),
    c(amacrine$y, amacrine$y[70], 0.5, 0.5),
    window = Window(amacrine),
    marks = factor(
      c(as.character(amacrine$marks), "one", "two", "two"),
      c("none", "off", "on", "one", "two")
    ),
    check = FALSE
  )
  message <- said_by(ppm(X ~ marks * x, within))[["sparse_types"]]
  expect_match(message, "no point.*none.*one point.*one.*-Inf.*two with two")
  fit <- suppressWarnings(ppm(X ~ marks * x, within))
  common <- names(coef(plain))
  se <- sqrt(diag(vcov(plain)))
  expect_lt(max(abs(coef(fit)[common] - coef(plain)) / se), 0.5)
  expect_relative(sqrt(diag(vcov(fit)))[common], se, 0.1)
  expect_equal(pair_table(fit)$estimate[4:5], c(-Inf, -Inf))
  expect_equal(max(predict(fit, ngrid = 8)$none), 0)

  stationary <- suppressWarnings(ppm(X ~ marks, terms))
  expect_true(valid(stationary))
  expect_identical(levels(rmh(stationary, nrep = 2e4)$marks), levels(X$marks))
  expect_bad(update(stationary, method = "mle"), "two with two")
})

test_that("sixty types print on a screen, plot, and survive saving", {
  set.seed(1)
  X <- setmarks(uniform_points(3000), factor(sample(paste0("sp", 1:60), 3000, TRUE, 1 / 1:60)))
  fit <- suppressWarnings(ppm(X ~ marks, ByType(Geyer(0.01, 1), "within")))
  expect_lt(length(capture.output(print(fit))), 30)
  expect_lt(length(capture.output(print(summary(fit)))), 50)
  expect_identical(pair_table(unserialize(serialize(fit, NULL))), pair_table(fit))
  withr::local_pdf(NULL)
  expect_identical(plot(pair_table(fit)), pair_table(fit))
})
