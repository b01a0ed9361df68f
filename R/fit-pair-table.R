#' The interaction of each pair of types
#'
#' `pair_table()` lists a fit's coefficients by pair of types, under the types' own names. Its plot
#' is a matrix of types for each term: blue is repulsion, red is attraction, and cells fade as their
#' p-value rises.
#'
#' A pair with no close points has the estimate `-Inf`, and a cross in the plot. One that rests on
#' too few points for a finite estimate has `NA`, and is blank. Neither has an error.
#'
#' @param fit A fit with [ByType()] or another multitype interaction.
#' @param ... For `pair_table()`, arguments of [vcov.hppm()]. For the plot, graphical parameters.
#' @param x A table from `pair_table()`, or some of its rows.
#' @param types The types to draw, in that order.
#' @param limit The size of coefficient that gets the deepest colour. By default it is the 95th
#'   percentile of those with p-values below 0.05.
#' @return A data frame with the columns `term`, `from`, `to`, `estimate` (the logarithm of
#'   \eqn{\gamma}), `std.error` and `p.value`. The p-values are not adjusted for the number of
#'   pairs: see [p.adjust()]. For a directed term, `from` is the type whose neighbours are counted;
#'   in a hierarchy, it is the earlier type.
#' @examples
#' pairs <- pair_table(ppm(lansing ~ marks, ByType(Geyer(0.02, 2))))
#' head(pairs)
#' plot(pairs)
#' @export
pair_table <- function(fit, ...) {
  fit <- as_fit(fit, "fit")
  terms <- components(fit$interaction)
  places <- split_coefficients(fit$interaction, which(fit$is_interaction))
  lifted <- which(vapply(terms, is_lifted, NA) & lengths(places) > 0)
  if (length(lifted) == 0) {
    abort("no_types", "`fit` has no coefficients by pair of types.", hint = "See ByType().")
  }
  se <- unname(standard_errors(fit, ...))
  warn_about_quadrature(fit, se)
  estimate <- unname(replace(fit$theta, fit$is_loose, NA))
  of_term <- function(term, label, k) {
    lift <- lift_of(term)
    block <- coefficient_blocks(lift)
    data.frame(
      term = paste0(label, ifelse(lift$sizes[block] > 1, paste0(".", sequence(lift$sizes)), "")),
      from = lift$types[lift$from[block]],
      to = lift$types[lift$to[block]],
      estimate = estimate[k],
      std.error = se[k],
      p.value = 2 * pnorm(-abs(estimate[k] / se[k]))
    )
  }
  parts <- unname(Map(of_term, terms[lifted], term_labels(fit$interaction)[lifted], places[lifted]))
  is_shared <- vapply(terms[lifted], function(term) lift_of(term)$sharing == "shared", NA)
  structure(
    do.call(rbind, parts),
    types = types_of(data_pattern(fit)),
    shared = unique(unlist(lapply(parts[is_shared], `[[`, "term"))),
    class = c("pair_table", "data.frame")
  )
}

#' @rdname pair_table
#' @export
plot.pair_table <- function(x, ..., types = NULL, limit = NULL) {
  known <- unique(c(attr(x, "types"), x$from, x$to))
  types <- as.character(types %||% known[known %in% c(x$from, x$to)])
  if (length(types) == 0 || !all(types %in% known)) {
    abort_argument(types, "types", paste("some of", quoted(known)))
  }
  terms <- unique(x$term)
  size <- min(0.9, 26 / length(types) / sqrt(length(terms)))
  margin <- 1.5 + 0.55 * size * max(nchar(types))
  local_panels(length(terms), mar = c(margin, margin, 2.5, 4.5), pty = "s", always = TRUE)
  for (term in terms) {
    rows <- x[x$term == term & x$from %in% types & x$to %in% types, ]
    if (term %in% attr(x, "shared")) {
      rows <- rbind(
        rows,
        replace(rows, c("from", "to"), rows[c("to", "from")])[rows$from != rows$to, ]
      )
    }
    draw_pairs(
      rows,
      types,
      optional(limit, check_positive, "limit"),
      list(main = term, cex.axis = size),
      ...
    )
  }
  invisible(x)
}

draw_pairs <- function(rows, types, limit, settings, ...) {
  sizes <- abs(rows$estimate[is.finite(rows$estimate)])
  clear <- abs(rows$estimate[which(rows$p.value < 0.05)])
  limit <- limit %||% max(1e-3, quantile(c(clear, if (!length(clear)) c(sizes, 0)), 0.95))
  palette <- grDevices::hcl.colors(101, "Blue-Red 2")
  shade <- grDevices::col2rgb(palette[51 + round(50 * pmax(-1, pmin(1, rows$estimate / limit)))]) /
    255
  strength <- c(1, 0.6, 0.15)[1 + findInterval(replace_na(rows$p.value, 1), c(0.01, 0.05))]
  colour <- grDevices::rgb(t(shade), alpha = strength * is.finite(rows$estimate))
  k <- length(types)
  column <- match(rows$to, types)
  row <- k + 1 - match(rows$from, types)
  frame <- list(
    x = c(0.5, k + 0.5),
    y = c(0.5, k + 0.5),
    type = "n",
    axes = FALSE,
    xlab = "",
    ylab = ""
  )
  call_with_defaults(
    graphics::plot.default,
    c(frame, xaxs = "i", yaxs = "i", settings["main"]),
    ...
  )
  graphics::rect(column - 0.5, row - 0.5, column + 0.5, row + 0.5, col = colour, border = NA)
  is_barred <- rows$estimate %in% -Inf
  graphics::points(
    column[is_barred],
    row[is_barred],
    pch = 4,
    col = "grey70",
    cex = 0.7 * settings$cex.axis
  )
  graphics::mtext(
    types,
    1,
    0.3,
    at = seq_len(k),
    las = 2,
    cex = settings$cex.axis * graphics::par("cex")
  )
  graphics::mtext(types, 2, 0.3, at = k:1, las = 2, cex = settings$cex.axis * graphics::par("cex"))
  graphics::box(col = "grey60")
  steps <- 0.5 + k * (0.25 + 0:101 / 202)
  graphics::rect(
    0.5 + 1.03 * k,
    steps[-102],
    0.5 + 1.07 * k,
    steps[-1],
    col = palette,
    border = NA,
    xpd = NA
  )
  labels <- format(c(-limit, 0, limit), digits = 2)
  graphics::text(0.5 + 1.07 * k, 0.5 + k * 1:3 / 4, labels, pos = 4, cex = 0.8, xpd = NA)
  graphics::text(
    0.5 + 1.02 * k,
    0.5 + k * c(0.2, 0.8),
    c("repel", "attract"),
    adj = 0,
    cex = 0.8,
    xpd = NA
  )
}
