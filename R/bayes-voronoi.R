#' A trend that is constant on random tiles
#'
#' In `bppm(X ~ voronoi())` the activity is constant on each tile of a Voronoi partition. The number
#' of tiles, their centres and their heights are all estimated. The centres are uniform in the
#' window a priori, and the heights independent.
#'
#' @param tiles The prior of the number of tiles.
#' @param height The prior of a tile's activity, in points per unit area. The default is log-normal,
#'   with `sdlog = 1`, about the constant activity that fits best. A prior that is much wider than
#'   the heights charges each new tile for that width, and so suppresses tiles.
#' @return A description of the trend. It must be the whole right side of the formula.
#' @inherit bppm references
#' @examples
#' fit <- bppm(japanesepines ~ voronoi(), chains = 2, iter = 400)
#' plot(fit, "activity")
#' @export
voronoi <- function(tiles = prior_poisson(5), height = NULL) {
  check_prior(tiles, "tiles", is_count = TRUE)
  if (max(1, ceiling(tiles$lower)) > min(tiles$upper, most_tiles)) {
    abort("prior", "The prior of `tiles` allows no whole number from 1 to %s.", most_tiles)
  }
  if (!is.null(height)) {
    height <- truncate_prior(check_prior(height, "height"), "height", 0, Inf, "is not positive")
  }
  structure(list(tiles = tiles, height = height), class = "hvoronoi")
}

read_partition <- function(formula) {
  trend <- formula[[3]]
  if (!"voronoi" %in% setdiff(all.names(trend), all.vars(trend))) {
    return(NULL)
  }
  if (!deparse1(trend[[1]]) %in% c("voronoi", "hybridppm::voronoi")) {
    abort("trend", "voronoi() must be the whole trend: it cannot be combined with other terms.")
  }
  eval(trend, list(voronoi = voronoi), environment(formula))
}

# `level` is a guess at the log activity.
settle_partition <- function(partition, level) {
  if (!is.null(partition)) {
    partition$height <- partition$height %||% prior_lognormal(round(level, 1), 1)
  }
  partition
}
