#' @rdname pair_curves
#' @export
plot.pair_curves <- function(x, ...) {
  needed <- c("term", "from", "to", "r", "estimate", "lower", "upper", "p.value")
  if (nrow(x) == 0 || !all(needed %in% names(x))) {
    abort("argument", "`x` must have some rows, and the columns %s.", backticked(needed))
  }
  titles <- ifelse(is.na(x$from), "All points", paste(x$from, "with", x$to))
  titles <- if (length(unique(x$term)) > 1) paste0(titles, " (", x$term, ")") else titles
  is_difference <- x[["difference"]] %||% logical(nrow(x))
  panels <- split(x, list(is_difference, factor(titles, unique(titles))), drop = TRUE)
  if (length(panels) > most_pair_panels) {
    hint <- "Choose some with `from` and `to` in pair_curves(), or take some rows."
    abort("too_large", "There are %d panels, too many to draw.", length(panels), hint = hint)
  }
  has_both <- length(unique(is_difference)) > 1
  layout <- rev(grDevices::n2mfrow(length(panels)))
  if (has_both) {
    across <- 2 * ceiling(sqrt(length(panels)) / 2 - 0.25)
    layout <- c(ceiling(length(panels) / across), across)
  }
  local_panels(length(panels), layout, mar = c(3.2, 3.2, 2, 0.6), mgp = c(2, 0.6, 0))
  groups <- unique(x[["group"]]) %||% ""
  colours <- setNames(rep_len(curve_colours(length(groups)), length(groups)), groups)
  for (name in names(panels)) {
    panel <- panels[[name]]
    is_own <- is_difference == isTRUE(panel[["difference"]][1])
    measure <- if (isTRUE(panel[["difference"]][1])) "difference" else attr(x, "measure")
    defaults <- list(
      main = sub("^(TRUE|FALSE)\\.", "", name),
      xlab = paste(c("Distance", attr(x, "unit")), collapse = " "),
      ylab = sub("(.)", "\\U\\1", measure %||% "log factor", perl = TRUE),
      ylim = curve_limits(x[is_own, ]),
      cex.main = 1
    )
    draw_curves(panel, colours, defaults, ...)
  }
  invisible(x)
}

curve_colours <- function(count) {
  if (count == 1) "black" else grDevices::palette.colors(8, "Okabe-Ito")[c(6, 7, 4, 8, 2, 3, 1)]
}

# Few pairs are very close, so a band may flare far beyond the rest.
curve_limits <- function(rows) {
  is_sharp <- rows$upper - rows$lower <= quantile(rows$upper - rows$lower, 0.9, na.rm = TRUE)
  limits <- range(0, rows$lower[is_sharp], rows$upper[is_sharp], finite = TRUE)
  limits + c(0, 0.2) * diff(limits)
}

draw_curves <- function(panel, colours, defaults, ...) {
  frame <- list(x = range(0, panel$r), y = c(0, 0), type = "n")
  call_with_defaults(graphics::plot.default, c(frame, defaults), ...)
  group <- panel[["group"]] %||% rep("", nrow(panel))
  curves <- split(panel, factor(group, unique(group)))
  colours <- colours[match(unique(group), names(colours))]
  for (k in seq_along(curves)) {
    band <- curves[[k]][is.finite(curves[[k]]$lower + curves[[k]]$upper), ]
    shade <- grDevices::adjustcolor(colours[k], 0.18)
    outline <- list(x = c(band$r, rev(band$r)), y = c(band$lower, rev(band$upper)))
    graphics::polygon(outline, col = shade, border = NA)
  }
  graphics::abline(h = 0, lty = 3)
  chances <- vapply(curves, function(curve) curve$p.value[1], 0)
  draw <- function(curve, ...) graphics::lines(curve$r, curve$estimate, ...)
  Map(draw, curves, col = colours, lty = 1 + is.na(chances), lwd = 2 - is.na(chances))
  tests <- ifelse(chances < 0.001, "p < 0.001", paste("p =", signif(chances, 2)))
  labels <- paste0(names(curves), if (nzchar(group[1])) ": ", replace_na(tests, "no test"))
  graphics::legend("topright", labels, text.col = colours, bty = "n", cex = 0.85)
}

#' @export
`[.pair_curves` <- function(x, ...) with_own_attributes(NextMethod(), x)
