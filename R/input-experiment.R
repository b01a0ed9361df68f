# Bioconductor's containers of cells. A SpatialExperiment is a SingleCellExperiment that keeps its
# coordinates apart from the cells' other columns.

is_experiment <- function(x) isS4(x) && inherits(x, "SingleCellExperiment")

# A row for each cell. Unless `coords` names others, the object's own coordinates are `x` and `y`.
experiment_table <- function(cells, arg, coords) {
  columns <- as.list(SummarizedExperiment::colData(cells))
  is_run <- vapply(columns, inherits, NA, "Rle")
  columns[is_run] <- lapply(columns[is_run], S4Vectors::decode)
  places <- SingleCellExperiment::int_colData(cells)[["spatialCoords"]]
  axes <- if (NCOL(places) >= 2) as.list(plain_table(places, arg))
  if (is.null(coords) && length(axes)) {
    names(axes) <- make.unique(c("x", "y", rep("z", length(axes) - 2)))
  }
  others <- Filter(is.atomic, columns[!names(columns) %in% names(axes)])
  plain_table(c(axes, others), arg)
}
