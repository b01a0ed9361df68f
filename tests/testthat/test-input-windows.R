pines <- swedishpines
trees <- coords(pines)

fit_in <- function(window) coef(ppm(trees ~ x, Strauss(7), window = window))

test_that("every form of a rectangle gives the same fit", {
  corners <- data.frame(x = c(0, 96, 96, 0), y = c(0, 0, 100, 100))
  windows <- list(
    corners,
    corners[4:1, ],
    corners[c(2:4, 1:2), 2:1],
    corners[c(1, 2, 4, 3), ],
    corners[c(1, 3), ],
    as.matrix(corners),
    as.list(corners),
    list(xrange = c(0, 96), yrange = c(0, 100)),
    c(0L, 96L, 0L, 100L),
    c(xmin = 0, ymin = 0, xmax = 96, ymax = 100),
    data.frame(xmin = 0, ymin = 0, xmax = 96, ymax = 100),
    matrix(c(0, 0, 96, 100), 2, dimnames = list(c("x", "y"), c("min", "max"))),
    sf::st_bbox(c(xmin = 0, ymin = 0, xmax = 96, ymax = 100)),
    terra::ext(0, 96, 0, 100),
    pines_map()$polygon
  )
  for (window in windows) {
    expect_equal(fit_in(window), coef(ppm(pines ~ x, Strauss(7))))
  }
})

test_that("a table of corners is its polygon, from any corner and in either direction", {
  set.seed(1)
  for (case in 1:40) {
    n <- sample(3:30, 1)
    angle <- 2 * pi * (seq_len(n) + runif(n, 0, 0.4)) / n
    radius <- runif(n, 1, 9)
    origin <- sample(c(0, 5e6), 1)
    corners <- data.frame(x = radius * cos(angle), y = radius * sin(angle))
    order <- (sample(c(-1, 1), 1) * seq_len(n + sample(0:1, 1)) + sample(n, 1)) %% n + 1
    window <- check_window(corners[order, ] + origin, "w")
    expect_equal(area(window), area(owin(poly = corners)), tolerance = 1e-6)
  }
  bent <- data.frame(x = c(0, 2, 2, 1, 1, 0), y = c(0, 0, 1, 1, 2, 2))
  expect_equal(area(check_window(bent, "w")), 3)
  expect_bad(check_window(bent[c(1, 3, 2, 4:6), ], "w"), "edges between them cross")
  expect_bad(check_window(cbind(rbind(bent, bent + 5), id = rep(1:2, each = 6)), "w"), "rings")
  expect_bad(check_window(matrix(c(0, 2, 1, 3), 2), "w"), "two corners, or the ranges")
  expect_bad(check_window(c(0, 0, 96, 100), "w"), "xmin, xmax, ymin, ymax")
  mask <- as.mask(letterR, dimyx = 30)
  expect_message(pixels <- check_window(as.data.frame(mask), "w"), "centres of pixels")
  expect_equal(area(pixels), area(mask))
})

test_that("integer limits and coordinates do not overflow", {
  large <- data.frame(x = as.integer(1000 * pines$x), y = as.integer(1000 * pines$y))
  expected <- coef(ppm(pines ~ 1, Strauss(7), nd = 37)) - c(log(1e6), 0)
  W <- owin(c(0L, 96000L), c(0L, 100000L))
  corners <- data.frame(x = c(0L, 96000L, 96000L, 0L), y = c(0L, 0L, 100000L, 100000L))
  for (window in list(W, c(0L, 96000L, 0L, 100000L), corners)) {
    expect_equal(coef(ppm(large ~ 1, Strauss(7000L), window = window, nd = 37)), expected)
  }
  X <- ppp(large$x, large$y, window = W)
  expect_equal(coef(ppm(X ~ 1, Strauss(7000L), nd = 37)), expected)
  expect_equal(volume_of(stpattern(X, seq_len(71), step = 0)), 9.6e9 * 70)
  expect_gt(rmh(strauss_model(1e-8, 0.5, 10, W))$n, 50)
})

test_that("the coordinate system is checked wherever a window enters", {
  map <- pines_map()
  fit <- ppm(map$points ~ x, window = map$polygon)
  events <- as.stpattern(cbind(map$points, t = sqrt(1:71)), map$polygon)
  feet <- sf::st_transform(map$polygon, "+proj=utm +zone=33 +datum=WGS84 +units=ft")
  degrees <- sf::st_transform(map$polygon, 4326)
  uses <- alist(
    simulate(fit, w = w),
    rmh(fit, expand = w),
    predict(fit, window = w),
    predict(fit, window = w, type = "count"),
    update(fit, clipwin = w),
    update(fit, subset = w),
    ppm(map$points ~ 1, window = w),
    lurking(fit, expression(y), clipwindow = w, plot.it = FALSE),
    integral(residuals(fit), w),
    rmh(strauss_model(0.01, 0.5, 3, w, trend = exp(map$raster))),
    events[w]
  )
  for (use in uses) {
    for (form in c(identity, sf::st_bbox)) {
      expect_bad(eval(use, list(w = form(feet))), "different coordinate systems")
      expect_bad(eval(use, list(w = form(degrees))), "longitude and latitude")
    }
  }
  in_feet <- owin(c(0, 315), c(0, 328), unitname = c("foot", "feet"))
  expect_bad(simulate(fit, w = in_feet), "different units of length")
  expect_bad(simulate(ppm(bei ~ 1), w = in_feet), "different units of length")
  expect_s3_class(rmh(ppm(bei ~ 1), w = owin(c(0, 99), c(0, 99), unitname = "m")), "ppp")
})

test_that("what the model does not use is neither checked nor copied", {
  map <- pines_map()
  world <- terra::rast(nrows = 500, ncols = 500, vals = runif(25e4))
  data <- list(z = map$raster, world = world, two = c(world, world), a = 1, a = 2, w = map$raster^2)
  fit <- ppm(pines ~ z, data = data)
  expect_equal(coef(fit), coef(ppm(pines ~ z, data = list(z = map$image))))
  expect_lt(length(serialize(fit$spec$data, NULL)), 2e4)
  expect_named(coef(update(fit, ~ . + w)), c("(Intercept)", "z", "w"))
  expect_bad(update(fit, ~world), "longitude")
  expect_bad(update(fit, ~ I(a * x)), "several entries called `a`")
  layers <- setNames(c(map$raster, map$raster^2, map$raster^3), c("z", "b", "b"))
  expect_equal(coef(ppm(pines ~ z, data = layers)), coef(fit))
  expect_bad(ppm(pines ~ b, data = layers), "several entries called `b`")
})
