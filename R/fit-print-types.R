# What is printed of a fit with types. However many they are, it fits on a screen.

most_printed_types <- 6
most_printed_rows <- 24

print_typed_trend <- function(fit) {
  cat(format_trend(fit$first_order), sep = "\n")
  is_constant <- is_constant_trend(fit$first_order)
  values <- if (is_constant) type_levels(fit) else coef(fit)[!fit$is_interaction & is_printed(fit)]
  if (is_constant) {
    noun <- if (is_poisson(fit$interaction)) "Intensity" else "First-order term"
    cat(if (is_conditional(fit)) "Relative abundance" else noun, "of each type:\n")
  }
  print_first(values, "coef()")
}

# `where` says what gives the rest.
print_first <- function(values, where, most = 2 * most_printed_types) {
  print(utils::head(values, most), digits = 5)
  if (length(values) > most) {
    print_line("and %s more: see %s", length(values) - most, where)
  }
}

# For a few types, each lift's matrices. For many, a count of its coefficients.
print_lifts <- function(fit) {
  if (!has_lifts(fit$interaction)) {
    return(invisible())
  }
  print_ties(fit)
  if (is_conditional(fit)) {
    return(print_mixing(fit))
  }
  terms <- components(fit$interaction)
  labels <- term_labels(fit$interaction)
  thetas <- split_coefficients(
    fit$interaction,
    replace(fit$theta, fit$is_loose, NA)[fit$is_interaction]
  )
  is_few <- nlevels(data_pattern(fit)$marks) <= most_printed_types
  for (k in which(vapply(terms, is_lifted, NA) & lengths(thetas) > 0)) {
    print_lift(terms[[k]], labels[k], thetas[[k]], is_few)
  }
  if (!is_few) {
    cat("For each pair of types, see pair_table() and its plot.\n")
  }
}

print_lift <- function(term, label, theta, is_few) {
  if (has_spline(term)) {
    print_line("%s: for each pair's curve, see pair_curves() and its plot.", label)
  } else if (is_few) {
    matrices <- lift_parameters(lift_of(term), theta)
    for (name in names(matrices)) {
      cat("\n", label, ", ", sub("gammas", "gamma", name), ":\n", sep = "")
      print(matrices[[name]], digits = 4, na.print = "")
    }
  } else if (!is_tied(term)) {
    signs <- tabulate(2 + sign(theta[is.finite(theta)]), 3)
    print_line("%s: %s negative and %s positive coefficients", label, signs[1], signs[3])
  }
}

print_ties <- function(fit) {
  is_shown <- rep(
    vapply(components(fit$interaction), is_tied, NA),
    describe_interaction(fit$interaction)$dimension
  )
  is_shown <- is_shown & (is_printed(fit) & !is_cancelled(fit))[fit$is_interaction]
  if (any(is_shown)) {
    cat("\nTied coefficients:\n")
    print_first(interaction_coef(fit)[is_shown], "coef()")
  }
  print_spreads(fit)
}

# For a few types, each term's matrix of the estimates in pair_table().
print_mixing <- function(fit) {
  types <- types_of(data_pattern(fit))
  is_listed <- has_pairs(fit$interaction) && !has_spline(fit$interaction)
  if (length(types) > most_printed_types || !is_listed) {
    return(invisible())
  }
  group <- mixing_group(single_group(fit))
  values <- rowSums(weighted_terms(group$contrasts, replace(fit$theta, is_cancelled(fit), 0)))
  for (rows in split(seq_along(values), factor(group$pairs$term, unique(group$pairs$term)))) {
    pairs <- group$pairs[rows, ]
    matrix <- matrix(NA_real_, length(types), length(types), dimnames = list(types, types))
    matrix[cbind(pairs$to, pairs$from)] <- values[rows]
    matrix[cbind(pairs$from, pairs$to)] <- values[rows]
    cat("\n", pairs$term[1], ", mixing (above 0) or segregation (below):\n", sep = "")
    print(round(matrix, 3), na.print = "")
  }
}

has_spline <- function(interaction) "SplinePair" %in% creators_of(base_terms(interaction))

has_pairs <- function(interaction) !all(is.na(coefficient_pairs(untied(interaction))$from))

term_labels <- function(interaction) {
  terms <- components(interaction)
  own <- vapply(terms, function(term) (term$par[["interaction"]] %||% term)$creator, "")
  given <- names2(terms)
  unname(
    ifelse(!nzchar(given) | startsWith(given, "HybridComponent"), make.unique(own, " "), given)
  )
}

# The types and coefficients that the data say little or nothing about.
type_notes <- function(fit) {
  if (!allows_gaps(fit)) {
    return(NULL)
  }
  X <- data_pattern(fit)
  counts <- tabulate(X$marks[data_rows(fit)], nlevels(X$marks))
  relevel <- if (isTRUE(fit$is_loose[1])) {
    "The others are compared with the first type: relevel() to a common one."
  }
  c(
    listing("Types with no point where the model is fitted", types_of(X)[counts == 0]),
    listing("Types with one point there", types_of(X)[counts == 1]),
    status_notes(fit, coefficient_labels(fit), "No close points", list(loose = relevel))
  )
}

listing <- function(text, items) {
  if (length(items)) paste0(text, " (", length(items), "): ", enumerate(items, most = 4), ".")
}

# Under the types' own names.
coefficient_labels <- function(fit) {
  of_term <- function(term, label, own) {
    if (!is_lifted(term)) {
      return(own)
    }
    pairs <- lift_labels(lift_of(term), function(lift) pair_labels(lift)[coefficient_blocks(lift)])
    if (is_hybrid(fit$interaction)) sprintf("%s (%s)", pairs, label) else pairs
  }
  labels <- names(fit$theta)
  own <- split_coefficients(fit$interaction, labels[fit$is_interaction])
  parts <- Map(of_term, components(fit$interaction), term_labels(fit$interaction), own)
  replace(labels, fit$is_interaction, unlist(parts))
}
