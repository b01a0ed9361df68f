test_that("objects saved in each format version work in a new process", {
  files <- test_path("fixtures", sprintf("format-%d.rds", seq_len(format_version)))
  for (file in files) {
    stored <- readRDS(file)
    values <- callr::r(use_stored, list(stored$objects))
    # A table may have gained columns and notes since.
    for (name in names(values$pairs)) {
      added <- setdiff(names(values$pairs[[name]]), names(stored$values$pairs[[name]]))
      values$pairs[[name]][added] <- NULL
      attributes(values$pairs[[name]])[c("misfit", "notes")] <- NULL
    }
    expect_equal(values, stored$values)
  }
})

test_that("saved conditional fits, and those with a habitat, a tie or sizes, work anew", {
  names <- outer(c("inference", "ties", "sizes"), 3:format_version, sprintf, fmt = "%s-%d.rds")
  for (file in test_path("fixtures", names)) {
    stored <- readRDS(file)
    expect_equal(callr::r(use_stored_inference, list(stored$objects)), stored$values)
  }
})

test_that("the arguments of exported functions and methods do not change by accident", {
  namespace <- asNamespace("hybridppm")
  methods <- getNamespaceInfo(namespace, "S3methods")[, 3]
  names <- c(getNamespaceExports(namespace), "integral.hmsr", unlist(Filter(is.character, methods)))
  names <- sort(intersect(names, ls(namespace)), method = "radix")
  usage <- function(name) {
    lines <- trimws(utils::head(deparse(args(namespace[[name]]), 500), -1))
    paste0(name, sub("^function ", "", paste(lines, collapse = " ")))
  }
  expect_snapshot(writeLines(vapply(names, usage, "")))
})

test_that("a saved fit keeps its rasters, and what its functions take from the workspace", {
  skip_on_cran()
  map <- pines_map()
  rasters <- list(z = map$raster, spare = map$raster^2)
  fits <- at_prompt({
    wavelength <- 20
    wave <- function(x, depth = 1) if (depth > 0) wave(x, depth - 1) else sin(x / wavelength)
    slope <- function(x, y) {
      wave(x) + bdist.points(ppp(x, y, window = Window(swedishpines), check = FALSE))
    }
    wrapped <- funxy(slope, Window(swedishpines))
    list(ppm(swedishpines ~ slope), ppm(swedishpines ~ wave(y)), ppm(swedishpines ~ wrapped))
  })
  fits <- c(fits, list(update(ppm(swedishpines ~ z, data = rasters), ~ . + x)))
  use <- function(fits) {
    loadNamespace("hybridppm")
    c(
      lapply(fits, predict, locations = data.frame(x = 30, y = 60)),
      lapply(fits, function(fit) coef(update(fit, ~ . + I(y^2))))
    )
  }
  expect_equal(callr::r(use, list(fits)), use(fits))
  use_spare <- function(fit) {
    loadNamespace("hybridppm")
    tryCatch(update(fit, ~ . + spare), hybridppm_error = conditionMessage)
  }
  expect_match(callr::r(use_spare, fits[4]), "`spare` is a terra object.*Give it again")
})
