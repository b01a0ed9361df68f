# A clock turns a user's times into numbers and back.
#
# period  the first and last time, as numbers; with a `step`, the last is one step past the end
# step    0, or the spacing of times that are discrete, as dates are
# origin  NULL for numeric times; otherwise the Date or POSIXct that is time 0
# unit    what one unit of time is

seconds_in <- c(secs = 1, mins = 60, hours = 3600, days = 86400, weeks = 604800)

new_clock <- function(period, unit = NULL, step = NULL) {
  period <- read_times(period, "period")
  if (length(period) != 2 || !all(is.finite(period))) {
    abort_argument(period, "period", "a first and a last time")
  }
  clock <- if (is.numeric(period)) {
    list(origin = NULL, unit = as.character(unit %||% "units"))
  } else {
    list(origin = period[1], unit = check_choice(unit %||% "days", "unit", names(seconds_in)))
  }
  clock$step <- optional(step, check_nonnegative, "step") %||%
    if (inherits(period, "Date")) 86400 / seconds_in[[clock$unit]] else 0
  clock$period <- clock_numbers(period, clock, "period") + c(0, clock$step)
  if (diff(clock$period) <= 0) {
    abort("time", "`period` must end after it starts.")
  }
  clock
}

# Numbers, dates or date-times. Text is accepted only in the ISO form, which cannot be misread.
read_times <- function(times, arg) {
  if (is.factor(times)) {
    times <- as.character(times)
  }
  if (inherits(times, "POSIXlt")) {
    times <- as.POSIXct(times)
  }
  if (is.character(times)) {
    times <- parse_iso(trimws(times), arg)
  }
  if (!is.numeric(times) && !inherits(times, c("Date", "POSIXct")) && !all(is.na(times))) {
    abort_argument(times, arg, "numbers, or of class Date or POSIXct")
  }
  times
}

parse_iso <- function(text, arg) {
  text[!nzchar(text)] <- NA
  dates <- as.Date(replace(text, !grepl("^\\d{4}-\\d{2}-\\d{2}$", text), NA), "%Y-%m-%d")
  bad <- which(is.na(dates) & !is.na(text))
  if (length(bad)) {
    abort(
      "time",
      "`%s` has text that is ambiguous or is no date, such as %s, in row %s.",
      arg,
      quoted(text[bad[1]]),
      enumerate(bad),
      hint = c(
        "Write dates as YYYY-MM-DD, or convert them with",
        "as.Date(format = ) or as.POSIXct(tz = )."
      )
    )
  }
  dates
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
  (as.numeric(times) - as.numeric(clock$origin)) *
    seconds_per_number(clock) /
    seconds_in[[clock$unit]]
}

seconds_per_number <- function(clock) if (inherits(clock$origin, "Date")) 86400 else 1

clock_times <- function(t, clock) {
  if (is.null(clock$origin)) {
    t
  } else {
    clock$origin + round(t * seconds_in[[clock$unit]] / seconds_per_number(clock), 6)
  }
}

last_time <- function(clock) clock$period[2] - clock$step

# Times that differ by no more than this differ by rounding alone.
time_slack <- function(clock) 16 * .Machine$double.eps * max(abs(clock$period))

check_in_period <- function(t, clock, arg) {
  slack <- 1e-9 * diff(clock$period)
  outside <- which(t < clock$period[1] - slack | t > last_time(clock) + slack)
  if (length(outside)) {
    abort(
      "time",
      "`%s` is outside the period (%s) in row %s.",
      arg,
      format_period(clock),
      enumerate(outside)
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
    clock$period[1] + floor((t - clock$period[1]) / clock$step + 1e-9) * clock$step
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
