#' Coefficients that pairs of types share
#'
#' Many types give too many pairs to estimate one by one. `tie` in [ByType()] is a formula for the
#' coefficient of each pair, in terms of the `traits` of its two types. With `shrink = TRUE` each
#' pair also varies about that, by a spread that is estimated. Both work in [ppm()] and [mppm()].
#'
#' | In `tie` | For a pair of types |
#' |---|---|
#' | `1` | A coefficient that every pair has, named `(Pairs)`. `0 +` leaves it out. |
#' | `within`, `between` | 1 if the two are one type, or are not |
#' | `same(family)` | 1 if they have the same value of the trait, as one type with itself has |
#' | `gap(height)`, `both(height)` | The absolute difference of a number, and its mean |
#' | `pair(lineage)` | A factor with a level for each pair of values |
#' | `from(height)`, `to(height)` | With `directed = TRUE`: the value for each of the two |
#'
#' These take any expression of the traits, and of `type`, which is the type's name. Terms combine
#' as in [lm()]. So in `~ within + same(family)`, the last coefficient compares different species of
#' one family with species of two families. A term that the others determine is an error. An
#' interaction with several coefficients, such as [SplinePair()], has each of them tied.
#'
#' [pair_table()] still lists every pair, and [anova()] compares nested ties. The errors of a tie
#' without `shrink` take it to be exact, and its tests say so. Real pairs seldom follow a tie
#' exactly, so use `shrink` for a claim about traits.
#'
#' @section Shrinking:
#' A pair's coefficient is its tied value plus \eqn{u_i + u_j + e_{ij}}. These are normal, with one
#' standard deviation for the types' \eqn{u}, one for \eqn{e} within types and one for \eqn{e}
#' between them. The fit prints all three, and `spreads()` gives them. Pairs with few points keep
#' near their tied value, so every pair has a finite estimate and an interval. The intervals cover
#' on average over the pairs, and less often for a rare pair that is far from the rest.
#'
#' The errors of the tied coefficients then count pairs and types, and not only points. Tests use
#' Student's t or F, on degrees of freedom that allow for the estimated spreads. With few types they
#' are few. [coef()] has the tied coefficients and then each pair's departure, which tables omit.
#'
#' The fit maximises the criterion less a penalty. The spreads solve the equations of restricted
#' maximum likelihood, with the variance of the score that the fit has: from the model, blocks or
#' clusters. A weak gamma prior keeps them above 0 (Chung et al., 2013). In [mppm()], each term of
#' `iformula` has spreads of its own. `"ho"` and `"mle"` keep the spreads of the fit at their start.
#'
#' Shrinking does not apply to [bppm()], `use.gam` or `"enet"`, nor a tie to [sparse_ppm()].
#'
#' @param fit A fit with `shrink = TRUE`.
#' @return `spreads()` gives a data frame with a row for each `term` and `source`: the `estimate` of
#'   its standard deviation, and a 95% interval in `conf.low` and `conf.high`.
#' @references Chung, Y., Rabe-Hesketh, S., Dorie, V., Gelman, A. and Liu, J. (2013). A
#'   nondegenerate penalized likelihood estimator for variance parameters in multilevel models.
#'   *Psychometrika* 78, 685-709.
#' @examples
#' trees <- data.frame(
#'   species = c("blackoak", "hickory", "maple", "misc", "redoak", "whiteoak"),
#'   genus = c("oak", "hickory", "maple", "misc", "oak", "oak")
#' )
#' term <- ByType(Geyer(0.02, 2), tie = ~ within + same(genus), traits = trees, shrink = TRUE)
#' fit <- ppm(lansing ~ marks, term, duplicates = "drop")
#' confint(fit, "same(genus)")
#' spreads(fit)
#' @name tie
NULL

# A lift's `tie` has
#
# labels   of its formula's columns
# design   those columns, as contrasts with a row for each block: see fit-contrasts.R
# first    for each column that is one of all the levels of a factor, the first of those; or itself
# size     the number of coefficients in a block. Each column has as many.
# shrinks  whether those are followed by a departure for each coefficient of each block

tie_arguments <- c("tie", "traits", "shrink")

# The parameters of ByType() that are for a tie. A term with none has none of them.
read_tie <- function(tie, traits, shrink) {
  if (!check_flag(shrink, "shrink") && is.null(tie)) {
    if (!is.null(traits)) {
      abort("argument", "`traits` needs a `tie` that uses them, as in ~ within + same(family).")
    }
    return(list())
  }
  if (!is.null(tie) && (!inherits(tie, "formula") || length(tie) != 2)) {
    abort_argument(tie, "tie", "a formula with no left side, such as ~ within")
  }
  traits <- optional(traits, read_traits)
  if (!is.null(tie)) {
    outer <- setdiff(all.vars(tie), c(names(traits), "type", "within", "between"))
    environment(tie) <- portable_home(tie, environment(tie) %||% globalenv(), outer)
  }
  list(tie = tie, traits = traits, shrink = shrink)
}

read_traits <- function(traits) {
  if (!(is.data.frame(traits) || is.matrix(traits)) || min(dim(traits)) == 0) {
    abort_argument(traits, "traits", "a table with a row for each type")
  }
  as.data.frame(traits)
}

# A list with the values of each trait for these `types`.
traits_of <- function(traits, types) {
  if (is.null(traits)) {
    return(list(type = types))
  }
  keys <- list(as.character(traits[[1]]), if (.row_names_info(traits) > 0) row.names(traits))
  key <- keys[[which.max(vapply(keys, function(key) sum(types %in% key), 0) + c(0, 0.5))]]
  key <- key %||% keys[[1]]
  if (!all(types %in% key)) {
    abort(
      "traits",
      "`traits` has no row for %s.",
      quoted(setdiff(types, key)),
      hint = "Its row names, or its first column, must name each type."
    )
  }
  rows <- unique(cbind(key, traits)[key %in% types, , drop = FALSE])
  if (anyDuplicated(rows[[1]])) {
    twice <- unique(rows[[1]][duplicated(rows[[1]])])
    abort("traits", "`traits` has rows that differ for %s.", quoted(twice))
  }
  utils::modifyList(list(type = types), as.list(rows[match(types, rows[[1]]), -1, drop = FALSE]))
}

# What the formula of a tie may use, for the blocks of this `lift`.
tie_words <- function(lift, traits, home) {
  ends <- function(expr, word, is_number = FALSE) {
    values <- trait_values(expr, lift$types, traits, home, word, is_number)
    list(values[lift$from], values[lift$to])
  }
  end <- function(expr, word, k) {
    if (lift$sharing == "shared") {
      hint <- "Use both() or gap()."
      abort("traits", "In `tie`, %s() needs `directed = TRUE`.", word, hint = hint)
    }
    ends(expr, word)[[k]]
  }
  list(
    within = as.double(lift$from == lift$to),
    between = as.double(lift$from != lift$to),
    same = function(x) as.double(Reduce(`==`, ends(substitute(x), "same"))),
    gap = function(x) abs(Reduce(`-`, ends(substitute(x), "gap", TRUE))),
    both = function(x) Reduce(`+`, ends(substitute(x), "both", TRUE)) / 2,
    pair = function(x) pair_levels(ends(substitute(x), "pair"), lift$sharing == "shared"),
    from = function(x) end(substitute(x), "from", 1),
    to = function(x) end(substitute(x), "to", 2)
  )
}

# The value of `expr` for each type, as the argument of `word`.
trait_values <- function(expr, types, traits, home, word, is_number) {
  label <- sprintf("%s(%s)", word, deparse1(expr))
  is_lacking <- function(name) !exists(name, home) || is.function(get(name, home))
  unknown <- Filter(is_lacking, setdiff(all.vars(expr), names(traits)))
  if (length(unknown)) {
    abort("traits", "`tie` has `%s`, but `traits` has no column %s.", label, backticked(unknown))
  }
  values <- eval(expr, traits, home)
  is_apt <- is.atomic(values) && (!is_number || is.numeric(values) || is.logical(values))
  if (!is_apt || length(values) != length(types)) {
    wanted <- if (is_number) "number" else "value"
    abort("traits", "In `tie`, `%s` needs a %s for each type.", label, wanted)
  }
  is_missing <- is.na(values) | values %in% c(Inf, -Inf, "")
  if (any(is_missing)) {
    types <- quoted(types[is_missing])
    abort("traits", "In `tie`, `%s` has a missing value for %s.", label, types)
  }
  if (is.character(values)) factor(values) else values
}

pair_levels <- function(ends, is_shared) {
  levels <- levels(factor(c(ends[[1]], ends[[2]])))
  at <- lapply(ends, function(end) match(as.character(end), levels))
  at <- if (is_shared) list(do.call(pmin, at), do.call(pmax, at)) else at
  labels <- paste(levels[at[[1]]], levels[at[[2]]], sep = "-")
  factor(labels, unique(labels[do.call(order, at)]))
}

# The columns of the `tie` in `par`, with a row for each block.
tie_design <- function(lift, par) {
  is_mixed <- length(unique(lift$from == lift$to)) > 1
  formula <- par[["tie"]] %||% as.formula(if (is_mixed) "~within" else "~1", baseenv())
  traits <- traits_of(par[["traits"]], lift$types)
  home <- environment(formula)
  environment(formula) <- list2env(tie_words(lift, traits, home), parent = home)
  is_bare <- function(call) !any(called_functions(call) %in% names(environment(formula)))
  give_up <- function(e) abort("traits", "`tie` cannot be evaluated: %s", conditionMessage(e))
  calls <- tryCatch(as.list(attr(terms(formula), "variables"))[-1], error = give_up)
  bare <- intersect(unlist(lapply(Filter(is_bare, calls), all.vars)), names(traits))
  if (length(setdiff(bare, c("within", "between")))) {
    hint <- "Use same(), gap(), both() or pair() of it."
    abort("traits", "In `tie`, %s belongs to a type, not a pair.", backticked(bare), hint = hint)
  }
  blank <- list2DF(nrow = length(lift$from))
  design <- withCallingHandlers(
    model.matrix(formula, model.frame(formula, blank, na.action = NULL)),
    error = function(e) if (!inherits(e, "hybridppm_error")) give_up(e)
  )
  if (ncol(design) == 0 || length(attr(terms(formula), "offset"))) {
    abort("traits", "`tie` must have at least one coefficient, and no offset.")
  }
  infinite <- colnames(design)[colSums(!is.finite(design)) > 0]
  if (length(infinite)) {
    abort("traits", "In `tie`, %s is not finite for some pairs.", backticked(infinite))
  }
  `colnames<-`(design, sub("(Intercept)", "(Pairs)", colnames(design), fixed = TRUE))
}

# The lift with the tie in `par`, if any. Unless it `is_new`, pairs may have been dropped since the
# tie was checked, and a column that the others now determine is left for the fit to find.
with_tie <- function(lift, par, is_new) {
  if (is.null(par[["shrink"]]) || sum(lift$sizes) == 0) {
    return(lift)
  }
  if (length(unique(lift$sizes)) > 1) {
    abort("traits", "A tie needs the same number of coefficients for each pair of types.")
  }
  design <- tie_design(lift, par)
  is_kept <- !is_new | attr(partial_inverse(weighted_square(design)), "kept")
  if (!all(is_kept)) {
    abort(
      "aliased",
      "In `tie`, %s is aliased: for these types it is 0, or a combination of the terms before it.",
      backticked(colnames(design)[!is_kept]),
      hint = "Leave it out."
    )
  }
  term <- attr(design, "assign")
  is_whole <- apply(rowsum(t(design), term) == 1, 1, all)[as.character(term)]
  tie <- list(
    labels = colnames(design),
    design = matrix_contrasts(design),
    first = ifelse(unname(is_whole), match(term, term), seq_along(term)),
    size = lift$sizes[1],
    shrinks = par$shrink
  )
  c(lift, list(tie = tie))
}

tie_of <- function(term) term[["lift"]][["tie"]]

is_tied <- function(term) is_lifted(term) && !is.null(term$par[["shrink"]])

has_tie <- function(interaction) any(vapply(components(interaction), is_tied, NA))

# The number of tied coefficients, and of all.
tie_widths <- function(tie) {
  tie$size * cumsum(c(length(tie$labels), tie$shrinks * nrow(tie$design$index)))
}

tie_names <- function(tie) {
  parts <- if (tie$size > 1) paste0(".", seq_len(tie$size))
  paste0(rep(tie$labels, each = tie$size), parts)
}

# For each coefficient of each block, the contrast of the term's own that gives it.
tie_map <- function(tie) {
  map <- take_contrasts(tie$design, rep(seq_len(nrow(tie$design$index)), each = tie$size))
  map$index <- (map$index - 1) * tie$size + seq_len(tie$size)
  departures <- plain_contrasts(tie_widths(tie)[1] + seq_len(nrow(map$index)))
  if (tie$shrinks) Map(cbind, map, departures) else map
}

core_tie <- function(tie) {
  twin_of(tie, "tie", function(tie) core_contrasts(tie_map(tie), tie_widths(tie)[2]))
}

# The coefficients of a lift's blocks, from those of its term.
untied_theta <- function(lift, theta) {
  tie <- lift[["tie"]]
  if (is.null(tie)) theta else rowSums(weighted_terms(tie_map(tie), unname(theta)))
}

# The interaction with a coefficient of its own for each pair.
untied <- function(interaction) {
  map_components(interaction, function(term) {
    if (is_tied(term)) {
      term$par[tie_arguments] <- NULL
      term[["lift"]]$tie <- NULL
    }
    term
  })
}

# From `contrasts` with a row for each coefficient of the interaction, those for untied() of it.
untied_contrasts <- function(interaction, contrasts) {
  if (!has_tie(interaction)) {
    return(contrasts)
  }
  of_term <- function(term, rows) {
    own <- take_contrasts(contrasts, rows)
    if (is.null(tie_of(term))) own else compose_contrasts(tie_map(tie_of(term)), own)
  }
  rows <- split_coefficients(interaction, seq_len(nrow(contrasts$index)))
  join_contrasts(unname(Map(of_term, components(interaction), rows)))
}

# `what` is the subject of a sentence.
refuse_ties <- function(interaction, what) {
  if (has_tie(interaction)) {
    abort("unsupported", "%s does not apply to a term with `tie` or `shrink`.", what)
  }
}
