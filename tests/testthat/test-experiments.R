cell_table <- function() {
  withr::with_seed(1, data.frame(
    Pos_X = runif(600),
    Pos_Y = runif(600),
    kind = sample(c("tumour", "immune"), 600, replace = TRUE),
    area = rlnorm(600, 0, 0.3),
    sample_id = rep(c("a", "b", "c"), each = 200)
  ))
}

as_experiment <- function(table) {
  skip_if_not_installed("SingleCellExperiment")
  SingleCellExperiment::SingleCellExperiment(list(counts = matrix(1, 2, 600)), colData = table)
}

# A subclass that keeps its coordinates where a SpatialExperiment does.
as_spatial_experiment <- function(table, places) {
  cells <- as_experiment(table)
  SingleCellExperiment::int_colData(cells)$spatialCoords <- places
  parent <- methods::getClass("SingleCellExperiment")
  methods::setClass("PlacedCells", contains = parent, where = new.env())(cells)
}

pooled <- function(data, term = ByType(Strauss(0.05)), ...) {
  coef(suppressMessages(
    mppm(~marks, data, term, method = "conditional", by = "sample_id", marks = "kind", ...)
  ))
}

test_that("a SingleCellExperiment is read as the table of its columns", {
  table <- cell_table()
  cells <- as_experiment(table)
  cells$sample_id <- S4Vectors::Rle(factor(table$sample_id))
  cells$neighbours <- as.list(1:600)
  cells$scores <- matrix(0, 600, 3)
  expect_equal(pooled(cells), pooled(table))
  sized <- ByType(BySize(Strauss(0.05), "area"))
  expect_equal(pooled(cells, sized), pooled(table, sized))

  single <- function(data) {
    suppressMessages(ppm(data ~ marks, Geyer(0.05, 2), marks = "kind", window = square(1)))
  }
  fit <- single(cells[, 1:200])
  X <- ppp(table$Pos_X, table$Pos_Y, marks = factor(table$kind))[1:200]
  expect_equal(coef(fit), coef(ppm(X ~ marks, Geyer(0.05, 2))))
  other <- suppressMessages(update(fit, cells[, 201:400]))
  expect_equal(coef(other), coef(single(table[201:400, ])))
})

test_that("a SpatialExperiment's own coordinates come before its columns", {
  table <- cell_table()
  decoys <- data.frame(table[3:5], x = rev(table$Pos_X), y = table$Pos_Y)
  cells <- as_spatial_experiment(decoys, as.matrix(table[1:2]))
  expect_equal(pooled(cells), pooled(table))
  expect_equal(pooled(cells, coords = c("Pos_X", "Pos_Y")), pooled(table))
  expect_equal(pooled(cells, coords = c("x", "y")), pooled(decoys))
  expect_equal(pooled(as_spatial_experiment(decoys, unname(as.matrix(table[1:2])))), pooled(table))
  expect_equal(pooled(as_spatial_experiment(table, matrix(0, 600, 0))), pooled(table))
  expect_warning(pooled(as_spatial_experiment(decoys, as.matrix(table[c(1, 2, 4)]))), "`z`")
})

test_that("what an experiment lacks is named", {
  table <- cell_table()
  expect_error(pooled(as_experiment(table[c(3, 5)])), "coord", class = "hybridppm_error")
  expect_error(pooled(as_experiment(table[-3])), "`marks`", class = "hybridppm_error")
  cells <- as_spatial_experiment(table[3:5], as.matrix(table[1:2]))
  expect_warning(ppm(cells ~ marks, marks = "kind", window = square(1)), "sample_id")
})
