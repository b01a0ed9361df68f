# Points and covariates in other packages' classes, or in plain tables.

need_package <- function(package, what) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort("unsupported", what, " needs the package ", package, ".")
  }
}

abort_unprojected <- function(arg, how) {
  abort(
    "crs",
    "`",
    arg,
    "` is in longitude and latitude, where distances have no fixed length.",
    hint = paste0("Project it first, with ", how, ".")
  )
}

check_projected <- function(x, arg) {
  need_package("sf", paste0("`", arg, "`"))
  if (isTRUE(sf::st_is_longlat(x))) abort_unprojected(arg, "sf::st_transform()")
}

sf_coordinates <- function(points, arg) {
  check_projected(points, arg)
  if (!all(sf::st_geometry_type(points) == "POINT")) {
    abort(
      "argument",
      "`",
      arg,
      "` must have only POINT geometries.",
      hint = "Use sf::st_cast(), or sf::st_centroid()."
    )
  }
  setNames(as.data.frame(sf::st_coordinates(points))[1:2], c("x", "y"))
}

sf_window <- function(polygons, arg) {
  check_projected(polygons, arg)
  tryCatch(as.owin(sf::st_union(sf::st_zm(sf::st_geometry(polygons)))), error = function(e) {
    abort_argument(polygons, arg, "polygons")
  })
}

is_sf <- function(x) inherits(x, c("sf", "sfc"))

# A point pattern from sf points or a table of coordinates. Without a window, their rectangle.
as_planar <- function(points, window, arg) {
  if (is_sf(points) && is_sf(window) && sf::st_crs(points) != sf::st_crs(window)) {
    abort(
      "crs",
      "`",
      arg,
      "` and `window` have different coordinate systems.",
      hint = "Use sf::st_transform()."
    )
  }
  sites <- check_sites(if (is_sf(points)) sf_coordinates(points, arg) else points, arg)
  window <- check_window(window %||% c(range(sites$x), range(sites$y)), "window")
  outside <- which(!inside.owin(sites$x, sites$y, window))
  if (length(outside)) {
    abort("argument", "`", arg, "` is outside the window in row ", enumerate(outside), ".")
  }
  as_pattern(sites, window)
}

# Coordinates that were read as text, as with decimal commas, are a common mistake.
check_not_text <- function(columns, arg) {
  for (name in names(Filter(function(column) is.character(column) || is.factor(column), columns))) {
    text <- as.character(columns[[name]])
    example <- c(text[is.na(suppressWarnings(as.numeric(text)))], text)[1]
    abort(
      "argument",
      "The coordinate `",
      name,
      "` of `",
      arg,
      "` is text, such as ",
      quoted(example),
      ", and not numbers.",
      hint = "If the file has decimal commas, read it with read.csv2() or `dec = \",\"`."
    )
  }
}

# Other covariates are returned as they are.
as_covariate <- function(value, name) {
  if (is_sf(value)) {
    sf_window(value, name)
  } else if (inherits(value, "SpatRaster")) {
    terra_image(value, name)
  } else {
    value
  }
}

terra_image <- function(raster, name) {
  if (isTRUE(terra::is.lonlat(raster, perhaps = FALSE, warn = FALSE))) {
    abort_unprojected(name, "terra::project()")
  }
  if (terra::nlyr(raster) != 1) {
    abort(
      "covariate",
      "The raster `",
      name,
      "` has several layers.",
      hint = "Give it as `data`, and name its layers in the trend."
    )
  }
  # terra lists cells by row from the top, and an image by column from the bottom.
  size <- dim(raster)[1:2]
  values <- terra::values(raster, dataframe = TRUE)[[1]]
  values <- values[t(matrix(seq_along(values), size[2]))[size[1]:1, ]]
  dim(values) <- size
  extent <- as.vector(terra::ext(raster))
  im(values, xrange = unname(extent[1:2]), yrange = unname(extent[3:4]))
}
