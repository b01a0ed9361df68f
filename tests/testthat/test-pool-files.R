# The `cells` of some images in one table, and the table of `images` for the same cells in files.
# The type "rare" is in two images only, and "a" tends to the left.
local_atlas <- function(count = 8, size = 400, frame = parent.frame()) {
  withr::local_seed(1)
  folder <- withr::local_tempdir(.local_envir = frame)
  patient <- (seq_len(count) + 1) %/% 2
  images <- data.frame(
    file = file.path(normalizePath(folder), sprintf("image%02d.csv", seq_len(count))),
    patient,
    group = c("p", "q")[1 + patient %% 2]
  )
  write_image <- function(i) {
    x <- runif(size + i)
    type <- ifelse(runif(x) > 0.5 + x / 3, "a", sample(c("b", "c"), length(x), TRUE, c(i, 4)))
    type[seq_len(5 * (i %in% 2:3))] <- "rare"
    write.csv(data.frame(x, y = runif(x), type), images$file[i], row.names = FALSE)
    cbind(read.csv(images$file[i]), images[i, ], row.names = NULL)
  }
  list(images = images, cells = do.call(rbind, lapply(seq_len(count), write_image)))
}

from_files <- function(images, ..., formula = file ~ marks, read = read.csv) {
  mppm(formula, images, ..., read = read, marks = "type")
}

fit_labels <- function(images, ...) {
  from_files(images, ByType(Strauss(0.05)), method = "conditional", ...)
}

# The same fit from the files and from one table.
both_fits <- function(atlas, ..., formula = file ~ marks) {
  fit <- function(code) withr::with_seed(2, suppressMessages(suppressWarnings(code)))
  list(
    files = fit(from_files(atlas$images, ..., formula = formula)),
    table = fit(mppm(formula[-2], atlas$cells, ..., by = "file", marks = "type"))
  )
}

expect_same <- function(fits, f, tolerance = 1e-6) {
  values <- lapply(fits, function(fit) suppressMessages(suppressWarnings(f(fit))))
  testthat::expect_equal(values[[1]], values[[2]], tolerance = tolerance, ignore_attr = TRUE)
}

test_that("a conditional fit to files is the fit to the same points in memory", {
  atlas <- local_atlas()
  fits <- both_fits(
    atlas,
    Hybrid(ByType(Strauss(0.05)), ByType(Geyer(0.08, 2))),
    formula = file ~ marks * x,
    method = "conditional",
    weights = c(1, 2, 1, 0, 1, 1, 3, 1)
  )
  expect_match(conditional_notes(fits$files), "Rare pairs", all = FALSE)
  for (f in c(coef, vcov, pair_table, AIC)) {
    expect_same(fits, f)
  }
  expect_same(fits, function(fit) fitted(subfits(fit, which = 3)[[1]]))
  expect_equal(names(subfits(fits$files, which = "image02.csv")), "image02.csv")
  expect_bad(subfits(fits$files, which = 9), "labels or numbers")

  fits <- both_fits(
    atlas,
    ByType(Strauss(0.05)),
    iformula = ~ Interaction * group,
    cluster = ~patient,
    method = "conditional"
  )
  expect_same(fits, tidy)
  expect_same(fits, function(fit) vcov(fit, cluster = NULL))
  expect_same(fits, function(fit) {
    anova(update(fit, iformula = ~Interaction, cluster = NULL), update(fit, cluster = NULL))
  })
})

test_that("a search that starts from a few of the files ends at the same maximum", {
  atlas <- local_atlas(32, 150)
  local_constant("least_for_pilot", c(patterns = 32, points = 0))
  fits <- both_fits(atlas, ByType(Strauss(0.08)), cluster = ~patient, method = "conditional")
  expect_equal(is.na(coef(fits$files)), is.na(coef(fits$table)))
  expect_lt(max(abs(coef(fits$files) - coef(fits$table)), na.rm = TRUE), 1e-5)
  expect_same(fits, vcov, 1e-3)
})

test_that("the other methods give the fit to the same points in memory", {
  atlas <- local_atlas(4, 100)
  for (method in c("mpl", "logi", "converged")) {
    fits <- both_fits(
      atlas,
      StraussHard(0.05, NA),
      formula = file ~ group + poly(x, 2),
      method = method,
      window = square(1)
    )
    expect_same(fits, coef)
    expect_same(fits, vcov)
  }
})

test_that("what would bring too much to the caller is refused by name", {
  images <- local_atlas(4, 100)$images
  expect_bad(fit_labels(images, formula = file ~ marks * habitat()), "habitat.* with `read`")
  as_ppp <- function(file) with(read.csv(file), ppp(x, y, marks = factor(type)))
  expect_bad(
    sparse_ppm(file ~ marks, ByType(Strauss(0.05)), data = images, read = as_ppp),
    "sparse_ppm.* with `read`"
  )
  local_constant("most_gathered_points", 300)
  withr::local_options(hybridppm.max_memory = 1e4)
  expect_bad(from_files(images, ByType(Strauss(0.05)), window = square(1)), "\"logi\".* GB")
  expect_bad(fit_labels(images, formula = file ~ marks * poly(x, 2)), "poly.* 410 points")
  expect_s3_class(fit_labels(images), "hmppm")
})

test_that("a fit holds no points, and `read` only once", {
  bytes <- function(fit) length(serialize(fit$spec$study, NULL))
  images <- local_atlas()$images
  plain <- bytes(fit_labels(images))
  expect_lt(bytes(fit_labels(local_atlas(size = 2000)$images)), plain + 1000)
  long <- eval(bquote(function(file, padding = .(strrep("x", 1e5))) read.csv(file)), globalenv())
  # Compiling copies its text, but far less often than once for each of the eight files.
  expect_lt(bytes(fit_labels(images, read = long)), plain + 4e5)
})

test_that("a bad file is named before any fitting", {
  images <- local_atlas()$images
  local_constant("new_pool", function(spec) stop(spec$name, ": the fit began"))
  lost <- transform(images, file = replace(file, c(5, 7), c("lost.csv", "gone.csv")))
  unread <- function(file) stop("a file was read")
  expect_bad(fit_labels(lost, read = unread), "\"lost.csv\" does not exist, .*\"gone.csv\"")
  expect_bad(fit_labels(images[c(1, 2, 1), ], read = unread), "image01.csv\" in rows 1 and 3")
  expect_bad(fit_labels(transform(images, file = replace(file, 2, ""))), "no file in row 2")
  expect_bad(fit_labels(images, formula = image ~ marks), "Use `file`")
  expect_bad(fit_labels(images, read = "read.csv"), "a function")
  expect_bad(fit_labels(images, by = "patient"), "each file is one pattern")
  expect_bad(fit_labels(images, read = nchar), "image01.csv.* not a pattern or a table")
  contents <- list(
    "no lines" = character(),
    "too few points" = "x,y,type",
    "semicolons" = c("x;y;type", "1;2;a"),
    "point 2" = c("x,y,type", "1,2,a", "3")
  )
  for (cause in names(contents)) {
    writeLines(contents[[cause]], images$file[8])
    expect_bad(fit_labels(images), paste0("image08.csv\" could not be used.*", cause))
  }
})

test_that("what many files say is said once, and files that disagree are named", {
  images <- local_atlas()$images
  twice <- function(file) read.csv(file)[c(1, 1:400), ]
  said <- capture_warnings(fit_labels(images, read = twice))
  expect_length(said, 1)
  expect_match(said, "image01.csv\", and likewise .*duplicated")
  cells <- read.csv(images$file[3])
  write.csv(setNames(cells, c("x_px", "y_px", "type")), images$file[3], row.names = FALSE)
  expect_warning(suppressMessages(fit_labels(images)), "\"image03.csv\" has `x_px` and `y_px`")
  write.csv(transform(cells, type = toupper(type)), images$file[3], row.names = FALSE)
  expect_match(capture_warnings(fit_labels(images)), "differ only in", all = FALSE)
})

test_that("`read` may give patterns, and tables may have windows of their own", {
  atlas <- local_atlas(4, 200)
  windows <- setNames(lapply(4:1, square), basename(atlas$images$file)[4:1])
  as_ppp <- function(file) {
    with(read.csv(file), ppp(x, y, window = windows[[basename(file)]], marks = factor(type)))
  }
  fits <- list(
    suppressWarnings(from_files(atlas$images, window = windows)),
    suppressWarnings(from_files(atlas$images, read = as_ppp))
  )
  expect_same(fits, coef)
  expect_equal(exp(coef(fits[[1]])[[1]]), sum(atlas$cells$type == "a") / 30, tolerance = 1e-6)
})

test_that("patterns may have no types, and a file may have no points", {
  images <- local_atlas(4, 100)$images
  writeLines("x,y,type", images$file[2])
  fit <- mppm(file ~ 1, images, read = read.csv, window = square(1))
  expect_equal(exp(coef(fit)[[1]]), (101 + 103 + 104) / 4, tolerance = 1e-6)
  expect_output(print(fit_labels(images, window = square(1))), "no point .*image02.csv")
})

test_that("a saved fit prints without its files, and notices a file that has changed", {
  images <- local_atlas()$images
  fits <- list(
    fit_labels(images),
    fit_labels(images, cluster = ~patient),
    from_files(images, Geyer(0.05, 2), window = square(1), nd = 16)
  )
  report <- function(fit) capture_output(print(list(fit, summary(fit), pair_table(fit))))
  expected <- lapply(fits[1:2], report)
  fits <- unserialize(serialize(fits, NULL))
  write.csv(read.csv(images$file[2])[-1, ], images$file[2], row.names = FALSE)
  expect_bad(fitted(fits[[1]]), "image02.csv\" has changed")
  unlink(images$file)
  rm(list = ls(twins), envir = twins)
  expect_equal(lapply(fits[1:2], report), expected)
  expect_output(print(fits[[3]]), "Coefficients.*no standard errors.*image01.csv")
  expect_bad(fitted(fits[[1]]), "image01.csv\" could not be used: it does not exist")
})

test_that("workers read the files, give the numbers of no plan, and are missed if they die", {
  skip_on_cran()
  images <- local_atlas()$images
  numbers <- function(read) {
    labels <- fit_labels(images, cluster = ~patient, read = read)
    plain <- from_files(images, Geyer(0.05, 2), window = square(1), nd = 16, read = read)
    list(coef(labels), vcov(labels), vcov(labels, cluster = NULL), coef(plain), vcov(plain))
  }
  expected <- numbers(read.csv)
  elsewhere <- at_prompt({
    caller <- Sys.getpid()
    function(file) if (Sys.getpid() == caller) stop("read by the caller") else read.csv(file)
  })
  old <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(old))
  expect_identical(numbers(elsewhere), expected)

  future::plan(future::cluster, workers = 2)
  expect_identical(numbers(elsewhere), expected)
  # Its third reading is in the midst of the search.
  fatal <- function(file) {
    cat("x", file = paste0(file, ".count"), append = TRUE)
    if (file.size(paste0(images$file[8], ".count")) %in% 3 && file == images$file[8]) quit("no")
    read.csv(file)
  }
  expect_bad(fit_labels(images, read = fatal), "worker process died")
})
