# From tables of points, as read_table() gives them, to patterns in their windows.

# One pattern. Without a window, it has the points' rectangle.
as_planar <- function(table, window, arg, coords = NULL, outside = NULL) {
  sites <- table$sites
  if (is.null(window) && length(sites$x) == 0) {
    abort("empty", "`%s` has no points, so it needs a `window`.", arg)
  }
  if (is.character(window)) {
    window <- estimate_windows(setNames(list(sites), arg), window)[[1]]
  }
  window <- window %||% c(range(sites$x), range(sites$y))
  place_tables(list(table), list(window), arg, coords, outside)[[1]]
}

# A pattern for each of `tables`, which have names if they are several. `outside` is the user's
# argument, if the function has one.
place_tables <- function(tables, windows, arg, coords = NULL, outside = NULL) {
  settle <- function(table, window) {
    window <- check_window(window, "window", coords)
    check_crs(setNames(list(structure(list(), crs = table$crs)), arg), window)
    structure(window, crs = crs_of(window) %||% table$crs)
  }
  windows <- Map(settle, tables, windows)
  is_in <- Map(function(table, window) is_in_window(table$sites, window), tables, windows)
  if (!all(vapply(is_in, all, NA))) {
    report_outside(tables, windows, is_in, arg, outside)
  }
  place <- function(table, window, is_in) {
    X <- as_pattern(take_sites(table$sites, is_in), window)
    with_sizes(X, X[["size"]], table[["size_name"]])
  }
  unname(Map(place, tables, windows, is_in))
}

# inside.owin(), whose allowance for rounding would be a good part of a very small window.
is_in_window <- function(sites, window) {
  is_in <- is_in_frame(sites, window)
  if (is.rectangle(window)) is_in else is_in & inside.owin(sites$x, sites$y, window)
}

# That of a window or an image.
is_in_frame <- function(sites, x) {
  slack <- sqrt(.Machine$double.eps) * min(1, diff(x$xrange), diff(x$yrange))
  is_within <- function(at, range) at >= range[1] - slack & at <= range[2] + slack
  # The extremes usually settle it, with no long vectors to make.
  are_in <- function(f) is_within(f(sites$x), x$xrange) & is_within(f(sites$y), x$yrange)
  is_all <- length(sites$x) > 1e3 && isTRUE(are_in(min) && are_in(max))
  if (is_all) rep(TRUE, length(sites$x)) else are_in(identity)
}

report_outside <- function(tables, windows, is_in, arg, outside) {
  rows <- sort(unlist(Map(function(table, is_in) table$rows[!is_in], tables, is_in)))
  farthest <- function(table, window, is_in) {
    sites <- take_sites(table$sites, !is_in)
    if (all(is_in)) 0 else max(suppressWarnings(distfun(as.polygonal(window))(sites$x, sites$y)))
  }
  distances <- unlist(Map(farthest, tables, windows, is_in))
  worst <- which.max(distances)
  how_far <- sprintf(
    "by %s%s%s, where the window is %s",
    if (length(rows) > 1) "up to " else "",
    format(distances[[worst]], digits = 3),
    if (is.null(names(tables))) "" else paste(" in pattern", quoted(names(tables)[worst])),
    format_extent(windows[[worst]])
  )
  if (identical(outside, "drop")) {
    dropped <- counted(length(rows), "point")
    return(inform("outside", "Dropped %s of `%s` outside the window, %s.", dropped, arg, how_far))
  }
  is_swapped <- function(table, window) all(inside.owin(table$sites$y, table$sites$x, window))
  abort(
    "argument",
    "`%s` is outside the window in row %s, %s.",
    arg,
    enumerate(rows),
    how_far,
    hint = if (all(unlist(Map(is_swapped, tables, windows)))) {
      "With x and y exchanged, all are inside: set `coords`."
    } else if (!is.null(outside)) {
      "Use `outside = \"drop\"` to leave such points out, or give a larger `window`."
    }
  )
}

format_extent <- function(window) {
  paste(vapply(sidelengths(Frame(window)), format, "", digits = 4), collapse = " by ")
}

# Points that lie above each other, or in other images, become neighbours in one plane. `owner` is
# each row's pattern, `by` names the columns that say so, and `taken` those with another use.
warn_about_overlays <- function(table, arg, owner = 1, by = NULL, taken = NULL) {
  owner <- rep_len(as.integer(owner), length(table$rows))
  varies <- function(column) any(column != column[match(owner, owner)], na.rm = TRUE)
  height <- setdiff(table$height, taken)
  if (length(height) && varies(table$others[[height]])) {
    warn(
      "flattened",
      "`%s` has the heights `%s`, which are ignored: the points were flattened onto the plane.",
      arg,
      height,
      hint = "Take a thin slice of them, or drop that column if the map is what you want."
    )
  }
  names <- setdiff(names(table$others), c(taken, by))
  is_unit <- vapply(name_words(plain_text(names)), is_unit_name, NA)
  for (name in names[is_unit]) {
    column <- table$others[[name]]
    if (is.atomic(column) && varies(column) && is_overlaid(table$sites, owner, column)) {
      return(warn(
        "overlaid",
        "`%s` varies within a pattern, so the points of its values are laid over each other.",
        name,
        hint = paste0(overlay_hint(name, by), " If that is meant, drop the column.")
      ))
    }
  }
}

overlay_hint <- function(name, by) {
  columns <- deparse1(c(name, by))
  paste0("To keep them apart, use ", if (is.null(by)) "mppm() with ", "`by = ", columns, "`.")
}

# Names of what has a pattern, or several, of its own.
unit_words <- c(
  c("subject", "patient", "donor", "case", "participant", "individual", "mouse", "rat", "animal"),
  c("sample", "specimen", "biopsy", "slide", "section", "slice", "core", "image", "img", "roi"),
  c("fov", "field", "well", "plate", "replicate", "plot", "site", "census")
)

is_unit_name <- function(words) {
  words <- sub("id$", "", setdiff(words, c("id", "no", "nr", "num", "number", "name", "code")))
  length(words) == 1 && words %in% unit_words
}

# Whether the values of `column` cover the same ground within a pattern, as quadrats would not.
is_overlaid <- function(sites, owner, column) {
  areas <- function(rows) {
    vapply(rows, function(k) diff(range(sites$x[k])) * diff(range(sites$y[k])), 0)
  }
  parts <- split(seq_along(owner), paste(owner, match(column, column)))
  if (length(parts) > length(owner) / 5) {
    return(FALSE)
  }
  covered <- rowsum(areas(parts), owner[vapply(parts, `[`, 0L, 1)])
  any(covered > 1.3 * areas(split(seq_along(owner), owner)))
}
