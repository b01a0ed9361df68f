test_that("objects saved in each format version work in a new process", {
  files <- test_path("fixtures", sprintf("format-%d.rds", seq_len(format_version)))
  for (file in files) {
    stored <- readRDS(file)
    expect_equal(callr::r(use_stored, list(stored$objects)), stored$values)
  }
})

test_that("the arguments of exported functions and methods do not change by accident", {
  namespace <- asNamespace("hybridppm")
  methods <- getNamespaceInfo(namespace, "S3methods")[, 3]
  names <- c(getNamespaceExports(namespace), unlist(Filter(is.character, methods)))
  names <- sort(intersect(names, ls(namespace)), method = "radix")
  usage <- function(name) {
    paste0(name, sub("^function ", "", trimws(deparse(args(namespace[[name]]), 500)[1])))
  }
  expect_snapshot(writeLines(vapply(names, usage, "")))
})
