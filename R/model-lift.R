# An interaction with types is a *lift*: for each pair of types, an interaction without (its base)
# with coefficients of its own (a block). A term gets its `lift` once the types are known.
#
# types     their names
# bases     the distinct bases
# base      a matrix: the base by which a point of the row's type counts the column's, or NA
# block     a matrix like it, of block numbers
# from, to  for each block, its types
# sizes     for each block, the number of its coefficients
# order     for a hierarchy, its types from first to last
# rounds    whether ties in distance fall as in spatstat's multitype models
# tie       if its blocks' coefficients come from fewer others: see model-tie.R

is_lifted <- function(term) !is.null(kinds[[.subset2(term, "creator")]]$lift)

has_lifts <- function(interaction) any(vapply(components(interaction), is_lifted, NA))

# Until it meets a pattern, a term has as many types as its matrices have rows, and no tie.
lift_of <- function(term) {
  term[["lift"]] %||% with_lift(untied(term), own_types(term$par) %||% c("1", "2"))[["lift"]]
}

# The types that a list of parameters tells of, if any.
own_types <- function(par) {
  first <- Find(is.matrix, par)
  if (length(par[["types"]])) {
    as.character(par[["types"]])
  } else if (!is.null(first)) {
    rownames(first) %||% colnames(first) %||% as.character(seq_len(nrow(first)))
  }
}

# Without the pattern `X`, hard cores that are to be estimated are left out.
with_lift <- function(term, types, X = NULL) kinds[[term$creator]]$lift(term, types, X)

# `values` is a list of matrices, and `make` gives the base for one pair's values, or NULL.
# `sharing` is "shared" if the two directions of a pair have one block, or else "directed".
new_lift <- function(types, values, make, sharing = "shared", order = NULL, rounds = FALSE) {
  size <- length(types)
  keys <- do.call(paste, lapply(values, function(x) sprintf("%a", as.double(x))))
  first <- which(!duplicated(keys))
  bases <- lapply(first, function(k) do.call(make, lapply(values, `[[`, k)))
  is_kept <- !vapply(bases, is.null, NA)
  base <- matrix(match(keys, keys[first[is_kept]]), size, size)
  is_owner <- !is.na(base)
  if (!is.null(order)) {
    is_owner <- is_owner & outer(order(order), order(order), `<=`)
  } else if (sharing == "shared") {
    is_owner <- (is_owner | t(is_owner)) & row(base) <= col(base)
  }
  block <- replace(array(NA_integer_, dim(base)), is_owner, seq_len(sum(is_owner)))
  lift <- list(
    types = types,
    bases = bases[is_kept],
    base = base,
    block = block,
    from = row(base)[is_owner],
    to = col(base)[is_owner],
    sharing = sharing,
    order = order,
    rounds = rounds
  )
  if (!is.null(order)) {
    # The later type of a pair is the one that counts.
    lift[c("base", "block")] <- list(t(replace(base, !is_owner, NA)), t(block))
  } else if (sharing == "shared") {
    lift$block <- replace(pmin(block, t(block), na.rm = TRUE), is.na(base), NA)
  }
  dimensions <- describe_terms(lapply(lift$bases, core_term))$dimension
  c(lift, list(sizes = dimensions[block_bases(lift)]))
}

block_bases <- function(lift) lift$base[match(seq_along(lift$from), lift$block)]

core_lift <- function(term) {
  lift <- lift_of(term)
  list(
    kind = term$creator,
    types = length(lift$types),
    bases = lapply(lapply(lift$bases, core_term), unknown_as_zero),
    base = t(lift$base),
    column = cumsum(c(0L, lift$sizes))[t(lift$block)],
    rounds = lift$rounds,
    tie = optional(lift[["tie"]], core_tie)
  )
}

# The block of each coefficient.
coefficient_blocks <- function(lift) rep(seq_along(lift$sizes), lift$sizes)

# The names of its tied coefficients, and then a label from `of_pairs` for each of the others.
lift_labels <- function(lift, of_pairs) {
  tie <- lift[["tie"]]
  c(optional(tie, tie_names), if (is.null(tie) || tie$shrinks) of_pairs(lift))
}

# spatstat's names, such as "markoffxon".
lift_names <- function(lift) {
  labels <- make.names(lift$types, unique = TRUE)
  block <- coefficient_blocks(lift)
  parts <- ifelse(lift$sizes[block] > 1, paste0(".", sequence(lift$sizes)), "")
  pairs <- paste0("mark", labels[lift$from], "x", labels[lift$to])
  make.unique(paste0(pairs[block], parts))
}

# For each block, the answer of its base's function `question`.
ask_blocks <- function(lift, theta, question) {
  blocks <- factor(coefficient_blocks(lift), seq_along(lift$sizes))
  thetas <- split(untied_theta(lift, theta), blocks)
  answers <- lapply(lift$bases, function(base) kinds[[base$creator]][[question]])
  pars <- lapply(lift$bases, kind_par)
  unname(Map(function(k, theta) answers[[k]](theta, pars[[k]]), block_bases(lift), thetas))
}

# A matrix with each block's value at its pair of types.
block_matrix <- function(lift, values) {
  blank <- matrix(NA_real_, length(lift$types), length(lift$types))
  dimnames(blank) <- list(lift$types, lift$types)
  if (lift$sharing == "shared") {
    blank[cbind(lift$to, lift$from)] <- values
  }
  replace(blank, cbind(lift$from, lift$to), values)
}

# A matrix for each of the bases' usual parameters, such as `gammas`.
lift_parameters <- function(lift, theta) {
  values <- lapply(ask_blocks(lift, theta, "natural"), unlist)
  values[lift$sizes == 0] <- list(NULL)
  labels <- unique(unlist(lapply(values, names)))
  of_label <- function(label) {
    block_matrix(lift, vapply(values, function(v) c(v, NA_real_)[label], 0))
  }
  setNames(lapply(labels, of_label), sub("^gamma$", "gammas", labels))
}

# The components of an interaction, with each lift's bases in its place.
base_terms <- function(interaction) {
  bases <- function(term) if (is_lifted(term)) lift_of(term)$bases else list(term)
  do.call(c, c(list(list()), lapply(unname(components(interaction)), bases)))
}

# The hard cores of the lifts in an interaction, but for those with sizes: see sized_core().
lifted_cores <- function(interaction) {
  lifts <- lapply(Filter(is_lifted, components(unsized_terms(interaction))), lift_of)
  bases <- do.call(c, lapply(unname(lifts), `[[`, "bases"))
  if (length(bases)) describe_terms(lapply(bases, core_term))$hard_core else numeric()
}

# The order of the types, if the interaction is a hierarchy.
hierarchy_of <- function(interaction) {
  orders <- lapply(Filter(is_lifted, components(interaction)), function(term) lift_of(term)$order)
  Find(Negate(is.null), orders)
}

# The ranges of its irregular parameters.
format_lift <- function(term) {
  lift <- lift_of(term)
  span <- function(name) {
    values <- unlist(lapply(lift$bases, function(base) base$par[[name]]))
    limits <- if (is.numeric(values) && !anyNA(values)) range(values) else values
    paste(name, "=", paste(unique(vapply(limits, format, "", digits = 5)), collapse = " to "))
  }
  labels <- unique(unlist(lapply(lift$bases, function(base) names(Filter(is.atomic, base$par)))))
  details <- c(
    if (!is.null(term[["lift"]])) paste(counted(length(lift$from), "pair"), "of types"),
    vapply(labels, span, ""),
    optional(term$par[["tie"]], function(tie) paste("tied by", deparse1(tie))),
    if (isTRUE(term$par[["shrink"]])) "shrunken",
    if (!is.null(lift$order)) paste(lift$types[lift$order], collapse = " then ")
  )
  paste0(interaction_title(term), if (length(details)) ": ", toString(details))
}

# The interaction for the same types in a `new` order. What it has by position stays with the types
# that it had in the `old` order.
with_types_named <- function(interaction, old, new) {
  if (identical(old, new) || !setequal(old, new)) {
    return(interaction)
  }
  map_components(interaction, function(term) {
    if (!is_lifted(term)) {
      return(term)
    }
    labels <- as.character(term$par[["types"]] %||% term[["lift"]]$types %||% old)
    given <- names(Filter(is.matrix, term$par))
    term$par[given] <- Map(by_pair, term$par[given], list(old), given, list(labels))
    if ("archy" %in% names(term$par) && !is.character(term$par$archy)) {
      term$par$archy <- if (is.null(term$par$archy)) old else labels[term$par$archy]
    }
    term
  })
}

# For a fit: the lifts must not be too large, and should not be empty.
check_lifts <- function(interaction) {
  check_coefficient_count(sum(describe_interaction(interaction)$dimension))
  for (term in Filter(is_empty_lift, components(interaction))) {
    warn(
      "no_pairs",
      "%s() has no pair of types, so it does nothing: %s.",
      term$creator,
      if (term$creator == "ByType") "each is FALSE in `pairs`, or NA" else "every radius is NA or 0"
    )
  }
}

is_empty_lift <- function(term) is_lifted(term) && length(lift_of(term)$from) == 0
