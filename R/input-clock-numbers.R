# A clock turns a user's times into numbers and back.
#
# period    the first and last time, as numbers; with a `step`, the last is one step past the end
# step      0, or the spacing of times that are discrete, as dates are
# origin    NULL for numeric times; otherwise the Date or POSIXct that is time 0
# unit      what one unit of time is
# calendar  NULL, unless date-times are counted by the origin's wall clock, on which every day has
#           24 hours. Then those within this many seconds of a whole day count as that day.

seconds_in <- c(secs = 1, mins = 60, hours = 3600, days = 86400, weeks = 604800)

new_clock <- function(period, unit = NULL, step = NULL, calendar = NULL) {
  period <- check_period(period)
  clock <- if (is.numeric(period)) {
    list(origin = NULL, unit = as.character(unit %||% "units"))
  } else {
    list(origin = period[1], unit = check_unit(unit))
  }
  clock$calendar <- calendar
  clock$step <- optional(step, check_nonnegative, "step") %||%
    if (inherits(period, "Date")) 86400 / seconds_in[[clock$unit]] else 0
  clock$period <- clock_numbers(period, clock, "period") + c(0, clock$step)
  if (diff(clock$period) <= 0) {
    abort("time", "`period` must end after it starts.")
  }
  clock
}

check_unit <- function(unit) check_choice(unit %||% "days", "unit", names(seconds_in))

check_period <- function(period, quiet = FALSE) {
  period <- read_times(period, "period", quiet)
  if (length(period) != 2 || !all(is.finite(period))) {
    abort_argument(period, "period", "a first and a last time")
  }
  period
}

clock_numbers <- function(times, clock, arg) {
  times <- read_times(times, arg)
  if (anyNA(times)) {
    abort("time", "`%s` is missing in row %s.", arg, enumerate(which(is.na(times))))
  }
  if (is.numeric(times) && is.null(clock$origin)) {
    return(as.double(times))
  }
  if (!inherits(times, class(clock$origin)[1])) {
    abort(
      "time",
      "`%s` is of class %s, but the period is %s.",
      arg,
      class(times)[1],
      class(clock$origin %||% 0)[1]
    )
  }
  seconds <- if (is.null(clock$calendar)) {
    (as.numeric(times) - as.numeric(clock$origin)) * seconds_per_number(clock)
  } else {
    elapsed <- wall_seconds(times, clock$origin) - wall_seconds(clock$origin, clock$origin)
    whole <- 86400 * round(elapsed / 86400)
    ifelse(abs(elapsed - whole) <= clock$calendar, whole, elapsed)
  }
  seconds / seconds_in[[clock$unit]]
}

zone_of <- function(times) attr(times, "tzone")[1] %||% ""

# Seconds since 1970 by the wall clock in the zone of `like`.
wall_seconds <- function(times, like) {
  parts <- as.POSIXlt(.POSIXct(as.double(times), zone_of(like)))
  86400 * as.double(as.Date(parts)) + 3600 * parts$hour + 60 * parts$min + parts$sec
}

# The inverse. A time that the clocks skip is taken as the hour after it.
from_wall_seconds <- function(seconds, like) {
  correct <- function(guess) guess + seconds - wall_seconds(guess, like)
  first <- correct(seconds)
  second <- correct(first)
  is_skipped <- abs(wall_seconds(second, like) - seconds) > 1
  .POSIXct(ifelse(is_skipped, pmax(first, second), second), zone_of(like))
}

seconds_per_number <- function(clock) if (inherits(clock$origin, "Date")) 86400 else 1

clock_times <- function(t, clock) {
  if (is.null(clock$origin)) {
    t
  } else if (!is.null(clock$calendar)) {
    elapsed <- round(t * seconds_in[[clock$unit]], 6)
    from_wall_seconds(wall_seconds(clock$origin, clock$origin) + elapsed, clock$origin)
  } else {
    clock$origin + round(t * seconds_in[[clock$unit]] / seconds_per_number(clock), 6)
  }
}

last_time <- function(clock) clock$period[2] - clock$step

# Times that differ by no more than this differ by rounding alone.
time_slack <- function(clock) 16 * .Machine$double.eps * max(abs(clock$period))

check_in_period <- function(t, clock, arg) {
  slack <- 1e-9 * diff(clock$period) + time_slack(clock)
  outside <- which(t < clock$period[1] - slack | t > last_time(clock) + slack)
  if (length(outside)) {
    abort(
      "time",
      "`%s` is outside the period (%s) in row %s.",
      arg,
      format_period(clock),
      enumerate(outside),
      hint = if (arg == "time") "Give a longer `period`, and then cut it with `X[period = ]`."
    )
  }
  t
}

format_period <- function(clock) {
  paste(trimws(format(clock_times(c(clock$period[1], last_time(clock)), clock))), collapse = " to ")
}

# Dummy and simulated times must be as discrete as the data's, or they would have fewer neighbours.
snap_times <- function(t, clock) {
  if (clock$step > 0) {
    steps <- floor((t - clock$period[1] + time_slack(clock)) / clock$step + 1e-9)
    clock$period[1] + steps * clock$step
  } else {
    t
  }
}

# The total duration of the times within `q` of one time.
lag_duration <- function(q, clock) {
  if (clock$step > 0) (2 * floor(q / clock$step + 1e-9) + 1) * clock$step else 2 * q
}

# Sites with the time `t` where they have none. Without a clock, sites with no time.
with_times <- function(sites, clock, t = 0) {
  if (is.null(clock)) {
    sites[c("x", "y")]
  } else {
    c(sites[c("x", "y")], list(t = sites[["t"]] %||% rep(t, length(sites$x))))
  }
}
