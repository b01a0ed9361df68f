# Each check returns its argument, cleaned up, or stops with an error that names it.

abort_argument <- function(x, arg, wanted, hint = NULL) {
  abort("argument", "`%s` must be %s, not %s.", arg, wanted, describe_value(x), hint = hint)
}

# `ok` is a vectorised test, and `lengths` the allowed lengths (NULL for any but 0).
check_numbers <- function(x, arg, wanted, ok = is.finite, lengths = 1) {
  has_length <- if (is.null(lengths)) length(x) > 0 else length(x) %in% lengths
  if (inherits(x, "units")) {
    abort_argument(
      x,
      arg,
      wanted,
      "Convert it to the unit of the coordinates, and use as.numeric()."
    )
  }
  if (!is.numeric(x) || !has_length || anyNA(x) || !all(ok(x))) {
    abort_argument(x, arg, wanted)
  }
  as.double(x)
}

is_positive <- function(x) is.finite(x) & x > 0

check_number <- function(x, arg) check_numbers(x, arg, "one finite number")

check_positive <- function(x, arg) check_numbers(x, arg, "one positive number", is_positive)

check_nonnegative <- function(x, arg) {
  check_numbers(x, arg, "one finite number, 0 or more", function(x) is.finite(x) & x >= 0)
}

check_count <- function(x, arg, least = 0, most = 1e15, lengths = 1) {
  is_count <- function(x) x >= least & x <= most & x == round(x)
  check_numbers(x, arg, paste("a whole number from", least, "to", format(most)), is_count, lengths)
}

check_fraction <- function(x, arg) {
  check_numbers(x, arg, "a number strictly between 0 and 1", function(x) x > 0 & x < 1)
}

check_flag <- function(x, arg) {
  if (!isTRUE(x) && !isFALSE(x)) {
    abort_argument(x, arg, "TRUE or FALSE")
  }
  isTRUE(x)
}

# Partial matching, as in match.arg(); the whole of `choices` stands for the first.
check_choice <- function(x, arg, choices, aliases = NULL) {
  if (identical(x, choices)) {
    return(choices[1])
  }
  is_word <- is.character(x) && length(x) == 1
  found <- if (is_word) pmatch(if (x %in% names(aliases)) aliases[[x]] else x, choices) else NA
  if (is.na(found)) {
    abort_argument(x, arg, quoted(choices, "or", most = 30))
  }
  choices[found]
}

# A list whose entries have distinct names, all among `known` if that is given.
check_named_list <- function(x, arg, known = NULL) {
  if (!is.null(x) && !is.list(x)) {
    abort_argument(x, arg, "a named list")
  }
  keys <- names2(x)
  if (!all(nzchar(keys)) || anyDuplicated(keys)) {
    abort("argument", "Each entry of `%s` needs a name of its own.", arg)
  }
  unknown <- setdiff(keys, known %||% keys)
  if (length(unknown)) {
    abort(
      "argument",
      "`%s` has no entry called %s.",
      arg,
      backticked(unknown, "or"),
      hint = paste0("Its entries are ", backticked(known, most = 30), ".")
    )
  }
  as.list(x)
}

# These ask spatstat to check, repair or report on its own objects, and change no result.
housekeeping_arguments <- c(
  c("check", "repair", "verbose", "callstring", "use.internal", "envir"),
  c("gam.action", "matrix.action", "logi.action", "nacoef.action", "invalid.action")
)

# `dots` holds what was left over, and `spatstat_function` is the function of the same name.
check_unused <- function(dots, spatstat_function = NULL) {
  if (!is.null(spatstat_function)) {
    dots <- dots[!names2(dots) %in% housekeeping_arguments]
  }
  if (length(dots) == 0) {
    return(invisible())
  }
  keys <- names2(dots)
  labels <- ifelse(nzchar(keys), paste0("`", keys, "`"), "one without a name")
  hint <- if (!is.null(spatstat_function)) {
    paste0("Check the spelling, or see ", spatstat_function, "() for options that only it has.")
  }
  labels <- enumerate(labels)
  abort("unsupported", "Unsupported argument: %s.", labels, hint = hint, arguments = keys)
}

check_pattern <- function(X, arg) {
  if (!is.ppp(X)) {
    abort_argument(X, arg, "a point pattern (class \"ppp\")")
  }
  if (!is.null(X$marks)) {
    abort(
      "marks",
      "`%s` has marks, which do not apply here.",
      arg,
      hint = "Use unmark() to drop them."
    )
  }
  check_sites(X, arg)
  # A pattern stays identical to the user's unless its integers could overflow.
  if (max(abs(c(X$window$xrange, X$window$yrange))) > 2e4) {
    X$x <- as.double(X$x)
    X$y <- as.double(X$y)
    X$window <- in_doubles(X$window)
  }
  X
}

need_package <- function(package, what) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort("unsupported", "%s needs the package %s.", what, package)
  }
}

check_spacing <- function(eps) {
  check_numbers(eps, "eps", "one or two positive numbers", is_positive, 1:2)
}

most_grid_points <- 1e8

# `counts` are the numbers of `things` along each side. `arg` asked for them; if it is NULL, they
# are the default for the pattern.
check_grid_size <- function(counts, arg, things) {
  if (prod(counts) > most_grid_points) {
    abort(
      "too_large",
      "%s %s %s, above the limit of %s.",
      if (is.null(arg)) "The default grid for this pattern has" else paste0("`", arg, "` asks for"),
      format(prod(counts), digits = 3),
      things,
      format(most_grid_points),
      hint = if (is.null(arg)) "Use `method = \"converged\"`, or set a smaller grid with `nd`."
    )
  }
}

# Their curvature is a square, of which several copies are held.
most_coefficients <- 2e4

check_coefficient_count <- function(count) {
  if (count > most_coefficients) {
    abort(
      "too_large",
      "The model has at least %s, above the limit of %s.",
      counted(count, "coefficient"),
      format(most_coefficients, big.mark = ",", scientific = FALSE),
      hint = "Merge the rare types, or take fewer pairs, as with ByType(pairs = \"within\")."
    )
  }
}

optional <- function(x, check, ...) if (!is.null(x)) check(x, ...)
