# Simulating sizes. A process's `sizes` have their `name`, the `type_column` of its marks, and for
# each type a law: the `values` in order, and the `log_weights` by which its activity favours each.
# Its trend is that of a size whose weight is 1. If that `varies` with the size all the same, the
# samplers ask for it at each proposal.

# For each type, its `values`, and what each adds to the trend's `matrix` and `offset` at the usual
# size. They are taken at one data point, which for a separable trend stands for every place.
size_designs <- function(fit) {
  sizes <- fit$first_order$sizes
  type <- rep(seq_along(sizes$values), lengths(sizes$values))
  design <- size_design(fit, type, unlist(sizes$values))
  of_type <- function(values, rows) {
    c(list(values = values), take_terms(design, rows))
  }
  Map(of_type, sizes$values, unname(split(seq_along(type), type)))
}

size_design <- function(fit, type, size) {
  X <- data_pattern(fit)
  usual <- usual_sizes(fit$first_order$sizes)
  sites <- take_sites(X, rep(c(data_rows(fit), 1)[1], length(usual) + length(type)))
  sites <- with_types(sites, c(seq_along(usual), type), types_of(X))
  design <- trend_design(fit$first_order, replace(sites, "size", list(c(usual, size))))
  own <- -seq_along(usual)
  list(
    matrix = design$matrix[own, , drop = FALSE] - design$matrix[type, , drop = FALSE],
    offset = replace_na(design$offset[own] - design$offset[type], 0)
  )
}

size_laws <- function(designs, theta) {
  lapply(designs, function(own) {
    list(values = own$values, log_weights = linear_predictor(own, theta), in_proportion = FALSE)
  })
}

process_sizes <- function(fit) {
  trend <- fit$first_order
  if (!is.null(trend$sizes)) {
    list(
      name = trend$sizes$name,
      type_column = fit$spec$type_column,
      laws = size_laws(size_designs(fit), fit$theta[!fit$is_interaction]),
      varies = !is_separable(trend)
    )
  }
}

# The fit's log trend, less the log weight of each site's size. Sites may have none.
log_place_trend <- function(fit, sites) {
  sizes <- fit$first_order$sizes
  if (is.null(sizes) || !has_sizes(sites) || is_separable(fit$first_order)) {
    sites$size <- NULL
    return(log_trend(fit, with_usual_sizes(sites, sizes)))
  }
  own <- size_design(fit, type_numbers(sites), sites$size)
  log_trend(fit, sites) - linear_predictor(own, fit$theta[!fit$is_interaction])
}

# How many sizes a function is asked for.
drawn_sizes <- 1e5

# From the `sizes` of a model for rmh(): numbers, a function that draws so many, or a list of those
# for each type.
read_model_sizes <- function(sizes, types, interaction) {
  if (is.null(sizes)) {
    if (is_sized(interaction)) abort("sizes", "The model's `par` has `size`, so it needs `sizes`.")
    return(NULL)
  }
  of_type <- function(own) {
    values <- as_sizes(if (is.function(own)) own(drawn_sizes) else own, "sizes", "model")
    if (length(values) == 0) {
      abort_argument(values, "sizes", "some positive numbers, or a function that draws them")
    }
    list(values = sort(values), log_weights = 0 * values, in_proportion = FALSE)
  }
  count <- max(1, length(types))
  if (is.list(sizes) && length(sizes) != count) {
    abort_argument(sizes, "sizes", paste("numbers, a function, or a list of", count, "of them"))
  }
  laws <- if (is.list(sizes)) {
    lapply(unname(if (is.null(types)) sizes else by_name(sizes, types, "sizes", "type")), of_type)
  } else {
    rep(list(of_type(sizes)), count)
  }
  list(name = "size", laws = laws, varies = FALSE)
}

# What the points of `x.start` and `x.cond` must have, for this `model` of rmh().
model_size_request <- function(model) {
  fit <- held_fit(model)
  if (inherits(fit, "hppm") && has_sizes(data_pattern(fit))) {
    X <- data_pattern(fit)
    known_size_request(X$size_name, types_of(X))
  } else if (is.list(model) && !is.object(model) && !is.null(model[["sizes"]])) {
    known_size_request("size", model_types(model, NULL))
  }
}

# The process, whose terms know the largest size among its own and those of these `points`.
with_process_limits <- function(process, points = NULL) {
  if (is.null(process$sizes)) {
    return(process)
  }
  if (is.null(process$fit)) {
    values <- unlist(lapply(process$sizes$laws, `[[`, "values"))
    process$interaction <- with_size_limits(process$interaction, values)
  }
  others <- c(lapply(points, `[[`, "size"), lapply(process$sizes$laws, `[[`, "values"))
  process$interaction <- map_components(process$interaction, function(term) {
    if (is_sized(term)) term[["sizing"]]$largest <- max(sizing_of(term)$largest, unlist(others))
    term
  })
  process
}

# With `fixall`, the chain starts from the data unless it is given points, and draws no sizes.
with_held_sizes <- function(process, start, control) {
  if (is.null(process$sizes) || !control$fixall) {
    return(list(process = process, start = start))
  }
  start$sites <- start$sites %||% optional(process$fit, function(fit) as_sites(data_pattern(fit)))
  if (any(control$p < 1, !is.null(start$n), is.null(start$sites), process$sizes$varies)) {
    abort(
      "sizes",
      c(
        "To hold the sizes, `fixall = TRUE` needs `p = 1`, a fit or `x.start` but not `n.start`,",
        "and a trend that does not cross the size with the place."
      )
    )
  }
  process$sizes$laws <- list()
  list(process = process, start = start)
}

# An exact sampler draws the sizes in proportion to their weights, whose mean then joins the trend.
with_weighted_sizes <- function(process) {
  for (k in seq_along(process$sizes$laws)) {
    process$sizes$laws[[k]]$in_proportion <- TRUE
    process$beta[k] <- process$beta[k] * mean(exp(process$sizes$laws[[k]]$log_weights))
  }
  process
}

# The simulated pattern as users hold it.
as_simulated <- function(sites, window, clock, sizes) {
  with_size_marks(as_pattern(sites, window, clock), sizes$name, sizes$type_column)
}
