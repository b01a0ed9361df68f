# `iformula` says how the covariates of a pattern scale its interaction's statistics. R's own rules
# for formulas give the columns and their names, with two stand-ins for each interaction: one for
# its first statistic, and one for the rest. So the work does not grow with the number of types.

read_iformula <- function(iformula, tags, study) {
  if (is.null(iformula) && length(tags) > 1) {
    abort("argument", "`interaction` has several columns, so `iformula` must choose among them.")
  }
  iformula <- iformula %||% as.formula(call("~", as.name(tags)), baseenv())
  if (!inherits(iformula, "formula") || length(iformula) != 2) {
    abort_argument(iformula, "iformula", "a formula with no left side")
  }
  if (!any(tags %in% all.vars(iformula))) {
    abort(
      "argument",
      "`iformula` does not use %s.",
      backticked(tags, "or"),
      hint = sprintf("Write it as in ~ %s * group.", tags[1])
    )
  }
  others <- setdiff(all.vars(iformula), tags)
  unknown <- setdiff(others, names(Filter(is.atomic, study_variables(study, others))))
  if (length(unknown)) {
    abort(
      "argument",
      "`iformula` has %s, but it may use only numbers and factors with a value for each pattern.",
      backticked(unknown)
    )
  }
  iformula
}

stand_in <- function(tag, k) sprintf(".statistic.%d.of.%s.", k, make.names(tag))

# `stand_ins` has those for each tag. The trend takes part, since it decides which factors need
# contrasts.
joint_terms <- function(iformula, trend, stand_ins) {
  sums <- lapply(stand_ins, function(names) {
    if (length(names) == 1) as.name(names) else call("(", add_terms(lapply(names, as.name)))
  })
  trend[[2]] <- call("+", trend[[2]], do.call(substitute, list(iformula[[2]], sums)))
  terms(structure(trend, .Environment = portable_home(iformula, environment(iformula))))
}

# With one stand-in for each tag, since the statistics are not yet known.
new_modifier <- function(iformula, trend, tags, study) {
  covariates <- droplevels(study$covariates[setdiff(all.vars(iformula), tags)])
  modifier <- list(iformula = iformula, trend = trend, covariates = covariates)
  with_stand_ins(modifier, lapply(setNames(nm = tags), stand_in, 1))
}

with_stand_ins <- function(modifier, stand_ins) {
  modifier$stand_ins <- stand_ins
  modifier$terms <- joint_terms(modifier$iformula, modifier$trend, stand_ins)
  calls <- as.list(attr(modifier$terms, "variables"))[-1]
  has_statistic <- vapply(calls, function(call) any(all.vars(call) %in% unlist(stand_ins)), NA)
  factors <- attr(modifier$terms, "factors") > 0
  modifier$is_interaction <- colSums(factors[has_statistic, , drop = FALSE]) > 0
  modifier$is_needed <- rowSums(factors[, modifier$is_interaction, drop = FALSE]) > 0
  # As in the trend, scale(z) or factor(z) must mean the same for new patterns.
  values <- c(as.list(modifier$covariates), list(x = numeric(nrow(modifier$covariates))))
  is_open <- modifier$is_needed & !has_statistic
  calls[is_open] <- lapply(calls[is_open], freeze_call, values, environment(modifier$terms))
  modifier$calls <- calls
  modifier
}

# The joint design with a row for each pattern, when the stand-ins have these named `values`.
modifier_design <- function(modifier, covariates, values) {
  size <- nrow(covariates)
  stand_ins <- unlist(modifier$stand_ins)
  values <- lapply(
    replace(setNames(numeric(length(stand_ins)), stand_ins), names(values), values),
    rep,
    size
  )
  evaluate <- function(call, is_needed) {
    if (is_needed) eval(call, c(covariates, values), environment(modifier$terms)) else 0
  }
  tryCatch(
    model.matrix(
      modifier$terms,
      model_frame(modifier$terms, Map(evaluate, modifier$calls, modifier$is_needed), size)
    ),
    error = function(e) abort("argument", "`iformula` cannot be evaluated: %s", conditionMessage(e))
  )
}

# For each stand-in, the slope of that design along it.
stand_in_slopes <- function(modifier, covariates) {
  stand_ins <- unname(unlist(modifier$stand_ins))
  at <- function(values) modifier_design(modifier, covariates, values)
  base <- at(NULL)
  slopes <- lapply(setNames(nm = stand_ins), function(name) at(setNames(1, name)) - base)
  trial <- setNames(1.5 + seq_along(stand_ins), stand_ins)
  is_own <- c(FALSE, modifier$is_interaction)[attr(base, "assign") + 1]
  gap <- (at(trial) - Reduce(`+`, Map(`*`, slopes, trial)))[, is_own]
  if (!isTRUE(all(abs(gap) <= 1e-9 * max(abs(unlist(slopes)))))) {
    abort(
      "argument",
      "Each term of `iformula` must be an interaction times a finite function of the covariates.",
      hint = "Write it as in ~ Interaction * group."
    )
  }
  slopes
}

# The column of `interactions` that acts on each pattern, or NA.
active_tags <- function(modifier, interactions, labels, covariates = modifier$covariates) {
  slopes <- stand_in_slopes(modifier, covariates)
  is_present <- function(tag) {
    rowSums(slopes[[stand_in(tag, 1)]] != 0) > 0 & !vapply(interactions[[tag]], is_poisson, NA)
  }
  present <- matrix(
    vapply(names(interactions), is_present, logical(length(labels))),
    length(labels)
  )
  if (any(rowSums(present) > 1)) {
    abort(
      "argument",
      "`iformula` gives several interactions to %s.",
      quoted(labels[rowSums(present) > 1]),
      hint = "Use Hybrid() to combine interactions."
    )
  }
  names(interactions)[ifelse(rowSums(present) == 1, max.col(present, "first"), NA)]
}

# Adds the `columns` of the pooled design: for each, its `source` in the joint design, its `term`,
# its `label` and its `statistic`, which is NA if it sums several. `trend_terms` are the terms of
# `iformula` that have no interaction and that the trend lacks.
with_statistics <- function(modifier, statistics) {
  count <- function(tag, names) stand_in(tag, seq_len(1 + (length(names) > 1)))
  modifier <- with_stand_ins(modifier, Map(count, names(statistics), statistics))
  slopes <- stand_in_slopes(modifier, modifier$covariates)
  owners <- rep(names(statistics), lengths(modifier$stand_ins))
  is_rest <- sequence(lengths(modifier$stand_ins)) == 2
  term <- attr(slopes[[1]], "assign")
  has_name <- function(name) grepl(name, colnames(slopes[[1]]), fixed = TRUE)
  uses <- matrix(vapply(names(slopes), has_name, logical(length(term))), length(term))
  source <- which(rowSums(uses[, lengths(statistics)[owners] > 0, drop = FALSE]) > 0)
  stand <- ifelse(rowSums(uses) == 1, max.col(uses, "first"), NA)[source]
  columns <- expand_runs(source, stand, ifelse(is_rest, lengths(statistics)[owners], 1))
  columns$term <- term[columns$run]
  labels <- colnames(slopes[[1]])[columns$source]
  columns$label <- statistic_labels(labels, columns$statistic, statistics)
  own <- attr(modifier$terms, "term.labels")[!modifier$is_interaction]
  added <- setdiff(own, attr(terms(modifier$trend), "term.labels"))
  c(modifier, list(columns = columns, trend_terms = if (nrow(columns)) lapply(added, str2lang)))
}

# A `run` of adjacent columns for "the rest" is repeated for each of those statistics. `stand` is
# each column's stand-in, or NA if it has several, and `last` is each stand-in's last statistic.
expand_runs <- function(source, stand, last) {
  goes_on <- last[stand] > 1 & c(NA, diff(stand)) == 0 & c(NA, diff(source)) == 1
  run <- cumsum(!goes_on[seq_along(source)] %in% TRUE)
  of_run <- function(source, stand) {
    k <- if (is.na(stand[1])) NA else min(2, last[stand[1]]):last[stand[1]]
    statistic <- rep(k, each = length(source))
    data.frame(source = rep(source, length(k)), statistic, run = source[1])
  }
  do.call(rbind, c(list(of_run(0, NA)[0, ]), Map(of_run, split(source, run), split(stand, run))))
}

# The `labels` of the joint design, with the names of the statistics in place of the stand-ins.
statistic_labels <- function(labels, statistic, statistics) {
  for (tag in names(statistics)) {
    names <- statistics[[tag]] %||% tag
    rest <- ifelse(is.na(statistic), paste(names[-1], collapse = " + "), names[statistic])
    labels <- gsub(stand_in(tag, 1), c(names, tag)[1], labels, fixed = TRUE)
    for (k in grep(stand_in(tag, 2), labels, fixed = TRUE)) {
      labels[k] <- gsub(stand_in(tag, 2), rest[k], labels[k], fixed = TRUE)
    }
  }
  labels
}

# Sorting these gives the order of a formula. `assign` has the terms of the trend's columns.
column_ranks <- function(modifier, assign) {
  c(c(0, which(!modifier$is_interaction))[assign + 1], modifier$columns$term)
}

# For each pattern and each column of the joint design, the factor of its `first` statistic and of
# the `rest`.
modifier_slopes <- function(modifier, covariates, tags) {
  slopes <- stand_in_slopes(modifier, with_known_levels(covariates, modifier$covariates))
  of_stand_in <- function(k) {
    own <- Map(
      function(tag, names) if (k <= length(names)) slopes[[names[k]]] * (tags %in% tag) else 0,
      names(modifier$stand_ins),
      modifier$stand_ins
    )
    unname(Reduce(`+`, own, 0 * slopes[[1]]))
  }
  list(first = of_stand_in(1), rest = of_stand_in(2))
}

# The columns of `covariates` that are `known`, with the levels that they have there.
with_known_levels <- function(covariates, known) {
  convert <- function(old, name) {
    new <- covariates[[name]] %||% abort("covariate", "The new data lack `%s`.", name)
    converted <- if (is.factor(old)) factor(new, levels(old), ordered = is.ordered(old)) else new
    if (anyNA(converted)) {
      unknown <- quoted(unique(new[is.na(converted)]))
      abort("covariate", "`%s` has the value %s, which the fit does not know.", name, unknown)
    }
    converted
  }
  list2DF(Map(convert, known, names(known)), nrow(covariates))
}

# The interaction of a pattern has `size` coefficients. They are `matrix` times the pooled ones in
# `columns`. `first` and `rest` are its slopes.
interaction_map <- function(model, size, first, rest) {
  columns <- model$modifier$columns
  first <- first[columns$source]
  rest <- rest[columns$source]
  used <- which((first != 0 | rest != 0) & size > 0)
  statistic <- columns$statistic[used]
  matrix <- matrix(0, size, length(used))
  single <- which(!is.na(statistic))
  matrix[cbind(statistic[single], single)] <- (first + rest)[used[single]]
  for (k in which(is.na(statistic))) {
    matrix[, k] <- c(first[used[k]], rep(rest[used[k]], size - 1))
  }
  list(matrix = matrix, columns = model$interaction_at[used])
}
