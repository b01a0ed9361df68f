# What a check says: where the data leave the envelope, and what to try.

# One number for each curve, in which the blocks of one class and level count as a curve.
curve_keys <- function(curves) {
  part <- replace(curves$part, curves$part == "spread", "block")
  key <- paste(part, curves$from, curves$to, curves$lag, curves$level)
  match(key, unique(key))
}

# The farthest value of each curve that leaves the envelope, the worst first, with the distances
# `r.low` to `r.high` between which it leaves on that side.
worst_curves <- function(curves, passes) {
  limit <- if (passes) Inf else min(1, max(curves$excess) * (1 - 1e-9))
  outside <- curves[curves$excess > limit, ]
  outside <- outside[order(-abs(outside$z)), ]
  key <- paste(curve_keys(outside), outside$part, sign(outside$z))
  outside$r.low <- as.double(ave(outside$r, key, FUN = function(r) min(r, Inf)))
  outside$r.high <- as.double(ave(outside$r, key, FUN = function(r) max(r, -Inf)))
  `rownames<-`(outside[!duplicated(key), ], NULL)
}

# The rows of `worst` that say different things: each pair of types once, and each type's blocks.
distinct_faults <- function(worst) {
  is_pair <- worst$part %in% c("L", "G")
  pair <- paste(pmin(worst$from, worst$to), pmax(worst$from, worst$to), sign(worst$z))
  part <- replace(worst$part, worst$part == "spread", "block")
  worst[!duplicated(ifelse(is_pair, pair, paste(part, worst$from))), ]
}

brief <- function(x) trimws(formatC(signif(x, 2), digits = 2, format = "fg", big.mark = ","))

whole <- function(x) format(round(x), big.mark = ",", scientific = FALSE, trim = TRUE)

# "a", "a and b" or "a to b", or nothing if there are no types.
name_types <- function(row) {
  if (is.na(row$from)) {
    ""
  } else if (is.na(row$to) || row$from == row$to) {
    row$from
  } else {
    paste(row$from, if (row$part == "G") "to" else "and", row$to)
  }
}

describe_fault <- function(row) {
  amount <- if (row$z > 0) "more" else "fewer"
  distances <- paste(unique(brief(c(row$r.low, row$r.high))), collapse = " to ")
  lag <- if (!is.na(row$lag)) paste(" and a lag of", brief(row$lag)) else ""
  shown <- if (row$part == "statistic") function(x) format(x, digits = 4) else whole
  limits <- c(row$lo, row$hi)
  if (row$part != "statistic") limits <- c(ceiling(limits[1] - 1e-6), floor(limits[2] + 1e-6))
  against <- sprintf("(simulations: %s to %s)", shown(limits[1]), shown(limits[2]))
  text <- switch(
    row$part,
    count = paste(counted(round(row$observed), "point"), against),
    statistic = paste("its statistic is", shown(row$observed), against),
    block = paste(counted(round(row$observed), "point"), describe_block(row), against),
    spread = sprintf(
      "counts in blocks of width %s%s vary %s times as much",
      brief(row$r),
      if (!is.na(row$lag)) paste(" and duration", brief(row$lag)) else "",
      brief(row$observed / row$expected)
    ),
    L = sprintf("%s pairs within %s%s (L)", amount, distances, lag),
    G = sprintf("%s points with a neighbour within %s%s (G)", amount, distances, lag),
    size = sprintf("%s points of size up to %s", amount, distances),
    correlation = sprintf(
      "pairs within %s%s have %s sizes (mark correlation)",
      distances,
      lag,
      if (row$z > 0) "larger" else "smaller"
    )
  )
  paste0(name_types(row), if (!is.na(row$from)) ": ", text)
}

describe_block <- function(row) {
  place <- sprintf(
    "in the block of width %s at (%s)",
    brief(row$r),
    toString(signif(c(row$x, row$y, if (!is.na(row$lag)) row$t), 4))
  )
  if (is.na(row$pattern)) {
    return(place)
  }
  paste(if (row$level > 1) paste(place, "of") else "in", quoted(row$pattern))
}

describe_faults <- function(worst, most) {
  worst <- utils::head(distinct_faults(worst), most)
  vapply(seq_len(nrow(worst)), function(k) describe_fault(worst[k, ]), "")
}

can_use_likelihood <- function(fit) {
  inherits(fit, "hppm") && has_interaction(fit) &&
    !any(
      inherits(fit, "hppm_st"),
      fit$method %in% c("mle", "conditional"),
      length(fit[["pooled"]]) > 0
    )
}

likelihood_advice <- "update(fit, method = \"mle\"), which matches the counts"

fault_advice <- function(model) {
  if (can_use_likelihood(model$fit)) {
    likelihood_advice
  } else if (is.null(model$scale)) {
    "habitat() in the trend, and attraction with a smaller radius or saturation"
  } else {
    "attraction with a smaller radius or saturation"
  }
}

advise_on_curves <- function(worst, model) {
  is_own <- worst$part %in% c("count", "statistic")
  if (any(is_own[1], worst$part == "count") && can_use_likelihood(model$fit)) {
    return(likelihood_advice)
  }
  if (all(is_own)) {
    is_gridded <- identical(settings_of(model$fit)$method, "mpl")
    return(if (is_gridded) "update(fit, method = \"converged\")" else "a richer trend")
  }
  worst <- worst[!is_own, ]
  row <- worst[1, ]
  if (row$part %in% c("size", "correlation")) {
    return(size_advice(row))
  }
  # Habitats make a type clump, and draw two types together or apart.
  is_patchy <- c(
    row$z > 0 | (row$from != row$to) %in% TRUE,
    row$r > 1.5 * mean_spacing(model$patterns) & is.na(row$lag),
    is.null(model$scale),
    any(worst$part %in% c("block", "spread"))
  )
  is_trend <- isTRUE(all(is_patchy)) || row$part %in% c("block", "spread")
  if (is_trend) trend_advice(row, model) else term_advice(row)
}

trend_advice <- function(row, model) {
  by_type <- if (is_one_type(row$from)) "marks * "
  if (!is.na(row$lag)) {
    "a trend that changes with `t`"
  } else if (length(model$patterns) > 1 && isTRUE(row$level == 1)) {
    paste0("update(fit, ~ . + ", by_type, "id), since the patterns differ in abundance")
  } else if (is.null(model$fit)) {
    "a richer trend"
  } else if (is.null(model$scale)) {
    paste0("update(fit, ~ . + ", by_type, "habitat())")
  } else {
    paste0("a smaller scale in ", by_type, "habitat(), or a covariate for that place")
  }
}

term_advice <- function(row) {
  is_timed <- !is.na(row$lag)
  is_typed <- is_one_type(row$from)
  is_core <- row$observed == 0 && !is_timed
  kind <- if (is_core) "Hardcore" else if (row$z < 0) "Strauss" else "Geyer"
  arguments <- c(
    if (!is_core) signif(c(row$r, if (is_timed) row$lag), 2),
    if (kind == "Geyer") (if (row$part == "G") 1 else 4)
  )
  term <- sprintf("%s%s(%s)", kind, if (is_timed) "ST" else "", toString(arguments))
  if (is_typed) {
    term <- sprintf("ByType(%s, \"%s\")", term, if (row$from == row$to) "within" else "between")
  }
  paste("adding", term, "to the interaction")
}

describe_counts <- function(check) {
  limits <- unique(whole(quantile(check$counts, c(0.025, 0.975))))
  sprintf("%s points (the data have %s)", paste(limits, collapse = " to "), whole(check$observed))
}

# It completes a sentence about the model.
describe_check <- function(check) {
  if (!is.null(check$fault)) {
    return(sprintf("its simulations %s, with %s.", check$fault, describe_counts(check)))
  }
  verdict <- if (check$passes) {
    "look like the data"
  } else {
    paste("the data differ:", paste(describe_faults(check$worst, 2), collapse = "; "))
  }
  chance <- format(check$p.value, digits = 2)
  sprintf("its simulations have %s, and %s (p = %s).", describe_counts(check), verdict, chance)
}

#' @rdname check_fit
#' @export
print.fit_check <- function(x, ...) {
  say <- function(...) cat(strwrap(paste0(...), exdent = 2), sep = "\n")
  say("Check of the fit to ", x$name, ", by ", counted(x$nsim, "simulation"))
  cat("\n")
  if (!is.null(x$fault)) {
    say("The fit FAILS: ", describe_check(x))
    say(x$cause)
  } else {
    verdict <- if (x$passes) "passes: its simulations" else "FAILS: its simulations do not"
    say("The fit ", verdict, " look like the data (p = ", format(x$p.value, digits = 2), ").")
    say("They have ", describe_counts(x), ".")
    print_faults(x$worst)
  }
  if (!is.null(x$advice)) {
    cat("\n")
    say("Try ", x$advice, ".")
  }
  invisible(x)
}

print_faults <- function(worst, most = 6) {
  faults <- distinct_faults(worst)
  if (nrow(faults)) {
    cat("\nIn the data, worst first:\n")
    scores <- sprintf("  z = %5.1f  ", utils::head(faults$z, most))
    cat(paste0(scores, describe_faults(worst, most)), sep = "\n")
  }
  if (nrow(faults) > most) {
    print_line("  and %s more: see `$worst`, or plot() the check.", nrow(faults) - most)
  }
}
