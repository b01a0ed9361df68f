# The plot of a pair table: a matrix of types for each term and group, with its key.

# A cell keeps this share of its colour while its adjusted p-value is below each bound.
fading <- list(bounds = c(0.01, 0.05), shares = c(1, 0.6, 0.07))
null_colour <- "grey88"

#' @rdname pair_table
#' @export
plot.pair_table <- function(x, ..., types = NULL, limit = NULL) {
  needed <- setdiff(c("term", "from", "to", "estimate"), names(x))
  if (length(needed) || nrow(x) == 0) {
    abort("argument", "`x` has no %s.", if (length(needed)) backticked(needed) else "rows")
  }
  if (all(is.na(x$from))) {
    plot_group_intervals(x, ...)
    return(invisible(x))
  }
  known <- unique(c(attr(x, "types"), x$from, x$to))
  types <- as.character(types %||% known[known %in% c(x$from, x$to) & !is.na(known)])
  if (length(types) == 0 || !all(types %in% known)) {
    abort_argument(types, "types", paste("some of", quoted(known)))
  }
  if (!is.null(limit)) {
    limit <- check_numbers(limit, "limit", "one or two positive numbers", is_positive, 1:2)
  }
  rows <- x[!is.na(x$from), ]
  titles <- panel_titles(rows)
  panels <- split(rows, factor(titles, unique(titles)))
  limits <- panel_limits(panels, limit)
  flag <- plot_flag(x)
  sizes <- local_pair_panels(length(panels), types, names(panels), flag)
  for (k in seq_along(panels)) {
    draw_pairs(drawn_cells(panels[[k]], types), types, limits[k], names(panels)[k], sizes, ...)
    words <- if (isTRUE(panels[[k]]$difference[1])) pair_words$difference else measure_words(x)
    draw_pair_key(length(types), limits[k], words, sizes$key)
  }
  draw_pair_footer(flag, if (length(panels) > 1) "ndc" else "nfc")
  invisible(x)
}

panel_titles <- function(x) {
  if (length(unique(x$group)) < 2 && !isTRUE(x$difference[1])) {
    if (all(c("r", "r.inner") %in% names(x))) term_titles(x) else x$term
  } else if (length(unique(x$term)) == 1) {
    x$group
  } else {
    paste0(x$term, ": ", x$group)
  }
}

# The deepest colour of each panel. A term's groups share one, and its differences another.
panel_limits <- function(panels, limit) {
  is_difference <- vapply(panels, function(rows) isTRUE(rows$difference[1]), NA)
  if (!is.null(limit)) {
    return(rep_len(limit, 2)[1 + is_difference])
  }
  scale <- paste(vapply(panels, function(rows) rows$term[1], ""), is_difference)
  unname(vapply(split(panels, scale), function(own) colour_limit(do.call(rbind, own)), 0)[scale])
}

# A type's own clumps can be far stronger than anything between types, and would hide that.
colour_limit <- function(rows) {
  sizes <- abs(rows$estimate[has_colour(rows)])
  is_clear <- has_colour(rows) & chance_of(rows) < max(fading$bounds)
  is_between <- is_clear & (rows$from != rows$to) %in% TRUE
  clear <- abs(rows$estimate[is_clear])
  clear <- pmin(clear, if (any(is_between)) 2 * max(abs(rows$estimate[is_between])) else Inf)
  max(1e-3, quantile(c(clear, if (!length(clear)) c(sizes, 0)), 0.95))
}

chance_of <- function(rows) {
  replace_na(rows$p.adjusted %||% rows$p.value %||% numeric(nrow(rows)), 1)
}

# A pair needs points of both types, and a test. One that a penalty dropped is null without a test.
has_colour <- function(rows) {
  is_tested <- !is.na(rows$p.value %||% 0) | !(rows$chosen %||% TRUE)
  is.finite(rows$estimate) & is_tested & (rows$n.from %||% 1) > 0 & (rows$n.to %||% 1) > 0
}

# A panel's rows for these types, with both directions of a shared coefficient.
drawn_cells <- function(rows, types) {
  rows <- rows[rows$from %in% types & rows$to %in% types, ]
  mirrored <- rows[rows$term %in% attr(rows, "shared") & rows$from != rows$to, ]
  rbind(rows, replace(mirrored, c("from", "to"), mirrored[c("to", "from")]))
}

# For `values` from -1 to 1, each with this `share` of its colour.
pair_colours <- function(values, share = 1) {
  ramp <- grDevices::colorRamp(c("#2B4FB0", null_colour, "#B8173A"), space = "Lab")
  grDevices::rgb(ramp((1 + share * pmax(-1, pmin(1, values))) / 2), maxColorValue = 255)
}

# The lines of a table's flag, wrapped to the device.
plot_flag <- function(x) {
  message <- paste(attr(x, "misfit")$message, collapse = " ")
  per_inch <- nchar(message) / max(1e-3, 0.75 * text_inches(message))
  lines <- if (nzchar(message)) strwrap(message, 0.9 * graphics::par("fin")[1] * per_inch)
  if (length(lines) > 4) c(lines[1:3], paste(lines[4], "...")) else lines
}

# The widest of some `text` at a size of 1, whatever the layout.
text_inches <- function(text, font = 1) {
  max(graphics::strwidth(text, "inches", font = font)) / graphics::par("cex")
}

line_inches <- function() graphics::par("cin")[2]

# Lays out the panels until the caller returns, in the rows and columns that make them largest.
# Gives the sizes of the `labels`, `title` and `key`.
local_pair_panels <- function(count, types, titles, flag, frame = parent.frame()) {
  footer <- line_inches() * (0.75 * length(flag) + 1.2)
  columns <- seq_len(count)
  rows <- ceiling(count / columns)
  room <- if (count == 1) graphics::par("fin") else graphics::par("din")
  widths <- room[1] / columns
  heights <- (room[2] - footer) / rows
  best <- which.max(pmin(widths / 1.15, heights))
  side <- min(widths[best] / 1.15, heights[best])
  key <- min(0.8, side / 4.5)
  right <- key * (0.25 + text_inches(unlist(pair_words)))
  top <- 2 * key * line_inches()
  # A label is no taller than its cell, and takes at most a third of the panel.
  space <- min(widths[best] - right, heights[best] - top) - 0.2 * key
  longest <- text_inches(types)
  labels <- min(0.9, space / (0.85 * line_inches() * length(types) + longest), space / 3 / longest)
  margin <- labels * longest + 0.2 * key
  kept <- graphics::par(c(if (count > 1) c("mfrow", "omi"), "cex", "mai", "pty"))
  do.call(on.exit, list(as.call(list(graphics::par, kept)), add = TRUE), envir = frame)
  if (count > 1) {
    graphics::par(mfrow = c(rows[best], columns[best]), omi = c(footer, 0, 0, 0))
  }
  graphics::par(cex = 1, mai = c(margin + footer * (count == 1), margin, top, right), pty = "s")
  title <- min(1.4 * key, 0.75 * widths[best] / text_inches(titles, 2))
  list(labels = labels, key = key, title = title)
}

draw_pairs <- function(rows, types, limit, title, sizes, ...) {
  k <- length(types)
  ends <- c(0.5, k + 0.5)
  frame <- list(x = ends, y = ends, type = "n", axes = FALSE, xlab = "", ylab = "", main = title)
  settings <- list(xaxs = "i", yaxs = "i", cex.main = sizes$title)
  call_with_defaults(graphics::plot.default, c(frame, settings), ...)
  column <- match(rows$to, types)
  row <- k + 1 - match(rows$from, types)
  shown <- has_colour(rows)
  share <- fading$shares[1 + findInterval(chance_of(rows), fading$bounds)]
  colour <- rep(NA, nrow(rows))
  if (any(shown)) {
    colour[shown] <- pair_colours(rows$estimate[shown] / limit, share[shown])
  }
  graphics::rect(column - 0.5, row - 0.5, column + 0.5, row + 0.5, col = colour, border = NA)
  barred <- which(rows$estimate == -Inf)
  graphics::points(column[barred], row[barred], pch = 4, col = "grey60", cex = 0.7 * sizes$labels)
  size <- list(...)[["cex.axis"]] %||% sizes$labels
  graphics::mtext(types, 1, 0.3 * sizes$key, at = seq_len(k), las = 2, cex = size)
  graphics::mtext(types, 2, 0.3 * sizes$key, at = k:1, las = 2, cex = size)
  graphics::box(col = "grey60")
}

# To the right of a matrix of `k` types.
draw_pair_key <- function(k, limit, words, size) {
  across <- function(inches) k + 0.5 + graphics::xinch(size * inches)
  steps <- 0.5 + k * (0.25 + 0:101 / 202)
  colours <- pair_colours(-50:50 / 50)
  sides <- across(c(0.15, 0.33))
  graphics::rect(sides[1], steps[-102], sides[2], steps[-1], col = colours, border = NA, xpd = NA)
  write <- function(x, y, text, adj) graphics::text(x, y, text, adj = adj, cex = size, xpd = NA)
  write(across(0.38), 0.5 + k * 1:3 / 4, as.character(signif(c(-limit, 0, limit), 2)), c(0, 0.5))
  write(sides[1], steps[1], words[1], c(0, 2))
  write(sides[1], steps[102], words[2], c(0, -1))
}

# What the faded and the empty cells mean, and the flag. `region` is the device or the figure.
draw_pair_footer <- function(flag, region) {
  key <- paste(
    "Pale: adjusted p above 0.01. Grey: above 0.05.",
    "White: no data or no test. Cross: no close pairs."
  )
  width <- graphics::par(if (region == "ndc") "din" else "fin")[1]
  size <- min(0.7, 0.95 * width / text_inches(key))
  write_at_foot(key, 0.75 * length(flag) + 0.7, region, size, "grey30")
  draw_flag(flag, region)
}

draw_flag <- function(flag, region) {
  if (length(flag)) {
    write_at_foot(flag, 0.75 * rev(seq_along(flag)) - 0.2, region, 0.75, "#B8173A")
  }
}

write_at_foot <- function(text, lines, region, size, colour) {
  y <- graphics::grconvertY(0, region) + graphics::yinch(lines * line_inches())
  size <- size / graphics::par("cex")
  graphics::text(graphics::grconvertX(0.5, region), y, text, cex = size, col = colour, xpd = NA)
}

# Without types there is no matrix to draw, so each row gets its interval.
plot_group_intervals <- function(x, ...) {
  low <- log(x$gamma.low %||% NA)
  high <- log(x$gamma.high %||% NA)
  flag <- plot_flag(x)
  labels <- if (length(unique(x$term)) > 1) paste0(x$term, ": ", x$group) else x$group
  margins <- c(4.5 + 0.75 * length(flag), 1.5 + 0.5 * max(nchar(labels)), 2.5, 1)
  local_panels(1, mar = margins, always = TRUE)
  height <- rev(seq_len(nrow(x)))
  colour <- ifelse(x$difference, "#0072B2", "black")
  frame <- list(
    x = x$estimate,
    y = height,
    xlim = range(0, x$estimate, low, high, finite = TRUE),
    ylim = c(0.5, nrow(x) + 0.5),
    pch = 16,
    col = colour,
    yaxt = "n",
    xlab = "Coefficient, with its interval",
    ylab = ""
  )
  call_with_defaults(graphics::plot.default, frame, ...)
  graphics::abline(v = 0, col = "grey70")
  graphics::segments(low, height, high, col = colour)
  words <- ifelse(is.na(x$estimate), "no estimate", ifelse(x$estimate == -Inf, "-Inf", ""))
  graphics::text(graphics::par("usr")[1], height, words, pos = 4, col = "grey40")
  graphics::axis(2, height, labels, las = 1, tick = FALSE)
  draw_flag(flag, "nfc")
}
