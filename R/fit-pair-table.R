#' The interaction of each pair of types
#'
#' `pair_table()` lists a fit's coefficients by pair of types, under the types' own names. Its plot
#' is a matrix of types for each term: blue is repulsion, red is attraction, and cells fade as their
#' adjusted p-value rises.
#'
#' A pair with no close points has the estimate `-Inf`, and a cross in the plot. One that rests on
#' too few points for a finite estimate, or whose type is absent, has `NA`, and is blank. Neither
#' has an error.
#'
#' For a fit from [mppm()], with or without types, it lists each group that `iformula` makes, and
#' then the differences between groups. Beyond six groups, each is compared with the first alone; or
#' if a covariate is a number, the terms of `iformula` are listed. The further columns are `group`,
#' `difference` and `df`.
#'
#' @param fit A fit with [ByType()] or another multitype interaction, a fit from [mppm()], or the
#'   result of [sparse_ppm()]. For one pattern, that adds the column `chosen`.
#' @param ... For `pair_table()`, arguments of [vcov.hppm()] or [vcov.hmppm()]. For the plot,
#'   graphical parameters.
#' @param adjust The method of [p.adjust()] that allows for the number of pairs: of all those in the
#'   table, or for many patterns, of those in one group or difference.
#' @param x A table from `pair_table()`, or some of its rows.
#' @param types The types to draw, in that order.
#' @param limit The size of coefficient that gets the deepest colour. By default it is the 95th
#'   percentile of those with p-values below 0.05.
#' @return A data frame with the columns `term`, `from`, `to`, `estimate` (the logarithm of
#'   \eqn{\gamma}), `std.error`, `p.value` and `p.adjusted`. For a directed term, `from` is the
#'   type whose neighbours are counted; in a hierarchy, it is the earlier type.
#' @examples
#' pairs <- pair_table(ppm(lansing ~ marks, ByType(Geyer(0.02, 2))))
#' head(pairs)
#' plot(pairs)
#' @export
pair_table <- function(fit, ..., adjust = "holm") {
  adjust <- check_choice(adjust, "adjust", p.adjust.methods)
  fit <- if (inherits(fit, "hprofilepl")) fit$fit else fit
  if (inherits(fit, "sparse_ppm")) {
    return(sparse_pair_table(fit, adjust, ...))
  }
  if (inherits(fit, "hmppm")) {
    return(pooled_pair_table(fit, adjust, ...))
  }
  fit <- as_fit(fit, "fit")
  pairs <- coefficient_pairs(fit$interaction)
  check_has_pairs(pairs)
  se <- unname(standard_errors(fit, ...))
  warn_about_quadrature(fit, se)
  pairs$estimate <- unname(replace(fit$theta, fit$is_loose, NA))[fit$is_interaction]
  pairs$std.error <- se[fit$is_interaction]
  pairs$p.value <- 2 * pnorm(-abs(pairs$estimate / pairs$std.error))
  X <- data_pattern(fit)
  is_absent <- lacks_type(
    pairs,
    types_of(X),
    tabulate(X$marks[data_rows(fit)], nlevels(X$marks)) == 0
  )
  pairs$estimate[is_absent & !is.finite(pairs$estimate)] <- NA
  table <- data.frame(pairs[!is.na(pairs$from), ], row.names = NULL)
  table$p.adjusted <- p.adjust(table$p.value, adjust)
  as_pair_table(table, list(fit$interaction), types_of(X))
}

# That a type has no points shows no repulsion. `is_absent` has a value for each of `types`.
lacks_type <- function(pairs, types, is_absent) {
  all(is_absent) | pairs$from %in% types[is_absent] | pairs$to %in% types[is_absent]
}

check_has_pairs <- function(pairs) {
  if (all(is.na(pairs$from))) {
    abort("no_types", "`fit` has no coefficients by pair of types.", hint = "See ByType().")
  }
}

# The `term` of each coefficient, and its types `from` and `to`, which are NA if it ignores them.
coefficient_pairs <- function(interaction) {
  of_term <- function(term, label, size) {
    lift <- if (is_lifted(term)) lift_of(term)
    sizes <- lift$sizes %||% size
    block <- rep(seq_along(sizes), sizes)
    type_at <- function(ends) as.character(lift$types)[c(ends, NA_integer_)[block]]
    parts <- ifelse(sizes[block] > 1, paste0(".", sequence(sizes)), "")
    data.frame(
      term = paste0(label, parts, recycle0 = TRUE),
      from = type_at(lift$from),
      to = type_at(lift$to)
    )
  }
  parts <- Map(
    of_term,
    components(interaction),
    term_labels(interaction),
    describe_interaction(interaction)$dimension
  )
  do.call(rbind, c(list(of_term(Poisson(), "", 0)), unname(parts)))
}

# `shared` are the terms whose two directions have one coefficient.
as_pair_table <- function(table, interactions, types) {
  shared_terms <- function(interaction) {
    is_shared <- function(term) is_lifted(term) && lift_of(term)$sharing == "shared"
    owners <- rep(
      vapply(components(interaction), is_shared, NA),
      describe_interaction(interaction)$dimension
    )
    coefficient_pairs(interaction)$term[owners]
  }
  shared <- unique(unlist(lapply(interactions, shared_terms)))
  structure(table, types = types, shared = shared, class = c("pair_table", "data.frame"))
}

#' @rdname pair_table
#' @export
plot.pair_table <- function(x, ..., types = NULL, limit = NULL) {
  if (all(is.na(x$from))) {
    plot_group_intervals(x, ...)
    return(invisible(x))
  }
  known <- unique(c(attr(x, "types"), x$from, x$to))
  types <- as.character(types %||% known[known %in% c(x$from, x$to)])
  if (length(types) == 0 || !all(types %in% known)) {
    abort_argument(types, "types", paste("some of", quoted(known)))
  }
  panel <- panel_titles(x)
  panels <- unique(panel[!is.na(x$from)])
  size <- min(0.9, 26 / length(types) / sqrt(length(panels)))
  margin <- 1.5 + 0.55 * size * max(nchar(types))
  limit <- optional(limit, check_positive, "limit")
  # Groups share one scale of colours.
  limit <- limit %||% if (!is.null(x$group)) colour_limit(x)
  local_panels(length(panels), mar = c(margin, margin, 2.5, 4.5), pty = "s", always = TRUE)
  for (title in panels) {
    rows <- x[panel == title & x$from %in% types & x$to %in% types, ]
    if (rows$term[1] %in% attr(x, "shared")) {
      rows <- rbind(
        rows,
        replace(rows, c("from", "to"), rows[c("to", "from")])[rows$from != rows$to, ]
      )
    }
    draw_pairs(rows, types, limit %||% colour_limit(rows), list(main = title, cex.axis = size), ...)
  }
  invisible(x)
}

panel_titles <- function(x) {
  if (length(unique(x$group)) < 2 && !isTRUE(x$difference[1])) {
    x$term
  } else if (length(unique(x$term)) == 1) {
    x$group
  } else {
    paste0(x$term, ": ", x$group)
  }
}

colour_limit <- function(rows) {
  sizes <- abs(rows$estimate[is.finite(rows$estimate)])
  clear <- abs(rows$estimate[which(rows$p.value < 0.05)])
  max(1e-3, quantile(c(clear, if (!length(clear)) c(sizes, 0)), 0.95))
}

draw_pairs <- function(rows, types, limit, settings, ...) {
  palette <- grDevices::hcl.colors(101, "Blue-Red 2")
  shade <- grDevices::col2rgb(palette[51 + round(50 * pmax(-1, pmin(1, rows$estimate / limit)))]) /
    255
  chance <- replace_na(rows$p.adjusted %||% rows$p.value, 1)
  strength <- c(1, 0.6, 0.15)[1 + findInterval(chance, c(0.01, 0.05))]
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
  words <- if (isTRUE(rows$difference[1])) c("less", "more") else c("repel", "attract")
  size <- format(limit, digits = 2)
  labels <- c(paste0("-", size, "\n", words[1]), "0", paste0(words[2], "\n", size))
  graphics::text(
    0.5 + 1.07 * k,
    0.5 + k * 1:3 / 4,
    labels,
    pos = 4,
    offset = 0.3,
    cex = 0.8,
    xpd = NA
  )
}
