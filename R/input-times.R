# Times as they come, and the grid on which they may lie.

iso_pattern <- paste0(
  "^ *([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2})",
  "(?:[T ]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))?",
  " ?(Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)?)? *$"
)

is_iso <- function(text) grepl(iso_pattern, plain_text(text), perl = TRUE)

# Numbers, dates or date-times. Text is accepted only in the ISO form, which cannot be misread.
read_times <- function(times, arg, quiet = FALSE) {
  if (inherits(times, "POSIXlt")) {
    times <- as.POSIXct(times)
  }
  if (is_text(times)) {
    times <- parse_iso(plain_text(times), arg, quiet)
  }
  is_missing <- length(times) > 0 && all(is.na(times))
  if (!is.numeric(times) && !inherits(times, c("Date", "POSIXct")) && !is_missing) {
    abort_argument(times, arg, "numbers, or of class Date or POSIXct")
  }
  if (inherits(times, "Date")) .Date(as.double(times)) else times
}

parse_iso <- function(text, arg, quiet) {
  part <- function(k) sub(iso_pattern, paste0("\\", k), text, perl = TRUE)
  number <- function(k) replace_na(suppressWarnings(as.numeric(sub(",", ".", part(k)))), 0)
  is_given <- !is_blank(text)
  original <- text
  text[!is_iso(text)] <- NA
  dates <- as.Date(paste(part(1), part(2), part(3)), "%Y %m %d")
  seconds <- 3600 * number(4) + 60 * number(5) + number(6)
  bad <- which(is_given & (is.na(dates) | seconds > 86400 | number(5) > 59 | number(6) >= 61))
  if (length(bad)) {
    abort(
      "time",
      "`%s` has text that is ambiguous or is no date, such as %s, in row %s.",
      arg,
      quoted(original[bad[1]]),
      enumerate(bad),
      hint = c(
        "Write dates as YYYY-MM-DD, or convert them with",
        "as.Date(format = ) or as.POSIXct(tz = )."
      )
    )
  }
  if (!any(nzchar(part(4)[is_given]))) {
    return(dates)
  }
  .POSIXct(86400 * as.double(dates) + seconds - zone_offsets(part(7), is_given, arg, quiet), "UTC")
}

# Seconds ahead of UTC, from "Z" or "+01:00".
zone_offsets <- function(zones, is_given, arg, quiet) {
  has_zone <- nzchar(zones)
  if (any(has_zone[is_given]) && !all(has_zone[is_given])) {
    abort(
      "time",
      "`%s` has a time zone in some rows, but none in row %s.",
      arg,
      enumerate(which(is_given & !has_zone)),
      hint = "Give every time its zone, or convert them with as.POSIXct(tz = )."
    )
  }
  if (!any(has_zone[is_given]) && !quiet) {
    inform("time", "`%s` names no time zone: taking UTC. For another, use as.POSIXct(tz = ).", arg)
  }
  digits <- paste0(gsub("[^0-9]", "", zones), "0000")
  size <- 3600 * as.numeric(substr(digits, 1, 2)) + 60 * as.numeric(substr(digits, 3, 4))
  ifelse(startsWith(zones, "-"), -size, size)
}

# Numbers such as 20200115 are dates, with gaps between the months.
is_packed_date <- function(times) {
  is.numeric(times) &&
    all(times >= 15e6 & times < 22e6 & times %% 1 == 0) &&
    !anyNA(unpack_dates(unique(times)))
}

unpack_dates <- function(times) as.Date(sprintf("%.0f", times), "%Y%m%d")

# With fewer events than this, a grid could be chance.
fewest_gridded <- 10

# The spacing of the coarsest grid that holds the numbers `t`, or 0. A grid that is far finer than
# the events are many is as good as none.
grid_step <- function(t) {
  if (length(t) < fewest_gridded) {
    return(0)
  }
  values <- sort(unique(t))
  span <- diff(range(values))
  slack <- 64 * .Machine$double.eps * max(abs(values)) + 1e-10 * span
  values <- values[c(TRUE, diff(values) > slack)] - values[1]
  if (length(values) < 2) {
    return(0)
  }
  holds <- function(step, slack) all(abs(values - step * round(values / step)) <= slack)
  gap <- min(diff(values))
  # The most steps that the least gap may have.
  most <- min(1e5, 1000 * length(t) * gap / span)
  # Fractions such as twelfths are often written with three or four decimals.
  step <- tidy_step(span / round(span / mean(diff(values)[diff(values) < 1.5 * gap])), 1e-3)
  if (most >= 1 && length(values) >= 8 && holds(step, step / 50)) {
    return(step)
  }
  # The least gap is a whole number of steps, and the first few gaps rule out most numbers.
  counts <- seq_len(most)
  for (other in utils::head(sort(unique(diff(values))), 8)) {
    ratio <- other / gap * counts
    counts <- counts[abs(ratio - round(ratio)) <= 4 * slack / gap * ratio]
  }
  steps <- span / round(span / gap * counts)
  tidy_step(Find(function(step) holds(step, slack), steps) %||% 0, 1e-9)
}

# A whole number, or one over a whole number, if `step` is that close to it.
tidy_step <- function(step, tolerance) {
  nearest <- if (step >= 1) round(step) else 1 / round(1 / step)
  if (abs(nearest - step) <= tolerance * step) nearest else step
}

# Whether date-times are whole days apart, but for a change to summer time.
is_daily <- function(times) {
  seconds <- as.double(times) - min(as.double(times))
  offsets <- unique(round(seconds - 86400 * round(seconds / 86400), 3))
  max(seconds) > 2 * 86400 && length(offsets) <= 2 && all(abs(offsets) %in% c(0, 1800, 3600))
}

# Months and years differ in length, so dates that stand for them lie on no even grid.
warn_if_monthly <- function(times) {
  if (is.numeric(times) || length(times) < fewest_gridded) {
    return(invisible())
  }
  days <- unique(as.Date(as.POSIXlt(unique(times))))
  is_monthly <- function(days) length(unique(as.POSIXlt(days)$mday)) == 1
  if (length(days) > 3 && (is_monthly(days) || is_monthly(days + 1))) {
    warn(
      "time",
      c(
        "The times all fall on one day of the month, so they seem to stand for months or years.",
        "Taken as days, events of the same month will seem to attract each other."
      ),
      hint = "Give the times as numbers of months or of years, or set `step` to keep them as days."
    )
  }
}
