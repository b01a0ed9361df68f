#' Compare nested fits to many patterns
#'
#' Without `cluster`, this is the adjusted composite likelihood ratio test of [anova.hppm()], with
#' the terms of all the patterns. With it, the test is an F test of the larger model's extra
#' coefficients, with the degrees of freedom of Tipton and Pustejovsky (2015). If the clusters are
#' too few for that, or some coefficients are infinite, the clusters' scores are resampled 1,999
#' times, with a fixed seed. Between fits that differ only in `iformula`, the subjects' covariates
#' are permuted, or each subject's own if they vary within it. Otherwise the scores' signs are
#' flipped, which tends to be cautious.
#'
#' The smaller model is fitted again, on the larger one's quadrature and with the wider border.
#'
#' @param object,... Fits from [mppm()] to the same patterns, each nested in the next or the next in
#'   it. With one fit, the terms of its trend are added in turn, and then its `iformula`.
#' @param cluster Other clusters than the fits', or `NULL` for none.
#' @param variance Only `"model"`: `cluster` takes the place of blocks.
#' @inheritParams anova.hppm
#' @return An `anova` table. With clusters it always has p-values.
#' @references Tipton, E. and Pustejovsky, J. E. (2015). Small-sample adjustments for tests of
#'   moderators and model fit using robust variance estimation in meta-regression. *Journal of
#'   Educational and Behavioral Statistics* 40, 604-634.
#' @examples
#' same <- mppm(Neurons ~ group, pyramidal, Strauss(0.05), rbord = 0.05, cluster = ~id)
#' anova(same, update(same, iformula = ~ Interaction * group))
#' @export
anova.hmppm <- function(
  object,
  ...,
  test = NULL,
  adjust = TRUE,
  fine = FALSE,
  warn = TRUE,
  hardcore = TRUE,
  cluster = NULL,
  variance = NULL
) {
  if (uses_blocks(object, variance)) {
    check_blocks_apply(object$spec, is_member = TRUE)
  }
  test <- optional(test, check_choice, "test", c("Chisq", "LRT", "Rao", "score", "F"))
  fits <- if (...length()) lapply(list(object, ...), held_fit) else sequential_pools(object)
  fits <- comparable_pools(fits, check_flag(warn, "warn"))
  cluster <- if (missing(cluster)) {
    common_cluster(fits)
  } else {
    read_cluster(cluster, object$spec$study)
  }
  anova_table(fits, test, adjust, warn, test_settings(fine, hardcore, cluster))
}

common_cluster <- function(fits) {
  clusters <- unique(Filter(Negate(is.null), lapply(fits, function(fit) fit$spec$cluster)))
  if (length(clusters) > 1) {
    abort("not_nested", "The fits have different clusters.", hint = "Give anova() one `cluster`.")
  }
  if (length(clusters)) clusters[[1]]
}

sequential_pools <- function(fit) {
  terms <- attr(terms(fit$model$trend$formula), "term.labels")
  tags <- names(fit$spec$interactions)
  is_modified <- length(tags) == 1 && length(fit$model$modifier$covariates) > 0
  with_terms <- function(k) {
    spec <- fit$spec
    spec$formula <- fit$model$trend$formula
    spec$formula[[2]] <- update.formula(spec$formula, dropping(terms[seq_along(terms) > k]))[[2]]
    spec$arguments["iformula"] <- list(if (!is_modified) spec$arguments$iformula)
    estimate_pooled(new_pool(spec), fit)
  }
  fits <- c(lapply(seq_len(length(terms) + is_modified) - 1, with_terms), list(fit))
  if (is_conditional(fit)) informative_steps(fits) else fits
}

comparable_pools <- function(fits, warn) {
  basis <- function(fit) {
    if (!inherits(fit, "hmppm")) {
      abort_argument(fit, "...", "fits from mppm()")
    }
    patterns <- lapply(outlines_of(fit), function(X) if (is_outline(X)) X$digest else X)
    c(list(patterns), fit$spec["weights"], fit$spec$settings["method"])
  }
  if (length(unique(lapply(fits, basis))) > 1) {
    abort(
      "not_nested",
      "The models must be fitted to the same patterns, with the same weights and method."
    )
  }
  borders <- lapply(fits, function(fit) c(fit$model$rbord, fit$model$qbord))
  widest <- do.call(pmax, borders)
  is_narrow <- !vapply(borders, identical, NA, widest)
  if (warn && any(is_narrow)) {
    warn("refit", "The models were fitted again, with a common border.")
  }
  widen <- function(fit) estimate_pooled(with_border(fit, widest[1], widest[-1]))
  replace(fits, is_narrow, lapply(fits[is_narrow], widen))
}

# The `small` model on the quadratures of the `large`. Conditional fits have none, and need only
# leave out the same neighbours.
on_rows_of <- function(small, large) {
  is_same <- is_conditional(small) && identical(small$model$common_reach, large$model$common_reach)
  if (is_same) small else estimate_pooled(small, large)
}

# As nest_fit(), from the cross-products of the two designs on the larger one's quadratures.
nest_pool <- function(small, large) {
  tasks <- Map(list, spec = narrow_specs(large), inner = narrow_specs(small))
  parts <- map_members(tasks, member_products)
  width <- length(large$theta)
  # One map for the large model's columns, the gap between the offsets, and the small model's.
  join <- function(outer, inner) {
    matrix <- Reduce(block_diagonal, list(outer$matrix, diag(1), inner$matrix))
    list(matrix = matrix, columns = c(outer$columns, width + c(1, 1 + inner$columns)))
  }
  maps <- Map(
    join,
    member_maps(large$model, large$members),
    member_maps(small$model, small$members)
  )
  columns <- seq_len(width + 1 + length(small$theta))
  embed_jointly(small, large, sum_squares(parts, maps, rep(1, length(parts)), columns))
}

# embed_model(), from the `square` of all three: the large model's columns, the gap between the
# offsets, and the small model's columns.
embed_jointly <- function(small, large, square) {
  own <- seq_along(large$theta)
  inner <- length(own) + which(c(TRUE, !is_aliased(small)))
  products <- square[own, inner, drop = FALSE]
  embed_model(small, large, square[own, own, drop = FALSE], products, diag(square)[inner])
}

member_products <- function(spec, inner) {
  sites <- quadrature_sites(member_scheme(spec))
  design <- function(spec) {
    domain <- member_domain(spec, sites)
    terms <- columns_at(spec$interaction, spec, sites, TRUE)
    matrix <- join_columns(domain$design$matrix, terms$matrix)
    list(matrix = matrix, offset = domain$design$offset + terms$offset, used = domain$used)
  }
  outer <- design(spec)
  inner <- design(inner)
  if (!identical(outer$used, inner$used)) {
    abort("not_nested", "The models were fitted to different parts of the window.")
  }
  rows <- which(outer$used & outer$offset > -Inf)
  check_nested(all(inner$offset[rows] > -Inf))
  gap <- cbind(gap = inner$offset - outer$offset)
  weighted_square(join_columns(join_columns(outer$matrix, gap), inner$matrix)[rows, , drop = FALSE])
}
