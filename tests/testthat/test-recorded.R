skip_on_cran()

# tools/record-fits.R makes the record, which changes only when a result is meant to.
test_that("each kind of fit keeps its numbers and its printed words", {
  record <- readRDS(test_path("fixtures", "recorded.rds"))
  fits <- recorded_fits
  expect_named(fits, names(record))
  for (name in names(fits)) {
    expect_equal(recorded_values(fits[[name]]()), record[[name]], tolerance = 1e-5, label = name)
  }
})
