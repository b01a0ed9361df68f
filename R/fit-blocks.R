# Cuts the domain of a fit into compact blocks of equal size.

# The least width of a block, in reaches: if there can be `usual_blocks` so wide, and otherwise.
block_widths <- c(4, 2)
usual_blocks <- 8
fewest_blocks <- 4

# How far a term acts, in space and in time. One with no end counts as far as the border.
working_reach <- function(fit) {
  facts <- describe_interaction(fit$interaction)
  r <- max(0, facts$reach)
  q <- if (!is.null(data_pattern(fit)$clock)) max(0, facts$duration[facts$reach > 0])
  c(r = if (is.finite(r)) r else fit$rbord, q = q)
}

# The `count` of blocks, and a function that gives the block `of` each of some sites.
domain_blocks <- function(fit) {
  domain <- domain_sample(fit)
  sites <- domain$sites
  reach <- working_reach(fit)
  room <- domain$area / (block_widths * reach[["r"]])^2
  wanted <- max(usual_blocks, 1.2 * length(data_rows(fit))^0.4)
  units <- c(x = 1, y = 1)
  # Most clumps and habitats last, so time is cut only if it must be.
  if (!is.null(sites[["t"]]) && ("t" %in% all.vars(formula(fit)) || room[1] < usual_blocks)) {
    span <- diff(range(sites$t))
    room <- pmax(1, room) * pmax(1, span / (block_widths * reach[["q"]]), na.rm = TRUE)
    units["t"] <- if (all(reach > 0)) reach[["q"]] / reach[["r"]] else span / sqrt(domain$area)
    units <- units[units > 0]
  }
  count <- floor(min(wanted, max(room[1], min(usual_blocks, room[2])), length(sites$x) / 4))
  if (count < fewest_blocks) {
    abort(
      "unsupported",
      "`variance = \"blocks\"` needs room for %s blocks that are twice as wide as the reach, %s.",
      fewest_blocks,
      format(reach[["r"]]),
      hint = "Use a shorter reach, or `variance = \"model\"`."
    )
  }
  tree <- halve_sites(sites[names(units)], count, units)
  list(count = count, of = function(sites) find_blocks(tree, at_tile_centres(fit, sites)))
}

# Evenly spread `sites` where the model is fitted, and the `area` of that.
domain_sample <- function(fit, size = 2e4) {
  X <- data_pattern(fit)
  window <- Window(X)
  frame <- area(Frame(window))
  tried <- ceiling(min(1e6, size * frame / area(window)))
  sites <- with_sizes_of(spread_sites(tried, window, X$clock, types_of(X)), X)
  sites$window <- window
  is_used <- if (is_known_everywhere(fit)) {
    domain_rows(fit$spec, sites, fit$rbord) & !is.na(suppressWarnings(log_trend(fit, sites)))
  } else {
    # A site then counts unless its nearest point, within the border, was left out.
    points <- data_sites(X)
    is_left <- domain_rows(list(), points, fit$rbord) & !is_data_used(fit)
    planar <- as_pattern(points[c("x", "y")], window)
    nearest <- nearest_points(planar, sites[c("x", "y")], integer(length(sites$x)))$which
    domain_rows(list(), sites, fit$rbord) & !is_left[nearest]
  }
  midperiod <- if (is.null(X$clock)) 1 else mean(is_midperiod(sites$t, X, fit$spec$qbord %||% 0))
  list(sites = take_sites(sites, is_used), area = frame * sum(is_used) / tried / midperiod)
}

# A tree of cuts, each across the longest axis in these `units`, that leaves `count` equal parts.
halve_sites <- function(sites, count, units, first = 1) {
  if (count == 1) {
    return(list(block = first))
  }
  axis <- names(which.max(vapply(sites, stats::sd, 0) / units))
  lower <- count %/% 2
  cut <- quantile(sites[[axis]], lower / count, names = FALSE)
  is_low <- sites[[axis]] <= cut
  # Times may be tied.
  if (all(is_low)) {
    return(halve_sites(sites[names(sites) != axis], count, units[names(units) != axis], first))
  }
  list(
    axis = axis,
    cut = cut,
    low = halve_sites(lapply(sites, `[`, is_low), lower, units, first),
    high = halve_sites(lapply(sites, `[`, !is_low), count - lower, units, first + lower)
  )
}

find_blocks <- function(tree, sites, rows = seq_along(sites$x)) {
  blocks <- rep(as.integer(tree$block %||% 0), length(rows))
  if (is.null(tree$block)) {
    is_low <- sites[[tree$axis]][rows] <= tree$cut
    blocks[is_low] <- find_blocks(tree$low, sites, rows[is_low])
    blocks[!is_low] <- find_blocks(tree$high, sites, rows[!is_low])
  }
  blocks
}

# The points in a tile of a grid share its weight, so a cut through it would add noise.
at_tile_centres <- function(fit, sites) {
  Q <- fit[["Q"]]
  tiles <- if (is_tiling(Q)) Q$nd else Q$param$weight$ntile
  if (length(tiles) == 2) {
    centre <- function(at, range, n) {
      step <- diff(range) / n
      range[1] + step * (pmin(n, pmax(1, ceiling((at - range[1]) / step))) - 0.5)
    }
    window <- Window(fit)
    sites$x <- centre(sites$x, window$xrange, tiles[1])
    sites$y <- centre(sites$y, window$yrange, tiles[2])
  }
  sites
}
