#' Compare nested fits
#'
#' For Poisson processes this is the analysis of deviance. With interaction, twice the gain in log
#' pseudolikelihood is not chi-squared, so it is rescaled to the adjusted composite likelihood
#' ratio. Models are fitted again, with a warning, if they lack a common quadrature and border.
#' There is a warning too if the quadrature has biased the largest model: see [ppm()].
#'
#' gam fits are compared by their effective degrees of freedom, with no adjustment. A step that
#' changes the hard core has a deviance but no p-value.
#'
#' With one degree of freedom the result differs from that of spatstat.model 3.2-1, whose adjusted
#' deviance is then several times too large for an inhibited pattern.
#'
#' @param object,... Fits from [ppm()] to one pattern, each nested in the next or the next in it.
#'   With one fit, the terms of its trend are added in turn.
#' @param test `"Chisq"` or `"LRT"` for p-values; `"Rao"` or `"score"` for the score test.
#' @param adjust Whether to make the adjustment.
#' @param warn Whether to warn of refitting.
#' @param fine,hardcore As in [vcov.hppm()].
#' @return An `anova` table.
#' @references Baddeley, A., Turner, R. and Rubak, E. (2016). Adjusted composite likelihood ratio
#'   test for spatial Gibbs point processes. *Journal of Statistical Computation and Simulation* 86,
#'   922-941.
#' @examples
#' anova(ppm(swedishpines ~ x + y, Strauss(9)), test = "Chisq")
#' anova(ppm(swedishpines ~ 1, rbord = 9), ppm(swedishpines ~ 1, Strauss(9)), test = "Chisq")
#' @export
anova.hppm <- function(
  object,
  ...,
  test = NULL,
  adjust = TRUE,
  warn = TRUE,
  fine = FALSE,
  hardcore = TRUE
) {
  if (!is.null(test)) {
    test <- check_choice(test, "test", c("Chisq", "LRT", "Rao", "score"))
  }
  fits <- if (...length()) list(object, ...) else sequential_fits(object)
  fits <- comparable_fits(fits, check_flag(warn, "warn"))
  is_smooth <- any(vapply(fits, function(fit) !is.null(fit$first_order$gam), NA))
  is_adjusted <- check_flag(adjust, "adjust") &&
    !all(vapply(fits, function(fit) is_poisson(fit$interaction), NA))
  is_score <- isTRUE(test %in% c("Rao", "score"))
  variance <- list(fine = check_flag(fine, "fine"), hardcore = check_flag(hardcore, "hardcore"))
  if (is_smooth) {
    is_adjusted <- check_smooth_test(is_adjusted, is_score)
  }
  compare <- function(a, b) {
    if (is_smooth) {
      c(2 * (b$maxlogpl - a$maxlogpl), NA)
    } else {
      compare_nested(a, b, is_adjusted, is_score, variance)
    }
  }
  steps <- unname(rbind(c(NA, NA), do.call(rbind, Map(compare, fits[-length(fits)], fits[-1]))))
  size <- vapply(fits, function(fit) sum(fit$first_order$gam$edf %||% !is.na(fit$theta)), 0)
  warn_about_quadrature(fits[[which.max(size)]])
  table <- data.frame(Npar = size, Df = c(NA, diff(size)))
  table[[if (is_adjusted) "AdjDeviance" else "Deviance"]] <- steps[, 1]
  if (is_score) {
    table$Rao <- steps[, 2]
  }
  if (!is.null(test)) {
    table[["Pr(>Chi)"]] <- ifelse(
      table$Df == 0 | c(FALSE, changes_core(fits, warn)),
      NA,
      pchisq(abs(steps[, 1 + is_score]), abs(table$Df), lower.tail = FALSE)
    )
  }
  describe <- function(fit) paste(deparse1(formula(fit)), "\t", interaction_label(fit$interaction))
  models <- paste0("Model ", seq_along(fits), ": ", vapply(fits, describe, ""), collapse = "\n")
  structure(
    table,
    heading = c("Analysis of Deviance Table\n", models),
    class = c("anova", "data.frame")
  )
}

# Whether the test is adjusted, which it cannot be.
check_smooth_test <- function(is_adjusted, is_score) {
  if (is_score) {
    abort("unsupported", "The score test does not apply to gam fits.", hint = "Use \"Chisq\".")
  }
  if (is_adjusted) {
    warn("gam", "The deviance of a gam fit is not adjusted for the interaction.")
  }
  FALSE
}

# For each step, whether the hard core changes. The deviance then has no chi-squared law.
changes_core <- function(fits, warn) {
  core_of <- function(fit) {
    terms <- components(fit$interaction)[creators(fit$interaction) == "HardcoreST"]
    cylinders <- unname(lapply(terms, `[[`, "par"))
    by_type <- setdiff(lifted_cores(fit$interaction), 0)
    list(max(0, describe_interaction(fit$interaction)$hard_core), cylinders, sort(by_type))
  }
  cores <- lapply(fits, core_of)
  changes <- !as.logical(Map(identical, cores[-1], cores[-length(cores)]))
  if (warn && any(changes)) {
    warn("hard_core", "Models with different hard cores have a deviance, but no p-value.")
  }
  changes
}

interaction_label <- function(interaction) {
  if (is_poisson(interaction)) {
    "Poisson"
  } else {
    paste(creators(interaction), collapse = " + ")
  }
}

sequential_fits <- function(fit) {
  terms <- labels(fit)
  drop_after <- function(k) {
    update(
      fit,
      as.formula(paste(c("~ .", terms[seq_along(terms) > k]), collapse = " - ")),
      forcefit = TRUE
    )
  }
  c(lapply(seq_along(terms) - 1, drop_after), list(fit))
}

# In space and in time.
borders_of <- function(fit) c(fit$rbord, fit$spec$qbord %||% 0)

comparable_fits <- function(fits, warn) {
  fits <- lapply(fits, as_fit, "...")
  lapply(fits, check_comparable, fits[[1]])
  borders <- do.call(pmax, lapply(fits, borders_of))
  Q <- fits[[which.max(vapply(fits, function(fit) fit$Q$dummy$n, 0))]]$Q
  if (is_converged(Q)) {
    Q <- joint_quadrature(fits, borders)
  }
  differs <- function(fit) !identical(fit$Q$dummy, Q$dummy) || any(borders_of(fit) != borders)
  is_changed <- if (is_converged(Q)) function(fit) any(borders_of(fit) != borders) else differs
  if (warn && any(vapply(fits, is_changed, NA))) {
    warn("refit", "The models were fitted again, with a common quadrature and border.")
  }
  is_stale <- vapply(fits, function(fit) differs(fit) || has_closed_form(fit$spec), NA)
  fits[is_stale] <- lapply(fits[is_stale], refit_within, borders, Q)
  if (length(unique(lapply(fits, function(fit) fit$used))) > 1) {
    abort(
      "not_nested",
      "The models were fitted to different parts of the window.",
      hint = "Give each the same `subset`."
    )
  }
  fits
}

refit_within <- function(fit, borders, Q) {
  spec <- fit$spec
  spec[c("rbord", "qbord", "forcefit")] <- list(borders[1], borders[2], TRUE)
  spec$correction <- if (any(borders > 0)) "border" else fit$correction
  fit_regression(spec, fit$interaction, Q)
}

# One converged scheme for all the fits: that of the largest, cut by the others' circles as well.
joint_quadrature <- function(fits, borders) {
  largest <- fits[[which.max(lengths(lapply(fits, coef)))]]
  terms <- unique(do.call(c, lapply(fits, function(fit) unname(components(fit$interaction)))))
  is_whole <- length(terms) == length(components(largest$interaction))
  if (is_whole && all(borders_of(largest) == borders)) {
    return(largest$Q)
  }
  spec <- replace(largest$spec, "qbord", borders[2])
  convergence <- largest$Q$param$convergence
  Q <- level_quadrature(scan_problem(spec, combine_terms(terms), borders[1]), convergence$level)
  Q$param$convergence <- convergence
  Q
}

check_comparable <- function(fit, first) {
  if (!is.null(fit$information)) {
    abort("unsupported", "anova() does not apply to `method = \"ho\"` or \"mle\".")
  }
  if (
    !identical(as_sites(data_pattern(fit)), as_sites(data_pattern(first))) ||
      fit$method != first$method
  ) {
    abort("not_nested", "The models must be fitted to the same pattern, by the same method.")
  }
}

# The deviance from `a` to `b`, adjusted if asked, and the score statistic. `variance` has the
# arguments of score_moments().
compare_nested <- function(a, b, is_adjusted, is_score, variance) {
  if (length(a$theta) > length(b$theta)) {
    return(-compare_nested(b, a, is_adjusted, is_score, variance))
  }
  deviance <- 2 * (b$maxlogpl - a$maxlogpl)
  if (length(a$theta) == length(b$theta) && changes_core(list(a, b), FALSE)) {
    return(c(deviance, NA))
  }
  nesting <- nest_fit(a, b)
  if (!(is_adjusted || is_score) || ncol(nesting$extra) == 0) {
    return(c(deviance, NA))
  }
  null <- with_theta(b, nesting$theta)
  null$is_loose <- nesting$is_loose
  parts <- score_moments(null, variance$fine, variance$hardcore)
  inverse <- bread(parts)
  score <- pseudoscore(null)
  departure <- drop(crossprod(nesting$extra, inverse %*% score))
  quadratic <- function(covariance) {
    sum(departure * solve(crossprod(nesting$extra, covariance %*% nesting$extra), departure))
  }
  robust <- quadratic(multiply(multiply(inverse, parts$variance), inverse))
  c(if (is_adjusted) deviance * robust / quadratic(inverse) else deviance, robust)
}

pseudoscore <- function(fit) {
  design <- quadrature_design(fit)
  column_sums(scale_rows(design$matrix, design$is_data - design$weight * design$lambda))
}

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
  inverse <- partial_inverse(weighted_square(design), !is.na(large$theta))
  products <- cross(design, columns)
  embedding <- multiply(inverse[, , drop = FALSE], products)
  check_nested(all(colSums(embedding * products) >= (1 - 1e-8) * column_sums(columns^2)))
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
