# Whether one fit is a special case of another, and the contrasts that tell them apart.

# The small fit's coefficients as those of the large one, and the contrasts that it holds at zero.
# Nesting is judged by the columns themselves, so Strauss(r) is nested in PairPiece(c(q, r)).
nest_fit <- function(small, large) {
  check_estimated(large, "The test")
  inner <- quadrature_design(small)
  outer <- quadrature_design(large)
  if (inherits(large, "hppm_types")) {
    return(nest_typed(small, large, inner, outer))
  }
  possible <- outer$offset > -Inf
  scale <- sqrt(colSums(outer$matrix[possible, , drop = FALSE]^2))
  decomposition <- qr(sweep(outer$matrix[possible, , drop = FALSE], 2, scale, "/"), tol = 1e-11)
  columns <- cbind(inner$offset - outer$offset, inner$matrix)[possible, , drop = FALSE]
  is_nested <- all(inner$offset[possible] > -Inf) &&
    all(colSums(qr.resid(decomposition, columns)^2) <= 1e-12 * colSums(columns^2))
  check_nested(is_nested)
  embedding <- qr.coef(decomposition, columns)
  basis <- qr(embedding[, -1, drop = FALSE])
  extra <- qr.Q(basis, complete = TRUE)[, seq_along(scale) > basis$rank, drop = FALSE]
  list(theta = drop(embedding %*% c(1, replace_na(small$theta, 0))) / scale, extra = extra * scale)
}

check_nested <- function(is_nested) {
  if (!is_nested) {
    abort("not_nested", "The models are not nested: neither is a special case of the other.")
  }
}

# The same from cross-products, since the designs may be sparse and have columns that are not
# determined. `inner` and `outer` are the designs of `small` and `large`.
nest_typed <- function(small, large, inner, outer) {
  possible <- outer$offset > -Inf
  check_nested(all(inner$offset[possible] > -Inf))
  is_fitted <- !is.na(small$theta)
  gap <- cbind(gap = inner$offset - outer$offset)
  columns <- join_columns(gap, inner$matrix[, is_fitted, drop = FALSE])[possible, , drop = FALSE]
  design <- outer$matrix[possible, , drop = FALSE]
  sizes <- column_sums(columns^2)
  embed_model(small, large, weighted_square(design), cross(design, columns), sizes)
}

# `square` is of the large model's design. `products` are those of that design with the gap between
# the offsets and the small model's columns, whose sums of squares are `sizes`.
embed_model <- function(small, large, square, products, sizes) {
  is_fitted <- !is.na(small$theta)
  inverse <- partial_inverse(square, !is.na(large$theta))
  embedding <- multiply(inverse[, , drop = FALSE], products)
  check_nested(all(colSums(embedding * products) >= (1 - 1e-8) * sizes))
  embedding[abs(embedding) < 1e-9] <- 0
  theta <- drop(embedding %*% c(1, pmax(small$theta[is_fitted], -30)))
  # A pair that the small model forbids has no information left.
  is_barred <- rowSums(abs(embedding[, 1 + which(!is_estimated(small)[is_fitted]), drop = FALSE])) >
    0
  kept <- attr(inverse, "kept") & !is_barred
  basis <- qr(embedding[kept, -1, drop = FALSE])
  extra <- qr.Q(basis, complete = TRUE)[, seq_len(sum(kept)) > basis$rank, drop = FALSE]
  theta[!attr(inverse, "kept")] <- NA
  list(theta = theta, is_loose = is_barred, extra = place_rows(extra, which(kept), length(kept)))
}
