#' Tables, windows and times
#'
#' [ppm()], [bppm()], [profilepl()], `predict()`, `simulate()` and [as.stpattern()] read their input
#' in one way. A message says how, unless that is plain. If two readings remain, there is an error.
#'
#' @section Points:
#' Points may be a pattern, `sf` or `terra` points (MULTIPOINT too), a data frame, a matrix or a
#' `list(x = , y = )`. Empty rows are dropped, and the row numbers that [write.csv()] adds are
#' ignored. `coords = c("E", "N")` names the coordinates. Otherwise they are the first of these that
#' the table has:
#'
#' 1. `x` and `y`, and then `X` and `Y`.
#' 2. Names such as `easting` and `northing`, `x_utm`, `xcoord`, `gx` or `Centroid X`.
#' 3. `E` and `N`.
#' 4. Any other pair, such as `tree_x` and `tree_y`, unless [merge()] could have made those names
#'    and two other columns could be the coordinates.
#' 5. The only two columns that are not plainly something else, such as `id` or `year`.
#'
#' A table with `XMin`, `XMax`, `YMin` and `YMax`, and none of the first three, gives the centres of
#' those boxes. Longitude and latitude must be projected first. A column `z` is ignored, with a
#' warning.
#'
#' A `SingleCellExperiment` or a `SpatialExperiment` is read as the table of its `colData()`, whose
#' columns `marks`, `by` and [BySize()] name. The second's coordinates are its `spatialCoords()`. To
#' use a marker's level, copy that row of the assay into a column.
#'
#' @section Repeated, stray and rounded points:
#' | Argument | Effect |
#' |---|---|
#' | `duplicates = "drop"` | Keeps the first point of each type at each position, and time |
#' | `outside = "drop"` | Leaves out the rows of a table that are outside the window |
#' | `jitter = TRUE` | Moves each point to a random place within its pixel |
#'
#' Repeated positions pass for attraction, so they get a warning unless `duplicates = "keep"`. A
#' ready pattern gets none for as few as its rounding would give.
#'
#' Pairs of rounded points lie at the distances of a lattice, and those at exactly a radius may fall
#' on either side of it. The coefficients stay those of spatstat, with a warning if the grid could
#' move one by half a standard error. The grid is found from ten or more points, if it follows the
#' axes. For any other, give the size of a pixel as `jitter`. The jitter is the same in every call,
#' so fits can be compared. [build_hybrid()], [sparse_ppm()] and [scan_interactions()] jitter by
#' themselves if they must.
#'
#' @section Labels:
#' Types, patterns, subjects and groups whose labels differ only in spaces, case or the writing of
#' accents stay apart, with a warning. A blank label is missing. Text that is not valid in the
#' locale is read as Latin-1. There is a warning too if a column with a name such as `subject` or
#' `image` varies within one pattern, and its parts lie over each other.
#'
#' Whatever has names is matched by name: `weights`, `cluster`, windows, rows of interactions and
#' `locations` to the patterns; matrices and `beta` to the types; and `new.coef` to the
#' coefficients. Names that match only in part are an error, and names that match nothing give a
#' warning.
#'
#' @section Windows:
#' A window may be an `owin`; `sf` or `terra` polygons; a bounding box from `sf::st_bbox()`,
#' `terra::ext()` or `c(xmin, xmax, ymin, ymax)`; a raster, where it is not `NA`; or a table of a
#' polygon's corners, in either direction, closed or not. A table that fills a regular grid is taken
#' as the centres of pixels. `"frame"`, `"hull"` and `"mask"` estimate a window from the points: see
#' [mppm()].
#'
#' Points, windows and covariates that have a coordinate system or a unit of length must have the
#' same one. Entries of `data` that the model does not use are not checked. Unused `terra` objects
#' serve [update()] in the same R process, but are not saved with a fit.
#'
#' @section Times:
#' `time = "when"` names the column of times. Otherwise it is `t` or `time`, unless that is a time
#' of day beside a column of dates; or the one column of dates; or the one with a name such as
#' `year` or `day`. See [stpattern()] for units and discrete times.
#'
#' @name input
#' @examples
#' trees <- data.frame(id = 1:71, N = swedishpines$y, E = swedishpines$x)
#' plot <- data.frame(E = c(0, 96, 96, 0), N = c(0, 0, 100, 100))
#' coef(ppm(trees ~ 1, Strauss(7), window = plot, coords = c("E", "N")))
NULL
