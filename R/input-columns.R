# Which columns of a table are its coordinates. Each pair of names that could be x and y is a
# reading, with a rank; the best is taken, and a tie is refused.

compass_words <- list(
  c("east", "easting", "eastings", "este", "est", "ost", "rechtswert"),
  c("north", "northing", "northings", "norte", "nord", "hochwert")
)
degree_words <- list(c("lon", "long", "lng", "longitude"), c("lat", "latitude"))
# What may stand beside x or y in the name of a coordinate.
place_words <- c(
  c("coord", "coords", "coordinate", "coordinates", "pos", "position", "loc", "location", "point"),
  c("centroid", "center", "centre", "cell", "map", "grid", "utm", "proj", "plot", "local"),
  c("global", "g", "m", "km", "cm", "mm", "um", "ft", "px", "metres", "meters", "feet", "microns")
)
reading_ranks <- setNames(
  1:7,
  c("plain", "bare", "placed", "degrees", "initials", "paired", "loose")
)

# Without a byte-order mark, in any of the forms in which read.csv() leaves one.
plain_names <- function(table) {
  marks <- "^(\xef\xbb\xbf|\xc3\xaf(\\.\\.|\xc2\xbb\xc2\xbf)|\xef\\.\\.|X\\.U\\.FEFF\\.|X\\.\\.\\.)"
  trimws(plain_text(sub(marks, "", names(table), useBytes = TRUE)))
}

name_words <- function(names) {
  spaced <- gsub("([a-z])([A-Z])|([A-Z])([A-Z][a-z])", "\\1\\3 \\2\\4", names, useBytes = TRUE)
  spaced <- gsub("([0-9]+)", " \\1 ", gsub("[^A-Za-z0-9]+", " ", spaced, useBytes = TRUE))
  strsplit(trimws(tolower(spaced)), " +")
}

# The columns of row numbers or row names that write.csv() adds.
counter_columns <- function(table) {
  names <- plain_names(table)
  is_x <- grepl("^X(\\.[0-9]+)?$", names)
  is_unnamed <- names %in% c("", "...1", "V1", "Unnamed..0", "Unnamed: 0") &
    !any(names[-1] %in% c("", "...2", "V2"))
  counts <- function(column) {
    column <- column[!is.na(column)]
    !anyDuplicated(column) && (!is.numeric(column) || all(column %% 1 == 0))
  }
  is_counter <- is_x | is_unnamed
  is_counter[is_counter] <- vapply(table[is_counter], counts, NA)
  is_counter <- cumsum(!is_counter) == 0 & length(table) > 2
  # One of them is the partner of a column `Y`.
  if ("Y" %in% names && any(is_x) && all(is_counter[is_x])) {
    is_counter[max(which(is_x))] <- FALSE
  }
  is_counter
}

# The ways in which a name could be axis `k`: what is left of it, and by which kind of word.
axis_stems <- function(words, k) {
  without <- function(found, kind) {
    stem <- function(i) paste(words[-i], collapse = " ")
    setNames(vapply(which(found), stem, ""), rep(kind, sum(found)))
  }
  letter <- c("x", "y")[k]
  glued <- function(pattern) if (length(words) == 1) sub(pattern, "", words)[grepl(pattern, words)]
  c(
    without(words == letter, "word"),
    without(words %in% compass_words[[k]], "word"),
    without(words %in% degree_words[[k]], "degrees"),
    without(words == c("e", "n")[k] | words %in% list(c("col", "column"), "row")[[k]], "initials"),
    glued = glued(paste0("^", letter, "\\B")),
    glued = glued(paste0("\\B", letter, "$")),
    initials = glued(paste0("^utm", c("e", "n")[k], "$"))
  )
}

# NA if two columns make no reading. `stems` are from axis_stems().
rank_reading <- function(names, stems) {
  kinds <- intersect(names(stems[[1]]), names(stems[[2]]))
  keys <- lapply(stems, function(stem) paste(names(stem), stem))
  shared <- stems[[1]][keys[[1]] %in% keys[[2]]]
  is_placed <- function(stem) all(grepl("^[0-9]+$", stem) | stem %in% place_words)
  is_placed <- vapply(strsplit(shared, " "), is_placed, NA)
  is_word <- names(shared) %in% c("word", "glued")
  holds <- c(
    plain = identical(names, c("x", "y")),
    bare = identical(tolower(names), c("x", "y")),
    placed = any(is_placed & is_word),
    degrees = "degrees" %in% kinds,
    initials = any(is_placed & !is_word),
    paired = any(is_word),
    loose = "word" %in% kinds
  )
  c(reading_ranks[holds], NA)[1]
}

# The best readings, with the columns `x` and `y` and their `rank`.
best_readings <- function(names) {
  stems <- lapply(1:2, function(k) lapply(name_words(names), axis_stems, k))
  pairs <- expand.grid(x = which(lengths(stems[[1]]) > 0), y = which(lengths(stems[[2]]) > 0))
  pairs <- pairs[pairs$x != pairs$y, ]
  rank <- function(i, j) rank_reading(names[c(i, j)], list(stems[[1]][[i]], stems[[2]][[j]]))
  pairs$rank <- as.double(Map(rank, pairs$x, pairs$y))
  pairs[pairs$rank %in% min(Inf, pairs$rank, na.rm = TRUE), ]
}

# HALO gives each cell's bounding box. A table with nothing better gets its centres as `x` and `y`.
with_box_centres <- function(table, arg) {
  names <- plain_names(table)
  keys <- sub("(um|m|mm|px|microns|pixels)$", "", tolower(gsub("[^A-Za-z]", "", names)))
  sides <- match(c("xmin", "xmax", "ymin", "ymax"), keys)
  if (anyNA(sides) || any(best_readings(names[-sides])$rank <= reading_ranks[["initials"]])) {
    return(table)
  }
  inform(
    "columns",
    "In `%s`, taking the centres of the boxes in %s.",
    arg,
    backticked(names[sides])
  )
  limits <- Map(coordinate_values, table[sides], names[sides], arg)
  centres <- list(x = (limits[[1]] + limits[[2]]) / 2, y = (limits[[3]] + limits[[4]]) / 2)
  plain_table(c(table, centres), arg)
}

# The positions of x and y among the columns that are not `ignored`.
choose_axes <- function(table, ignored, arg, width) {
  all_names <- plain_names(table)
  kept <- which(!ignored | all_names %in% c("x", "y"))
  names <- all_names[kept]
  check_header(table, names, arg)
  readings <- best_readings(names)
  values <- function(i, j) lapply(unname(table[kept[c(i, j)]]), as.vector)
  readings <- readings[!duplicated(Map(values, readings$x, readings$y)), ]
  check_readings(readings, names, vapply(table[kept], is.numeric, NA), arg)
  axes <- if (nrow(readings)) c(readings$x, readings$y) else axes_by_position(names, arg, width)
  has_rival <- sum(grepl("^x(\\.[0-9]+)?$", tolower(all_names))) > 1
  if (!identical(names[axes], c("x", "y")) && (has_rival || !isTRUE(readings$rank[1] == 2))) {
    labels <- ifelse(nzchar(names), paste0("`", names, "`"), paste("column", kept))[axes]
    inform("columns", "In `%s`, taking %s as x and %s as y.", arg, labels[1], labels[2])
  }
  kept[axes]
}

check_readings <- function(readings, names, is_numeric, arg) {
  if (isTRUE(readings$rank[1] == reading_ranks[["degrees"]])) {
    abort_unprojected(arg, "sf::st_as_sf() and sf::st_transform()")
  }
  pairs <- paste0("`", names[readings$x], "` and `", names[readings$y], "`")
  # merge() gives such names to any two columns that clash.
  is_merged <- nrow(readings) == 1 &&
    readings$rank >= reading_ranks[["paired"]] &&
    grepl("[._]x$", names[readings$x]) &&
    sum((is_numeric & !is_known_name(names))[-c(readings$x, readings$y)]) > 1
  if (nrow(readings) > 1 || is_merged) {
    abort(
      "ambiguous",
      "The coordinates of `%s` could be %s.",
      arg,
      paste(c(utils::head(pairs, 6), if (is_merged) "two other columns"), collapse = ", or "),
      hint = coords_hint(names[c(readings$x[1], readings$y[1])])
    )
  }
}

# Names of columns that are plainly no coordinates.
is_known_name <- function(names) {
  vapply(name_words(names), function(words) any(words %in% c("id", time_words)), NA)
}

coords_hint <- function(names) {
  sprintf("Name them, as in `coords = c(\"%s\", \"%s\")`.", names[1], names[2])
}

# For a table of just `width` columns. One name may still tell which is which.
axes_by_position <- function(names, arg, width) {
  open <- which(!is_known_name(names))
  if (length(open) != 2 && (length(names) != width || length(open) < width)) {
    abort(
      "argument",
      "`%s` has no columns `x` and `y`, only %s.",
      arg,
      backticked(names),
      hint = if (length(names) > 1) {
        coords_hint(names[c(open, seq_along(names))])
      } else {
        c(
          "If the file has semicolons, read it with `sep = \";\"`, or read.csv2() for",
          "decimal commas. If it has tabs, use read.delim(), and if a title, `skip = 1`."
        )
      }
    )
  }
  words <- name_words(names[open[1:2]])
  says <- function(column, k) any(names(axis_stems(words[[column]], k)) != "glued")
  is_numbered <- all(grepl("^X[0-9]$", names[open[1:2]]))
  if (!is_numbered && (says(1, 2) || says(2, 1))) open[2:1] else open[1:2]
}

# A file that was read with its title, or its first point, for a header.
check_header <- function(table, names, arg) {
  is_header <- function(row) {
    cells <- plain_text(vapply(table, function(v) as.character(v[row]), ""))
    nrow(best_readings(replace_na(cells, ""))) > 0
  }
  row <- if (sum(vapply(table, is_text, NA)) > 1 && !any(vapply(table, is.numeric, NA))) {
    Find(is_header, seq_len(min(10, nrow(table))))
  }
  if (!is.null(row)) {
    abort(
      "header",
      "The names of the columns of `%s` seem to be in its row %s, below a title.",
      arg,
      row,
      hint = sprintf("Read the file again with `skip = %s`, or more if it has blank lines.", row)
    )
  }
  is_number <- grepl("^X?[-.]?[0-9]+([.,][0-9]+)*$", names)
  digits <- sub("^X", "", names)
  is_count <- digits == seq_along(names) | digits == seq_along(names) - 1
  if (length(names) > 1 && all(is_number[1:2]) && !all(is_count[1:2])) {
    abort(
      "header",
      "The names of the columns of `%s` are numbers, so its first point was taken as a header.",
      arg,
      hint = "Read the file again with `header = FALSE`."
    )
  }
}

# The name of a numeric column that is to z as those at `axes` are to x and y, or NULL.
height_column <- function(table, axes) {
  words <- name_words(plain_names(table))
  stems <- unique(unlist(lapply(words[axes[1]], axis_stems, 1)))
  is_height <- function(words) {
    as_x <- sub("^z|z$", "x", words)
    identical(words, "z") || (!identical(as_x, words) && any(axis_stems(as_x, 1) %in% stems))
  }
  found <- which(vapply(words, is_height, NA) & vapply(table, is.numeric, NA))
  if (length(found)) names(table)[found[1]]
}
