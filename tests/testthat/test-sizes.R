skip_on_cran()

by_range <- BySize(Strauss(10))
in_sizes <- "hybridppm_error_sizes"
stand <- data.frame(x = spruces$x, y = spruces$y, dbh = marks(spruces), tag = seq_len(spruces$n))
by_table <- function(table, ..., term = BySize(Strauss(10), "dbh")) {
  ppm(table, ~1, term, window = Window(spruces), ...)
}

# Two types whose sizes differ, with a repulsion that scales with them.
two_kinds <- function(n, w = square(1)) {
  r <- sqrt(1.5 / pi / n)
  gamma <- matrix(c(0.3, 0.8, 0.8, 0.5), 2)
  par <- list(beta = c(a = n, b = n), gamma = gamma, r = r, size = "range")
  sizes <- list(a = function(n) rlnorm(n, -0.3, 0.4), b = function(n) rlnorm(n, 0.3, 0.4))
  X <- rmh(list(cif = "strauss", par = par, w = w, sizes = sizes))
  list(X = X, term = ByType(BySize(Strauss(r))), theta = log(c(0.3, 0.8, 0.5)))
}

expect_covered <- function(fit, theta) {
  own <- setdiff(seq_along(coef(fit)), trend_places(fit))
  expect_lt(max(abs(coef(fit)[own] - theta) / sqrt(diag(vcov(fit)))[own]), 3.5)
}

test_that("marks, a frame of marks, a table, its text and sf points give one fit", {
  expected <- unname(coef(ppm(spruces ~ 1, by_range)))
  framed <- setmarks(spruces, stand[c("tag", "dbh")])
  expect_equal(unname(coef(ppm(framed ~ 1, BySize(Strauss(10), "dbh")))), expected)
  expect_equal(unname(coef(by_table(stand))), expected)
  expect_equal(unname(coef(by_table(transform(stand, dbh = paste("", dbh))))), expected)
  expect_equal(unname(coef(by_table(transform(stand, dbh = factor(dbh))))), expected)
  skip_if_not_installed("sf")
  expect_equal(unname(coef(by_table(sf::st_as_sf(stand, coords = c("x", "y"))))), expected)
})

test_that("the unit of the sizes changes only the radius, or the coefficient", {
  in_mm <- setmarks(spruces, 1000 * marks(spruces))
  theta <- function(X, ...) coef(ppm(X ~ 1, BySize(...)))[["Interaction"]]
  expect_equal(theta(in_mm, Strauss(0.01001)), theta(spruces, Strauss(10.01)))
  expect_equal(
    1e6 * theta(in_mm, Geyer(2.5, 2), strength = "product"),
    theta(spruces, Geyer(2.5, 2), strength = "product"),
    tolerance = 1e-6
  )
})

test_that("equal sizes give the model without any", {
  X <- setmarks(swedishpines, 2)
  plain <- ppm(swedishpines ~ x, Geyer(7.5, 2), method = "converged")
  fit <- ppm(X ~ x, BySize(Geyer(3.75, 2)), method = "converged")
  expect_equal(coef(fit), coef(plain), tolerance = 0.02)
  expect_equal(vcov(fit), vcov(plain), tolerance = 0.02)
})

test_that("a fit has ppjsdm's coefficients, given its dummy points", {
  set.seed(1)
  dummy <- ppp(runif(2000, 0, 56), runif(2000, 0, 38), window = Window(spruces))
  Q <- quadscheme.logi(unmark(spruces), dummy)
  marks(Q$data) <- marks(spruces)
  marks(Q$dummy) <- sample(marks(spruces), 2000, TRUE)
  term <- BySize(SaturatedPair(4, 2, "exponential", 200), smooth = FALSE)
  # From gibbsm(model = "exponential", short_range = matrix(4), saturation = 2) of ppjsdm.
  theirs <- c(-0.98883465, -2.87054828)
  expect_equal(unname(coef(ppm(Q ~ 1, term, correction = "none"))), theirs, tolerance = 1e-6)
})

test_that("each bad size gets an error that says what to do", {
  with_dbh <- function(value) transform(stand, dbh = replace(dbh, 7, value))
  expect_error(by_table(with_dbh(NA)), "missing or infinite in row 7", class = in_sizes)
  expect_error(by_table(with_dbh(Inf)), "missing or infinite in row 7", class = in_sizes)
  expect_error(by_table(with_dbh("NULL")), "na.strings = \"NULL\"", class = in_sizes)
  expect_error(by_table(with_dbh("0,3")), "decimal commas", class = in_sizes)
  expect_error(by_table(with_dbh(0)), "zero or negative in row 7", class = in_sizes)
  expect_error(by_table(with_dbh(-1)), "must be positive", class = in_sizes)
  expect_error(by_table(transform(stand, dbh = 1000 * dbh)), "millimetres", class = in_sizes)
  expect_error(by_table(stand, term = by_range), "Name them", class = in_sizes)
  expect_error(by_table(stand, term = BySize(Strauss(1), "girth")), "`dbh` and `tag`")
  expect_error(ppm(swedishpines ~ 1, by_range), "numeric marks", class = in_sizes)
  expect_error(ppm(finpines ~ 1, by_range), "`diameter` and `height`", class = in_sizes)
  expect_error(ppm(spruces ~ 1, Strauss(2)), "BySize()", fixed = TRUE)
  two <- Hybrid(BySize(Strauss(1), "diameter"), BySize(Strauss(1), "height"))
  expect_error(ppm(finpines ~ 1, two), "one size", class = in_sizes)
  expect_error(BySize(Hardcore(1), strength = "mean"), "nothing for these sizes")
  expect_error(BySize(by_range), "applies once", class = in_sizes)
})

test_that("what does not take sizes says so", {
  fit <- ppm(spruces ~ 1, by_range)
  expect_error(update(fit, method = "mpl"), "with sizes", class = in_sizes)
  expect_error(update(fit, correction = "isotropic"), "with sizes", class = in_sizes)
  expect_error(bppm(spruces ~ 1, by_range), "bppm", class = in_sizes)
  expect_error(sparse_ppm(spruces ~ 1, by_range), "sparse_ppm", class = in_sizes)
  expect_error(predict(fit, type = "count"), "simulate", class = in_sizes)
  expect_error(as.ppm(fit), class = in_sizes)
  expect_error(update(fit, ~ x * size, method = "mle"), "crosses the size", class = in_sizes)
  expect_error(update(ppm(swedishpines ~ 1), by_range), class = in_sizes)
  skip_without_oracle()
  expect_error(spatstat.model::ppm(unmark(spruces), ~1, by_range), "BySize")
})

test_that("a table's other columns stay ignored, and one that is crossed is a size", {
  table <- transform(stand, dbh = "NULL", size = -1)
  expect_equal(
    coef(by_table(table, term = Strauss(2))),
    coef(ppm(unmark(spruces) ~ 1, Strauss(2)))
  )
  expect_error(ppm(stand ~ dbh, window = Window(spruces)), "neither in `data`")
  expect_message(ppm(stand ~ x * log(dbh), window = Window(spruces)), "as the points' size")
  size <- function(x, y) x / 50
  framed <- setmarks(spruces, stand[c("tag", "dbh")])
  expect_equal(
    unname(coef(ppm(framed ~ size, BySize(Strauss(10), "dbh")))),
    unname(coef(ppm(framed ~ I(x / 50), BySize(Strauss(10), "dbh"))))
  )
})

test_that("of the stems at one place, the largest is kept", {
  stems <- rbind(transform(stand[1:5, ], dbh = dbh / 2), stand)
  fit <- suppressMessages(by_table(stems, duplicates = "drop"))
  expect_equal(marks(data.ppm(fit)), stand$dbh)
})

test_that("the spline in size removes the bias, and simulations have the data's sizes", {
  set.seed(1)
  par <- list(beta = 8000, gamma = 0.4, r = 0.011, size = "range")
  X <- rmh(list(cif = "strauss", par = par, w = square(1), sizes = function(n) rlnorm(n, 0, 0.5)))
  fit <- ppm(X ~ 1, BySize(Strauss(0.011)))
  expect_covered(fit, log(0.4))
  expect_covered(update(fit, ~ log(size)), log(0.4))
  rough <- ppm(X ~ 1, BySize(Strauss(0.011), smooth = FALSE))
  expect_gt(coef(rough)[["Interaction"]] - log(0.4), 3 * sqrt(vcov(rough)[2, 2]))
  chance <- function(fit) suppressWarnings(ks.test(marks(rmh(fit)), marks(X)))$p.value
  expect_gt(chance(fit), 0.01)
  expect_lt(chance(rough), 0.01)
})

test_that("every estimator finds the truth, with types whose sizes differ", {
  set.seed(2)
  truth <- two_kinds(1500)
  for (method in c("logi", "mle")) {
    fit <- ppm(truth$X ~ marks, truth$term, method = method)
    expect_covered(fit, truth$theta)
    simulated <- simulate(fit, 5)
    means <- function(X) c(table(marks(X)$type), tapply(log(marks(X)$size), marks(X)$type, mean))
    expect_equal(rowMeans(sapply(simulated, means))[3:4], means(truth$X)[3:4], tolerance = 0.08)
    expect_equal(rowMeans(sapply(simulated, means))[1:2], means(truth$X)[1:2], tolerance = 0.06)
  }
  expect_covered(suppressWarnings(ppm(truth$X ~ marks * habitat(), truth$term)), truth$theta)
  labels <- ppm(truth$X ~ marks, truth$term, method = "conditional")
  mixing <- pair_table(labels)
  mixing <- mixing[mixing$from != mixing$to, ]
  expect_lt(abs(mixing$estimate - sum(truth$theta * c(-0.5, 1, -0.5))), 3.5 * mixing$std.error)
  relabelled <- simulate(labels, drop = TRUE)
  expect_identical(marks(relabelled)$size, marks(truth$X)$size)
  expect_false(identical(marks(relabelled)$type, marks(truth$X)$type))
})

test_that("a trend that crosses the size with the types says how their sizes differ", {
  set.seed(3)
  type <- gl(2, 1500)
  X <- setmarks(uniform_points(3000), data.frame(type, dbh = rlnorm(3000, 0.4 * (type == 2), 0.5)))
  for (method in c("logi", "conditional")) {
    fit <- ppm(X ~ marks * log(dbh), method = method)
    se <- sqrt(diag(vcov(fit)))[["marks2:log(dbh)"]]
    expect_lt(abs(coef(fit)[["marks2:log(dbh)"]] - 0.4 / 0.5^2), 3.5 * se)
    middle <- list(x = 0.5, y = 0.5)
    chances <- predict(fit, locations = middle, type = "probability", size = exp(0.2))
    expect_equal(unname(chances[1]), 0.5, tolerance = 0.06)
  }
})

test_that("a trend that crosses the size with the place is simulated so", {
  set.seed(4)
  X <- uniform_points(2000)
  X <- setmarks(X, rlnorm(2000, X$x - 0.5, 0.4))
  fit <- ppm(X ~ polynom(x, 2) + x * log(marks), BySize(Geyer(0.004, 1), strength = "mean"))
  slope <- function(X) coef(lm(log(marks(X)) ~ X$x))[[2]]
  expect_equal(slope(rmh(fit)), 1, tolerance = 0.12)
  expect_error(rmh(fit, p = 1, fixall = TRUE), "cross the size", class = in_sizes)
})

test_that("many patterns, from a hyperframe or a long table, share their sizes' spline", {
  set.seed(5)
  truths <- lapply(1:4, function(k) two_kinds(400))
  frame <- hyperframe(Y = lapply(truths, `[[`, "X"))
  fit <- mppm(Y ~ marks, frame, truths[[1]]$term)
  expect_covered(fit, truths[[1]]$theta)
  table <- do.call(rbind, Map(cbind, lapply(frame$Y, as.data.frame), plot = 1:4))
  term <- ByType(BySize(Strauss(sqrt(1.5 / pi / 400)), "size"))
  long <- mppm(~marks, table, term, by = "plot", marks = "type", window = square(1))
  expect_equal(coef(long), coef(fit))
  expect_named(marks(simulate(fit)[1, 1, drop = TRUE]), c("type", "size"))
})

test_that("events keep their sizes, and a fit finds the truth", {
  set.seed(6)
  par <- list(beta = 3000, gamma = 0.4, r = 0.03, q = 0.1, size = "range")
  sizes <- function(n) rlnorm(n, 0, 0.4)
  X <- rmh(list(cif = "straussst", par = par, w = square(1), period = 0:1, sizes = sizes))
  expect_covered(ppm(X ~ 1, BySize(StraussST(0.03, 0.1))), log(0.4))
  table <- setNames(as.data.frame(X), c("x", "y", "t", "area"))
  read <- as.stpattern(table, square(1), 0:1, size = "area")
  expect_equal(as.data.frame(read[1:5]), table[1:5, ])
  expect_error(ppm(unmark(X) ~ 1, BySize(StraussST(0.03, 0.1))), "stpattern", class = in_sizes)
})

test_that("a profile has the fits' values, and finds the radius", {
  set.seed(7)
  par <- list(beta = 2500, gamma = 0.2, r = 0.02, size = "range")
  X <- rmh(list(cif = "strauss", par = par, w = square(1), sizes = function(n) rlnorm(n, 0, 0.4)))
  term <- function(r) BySize(Strauss(r))
  profile <- profilepl(data.frame(r = seq(0.012, 0.028, 0.004)), term, X ~ 1, rbord = 0.08)
  expect_equal(profile$param$r[profile$iopt], 0.02)
  expect_equal(profile$prof[1], ppm(X ~ 1, term(0.012), rbord = 0.08)$maxlogpl)
  cores <- function(hc) BySize(Hardcore(hc))
  expect_warning(profilepl(data.frame(hc = c(3, 6)), cores, spruces ~ 1), "row 2")
})

test_that("a chain may hold the data's sizes, and takes points with sizes", {
  set.seed(8)
  fit <- ppm(spruces ~ x, Hybrid(BySize(Hardcore()), by_range))
  held <- rmh(fit, p = 1, fixall = TRUE)
  expect_equal(sort(marks(held)), sort(marks(spruces)))
  expect_lt(mean(held$x %in% spruces$x), 0.05)
  scaled <- pairdist(held) / outer(marks(held), marks(held), `+`) * 2
  expect_gt(min(scaled[upper.tri(scaled)]), parameters(fit)[[2]]$hc)
  giant <- data.frame(x = 28, y = 19, size = 3)
  around <- rmh(fit, control = list(x.cond = giant))
  expect_gt(min(crossdist(around[marks(around) < 3], ppp(28, 19, window = Window(fit)))), 7)
  expect_equal(rmh(fit, list(x.start = spruces), nrep = 0)$marks, marks(spruces))
  expect_error(rmh(fit, list(x.start = unmark(spruces))), class = in_sizes)
  expect_error(rmh(fit, fixall = TRUE), "p = 1", class = in_sizes)
})

test_that("a prediction is for a given size, or that of its location, or the median", {
  fit <- ppm(spruces ~ log(marks), BySize(Strauss(10), smooth = FALSE))
  at <- data.frame(x = 20, y = 20, size = c(0.2, 0.4))
  theta <- unname(coef(fit))
  counts <- vapply(at$size, function(size) {
    sum(crossdist(spruces$x, spruces$y, 20, 20) <= 5 * (size + marks(spruces)))
  }, 0)
  expected <- exp(theta[1] + theta[2] * log(at$size) + theta[3] * counts)
  expect_equal(predict(fit, locations = at, type = "cif"), expected)
  expect_equal(predict(fit, locations = at[1:2], type = "cif", size = at$size), expected)
  expect_equal(predict(fit, locations = spruces, type = "cif"), fitted(fit, dataonly = TRUE))
  expect_message(usual <- predict(fit), "median")
  expect_equal(usual, predict(fit, size = median(marks(spruces))))
  expect_error(predict(ppm(swedishpines ~ 1), size = 1), class = in_sizes)
})

test_that("the check compares the sizes and their mark correlation", {
  set.seed(9)
  X <- uniform_points(600)
  smooth <- rowSums(exp(-(pairdist(X) / 0.03)^2) %*% rnorm(600))
  X <- setmarks(X, exp(0.3 * smooth / sd(smooth)))
  fit <- ppm(X ~ 1, BySize(Geyer(0.01, 1), strength = "mean"))
  check <- check_fit(fit, 99)
  expect_equal(check$worst$part[1], "correlation")
  expect_output(print(check), "larger sizes (mark correlation)", fixed = TRUE)
  curve <- check$curves[check$curves$part == "correlation", ]
  is_close <- pairdist(X) <= curve$r[20] & diag(600) == 0 & bdist.points(X) >= fit$rbord
  products <- outer(marks(X), marks(X))[is_close] / mean(marks(X))^2
  expect_equal(curve$observed[20], mean(c(products, 1, 1)))
  shares <- check$curves[check$curves$part == "size", ]
  expect_equal(shares$observed, ecdf(marks(X))(shares$r))
  type <- gl(2, 300)
  X <- setmarks(X, data.frame(type, dbh = rlnorm(600, 0, c(0.1, 0.6)[type])))
  expect_equal(check_fit(ppm(X ~ marks * log(dbh)), 99)$worst$part[1], "size")
})

test_that("sizes that vary with the place are spoken of, and fail the check", {
  set.seed(1)
  X <- uniform_points(2000)
  marks(X) <- rlnorm(X$n, 0.4 * sin(7 * X$x) * cos(6 * X$y), 0.4)
  fit <- ppm(X ~ 1, BySize(Strauss(0.015), strength = "gap"))
  expect_message(confint(fit), "from place to place")
  expect_true("correlation" %in% check_fit(fit, 99)$worst$part)
})
