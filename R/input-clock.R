# The clock of a pattern, from its times and from what the user said of them.

# The `clock`, and the times `t` as its numbers.
read_clock <- function(time, period, unit, step) {
  step <- optional(step, check_nonnegative, "step")
  period <- optional(period, check_period, quiet = TRUE)
  if (is.null(step) && length(time) >= fewest_gridded && is_packed_date(c(time, period))) {
    inform("time", "Taking times such as %s as dates.", sprintf("%.0f", time[1]))
    time <- unpack_dates(time)
    period <- optional(period, unpack_dates)
  }
  calendar <- if (inherits(time, "POSIXct") && length(time)) calendar_slip(time, unit, step)
  span <- period_like(period, time, is_by_day = !is.null(calendar) && !is_daily(time))
  clock <- new_clock(span$limits, unit, step, calendar)
  t <- check_in_period(clock_numbers(time, clock, "time"), clock, "time")
  found <- 0
  if (is.null(step)) {
    found <- grid_step(t)
    warn_if_monthly(time)
  }
  if (found > clock$step * (1 + 1e-9)) {
    clock <- gridded_clock(clock, t, found, span$is_open)
    t <- clock$period[1] + round((t - clock$period[1]) / found) * found
  } else if (clock$step > 0) {
    clock$period[2] <- clock$period[1] + count_steps(clock, span$is_open) * clock$step
  }
  list(clock = clock, t = snap_times(t, clock))
}

# The steps that start within the period.
count_steps <- function(clock, is_open) {
  steps <- (last_time(clock) - clock$period[1] + c(1, -1) * time_slack(clock)) / clock$step
  if (is_open) ceiling(steps[2] - 1e-9) else floor(steps[1] + 1e-9) + 1
}

# The clock's `calendar`, for date-times.
calendar_slip <- function(time, unit, step) {
  days <- step * seconds_in[[check_unit(unit)]] / 86400
  is_by_day <- isTRUE(days > 0.5 && abs(days - round(days)) < 1e-9)
  if (is_daily(time) && (is_by_day || (is.null(step) && length(time) >= fewest_gridded))) {
    3600
  } else if (is_by_day) {
    0
  }
}

# The period's `limits`, in the class and zone of `time`. If dates bound date-times, the period
# `is_open`: it ends just before its second limit.
period_like <- function(period, time, is_by_day) {
  if (!inherits(time, "POSIXct") || is.numeric(period)) {
    return(list(limits = period %||% range(time), is_open = FALSE))
  }
  if (is.null(period) && is_by_day) {
    period <- .Date(range(wall_seconds(time, time)) %/% 86400)
  }
  if (inherits(period, "Date")) {
    limits <- from_wall_seconds(86400 * (as.double(period) + 0:1), time)
    return(list(limits = limits, is_open = TRUE))
  }
  list(limits = .POSIXct(as.double(period %||% range(time)), zone_of(time)), is_open = FALSE)
}

# The clock with the `step` that was found in `t`, and with a period of whole steps on that grid.
gridded_clock <- function(clock, t, step, is_open) {
  k <- round((t - min(t)) / step)
  limits <- (c(clock$period[1], last_time(clock)) - min(t)) / step
  ends <- c(ceiling(limits[1] - 0.02), floor(limits[2] + 0.02))
  is_on_limit <- abs(ends - limits) <= 0.02
  # A period of 0 to 10 for times 1 to 10 has ten steps, if the eleventh could not be empty by
  # chance.
  is_spare <- is_on_limit & abs(ends - range(k)) == 1 & length(t) / (max(k) + 1) >= 7
  if (is_open && is_on_limit[2] && ends[2] > max(k)) {
    is_spare <- c(FALSE, TRUE)
  }
  if (sum(is_spare) == 1 && clock$step == 0) {
    ends <- ends + c(1, -1) * is_spare
  }
  clock$step <- step
  clock$period <- min(t) + (ends + 0:1) * step
  inform(
    "time",
    "The times are discrete, with `step = %s` (%s): taking %s, from %s.",
    format(step),
    clock$unit,
    counted(diff(ends) + 1, "step"),
    format_period(clock)
  )
  clock
}
