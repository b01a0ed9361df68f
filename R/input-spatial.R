# Objects of the packages sf and terra. What is made from them remembers its coordinate system.

is_geometry <- function(x) inherits(x, c("sf", "sfc", "SpatVector"))

abort_unprojected <- function(arg, how) {
  abort(
    "crs",
    "`%s` is in longitude and latitude, where distances have no fixed length.",
    arg,
    hint = paste0("Project it first, with ", how, ".")
  )
}

terra_image <- function(raster, name) {
  if (isTRUE(terra::is.lonlat(raster, perhaps = FALSE, warn = FALSE))) {
    abort_unprojected(name, "terra::project()")
  }
  if (terra::nlyr(raster) != 1) {
    abort(
      "covariate",
      "The raster `%s` has several layers.",
      name,
      hint = "Give it as `data`, and name its layers in the trend."
    )
  }
  # terra lists cells by row from the top, and an image by column from the bottom.
  size <- dim(raster)[1:2]
  values <- terra_values(raster)
  values <- values[t(matrix(seq_along(values), size[2]))[size[1]:1, ]]
  dim(values) <- size
  extent <- as.vector(terra::ext(raster))
  image <- im(values, xrange = unname(extent[1:2]), yrange = unname(extent[3:4]))
  structure(image, crs = crs_of(raster))
}

as_projected_sf <- function(x, arg) {
  need_package("sf", paste0("`", arg, "`"))
  x <- sf::st_as_sf(x)
  if (isTRUE(sf::st_is_longlat(x))) {
    abort_unprojected(arg, "sf::st_transform()")
  }
  x
}

# The coordinates, and then the other columns.
geometry_table <- function(points, arg) {
  points <- as_projected_sf(points, arg)
  types <- sf::st_geometry_type(points)
  if (!all(types %in% c("POINT", "MULTIPOINT") | sf::st_is_empty(points))) {
    abort(
      "argument",
      "`%s` must have only POINT or MULTIPOINT geometries.",
      arg,
      hint = "Use sf::st_cast(), or sf::st_centroid()."
    )
  }
  others <- as.data.frame(sf::st_drop_geometry(points))
  if (all(types == "POINT")) {
    xy <- sf::st_coordinates(points)
    if ("Z" %in% colnames(xy)) others$Z <- xy[, "Z"]
  } else {
    rows_of <- function(shape) {
      if (length(shape)) rbind(unclass(shape))[, 1:2, drop = FALSE] else cbind(NA, NA)
    }
    parts <- lapply(sf::st_geometry(points), rows_of)
    xy <- do.call(rbind, parts)
    others <- others[rep(seq_along(parts), vapply(parts, nrow, 0)), , drop = FALSE]
  }
  others <- as.list(others[!names(others) %in% c("x", "y")])
  plain_table(c(list(x = as.double(xy[, 1]), y = as.double(xy[, 2])), others), arg)
}

geometry_window <- function(polygons, arg) {
  shapes <- sf::st_geometry(as_projected_sf(polygons, arg))
  refuse <- function(e) abort_argument(polygons, arg, "polygons")
  window <- tryCatch(as.owin(sf::st_union(sf::st_zm(shapes))), error = refuse)
  structure(rescue.rectangle(window), crs = crs_of(polygons))
}

terra_values <- function(raster) {
  if (!terra::is.factor(raster)) {
    return(terra::values(raster, dataframe = TRUE)[[1]])
  }
  key <- terra::levels(raster)[[1]]
  factor(terra::values(raster, mat = FALSE), key[[1]], key[[2]])
}
