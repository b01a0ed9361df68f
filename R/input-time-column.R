# Which column of a table has its times.

time_words <- c(
  c("t", "time", "times", "date", "dates", "datetime", "timestamp", "when", "onset", "epoch"),
  c("year", "years", "yr", "month", "months", "week", "weeks", "day", "days", "doy", "julian"),
  c("hour", "hours", "minute", "minutes", "second", "seconds", "secs")
)

# The times in `table`, which is from read_table(). `time` names their column. If it is not
# `needed`, the result may be NULL.
table_times <- function(table, time, arg, needed = TRUE) {
  if (!is.null(time)) {
    return(table$others[[named_columns(time, table$others, "time", arg, 1)]])
  }
  columns <- table$others[!table$is_counter]
  names <- plain_names(columns)
  found <- time_candidates(columns, names, needed)
  if (length(found) == 0 && !needed) {
    return(NULL)
  }
  example <- c(names[found], names, "t")[1]
  hint <- if (needed) sprintf("Name it, as in `time = \"%s\"`.", example) else "Keep only one."
  if (length(found) == 0) {
    abort("time", "`%s` has no column that is plainly one of times.", arg, hint = hint)
  }
  if (length(found) > 1) {
    abort(
      "ambiguous",
      "The times of `%s` could be in %s.",
      arg,
      backticked(names[found], "or"),
      hint = hint
    )
  }
  if (names[found] != "t") {
    label <- if (nzchar(names[found])) backticked(names[found]) else "the last column"
    inform("columns", "In `%s`, taking %s as the time.", arg, label)
  }
  columns[[found]]
}

# The columns that have the best claim.
time_candidates <- function(columns, names, may_be_unnamed) {
  keys <- tolower(names)
  is_dated <- vapply(columns, has_dates, NA)
  is_named <- vapply(name_words(names), function(words) any(words %in% time_words), NA)
  open <- which(is_dated | is_named)
  if (length(open) == 0) {
    return(which(may_be_unnamed & length(keys) == 1 & grepl("^([vx]|\\.\\.\\.)?[0-9]?$", keys)))
  }
  is_day <- is_dated | grepl("date", keys)
  main <- open[keys[open] %in% c("t", "time")]
  if (length(main) > 1 && "t" %in% names) {
    open <- setdiff(open, main[names[main] != "t"])
    main <- intersect(main, open)
  }
  if (length(main) == 1 && length(open) > 1) {
    rivals <- setdiff(open, main)
    role <- role_of_time(columns[[main]], columns[rivals], is_day[rivals])
    if (role != "clock") {
      return(if (role == "time") main else open)
    }
    open <- rivals
  }
  narrow <- function(open, is_better) if (any(is_better[open])) open[is_better[open]] else open
  narrow(narrow(narrow(open, is_day), is_dated), keys %in% c("date", "datetime", "timestamp"))
}

has_dates <- function(column) {
  inherits(column, c("Date", "POSIXt")) ||
    (is_text(column) && mean(is_iso(utils::head(column, 100))) > 0.5)
}

# Whether a column `t` or `time` is the "time", or only the "clock" within its rivals' days; or
# whether that is "unclear".
role_of_time <- function(column, rivals, is_day) {
  as_numbers <- function(column) quietly(as.double(read_times(column, "time", quiet = TRUE)))
  values <- as_numbers(column)
  follows <- function(rival) {
    unit <- if (inherits(quietly(read_times(rival, "time", TRUE)), "POSIXct")) 86400 else 1
    rival <- as_numbers(rival) / unit
    length(unique(rival)) > 3 &&
      isTRUE(quietly(diff(range(lm.fit(cbind(1, values - values[1]), rival)$residuals)) < 2))
  }
  if (any(vapply(rivals, follows, NA))) {
    "time"
  } else if (is_clock(column, values)) {
    if (any(is_day)) "clock" else "unclear"
  } else {
    if (any(is_day)) "unclear" else "time"
  }
}

# Times of day: as text, as hours, as hhmm or hhmmss, or all on one date as spreadsheets give them.
is_clock <- function(column, values) {
  if (has_dates(column)) {
    return(isTRUE(diff(range(values)) < 86400) && !inherits(column, "Date"))
  }
  if (!is.numeric(column)) {
    has_colon <- grepl("^ *[0-9]?[0-9]:[0-9][0-9]", plain_text(column))
    return(inherits(column, "difftime") || any(has_colon))
  }
  column <- column[!is.na(column)]
  is_digits <- column %% 1 == 0 & column %% 100 < 60 & column %/% 100 %% 100 < 60
  all(column >= 0) && (all(column <= 24) || all(is_digits & column <= 240000))
}
