# An interaction without the coefficients that were not chosen.

# The smaller `interaction`, and which of the coefficients it `is_kept`. They keep their order.
reduce_interaction <- function(interaction, is_chosen) {
  terms <- components(interaction)
  if (length(terms) == 0) {
    return(list(interaction = interaction, is_kept = logical()))
  }
  reduced <- Map(reduce_term, terms, split_coefficients(interaction, is_chosen))
  kept <- do.call(c, lapply(reduced, `[[`, "terms"))
  list(
    interaction = combine_terms(kept),
    is_kept = unlist(lapply(reduced, `[[`, "is_kept"), use.names = FALSE)
  )
}

reduce_term <- function(term, is_chosen) {
  if (all(is_chosen)) {
    return(list(terms = list(term), is_kept = is_chosen))
  }
  if (is_lifted(term)) {
    return(reduce_lift(term, is_chosen))
  }
  # A ring can go only if it is the last.
  is_kept <- switch(
    term$creator,
    BadGey = is_chosen,
    PairPiece = ,
    SatPiece = rev(cumsum(rev(is_chosen)) > 0),
    rep(any(is_chosen), length(is_chosen))
  )
  smaller <- if (all(is_kept)) {
    term
  } else if (any(is_kept)) {
    with_par(term, lapply(term$par, `[`, is_kept))
  } else {
    hard_core_of(term)
  }
  list(terms = list(smaller), is_kept = is_kept)
}

hard_core_of <- function(term) {
  hc <- describe_terms(core_terms(term, TRUE))$hard_core
  if (hc > 0 && !any(is_fading(term))) Hardcore(hc) else Poisson()
}

reduce_lift <- function(term, is_chosen) {
  lift <- lift_of(term)
  block <- coefficient_blocks(lift)
  dropped <- setdiff(block, block[is_chosen])
  terms <- list(without_blocks(term, dropped))
  # spatstat's multitype models keep their hard cores in a matrix of their own.
  if (term$creator == "ByType") {
    cores <- vapply(lift$bases, function(base) hard_core_of(base)$par$hc %||% NA_real_, 0)
    cores <- block_matrix(lift, replace(cores[block_bases(lift)], -dropped, NA))
    if (length(dropped) && !all(is.na(cores))) {
      terms$cores <- ByType(
        Hardcore(max(cores, na.rm = TRUE)),
        hc = pmax(cores, t(cores), na.rm = TRUE)
      )
    }
  }
  list(terms = terms, is_kept = !block %in% dropped)
}
