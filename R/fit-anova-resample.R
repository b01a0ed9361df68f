# Tests of more coefficients than there are clusters or blocks, or of some that are infinite. They
# use each cluster's score under the smaller model, so the larger one needs no estimate.

test_resamples <- 1999

# The p-value. `nesting` is from nest_fit() or nest_pool().
resampled_chance <- function(small, large, nesting, settings) {
  local_seed(1)
  labels <- if (adds_groups(small, large)) permuted_labels(small, large, settings$cluster)
  statistics <- if (is.null(labels)) {
    flipped_statistics(null_fit(large, nesting), nesting$extra, settings$cluster)
  } else {
    permuted_statistics(small, labels)
  }
  chance_above <- function(value) mean(statistics >= value * (1 - 1e-9))
  if (chance_above(max(statistics[-1])) > 0.05) {
    warn(
      "variance",
      "There are too few %s for the joint test to reach 5%%.",
      settings$groups,
      hint = "Use pair_table() or summary() to test the coefficients one by one."
    )
  }
  chance_above(statistics[1])
}

# Whether the two differ only in their `iformula`.
adds_groups <- function(small, large) {
  terms_of <- function(fit) lapply(fit$model$interactions, core_terms, TRUE)
  is_pooled(large) && has_one_form(small) && has_one_form(large) &&
    identical(terms_of(small), terms_of(large)) &&
    length(small$model$trend_at) == length(large$model$trend_at)
}

# The `units`, the larger model's covariates `x` for each, their `strata` in the smaller model, and
# the `orders` that permute them, the first of which leaves them alone. A covariate that varies
# within subjects is permuted within them. NULL if nothing can move.
permuted_labels <- function(small, large, cluster) {
  units <- subject_units(large, cluster)
  first <- vapply(units$rows, `[`, 0L, 1)
  keys <- interaction_keys(large$model, FALSE)
  x <- if (has_slopes(large$model, length(unique(keys)))) {
    large$model$slopes$first[first, , drop = FALSE]
  } else {
    outer(keys[first], unique(keys), `==`) + 0
  }
  strata <- interaction_keys(small$model, FALSE)[first]
  is_paired <- anyDuplicated(paste(strata, cluster[first])) > 0
  sets <- split(seq_along(first), paste(strata, if (is_paired) cluster[first]))
  is_fixed <- function(set) length(unique(keys[first[set]])) == 1
  # Subjects that span the strata would be parted from themselves.
  if (all(vapply(sets, is_fixed, NA)) || (!is_paired && anyDuplicated(cluster[first]))) {
    return(NULL)
  }
  shuffle <- function(set) set[sample.int(length(set))]
  one <- function() replace(seq_along(first), unlist(sets), unlist(lapply(sets, shuffle)))
  orders <- cbind(seq_along(first), replicate(test_resamples, one()))
  list(units = units, x = x, strata = unname(sets), orders = orders)
}

# For each order, the sum over the interaction's coefficients of the squared scores for `x`. Each is
# studentised, since one group's subjects may have more points of a type than another's.
permuted_statistics <- function(fit, labels) {
  request <- subject_request(fit, labels$units, numeric(length(fit$model$interaction_at)))
  sums <- all_unit_sums(labels$units, fit$members, fit)
  request$subjects <- lapply(sums, quadratic_terms, 0 * request$typical, 2)
  found <- run_core(core_subjects, request, "Shrinking")
  scores <- t(found$departures)
  shares <- t(found$shares)
  of_covariate <- function(x) {
    total <- squares <- 0
    for (set in labels$strata) {
      values <- matrix(x[labels$orders[set, ]], length(set))
      own <- scores[set, , drop = FALSE]
      sums <- function(terms) rep(colSums(terms), each = ncol(values))
      weights <- shares[set, , drop = FALSE]
      centre <- crossprod(values, weights) / pmax(sums(weights), 1e-300)
      total <- total + crossprod(values, own) - centre * sums(own)
      squares <- squares + crossprod(values^2, own^2) +
        centre * (centre * sums(own^2) - 2 * crossprod(values, own^2))
    }
    # A coefficient that few subjects show counts less.
    ratios <- ifelse(squares > 1e-12 * max(squares), total^2 / squares, 0)
    drop(ratios %*% (colSums(shares) / (colSums(shares) + 4)))
  }
  Reduce(`+`, lapply(asplit(labels$x, 2), function(x) of_covariate(c(x))))
}

# The score statistic for the `extra` contrasts at the `null` fit, and then its values when the
# signs of the clusters' scores are flipped at random.
flipped_statistics <- function(null, extra, cluster) {
  groups <- if (is_pooled(null)) {
    maps <- member_maps(null$model, null$members)
    lapply(split(seq_along(cluster), cluster), cluster_moments, null, maps)
  } else {
    lapply(block_moments(null, domain_blocks(null)$of), c, list(columns = seq_along(null$theta)))
  }
  hessian <- if (is_pooled(null)) pooled_curvature(null) else sensitivity(null)
  inverse <- bread(with_estimated(list(hessian = hessian), null))[, , drop = FALSE]
  directions <- multiply(inverse, extra)
  axes <- eigen(multiply(t(extra), directions), symmetric = TRUE)
  kept <- axes$values > 1e-12 * axes$values[1]
  whitening <- t(t(axes$vectors[, kept, drop = FALSE]) / sqrt(axes$values[kept]))
  directions <- multiply(directions, whitening)
  nuisance <- inverse - multiply(directions, t(directions))
  of_group <- function(group) {
    own <- directions[group$columns, , drop = FALSE]
    pull <- multiply(as.matrix(group$curvature), own)
    lost <- sum(pull * multiply(nuisance[group$columns, group$columns, drop = FALSE], pull))
    c(lost, group$score %*% own)
  }
  parts <- matrix(vapply(groups, of_group, numeric(1 + sum(kept))), ncol = length(groups))
  products <- crossprod(parts[-1, , drop = FALSE])
  signs <- matrix(sample(c(-1, 1), test_resamples * length(groups), TRUE), length(groups))
  # The fit of the smaller model has taken this share of the scores' variance.
  taken <- min(0.9, sum(parts[1, ]) / sum(kept))
  c(sum(products), colSums(signs * (products %*% signs)) / (1 - taken))
}
