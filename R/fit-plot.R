#' Plot a fit
#'
#' Draws the fitted trend, the conditional intensity and the standard error of the trend, side by
#' side.
#'
#' @param x A fit from [ppm()].
#' @param ... Arguments for the function that draws each surface.
#' @param ngrid,locations,covariates As in [predict.hppm()].
#' @param superimpose Whether to add the data points.
#' @param trend,cif,se Whether to draw each surface. By default the trend and its error are left out
#'   if they are flat, and the conditional intensity if it is the trend.
#' @param how Any of `"image"`, `"contour"` and `"persp"`.
#' @param pause Accepted as in spatstat. All panels go on one page, so there is no pause.
#' @param plot.it Whether to draw anything.
#' @return Invisibly, a list with `trend`, `cif` and `se`, each a list of one image.
#' @examples
#' plot(ppm(swedishpines ~ x + y, Strauss(9)))
#' @export
plot.hppm <- function(
  x,
  ngrid = NULL,
  superimpose = TRUE,
  trend = NULL,
  cif = NULL,
  se = NULL,
  pause = FALSE,
  how = "image",
  plot.it = TRUE,
  locations = NULL,
  covariates = NULL,
  ...
) {
  how <- vapply(how, check_choice, "", "how", c("image", "contour", "persp"))
  varies <- !is_stationary(x$first_order)
  has_cif <- !is_poisson(x$interaction)
  at <- function(...) predict(x, ngrid = ngrid, locations = locations, covariates = covariates, ...)
  surfaces <- list(
    trend = if (check_flag(trend %||% (varies || !has_cif), "trend")) at(),
    cif = if (check_flag(cif %||% has_cif, "cif")) at(type = "cif"),
    se = if (check_flag(se %||% (varies && has_trend_errors(x)), "se")) at(se = TRUE)$se
  )
  surfaces <- Filter(Negate(is.null), surfaces)
  if (inherits(x, "hppm_types")) {
    for (name in names(surfaces)[check_flag(plot.it, "plot.it")]) {
      points <- if (check_flag(superimpose, "superimpose")) split(data_pattern(x))
      draw_surfaces(surfaces[[name]], how, points, paste0(names(surfaces[[name]]), ": ", name), ...)
    }
    return(invisible(surfaces))
  }
  if (check_flag(plot.it, "plot.it")) {
    points <- if (check_flag(superimpose, "superimpose")) {
      rep(list(data_pattern(x)), length(surfaces))
    }
    draw_surfaces(surfaces, how, points, surface_titles[names(surfaces)], ...)
  }
  invisible(lapply(surfaces, list))
}

has_trend_errors <- function(fit) valid(fit) && fit$attained && is.null(fit$first_order$habitat)

surface_titles <- c(
  trend = "Fitted trend",
  cif = "Conditional intensity",
  se = "Standard error of the trend"
)

# Each surface has its pattern in `points`, if any, and its title.
draw_surfaces <- function(surfaces, how, points, titles, ...) {
  panels <- length(surfaces) * length(how)
  if (length(surfaces) > 3) {
    local_panels(panels, mar = c(1, 1, 2, 3))
  } else {
    local_panels(panels, c(length(how), length(surfaces)), mar = c(1, 1, 2, 3))
  }
  for (style in how) {
    for (k in seq_along(surfaces)) {
      surface <- surfaces[[k]]
      X <- points[[k]]
      if (style == "image") {
        plot_surface(surface, titles[[k]], ...)
      } else {
        draw <- list(contour = graphics::contour, persp = graphics::persp)[[style]]
        call_with_defaults(function(...) draw(surface, ...), list(main = titles[[k]]), ...)
      }
      if (style != "persp") graphics::points(X$x, X$y, pch = 21, bg = "white", cex = 0.6)
    }
  }
}
