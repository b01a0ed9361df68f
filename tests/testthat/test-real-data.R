skip_on_cran()

pines <- swedishpines
places <- data.frame(x = c(10, 50, 90), y = c(80, 40, 15))

test_that("map coordinates, in any unit, give the estimates from near the origin", {
  fit <- function(scale, origin) {
    X <- affine(pines, diag(2) * scale, origin)
    fit <- ppm(X ~ polynom(x, y, 3), Strauss(7.5 * scale), nd = 37)
    at <- data.frame(x = places$x * scale + origin[1], y = places$y * scale + origin[2])
    prediction <- predict(fit, locations = at, se = TRUE)
    c(
      coef(fit)[["Interaction"]],
      sqrt(vcov(fit)["Interaction", "Interaction"]),
      unlist(prediction) * scale^2
    )
  }
  expected <- fit(1, c(0, 0))
  for (scale in c(1, 1000, 1 / 1000)) {
    expect_relative(fit(scale, c(5e5, 5e6) * scale), expected, 1e-5)
  }
})

test_that("other ways to write a polynomial work in map coordinates too, or say why not", {
  image <- as.im(function(x, y) sin(x / 20) + y / 50, Window(pines), dimyx = c(21, 31))
  predictions <- function(trend, origin) {
    fit <- ppm(shift(pines, origin), trend, data = list(z = shift(image, origin)), nd = 37)
    at <- data.frame(x = places$x + 0.1 + origin[1], y = places$y + 0.1 + origin[2])
    unlist(predict(fit, locations = at, se = TRUE))
  }
  for (trend in c(~ poly(x, 3, raw = TRUE), ~ polynom(x, z, 3), ~ z * polynom(y, 3))) {
    expect_relative(predictions(trend, c(5e5, 5e6)), predictions(trend, c(0, 0)))
  }
  far <- shift(pines, c(5e5, 5e6))
  expect_warning(ppm(far ~ y + I(y^2) + I(y^4)), "far from the origin")
  warnings <- capture_warnings(ppm(far ~ polynom(x, 3) + s(y), use.gam = TRUE))
  expect_match(warnings, "only \\d+ of the 13", all = FALSE)
})

test_that("a posterior is the same in map coordinates", {
  fit <- function(origin) {
    set.seed(1)
    fit <- quiet_bppm(
      shift(pines, origin) ~ polynom(x, y, 2),
      iter = 1500,
      warmup = 500,
      dimyx = 24
    )
    matrix(
      predict(fit, data.frame(x = 10 + origin[1], y = 80 + origin[2]), summary = FALSE),
      ncol = 2
    )
  }
  near <- fit(c(0, 0))
  expect_posterior_mean(fit(c(5e5, 5e6)), mean(near), 2 * posterior::mcse_mean(near))
})

test_that("sf points, terra rasters and tables give the fit of their spatstat twins", {
  corners <- cbind(c(0, 96, 96, 40, 0, 0), c(0, 0, 100, 100, 60, 0))
  W <- owin(poly = corners[-6, ])
  X <- pines[W]
  image <- as.im(function(x, y) sin(x / 20) + y / 50, Frame(W), dimyx = c(20, 30))
  expected <- coef(ppm(X ~ image, Strauss(7)))
  table <- as.data.frame(X)
  expect_equal(coef(ppm(table ~ image, Strauss(7), window = W)), expected)

  points <- sf::st_as_sf(table, coords = c("x", "y"), crs = 32633)
  polygon <- sf::st_sfc(sf::st_polygon(list(corners)), crs = 32633)
  raster <- terra::rast(as.data.frame(image), type = "xyz")
  fit <- ppm(points ~ image, Strauss(7), data = list(image = raster), window = polygon)
  expect_equal(coef(fit), expected)

  degrees <- sf::st_transform(points, 4326)
  expect_bad(ppm(degrees ~ 1, window = polygon), "longitude and latitude.*st_transform")
  expect_bad(ppm(points ~ 1), "`window` must be given")
  expect_bad(ppm(points ~ 1, window = sf::st_transform(polygon, 3857)), "coordinate systems")
  world <- terra::rast(nrows = 2, ncols = 2, vals = 1:4)
  expect_bad(ppm(X ~ world), "`world` is in longitude")
  expect_bad(ppm(data.frame(x = c("1,5", "2"), y = 1:2) ~ 1, window = W), "`x`.*\"1,5\"")
  expect_bad(ppm(table ~ 1, window = square(50)), "outside the window")
})

test_that("missing covariates drop the same rows everywhere", {
  image <- as.im(function(x, y) ifelse(x > 72, NA, y), Window(pines), dimyx = 48)
  expect_warning(gappy <- ppm(pines ~ image, Strauss(7)), "left out")
  sites <- coords(union.quad(quad.ppm(gappy)))
  column <- data.frame(image = image_at(image, sites))
  expect_warning(tabulated <- ppm(pines ~ image, Strauss(7), data = column), "left out")
  expect_equal(coef(summary(tabulated)), coef(summary(gappy)))
  expect_equal(vcov(tabulated), vcov(gappy))
  expect_identical(is.na(as.vector(predict(gappy, locations = places))), c(FALSE, FALSE, TRUE))
  expect_bad(simulate(tabulated), "`image` came from a data frame")

  side <- function(x, y) factor(ifelse(x > 48, "east", "west"), c("east", "nowhere", "west"))
  fit <- ppm(pines ~ side, Strauss(7))
  expect_equal(unname(vcov(fit)), unname(vcov(ppm(pines ~ I(x <= 48), Strauss(7)))))
  expect_false(anyNA(predict(fit, locations = places)))
})

test_that("awkward patterns give the right value or name the cause", {
  twice <- suppressWarnings(superimpose(pines, pines[1]))
  expect_equal(model.matrix(ppm(twice ~ 1, Strauss(3), correction = "none"))[[72, 2]], 1)
  expect_bad(ppm(twice ~ 1, Hardcore()), "duplicated")

  lattice <- ppp(rep(0:5, 6), rep(0:5, each = 6), window = square(5))
  fit <- suppressWarnings(ppm(lattice ~ 1, Strauss(1), correction = "none"))
  expect_equal(sum(model.matrix(fit)[1:36, 2]), 2 * 60)

  expect_bad(ppm(pines[0] ~ 1), "empty")
  expect_equal(exp(coef(ppm(pines[1] ~ 1)))[[1]], 1 / 9600)
  expect_bad(ppm(pines[1] ~ 1, Hardcore()), "fewer than 2")
  expect_bad(ppm(pines ~ 1, Strauss(60)), "border")
  expect_lt(exp(coef(suppressWarnings(ppm(pines[1:2] ~ 1, Strauss(3), rbord = 0)))[[2]]), 1e-4)
  expect_warning(ppm(pines ~ 1, Hybrid(Strauss(7), Strauss(7))), "is NA")
  expect_warning(ppm(redwood ~ 1, Strauss(0.1)), "does not exist")

  set.seed(1)
  apart <- suppressWarnings(ppm(cells ~ 1, Strauss(0.08)))
  elsewhere <- simulate(apart, w = disc(0.4, c(5, 5)), drop = TRUE)
  expect_gt(min(nndist(elsewhere)), 0.08)
  expect_equal(Window(elsewhere), disc(0.4, c(5, 5)))
  expect_warning(
    sparse <- envelope(ppm(pines[c(20, 40)] ~ 1), nsim = 39, savepatterns = TRUE),
    "fewer than 2 points"
  )
  expect_equal(min(counts(attr(sparse, "simpatterns"))), 2)
  expect_true(all(is.finite(sparse$hi)))
})

test_that("users' names stay text", {
  for (name in c("100%s", "{a}", "soil type", "h\u00f6he")) {
    data <- setNames(list(function(x, y) x), name)
    formula <- as.formula(call("~", quote(pines), as.name(name)))
    fit <- ppm(formula, Strauss(7), data = data)
    expect_equal(unname(coef(fit)), unname(coef(ppm(pines ~ x, Strauss(7)))))
    expect_output(print(summary(fit)), name, fixed = TRUE)
    expect_error(ppm(formula), name, fixed = TRUE)
    expect_error(bppm(pines ~ 1, priors = setNames(list(prior_normal()), name)), name, fixed = TRUE)
    expect_error(rmh(list(cif = name, par = list(beta = 1), w = square(1))), name, fixed = TRUE)
  }
})

test_that("a table's columns are told apart by their names", {
  expected <- coef(ppm(pines ~ x))
  tables <- list(
    data.frame(Y = pines$y, X = pines$x),
    data.frame(id = 1:71, Northing = pines$y, Easting = pines$x),
    data.frame(X = 1:71, utm_north = pines$y, utm_east = pines$x),
    data.frame(coordY = pines$y, coordX = pines$x),
    cbind(pines$x, pines$y)
  )
  for (table in tables) {
    expect_equal(coef(suppressMessages(ppm(table ~ x, window = Window(pines)))), expected)
  }
  events <- suppressMessages(as.stpattern(data.frame(day = 1:71, tables[[1]])))
  expect_equal(as.data.frame(events), data.frame(coords(pines), t = 1:71))
  degrees <- data.frame(decimalLatitude = 1:2, decimalLongitude = 1:2)
  expect_bad(ppm(degrees ~ 1, window = square(5)), "longitude and latitude")
  expect_bad(ppm(data.frame(a = 1, b = 1, c = 1) ~ 1, window = square(5)), "only `a`, `b` and `c`")
})

test_that("sf and terra objects serve wherever spatstat's do", {
  map <- pines_map()
  twin <- ppm(pines ~ z, Strauss(7), data = list(z = map$image))
  fit <- ppm(map$points ~ z, Strauss(7), data = list(z = map$raster), window = map$polygon)
  expect_equal(predict(fit, locations = map$points), predict(twin, locations = pines))
  expect_equal(
    predict(fit, covariates = list(z = 2 * map$raster), X = map$points[1:9, ], type = "cif")$v,
    predict(twin, covariates = list(z = 2 * map$image), X = pines[1:9], type = "cif")$v
  )
  expect_equal(coef(update(fit, map$points[1:50, ])), coef(update(twin, pines[1:50])))
  expect_equal(score_test(fit, map$raster^2)$statistic, score_test(twin, map$image^2)$statistic)
  expect_equal(
    lurking(fit, map$raster, plot.it = FALSE)$empirical,
    lurking(twin, map$image, plot.it = FALSE)$empirical
  )
  draw <- function(trend) {
    coords(withr::with_seed(
      1,
      rperfect(strauss_model(0.002, 0.5, 3, Window(pines), trend = trend))
    ))
  }
  expect_equal(draw(exp(map$raster)), draw(exp(map$image)))
  vectors <- lapply(map[c("points", "polygon")], terra::vect)
  expect_equal(coef(ppm(vectors$points ~ x, window = vectors$polygon)), coef(ppm(pines ~ x)))

  classes <- terra::as.factor(round(map$raster))
  expect_equal(
    unname(coef(ppm(pines ~ classes))),
    unname(coef(update(twin, ~ factor(round(z)), NULL)))
  )
})

test_that("objects in another coordinate system are refused", {
  map <- pines_map()
  fit <- ppm(map$points ~ 1, window = map$polygon)
  other <- map$raster
  terra::crs(other) <- "EPSG:3857"
  moved <- sf::st_transform(map$points, 3857)
  expect_bad(update(fit, ~other), "`other` and the window have different coordinate systems")
  expect_bad(lurking(fit, other), "`covariate` and the window")
  expect_bad(predict(fit, locations = moved), "`locations` and the window")
  expect_bad(as.stpattern(cbind(moved, t = 1:71), map$polygon), "`X` and the window")
  expect_bad(Strauss(sf::st_distance(map$points)[1, 2]), "as.numeric")
})
