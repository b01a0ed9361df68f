# Windows that are estimated from the points, for tables that come without any.

window_rules <- c(
  frame = "the rectangle around each pattern's points",
  hull = "the convex hull of each pattern's points",
  mask = "a mask of the area that each pattern's points fill"
)

# `sites` is a named list. Without a `rule` it takes frames, and says so.
estimate_windows <- function(sites, rule) {
  chosen <- check_window_rule(rule %||% "frame")
  is_flat <- vapply(sites, is_collinear, NA)
  if (any(is_flat)) {
    abort(
      "window",
      "%s has too few points, or all in a line, for its window to be estimated.",
      quoted(names(sites)[is_flat]),
      hint = if (length(sites) > 1) {
        "Give the windows as a named list, or leave that pattern out."
      } else {
        "Give the window itself."
      }
    )
  }
  estimate <- switch(chosen, frame = frame_around, hull = hull_around, mask = mask_around)
  windows <- lapply(sites, estimate)
  if (is.null(rule)) {
    inform("window", "No `window` was given, so each is %s.", window_rules[[chosen]])
    warn_about_gaps(sites, windows)
  }
  structure(windows, rule = chosen)
}

check_window_rule <- function(rule) {
  check_choice(rule, "window", names(window_rules), c(convex = "hull", tissue = "mask"))
}

is_collinear <- function(sites) length(grDevices::chull(sites$x, sites$y)) < 3

# The points' own range falls short by one spacing at each end (Ripley and Rasson, 1977).
frame_around <- function(sites) {
  widen <- function(at) range(at) + c(-1, 1) * diff(range(at)) / (length(at) - 1)
  owin(widen(sites$x), widen(sites$y))
}

hull_around <- function(sites) {
  corners <- take_sites(sites, rev(grDevices::chull(sites$x, sites$y)))[c("x", "y")]
  n <- length(sites$x)
  stretch <- sqrt(n / max(n - length(corners$x), n / 2))
  owin(poly = lapply(corners, function(at) mean(at) + stretch * (at - mean(at))), check = FALSE)
}

# The frame, less every empty disc that is too large for a random pattern of this density. The rim
# of each gap is given back, since the points beside it lie about half a spacing inside the edge.
mask_around <- function(sites, most_pixels = 512) {
  X <- as_pattern(sites[c("x", "y")], frame_around(sites))
  distinct <- X[!duplicated(complex(real = X$x, imaginary = X$y))]
  k <- min(8, distinct$n - 1)
  spacing <- median(nndist(distinct, k = k)) * sqrt(pi / k)
  radius <- spacing * sqrt(log(1000 * X$n) / pi)
  sides <- sidelengths(Window(X))
  mask <- as.mask(Window(X), dimyx = rev(pmin(most_pixels, ceiling(4 * sides / spacing))))
  centres <- pixel_centres(mask)
  distance_to <- function(points) nearest_points(points, centres, integer(length(centres$x)))$first
  is_far <- distance_to(X) > radius
  if (!any(is_far)) {
    return(Window(X))
  }
  mask$m[] <- distance_to(take_sites(centres, is_far)) > radius - spacing / 2
  mask$m[do.call(cbind, nearest.raster.point(X$x, X$y, mask))] <- TRUE
  mask
}

# Empty space that was never tissue looks like attraction.
warn_about_gaps <- function(sites, frames) {
  filled <- mapply(function(sites, frame) area(mask_around(sites, 64)) / area(frame), sites, frames)
  if (any(filled < 0.8)) {
    warn(
      "window",
      "The points leave over a fifth of the frame empty in %s. That will look like attraction.",
      enumerate(names(sites)[filled < 0.8], most = 4),
      hint = "Use `window = \"mask\"` to leave the gaps out, or `window = \"frame\"` to keep them."
    )
  }
}
