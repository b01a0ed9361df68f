# A study is many patterns with their covariates, read from a hyperframe or from one long table.
#
# patterns    the point patterns, with common types
# schemes     their quadrature schemes, if the user gave those
# labels      their names
# covariates  a data frame with a row for each, and the factor `id`
# objects     for each column of images or other objects, a list with an entry for each
# varying     the names of a table's columns that are not constant within its patterns
# rule        how the windows were estimated, if they were

# `response` is the left side of the formula, or NULL.
read_study <- function(data, response, by, marks, window, coords) {
  study <- if (is.hyperframe(data)) {
    check_no_table_arguments(list(by = by, window = window, coords = coords))
    hyperframe_study(data, response, marks)
  } else if (is_bare(data)) {
    table_study(data, by, marks, window, coords)
  } else {
    abort_argument(data, "data", "a hyperframe, or a table with a row for each point")
  }
  study$patterns <- with_common_types(study$patterns, study$labels)
  check_common_unit(study$patterns, study$labels)
  is_text <- vapply(study$covariates, is.character, NA)
  study$covariates[is_text] <- lapply(study$covariates[is_text], factor)
  study$covariates$id <- study$covariates[["id"]] %||% factor(seq_along(study$patterns))
  study
}

check_no_table_arguments <- function(arguments) {
  given <- names(Filter(Negate(is.null), arguments))
  if (length(given)) {
    abort("argument", "%s applies to a table, but `data` is a hyperframe.", backticked(given))
  }
}

# Each has an entry for each row.
hyperframe_columns <- function(frame) {
  parts <- unclass(frame)
  repeated <- lapply(parts$hyperatoms, function(atom) rep(list(atom), parts$ncases))
  c(as.list(parts$df), lapply(parts$hypercolumns, unclass), repeated)[parts$vname]
}

# The `covariates` and `objects` of a hyperframe or a data frame.
read_columns <- function(frame) {
  columns <- if (is.hyperframe(frame)) hyperframe_columns(frame) else as.list(frame)
  # A hyperframe keeps dates and the like as lists of single values.
  is_single <- function(value) is.atomic(value) && length(value) == 1
  is_plain <- function(column) is.list(column) && all(vapply(column, is_single, NA))
  joined <- vapply(columns, is_plain, NA)
  columns[joined] <- lapply(columns[joined], function(column) do.call(c, unname(column)))
  is_object <- vapply(columns, is.list, NA)
  list(covariates = list2DF(columns[!is_object], nrow(frame)), objects = columns[is_object])
}

hyperframe_study <- function(data, response, marks) {
  if (nrow(data) == 0) {
    abort("empty", "`data` has no rows.")
  }
  study <- read_columns(data)
  # As in spatstat, the order of a factor's levels does not change its contrasts.
  is_ordered <- vapply(study$covariates, is.ordered, NA)
  study$covariates[is_ordered] <- lapply(study$covariates[is_ordered], factor, ordered = FALSE)
  has_points <- function(column) all(vapply(column, inherits, NA, c("ppp", "quad")))
  candidates <- names(Filter(has_points, study$objects))
  name <- if (is.null(response)) candidates else deparse1(response)
  if (length(name) != 1 || !name %in% candidates) {
    abort(
      "argument",
      "The left side of the formula must name a column of `data` that has planar point patterns.",
      hint = if (length(candidates)) paste0("Use ", backticked(candidates, "or"), ".")
    )
  }
  labels <- row.names(data)
  given <- unname(study$objects[[name]])
  read <- function(X, label) {
    X <- with_type_column(if (is_quad(X)) X$data else X, marks, label)
    X <- space_of(X)$check(X, label)
    if (!is.rectangle(X$window) || area(X$window) == 0) {
      check_window(X, label)
    }
    X
  }
  study$objects[[name]] <- NULL
  c(
    study,
    list(
      name = name,
      labels = labels,
      patterns = Map(read, given, sprintf("%s[[%d]]", name, seq_along(given))),
      schemes = lapply(given, function(Q) if (is_quad(Q)) Q)
    )
  )
}

table_study <- function(data, by, marks, window, coords) {
  table <- read_table(data, "data", coords)
  if (is.null(by)) {
    abort(
      "argument",
      "`data` is a table, so `by` must name the column that tells its patterns apart.",
      hint = paste0("Its other columns are ", backticked(names(table$others)), ".")
    )
  }
  keys <- table$others[named_columns(by, table$others, "by", "data", max(1, length(by)))]
  is_lost <- Reduce(`|`, lapply(keys, is_blank))
  if (any(is_lost)) {
    abort("argument", "The column `by` is missing in row %s.", enumerate(table$rows[is_lost]))
  }
  owner <- interaction(keys, drop = TRUE, sep = ":", lex.order = TRUE)
  table$sites$marks <- if (!is.null(marks)) type_column(table$others, marks, "data", table$rows)
  rows <- split(seq_along(owner), owner)
  first <- vapply(rows, `[`, 0L, 1)
  is_constant <- function(column) {
    is.atomic(column) && identical(column[first][as.integer(owner)], column[seq_along(owner)])
  }
  constant <- vapply(table$others, is_constant, NA)
  parts <- lapply(rows, function(k) {
    list(sites = take_sites(table$sites, k), rows = table$rows[k], crs = table$crs)
  })
  windows <- study_windows(window, parts)
  patterns <- Map(as_planar, parts, windows, "data", list(coords))
  list(
    name = "data",
    labels = names(rows),
    patterns = unname(lapply(patterns, function(X) space_of(X)$check(X, "data"))),
    covariates = list2DF(lapply(table$others[constant], `[`, first), length(first)),
    varying = names(table$others)[!constant],
    rule = attr(windows, "rule")
  )
}

# One window for each of `parts`, which are named.
study_windows <- function(window, parts) {
  if (is.null(window) || is.character(window)) {
    return(estimate_windows(lapply(parts, `[[`, "sites"), window))
  }
  if (!is_window_list(window)) {
    return(rep(list(window), length(parts)))
  }
  if (!is.null(names(window))) {
    return(match_windows(window, names(parts)))
  }
  if (length(window) != length(parts)) {
    abort("argument", "`window` has %s for %s.", counted(length(window), "window"), length(parts))
  }
  inform("window", "Taking the windows in the order %s.", enumerate(names(parts), most = 4))
  window
}

# As opposed to one window in the form of a list or a table.
is_window_list <- function(x) {
  is.list(x) && !any(
    is_region(x),
    is_spatial(x),
    is.data.frame(x),
    c("x", "xrange", "xmin") %in% names(x)
  )
}

match_windows <- function(windows, labels) {
  if (!all(labels %in% names(windows)) || anyDuplicated(names(windows))) {
    abort(
      "argument",
      "`window` must have one entry for each pattern, and has none or several for %s.",
      quoted(c(setdiff(labels, names(windows)), names(windows)[duplicated(names(windows))]))
    )
  }
  unused <- setdiff(names(windows), labels)
  if (length(unused)) {
    warn(
      "empty",
      "`data` has no point in %s, so those windows are left out.",
      quoted(unused),
      hint = "To count them as empty patterns, use a hyperframe."
    )
  }
  windows[labels]
}

with_common_types <- function(patterns, labels) {
  own <- lapply(patterns, types_of)
  is_bare <- vapply(own, is.null, NA) & vapply(patterns, npoints, 0) > 0
  types <- unique(unlist(own[order(-lengths(own))]))
  if (is.null(types)) {
    return(patterns)
  }
  if (any(is_bare)) {
    abort(
      "marks",
      "Some patterns have types, but %s has none.",
      quoted(labels[is_bare]),
      hint = "Give it marks, or unmark() the others."
    )
  }
  # Types that came in alphabetical order stay so.
  types <- if (all(vapply(own, Negate(is.unsorted), NA))) sort(types) else types
  relabel <- function(X) {
    X$markformat <- "vector"
    X$marks <- factor(X$marks, types)
    X
  }
  is_odd <- !vapply(own, identical, NA, types)
  replace(patterns, is_odd, lapply(patterns[is_odd], relabel))
}

# One radius must mean the same in every pattern.
check_common_unit <- function(patterns, labels) {
  units <- lapply(patterns, function(X) X$window$units)
  named <- Filter(Negate(is.vanilla), lapply(unique(units), as.unitname))
  odd <- Find(function(unit) !compatible(unit, named[[1]]), named)
  if (!is.null(odd)) {
    owner <- function(unit) {
      quoted(labels[Position(function(own) identical(as.unitname(own), unit), units)])
    }
    abort(
      "units",
      "The patterns differ in their unit of length: %s has %s, and %s has %s.",
      owner(named[[1]]),
      quoted(as.character(named[[1]])),
      owner(odd),
      quoted(as.character(odd)),
      hint = "Use rescale() to give them one unit."
    )
  }
}

# The columns of a study that `names` asks for, with a value for each pattern.
study_variables <- function(study, names) {
  varying <- intersect(setdiff(names, c("x", "y", "marks", "id")), study$varying)
  if (length(varying)) {
    abort(
      "covariate",
      "%s varies within a pattern, so it is not a covariate of the patterns.",
      backticked(varying),
      hint = "If it has the points' types, name it in `marks =`, and use `marks` in the formula."
    )
  }
  names <- setdiff(names, c("x", "y", "marks"))
  plain <- as.list(study$covariates)[intersect(names, names(study$covariates))]
  for (name in names(Filter(anyNA, plain))) {
    abort("covariate", "`%s` is NA for %s.", name, quoted(study$labels[is.na(plain[[name]])]))
  }
  objects <- study$objects[intersect(names, names(study$objects))]
  c(plain, Map(function(column, name) lapply(column, as_covariate, name), objects, names(objects)))
}
