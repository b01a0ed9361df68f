pines <- swedishpines
expected <- coef(ppm(pines ~ x, Strauss(7)))

fit_table <- function(table, ...) coef(ppm(table ~ x, Strauss(7), window = Window(pines), ...))

through_csv <- function(table, write = utils::write.csv, read = utils::read.csv, ...) {
  file <- withr::local_tempfile()
  write(table, file, ...)
  read(file)
}

spellings <- list(
  c("x", "y"),
  c("X", "Y"),
  c("easting", "northing"),
  c("Easting (m)", "Northing (m)"),
  c("xcoord", "ycoord"),
  c("POINT_X", "POINT_Y"),
  c("x_utm33", "y_utm33"),
  c("UTM_E", "UTM_N"),
  c("E", "N"),
  c("gx", "gy"),
  c("XPos", "YPos"),
  c("coords.x", "coords.y"),
  c("Centroid X \u00b5m", "Centroid Y \u00b5m")
)

test_that("every spelling, order and storage gives the same fit, beside any other columns", {
  set.seed(1)
  others <- data.frame(
    id = sample(71),
    dbh.x = runif(71, 1, 90),
    dbh.y = runif(71, 1, 90),
    species = sample(letters, 71, TRUE),
    Date = as.Date("2020-01-01") + 1:71,
    year = 2001,
    max = 1:71,
    notes = NA
  )
  for (case in 1:120) {
    storage <- sample(c(as.double, as.integer), 1)[[1]]
    table <- setNames(data.frame(storage(pines$x), storage(pines$y)), sample(spellings, 1)[[1]])
    table <- cbind(table, others[runif(8) < 0.5])
    table <- table[sample(ncol(table))]
    table <- table[c(1:71, rep(NA, sample(0:2, 1))), ]
    form <- sample(c(identity, as.list, through_csv, function(x) through_csv(through_csv(x))), 1)
    found <- suppressMessages(fit_table(form[[1]](table)))
    expect_equal(found, expected, label = toString(names(table)))
  }
})

test_that("the columns that were taken are told, unless they are plain or named", {
  table <- data.frame(ycoord = pines$y, xcoord = pines$x)
  expect_message(fit_table(table), "^In `table`, taking `xcoord` as x and `ycoord` as y.\n$")
  expect_message(fit_table(unname(as.matrix(table[2:1]))), "column 1 as x")
  expect_silent(fit_table(list(x = pines$x, y = pines$y)))
  expect_message(fit_table(rbind(coords(pines), NA, NA)), "Dropped 2 empty rows")
  table <- data.frame(a = pines$y, b = 1, c = pines$x)
  expect_equal(expect_silent(fit_table(table, coords = c("c", "a"))), expected)
  expect_bad(fit_table(table, coords = c("c", "d")), "`coords` must be.*`a`, `b` and `c`")
  expect_bad(ppm(pines ~ 1, coords = c("x", "y")), "not one")
})

test_that("`coords` serves every function that takes a table", {
  table <- data.frame(a = pines$y, b = 1, c = pines$x)
  named <- c("c", "a")
  W <- Window(pines)
  fit <- ppm(pines ~ x, Strauss(7))
  expect_equal(predict(fit, locations = table, coords = named), predict(fit, locations = pines))
  profile <- profilepl(data.frame(r = 7), Strauss, table ~ x, window = W, coords = named)
  expect_equal(coef(profile), expected)
  posterior <- quiet_bppm(table ~ x, window = W, coords = named, iter = 20)
  expect_equal(predict(posterior, table, coords = named), predict(posterior, pines))
  start <- simulate(fit, start = list(x.start = table), nrep = 0, coords = named, drop = TRUE)
  expect_equal(coords(start), coords(pines))
  expect_equal(as.stpattern(table, W, 0:1, "b", step = 0, coords = named)$x, pines$x)
})

test_that("two readings are refused, with both named", {
  with_names <- function(...) setNames(data.frame(pines$x, pines$y, 1:71, 71:1), c(...))
  expect_bad(
    fit_table(with_names("x_utm", "y_utm", "x_local", "y_local")),
    "`x_utm` and `y_utm`, or `x_local` and `y_local`.*coords = c"
  )
  expect_bad(fit_table(with_names("a", "b", "dbh.x", "dbh.y")), "`dbh.x` and `dbh.y`, or two other")
  expect_bad(fit_table(with_names("lon", "lat", "dbh.x", "dbh.y")), "longitude and latitude")
  expect_bad(fit_table(with_names("x", "y", "x", "b")), "could be")
  expect_bad(fit_table(data.frame(id = 1:71, a = pines$x)), "no columns `x` and `y`")
  expect_bad(fit_table(data.frame(x = c(1, NA, 3), y = 1:3)), "point 2")
})

test_that("MULTIPOINT geometries are their points", {
  xy <- as.matrix(coords(pines))
  shapes <- sf::st_sfc(sf::st_multipoint(xy[1:70, ]), sf::st_point(xy[71, ]))
  expect_equal(fit_table(shapes), expected)
  events <- as.stpattern(sf::st_sf(t = c(1, 5), shapes), step = 0)
  expect_equal(events$t, rep(c(1, 5), c(70, 1)))
})

test_that("files as spreadsheets save them give the fit, or say how to read them", {
  saved <- function(header, sep = ",", dec = ".", before = raw(), after = NULL, code = "UTF-8") {
    rows <- chartr(".", dec, paste(sprintf("%.1f", pines$x), sprintf("%.1f", pines$y), sep = sep))
    text <- paste0(c(header, rows, after), "\r\n", collapse = "")
    file <- tempfile(fileext = ".csv")
    writeBin(c(before, iconv(text, "UTF-8", code, toRaw = TRUE)[[1]]), file)
    file
  }
  fit <- function(table) suppressMessages(fit_table(table))
  mark <- as.raw(c(0xef, 0xbb, 0xbf))
  microns <- "Centroid X \u00b5m;Centroid Y \u00b5m"
  tables <- list(
    read.csv(saved("x,y", before = mark)),
    read.csv(saved("x,y", before = mark), check.names = FALSE),
    read.csv(saved("X,Y", after = c(",", ","))),
    read.csv2(saved("easting;northing", ";", ",", mark)),
    read.csv2(saved(microns, ";", ",", code = "latin1"), check.names = FALSE),
    read.csv2(saved(microns, ";", ",")),
    read.csv(saved(c("Pines of 1972,", "x,y")), skip = 1),
    read.csv(saved(NULL), header = FALSE)
  )
  for (table in tables) {
    expect_equal(fit(table), expected)
  }
  for (name in c("X.U.FEFF.y", "\u00ef..y", "X...y")) {
    expect_equal(fit(setNames(coords(pines)[2:1], c(name, "x"))), expected)
  }
  expect_bad(fit(read.csv(saved(c("Pines of 1972,", "x,y")))), "row 1, below a title.*skip = 1")
  expect_bad(fit(read.csv(saved("x;y", ";"))), "read.csv2")
  expect_bad(fit(read.csv(saved("x;y", ";", ","), sep = ";")), "decimal commas")
  expect_bad(fit(read.csv(saved(NULL))), "header = FALSE")
})
