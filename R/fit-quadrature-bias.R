# How far a fit's quadrature has moved its estimates, and what to tell the user about that.

# In standard errors.
tolerable_bias <- 0.5
# In the regression's own standard errors, which ignore the pairs.
unmistakable_bias <- 15
# The factor by which dummy points may multiply the variance of a logistic fit.
tolerable_inflation <- 2

warn_about_quadrature <- function(fit) {
  note <- quadrature_note(fit)
  if (length(note)) {
    warn("quadrature", paste(note, collapse = "\n"))
  }
}

# NULL if the quadrature does no harm. Otherwise the `better` coefficients, whether each
# `is_biased`, and the `worst` bias in standard errors. `se` are those errors, if known.
quadrature_bias <- function(fit, se = NULL) {
  plain <- plain_bias(fit, se)
  if (!is.null(plain)) {
    return(plain)
  }
  se <- rough_errors(fit, se)
  inflation <- dummy_inflation(fit)
  # The dummy points' own noise is part of a logistic fit's error, while it is the smaller part.
  noise <- pmax(tolerable_bias, 3 * sqrt(1 - 1 / inflation))
  least <- tolerable_bias / sqrt(inflation)
  limit <- se * ifelse(inflation < tolerable_inflation, noise, least)
  limit[!is_printed(fit)] <- Inf
  give_up <- function(e) NULL
  better <- tryCatch(suppressWarnings(better_estimate(fit, limit)), hybridppm_error = give_up)
  is_biased <- (abs(better - coef(fit)) > limit) %in% TRUE & is_printed(fit)
  if (any(is_biased)) {
    worst <- max((abs(better - coef(fit)) / se)[is_biased])
    list(better = better, is_biased = is_biased, worst = worst)
  }
}

# quadrature_bias() without further work, where a large fit has already found it to be plain. The
# `worst` is NA unless the errors are known.
plain_bias <- function(fit, se) {
  if (is.null(fit$regridded)) {
    return(NULL)
  }
  better <- drop(conversion(fit) %*% fit$regridded)
  # Format 2 has the inverse of the regression's curvature only in its glm.
  rough <- sqrt(abs(diag(report_covariance(fit, fit[["rough"]] %||% chol2inv(fit$glm$R)))))
  bias <- abs(better - coef(fit)) / if (is.null(se) || anyNA(se)) rough else se
  if (
    max(abs(better - coef(fit)) / rough, 0) > unmistakable_bias && max(bias) > 4 * tolerable_bias
  ) {
    list(
      better = better,
      is_biased = bias > 4 * tolerable_bias,
      worst = if (is.null(se)) NA else max(bias)
    )
  }
}

# Lines of text, or NULL.
quadrature_note <- function(fit, se = NULL) {
  fit <- upgrade_fit(fit)
  bias <- if (has_fixed_quadrature(fit)) quadrature_bias(fit, se)
  if (is.null(bias)) {
    return(NULL)
  }
  c(
    if (is_logistic(fit)) {
      "The fit rests on its dummy points: there are too few where the intensity is high."
    } else if (is.na(bias$worst)) {
      "The grid is too coarse, and has biased the fit by many standard errors."
    } else {
      paste(
        "The grid is too coarse, and has biased the fit by up to",
        format(bias$worst, digits = 2),
        "standard errors."
      )
    },
    paste(quadrature_remedy(fit, bias$worst), "the estimates are about:"),
    format_corrections(fit, bias$better, bias$is_biased)
  )
}

# A subfit's coefficients come from other patterns too, so its own quadrature tells nothing.
has_fixed_quadrature <- function(fit) {
  if (!is.null(fit$pooled) || has_closed_form(fit$spec)) {
    FALSE
  } else if (inherits(fit, "hppm_types")) {
    # Random dummy points can miss small cylinders.
    is_fixed <- fit$method == "mpl" || (fit$method == "logi" && inherits(fit, "hppm_st"))
    is_fixed && fit$attained && (can_converge(fit) || !is.null(fit$first_order$gam))
  } else {
    can_be_biased(fit)
  }
}

can_be_biased <- function(fit) {
  is_smooth_poisson <- !is.null(fit$first_order$gam) && !any(fit$is_interaction)
  fit$method %in% c("mpl", "logi") &&
    length(fit$theta) > 0 &&
    !any(is_smooth_poisson, anyNA(fit$theta)) &&
    (fit$attained || any(dummy_inflation(fit) >= tolerable_inflation))
}

# Where the sandwich fails, the inverse Hessian gives the scale.
rough_errors <- function(fit, se) {
  errors <- function(...) {
    give_up <- function(e) fit$theta * NA
    variances <- function() diag(without_hand_back(vcov(fit, ...)))
    suppressWarnings(tryCatch(sqrt(variances()), hybridppm_error = give_up))
  }
  se <- se %||% errors()
  if (anyNA(se)) ifelse(is.na(se), errors(hessian = TRUE), se) else se
}

# For each coefficient of a logistic fit, about how many times its variance is that with endlessly
# many dummy points. It is 1.25 for a Poisson process with the default four for each data point.
dummy_inflation <- function(fit) {
  if (inherits(fit, "hppm_types")) {
    return(fit$inflation %||% 1)
  }
  if (!is_logistic(fit) || anyNA(fit$theta) || length(fit$theta) == 0) {
    return(1)
  }
  curvatures <- fit[["curvatures"]] %||% glm_curvatures(fit$glm, length(fit$theta))
  variances <- function(curvature, otherwise) {
    tryCatch(
      abs(diag(report_covariance(fit, invert(curvature)))),
      hybridppm_error_singular = function(e) otherwise
    )
  }
  pmax(1, replace_na(variances(curvatures[[1]], Inf) / variances(curvatures[[2]], NA), 1))
}

# That of a logistic regression, and the same with endlessly many dummy points.
glm_curvatures <- function(glm, width) {
  design <- as.matrix(glm$data[!names(glm$data) %in% c(".rate", ".weight", ".offset")])
  design <- cbind(if (ncol(design) < width) rep(1, nrow(glm$data)), design)
  p <- glm$fitted.values
  lapply(list(p * (1 - p), glm$y), function(w) weighted_square(design, glm$prior.weights * w))
}

can_converge <- function(fit) {
  is.null(fit$first_order$gam) && is_known_everywhere(fit) && !any(is_unbounded(fit$interaction))
}

# The coefficients without the quadrature's error, well enough to compare the change with `limit`.
better_estimate <- function(fit, limit) {
  if (!can_converge(fit)) {
    return(if (!is_logistic(fit)) reweighted_estimate(fit))
  }
  spec <- replace(fit$spec, "method", "converged")
  spec$trend$terms <- fit$first_order$terms
  if (has_spreads(fit)) {
    Q <- level_quadrature(scan_problem(spec, untied(fit$interaction), fit$rbord), 1)
    return(coef(fit_regression(spec, fit$interaction, Q)))
  }
  problem <- scan_problem(spec, fit$interaction, fit$rbord)
  state <- solve_level(problem, 0)
  better <- reported_estimate(state, fit)
  for (level in seq_len(levels_needed(fit, better, limit))) {
    before <- better
    state <- solve_level(problem, level, state$theta)
    better <- reported_estimate(state, fit)
    enough <- pmax(limit / 2, abs(better - coef(fit)) / 20)
    if (all(abs(better - before) < enough, na.rm = TRUE)) break
  }
  better
}

# A level's coefficients as the fit reports them, or NULL if it has none to compare.
reported_estimate <- function(state, fit) {
  if (state$attained && length(state$theta) == length(fit$theta)) {
    order <- order(c(which(!fit$is_interaction), which(fit$is_interaction)))
    fit$theta[] <- replace(state$theta, !(state$is_estimated %||% TRUE), NA)[order]
    coef(fit)
  }
}

# At most, after the first. That of the scan lines is good enough to clear a fit; and for many
# points with no trend, to correct it too.
levels_needed <- function(fit, first, limit) {
  is_clear <- all(abs(first - coef(fit)) < limit / 2, na.rm = TRUE)
  is_sure <- is_constant_trend(fit$first_order) && nobs(fit) > 5000
  if (is_scanned(fit$spec) && (is_clear || is_sure)) {
    0
  } else {
    if (inherits(fit, "hppm_types")) 2 else 4
  }
}

# Most of the bias comes from the weight on the data points, so this gives that back to the dummy
# points. A smooth trend keeps its shape, and gets no estimate.
reweighted_estimate <- function(fit) {
  fit$Q$w <- weights_on_dummies(fit$Q)
  design <- quadrature_design(fit)
  trend <- design$matrix[, !fit$is_interaction, drop = FALSE]
  is_smooth <- !is.null(fit$first_order$gam)
  rows <- list(
    trend = if (is_smooth) matrix(1, nrow(trend)) else trend,
    offset = design$offset + if (is_smooth) drop(trend %*% fit$theta[!fit$is_interaction]) else 0,
    weight = design$weight,
    count = as.double(design$is_data),
    logistic = FALSE
  )
  theta <- solve_rows(rows, design$matrix[, fit$is_interaction, drop = FALSE])$coefficients
  own <- seq_len(ncol(rows$trend))
  fit$theta[fit$is_interaction] <- theta[seq_along(theta) > length(own)]
  fit$theta[!fit$is_interaction] <- if (is_smooth) NA else theta[own]
  coef(fit)
}

weights_on_dummies <- function(Q) {
  c(negligible_share * Q$w[seq_len(Q$data$n)], space_of(Q$data)$dummy_weights(Q))
}

# Each data point's weight goes to its nearest dummy point.
nearest_dummy_weights <- function(Q) {
  is_data <- seq_along(Q$w) <= Q$data$n
  nearest <- nearest_points(Q$dummy, Q$data, integer(Q$data$n))$which
  Q$w[!is_data] + sum_rows(Q$w[is_data], nearest, Q$dummy$n)
}

quadrature_remedy <- function(fit, worst) {
  if (can_converge(fit)) {
    "With method = \"converged\""
  } else if (is_known_everywhere(fit)) {
    # The bias is in proportion to the area of a tile.
    tiles <- fit$Q$dummy$n * area(Frame(Window(fit))) / area(Window(fit))
    paste0("With nd = ", 10 * ceiling(sqrt(tiles * 4 * worst) / 10), " or more,")
  } else {
    "With covariates that are images, and method = \"converged\","
  }
}

# The interaction's coefficients first, with their usual parameters.
format_corrections <- function(fit, better, is_biased, most = 6) {
  natural <- unlist(unname(natural_parameters(fit$interaction, better[fit$is_interaction])))
  usual <- character(length(better))
  own <- unname(better[fit$is_interaction])
  if (
    !has_lifts(fit$interaction) && length(natural) == length(own) &&
      !identical(unname(natural), own)
  ) {
    usual[fit$is_interaction] <- sprintf(" (%s = %.4g)", names(natural), natural)
  }
  lines <- sprintf("%.4g%s, not %.4g", better, usual, coef(fit))
  shown <- intersect(order(!fit$is_interaction), which(is_biased))
  c(
    utils::head(paste0("  ", format(names(fit$theta)[shown]), "  ", lines[shown]), most),
    if (length(shown) > most) paste("  and", length(shown) - most, "more")
  )
}
