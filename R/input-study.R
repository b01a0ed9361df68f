# A study is many patterns with their covariates, read from a hyperframe, one long table or files.
#
# patterns    the point patterns, with common types; or for files, their outlines
# schemes     their quadrature schemes, if the user gave those
# labels      their names
# covariates  a data frame with a row for each, and the factor `id`
# objects     for each column of images or other objects, a list with an entry for each
# varying     the names of a table's columns that are not constant within its patterns
# variation   for each of those, an example in words
# by          the names of the columns that tell a table's patterns apart
# is_sorted   whether sorting the labels has changed the order that they have in the table
# is_numbered whether `id` numbers the patterns, for want of such a column
# rule        how the windows were estimated, if they were
# cleaning    what was done to the points: see read_cleaning()

# From the `arguments` of mppm().
read_study <- function(arguments) {
  data <- arguments$data
  cleaning <- read_cleaning(arguments)
  request <- study_size_request(arguments)
  study <- if (!is.null(arguments[["read"]])) {
    if (request$has_terms) abort("sizes", "BySize() does not apply to patterns left in files.")
    file_study(arguments, cleaning)
  } else if (is.hyperframe(data)) {
    check_no_table_arguments(arguments[c("by", "window", "coords")])
    hyperframe_study(data, left_side(arguments$formula), arguments$marks, request)
  } else if (is_bare(data)) {
    table_study(arguments, cleaning$outside, request)
  } else {
    abort_argument(data, "data", "a hyperframe, or a table with a row for each point")
  }
  patterns <- with_common_types(study$patterns, study$labels)
  check_common_sizes(patterns, study)
  check_common_unit(patterns, study$labels)
  check_common_clock(patterns, study$labels, "t" %in% all.vars(arguments$formula))
  warn_about_spellings(types_of(patterns[[1]]), "Some types")
  has_schemes <- any(lengths(study$schemes) > 0)
  names(patterns) <- study$labels
  if (!is_filed(study)) {
    patterns <- clean_patterns(patterns, cleaning, "data", is_bare(data), has_schemes)
  }
  study$patterns <- unname(patterns)
  is_text <- vapply(study$covariates, is.character, NA)
  study$covariates[is_text] <- lapply(study$covariates[is_text], factor)
  study$is_numbered <- is.null(study$covariates[["id"]])
  study$covariates$id <- study$covariates[["id"]] %||% factor(seq_along(study$patterns))
  replace(study, "cleaning", list(cleaning))
}

study_size_request <- function(arguments) {
  interactions <- unique(unlist(interaction_table(arguments$interaction), FALSE))
  known <- c("id", if (is.hyperframe(arguments$data)) names(arguments$data))
  size_request(interactions, arguments$formula, known, arguments$method)
}

has_times <- function(study) !is.null(study$patterns[[1]][["clock"]])

is_numbered <- function(study) {
  study$is_numbered %||% identical(study$covariates$id, factor(seq_along(study$labels)))
}

# `x` has an entry, or if it is a hyperframe a row, for each pattern of a study. The result has them
# in the study's order. Anything with a single entry is for all.
by_pattern <- function(x, study, arg) {
  is_table <- is.hyperframe(x)
  size <- if (is_table) nrow(x) else if (!inherits(x, c("interact", "formula"))) length(x)
  if (!isTRUE(size > 1)) {
    return(x)
  }
  given <- if (!is_table) names(x) else if (!has_plain_rows(x)) row.names(x)
  places <- match_names(given, study$labels, arg, "pattern", may_exceed = TRUE)
  if (is.null(places) && isTRUE(study$is_sorted) && size == length(study$labels)) {
    warn(
      "order",
      "`%s` is not named by pattern, so it is taken in the order %s, which is not that of `data`.",
      arg,
      quoted(study$labels, most = 4),
      hint = "Name its entries by the patterns' labels."
    )
  }
  if (is.null(places)) x else if (is_table) x[places, , drop = FALSE] else x[places]
}

has_plain_rows <- function(frame) identical(row.names(frame), as.character(seq_len(nrow(frame))))

check_no_table_arguments <- function(arguments) {
  given <- names(Filter(Negate(is.null), arguments))
  if (length(given)) {
    abort("argument", "%s applies to a table, but `data` is a hyperframe.", backticked(given))
  }
}

# hyperframe() in spatstat.geom 3.8 drops its `row.names` unless some column is a plain vector.
new_hyperframe <- function(columns, labels) `row.names<-`(do.call(hyperframe, columns), labels)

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
  covariates <- list2DF(lapply(columns[!is_object], read_labels), nrow(frame))
  list(covariates = covariates, objects = columns[is_object])
}

# The same, for `data` with a row for each pattern.
row_study <- function(data) {
  if (nrow(data) == 0) {
    abort("empty", "`data` has no rows.")
  }
  study <- read_columns(data)
  # As in spatstat, the order of a factor's levels does not change its contrasts.
  is_ordered <- vapply(study$covariates, is.ordered, NA)
  study$covariates[is_ordered] <- lapply(study$covariates[is_ordered], factor, ordered = FALSE)
  study
}

checked_pattern <- function(X, marks, label, request = list(has_terms = FALSE)) {
  X <- with_pattern_sizes(if (is_quad(X)) X$data else X, request, marks, label)
  X <- space_of(X)$check(X, label)
  if (!is.rectangle(X$window) || area(X$window) == 0) {
    check_window(X, label)
  }
  X
}

hyperframe_study <- function(data, response, marks, request) {
  study <- row_study(data)
  has_points <- function(column) all(vapply(column, inherits, NA, c("ppp", "stpattern", "quad")))
  candidates <- names(Filter(has_points, study$objects))
  name <- if (is.null(response)) candidates else deparse1(response)
  if (length(name) != 1 || !name %in% candidates) {
    abort(
      "argument",
      "The left side of the formula must name a column of `data` that has point patterns.",
      hint = if (length(candidates)) paste0("Use ", backticked(candidates, "or"), ".")
    )
  }
  labels <- row.names(data)
  given <- unname(study$objects[[name]])
  study$objects[[name]] <- NULL
  cells <- sprintf("%s[[%d]]", name, seq_along(given))
  c(
    study,
    list(
      name = name,
      labels = labels,
      patterns = Map(checked_pattern, given, list(marks), cells, list(request)),
      schemes = lapply(given, function(Q) if (is_quad(Q)) Q)
    )
  )
}

table_study <- function(arguments, outside, request) {
  table <- read_table(arguments$data, "data", arguments$coords)
  if (length(table$rows) == 0) {
    abort("empty", "`data` has no rows.")
  }
  keys <- pattern_keys(table, arguments$by)
  owner <- interaction(keys, drop = TRUE, sep = ":", lex.order = TRUE)
  table <- with_table_types(table, arguments$marks, "data")
  rows <- split(seq_along(owner), owner)
  first <- vapply(rows, `[`, 0L, 1)
  variation <- lapply(table$others, column_variation, first[as.integer(owner)], owner, table$rows)
  offered <- table$others[lengths(variation) > 0 | names(variation) %in% request$name]
  table <- with_table_sizes(table, request, "data", offered)
  variation <- variation[names(variation) %in% names(table$others)]
  is_constant <- lengths(variation) == 0
  used <- c(all.vars(arguments$formula), all.vars(arguments$iformula), cluster_columns(arguments))
  warn_about_overlays(table, "data", owner, names(keys), c(table$type_column, used))
  parts <- lapply(rows, function(k) {
    own <- list(sites = take_sites(table$sites, k), rows = table$rows[k])
    c(own, list(crs = table$crs, size_name = table[["size_name"]]))
  })
  windows <- study_windows(arguments$window %||% default_window(arguments), parts)
  patterns <- place_tables(parts, windows, "data", arguments$coords, outside)
  constants <- lapply(table$others[is_constant], function(column) read_labels(column[first]))
  list(
    name = "data",
    labels = names(rows),
    patterns = lapply(patterns, function(X) space_of(X)$check(X, "data")),
    covariates = list2DF(constants, length(first)),
    varying = names(table$others)[!is_constant],
    variation = variation[!is_constant],
    by = names(keys),
    is_sorted = is.unsorted(first),
    rule = attr(windows, "rule")
  )
}

# A conditional fit takes no notice of empty space, so it needs no word about that.
default_window <- function(arguments) if (identical(arguments$method, "conditional")) "frame"

# The columns that `by` names.
pattern_keys <- function(table, by) {
  if (is.null(by)) {
    abort(
      "argument",
      "`data` is a table, so `by` must name the column that tells its patterns apart.",
      hint = paste0("Its other columns are ", backticked(names(table$others)), ".")
    )
  }
  keys <- table$others[named_columns(by, table$others, "by", "data", max(1, length(by)))]
  keys <- lapply(keys, read_labels)
  is_lost <- Reduce(`|`, lapply(keys, is.na))
  if (any(is_lost)) {
    abort("argument", "The column `by` is missing in row %s.", enumerate(table$rows[is_lost]))
  }
  Map(warn_about_spellings, keys, sprintf("Some values of `%s`", names(keys)))
  keys
}

# How a column differs from its value in the `first` row of each row's pattern, or NULL.
column_variation <- function(column, first, owner, rows) {
  if (!is.atomic(column)) {
    return("it is a list")
  }
  differs <- column != column[first] | is.na(column) != is.na(column[first])
  k <- match(TRUE, differs)
  if (is.na(k)) {
    return(NULL)
  }
  k <- c(first[k], k)
  values <- read_labels(column[k])
  if (anyNA(values)) {
    return(sprintf("it is missing in row %s", rows[k][is.na(values)][1]))
  }
  sprintf("%s has %s", quoted(owner[k[1]]), enumerate(show_labels(values)))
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
    names(window) <- plain_text(names(window))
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
  lapply(patterns, with_type_levels, types)
}

with_type_levels <- function(X, types) {
  if (!identical(types_of(X), types)) {
    X$markformat <- if (is.ppp(X)) "vector"
    X$marks <- factor(X$marks, types)
  }
  X
}

check_common_sizes <- function(patterns, study) {
  has <- vapply(patterns, has_sizes, NA)
  if (any(has) && !all(has)) {
    abort("sizes", "Some patterns have sizes, but %s has none.", quoted(study$labels[!has]))
  }
  if (any(has) && any(lengths(study$schemes) > 0)) {
    abort("sizes", "With sizes, mppm() takes patterns and not schemes.")
  }
}

# One radius must mean the same in every pattern. Their coordinate systems may differ.
check_common_unit <- function(patterns, labels) {
  windows <- lapply(patterns, function(X) X$window)
  is_first <- !duplicated(lapply(windows, function(window) list(window$units, crs_of(window))))
  windows <- windows[is_first]
  lengths <- vapply(windows, unit_length, 0, asks_crs = TRUE)
  names <- vapply(windows, unit_text, "")
  known <- which(nzchar(names))
  is_odd <- abs(lengths / lengths[known[1]] - 1) > 1e-4
  odd <- which(ifelse(is.na(is_odd), names != names[known[1]], is_odd) & nzchar(names))
  if (length(odd)) {
    k <- c(known[1], odd[1])
    owners <- sprintf("\"%s\" has \"%s\"", labels[is_first][k], names[k])
    abort(
      "units",
      "The patterns differ in their unit of length: %s, and %s.",
      owners[1],
      owners[2],
      hint = "Use rescale(), or sf::st_transform(), to give them one unit."
    )
  }
}

# Likewise one duration. Dates count from the start of their own period.
check_common_clock <- function(patterns, labels, uses_time = FALSE) {
  clocks <- lapply(patterns, `[[`, "clock")
  units <- vapply(clocks, function(clock) clock$unit %||% NA_character_, "")
  odd <- which(!units %in% units[1])
  if (length(odd)) {
    k <- c(1, odd[1])
    owners <- sprintf("\"%s\" has %s", labels[k], replace_na(units[k], "no times"))
    hint <- "Give each the same `unit` in stpattern()."
    abort("units", "The patterns differ in their unit of time: %s.", enumerate(owners), hint = hint)
  }
  if (uses_time && length(unique(lapply(clocks, `[[`, "origin"))) > 1) {
    inform("time", "`t` counts %s from the start of each pattern's own period.", units[1])
  }
}

# The columns of a study that `names` asks for, with a value for each pattern.
study_variables <- function(study, names) {
  varying <- intersect(setdiff(names, c("x", "y", "marks", "id")), study$varying)
  if (length(varying)) {
    abort(
      "covariate",
      "%s varies within a pattern, so it is not a covariate of the patterns%s.",
      backticked(varying),
      paste(c("", study$variation[[varying[1]]]), collapse = ": "),
      hint = c(
        "If its values have patterns of their own, these are laid over each other.",
        overlay_hint(varying[1], study$by %||% "image"),
        "If it has the points' types, name it in `marks =`, and use `marks` in the formula."
      )
    )
  }
  first <- study$patterns[[1]]
  names <- setdiff(names, c("marks", space_of(first)$axes, first[["size_name"]]))
  plain <- as.list(study$covariates)[intersect(names, names(study$covariates))]
  for (name in names(Filter(anyNA, plain))) {
    lacking <- quoted(study$labels[is.na(plain[[name]])])
    abort("covariate", "`%s` is NA for %s: it is missing, or blank.", name, lacking)
  }
  objects <- study$objects[intersect(names, names(study$objects))]
  c(plain, Map(function(column, name) lapply(column, as_covariate, name), objects, names(objects)))
}
