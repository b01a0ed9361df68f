# Which models with types exist. A pair of types may attract without limit only if one of the two
# has a hard core of its own, which bounds its number; or if one comes first in a hierarchy.

# `pairs` is a matrix of the pairs at fault, and `blocks` has those at fault in each component.
# A component without types is one block.
lift_faults <- function(interaction, theta) {
  theta <- as.double(replace_na(theta, 0))
  effects <- call_core(core_pair_effects, list(terms = core_terms(interaction), theta = theta))
  size <- sqrt(length(effects$attracts))
  has_core <- diag(matrix(effects$has_core, size))
  is_bounded <- outer(has_core, has_core, `|`)
  if (!is.null(hierarchy_of(interaction))) {
    is_bounded <- is_bounded | diag(size) == 0
  }
  pairs <- matrix(effects$attracts, size) & !is_bounded
  of_term <- function(term, theta, is_additive) {
    if (!is_lifted(term)) {
      ask <- function(question) kinds[[term$creator]][[question]](theta, kind_par(term))
      return(!ask("bounded") || !(ask("stable") || if (is_additive) !any(pairs) else all(has_core)))
    }
    lift <- lift_of(term)
    ask <- function(question) as.logical(unlist(ask_blocks(lift, theta, question)))
    own <- cbind(lift$from, lift$to)
    positive <- coefficient_blocks(lift)[untied_theta(lift, theta) > 0]
    is_positive <- seq_along(lift$sizes) %in% positive
    is_loose <- if (is_additive) pairs[own] & (is_positive | !ask("stable")) else !ask("stable")
    !ask("bounded") | (is_loose & !is_bounded[own])
  }
  is_additive <- describe_interaction(interaction)$additive
  thetas <- split_coefficients(interaction, theta)
  list(pairs = pairs, blocks = Map(of_term, components(interaction), thetas, is_additive))
}

check_lifted_cores <- function(interaction, X) {
  if (any(lifted_cores(interaction) > 0)) {
    check_no_breach(interaction, X, "Leave the distances out to estimate them from the data.")
  }
}

# Names the pairs at fault.
explain_lift_faults <- function(interaction, theta) {
  faults <- lift_faults(interaction, theta)$blocks
  name_pairs <- function(term, is_at_fault) {
    if (is_lifted(term)) pair_labels(lift_of(term))[is_at_fault] else term$creator[is_at_fault]
  }
  labels <- unique(unlist(Map(name_pairs, components(interaction), faults)))
  paste0(
    "its density cannot be normalised (attraction without limit in ",
    enumerate(labels, most = 6),
    ")"
  )
}

pair_labels <- function(lift) {
  link <- if (lift$sharing == "shared") "with" else if (is.null(lift$order)) "near" else "then"
  paste(lift$types[lift$from], link, lift$types[lift$to])
}

# What emend() may try in place of a term: it less one block at fault, or if they are many, less
# all.
simpler_lifts <- function(term, is_at_fault) {
  blocks <- which(is_at_fault)
  lapply(if (length(blocks) <= 3) as.list(blocks) else list(blocks), without_blocks, term = term)
}

without_blocks <- function(term, blocks) {
  lift <- lift_of(term)
  is_dropped <- !is.na(block_matrix(lift, replace(rep(NA, length(lift$from)), blocks, 1)))
  simpler <- with_lift(kinds[[term$creator]]$without(term, is_dropped), lift$types)
  if (length(simpler[["lift"]]$from)) simpler else Poisson()
}
