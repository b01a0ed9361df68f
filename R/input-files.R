# A study whose patterns stay in their files. Workers read them when they are needed. In place of
# each, the study has an *outline*, which has the pattern's class but no points:
#
# n, clock  as in the pattern
# window    its frame
# marks     no values, but the study's types as levels
# area      that of its window
# counts    the points of each type that the file has, by name
# firsts    the first point of each type
# steps     of the grid to which its coordinates were rounded, if any
# source    how to read it: see read_file()
# digest    of what was read, to notice a change

# A method that needs all the patterns at once reads them, if they have no more points than this.
most_gathered_points <- 5e6

is_outline <- function(X) inherits(X, "houtline")

is_filed <- function(study) is_outline(study$patterns[[1]])

# As hyperframe_study(), from the `arguments` of mppm().
file_study <- function(arguments, cleaning) {
  data <- arguments$data
  if (!is.function(arguments$read)) {
    abort_argument(arguments$read, "read", "a function of a file's name, such as read.csv")
  }
  if (!is.data.frame(data) && !is.hyperframe(data)) {
    abort_argument(data, "data", "a table with a row for each file, since `read` is given")
  }
  if (!is.null(arguments$by)) {
    abort("argument", "`by` does not apply with `read`, since each file is one pattern.")
  }
  study <- row_study(data)
  name <- file_column(study$covariates, left_side(arguments$formula))
  given <- as.character(study$covariates[[name]])
  files <- check_files(given, name)
  labels <- file_labels(data, given)
  study$covariates[[name]] <- NULL
  outlines <- survey_files(file_sources(files, labels, arguments, cleaning))
  rule <- Find(length, lapply(outlines, function(X) X$source$rule))
  c(study, list(name = name, labels = labels, patterns = outlines, rule = rule))
}

file_column <- function(columns, response) {
  has_files <- function(column) is_text(column) && any(file.exists(as.character(column)))
  candidates <- names(Filter(has_files, columns))
  name <- if (is.null(response)) candidates else deparse1(response)
  if (length(name) != 1 || !is_text(columns[[name]])) {
    abort(
      "argument",
      "The left side of the formula must name the column of `data` that has the files' names.",
      hint = c(
        paste0("Its columns are ", backticked(names(columns)), "."),
        if (length(candidates)) paste0("Use ", backticked(candidates, "or"), ".")
      )
    )
  }
  name
}

# Their full paths, since a worker or a later session may be in another directory.
check_files <- function(given, column) {
  if (any(is_blank(given))) {
    abort("file", "`%s` names no file in row %s.", column, enumerate(which(is_blank(given))))
  }
  faults <- list("does not exist" = !file.exists(given), "cannot be read" = file.access(given, 4))
  for (fault in names(Filter(function(is_bad) any(is_bad != 0), faults))) {
    bad <- given[faults[[fault]] != 0]
    abort(
      "file",
      "The file %s %s%s.",
      quoted(bad[1]),
      fault,
      if (length(bad) > 1) paste(", and likewise", quoted(bad[-1], most = 5)) else "",
      hint = if (!grepl("^([/~\\\\]|.:)", bad[1])) paste0("The directory is ", getwd(), ".")
    )
  }
  files <- normalizePath(given)
  twice <- which(files == files[anyDuplicated(files)])
  if (length(twice)) {
    abort("file", "`data` has the file %s in rows %s.", quoted(given[twice[1]]), enumerate(twice))
  }
  files
}

# The rows' names, or else the shortest names that tell the files apart.
file_labels <- function(data, given) {
  is_named <- !all(grepl("^[0-9]+$", row.names(data)))
  if (is_named) row.names(data) else if (anyDuplicated(basename(given))) given else basename(given)
}

# For each, the `file`, any `window` of its own, and `how` all are read. That is an environment, so
# that it is saved or sent to a worker only once.
file_sources <- function(files, labels, arguments, cleaning) {
  how <- list2env(arguments[c("read", "marks", "coords", "window")], parent = emptyenv())
  how$cleaning <- cleaning
  how$default_window <- default_window(arguments)
  windows <- list(NULL)
  if (is.character(how$window)) {
    how$window <- check_window_rule(how$window)
  } else if (is_window_list(how$window)) {
    windows <- study_windows(how$window, setNames(as.list(labels), labels))
    how$window <- NULL
  }
  unname(Map(function(file, window) list(file = file, window = window, how = how), files, windows))
}

# Reads each file once. A worker stops at its first bad one.
survey_files <- function(sources) {
  sizes <- file.size(vapply(sources, `[[`, "", "file")) / 20
  found <- map_in_shares(sources, survey_share, sizes, "Reading")
  errors <- Filter(function(x) inherits(x, "error"), found)
  if (length(errors)) {
    others <- vapply(errors[-1], `[[`, "", "file")
    more <- if (length(others)) paste0("Others fail too, such as ", quoted(others, most = 5), ".")
    abort("file", "%s", errors[[1]]$message, hint = more)
  }
  repeat_conditions(do.call(c, lapply(found, `[[`, "said")))
  warn_about_columns(found, sources)
  finish <- function(own, source) {
    own$outline$source <- c(source, list(rule = own$rule, is_known = TRUE))
    own$outline
  }
  Map(finish, found, sources)
}

survey_share <- function(sources) {
  found <- list()
  for (source in sources) {
    own <- tryCatch(survey_file(source), hybridppm_error_file = function(e) {
      structure(list(message = e$message, file = source$file), class = "error")
    })
    found <- c(found, list(own))
    if (inherits(own, "error")) {
      break
    }
  }
  found
}

# Its `outline`, and the warnings and messages that were `said`.
survey_file <- function(source) {
  said <- list()
  note <- function(condition) {
    own <- list(class = class(condition), text = conditionMessage(condition), file = source$file)
    said[[length(said) + 1]] <<- own
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  found <- withCallingHandlers(read_file(source), warning = note, message = note)
  X <- found$pattern
  outline <- list(
    n = X$n,
    window = structure(Frame(X$window), crs = crs_of(X$window)),
    marks = X$marks[0],
    clock = X[["clock"]],
    area = area(X$window),
    counts = setNames(type_counts(X), types_of(X)),
    firsts = first_sites(X),
    steps = harmful_rounding(X),
    digest = pattern_digest(X)
  )
  class(outline) <- c("houtline", class(X))
  list(outline = outline, said = said, rule = found$rule, axes = found$axes)
}

# Each file's coordinates are found by their names, so two files may disagree about their unit.
warn_about_columns <- function(found, sources) {
  axes <- vapply(found, function(own) backticked(own$axes %||% ""), "")
  firsts <- which(!duplicated(tolower(axes)) & lengths(lapply(found, `[[`, "axes")) > 0)
  if (length(firsts) > 1) {
    files <- basename(vapply(sources[firsts], `[[`, "", "file"))
    warn(
      "columns",
      "The files differ in the names of their coordinates: %s.",
      paste(utils::head(sprintf("\"%s\" has %s", files, axes[firsts]), 3), collapse = "; "),
      hint = "Check that they have one unit of length, and have `read` give them the same names."
    )
  }
}

# One of each kind, however many files gave it. Those of `read` itself have no kind, so their words
# tell them apart.
repeat_conditions <- function(said) {
  kind_of <- function(own) {
    text <- gsub(own$file, "", own$text, fixed = TRUE)
    is_ours <- startsWith(own$class[1], "hybridppm")
    paste(own$class[1], if (!is_ours) gsub("[0-9,]+", "", text))
  }
  kinds <- vapply(said, kind_of, "")
  for (same in split(said, factor(kinds, unique(kinds)))) {
    files <- basename(unique(vapply(same, `[[`, "", "file")))
    where <- paste("Reading", quoted(files[1]))
    if (length(files) > 1) {
      where <- paste0(where, ", and likewise ", quoted(files[-1], most = 3))
    }
    class <- same[[1]]$class
    kind <- if (startsWith(class[1], "hybridppm")) sub("^[^_]+_[^_]+_", "", class[1]) else "file"
    (if ("warning" %in% class) warn else inform)(kind, "%s: %s", where, trimws(same[[1]]$text))
  }
}

# The cleaned `pattern`; and from a table its `axes`, and any `rule` that gave its window. Once the
# `source` `is_known`, the checks that only warn are left out.
read_file <- function(source) {
  fail <- function(e) {
    abort("file", "The file %s could not be used: %s", quoted(source$file), conditionMessage(e))
  }
  own <- Filter(Negate(is.null), source)
  source <- replace(as.list(source$how), names(own), own)
  cleaning <- source$cleaning
  if (isTRUE(source$is_known) && cleaning$duplicates == "warn") {
    cleaning$duplicates <- "keep"
  }
  name <- basename(source$file)
  tryCatch(error = fail, {
    if (!file.exists(source$file)) {
      abort("file", "it does not exist, or this process cannot see its directory.")
    }
    given <- tryCatch(source$read(source$file), error = function(e) {
      abort("file", "`read` stopped with \"%s\".", conditionMessage(e))
    })
    found <- (if (is_bare(given)) table_pattern else ready_pattern)(given, source, name)
    X <- checked_pattern(found$pattern, NULL, name)
    replace(found, "pattern", clean_patterns(list(X), cleaning, name, is_bare(given)))
  })
}

table_pattern <- function(given, source, name) {
  table <- with_table_types(read_table(given, name, source$coords), source$marks, name)
  if (!isTRUE(source$is_known)) {
    warn_about_overlays(table, name, taken = table$type_column)
  }
  part <- setNames(list(table[c("sites", "rows", "crs")]), name)
  windows <- study_windows(source$rule %||% source$window %||% source$default_window, part)
  X <- place_tables(unname(part), windows, name, source$coords, source$cleaning$outside)[[1]]
  list(pattern = X, rule = attr(windows, "rule"), axes = table$axes)
}

ready_pattern <- function(given, source, name) {
  if (!inherits(given, c("ppp", "stpattern"))) {
    abort("argument", "`read` gave %s, and not a pattern or a table.", describe_value(given))
  }
  if (length(c(source$window, source$coords))) {
    abort("argument", "`window` and `coords` apply to tables, but `read` gave a pattern.")
  }
  list(pattern = with_type_column(given, source$marks, name))
}

pattern_digest <- function(X) {
  types <- as.integer(charToRaw(paste(as_utf8(c("", types_of(X))), collapse = "\n")))
  parts <- list(lapply(site_columns(X), unclass), core_window(X$window), X$clock$period, types)
  call_core(core_digest, list(numbers = as.double(unlist(parts, use.names = FALSE))))$digest
}

# The pattern itself, if `X` is an outline.
with_points <- function(X) {
  if (!is_outline(X)) {
    return(X)
  }
  own <- suppressMessages(suppressWarnings(read_file(X$source)))$pattern
  if (pattern_digest(own) != X$digest) {
    abort(
      "file",
      "The file %s has changed since it was first read, or `read` gives other points each time.",
      quoted(X$source$file),
      hint = "To fit the files as they are now, call mppm() again."
    )
  }
  with_type_levels(own, types_of(X))
}

# All the `patterns` with their points, in this process. `what` needs them.
gather_patterns <- function(patterns, what) {
  if (!is_outline(patterns[[1]])) {
    return(patterns)
  }
  points <- sum(vapply(patterns, npoints, 0))
  if (points > most_gathered_points) {
    abort(
      "unsupported",
      "%s needs all the patterns in memory at once, and their files have %s.",
      what,
      counted(points, "point"),
      hint = "Fit fewer files, or work on one at a time: see subfits(fit, which = )."
    )
  }
  map_patterns(patterns, identity)
}

# lapply(), for a function of this package. Workers read those that are in files.
map_patterns <- function(patterns, f, ...) {
  if (length(patterns) == 0 || !is_outline(patterns[[1]])) {
    return(lapply(patterns, f, ...))
  }
  map_in_shares(patterns, pattern_worker(f, list(...)), vapply(patterns, npoints, 0), "Reading")
}

pattern_worker <- function(f, more) {
  force(list(f, more))
  function(patterns) lapply(patterns, function(X) do.call(f, c(list(with_points(X)), more)))
}

# From the `result` for the largest of the patterns of these `sizes`, which are in files.
check_room_for <- function(result, sizes, method) {
  each <- as.double(utils::object.size(result))
  bytes <- each * sum(sizes) / max(sizes)
  if (bytes > memory_limit()) {
    abort(
      "unsupported",
      "With `method = \"%s\"`, this process would have to hold %s GB of the files' rows.",
      method,
      format(bytes / 1e9, digits = 2),
      hint = c(
        "With types, `method = \"conditional\"` needs only sums. Otherwise fit fewer files,",
        "or raise options(hybridppm.max_memory = )."
      )
    )
  }
}

refuse_files <- function(study, what, why) {
  if (is_filed(study)) {
    hint <- "Read the files yourself, and give mppm() a hyperframe or one table."
    abort("unsupported", "%s does not apply with `read`, since %s.", what, why, hint = hint)
  }
}

# These take a pattern or an outline.

type_counts <- function(X) {
  if (is_outline(X)) {
    replace_na(unname(X$counts[match(types_of(X), names(X$counts))]), 0L)
  } else if (is.factor(X[["marks"]])) {
    tabulate(X$marks, nlevels(X$marks))
  } else {
    integer()
  }
}

first_sites <- function(X) {
  if (!is_outline(X)) {
    take_sites(X, !duplicated(X$marks %||% logical(X$n)))
  } else if (is.null(types_of(X))) {
    X$firsts
  } else {
    with_types(X$firsts, match(X$firsts$marks, types_of(X)), types_of(X))
  }
}

window_area <- function(X) if (is_outline(X)) X$area else area(X$window)

# A grid that leaves no two points in one column is too fine to matter.
harmful_rounding <- function(X) {
  if (is_outline(X)) X$steps else if (anyDuplicated(utils::head(X$x, 2e4))) rounding_of(X)
}
