# Whether patterns, or groups of them, differ more than a pooled model allows.

# The most that chance may give the note: by the patterns, and again by all groupings together.
spread_level <- 0.02
most_groupings <- 8

spread_note <- function(fit, variance) {
  variances <- diag(known_covariance(fit, variance))
  se <- sqrt(replace(variances, variances < 0, NA))
  maps <- member_maps(fit$model, fit$members)
  inverse <- bread(with_estimated(list(hessian = pooled_curvature(fit, maps)), fit))
  widest <- function(group, level) {
    spread <- spread_between(fit, maps, inverse, group, se)
    wide <- which(spread$ratio > 1.5 & spread$chance < level / sum(!is.na(spread$chance)))
    sort(setNames(spread$ratio, pooled_labels(fit))[wide], decreasing = TRUE)
  }
  groupings <- possible_subjects(fit$spec$study$covariates)
  found <- Filter(length, lapply(groupings, widest, spread_level / length(groupings)))
  column <- names(which.max(vapply(found, max, 0)))
  ratios <- if (length(found)) found[[column]] else widest(seq_along(maps), spread_level)
  if (length(ratios) == 0) {
    return(NULL)
  }
  c(
    sprintf(
      "The patterns differ far more than the model allows, in %s (%s times its variance).",
      enumerate(names(ratios), most = 3),
      paste0(if (length(ratios) > 1) "up to ", format(ratios[[1]], digits = 2))
    ),
    "So the errors are too small. Use cluster = ~ subject, or if each has its own, ~ id.",
    if (length(found)) {
      sprintf(
        "They differ by `%s`: if that is the subject, use cluster = ~ %s.",
        column,
        deparse(as.name(column), backtick = TRUE)
      )
    }
  )
}

# The columns that put the patterns in three groups or more, the finest first. What a subject's
# patterns share adds up in its group, and shows there when no single pattern is odd.
possible_subjects <- function(covariates) {
  is_plain <- function(column) is.null(dim(column)) && !anyNA(column)
  columns <- Filter(is_plain, as.list(covariates))
  # A column of labels names the subject better than a measurement that goes with it.
  columns <- columns[order(vapply(columns, is.double, NA))]
  groups <- lapply(columns, function(column) match(column, unique(column)))
  counts <- vapply(groups, max, 0)
  usable <- which(counts >= 3 & counts < nrow(covariates) & !duplicated(groups))
  groups[utils::head(usable[order(-counts[usable])], most_groupings)]
}

# For each coefficient, the `ratio` of its variance between the groups to the model's, and the
# `chance` of one so large.
spread_between <- function(fit, maps, inverse, group, se) {
  observed <- expected <- squares <- support <- numeric(length(se))
  for (rows in split(seq_along(group), group)) {
    sums <- cluster_moments(rows, fit, maps)
    columns <- sums$columns
    own <- inverse[columns, , drop = FALSE]
    pull <- multiply(sums$curvature, own)
    share <- colSums(pull * (own - multiply(own[, columns, drop = FALSE], pull))) / diag(inverse)
    observed <- observed + drop(sums$score %*% own)^2
    expected <- expected + share
    squares <- squares + share^2
  }
  for (i in seq_along(maps)) {
    at <- maps[[i]]$columns
    support[at] <- support[at] + drop(fit$members[[i]]$totals %*% (maps[[i]]$matrix != 0))
  }
  # A coefficient that rests on few points, or on one group, cannot be judged.
  ratio <- ifelse(expected > 0.3 & support >= 50, observed / (expected * se^2), NA)
  df <- expected^3 / squares
  list(ratio = ratio, chance = pchisq(ratio * df, df, lower.tail = FALSE))
}
