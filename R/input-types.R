# The types of a pattern's points, and matrices with a value for each pair of types.

# NULL for a pattern, or sites, without types.
types_of <- function(X) if (is.factor(X[["marks"]])) levels(X[["marks"]])

# Which of the types each site has. Without types, all have the first.
type_numbers <- function(sites) {
  if (is.factor(sites[["marks"]])) as.integer(sites$marks) else rep(1L, length(sites$x))
}

# A planar pattern with types. Its marks become a factor.
check_typed_pattern <- function(X, arg) {
  types <- as_types(X$marks, arg)
  X <- check_pattern(unmark(X), arg)
  X$markformat <- "vector"
  X$marks <- types
  X
}

as_types <- function(marks, arg, rows = seq_along(marks)) {
  refuse <- function(cause, hint) abort("marks", "The marks of `%s` %s.", arg, cause, hint = hint)
  if (is.list(marks)) {
    refuse(
      paste("have the columns", backticked(names(marks))),
      "Name the one that has the types, as in `marks = \"species\"`, or use unmark()."
    )
  }
  if (!is_text(marks) && !is.logical(marks)) {
    refuse(
      "are numbers, and not types",
      c(
        "Use BySize() if they are sizes, factor() if they are codes, cut() to make classes of",
        "them, or unmark() to drop them."
      )
    )
  }
  marks <- read_labels(marks)
  if (anyNA(marks)) {
    refuse(
      paste("are missing at point", enumerate(rows[is.na(marks)])),
      "Leave those points out, or give them a type of their own, such as \"unknown\"."
    )
  }
  # An ordered factor would get polynomial contrasts in the trend, as in spatstat.
  if (is.factor(marks)) marks else factor(marks)
}

# The `column` of a table, which has the types of the points `name`.
type_column <- function(table, column, name, rows = seq_len(nrow(table))) {
  as_types(table[[named_columns(column, table, "marks", name, 1)]], name, rows)
}

# The result of read_table(), with the types in its `column`, if one is named.
with_table_types <- function(table, column, name) {
  if (!is.null(column)) {
    table$sites$marks <- type_column(table$others, column, name, table$rows)
    table$type_column <- names(table$others)[named_columns(column, table$others, "marks", name, 1)]
  }
  table
}

# A pattern whose marks are a table gets those of one `column`.
with_type_column <- function(X, column, name) {
  if (is.null(column) || (inherits(X, c("ppp", "stpattern")) && is_one_mark(X$marks))) {
    return(X)
  }
  if (!is.ppp(X) || is.null(X$marks)) {
    abort("marks", "`marks` names a column, but `%s` has no table of marks.", name)
  }
  setmarks(X, type_column(as.data.frame(X$marks), column, name))
}

is_one_mark <- function(marks) is.atomic(marks) && !is.null(marks)

# `number` says which of `types` each site has. If there are none, the sites stay as they are.
with_types <- function(sites, number, types) {
  if (is.null(types)) {
    return(sites)
  }
  number <- rep_len(as.integer(number), length(sites$x))
  c(without_types(sites), list(marks = structure(number, levels = types, class = "factor")))
}

without_types <- function(sites) {
  sites <- site_columns(sites)
  sites[names(sites) != "marks"]
}

# Every site with the first type, then every site with the second, and so on.
with_each_type <- function(sites, types) {
  rows <- rep(seq_along(sites$x), max(1, length(types)))
  with_types(take_sites(sites, rows), rep(seq_along(types), each = length(sites$x)), types)
}

# The sites, whose marks must be among `types`, with those as their levels.
as_known_types <- function(sites, types, arg) {
  if (is.null(sites[["marks"]])) {
    abort("marks", "The model has types, so `%s` needs them as its marks.", arg)
  }
  number <- match(plain_text(sites$marks), types)
  if (anyNA(number)) {
    unknown <- unique(as.character(sites$marks[is.na(number)]))
    abort("marks", "`%s` has the type %s, which the model lacks.", arg, quoted(unknown))
  }
  sites$marks <- with_types(sites, number, types)$marks
  sites
}

check_square <- function(x, arg, is_type = is.numeric, what = "numbers") {
  if (!is.matrix(x) || nrow(x) != ncol(x) || !(is_type(x) || all(is.na(x)))) {
    wanted <- paste("a square matrix of", what, "with a row and a column for each type")
    abort_argument(x, arg, wanted)
  }
  x
}

# A row and a column for each of `types`, in their order. Names are matched; without
# them, `labels` may be the types in the order of `x`.
by_pair <- function(x, types, arg, labels = NULL) {
  size <- length(types)
  if (!is.matrix(x)) {
    return(matrix(x, size, size, dimnames = list(types, types)))
  }
  if (nrow(x) != size) {
    abort(
      "argument",
      "`%s` is %s by %s, but there are %s.",
      arg,
      nrow(x),
      ncol(x),
      counted(size, "type"),
      hint = paste0("Give it a row and a column for each of ", quoted(types), ".")
    )
  }
  # read.csv() makes names such as "CD4." of the types, and as.matrix() such as "V1".
  readable <- function(names) {
    if (setequal(names, make.names(types))) types[match(names, make.names(types))] else names
  }
  given <- Filter(length, lapply(unname(dimnames(x)), readable))
  telling <- Filter(function(names) any(names %in% types), given)
  sides <- c(telling, if (setequal(labels, types)) list(labels), given, list(NULL))
  places <- function(names) match_names(names, types, arg, "type") %||% seq_len(size)
  rows <- places(sides[[1]])
  columns <- if (length(telling) == 2) places(telling[[2]]) else rows
  without_rounding(matrix(x[rows, columns], size, size, dimnames = list(types, types)))
}

# Mirrored entries that differ by rounding alone, as 0.1 * 0.7 and 0.07 do, get the larger value.
without_rounding <- function(x) {
  is_twin <- if (is.double(x)) which(abs(x - t(x)) < 1e-12 * abs(x))
  replace(x, is_twin, pmax(x, t(x))[is_twin])
}

check_symmetric <- function(x, arg, hint = NULL) {
  if (!identical(unname(x), t(unname(x)))) {
    abort("argument", "`%s` must be symmetric: a pair of types has one value.", arg, hint = hint)
  }
  x
}

# For each pair of types, a hard core just below the least distance; NA if that is 0, or unknown.
# `X` may hold several `patterns`.
estimate_hard_cores <- function(X) {
  patterns <- X[["patterns"]] %||% list(X)
  least <- do.call(pmin, c(map_patterns(patterns, least_distances), na.rm = TRUE))
  counts <- Reduce(`+`, lapply(patterns, type_counts))
  fewer <- outer(counts, counts, pmin)
  replace(least * fewer / (fewer + 1), !is_positive(least), NA)
}

least_distances <- function(X) {
  nearest_of <- function(rows) {
    identity <- replace(integer(X$n), rows, seq_along(rows))
    tapply(nearest_points(take_sites(X, rows), X, identity)$first, X$marks, min, default = NA_real_)
  }
  do.call(cbind, lapply(split(seq_len(X$n), X$marks), nearest_of))
}
