# Windows, from whatever form they come in. Every one is read by check_window().

# Whether `x` is plainly a region, as opposed to numbers or a table that might be one.
is_region <- function(x) is_geometry(x) || inherits(x, c("owin", "bbox", "SpatExtent"))

# `coords` may name a table's columns. The window must be in the coordinate system of `like`.
check_window <- function(x, arg, coords = NULL, like = NULL) {
  box <- if (!is_geometry(x) && !inherits(x, "SpatRaster")) box_limits(x, arg)
  window <- if (is_geometry(x)) {
    geometry_window(x, arg)
  } else if (inherits(x, "SpatRaster")) {
    as.owin(terra_image(x, arg))
  } else if (!is.null(box)) {
    box_window(box, arg)
  } else if (is_bare(x) && !any(c("xrange", "xl") %in% names(x))) {
    table_window(x, arg, coords)
  } else {
    tryCatch(as.owin(x), error = function(e) abort_argument(x, arg, "a window (class \"owin\")"))
  }
  window <- structure(in_doubles(window), crs = crs_of(x))
  if (is.empty(window) || !is_positive(area(window))) {
    abort("argument", "The window of `%s` has no area.", arg)
  }
  if (!is.null(like)) {
    check_crs(setNames(list(window), arg), like)
  }
  window
}

# Areas overflow in integers.
in_doubles <- function(window) {
  for (field in intersect(c("xrange", "yrange", "xstep", "ystep"), names(window))) {
    window[[field]] <- as.double(window[[field]])
  }
  for (k in seq_along(window$bdry)) {
    window$bdry[[k]][c("x", "y")] <- as_sites(window$bdry[[k]])
  }
  window
}

# c(xmin, xmax, ymin, ymax) from any form of bounding box, or NULL.
box_limits <- function(x, arg) {
  if (inherits(x, "bbox") && isTRUE(sf::st_is_longlat(sf::st_crs(x)))) {
    abort_unprojected(arg, "sf::st_as_sfc() and sf::st_transform()")
  }
  if (inherits(x, c("SpatExtent", "Extent"))) {
    as.double(as.vector(x))
  } else if (is.matrix(x)) {
    if (is.numeric(x) && all(dim(x) == 2)) matrix_limits(x, arg)
  } else if (length(x) == 4) {
    listed_limits(unclass(x))
  }
}

listed_limits <- function(x) {
  found <- match(c("xmin", "xmax", "ymin", "ymax"), gsub("[^a-z]", "", tolower(names2(x))))
  if (!anyNA(found) && all(lengths(x) == 1)) {
    as.double(unlist(x)[found])
  } else if (is.numeric(x)) {
    as.double(x)
  }
}

# Two corners in rows, or the ranges of x and y in rows, as sp has them.
matrix_limits <- function(x, arg) {
  is_axes <- function(names) nrow(best_readings(as.character(names))) == 1
  if (is_axes(colnames(x))) {
    return(NULL)
  }
  readings <- list(corners = as.double(x), ranges = as.double(t(x)))
  if (is_axes(rownames(x)) || identical(colnames(x), c("min", "max"))) {
    axes <- best_readings(as.character(rownames(x)))
    return(as.double(t(x[if (nrow(axes)) c(axes$x, axes$y) else 1:2, ])))
  }
  readings <- unique(Filter(function(box) isTRUE(box[1] < box[2] && box[3] < box[4]), readings))
  if (length(readings) > 1) {
    abort(
      "ambiguous",
      "The rows of `%s` could be two corners, or the ranges of x and y.",
      arg,
      hint = "Use owin(xrange, yrange)."
    )
  }
  c(readings, list(as.double(x)))[[1]]
}

box_window <- function(box, arg) {
  if (!all(is.finite(box)) || box[1] >= box[2] || box[3] >= box[4]) {
    abort(
      "argument",
      "The window of `%s` has no area: x goes from %s to %s, and y from %s to %s.",
      arg,
      box[1],
      box[2],
      box[3],
      box[4],
      hint = "Four numbers are read as c(xmin, xmax, ymin, ymax)."
    )
  }
  owin(box[1:2], box[3:4])
}

# A polygon's corners, in either direction, closed or not. Or, as in spatstat, the centres of
# pixels.
table_window <- function(x, arg, coords) {
  table <- read_table(x, arg, if (all(coords %in% c(names(x), colnames(x)))) coords)
  sites <- table$sites
  if (any(vapply(table$others, is.logical, NA)) && is_pixel_list(sites)) {
    return(as.owin(data.frame(sites, Filter(is.logical, table$others)[1])))
  }
  if (is_pixel_list(sites) && any(vapply(sites, is_monotone, NA))) {
    return(pixel_window(sites, arg))
  }
  corner_window(sites, table$others, arg)
}

corner_window <- function(sites, others, arg) {
  place <- complex(real = sites$x, imaginary = sites$y)
  is_new <- place != c(place[-1], place[1])
  ring <- take_sites(sites, is_new)
  is_box <- all(lengths(lapply(ring, unique)) == 2) && length(ring$x) %in% c(2, 4)
  if (is_box) {
    return(box_window(c(range(ring$x), range(ring$y)), arg))
  }
  if (has_several_rings(place[is_new], others) && !is_pixel_list(sites)) {
    abort(
      "ambiguous",
      "`%s` seems to hold several rings, which could be pieces or holes.",
      arg,
      hint = "Give it as `sf` polygons, or use owin(poly = list(...))."
    )
  }
  simple_polygon(ring) %||% pixel_window(sites, arg)
}

has_several_rings <- function(corners, others) {
  labels_rings <- function(column) {
    runs <- rle(as.character(column))$lengths
    length(runs) > 1 && all(runs >= 3)
  }
  anyDuplicated(corners) > 0 || any(vapply(others, labels_rings, NA))
}

# NULL if the ring crosses itself, or is flat.
simple_polygon <- function(ring) {
  near <- lapply(ring, function(at) at - at[1])
  following <- c(seq_along(ring$x)[-1], 1)
  signed <- sum(near$x * near$y[following] - near$y * near$x[following]) / 2
  # Edges are shortened a little, so that neighbours do not meet at their corner.
  end <- function(share) lapply(near, function(at) at + share * (at[following] - at))
  ends <- unname(c(end(1e-7), end(1 - 1e-7)))
  frame <- if (signed != 0) owin(range(near$x), range(near$y))
  if (signed != 0 && selfcrossing.psp(do.call(psp, c(ends, list(frame, check = FALSE))))$n == 0) {
    rescue.rectangle(owin(poly = if (signed > 0) ring else lapply(ring, rev), check = FALSE))
  }
}

is_monotone <- function(at) !is.unsorted(at) || !is.unsorted(-at)

is_pixel_list <- function(sites) {
  spans <- function(at) {
    step <- grid_step(at)
    if (step > 0) diff(range(at)) / step + 1 else Inf
  }
  counts <- vapply(sites, spans, 0)
  length(sites$x) >= 16 && length(sites$x) >= max(prod(counts) / 20, 2.5 * max(counts))
}

pixel_window <- function(sites, arg) {
  if (!is_pixel_list(sites)) {
    abort(
      "argument",
      "The corners in `%s` enclose no area, or the edges between them cross.",
      arg,
      hint = "List the corners in order around the polygon, or use convexhull.xy()."
    )
  }
  inform("window", "Taking the rows of `%s` as the centres of pixels.", arg)
  as.owin(data.frame(sites))
}
