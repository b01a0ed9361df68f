#' Space-time point patterns
#'
#' Events with a place in a window and a time in a period. Several may have the same time.
#'
#' Dates and date-times are counted in `unit`s from the start of the period. That number is `t` in a
#' trend, and an interaction's `q` is in the same unit.
#'
#' Times that lie on a grid, such as dates, whole years or whole hours, are discrete: the period
#' includes its last step, and dummy and simulated events fall on the grid too. Otherwise tied times
#' would look like attraction. The step is found from ten or more events, and a message gives it.
#' Steps of whole days are counted on the calendar, whatever summer time does.
#'
#' @param X For `stpattern()`, a point pattern. Without `marks`, its marks are dropped, with a
#'   warning. For `as.stpattern()`, a table, a `pp3`, or `sf` or
#'   `terra` points: see [input] for how its columns are chosen.
#' @param time The time of each point: numeric, `Date` or `POSIXct`, or ISO text such as
#'   `"2020-01-15"` or `"2020-01-15T07:27:18Z"`. For `as.stpattern()`, the name of their column.
#' @param period The first and last time of observation; for date-times, these may be the first and
#'   last dates. The default is the range of the times.
#' @param unit For dates and date-times: `"days"` (the default), `"secs"`, `"mins"`, `"hours"` or
#'   `"weeks"`. For numbers, a label.
#' @param step The step in which times are recorded, from the start of the period; or 0 if they are
#'   continuous. Times between steps are moved back to the last one.
#' @param window The window, if `X` has none. The default is the rectangle around the points.
#' @param coords The names of the columns with x and y.
#' @param outside What to do with events outside the window: `"error"` or `"drop"`.
#' @param marks The types of the events, if they are to have any: a factor with a value for each, or
#'   the name of a column of the table, or of the pattern's marks. See [types].
#' @param size Their sizes, if the model is to have any: a positive number for each, or the name of
#'   such a column. See [BySize()].
#' @param x,object A space-time pattern.
#' @param i Indices of events, or a window.
#' @param ... For `as.stpattern()`, arguments for `stpattern()`. For `plot()`, graphical arguments.
#' @param slices A number of equal parts of the period to draw side by side. By default there is one
#'   map, coloured by time.
#' @param row.names,optional Not used.
#' @return An object of class `stpattern`.
#' @seealso [GeyerST()] for models, and [Kst()].
#' @examples
#' fires <- stpattern(unmark(clmfires), marks(clmfires)$date)
#' recent <- fires[period = as.Date(c("2004-01-01", "2007-12-31"))]
#' summary(recent)
#' plot(recent)
#' plot(recent, slices = 4)
#' head(as.data.frame(recent))
#'
#' stpattern(clmfires, marks(clmfires)$date, marks = "cause")
#' @export
stpattern <- function(
  X,
  time,
  period = NULL,
  unit = NULL,
  step = NULL,
  marks = NULL,
  size = NULL
) {
  if (!is.ppp(X)) {
    abort_argument(
      X,
      "X",
      "a point pattern",
      hint = "For a table of coordinates, use as.stpattern()."
    )
  }
  time <- read_times(time, "time")
  if (length(time) != X$n) {
    abort("time", "`time` has %s for %s.", counted(length(time), "value"), counted(X$n, "point"))
  }
  if (anyNA(time)) {
    abort("time", "`time` is missing in row %s.", enumerate(which(is.na(time))))
  }
  if (X$n == 0 && is.null(period)) {
    abort("time", "An empty pattern needs a `period`.")
  }
  sizes <- optional(size, event_sizes, X$marks, seq_len(X$n), X$n)
  types <- if (is.null(size) || !is.null(marks)) event_types(X, marks, time)
  times <- read_clock(time, period, unit, step)
  window <- check_window(X, "X")
  sites <- c(check_sites(unmark(X), "X"), list(t = times$t, marks = types))
  with_sizes(new_stpattern(sites, window, times$clock), sizes$values, sizes$name)
}

# Their `values` and `name`. `size` has a number for each of `n` rows, or names a column of `table`,
# which has only these `rows` of them.
event_sizes <- function(size, table, rows, n) {
  if (!is_column_name(size)) {
    if (length(size) != n) {
      wanted <- paste("a column's name, or a size for each of", counted(n, "event"))
      abort_argument(size, "size", wanted)
    }
    return(list(values = as_sizes(size[rows], "size", "X", rows), name = "size"))
  }
  column <- if (is.numeric(table)) table else table[[named_columns(size, table, "size", "X", 1)]]
  list(values = as_sizes(column, size, "X", rows), name = size)
}

# NULL unless `marks` asks for them.
event_types <- function(X, marks, time) {
  if (is.null(marks)) {
    if (!is.null(X$marks) && !is_same_times(X$marks, time)) {
      warn(
        "marks",
        "The marks of `X` are dropped.",
        hint = "To keep them as types, give `marks =` a factor or a column's name. Or use unmark()."
      )
    }
    NULL
  } else if (is_column_name(marks) && (X$n != 1 || is.list(X$marks))) {
    as_types(with_type_column(X, marks, "X")$marks, "X")
  } else {
    as_types(check_each_event(marks, X$n), "X")
  }
}

is_column_name <- function(marks) is.character(marks) && length(marks) == 1

check_each_event <- function(marks, n) {
  if (!is.atomic(marks) || length(marks) != n) {
    wanted <- paste("a column's name, or a factor with a type for each of", counted(n, "event"))
    abort_argument(marks, "marks", wanted)
  }
  marks
}

# Whether the marks hold nothing but the times.
is_same_times <- function(marks, time) {
  is.atomic(marks) && identical(quietly(read_times(marks, "time", quiet = TRUE)), time)
}

new_stpattern <- function(sites, window, clock, size_name = NULL) {
  fields <- list(n = length(sites$x), window = window, clock = clock, version = format_version)
  fields$size_name <- size_name
  structure(c(as_sites(sites), fields), class = "stpattern")
}

#' @rdname stpattern
#' @export
as.stpattern <- function(
  X,
  window = NULL,
  period = NULL,
  time = NULL,
  ...,
  coords = NULL,
  outside = "error",
  marks = NULL,
  size = NULL
) {
  outside <- read_cleaning(list(outside = outside))$outside
  if (inherits(X, "stpattern")) {
    if (length(c(window, period, time, coords, marks, size, list(...)))) {
      warn(
        "unused",
        "`X` is a space-time pattern already, so the other arguments are not used.",
        hint = "Cut it with `X[window]` or `X[period = ]`."
      )
    }
    return(X)
  }
  if (inherits(X, "pp3")) {
    window <- window %||% owin(X$domain$xrange, X$domain$yrange)
    period <- period %||% X$domain$zrange
    X <- setNames(spatstat.geom::coords(X), c("x", "y", "t"))
  }
  if (!is_bare(X)) {
    abort_argument(X, "X", "a data frame, a matrix, a pp3 or sf points")
  }
  table <- read_table(X, "X", coords, width = 3)
  times <- table_times(table, time, "X")
  is_time <- vapply(table$others, identical, NA, times)
  if (is_column_name(marks)) {
    table <- with_table_types(table, marks, "X")
  } else if (!is.null(marks)) {
    marks <- check_each_event(marks, nrow(X) %||% length(table$sites$x))
    table$sites$marks <- as_types(marks[table$rows], "X", table$rows)
  }
  warn_about_overlays(table, "X", taken = c(names(table$others)[is_time], table$type_column))
  points <- as_planar(table, window, "X", coords, outside)
  is_kept <- is_in_window(table$sites, Window(points))
  sizes <- optional(size, event_sizes, table$others, table$rows, nrow(X) %||% length(times))
  events <- stpattern(points, times[is_kept], period, ..., marks = table$sites$marks[is_kept])
  with_sizes(events, sizes$values[is_kept], sizes$name)
}

#' @export
marks.stpattern <- function(x, ...) x[["marks"]]

#' @export
unmark.stpattern <- function(X) new_stpattern(unclass(X)[c("x", "y", "t")], X$window, X$clock)

#' @export
Window.stpattern <- function(X, ...) X$window

#' @export
as.owin.stpattern <- function(W, ..., fatal = TRUE) W$window

#' @export
npoints.stpattern <- function(x) x$n

#' @export
unitname.stpattern <- function(x) unitname(x$window)

#' @export
as.ppp.stpattern <- function(X, ..., fatal = TRUE) {
  marks <- replace(as.data.frame(X), "t", list(X$t))[, -(1:2)]
  setmarks(as_pattern(unclass(X)[c("x", "y")], X$window), marks)
}

#' @rdname stpattern
#' @export
as.data.frame.stpattern <- function(x, row.names = NULL, optional = FALSE, ...) {
  table <- data.frame(x = x$x, y = x$y, t = clock_times(x$t, x$clock))
  table$marks <- x[["marks"]]
  if (has_sizes(x)) table[[x[["size_name"]] %||% "size"]] <- x$size
  table
}

#' @rdname stpattern
#' @export
`[.stpattern` <- function(x, i = TRUE, ..., period = NULL) {
  check_unused(list(...))
  if (is_region(i)) {
    i <- check_window(i, "i", like = x$window)
  }
  window <- if (is.owin(i)) intersect.owin(i, x$window) else x$window
  rows <- if (is.owin(i)) which(is_in_window(x, i)) else seq_len(x$n)[i]
  if (anyNA(rows)) {
    abort("argument", "The index is NA, or beyond the %s.", counted(x$n, "event"))
  }
  attr(window, "crs") <- crs_of(x)
  if (is.null(period)) {
    return(new_stpattern(take_sites(x, rows), window, x$clock, x[["size_name"]]))
  }
  period <- check_period(period)
  limits <- check_in_period(clock_numbers(period, x$clock, "period"), x$clock, "period")
  slack <- time_slack(x$clock)
  rows <- rows[x$t[rows] >= limits[1] - slack & x$t[rows] <= limits[2] + slack]
  if (inherits(period, "POSIXct")) {
    attr(period, "tzone") <- zone_of(x$clock$origin)
  }
  clock <- new_clock(period, x$clock$unit, x$clock$step, x$clock$calendar)
  shift <- if (is.null(clock$origin)) 0 else limits[1]
  if (clock$step > 0) {
    # The grid stays where it was.
    first <- -snap_times(-limits[1], replace(x$clock, "period", list(-x$clock$period)))
    clock$period <- c(first, snap_times(limits[2], x$clock) + clock$step) - shift
  }
  sites <- take_sites(x, rows)
  sites$t <- snap_times(sites$t - shift, clock)
  new_stpattern(sites, window, clock, x[["size_name"]])
}

#' @export
print.stpattern <- function(x, ...) {
  cat("Space-time point pattern: ", counted(x$n, "event"), "\n", sep = "")
  if (!is.null(types_of(x))) {
    counts <- paste0(types_of(x), " (", table(x$marks), ")")
    cat(strwrap(paste("types:", enumerate(counts, most = 12)), exdent = 2), sep = "\n")
  }
  if (has_sizes(x) && x$n > 0) {
    print_line("sizes: %s, from %.4g to %.4g", x$size_name %||% "size", min(x$size), max(x$size))
  }
  print(x$window)
  duration <- format(diff(x$clock$period))
  print_line("period: %s (%s %s)", format_period(x$clock), duration, x$clock$unit)
  invisible(x)
}

volume_of <- function(X) area(X$window) * diff(X$clock$period)

#' @rdname stpattern
#' @export
summary.stpattern <- function(object, ...) {
  fields <- list(
    pattern = object,
    intensity = object$n / volume_of(object),
    tied = sum(duplicated(object$t))
  )
  structure(fields, class = "summary.stpattern")
}

#' @export
print.summary.stpattern <- function(x, ...) {
  print(x$pattern)
  cat("intensity:", format(x$intensity, digits = 4), "events per unit of area and time\n")
  cat("events at the time of an earlier one:", x$tied, "\n")
  invisible(x)
}

#' @rdname stpattern
#' @export
plot.stpattern <- function(x, ..., slices = NULL) {
  period <- x$clock$period
  draw <- function(rows, main, col) {
    plot(x$window, main = main)
    call_with_defaults(
      graphics::points,
      list(x = x$x[rows], y = x$y[rows], pch = 16, cex = 0.6, col = col),
      ...
    )
  }
  label <- function(t) format(clock_times(snap_times(t, x$clock), x$clock), digits = 3)
  if (is.null(slices)) {
    colour <- function(t) {
      grDevices::hcl.colors(101)[1 + round(100 * (t - period[1]) / diff(period))]
    }
    draw(TRUE, "", colour(x$t))
    ticks <- seq(period[1], last_time(x$clock), length.out = 5)
    graphics::legend(
      "bottom",
      label(ticks),
      col = colour(ticks),
      pch = 16,
      horiz = TRUE,
      bty = "n",
      cex = 0.8,
      xpd = NA,
      inset = -0.06
    )
    return(invisible(x))
  }
  edges <- seq(period[1], period[2], length.out = check_count(slices, "slices", 1, 36) + 1)
  part <- findInterval(x$t, edges, all.inside = TRUE)
  local_panels(slices, mar = c(0, 0, 2, 0))
  for (k in seq_len(slices)) {
    draw(part == k, paste("from", label(edges[k] + x$clock$step * 0.999)), "black")
  }
  invisible(x)
}
