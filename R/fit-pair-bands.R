# Simultaneous bands for curves that are contrasts of a fit's coefficients.
#
# A curve's standardised errors trace a path on a sphere. The chance that the largest passes c is at
# most that at one point, plus the expected number of crossings, which is proportional to the
# path's length (Hotelling, 1939; Naiman, 1986).

# Degrees of freedom and the rule for few points cost far more than an error does, and change slowly
# along a curve. So they are found at about this many of its distances.
curve_anchors <- 6

# For each of the `group`'s contrasts: its `estimate`, `std.error`, `lower` and `upper`, and the
# `p.value` of its `curve`. Those of one curve are together, in order.
curve_bands <- function(fit, variance, group, curve, level) {
  contrasts <- group$contrasts
  covariance <- variance$between %||% variance$covariance
  squares <- contrast_squares(contrasts, covariance)
  is_zero <- rowSums(contrasts$weight != 0) == 0
  is_start <- !duplicated(curve)
  table <- anchored_table(fit, variance, group, curve, squares)
  harmonic_mean <- function(df) 1 / replace_na(mean(1 / df, na.rm = TRUE), 0)
  table$df <- ave(table$df, curve, FUN = harmonic_mean)
  known <- which(!is.na(table$std.error) & squares > 0)
  before <- c(known[1], known)[seq_along(known)]
  ends <- lapply(list(known, before), take_contrasts, contrasts = contrasts)
  steps <- add_contrasts(ends, c(1, -1))
  product <- (squares[known] + squares[before] - contrast_squares(steps, covariance)) / 2
  angles <- acos(pmin(1, abs(product) / sqrt(squares[known] * squares[before])))
  angles <- replace(0 * squares, known, angles * (curve[known] == curve[before]))
  total <- function(values) c(rowsum(replace_na(as.double(values), 0), curve))
  path <- list(length = total(angles), points = 1 + total(angles > 1e-6), df = table$df[is_start])
  limit <- tube_limit(1 - level, path)[curve]
  table$p.value <- 2 * pt(-abs(table$estimate / table$std.error), table$df)
  table$conf.low <- table$estimate - limit * table$std.error
  table$conf.high <- table$estimate + limit * table$std.error
  table <- with_exact_tests(table, 1 - 2 * pt(-limit, table$df))
  least <- vapply(split(table$p.value, curve), function(p) min(p, Inf, na.rm = TRUE), 0)
  chance <- tube_chance(-qt(replace(least, least == Inf, NA) / 2, path$df), path)
  bands <- table[c("estimate", "std.error", "conf.low", "conf.high")]
  bands[is_zero, ] <- 0
  setNames(cbind(bands, unname(chance)[curve]), c(names(bands)[1:2], "lower", "upper", "p.value"))
}

# As contrast_table(), from that of the nearest anchor. `squares` are the plain variances.
anchored_table <- function(fit, variance, group, curve, squares) {
  contrasts <- group$contrasts
  alike <- first_alike(group)
  is_new <- rowSums(contrasts$weight != 0) > 0 & !duplicated(cbind(curve, alike))
  nearest_anchor <- function(rows) {
    new <- rows[is_new[rows]]
    if (length(new) <= 2 * curve_anchors) {
      return(alike[rows])
    }
    anchors <- new[ceiling((seq_len(curve_anchors) - 0.5) / curve_anchors * length(new))]
    alike[anchors[1 + findInterval(rows, (anchors[-1] + anchors[-curve_anchors]) / 2)]]
  }
  anchor <- unlist(lapply(split(seq_along(curve), curve), nearest_anchor), use.names = FALSE)
  anchors <- unique(anchor)
  table <- contrast_table(fit, variance, take_contrasts(contrasts, anchors))
  table <- table[match(anchor, anchors), ]
  status <- coef_status(fit)
  is_unknown <- has_term_in(contrasts, status == "loose" | status == "aliased" & !is_cancelled(fit))
  sums <- rowSums(weighted_terms(contrasts, replace_na(unname(fit$theta), 0)))
  table$estimate <- replace(sums, is_unknown | is.nan(sums) | sums == Inf, NA)
  # A sandwich from few pairs may pinch a band at some distance, or be negative there.
  least <- contrast_squares(contrasts, plain_covariance(fit, variance))
  own <- pmax(least, squares)
  own <- own * pmax(1, replace_na(table$std.error^2 / own[anchor], 1))
  is_known <- is.finite(table$estimate) & own > 0 & (!is.na(table$df) | table$is_negative)
  table$std.error <- sqrt(ifelse(is_known, own, NA))
  table$few[is.na(table$std.error)] <- NA
  table
}

# The chance that the largest of the t statistics on each `path` passes its `limit` in size. With
# few `points`, Bonferroni's bound may be less.
tube_chance <- function(limit, path) {
  one <- 2 * pt(-limit, path$df)
  df <- pmin(path$df, 1e8)
  pmin(1, path$points * one, one + path$length / pi * exp(-df / 2 * log1p(limit^2 / df)))
}

tube_limit <- function(chance, path) {
  low <- -qt(chance / 2, path$df)
  high <- -qt(chance / 2 / path$points, path$df)
  for (halving in 1:40) {
    middle <- (low + high) / 2
    is_short <- tube_chance(middle, path) > chance
    low <- ifelse(is_short, middle, low)
    high <- ifelse(is_short, high, middle)
  }
  high
}
