#' A covariate that changes with time
#'
#' @param images A list of images, or of `terra` rasters.
#' @param from The increasing times from which each applies, as values of `t`: for dates, the units
#'   since the start of the period. Before the first, the covariate is `NA`.
#' @return A `function(x, y, t)`, for the trend of a space-time model.
#' @examples
#' rain <- stimage(list(as.im(1, square(1)), as.im(function(x, y) x, square(1))), from = c(0, 10))
#' rain(x = c(0.3, 0.3), y = c(0.5, 0.5), t = c(5, 15))
#' @export
stimage <- function(images, from) {
  images <- lapply(unname(as.list(images)), as_covariate, "images")
  if (!all(vapply(images, is.im, NA))) {
    abort_argument(images, "images", "a list of images")
  }
  from <- check_numbers(
    from,
    "from",
    "increasing times, one for each image",
    function(t) c(TRUE, diff(t) > 0),
    length(images)
  )
  check_crs(setNames(images, rep("images", length(images))))
  from <- from - 1e-12 * abs(from)
  covariate <- function(x, y, t) {
    layer <- findInterval(t, from)
    values <- image_at(images[[1]], list(x = x, y = y))
    values[layer == 0] <- NA
    for (k in setdiff(unique(layer), 0:1)) {
      values[layer == k] <- image_at(images[[k]], list(x = x[layer == k], y = y[layer == k]))
    }
    values
  }
  structure(covariate, crs = crs_of(images[[1]]))
}
