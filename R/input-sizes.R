# The sizes of a pattern's points. Inside the package a pattern keeps them in `size`, beside any
# types, with their `size_name`. Users give and get them as marks.

has_sizes <- function(X) is.list(X) && !is.null(X[["size"]])

with_sizes <- function(X, size, name = NULL) {
  if (is.null(size)) {
    return(X)
  }
  X$size <- as.double(size)
  X$size_name <- name
  if (is.ppp(X)) structure(X, class = c("hsized", "ppp")) else X
}

#' @export
`[.hsized` <- function(x, i, ...) {
  plain <- structure(x, class = "ppp")
  rows <- setmarks(plain, seq_len(x$n))[i, ...]$marks
  with_sizes(plain[i, ...], x$size[rows], x$size_name)
}

# The pattern as users hold it. With types too, its marks are a data frame.
with_size_marks <- function(X, name = X[["size_name"]], type_column = NULL) {
  if (!has_sizes(X) || !is.ppp(X)) {
    return(with_sizes(X, X[["size"]], name))
  }
  size <- X$size
  labels <- c(if (is.character(type_column)) type_column else "type", name %||% "size")
  X$size <- X$size_name <- NULL
  class(X) <- "ppp"
  X$marks <- if (is.null(X$marks)) size else setNames(data.frame(X$marks, size), labels)
  X$markformat <- if (is.list(X$marks)) "dataframe" else "vector"
  X
}

# With neither types nor sizes.
as_unmarked <- function(X) {
  if (has_sizes(X)) as_pattern(unclass(X)[c("x", "y", "t")], X$window, X[["clock"]]) else unmark(X)
}

user_pattern <- function(fit) with_size_marks(data_pattern(fit), type_column = fit$spec$type_column)

# What a model asks of its points: whether it `has_terms` with sizes, and their `name`; the trend's
# variables that are `unknown`, and those of them that are `crossed` with another; and whether it
# `needs_types`. `known` are the names of the covariates.
size_request <- function(interactions, formula, known = NULL, method = NULL) {
  all <- do.call(c, lapply(interactions, sizings))
  name <- unique(unlist(lapply(all, `[[`, "name")))
  if (length(name) > 1) {
    abort("sizes", "A model has one size, but this one has %s.", backticked(name))
  }
  formula <- if (inherits(formula, "formula")) formula[c(1, length(formula))] else ~1
  # A column may share its name with a function such as area().
  is_unknown <- function(name) {
    value <- get0(name, environment(formula) %||% globalenv())
    is.null(value) || is.primitive(value) || (is.function(value) && isNamespace(environment(value)))
  }
  unknown <- Filter(is_unknown, setdiff(all.vars(formula), c(known, "x", "y", "t", ".")))
  list(
    has_terms = length(all) > 0,
    name = name,
    unknown = unknown,
    crossed = Filter(function(name) length(partners_of(formula, name)) > 0, unknown),
    needs_types = any(vapply(interactions, has_lifts, NA), identical(method, "conditional"))
  )
}

# The other variables in the terms and offsets that have the variable `name`.
partners_of <- function(formula, name) {
  terms <- quietly(terms(formula, allowDotAsName = TRUE))
  calls <- as.list(attr(terms, "variables"))[-1]
  parts <- c(lapply(labels(terms), str2lang), calls[attr(terms, "offset")])
  setdiff(unlist(Filter(function(used) name %in% used, lapply(parts, all.vars))), name)
}

# The request of a fit or a process, for more points like its own.
known_size_request <- function(name, types) {
  list(has_terms = TRUE, name = name, needs_types = !is.null(types))
}

# The name of the column of `table` that has the sizes, or NULL. Only the `offered` variables of the
# trend may be one.
size_column <- function(table, request, arg, offered = request$crossed, is_marks = FALSE) {
  if (!is.null(request$name)) {
    return(names(table)[named_columns(request$name, table, "size", arg, 1)])
  }
  numbers <- names(Filter(is_numberlike, table))
  found <- intersect(if (isTRUE(request$has_terms)) request$unknown else offered, numbers)
  if (length(found) == 0 && isTRUE(request$has_terms)) {
    found <- if (is_marks && length(numbers) == 1) numbers else abort_no_size(numbers, arg)
  }
  if (length(found) > 1) {
    abort("sizes", "A model has one size, but the trend has the columns %s.", backticked(found))
  }
  if (length(found)) found
}

abort_no_size <- function(numbers, arg) {
  abort(
    "sizes",
    "BySize() needs the sizes of `%s`, which has %s.",
    arg,
    if (length(numbers)) paste("the numbers", backticked(numbers)) else "no numbers but its places",
    hint = if (length(numbers)) {
      sprintf("Name them, as in BySize(Strauss(20), \"%s\").", numbers[1])
    } else {
      "Give the pattern numeric marks, or the table a column of them."
    }
  )
}

missing_words <- c("", "null", "na", "n/a", "nan", "none", ".", "-", "?")

# One cell such as NULL makes text of a whole column.
is_numberlike <- function(column) {
  if (!is.character(column)) {
    return(is.numeric(column))
  }
  text <- setdiff(tolower(trimws(plain_text(utils::head(column, 1000)))), c(missing_words, NA))
  length(text) > 0 && all(grepl("^[-+]?[0-9.,]+(e[-+]?[0-9]+)?$", text))
}

as_sizes <- function(column, name, arg, rows = seq_along(column)) {
  refuse <- function(is_bad, cause, hint) {
    if (any(is_bad)) {
      text <- "The size `%s` of `%s` is %s in row %s."
      abort("sizes", text, name, arg, cause, enumerate(rows[is_bad]), hint = hint)
    }
  }
  gaps <- "Fill in those sizes, or leave the points out, though their neighbours then miss them."
  if (is_text(column)) {
    text <- trimws(plain_text(column))
    is_gap <- tolower(text) %in% missing_words[-1]
    hint <- c("Read the file with", sprintf("`na.strings = \"%s\"`.", text[is_gap][1]), gaps)
    refuse(is_gap, paste("the text", quoted(text[is_gap][1])), hint)
    column <- suppressWarnings(as.numeric(text))
    is_odd <- is.na(column) & !is.na(text) & nzchar(text)
    hint <- "Mend those cells, or if the file has decimal commas, read it with `dec = \",\"`."
    refuse(is_odd, paste0("text, such as ", quoted(text[is_odd][1]), ","), hint)
  }
  if (!is.numeric(column) && !all(is.na(column))) {
    abort_argument(column, name, "a column of positive numbers")
  }
  column <- as.double(column)
  refuse(!is.finite(column), "missing or infinite", gaps)
  hint <- "Sizes must be positive. Leave those points out, or use a scale such as 1 + level."
  refuse(column <= 0, "zero or negative", hint)
  column
}

# The result of read_table(), with any sizes that the `request` asks for. Their column is then no
# longer among the others.
with_table_sizes <- function(table, request, arg, columns = table$others) {
  name <- size_column(columns, request, arg)
  if (!is.null(name)) {
    table$sites$size <- as_sizes(table$others[[name]], name, arg, table$rows)
    table$size_name <- request$name %||% name
    table$others[[name]] <- NULL
  }
  if (!is.null(name) && !request$has_terms) {
    inform("sizes", "Taking `%s` as the points' size, and not as a covariate of the place.", name)
  }
  table
}

# A ready pattern with any sizes that the `request` asks for, and the types in its `type_column`.
with_pattern_sizes <- function(X, request, type_column, arg) {
  if (is_quad(X) && !has_sizes(X$data)) {
    return(with_scheme_sizes(X, request, type_column, arg))
  }
  name <- if (is.ppp(X) && !has_sizes(X)) marks_size_name(X$marks, request, arg)
  if (is.null(name)) {
    return(if (has_sizes(X)) X else with_type_column(X, type_column, arg))
  }
  if (!is.list(X$marks)) {
    return(with_sizes(unmark(X), as_sizes(X$marks, name, arg), name))
  }
  others <- X$marks[names(X$marks) != name]
  types <- size_types(others, type_column, request, arg)
  sizes <- as_sizes(X$marks[[name]], name, arg)
  with_sizes(setmarks(unmark(X), types), sizes, request$name %||% name)
}

# The types beside the sizes in a data frame of marks. One column of labels needs no naming.
size_types <- function(others, column, request, arg) {
  labels <- names(Filter(function(column) is_text(column) || is.logical(column), others))
  is_needed <- request$needs_types || "marks" %in% request$unknown
  column <- column %||% if (is_needed && length(labels) == 1) labels
  if (!is.null(column)) type_column(others, column, arg)
}

marks_size_name <- function(marks, request, arg) {
  if (is.list(marks)) {
    size_column(marks, request, arg, request$unknown, is_marks = TRUE)
  } else if (is.numeric(marks) || (request$has_terms && is_numberlike(marks))) {
    is_asked <- request$has_terms || "size" %in% request$unknown
    if (is_asked) request$name %||% "size"
  } else if (request$has_terms) {
    abort_no_size(NULL, arg)
  }
}

with_scheme_sizes <- function(Q, request, type_column, arg) {
  if (is.null(marks_size_name(Q$data$marks, request, arg))) {
    return(with_type_column(Q, type_column, arg))
  }
  if (!inherits(Q, "logiquad") || is.null(Q$dummy$marks)) {
    hint <- "Give the scheme's `$data`."
    abort("sizes", "A scheme must be logistic, with sizes on its dummy points too.", hint = hint)
  }
  parts <- c("data", "dummy")
  replace(Q, parts, lapply(unclass(Q)[parts], with_pattern_sizes, request, type_column, arg))
}

# The sizes of these `sites`, from the `points` that they were read from; or NULL.
located_sizes <- function(points, name, arg, sites) {
  table <- if (is.ppp(points) && is.list(points$marks)) points$marks else points
  column <- if (is.list(table)) intersect(c(name, "size"), names(table))
  sizes <- if (length(column)) table[[column[1]]] else if (is.ppp(points)) points$marks
  if (length(column) || is.numeric(sizes)) as_sizes(sizes[seq_along(sites$x)], name, arg)
}

# Marks that are one number go by the size's name.
with_size_named <- function(formula, X) {
  if (inherits(formula, "formula") && has_sizes(X) && is.null(types_of(X))) {
    renamed <- list(marks = as.name(X$size_name))
    formula[[length(formula)]] <- do.call(substitute, list(formula[[length(formula)]], renamed))
  }
  formula
}

# A trend reads the size as it would a covariate.
with_size_covariate <- function(data, X) {
  if (!has_sizes(X)) {
    return(data)
  }
  if (is.data.frame(data)) {
    hint <- "Give them as images or functions."
    abort("sizes", "A model with sizes cannot take its covariates from a data frame.", hint = hint)
  }
  replace(as.list(data), X$size_name, list(structure(list(), class = "hsize")))
}

is_size <- function(x) inherits(x, "hsize")

sizes_at <- function(sites) {
  sites[["size"]] %||% abort("sizes", "This does not apply to a model with sizes.")
}

# The sites, with the sizes of `X` in turn if it has any. They serve to probe a trend.
with_sizes_of <- function(sites, X) {
  if (has_sizes(X)) sites$size <- rep_len(c(X$size, if (X$n == 0) 1), length(sites$x))
  sites
}

refuse_sizes <- function(X, what, hint = NULL) {
  if (has_sizes(X)) {
    abort("sizes", "%s does not apply to a model with sizes.", what, hint = hint)
  }
}
