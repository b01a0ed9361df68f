quiet_events <- function(...) suppressMessages(stpattern(...))

gamma_of <- function(events, r, q, ...) {
  fit <- muffling("invalid_model", ppm(events ~ 1, StraussST(r, q), ...))
  c(coef(fit)[[2]], sqrt(vcov(fit)[2, 2]))
}

test_that("the column of times is the one with the best claim", {
  set.seed(1)
  places <- data.frame(x = runif(30), y = runif(30))
  date <- as.Date("2020-01-01") + sample(300, 30)
  clock <- 100 * sample(0:23, 30, TRUE) + sample(0:59, 30, TRUE)
  times_of <- function(...) as.data.frame(suppressMessages(as.stpattern(cbind(places, ...))))$t
  expect_equal(times_of(date = date, time = clock), date)
  expect_equal(times_of(Date = format(date), Time = sprintf("%02d:30", clock %/% 100)), date)
  expect_equal(times_of(id = 1:30, found = date, size = 30:1), date)
  expect_equal(times_of(date = as.numeric(format(date, "%Y%m%d")), time = clock), date)
  expect_equal(times_of(date = date, report_date = date + 30:1), date)
  expect_equal(times_of(date = date, time = as.numeric(date) - 18000), as.numeric(date) - 18000)
  expect_equal(times_of(id = 1:30, Year = 2001:2030), 2001:2030)
  expect_message(as.stpattern(cbind(places, date, time = clock)), "taking `date` as the time")
  expect_bad(times_of(id = 1:30), "no column that is plainly one of times.*time = ")
  expect_bad(times_of(start = date, end = date + 9), "`start` or `end`")
  expect_bad(times_of(year = 2020, month = 1:30, day = 30:1), "`year`, `month` or `day`")
  expect_bad(times_of(date = format(date, "%d/%m/%Y"), time = clock), "ambiguous")
  expect_equal(suppressMessages(as.stpattern(cbind(places, id = 1:30), time = "id"))$t, 1:30)
  fit <- ppm(stpattern(as.ppp(places, square(1)), date) ~ t)
  expect_equal(
    suppressMessages(predict(fit, locations = cbind(places, Date = date))),
    predict(fit, locations = places, times = date)
  )
})

test_that("ISO text is read with its zone", {
  moment <- as.POSIXct("2020-01-15 07:27:18", tz = "UTC")
  texts <- c("2020-01-15T07:27:18Z", "2020-01-15 08:27:18+01:00", "2020-01-15T01:57:18.000-0530")
  expect_equal(read_times(texts, "time"), rep(moment, 3))
  expect_message(read_times("2020-01-15 07:27", "time"), "no time zone")
  expect_bad(read_times(c(texts, "2020-01-15 07:27"), "time"), "none in row 4")
  expect_bad(read_times("2020-01-15T25:00Z", "time"), "no date")
})

test_that("whole years are found to be discrete, and then show no attraction", {
  set.seed(2)
  X <- uniform_points(2000)
  years <- sample(2001:2010, 2000, TRUE)
  expect_message(events <- stpattern(X, years), "`step = 1`.*10 steps, from 2001 to 2010")
  for (method in c("converged", "logi")) {
    estimate <- gamma_of(events, 0.02, 1, method = method)
    expect_lt(abs(estimate[1]), 4 * estimate[2])
  }
  for (period in list(c(2001, 2010), c(2001, 2011), c(2000, 2010), c(2000.5, 2010.5))) {
    expect_equal(quiet_events(X, years, period)$clock, events$clock)
  }
  expect_identical(expect_silent(stpattern(X, years, step = 0))$clock$step, 0)
})

test_that("any grid is found, and none in continuous times", {
  set.seed(3)
  for (case in 1:60) {
    step <- sample(c(1, 5, 0.1, 1 / 12, 1 / 24, 0.37, 3600), 1)
    k <- c(0, sample(sample(c(10, 300, 20000), 1), 60, TRUE))
    expect_equal(grid_step(sample(c(0, 2001, 1.6e9 * (step >= 1)), 1) + step * k), step)
    expect_identical(grid_step(runif(sample(10:500, 1), 0, 10^runif(1, -3, 6))), 0)
  }
  expect_identical(grid_step(round(2001 + sample(60, 200, TRUE) / 12, 3)), 1 / 12)
  # These are whole multiples of 2^-32, and some are neighbours.
  expect_identical(grid_step(runif(3e5)), 0)
  mondays <- as.Date("2020-01-06") + 7 * sample(0:50, 42, TRUE)
  weekly <- quiet_events(cells, mondays, as.Date(c("2020-01-01", "2020-12-31")))
  expect_equal(c(weekly$clock$step, diff(weekly$clock$period)), c(7, 364))
  expect_equal(as.data.frame(weekly)$t, mondays)
  spring <- as.Date(c("2020-03-01", "2020-05-31"))
  inside <- mondays[mondays >= spring[1] & mondays <= spring[2]]
  expect_equal(as.data.frame(weekly[period = spring])$t, inside)
  months <- as.Date(sprintf("2020-%02d-01", sample(12, 42, TRUE)))
  expect_warning(stpattern(cells, months), "stand for months")
})

test_that("hourly times give one fit in every unit, zone and spelling", {
  set.seed(4)
  X <- uniform_points(600)
  hours <- c(0, 199, sample(0:199, 598, TRUE))
  pairs <- (sum(pairdist(X) <= 0.1 & abs(outer(hours, hours, "-")) <= 1) - 600) / 2
  expected <- gamma_of(quiet_events(X, hours), 0.1, 1)
  moments <- as.POSIXct("2021-03-25", tz = "UTC") + 3600 * hours
  forms <- list(
    list(hours / 24, NULL, 1 / 24),
    list(2021 + hours / 8760, NULL, 1 / 8760),
    list(format(moments, "%Y-%m-%dT%H:%M:%SZ"), "hours", 1)
  )
  for (unit in names(seconds_in)) {
    zone <- sample(c("UTC", "Europe/Paris", "Asia/Kolkata"), 1)
    forms <- c(forms, list(list(.POSIXct(moments, zone), unit, 3600 / seconds_in[[unit]])))
  }
  for (form in forms) {
    events <- quiet_events(X, form[[1]], unit = form[[2]])
    counts <- interaction_columns(StraussST(0.1, form[[3]]), events, events, 1:600)$matrix
    expect_equal(sum(counts) / 2, pairs)
    expect_equal(gamma_of(events, 0.1, form[[3]]), expected, tolerance = 1e-6)
    expect_equal(with(Kst(events, 0.1, form[[3]]), c(obs / theo)), 1, tolerance = 0.4)
  }
})

test_that("days are counted on the calendar, in any zone", {
  set.seed(5)
  days <- c(0, 364, sample(0:364, 40))
  dates <- as.Date("2021-01-01") + days
  for (zone in c("Europe/Paris", "Australia/Sydney", "America/New_York", "UTC")) {
    midnights <- as.POSIXct(format(dates), tz = zone)
    for (step in list(1, NULL)) {
      events <- quiet_events(cells, midnights, step = step)
      expect_equal(c(events$t, events$clock$period), c(days, 0, 365))
      expect_equal(as.data.frame(events)$t, midnights)
      expect_equal(quiet_events(cells, .POSIXct(midnights, "UTC"), step = step)$t, days)
    }
    any_hour <- as.POSIXct(paste0(dates, " ", sample(c(0, 4:23), 42, TRUE), ":30"), tz = zone)
    events <- stpattern(cells, any_hour, step = 1)
    expect_equal(c(events$t, events$clock$period), c(days, 0, 365))
    expect_equal(stpattern(cells, any_hour, range(dates), step = 24, unit = "hours")$t, 24 * days)
  }
})
