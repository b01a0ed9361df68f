test_that("weights, clusters, interactions and locations go to the patterns that they name", {
  set.seed(1)
  labels <- c("img1", "img2", "img10")
  table <- long_table(labels, c(10, 100, 1000))
  rate <- function(...) exp(coef(pool_images(~1, table, ...))[[1]])
  expect_equal(rate(weights = c(img1 = 0, img2 = 1, img10 = 0)), 100, tolerance = 1e-6)
  expect_equal(rate(weights = c(img2 = 1, img3 = 5, img10 = 0, img1 = 0)), 100, tolerance = 1e-6)
  expect_bad(rate(weights = c(img1 = 0, img2 = 1, img01 = 0)), "lack the pattern \"img10\"")
  expect_bad(rate(weights = c(img1 = 0, img1 = 1, img2 = 0)), "lack the pattern \"img10\"")
  expect_warning(by_position <- rate(weights = c(0, 1, 0)), "\"img1\", \"img10\" and \"img2\"")
  expect_equal(by_position, 1000, tolerance = 1e-6)
  expect_named(said_by(rate(weights = c(a = 0, b = 1, c = 0))), c("names", "order"))

  fit <- pool_images(~1, table, cluster = c(img1 = "a", img2 = "a", img10 = "b"))
  table$subject <- ifelse(table$image == "img10", "b", "a")
  expect_equal(vcov(fit), vcov(pool_images(~1, table, cluster = ~subject)))
  expect_equal(vcov(fit, cluster = c(img10 = 1, img2 = 2, img1 = 2)), vcov(fit))

  terms <- `row.names<-`(hyperframe(own = lapply(c(0.1, 0.05, 0.02), Strauss)), labels)
  fit <- suppressWarnings(pool_images(~1, table, terms))
  expect_equal(vapply(subfits(fit), reach, 0)[labels], setNames(c(0.1, 0.05, 0.02), labels))
  places <- lapply(setNames(1:3, labels), uniform_points)
  expect_equal(npoints(predict(fit, locations = places)$trend[["img2"]]), 2)
})

test_that("weights that table() names by subject still go by position", {
  frame <- hyperframe(Y = list(cells, cells, redwood), subject = c(1, 1, 2))
  weights <- c(1 / table(frame$subject)[as.character(frame$subject)])
  expect_silent(fit <- mppm(Y ~ 1, frame, weights = weights))
  expect_equal(exp(coef(fit)[[1]]), (42 + 62) / 2, tolerance = 1e-6)
  expect_equal(coef(update(fit, data = frame[3:1, ])), coef(fit))
  expect_equal(exp(coef(update(fit, data = frame[2:3, ]))[[1]]), 83 / 1.5, tolerance = 1e-6)
})

test_that("tables and messages use the patterns' labels, and coefficients their numbers", {
  set.seed(1)
  table <- long_table(c(2, 3, 5), c(40, 80, 160))
  fit <- pool_images(~id, table, Geyer(0.08, 2), iformula = ~ Interaction:id, method = "logi")
  expect_equal(names(coef(fit))[2:3], c("id2", "id3"))
  pairs <- suppressWarnings(pair_table(fit))
  expect_equal(pairs$group, c("2", "3", "5", "3 - 2", "5 - 2", "5 - 3"))
  alone <- vapply(subfits(fit), function(fit) coef(fit)[["Interaction"]], 0)
  expect_equal(pairs$estimate[1:3], unname(alone[c("2", "3", "5")]))
  expect_output(print(fit), "id2 is \"3\"")

  rates <- pool_images(~id, table)
  at <- function(newdata) {
    vapply(predict(rates, newdata = newdata, ngrid = 2)$trend, mean, 0, USE.NAMES = FALSE)
  }
  expect_equal(at(data.frame(image = c(5, 2, 3))), c(160, 40, 80), tolerance = 1e-6)
  expect_equal(at(data.frame(id = c(5, 2))), c(160, 40), tolerance = 1e-6)
  expect_warning(numbered <- at(data.frame(id = 2:3)), "numbers")
  expect_equal(numbered, c(80, 160), tolerance = 1e-6)

  frame <- `row.names<-`(hyperframe(Y = list(cells, cells[0], redwood)), c("a", "b", "c"))
  expect_warning(mppm(Y ~ id, frame), "id \"b\"")
})

test_that("radii stay with their types when the levels come in another order", {
  radii <- matrix(c(0.09, 0.05, 0.05, 0.03), 2)
  Y <- amacrine %mark% relevel(marks(amacrine), "on")
  same <- function(a, b) expect_equal(logLik(a, warn = FALSE), logLik(b, warn = FALSE))
  pairs <- matrix(c(TRUE, TRUE, TRUE, FALSE), 2)
  terms <- list(
    MultiStrauss(radii),
    HierStrauss(radii),
    HierStraussHard(radii, archy = 2:1),
    Hybrid(Hardcore(), ByType(Geyer(0.05, 1), pairs, r = radii))
  )
  for (term in terms) {
    fit <- suppressWarnings(ppm(amacrine ~ marks, term, method = "mpl"))
    same(suppressWarnings(update(fit, Y)), fit)
    same(suppressWarnings(ppm(Y ~ marks, fit, method = "mpl")), fit)
  }
  pooled <- mppm(X ~ marks, hyperframe(X = list(amacrine, amacrine)), MultiStrauss(radii + 0.01))
  same(update(pooled, data = hyperframe(X = list(Y, Y))), pooled)
})

test_that("`new.coef` is matched by name", {
  fit <- ppm(swedishpines ~ x, Strauss(9))
  expect_equal(fitted(fit, new.coef = rev(coef(fit))), fitted(fit))
  partly <- c(Interaction = -1, unname(coef(fit)[1:2]))
  expect_equal(fitted(fit, new.coef = partly), fitted(fit, new.coef = c(coef(fit)[1:2], -1)))
  expect_bad(fitted(fit, new.coef = c(x = 0, y = 0, Interaction = 0)), "\"y\" which is no coef")
  expect_warning(fitted(fit, new.coef = c(a = -4, b = 0, c = 0)), "taken in the order")
  pooled <- mppm(Neurons ~ x, pyramidal[1:2, ], Strauss(0.05))
  expect_equal(vcov(pooled, new.coef = rev(coef(pooled))), vcov(pooled))
})

test_that("a model's values for each type are matched by name, or refused", {
  model <- function(beta, ...) {
    list(cif = "poisson", par = list(beta = beta), w = square(1), types = c("a", "b"), ...)
  }
  expect_equal(c(table(marks(rmh(model(c(b = 500, a = 0))))))[["a"]], 0)
  expect_bad(rmh(model(c(b = 500, A = 0))), "lack the type \"a\"")
  expect_bad(rmh(model(9, trend = list(b = 1, c = 2))), "lack the type \"a\"")
  radii <- matrix(0.05, 2, 2, dimnames = rep(list(c("ON", "OFF")), 2))
  expect_warning(ppm(amacrine ~ marks, MultiStrauss(radii)), "No name in `radii`")
})

test_that("no argument is dropped in silence", {
  expect_bad(build_hybrid(swedishpines ~ 1, Strauss(9)), "but it is an interaction")
  times <- seq_len(npoints(amacrine))^0.5
  expect_warning(events <- stpattern(amacrine, times), "are dropped")
  expect_silent(stpattern(amacrine %mark% times, times))
  expect_warning(as.stpattern(events, window = square(1)), "not used")
  fit <- ppm(bei ~ elev, data = bei.extra, nd = 20)
  expect_warning(predict(fit, covariates = list(Elev = bei.extra$grad)), "replace none")
})

test_that("pooled patterns and their covariates must share a unit and a coordinate system", {
  map <- pines_map()
  table <- rbind(data.frame(swedishpines, image = "a"), data.frame(swedishpines, image = "b"))
  in_system <- function(crs) sf::st_set_crs(sf::st_set_crs(map$polygon, NA), crs)
  pooled <- function(crs, formula = ~1) {
    pool_images(formula, table, window = list(a = map$polygon, b = in_system(crs)))
  }
  expect_bad(pooled(2263), "\"a\" has \"metre\", and \"b\" has \"US survey foot\"")
  expect_s3_class(pooled(32634), "hmppm")
  raster <- map$raster
  expect_s3_class(pooled(32633, ~raster), "hmppm")
  expect_bad(pooled(32634, ~raster), "In pattern \"b\".*different coordinate systems")
  metres <- `unitname<-`(cells, "metres")
  feet <- `unitname<-`(as.im(function(x, y) x, square(1)), "feet")
  frame <- hyperframe(Y = list(metres, `unitname<-`(cells, "m")), z = list(feet, feet))
  expect_bad(mppm(Y ~ z, frame), "units of length")
  new <- hyperframe(Y = list(`unitname<-`(cells, "feet")))
  expect_bad(predict(mppm(Y ~ x, frame), newdata = new), "unit of length")
})

test_that("a pooled polynomial trend is the same in map coordinates as at the origin", {
  set.seed(1)
  patterns <- lapply(lapply(c(80, 120), uniform_points), scalardilate, 100)
  fit_at <- function(formula, offsets) {
    frame <- hyperframe(Y = Map(shift, patterns, offsets))
    suppressWarnings(mppm(formula, frame, Geyer(5.1, 1), nd = 30, rbord = 0))
  }
  utm <- c(5e5, 5e6)
  cases <- list(
    list(Y ~ polynom(x, y, 3), list(utm, utm)),
    list(Y ~ id + x + y + I(x^2) + I(x^3), list(utm, utm)),
    list(Y ~ id * polynom(x, y, 3), list(utm, utm + c(4e4, -2e5)))
  )
  for (case in cases) {
    near <- fit_at(case[[1]], list(c(0, 0)))
    far <- fit_at(case[[1]], case[[2]])
    expect_false(anyNA(coef(far)))
    expect_equal(logLik(far, warn = FALSE), logLik(near, warn = FALSE), tolerance = 1e-7)
    expect_equal(fitted(far), fitted(near), tolerance = 1e-5)
    own <- function(fit) suppressWarnings(tidy(fit))[names(coef(fit)) == "Interaction", -1]
    expect_equal(own(far), own(near), tolerance = 1e-5)
    errors <- function(fit) predict(subfits(fit)[[2]], se = TRUE, ngrid = 3)$se$v
    expect_equal(errors(far), errors(near), tolerance = 1e-5)
  }
  near <- fit_at(Y ~ x + I(x^2), list(c(0, 0)))
  far <- fit_at(Y ~ x + I(x^2), list(c(2000, 0)))
  to_far <- rbind(c(1, -2000, 2000^2, 0), c(0, 1, -4000, 0), c(0, 0, 1, 0), c(0, 0, 0, 1))
  expect_relative(coef(far), to_far %*% coef(near))
  expect_relative(vcov(far), to_far %*% vcov(near) %*% t(to_far))
  expect_relative(suppressWarnings(tidy(far))$std.error, sqrt(diag(vcov(far))))
  expect_relative(coef(subfits(far)[[1]]), coef(far))
  expect_relative(vcov(subfits(far)[[1]]), vcov(far))
  expect_relative(vcov(far, new.coef = coef(far)), vcov(far))
})
