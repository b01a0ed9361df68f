#' An interaction that depends on the points' sizes
#'
#' Lets a positive number that each point has, such as a tree's diameter or a cell's marker level,
#' set how far a pair interacts, or how strongly. For points of sizes \eqn{m_i} and \eqn{m_j}:
#'
#' | `strength` | A pair's distance | Its weight |
#' |---|---|---|
#' | `NULL` | \eqn{d / ((m_i + m_j) / 2)} | 1 |
#' | `"product"` | \eqn{d} | \eqn{m_i m_j} |
#' | `"mean"` | \eqn{d} | \eqn{(m_i + m_j) / 2} |
#' | `"gap"` | \eqn{d} | \eqn{\lvert m_i - m_j \rvert} |
#'
#' So in `BySize(Strauss(20), "dbh")` two trees interact within 20 times their mean diameter, and
#' `BySize(Hardcore(1), "dbh")` makes the stems discs that may not overlap. Both need sizes in the
#' unit of the coordinates: for diameters in millimetres on a map in metres, use `Strauss(0.02)`.
#' With a `strength`, a coefficient is that of a pair whose weight is 1, and hard cores stay as they
#' are.
#'
#' It applies to every pairwise interaction, and to [Geyer()], [GeyerST()] and [SaturatedPair()]. In
#' those, each point scores the sum of the `sat` largest values among its neighbours, and a value is
#' the pair's weight times 1, or times \eqn{\varphi} of its distance. `ByType(BySize())` and
#' `BySize(ByType())` are the same. `BySize(Hardcore())` estimates one distance for all types.
#'
#' @section The sizes:
#' They are a pattern's numeric marks, a column of its data frame of marks, a column of a table or
#' of `sf` points, or the `size` of an [stpattern()]. A model has one size, and each must be
#' positive. `duplicates = "drop"` keeps the largest of the points at a place.
#'
#' The trend may use the size by its name, as in `~ marks * log(dbh)`. Marks that are one number go
#' by the name that `BySize()` gives them, or else by `size` or `marks`. In a model with no
#' `BySize()`, a table's column is a size only if the trend crosses it with another variable.
#'
#' @section The trend in size:
#' The intensity is relative to the distribution of the sizes that were seen, and dummy points draw
#' their sizes from those. Each type has its own distribution. But if the trend crosses the size
#' with `marks`, all have the one of the whole pattern, and those terms say how the types differ.
#'
#' Repulsion thins the large points most, so the sizes that are seen are not those of the activity.
#' A natural spline in log size makes up the difference; without it the interaction is biased. It
#' has 1 coefficient from 20 points on, and 5 from 8,000. They are in `coef()` but are not printed.
#' If the trend has its own terms in size, the spline keeps only what those lack.
#'
#' Sizes that vary from place to place, as between young and old stands, pass for an interaction by
#' size. [habitat()] does not allow for that, and [misfit] seldom sees it, so a fit's tests say so.
#' Use [check_fit()], and cross the size with covariates, as in `~ log(dbh) * age`.
#'
#' In a [conditional] fit each point keeps its size while its type varies. The spline then says how
#' each type's sizes differ from those of the commonest, unless the trend crosses them with `marks`.
#'
#' @section What a fit gives:
#' The default `method` is `"logi"`. `"converged"`, `"mle"` and `"conditional"` apply too, and so do
#' [profilepl()], [mppm()], [habitat()] and [check_fit()].
#'
#' * [reach()], and so the default border, is that of a pair whose size 99% of the points do not
#'   exceed. The searches themselves miss no pair.
#' * [rmh()] and `simulate()` draw sizes from those that were seen, and give them as marks.
#'   `p = 1, fixall = TRUE` moves the data's points, each with its own size.
#' * [predict()][predict.hppm()] takes a `size`.
#' * [pair_curves()] and the plot of [fitin()] show the term's own distances, and a weight of 1.
#'
#' [bppm()], [sparse_ppm()], [build_hybrid()], `mppm(read =)`, spatstat's functions, and the
#' diagnostics other than `residuals()`, `envelope()` and [check_fit()] refuse sizes.
#'
#' @section Beside ppjsdm:
#' The first form is the one that the package ppjsdm has for marks. Its short-range term with
#' `model = "exponential"`, `short_range = r` and `saturation = N` is
#' `BySize(SaturatedPair(r, N, "exponential", cutoff), smooth = FALSE)` with `correction = "none"`,
#' and likewise for the other shapes. It has no spline in size, and no cutoff: take one of 20 `r` or
#' more. Its dummy points must have the same sizes too, which are in `fit$Q$dummy$size`.
#'
#' @param interaction An interaction, with types or without, or a [Hybrid()] of them.
#' @param size The name of the sizes. It may be left out if the marks have just one number.
#' @param strength `NULL` to scale the distances; or `"product"`, `"mean"` or `"gap"`.
#' @param smooth Whether the trend gets a spline in size.
#' @return An interaction for [ppm()] and [mppm()].
#' @references Goulard, M., Särkkä, A. and Grabarnik, P. (1996). Parameter estimation for marked
#'   Gibbs point processes through the maximum pseudo-likelihood method. *Scandinavian Journal of
#'   Statistics* 23, 365-379.
#' @examples
#' fit <- ppm(spruces ~ 1, BySize(Strauss(10)))
#' fit
#' plot(simulate(fit, drop = TRUE))
#' plot(predict(fit, type = "cif", size = 0.35))
#'
#' ppm(spruces ~ 1, BySize(Strauss(2.5), strength = "product"))
#' @export
BySize <- function(interaction, size = NULL, strength = NULL, smooth = TRUE) {
  if (!is.null(size) && !(is_column_name(size) && !is.na(size) && nzchar(size))) {
    abort_argument(size, "size", "the name of a column, such as \"dbh\"")
  }
  sizing <- list(
    name = size,
    rule = optional(strength, check_choice, "strength", size_rules[-1]) %||% "range",
    smooth = check_flag(smooth, "smooth")
  )
  base <- as_interaction(interaction)
  is_idle <- function(term) {
    is_poisson(term) || (sizing$rule != "range" && sum(describe_interaction(term)$dimension) == 0)
  }
  if (is_idle(base)) {
    abort("argument", "%s has nothing for these sizes to change.", term_call(base))
  }
  lift <- function(term) if (is_idle(term)) term else with_sizing(check_sizable(term), sizing)
  lifted <- map_components(base, lift)
  structure(lifted, class = c("hinteract", "interact"))
}

size_rules <- c("range", "product", "mean", "gap")

check_sizable <- function(term) {
  base <- if (term$creator == "ByType") term$par$interaction else term
  lacking <- c("BadGey", "SatPiece", "Saturated", "AreaInter", "AreaInterST", "Triplets")
  if (!is.null(sizing_of(term)) || base$creator %in% lacking || is_unbounded(base)) {
    hint <- "It applies once, to a pairwise interaction, Geyer() or SaturatedPair()."
    abort("sizes", "BySize() does not apply to %s.", term_call(term), hint = hint)
  }
  term
}

# A term with sizes is the same term with a `sizing`: the size's `name`, its `rule`, and whether the
# trend is to be `smooth` in it. Once it has met its points, it also has a `usual` size, a `wide`
# one that few exceed, and the `largest`.
sizing_of <- function(term) .subset2(term, "sizing")

with_sizing <- function(term, sizing) {
  if (is.null(sizing) || is_poisson(term)) {
    return(term)
  }
  structure(replace(unclass(term), "sizing", list(sizing)), class = c("hinteract", "interact"))
}

without_sizing <- function(interaction) {
  map_components(interaction, function(term) `[[<-`(term, "sizing", NULL))
}

sizings <- function(interaction) Filter(length, lapply(all_terms(interaction), sizing_of))

is_sized <- function(interaction) length(sizings(interaction)) > 0

unsized_terms <- function(interaction) {
  if (!is_sized(interaction)) {
    return(interaction)
  }
  combine_terms(Filter(Negate(is_sized), all_terms(interaction)))
}

is_scaled <- function(term) identical(sizing_of(term)$rule, "range")

# The length of a term's unit of distance, at one of the sizes in its sizing. It is 0 until that is
# known.
size_unit <- function(term, which) if (is_scaled(term)) sizing_of(term)[[which]] %||% 0 else 1

core_sizing <- function(sizing) {
  limits <- list(usual = 1, wide = 0, largest = 1)
  utils::modifyList(limits, sizing[names(sizing) %in% c("rule", names(limits))])
}

# The `facts` of these terms without their sizes, made true of the terms with them. Distances are in
# the plane, and a hard core is then no one distance.
sized_facts <- function(facts, terms) {
  for (k in which(lengths(lapply(terms, sizing_of)) > 0)) {
    facts$reach[k] <- replace_na(facts$reach[k] * size_unit(terms[[k]], "wide"), 0)
    facts$jumps[[k]] <- c(setdiff(facts$hard_core[k], 0), facts$jumps[[k]]) *
      size_unit(terms[[k]], "usual")
    facts$pairwise[k] <- facts$weighable[k] <- facts$stepwise[k] <- FALSE
    facts$hard_core[k] <- 0
  }
  facts
}

# No pair of the points that it has met interacts beyond this.
farthest_reach <- function(interaction) {
  stretch <- function(term) size_unit(term, "largest") / size_unit(term, "wide")
  reach.hinteract(interaction) * max(1, vapply(components(interaction), stretch, 0))
}

# The largest hard core of the terms with sizes: its radius `r` in the plane, its `scaled` radius,
# and its duration `q`. NULL if they have none.
sized_core <- function(interaction) {
  of_term <- function(term) {
    plain <- without_sizing(term)
    cylinders <- lapply(cylinder_cores(plain), `[[`, "par")
    r <- max(describe_interaction(plain)$hard_core, lifted_cores(plain))
    r <- max(r, vapply(cylinders, `[[`, 0, "r"))
    c(r * (c(FALSE, TRUE) == is_scaled(term)), max(0, vapply(cylinders, `[[`, 0, "q")))
  }
  cores <- vapply(Filter(is_sized, components(interaction)), of_term, numeric(3))
  if (any(cores > 0)) setNames(as.list(apply(cores, 1, max)), c("r", "scaled", "q"))
}

format_sizing <- function(term) {
  sizing <- sizing_of(term)
  name <- sizing$name %||% "size"
  switch(
    sizing$rule %||% "none",
    none = "",
    range = sprintf("; distances in mean %s", name),
    sprintf("; pairs weighed by the %s of %s", sizing$rule, name)
  )
}

# For a curve against distance: the interaction in its own unit, and for a weight of 1.
as_curve <- function(interaction, what) {
  rules <- lapply(components(interaction), function(term) sizing_of(term)$rule)
  if (length(unique(rules)) > 1) {
    abort("sizes", "%s needs terms that all use the sizes in one way.", what)
  }
  without_sizing(interaction)
}

# The unit of those distances, if it is not that of the map.
curve_unit <- function(interaction) {
  term <- Find(is_scaled, components(interaction))
  if (!is.null(term)) paste("mean", sizing_of(term)$name %||% "size")
}
