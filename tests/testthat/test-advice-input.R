test_that("advice for a fit with ByType() does not lead to spatstat", {
  withr::local_pdf(NULL)
  fit <- ppm(amacrine ~ marks, ByType(Geyer(0.06, 2)))
  pooled <- mppm(Y ~ marks, hyperframe(Y = list(amacrine, amacrine)), ByType(Geyer(0.06, 2)))
  calls <- alist(psstG(fit), intensity(fit), effectfun(fit, "x"), as.ppm(pooled), pooled$Fit)
  for (call in calls) {
    said <- tryCatch(eval(call), hybridppm_error = conditionMessage)
    expect_false(grepl("as\\.ppm|subfits", said), label = said)
  }
  expect_mended(as.ppm(fit), "simulate() and envelope()", envelope(fit, nsim = 3))
  set.seed(1)
  many <- ppm(uniform_points(700) %mark% gl(7, 100) ~ marks, ByType(Geyer(0.06, 2)))
  expect_mended(plot(fitin(many)), "plot(pair_table(fit))", plot(pair_table(many)))
  theirs <- ppm(amacrine ~ marks, MultiStrauss(matrix(0.06, 2, 2)), nd = 12)
  expect_mended(psstG(theirs), "as.ppm()", as.ppm(theirs))
})

test_that("advice about tables works as printed", {
  set.seed(1)
  table <- long_table(c("b", "a"), type = c("B", "b "))
  plain <- table[1:2]
  fit <- function(table, ...) ppm(table ~ 1, ..., window = square(1))
  expect_mended(ppm(plain ~ 1), "`window = \"frame\"`", ppm(plain ~ 1, window = "frame"))
  twice <- plain[c(1:120, 1), ]
  for (term in list(Hardcore(), Hardcore(1e-5))) {
    expect_mended(
      fit(twice, term, duplicates = "keep"),
      "`duplicates = \"drop\"`",
      fit(twice, term, duplicates = "drop")
    )
  }
  expect_mended(fit(twice), "`duplicates = \"keep\"`", fit(twice, duplicates = "keep"))
  pixels <- round(plain * 30) / 30
  expect_mended(fit(pixels), "`jitter = TRUE`", fit(pixels, jitter = TRUE))
  expect_mended(fit(cbind(plain, z = 1:120)), "drop that column", fit(plain))
  expect_mended(
    fit(table[-3], marks = "type"),
    "trimws() or tolower()",
    fit(cbind(plain, type = tolower(trimws(table$type))), marks = "type")
  )
  expect_mended(
    pool_images(~1, table, weights = 1:2),
    "Name its entries",
    pool_images(~1, table, weights = c(b = 1, a = 2))
  )
  expect_mended(ppm(plain ~ marks, window = square(1)), "`marks = \"species\"`", {
    ppm(cbind(plain, species = table$image) ~ marks, window = square(1), marks = "species")
  })
  tall <- owin(c(0, 1), c(2, 3))
  swapped <- data.frame(x = plain$y + 2, y = plain$x)
  expect_mended(
    ppm(swapped ~ 1, window = tall),
    "set `coords`",
    ppm(swapped ~ 1, window = tall, coords = c("y", "x"))
  )
  file <- withr::local_tempfile()
  write.table(plain, file, sep = ",", row.names = FALSE, col.names = FALSE)
  expect_mended(fit(read.csv(file)), "`header = FALSE`", fit(read.csv(file, header = FALSE)))
  degrees <- data.frame(lon = 15 + plain$x / 100, lat = 50 + plain$y / 100)
  projected <- sf::st_transform(sf::st_as_sf(degrees, coords = 1:2, crs = 4326), 32633)
  expect_mended(fit(degrees), "sf::st_transform()", ppm(projected ~ 1, window = "frame"))
})

test_that("advice about times works as printed", {
  times <- sqrt(seq_len(npoints(amacrine)))
  expect_mended(stpattern(amacrine, times), "unmark()", stpattern(unmark(amacrine), times))
  X <- unmark(amacrine)
  expect_mended(
    stpattern(X, times, c(0, 10)),
    "`X[period = ]`",
    stpattern(X, times, c(0, 20))[period = c(0, 10)]
  )
  table <- data.frame(coords(X), t = times)
  expect_mended(stpattern(table, times), "as.stpattern()", as.stpattern(table))
  text <- format(as.Date("2020-01-01") + seq_along(times), "%d/%m/%Y")
  expect_mended(stpattern(X, text), "as.Date(format = )", stpattern(X, as.Date(text, "%d/%m/%Y")))
  months <- as.Date(sprintf("2020-%02d-01", rep_len(1:12, X$n)))
  expect_mended(stpattern(X, months), "set `step`", stpattern(X, months, step = 1))
})

test_that("advice about trends, pools and paths works as printed", {
  set.seed(1)
  expect_mended(
    rmh(ppm(cells ~ rank(x))),
    "make an image of it with as.im()",
    rmh(ppm(cells ~ z, data = list(z = as.im(function(x, y) rank(x), square(1)))))
  )
  expect_mended(
    anova(ppm(cells ~ 1, subset = x < 0.8), ppm(cells ~ x)),
    "the same `subset`",
    anova(ppm(cells ~ 1, subset = x < 0.8), ppm(cells ~ x, subset = x < 0.8))
  )
  X <- uniform_points(3000) %mark% factor(rep(1:300, 10))
  expect_mended(
    ppm(X ~ 1, ByType(Geyer(0.01, 1))),
    "ByType(pairs = \"within\")",
    prepare_interaction(ByType(Geyer(0.01, 1), pairs = "within"), X)
  )
  frame <- pyramidal[c(1:2, 13:14), ]
  expect_mended(
    mppm(Neurons ~ 1, frame, Strauss(0.05), iformula = ~group),
    "~ Interaction * group",
    mppm(Neurons ~ 1, frame, Strauss(0.05), iformula = ~ Interaction * group)
  )
  clustered <- hyperframe(Y = list(redwood, redwood))
  expect_mended(
    mppm(Y ~ 1, clustered, Strauss(0.105)),
    "a saturated interaction",
    mppm(Y ~ 1, clustered, Geyer(0.105, 2))
  )
  expect_mended(
    sparse_ppm(cells ~ 1),
    "Add an interaction or covariates",
    sparse_ppm(cells ~ x + y)
  )
  expect_mended(build_hybrid(cells ~ 1, Strauss(0.1)), "use ppm()", ppm(cells ~ 1, Strauss(0.1)))
  fit <- ppm(cells ~ x)
  named <- c(x = 0, intercept = 4)
  expect_mended(fitted(fit, new.coef = named), "unname()", fitted(fit, new.coef = unname(named)))
})
