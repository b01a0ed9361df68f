#' An interaction for each pair of types
#'
#' Gives an interaction a coefficient for each pair of types. A term outside `ByType()`
#' ignores the types. With one type, `ByType(I)` is `I`.
#'
#' | Interaction | Statistic for types i and j |
#' |---|---|
#' | Any pairwise one, hard cores too | its sum over the pairs with one point of each type |
#' | [Geyer()], [BadGey()], [SatPiece()], [SaturatedPair()] | \eqn{D_{ij} + D_{ji}} |
#' | [AreaInter()], [Triplets()] | its own, within each type only |
#'
#' \eqn{D_{ij}} sums, over the points of type i, their saturated counts of neighbours of type j.
#' Within a type, the statistic is \eqn{D_{ii}} alone. [GeyerST()] and its kin follow the same
#' rules as their planar forms.
#'
#' @param interaction An interaction without types, or a [Hybrid()] of them. `Hardcore()` estimates
#'   a distance for each pair of types.
#' @param pairs `"all"`, `"within"`, `"between"`, or a logical matrix with a row and a column for
#'   each type.
#' @param ... Parameters of `interaction` that differ by pair, as matrices. `NA` drops a pair. Row
#'   and column names are matched to the types. For a saturated interaction, row i and column j
#'   belong to \eqn{D_{ij}}; for the others the matrices must be symmetric.
#' @param directed Whether \eqn{D_{ij}} and \eqn{D_{ji}} each get a coefficient.
#' @param tie A formula for the coefficient of each pair, such as `~ within + same(family)`: see
#'   [tie].
#' @param traits A table with a row for each type, which its row names or its first column name.
#' @param shrink Whether each pair varies about its tied value, by a spread that is estimated. With
#'   no `tie`, that is `~ within`.
#' @return An interaction for [ppm()]. See [types] for its default method, and [pair_table()] for
#'   its coefficients.
#' @references Rajala, T., Murrell, D. J. and Olhede, S. C. (2018). Detecting multivariate
#'   interactions in spatial point patterns with Gibbs models and variable selection. *Journal of
#'   the Royal Statistical Society C*, 67, 1237-1273.
#' @examples
#' fit <- ppm(amacrine ~ marks, ByType(Geyer(0.06, 2)))
#' pair_table(fit)
#' ppm(lansing ~ marks, ByType(Geyer(0.02, 2), tie = ~within), duplicates = "drop")
#' ByType(Strauss(0.05), r = matrix(c(0.06, NA, NA, 0.05), 2))
#' @export
ByType <- function(
  interaction,
  pairs = "all",
  ...,
  directed = FALSE,
  tie = NULL,
  traits = NULL,
  shrink = FALSE
) {
  base <- as_interaction(interaction)
  ties <- read_tie(tie, traits, shrink)
  matrices <- check_named_list(list(...), "...", names(formals(get(base$creator, topenv()))))
  if (is_hybrid(base) || is_poisson(base)) {
    lift <- function(term) do.call(ByType, c(list(term, pairs, directed = directed), ties))
    return(combine_terms(lapply(components(base), lift)))
  }
  sizing <- sizing_of(base)
  base <- without_sizing(base)
  if (is_lifted(base) || is_unbounded(base)) {
    abort("unsupported", "ByType() does not apply to %s().", base$creator)
  }
  pairs <- if (is.matrix(pairs)) {
    check_square(pairs, "pairs", is.logical, "TRUE and FALSE")
  } else {
    check_choice(pairs, "pairs", c("all", "within", "between"))
  }
  if (check_flag(directed, "directed") && !is_scored(base)) {
    abort(
      "argument",
      "`directed` does not apply to %s(), which has one statistic for a pair of types.",
      base$creator,
      hint = "Use Geyer() or SaturatedPair(), or a hierarchy such as HierStrauss()."
    )
  }
  is_single <- !vapply(matrices, is.matrix, NA) & lengths(matrices) == 1
  base <- with_par(base, replace(base$par, names(matrices)[is_single], matrices[is_single]))
  matrices <- Map(check_square, matrices[!is_single], names(matrices)[!is_single])
  arguments <- c(list("ByType", interaction = base, pairs = pairs, directed = directed), matrices)
  term <- do.call(new_interaction, c(arguments, ties))
  lift_of(term)
  with_sizing(term, sizing)
}

is_scored <- function(base) {
  base$creator %in% c("Geyer", "BadGey", "SatPiece", "SaturatedPair", "GeyerST")
}

# The term with the parameters that are to be estimated from the pattern `X`.
estimate_by_type <- function(term, X) {
  base <- term$par$interaction
  if (is.null(X) || !is.null(term$par[["hc"]]) || is_scaled(term)) {
    return(term)
  }
  if (base$creator == "Hardcore" && is.na(base$par$hc)) {
    term$par$hc <- estimate_hard_cores(X)
  } else {
    term$par$interaction <- resolve_interaction(base, closest_pair(X))
  }
  term
}

lift_by_type <- function(term, types, X) {
  # A term from a fit has its matrices in the order of that fit's types.
  labels <- term[["lift"]]$types
  term <- estimate_by_type(term, X)
  base <- term$par$interaction
  given <- term$par[!names(term$par) %in% c("interaction", "pairs", "directed", tie_arguments)]
  values <- c(
    list(pairs = chosen_pairs(term$par$pairs, base, types, labels)),
    Map(by_pair, given, list(types), names(given), list(labels))
  )
  if (!term$par$directed) {
    hint <- if (is_scored(base)) "Use `directed = TRUE`."
    tested <- if (is_scored(base)) values["pairs"] else values
    Map(check_symmetric, tested, names(tested), list(hint))
  }
  make <- function(pairs, ...) {
    if (pairs && !anyNA(c(...))) with_par(base, replace(base$par, ...names(), list(...)))
  }
  sharing <- if (term$par$directed) "directed" else "shared"
  lift <- with_tie(new_lift(types, values, make, sharing), term$par, is.null(labels))
  replace(term, "lift", list(lift))
}

chosen_pairs <- function(pairs, base, types, labels = NULL) {
  is_within <- diag(length(types)) == 1
  is_confined <- base$creator %in% c("AreaInter", "AreaInterST", "Triplets")
  chosen <- if (is.matrix(pairs)) {
    replace_na(by_pair(pairs, types, "pairs", labels), FALSE)
  } else {
    switch(pairs, all = is_within | !is_confined, within = is_within, between = !is_within)
  }
  if (is_confined && any(chosen & !is_within)) {
    abort("argument", "%s() applies only within each type, so `pairs` must too.", base$creator)
  }
  chosen
}

kinds$ByType <- new_kind(
  "By type",
  lift = lift_by_type,
  without = function(term, is_dropped) {
    term$par$pairs <- chosen_pairs(term$par$pairs, term$par$interaction, rownames(is_dropped)) &
      !is_dropped
    term
  }
)

# spatstat's name for the same model, or NULL.
as_multitype <- function(term) {
  lift <- lift_of(term)
  distances <- function(name) {
    values <- vapply(lift$bases, function(base) base$par[[name]], 0)
    matrix(values[lift$base], length(lift$types))
  }
  switch(
    if (is_tied(term)) "tied" else term$par$interaction$creator,
    Strauss = MultiStrauss(distances("r"), lift$types),
    Hardcore = MultiHard(distances("hc"), lift$types),
    StraussHard = MultiStraussHard(distances("r"), distances("hc"), lift$types)
  )
}
