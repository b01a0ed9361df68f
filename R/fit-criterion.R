# A fit's criterion at other coefficients, for searches that R runs. Its rows are held if they fit.

# A list of functions:
#
# at       of the fit with new coefficients: a list with that `fit`, and its `value`, `score` and
#          `curvature`
# typical  of such a list: the size of some columns, where they are not 0
# finish   of such a fit: it, with all that depends on its coefficients
#
# A pool takes its quadratures from the fit `source`, if any.
held_criterion <- function(fit, source = NULL) {
  if (is_conditional(fit)) {
    label_criterion(fit)
  } else if (is_pooled(fit)) {
    pooled_criterion(fit, source)
  } else {
    intensity_criterion(fit)
  }
}

at_coefficients <- function(fit, value, score, curvature) {
  fit[["maxlogpl"]] <- value
  list(fit = fit, value = value, score = unname(score), curvature = unname(curvature))
}

# The ratio of the sums of squares and of sizes, or 1 if there are none.
typical_size <- function(squares, totals) if (sum(totals) > 0) sum(squares) / sum(totals) else 1

typical_in_data <- function(here, places) {
  fit <- here$fit
  if (is_pooled(fit)) {
    places <- fit$model$modifier$columns$statistic[match(places, fit$model$interaction_at)]
  }
  sums <- sum_lists(Filter(function(own) length(own$totals), data_sums(fit)))
  typical_size(sums$squares[places], sums$totals[places])
}

intensity_criterion <- function(fit) {
  if (has_stream(fit)) {
    constant <- logistic_constant(fit$spec, fit[["Q"]], fit$first_order, fit$rbord)
    at <- function(fit) {
      sums <- stream_sums(fit)
      at_coefficients(fit, sums$value + constant, sums$score, sums$curvature)
    }
    return(list(at = at, typical = typical_in_data, finish = identity))
  }
  part <- held_rows(fit)
  at <- function(fit) {
    sums <- sums_of_rows(part, fit$theta, is_logistic(fit))
    at_coefficients(fit, sums$value, sums$score, sums$curvature)
  }
  at_data <- column_totals(part$design, part$count)
  part$totals <- at_data$size
  finish <- function(fit) {
    own <- list(design = part$design, coefficients = fit$theta, is_loose = !is_estimated(fit))
    replace(fit, "inflation", list(if (is_logistic(fit)) typed_inflation(part, own)))
  }
  typical <- function(here, places) typical_size(at_data$square[places], at_data$size[places])
  list(at = at, typical = typical, finish = finish)
}

# As member_rows(), for a fit to one pattern.
held_rows <- function(fit) {
  design <- quadrature_design(fit)
  rows <- list(
    offset = design$offset - log(design$rho %||% 1),
    weight = if (is_logistic(fit)) rep(1, length(design$offset)) else design$weight,
    count = as.double(design$is_data),
    rho = design$rho
  )
  c(merge_rows(rows, compact(design$matrix)), list(constant = criterion_constant(rows)))
}

label_criterion <- function(fit) {
  members <- label_members(fit)
  at <- function(fit) {
    sums <- label_sums(members, fit$theta)
    fit <- with_label_sums(fit, members, sums)
    here <- at_coefficients(fit, sums$value, sums$score, sums$hessian)
    replace(here, c("value", "first"), list(sums$value - sums$penalty, sums$members[[1]]))
  }
  typical_alone <- function(here, places) {
    own <- match(places, order(fit$is_interaction))
    typical_size(here$first$squares[own], here$first$totals[own])
  }
  typical <- if (is_pooled(fit)) typical_in_data else typical_alone
  list(at = at, typical = typical, finish = function(fit) with_label_sums(fit, members))
}

pooled_criterion <- function(fit, source) {
  maps <- member_maps(fit$model, fit$members)
  sums_at <- member_criterion(fit, source)
  at <- function(fit) {
    fit[["members"]] <- sums_at(lapply(maps, member_coef, fit$theta))
    value <- sum(member_column(fit$members, "value", fit$spec$weights))
    at_coefficients(fit, value, pooled_score(fit, maps), pooled_curvature(fit, maps))
  }
  list(at = at, typical = typical_in_data, finish = identity)
}

# A function that takes a list with each member's own coefficients, and gives the members with their
# sums there. A conditional fit's have no penalty for rare pairs.
member_criterion <- function(fit, source = NULL) {
  if (is_conditional(fit)) {
    make <- label_maker(fit)
    held <- if (!is_filed(fit$spec$study)) lapply(seq_along(fit$spec$weights), make)
    make <- if (is.null(held)) make else function(i) held[[i]]
    return(function(thetas) label_sums(as_label_members(fixed_maker(make, thetas), fit), 1)$members)
  }
  tasks <- row_tasks(fit, source)
  parts <- sampled_pool_rows(tasks)
  if (is_sampled(parts)) {
    function(thetas) remade_members(tasks, thetas, fit$is_logistic)
  } else {
    function(thetas) Map(sums_of_rows, parts, thetas, fit$is_logistic)
  }
}

# Each member's map is then its coefficients, as one column whose own coefficient is 1.
fixed_maker <- function(make, thetas) {
  force(list(make, thetas))
  function(i) {
    member <- make(i)
    theta <- core_theta(thetas[[i]])
    member$map <- list(i = seq_along(theta), j = rep(1, length(theta)), x = theta)
    replace(member, "families", list(0 * member$families))
  }
}
