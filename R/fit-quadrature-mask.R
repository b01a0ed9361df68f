# spatstat's grid in a window that is a mask. Each tile has whole pixels, and its dummy point is at
# the mean of those in the window. spatstat takes that mean for every tile, and we only at the edge.

# NULL if the tiles are so few that spatstat's own way is quick.
mask_tiles <- function(X) {
  if (prod(usual_tiles(X)) > fewest_streamed_tiles) {
    sizes <- default.n.tiling(X, verbose = FALSE)
    # With fewer pixels than tiles, spatstat gives most tiles a nominal area, many times too large.
    if (all(sizes$npix %% sizes$nd == 0) || any(sizes$npix < sizes$nd)) {
      list(nd = sizes$nd, pixels = sizes$nd * ceiling(sizes$npix / sizes$nd))
    }
  }
}

# As the rest of grid_request(). The dummy points that are off their tiles' centres are `moved`.
mask_grid <- function(tiling, corners) {
  window <- Window(tiling$data)
  nd <- tiling$nd
  fine <- as.mask(window, dimyx = rev(tiling$pixels))
  span <- tiling$pixels / nd
  means <- function(at, size) apply(matrix(at, size), 2, mean)
  centres <- list(x = means(fine$xcol, span[1]), y = means(fine$yrow, span[2]))
  # Tiles run along x first.
  by_rows <- t(matrix(.colSums(fine$m, span[2], length(fine$m) / span[2]), nd[2]))
  counts <- .colSums(by_rows, span[1], prod(nd))
  edge <- which(counts > 0 & counts < prod(span))
  moved <- part_centres(fine, window, edge, nd)
  is_kept <- is_on_mask(moved, window)
  on_centres <- window$m[mask_rows(centres$y, window), mask_columns(centres$x, window)]
  inside <- replace(c(t(on_centres)) & counts == prod(span), edge, is_kept)
  # A tile that has a point but no pixel gets half of one.
  held <- tile_numbers(join_sites(as_sites(tiling$data)[c("x", "y")], corners), window, nd)
  counts[held[counts[held] == 0]] <- 0.5
  areas <- counts * (fine$xstep * fine$ystep)
  c(centres, list(inside = inside, areas = areas, moved = take_sites(moved, is_kept)))
}

# For each of these `tiles`, the mean of its `fine` pixels in the `window`; or if that is outside,
# the middle one of them.
part_centres <- function(fine, window, tiles, nd) {
  span <- rev(fine$dim) / nd
  tile <- rep(tiles - 1, each = prod(span))
  column <- tile %% nd[1] * span[1] + rep(seq_len(span[1]), each = span[2])
  row <- tile %/% nd[1] * span[2] + seq_len(span[2])
  is_in <- fine$m[cbind(row, column)]
  pixels <- list(x = fine$xcol[column[is_in]], y = fine$yrow[row[is_in]])
  groups <- unname(split(seq_along(pixels$x), match(tile[is_in], tiles - 1)))
  means <- lapply(pixels, function(at) vapply(groups, function(own) mean(at[own]), 0))
  middles <- vapply(groups, function(own) own[ceiling(length(own) / 2)], 0L)
  is_out <- !is_on_mask(means, window)
  Map(function(mean, at) replace(mean, is_out, at[middles[is_out]]), means, pixels)
}

mask_rows <- function(y, mask) nearest.raster.point(rep(mask$xcol[1], length(y)), y, mask)$row

mask_columns <- function(x, mask) nearest.raster.point(x, rep(mask$yrow[1], length(x)), mask)$col

is_on_mask <- function(sites, mask) {
  mask$m[cbind(mask_rows(sites$y, mask), mask_columns(sites$x, mask))]
}

tile_numbers <- function(sites, window, nd) {
  along <- function(at, range, n) pmin(n, pmax(1, ceiling(n * (at - range[1]) / diff(range))))
  along(sites$x, window$xrange, nd[1]) + nd[1] * (along(sites$y, window$yrange, nd[2]) - 1)
}

# The pixels that are at least this `distance` from the mask's edge, for the core.
mask_interior <- function(mask, distance) {
  c(core_grid(mask), list(values = bdist.pixels(mask, style = "matrix") >= distance))
}
