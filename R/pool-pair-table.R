# pair_table() for a fit to many patterns: each group's interactions, and their differences.

# With more groups, each is compared with the first alone.
most_compared_groups <- 6

pooled_pair_table <- function(fit, adjust, ...) {
  if (length(fit$model$interaction_at) == 0) {
    abort("no_types", "`fit` has no coefficients of interaction.")
  }
  parts <- group_contrasts(fit)
  variance <- pooled_variance(fit, ...)
  warn_about_inference(fit, variance)
  sizes <- vapply(parts, function(part) nrow(part$pairs), 0)
  contrasts <- do.call(cbind, lapply(parts, `[[`, "contrasts"))
  tests <- with_tests(contrast_table(fit, variance, contrasts))
  is_barred <- unlist(Map(rep_len, lapply(parts, `[[`, "is_barred"), sizes))
  tests$estimate[tests$is_loose] <- ifelse(is_barred, -Inf, NA)[tests$is_loose]
  is_difference <- rep(vapply(parts, `[[`, NA, "is_difference"), sizes)
  is_absent <- unlist(lapply(parts, `[[`, "is_absent"))
  tests$estimate[(is_difference | is_absent) & !is.finite(tests$estimate)] <- NA
  table <- data.frame(
    do.call(rbind, lapply(parts, `[[`, "pairs")),
    group = rep(vapply(parts, `[[`, "", "label"), sizes),
    difference = is_difference,
    tests[c("estimate", "std.error", "df", "p.value")],
    row.names = NULL
  )
  table$p.adjusted <- ave(
    table$p.value,
    rep(seq_along(sizes), sizes),
    FUN = function(p) p.adjust(p, adjust)
  )
  as_pair_table(table, fit$model$interactions, types_of(fit$spec$study$patterns[[1]]))
}

# For each group and each difference: its `label`, its `pairs`, and a column of `contrasts` for
# each.
group_contrasts <- function(fit) {
  model <- fit$model
  covariates <- model$modifier$covariates
  groups <- interaction_groups(fit, FALSE)
  types <- types_of(fit$spec$study$patterns[[1]])
  absent <- absent_types(fit, groups$number)
  part <- function(i, map, label, is_barred = FALSE, is_difference = FALSE) {
    contrasts <- matrix(0, length(fit$theta), nrow(map$matrix))
    contrasts[map$columns, ] <- t(map$matrix)
    pairs <- coefficient_pairs(model$interactions[[model$which[i]]])
    list(
      label = label,
      pairs = pairs,
      contrasts = contrasts,
      is_barred = is_barred,
      is_absent = lacks_type(pairs, types, absent[groups$number[i], ]),
      is_difference = is_difference
    )
  }
  if (length(groups$first) > most_compared_groups && any(vapply(covariates, is.numeric, NA))) {
    return(slope_contrasts(fit, part))
  }
  totals <- function(k) {
    own <- fit$members[groups$number == k]
    Reduce(
      `+`,
      lapply(own, function(member) member$totals[seq_along(member$totals) > length(member$columns)])
    )
  }
  is_barred <- lapply(seq_along(groups$first), function(k) totals(k) == 0)
  parts <- Map(part, groups$first, groups$maps, group_labels(fit, groups$first), is_barred)
  sorted <- do.call(order, c(unname(covariates[groups$first, , drop = FALSE]), list(groups$first)))
  parts <- Filter(function(part) nrow(part$pairs) > 0, parts[sorted])
  c(parts, difference_contrasts(parts))
}

difference_contrasts <- function(parts) {
  size <- length(parts)
  pairs <- which(
    lower.tri(diag(size)) & (size <= most_compared_groups | col(diag(size)) == 1),
    arr.ind = TRUE
  )
  subtract <- function(a, b) {
    if (identical(a$pairs, b$pairs)) {
      changes <- list(paste(a$label, "-", b$label), a$contrasts - b$contrasts, FALSE, TRUE)
      replace(a, c("label", "contrasts", "is_barred", "is_difference"), changes)
    }
  }
  Filter(Negate(is.null), Map(subtract, parts[pairs[, 1]], parts[pairs[, 2]]))
}

# A covariate with many values makes no groups, so each term of `iformula` is listed instead.
slope_contrasts <- function(fit, part) {
  model <- fit$model
  columns <- model$modifier$columns
  if (anyNA(columns$statistic) || length(fit$spec$interactions) > 1) {
    abort("unsupported", "pair_table() cannot group this `iformula`.", hint = "Use tidy().")
  }
  i <- which.max(model$sizes[model$which])
  # The k-th column of each statistic belongs to the k-th term.
  number <- ave(columns$statistic, columns$statistic, FUN = seq_along)
  of_term <- function(own) {
    map <- list(
      matrix = diag(length(own))[order(columns$statistic[own]), , drop = FALSE],
      columns = model$interaction_at[own]
    )
    pieces <- strsplit(columns$label[own[1]], ":", fixed = TRUE)[[1]]
    rest <- pieces[!startsWith(pieces, names(fit$spec$interactions))]
    part(
      i,
      map,
      if (length(rest)) paste(rest, collapse = ":") else "baseline",
      FALSE,
      length(rest) > 0
    )
  }
  unname(lapply(split(seq_along(number), number), of_term))
}

# Without types there is no matrix to draw, so each row gets its interval.
plot_group_intervals <- function(x, ...) {
  margin <- x$std.error * qt(0.975, x$df)
  labels <- if (length(unique(x$term)) > 1) paste0(x$term, ": ", x$group) else x$group
  local_panels(1, mar = c(4, 1.5 + 0.5 * max(nchar(labels)), 2.5, 1), always = TRUE)
  height <- rev(seq_len(nrow(x)))
  colour <- ifelse(x$difference, "#0072B2", "black")
  frame <- list(
    x = x$estimate,
    y = height,
    xlim = range(0, x$estimate, x$estimate - margin, x$estimate + margin, finite = TRUE),
    ylim = c(0.5, nrow(x) + 0.5),
    pch = 16,
    col = colour,
    yaxt = "n",
    xlab = "Coefficient, with its 95% interval",
    ylab = ""
  )
  call_with_defaults(graphics::plot.default, frame, ...)
  graphics::abline(v = 0, col = "grey70")
  graphics::segments(x$estimate - margin, height, x$estimate + margin, col = colour)
  words <- ifelse(is.na(x$estimate), "no estimate", ifelse(x$estimate == -Inf, "-Inf", ""))
  graphics::text(graphics::par("usr")[1], height, words, pos = 4, col = "grey40")
  graphics::axis(2, height, labels, las = 1, tick = FALSE)
}
