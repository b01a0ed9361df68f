# Whether one fit is a special case of another, and the contrasts that tell them apart.

# The small fit's coefficients as those of the large one, and the contrasts that it holds at zero.
# Nesting is judged by the columns themselves, so Strauss(r) is nested in PairPiece(c(q, r)).
nest_fit <- function(small, large) {
  if (is_conditional(large)) {
    return(nest_conditional(small, large))
  }
  check_estimated(large, "The test")
  design_of <- nesting_design(large)
  inner <- design_of(small)
  outer <- design_of(large)
  possible <- outer$offset > -Inf
  check_nested(all(inner$offset[possible] > -Inf))
  gap <- (inner$offset - outer$offset)[possible]
  columns <- inner$matrix[possible, !is_aliased(small), drop = FALSE]
  design <- outer$matrix[possible, , drop = FALSE]
  products <- cbind(cross(design, gap), cross(design, columns))
  sizes <- c(sum(gap^2), column_sums(columns^2))
  embed_model(small, large, weighted_square(design), products, sizes)
}

# A function that gives a fit's design. For a large fit, a sample of its sites serves if they tell
# its columns apart.
nesting_design <- function(large) {
  if (!is_streamed(large)) {
    return(quadrature_design)
  }
  sites <- sample_sites(data_pattern(large), 5e4)
  used <- rows_in_use(large, sites)
  at_sample <- function(fit) site_design(fit, take_sites(sites, used), sites$identity[used])
  outer <- at_sample(large)
  square <- weighted_square(outer$matrix, as.double(outer$offset > -Inf))
  if (is_deficient(square, large)) quadrature_design else at_sample
}

check_nested <- function(is_nested) {
  if (!is_nested) {
    abort("not_nested", "The models are not nested: neither is a special case of the other.")
  }
}

# `square` is of the large model's design. `products` are those of that design with the gap between
# the offsets and the small model's columns, whose sums of squares are `sizes`.
embed_model <- function(small, large, square, products, sizes) {
  is_fitted <- !is_aliased(small)
  # Columns of length 1 make the tolerances independent of the covariates' units.
  length_of <- function(squares) sqrt(unname(squares) + (squares == 0))
  scale <- length_of(diag(square))
  square <- square / outer(scale, scale)
  inverse <- partial_inverse(square, !is_aliased(large))
  is_determined <- attr(inverse, "kept") | !allows_gaps(large)
  products <- products / outer(scale, length_of(sizes))
  embedding <- embed_columns(square, inverse, products, is_determined)
  explained <- colSums(embedding * (2 * products - multiply(square, embedding)))
  # Nearly dependent columns need large multiples that cancel, and so do their rounding errors.
  rounding <- pmin(1e-5, 4 * .Machine$double.eps * colSums(abs(embedding))^2)
  check_nested(all(explained >= 1 - 1e-9 - rounding | sizes == 0))
  is_lost <- !is_estimated(small)[is_fitted]
  theta <- small$theta[is_fitted]
  theta[is_lost] <- pmax(theta[is_lost], -30)
  theta <- drop(embedding %*% (c(1, theta) * length_of(sizes))) / scale
  # A pair that the small model forbids has no information left.
  is_barred <- rowSums(abs(embedding[, 1 + which(is_lost), drop = FALSE])) > 0
  kept <- is_determined & !is_barred
  basis <- qr(embedding[kept, -1, drop = FALSE])
  extra <- qr.Q(basis, complete = TRUE)[, seq_len(sum(kept)) > basis$rank, drop = FALSE]
  list(
    theta = replace(theta, !is_determined, NA),
    is_loose = is_barred,
    extra = place_rows(extra * scale[kept], which(kept), length(kept))
  )
}

# The combination of the large model's columns that is nearest to each of the small one's. Cross
# products lose digits if those are nearly dependent, so a column that both have is just matched.
embed_columns <- function(square, inverse, products, is_determined) {
  inverse <- inverse[, , drop = FALSE]
  embedding <- multiply(inverse, products)
  embedding <- embedding + multiply(inverse, products - multiply(square, embedding))
  embedding[abs(embedding) < 1e-9] <- 0
  twins <- which(products > 1 - 1e-12 & is_determined, arr.ind = TRUE)
  embedding[, twins[, 2]] <- 0
  replace(embedding, twins[!duplicated(twins[, 2]), , drop = FALSE], 1)
}
