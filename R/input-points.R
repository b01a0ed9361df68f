# Points and patterns, from whatever form they come in. Every table is read by read_table().

# Whether these are points that come without a window.
is_bare <- function(points) {
  is_table <- is.data.frame(points) || is.matrix(points) || is_column_list(points)
  is_table || is_geometry(points) || is_experiment(points)
}

is_column_list <- function(x) {
  is_column <- function(column) is.atomic(column) && is.null(dim(column))
  is.list(x) && !is.object(x) && length(x) > 1 && all(vapply(x, is_column, NA))
}

# Coordinates from a pattern, or from bare points. Each row has a result, so only the empty rows at
# the end of a table are dropped.
check_sites <- function(sites, arg, coords = NULL) {
  if (is_bare(sites)) {
    return(read_table(sites, arg, coords, keeps_order = TRUE)$sites)
  }
  check_no_coords(coords, arg)
  xy <- if (is.list(sites)) site_columns(sites)
  if (!is.numeric(xy[[1]]) || !is.numeric(xy[[2]]) || length(xy[[1]]) != length(xy[[2]])) {
    abort_argument(sites, arg, "a point pattern, or a data frame with numeric columns `x` and `y`")
  }
  check_finite_sites(as_sites(xy[intersect(space_of(sites)$axes, names(xy))]), arg)
}

check_no_coords <- function(coords, arg) {
  if (!is.null(coords)) {
    abort("argument", "`coords` names the columns of a table, but `%s` is not one.", arg)
  }
}

check_finite_sites <- function(sites, arg, rows = seq_along(sites$x)) {
  is_sound <- is.finite(sum(sites$x, sites$y, 0))
  bad <- if (!is_sound) rows[!is.finite(sites$x) | !is.finite(sites$y)]
  if (length(bad)) {
    abort("argument", "`%s` has NA or infinite coordinates, at point %s.", arg, enumerate(bad))
  }
  sites
}

# The `sites` of bare points, their `others` columns, their `rows` in the table and their `crs`; and
# the name of a column that seems to be their `height`. A table of `width` columns may have no
# telling names.
read_table <- function(points, arg, coords = NULL, width = 2, keeps_order = FALSE) {
  table <- bare_table(points, arg, coords)
  counters <- counter_columns(table)
  is_empty <- Reduce(`&`, lapply(table[!counters], is_blank), !logical(nrow(table)))
  rows <- which(if (keeps_order) rev(cumsum(rev(!is_empty))) > 0 else !is_empty)
  if (length(rows) < nrow(table) && length(rows) > 0) {
    inform("rows", "Dropped %s of `%s`.", counted(nrow(table) - length(rows), "empty row"), arg)
    table <- table[rows, , drop = FALSE]
  }
  if (is.null(coords)) {
    table <- with_box_centres(table, arg)
    counters <- c(counters, FALSE, FALSE)[seq_along(table)]
  }
  is_void <- vapply(table, function(column) length(column) > 0 && all(is_blank(column)), NA)
  axes <- if (is.null(coords)) {
    choose_axes(table, counters | is_void, arg, width)
  } else {
    named_columns(coords, table, "coords", arg, 2)
  }
  columns <- Map(coordinate_values, table[axes], plain_names(table)[axes], arg)
  list(
    sites = check_finite_sites(setNames(columns, c("x", "y")), arg, rows),
    others = table[setdiff(which(!is_void), axes)],
    is_counter = counters[setdiff(which(!is_void), axes)],
    axes = plain_names(table)[axes],
    rows = rows,
    height = if (is.null(coords)) height_column(table, axes),
    crs = crs_of(points)
  )
}

bare_table <- function(points, arg, coords) {
  if (is_geometry(points)) {
    check_no_coords(coords, arg)
    return(geometry_table(points, arg))
  }
  if (is_experiment(points)) experiment_table(points, arg, coords) else plain_table(points, arg)
}

# A data frame of no other class, with names that are "" where there were none.
plain_table <- function(points, arg) {
  columns <- if (is.matrix(points)) {
    setNames(lapply(seq_len(ncol(points)), function(k) points[, k]), colnames(points))
  } else {
    as.list(points)
  }
  columns <- Filter(function(column) is.null(dim(column)) || NCOL(column) == 1, columns)
  if (length(unique(lengths(columns))) > 1) {
    abort("argument", "The columns of `%s` differ in length.", arg)
  }
  size <- max(0, lengths(columns))
  structure(columns, names = names2(columns), row.names = seq_len(size), class = "data.frame")
}

is_text <- function(column) is.character(column) || is.factor(column)

# The positions of `count` columns that the user gave, by name or by number.
named_columns <- function(given, table, arg, table_arg, count) {
  found <- if (is.numeric(given)) {
    match(given, seq_along(table))
  } else if (is.character(given)) {
    key <- function(names) tolower(gsub("[^A-Za-z0-9]+", "", plain_text(names)))
    keys <- key(plain_names(table))
    loosely <- match(key(given), replace(keys, keys %in% keys[duplicated(keys)], NA))
    ifelse(given %in% names(table), match(given, names(table)), loosely)
  }
  is_repeated <- is.character(given) && any(given %in% names(table)[duplicated(names(table))])
  if (length(found) != count || anyNA(found) || anyDuplicated(found) || is_repeated) {
    abort_argument(
      given,
      arg,
      paste0("the name or number of ", counted(count, "column"), " of `", table_arg, "`"),
      c(
        paste0("Its columns are ", backticked(plain_names(table), most = 30), "."),
        "One that is empty does not count."
      )
    )
  }
  if (setequal(names(given), c("x", "y"))) found[order(names(given))] else found
}

# Coordinates that were read as text, as with decimal commas, are a common mistake.
coordinate_values <- function(column, name, arg) {
  if (is_text(column)) {
    text <- plain_text(column[!is_blank(column)])
    example <- c(text[is.na(suppressWarnings(as.numeric(text)))], text)[1]
    abort(
      "argument",
      "The coordinate `%s` of `%s` is text, such as %s, and not numbers.",
      name,
      arg,
      quoted(example),
      hint = if (grepl(",", example)) {
        "If the file has decimal commas, read it with read.csv2() or `dec = \",\"`."
      } else {
        "Mend such cells, read the file with the right `dec`, or use as.numeric(as.character())."
      }
    )
  }
  if (!is.numeric(column) && !all(is.na(column))) {
    abort_argument(column, paste0(arg, "$", name), "numeric coordinates")
  }
  as.double(column)
}
