# The rows of pair_table(), in groups. A fit to one pattern has one group. Each has
#
# label          its name, if the fit is pooled
# pairs          a data frame with a row for each untied coefficient of its interaction: `term`,
#                `from`, `to`, `r`, `r.inner`, `n.from` and `n.to`; whether a type `is_absent`
#                where the model is fitted; and whether the pair `is_barred`, with no close points
# contrasts      what each row estimates: see fit-contrasts.R
# is_difference  whether it compares patterns

# With more groups, each is compared with the first alone.
most_compared_groups <- 6

# The one group of a fit to one pattern. A `path` from sparse_ppm() lists the pairs that it dropped
# from the fit too, with empty contrasts.
single_group <- function(fit, path = NULL) {
  interaction <- untied((path$model %||% fit)$interaction)
  is_typed <- !is.na(coefficient_pairs(interaction)$from)
  if (!any(is_typed)) {
    abort("no_types", "`fit` has no coefficients by pair of types.", hint = "See ByType().")
  }
  contrasts <- untied_contrasts(fit$interaction, plain_contrasts(which(fit$is_interaction)))
  contrasts <- take_contrasts(contrasts, !is.na(coefficient_pairs(untied(fit$interaction))$from))
  X <- data_pattern(fit)
  is_absent <- tabulate(X$marks[data_rows(fit)], nlevels(X$marks)) == 0
  pairs <- described_pairs(list(interaction), list(X), is_absent)[is_typed, ]
  if (!is.null(path)) {
    pairs$chosen <- unname(path$is_kept[path$model$is_interaction])[is_typed]
    contrasts <- plain_contrasts(replace(rep(NA, nrow(pairs)), pairs$chosen, contrasts$index))
  }
  list(pairs = pairs, contrasts = contrasts, is_difference = FALSE)
}

# The groups that a pooled fit's `iformula` makes, in the order of their covariates.
pooled_groups <- function(fit) {
  model <- fit$model
  if (length(model$interaction_at) == 0) {
    abort("no_types", "`fit` has no coefficients of interaction.")
  }
  covariates <- model$modifier$covariates
  groups <- interaction_groups(fit, FALSE)
  if (has_slopes(model, length(groups$first))) {
    return(slope_groups(fit))
  }
  absent <- absent_types(fit, groups$number)
  statistics <- function(member) member$totals[seq_along(member$totals) > length(member$columns)]
  of_group <- function(k, label) {
    own <- groups$number == k
    interactions <- model$interactions[unique(model$which[own])]
    pairs <- described_pairs(interactions, outlines_of(fit)[own], absent[k, ])
    if (!has_tie(interactions[[1]])) {
      pairs$is_barred <- Reduce(`+`, lapply(fit$members[own], statistics)) == 0
    }
    contrasts <- matrix_contrasts(groups$maps[[k]]$matrix, groups$maps[[k]]$columns)
    contrasts <- untied_contrasts(interactions[[1]], contrasts)
    list(label = label, pairs = pairs, contrasts = contrasts, is_difference = FALSE)
  }
  sorted <- do.call(order, c(unname(covariates[groups$first, , drop = FALSE]), list(groups$first)))
  all <- Map(of_group, sorted, group_labels(fit, groups$first)[sorted])
  Filter(function(group) nrow(group$pairs) > 0, all)
}

# Whether a covariate has too many values to make groups, of which there would be this `count`.
has_slopes <- function(model, count) {
  count > most_compared_groups && any(vapply(model$modifier$covariates, is.numeric, NA))
}

# Where there are no groups, each term of `iformula` is listed instead.
slope_groups <- function(fit) {
  model <- fit$model
  columns <- model$modifier$columns
  if (anyNA(columns$statistic) || length(fit$spec$interactions) > 1) {
    abort("unsupported", "pair_table() cannot group this `iformula`.", hint = "Use tidy().")
  }
  interactions <- model$interactions[model$sizes == max(model$sizes)]
  pairs <- described_pairs(
    interactions,
    outlines_of(fit),
    absent_types(fit, rep(1, length(fit$members)))[1, ]
  )
  # The k-th column of each statistic belongs to the k-th term.
  number <- ave(columns$statistic, columns$statistic, FUN = seq_along)
  of_term <- function(own) {
    rest <- modifier_label(columns$label[own[1]], names(fit$spec$interactions))
    contrasts <- plain_contrasts(model$interaction_at[own[order(columns$statistic[own])]])
    list(
      label = if (length(rest)) paste(rest, collapse = ":") else "baseline",
      pairs = pairs,
      contrasts = untied_contrasts(interactions[[1]], contrasts),
      is_difference = length(rest) > 0
    )
  }
  unname(lapply(split(seq_along(number), number), of_term))
}

# The covariates in the `label` of a column of the interaction that has this `tag`.
modifier_label <- function(label, tag) {
  pieces <- strsplit(label, ":", fixed = TRUE)[[1]]
  pieces[!startsWith(pieces, tag)]
}

# The differences between those `groups` that have the same pairs. Slopes have none.
group_differences <- function(groups) {
  size <- length(groups) * !any(vapply(groups, `[[`, NA, "is_difference"))
  ends <- which(
    lower.tri(diag(size)) & (size <= most_compared_groups | col(diag(size)) == 1),
    arr.ind = TRUE
  )
  subtract <- function(a, b) {
    same <- c("term", "from", "to")
    if (!identical(a$pairs[same], b$pairs[same])) {
      return(NULL)
    }
    pairs <- with_common_radii(a$pairs, b$pairs)
    counts <- c("n.from", "n.to")
    pairs[counts] <- Map(pmin, a$pairs[counts], b$pairs[counts])
    list(
      label = paste(a$label, "-", b$label),
      pairs = pairs,
      contrasts = add_contrasts(list(a$contrasts, b$contrasts), c(1, -1)),
      is_difference = TRUE
    )
  }
  Filter(Negate(is.null), Map(subtract, groups[ends[, 1]], groups[ends[, 2]]))
}

# A group's `pairs`. Its `interactions` differ only in their distances. `is_absent` has a value for
# each type, or one if there are none.
described_pairs <- function(interactions, patterns, is_absent) {
  interactions <- lapply(interactions, untied)
  radii <- Reduce(with_common_radii, lapply(interactions, coefficient_radii))
  pairs <- with_counts(cbind(coefficient_pairs(interactions[[1]]), radii), patterns)
  absent <- types_of(patterns[[1]])[is_absent]
  pairs$is_absent <- all(is_absent) | pairs$from %in% absent | pairs$to %in% absent
  pairs$is_barred <- logical(nrow(pairs))
  pairs
}

# With the numbers of points that the two types have in these `patterns`.
with_counts <- function(pairs, patterns) {
  types <- types_of(patterns[[1]])
  total <- sum(vapply(patterns, `[[`, 0, "n"))
  counts <- Reduce(`+`, lapply(patterns, type_counts), numeric(length(types)))
  count <- function(ends) replace_na(counts[match(ends, types)], total)
  pairs$n.from <- count(pairs$from)
  pairs$n.to <- count(pairs$to)
  pairs
}

# `a`, with NA for each radius that `b` does not share.
with_common_radii <- function(a, b) {
  for (name in c("r", "r.inner")) {
    a[[name]][!(a[[name]] == b[[name]]) %in% TRUE] <- NA
  }
  a
}

# The `term` of each coefficient, and its types `from` and `to`, which are NA if it ignores them
# or is tied.
coefficient_pairs <- function(interaction) {
  of_term <- function(term, label, size) {
    lift <- if (is_lifted(term) && is.null(tie_of(term))) lift_of(term)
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

# The radius `r` of each coefficient, and `r.inner` if it belongs to a ring. NA where there is none.
coefficient_radii <- function(interaction) {
  of_base <- function(base, size) {
    r <- base$par[["r"]] %||% base$par[["rho"]] %||% base$par[["rmax"]]
    r <- if (is.numeric(r) && length(r) %in% c(1, size)) rep_len(r, size) else rep(NA_real_, size)
    has_rings <- base$creator %in% c("PairPiece", "SatPiece")
    cbind(r, if (has_rings) c(0, r)[seq_len(size)] else r * NA)
  }
  of_term <- function(term, size) {
    if (!is_lifted(term)) {
      return(list(of_base(term, size)))
    }
    lift <- lift_of(term)
    # Two directions may share a coefficient and not a radius.
    own <- lift$base[cbind(lift$from, lift$to)]
    Map(of_base, lift$bases[ifelse(is.na(own), block_bases(lift), own)], lift$sizes)
  }
  parts <- Map(of_term, components(interaction), describe_interaction(interaction)$dimension)
  radii <- unname(do.call(rbind, c(list(matrix(0, 0, 2)), do.call(c, unname(parts)))))
  data.frame(r = radii[, 1], r.inner = radii[, 2])
}

# The terms whose two directions have one coefficient.
shared_terms <- function(interaction) {
  interaction <- untied(interaction)
  is_shared <- function(term) is_lifted(term) && lift_of(term)$sharing == "shared"
  owners <- rep(
    vapply(components(interaction), is_shared, NA),
    describe_interaction(interaction)$dimension
  )
  unique(coefficient_pairs(interaction)$term[owners])
}
