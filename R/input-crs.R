# Coordinate systems and units of length, which all the objects of one analysis must share.

# As text, or NULL if it is not known.
crs_of <- function(x) {
  crs <- if (inherits(x, c("SpatRaster", "SpatVector"))) {
    terra::crs(x)
  } else if (is_geometry(x) || inherits(x, "bbox")) {
    sf::st_crs(x)$wkt
  } else {
    attr(if (inherits(x, c("ppp", "stpattern", "tess"))) x$window else x, "crs", exact = TRUE)
  }
  if (is.character(crs) && isTRUE(nzchar(crs, keepNA = TRUE))) crs
}

metres_in <- c(
  c(metre = 1, meter = 1, m = 1, kilometre = 1000, kilometer = 1000, km = 1000, mile = 1609.344),
  c(centimetre = 0.01, centimeter = 0.01, cm = 0.01, millimetre = 1e-3, millimeter = 1e-3),
  c(mm = 1e-3, micron = 1e-6, foot = 0.3048, feet = 0.3048, ft = 0.3048, yard = 0.9144)
)

# The length of one unit of the coordinates, in metres; NA if it is not known.
unit_length <- function(x, asks_crs) {
  unit <- named_unit(x)
  known <- function(name) unname(metres_in[sub("^us survey |s$", "", tolower(c(name, "")[1]))])
  if (is.null(unit) && asks_crs && !is.null(crs_of(x)) && requireNamespace("sf", quietly = TRUE)) {
    known(sf::st_crs(crs_of(x))$units_gdal)
  } else {
    known(unit$singular) * (unit$multiplier %||% 1)
  }
}

named_unit <- function(x) {
  unit <- if (inherits(x, c("owin", "im", "ppp", "stpattern"))) unitname(x)
  if (!identical(unit$singular, "unit")) unit
}

# The name of a window's unit, or "".
unit_text <- function(window) {
  if (!is.null(named_unit(window))) {
    as.character(named_unit(window))
  } else if (!is.null(crs_of(window)) && requireNamespace("sf", quietly = TRUE)) {
    replace_na(c(sf::st_crs(crs_of(window))$units_gdal, "")[1], "")
  } else {
    ""
  }
}

# `objects` is a named list. Those that have a coordinate system or a unit must have the window's,
# or if that has none, the same as each other.
check_crs <- function(objects, window = NULL) {
  labels <- c("the window", paste0("`", names(objects), "`"))
  objects <- c(list(window), objects)
  compare <- function(values, differs, what, hint) {
    known <- which(!vapply(values, function(value) is.null(value) || is.na(value), NA))
    wrong <- Filter(function(k) differs(values[[k]], values[[known[1]]]), known[-1])
    if (length(wrong)) {
      culprits <- enumerate(unique(labels[wrong]))
      abort("crs", "%s and %s have different %s.", culprits, labels[known[1]], what, hint = hint)
    }
  }
  compare(
    lapply(objects, crs_of),
    function(a, b) a != b && sf::st_crs(a) != sf::st_crs(b),
    "coordinate systems",
    "Use sf::st_transform() or terra::project()."
  )
  units <- Filter(length, lapply(objects, named_unit))
  if (length(units)) {
    # No coordinate system has a unit such as 0.1 metres, so beside that it says nothing.
    asks_crs <- all(vapply(units, `[[`, 0, "multiplier") == 1)
    compare(
      lapply(objects, unit_length, asks_crs),
      function(a, b) abs(a / b - 1) > 1e-4,
      "units of length",
      "Convert one with rescale(), or correct its unitname()."
    )
  }
}
