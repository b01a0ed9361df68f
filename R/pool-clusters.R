# Variances from the spread between clusters of patterns: the bias-reduced sandwich of Bell and
# McCaffrey (2002), and the degrees of freedom that go with it.
#
# A cluster's curvature is E E', with axes E that the pooled inverse G makes orthogonal: E' G E is
# diagonal, and holds the cluster's leverages. Its score is shrunk along each axis by the fit, and
# is stretched back by 1 / sqrt(1 - leverage). An axis of leverage 1 belongs to that cluster alone.

# The `score` and `curvature` of the members in `rows`, in the `columns` that they have.
cluster_moments <- function(rows, fit, maps) {
  columns <- sort(unique(unlist(lapply(maps[rows], `[[`, "columns"))))
  own <- function(sum, name) {
    sum(lapply(fit$members[rows], `[[`, name), maps[rows], fit$spec$weights[rows], columns)
  }
  score <- own(sum_vectors, "score")
  list(columns = columns, score = score, curvature = own(sum_squares, "curvature"))
}

cluster_variance <- function(fit, cluster) {
  maps <- member_maps(fit$model, fit$members)
  parts <- with_estimated(list(hessian = pooled_curvature(fit, maps)), fit)
  inverse <- bread(parts)
  of_cluster <- function(rows) {
    own <- cluster_moments(rows, fit, maps)
    kept <- attr(inverse, "kept")[own$columns] & diag(own$curvature) > 0
    if (any(kept)) {
      curvature <- own$curvature[kept, kept, drop = FALSE]
      cluster_axes(own$columns[kept], curvature, own$score[kept], inverse)
    }
  }
  clusters <- Filter(Negate(is.null), lapply(split(seq_along(cluster), cluster), of_cluster))
  influence <- function(own) drop(inverse[, own$columns, drop = FALSE] %*% own$score)
  influences <- matrix(vapply(clusters, influence, numeric(nrow(inverse))), nrow(inverse))
  variance <- c(
    parts,
    list(
      inverse = inverse,
      between = tcrossprod(influences) + spread_covariance(parts, inverse),
      clusters = clusters,
      count = nlevels(cluster)
    )
  )
  c(variance, list(covariance = variance$between + missed_covariance(fit, variance)))
}

# What the spread `between` clusters misses of the coefficients that rest on few points, with the
# model's correlations. contrast_table() does without it, and judges each contrast by itself.
missed_covariance <- function(fit, variance) {
  if (!may_have_rare_types(fit)) {
    return(0)
  }
  least <- least_variances(fit, variance, plain_contrasts(seq_along(fit$theta)))
  missed <- pmax(0, least - diag(variance$between)) * (is_estimated(fit) & !is_in_shrunken(fit))
  scale <- ifelse(missed > 0, sqrt(missed / diag(variance$inverse)), 0)
  variance$inverse[, , drop = FALSE] * outer(scale, scale)
}

cluster_axes <- function(columns, curvature, score, inverse) {
  scale <- sqrt(diag(curvature))
  first <- eigen(curvature / outer(scale, scale), symmetric = TRUE)
  kept <- first$values > 1e-10 * first$values[1]
  vectors <- first$vectors[, kept, drop = FALSE]
  root <- scale * vectors * rep(sqrt(first$values[kept]), each = length(scale))
  second <- eigen(
    multiply(t(root), multiply(inverse[columns, columns, drop = FALSE], root)),
    symmetric = TRUE
  )
  axes <- multiply(root, second$vectors)
  along <- crossprod(second$vectors, crossprod(vectors, score / scale) / sqrt(first$values[kept]))
  is_alone <- second$values > 1 - 1e-4
  stretch <- ifelse(is_alone, 0, 1 / sqrt(pmax(1 - second$values, 1e-4)))
  list(
    columns = columns,
    axes = axes,
    stretch = stretch,
    is_alone = is_alone,
    score = axes %*% (stretch * along)
  )
}

# `directions` is G times some contrasts. For each cluster, the variance that it has `alone`, and
# the `whole`. With `has_spread`, also their stretched `loadings` on its axes, and what those
# `spread` to its columns.
cluster_loadings <- function(variance, directions, has_spread = FALSE) {
  lapply(variance$clusters, function(own) {
    plain <- t(multiply(t(directions[own$columns, , drop = FALSE]), own$axes))
    loadings <- if (has_spread) own$stretch * plain
    list(
      columns = own$columns,
      loadings = loadings,
      spread = if (has_spread) multiply(own$axes, loadings),
      alone = colSums(plain[own$is_alone, , drop = FALSE]^2),
      whole = colSums(plain^2)
    )
  })
}

sum_parts <- function(parts, name) Reduce(`+`, lapply(parts, `[[`, name))

# Whether a part of each contrast rests on one cluster, whose spread cannot be seen.
is_lone <- function(parts) sum_parts(parts, "alone") > 0.01 * sum_parts(parts, "whole")

# The spreads of all the clusters are held for so few contrasts that they have this many entries.
most_spread_entries <- 2e6

# Satterthwaite's degrees of freedom for the contrasts that are `wanted`. NA for a lone one.
cluster_freedom <- function(variance, contrasts, wanted) {
  inverse <- variance$inverse[, , drop = FALSE]
  columns <- lapply(variance$clusters, `[[`, "columns")
  places <- cbind(unlist(columns), rep(seq_along(columns), lengths(columns)))
  freedom <- rep(NA_real_, length(wanted))
  rows <- which(wanted)
  for (block in split(rows, (seq_along(rows) * as.double(nrow(places))) %/% most_spread_entries)) {
    # R is slow to free what has outlived a collection, as the last block's parts have.
    if (nrow(places) > 1e5) gc()
    directions <- contrast_products(take_contrasts(contrasts, block), inverse)
    parts <- cluster_loadings(variance, directions, TRUE)
    spreads <- do.call(rbind, lapply(parts, `[[`, "spread"))
    squares <- do.call(rbind, lapply(parts, function(own) colSums(own$loadings^2)))
    for (j in which(!is_lone(parts))) {
      freedom[block[j]] <- satterthwaite_freedom(squares[, j], spreads[, j], places, inverse)
    }
  }
  freedom
}

# tr(C)^2 / tr(C^2), where C = diag(`squares`) - S' G S is the covariance of the clusters'
# influences on one contrast. S has the `spreads` at these `places`, and a column for each cluster.
satterthwaite_freedom <- function(squares, spreads, places, inverse) {
  size <- c(nrow(inverse), length(squares))
  is_thin <- prod(size) > max(1e4, 10 * nrow(places))
  times <- if (is_thin) function(a, b) as.matrix(a %*% b) else multiply
  S <- if (is_thin) {
    Matrix::sparseMatrix(places[, 1], places[, 2], x = spreads, dims = size)
  } else {
    replace(matrix(0, size[1], size[2]), places, spreads)
  }
  across <- if (is_thin) Matrix::t(S) else t(S)
  moved <- times(inverse, S)
  own <- drop(rowsum(spreads * moved[places], places[, 2]))
  # Both orders of the product have the same traces.
  product <- if (size[1] < size[2]) times(moved, across) else times(across, moved)
  max(1, sum(squares - own)^2 / (sum(squares^2 - 2 * squares * own) + sum(product * t(product))))
}

# The test that `contrasts` times the coefficients has these `departures` from its null value by
# chance: Hotelling's, with the degrees of freedom of Tipton and Pustejovsky (2015). It gives F and
# its denominator's degrees of freedom, or NULL if the clusters are too few.
cluster_test <- function(variance, contrasts, departures) {
  size <- ncol(contrasts)
  count <- length(variance$clusters)
  if (size >= count) {
    return(NULL)
  }
  inverse <- variance$inverse[, , drop = FALSE]
  whitening <- backsolve(chol(crossprod(contrasts, inverse %*% contrasts)), diag(size))
  contrasts <- contrasts %*% whitening
  parts <- cluster_loadings(variance, inverse %*% contrasts, TRUE)
  if (any(is_lone(parts))) {
    return(NULL)
  }
  spreads <- do.call(
    cbind,
    lapply(parts, function(own) place_rows(own$spread, own$columns, nrow(inverse)))
  )
  moved <- multiply(inverse, spreads)
  noise <- 0
  for (k in seq_len(count)) {
    block <- array(
      -multiply(t(spreads[, (k - 1) * size + seq_len(size), drop = FALSE]), moved),
      c(size, size, count)
    )
    block[, , k] <- block[, , k] + crossprod(parts[[k]]$loadings)
    traces <- colSums(matrix(block * c(diag(size)), size^2))
    noise <- noise + sum(block * aperm(block, c(2, 1, 3))) + sum(traces^2)
  }
  freedom <- size * (size + 1) / noise
  if (freedom - size + 1 < 0.5) {
    return(NULL)
  }
  departures <- drop(departures %*% whitening)
  wald <- sum(
    departures * solve(crossprod(contrasts, variance$covariance %*% contrasts), departures)
  )
  c(wald * (freedom - size + 1) / (freedom * size), freedom - size + 1)
}
