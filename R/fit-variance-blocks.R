# The jackknife over blocks of the window. Without block b the estimate would move by about
# (H - H_b)^-1 U_b, where U_b and H_b are the block's score and curvature.

# The most rows of a design that are held at once.
most_block_rows <- 5e5

# Whether the errors come from blocks, given the `variance` that was asked for, if any.
uses_blocks <- function(fit, variance = NULL, ...) {
  variance <- variance %||% fit$spec[["variance"]] %||% "model"
  check_choice(variance, "variance", c("model", "blocks")) == "blocks"
}

# What keeps a fit with this `spec` from having block errors, if anything.
bar_to_blocks <- function(spec) {
  if (identical(spec$method, "mle") || isTRUE(spec$improve)) {
    "`method = \"ho\"` or \"mle\""
  } else if (!is.null(spec[["net"]])) {
    "a penalised fit"
  }
}

check_blocks_apply <- function(spec, is_member = FALSE) {
  bar <- if (is_member) "a fit to many patterns" else bar_to_blocks(spec)
  if (!is.null(bar)) {
    abort(
      "unsupported",
      "`variance = \"blocks\"` does not apply to %s.",
      bar,
      hint = if (is_member) "Use `cluster = ~ id` with mppm()." else "Use the default method.",
      arguments = "variance"
    )
  }
}

# Some `arguments` for a fit to many patterns, whose `variance` can only be the model's.
without_blocks_argument <- function(arguments) {
  if (uses_blocks(NULL, arguments[["variance"]])) {
    check_blocks_apply(NULL, is_member = TRUE)
  }
  arguments[names2(arguments) != "variance"]
}

# For each block, a list of its `score` and its `curvature`, which may be sparse. `block_of` gives
# the block of each of some sites, as a whole number.
block_moments <- function(fit, block_of) {
  if (is_conditional(fit)) {
    return(label_blocks(fit, block_of))
  }
  used <- which(fit$used)
  block <- block_of(take_sites(quadrature_sites(fit$Q), used))
  of_batch <- function(members) {
    design <- quadrature_design(fit, used[members])
    mean <- design$weight * design$lambda
    slope <- if (is_logistic(fit)) mean * (1 - mean) else mean
    # The rows of a sparse matrix are slow to take, and its columns are not.
    columns <- if (is_sparse(design$matrix)) Matrix::t(design$matrix)
    of_block <- function(rows) {
      own <- if (is.null(columns)) {
        design$matrix[rows, , drop = FALSE]
      } else {
        Matrix::t(columns[, rows, drop = FALSE])
      }
      list(
        score = column_sums(scale_rows(own, design$is_data[rows] - mean[rows])),
        curvature = compact(weighted_square(own, slope[rows]))
      )
    }
    lapply(split(seq_along(members), block[members]), of_block)
  }
  batch <- as.integer(cumsum(tabulate(block)) %/% most_block_rows)
  unlist(lapply(unname(split(seq_along(used), batch[block])), of_batch), recursive = FALSE)
}

# As sandwich(), with the `count` of blocks and each coefficient's `df`. The last one is kept.
block_variance <- function(fit) {
  check_blocks_apply(fit$spec, !is.null(fit$pooled))
  check_estimated(fit, "The variance")
  twin_of(fit, "block_variance", function(fit) {
    jackknife(block_moments(fit, domain_blocks(fit)$of), fit)
  })
}

jackknife <- function(blocks, fit) {
  count <- length(blocks)
  curvatures <- lapply(blocks, `[[`, "curvature")
  gam <- fit$first_order$gam
  # That of a gam includes its penalty.
  hessian <- if (is.null(gam)) as.matrix(Reduce(`+`, curvatures)) else invert(gam$Vp / gam$sig2)
  parts <- with_estimated(list(hessian = hessian), fit)
  inverse <- bread(parts)
  attr(inverse, "kept") <- attr(inverse, "kept") %||% rep(TRUE, nrow(inverse))
  scores <- matrix(unlist(lapply(blocks, `[[`, "score")), nrow(inverse), count)
  moves <- deletion_moves(parts$hessian, inverse[, , drop = FALSE], curvatures, scores)
  moves <- moves - rowMeans(moves)
  covariance <- multiply(moves, t(moves)) * (count - 1) / count
  if (!all(is.finite(covariance))) {
    abort("singular", "The model's intensity overflows, so its variance cannot be computed.")
  }
  # The spread of a few blocks may be tiny by chance, and that of one is 0. The curvature then gives
  # the least variance; it counts each pair of points twice.
  support <- supporting_blocks(inverse[, , drop = FALSE], curvatures, is_printed(fit))
  is_narrow <- support < max(2.5, count / 3) & attr(inverse, "kept")
  least <- diag(inverse) * (1 + fit$is_interaction) * (is_narrow & support < 10)
  least[is_departure(fit)] <- 0
  diag(covariance) <- pmax(diag(covariance), least)
  covariance <- covariance + spread_covariance(parts, inverse)
  df <- ifelse(is_narrow, pmax(1, support - 1), count - 1)
  c(parts, list(inverse = inverse, covariance = covariance, count = count, df = unname(df)))
}

# Solves (H - H_b) d = U_b for all the blocks together, by conjugate gradients that the `inverse` of
# H guides. That takes a few steps, where a factor for each block would cost the cube of H's size. A
# trace of each block stays in, for the directions that no other determines.
deletion_moves <- function(hessian, inverse, curvatures, scores) {
  by_column <- function(matrix, factors) matrix * rep(factors, each = nrow(matrix))
  ratio <- function(a, b) ifelse(b > 0, a / b, 0)
  moves <- 0 * scores
  direction <- multiply(inverse, scores)
  size <- first <- colSums(scores * direction)
  for (step in 1:200) {
    if (!isTRUE(any(size > 1e-12 * first))) break
    own <- function(b) as.vector(curvatures[[b]] %*% direction[, b])
    image <- multiply(hessian, direction) - (1 - 1e-4) * vapply(seq_along(size), own, scores[, 1])
    stride <- ratio(size * (size > 1e-12 * first), colSums(direction * image))
    moves <- moves + by_column(direction, stride)
    scores <- scores - by_column(image, stride)
    guided <- multiply(inverse, scores)
    last <- size
    size <- colSums(scores * guided)
    direction <- guided + by_column(direction, ratio(size, last))
  }
  moves
}

# For each coefficient, the number of equal blocks that would share its information as evenly.
supporting_blocks <- function(inverse, curvatures, is_wanted) {
  shares_along <- function(directions) {
    share <- function(curvature) column_sums(directions * (curvature %*% directions))
    matrix(vapply(curvatures, share, numeric(ncol(directions))), ncol(directions))
  }
  if (is_sparse(curvatures[[1]])) {
    # With many coefficients, a few leading entries of each one's direction are enough, unless those
    # are of nearly dependent columns. The shares then fail to add up to its variance.
    pull <- abs(inverse) * sqrt(Matrix::diag(Reduce(`+`, curvatures)))
    is_leading <- pull > 0.1 * rep(apply(pull, 2, max), each = nrow(pull))
    shares <- shares_along(as_sparse(inverse * is_leading))
    lost <- which(is_wanted & abs(rowSums(shares) - diag(inverse)) > diag(inverse) / 4)
    if (length(lost)) shares[lost, ] <- shares_along(inverse[, lost, drop = FALSE])
  } else {
    shares <- shares_along(inverse)
  }
  replace_na(rowSums(shares)^2 / rowSums(shares^2), 0)
}

# As cluster_test(): Hotelling's test, on the fewest degrees of freedom among its coefficients.
block_test <- function(variance, contrasts, departures) {
  size <- ncol(contrasts)
  parts <- abs(contrasts) * sqrt(diag(variance$covariance))
  is_involved <- colSums(t(parts) > 0.01 * colSums(parts)) > 0
  freedom <- min(variance$count - 1, variance$df[is_involved])
  if (freedom >= size) {
    precision <- invert(crossprod(contrasts, multiply(variance$covariance, contrasts)))
    wald <- sum(drop(departures) * precision %*% drop(departures))
    c(wald * (freedom - size + 1) / (freedom * size), freedom - size + 1)
  }
}
