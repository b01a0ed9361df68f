# An interaction is plain data: the name of its constructor, and its irregular parameters. A hybrid
# has its components for parameters. Rust defines T(u, x); what R knows of a kind is in `kinds`.

new_interaction <- function(creator, ...) {
  `class<-`(list(creator = creator, par = list(...)), interaction_classes(creator))
}

# Some of spatstat's functions look only at the first class.
interaction_classes <- function(creators, has_sizes = FALSE) {
  if (any(search() == "package:spatstat.model") && !any(is_ours_alone(creators), has_sizes)) {
    c("interact", "hinteract")
  } else {
    c("hinteract", "interact")
  }
}

is_ours_alone <- function(creator) {
  is_in_time(creator) | creator %in% c("ByType", "SaturatedPair", "SplinePair")
}

interaction_title <- function(interaction) {
  if (is_hybrid(interaction)) {
    "Hybrid interaction"
  } else if (interaction$creator == "ByType") {
    paste(interaction_title(interaction$par$interaction), "by type")
  } else {
    .subset2(interaction, "name") %||% kinds[[interaction$creator]]$title
  }
}

# Accepts what ppm() accepts: ours, spatstat's, a fit, a constructor with no arguments, or NULL.
as_interaction <- function(x, arg = "interaction") {
  if (inherits(x, "hinteract")) {
    return(x)
  }
  if (is.function(x) && !any(required_arguments(x))) {
    x <- x()
  }
  if (inherits(x, c("hppm", "ppm", "hfii", "fii"))) {
    x <- x$interaction
  }
  if (is.null(x)) {
    Poisson()
  } else if (inherits(x, "hinteract")) {
    x
  } else if (inherits(x, "interact")) {
    from_spatstat_interaction(x)
  } else {
    abort_argument(x, arg, "an interaction such as Strauss(0.1)")
  }
}

required_arguments <- function(f) {
  arguments <- formals(f)
  is_empty <- function(default) is.name(default) && !nzchar(default)
  vapply(arguments[names(arguments) != "..."], is_empty, NA)
}

from_spatstat_interaction <- function(x) {
  if (!isTRUE(x$creator %in% c("Hybrid", names(kinds)))) {
    abort_unsupported(paste0("The interaction ", x$creator, "()"), "spatstat.model::ppm")
  }
  construct(x$creator, constructor_arguments(x))
}

# For an interaction of ours or of spatstat's.
constructor_arguments <- function(term) {
  if (!term$creator %in% c("Pairwise", "Saturated", "Ord")) {
    return(term$par)
  }
  c(term[c("pot", "name")], if (term$creator == "Pairwise") list(par = term$par))
}

# The term with other irregular parameters.
with_par <- function(term, par) {
  if (identical(par, term$par)) {
    return(term)
  }
  term["par"] <- list(par)
  with_sizing(construct(term$creator, constructor_arguments(term)), sizing_of(term))
}

# Calls the constructor named `creator`, which checks `par`.
construct <- function(creator, par) do.call(get(creator, topenv()), as.list(par))

# These run for each candidate of a profile, so they avoid the `$` method.
is_hybrid <- function(interaction) .subset2(interaction, "creator") == "Hybrid"

# The terms that the core sees. Poisson terms contribute nothing, so they are left out.
components <- function(interaction) {
  terms <- all_terms(interaction)
  terms[creators_of(terms) != "Poisson"]
}

all_terms <- function(interaction) {
  if (is_hybrid(interaction)) .subset2(interaction, "par") else list(interaction)
}

creators_of <- function(terms) vapply(terms, .subset2, "", "creator")

creators <- function(interaction) {
  all <- creators_of(all_terms(interaction))
  all[all != "Poisson"]
}

is_poisson <- function(interaction) length(components(interaction)) == 0

map_components <- function(interaction, f, ...) {
  if (!is_hybrid(interaction)) {
    return(f(interaction, ...))
  }
  interaction$par <- lapply(interaction$par, f, ...)
  interaction
}

# For each component: its dimension, reach, whether it is pairwise, and its hard core (or 0).
describe_terms <- function(terms) {
  plain <- lapply(terms, function(term) unknown_as_zero(term[names(term) != "sizing"]))
  sized_facts(call_core(core_describe, list(terms = plain)), terms)
}

unknown_as_zero <- function(term) {
  if (anyNA(term$par, recursive = TRUE)) {
    term$par <- lapply(term$par, function(value) replace(value, is.na(value), 0))
  }
  term
}

# The last answer is kept, since one fit asks many times.
describe_interaction <- function(interaction) {
  twin_of(interaction, "facts", function(interaction) describe_terms(core_terms(interaction, TRUE)))
}

# The interaction's coefficients, as one vector for each component.
split_coefficients <- function(interaction, theta) {
  dimension <- describe_interaction(interaction)$dimension
  owner <- factor(rep(seq_along(dimension), dimension), levels = seq_along(dimension))
  unname(split(unname(theta), owner))
}

# spatstat's names for the interaction's coefficients.
coefficient_names <- function(
  interaction,
  dimension = describe_interaction(interaction)$dimension
) {
  by_pair <- function(term) {
    lift <- if (is_lifted(term)) lift_of(term)
    if (length(lift$types) > 1 || !is.null(lift[["tie"]])) lift_labels(lift, lift_names)
  }
  if (!is_hybrid(interaction)) {
    k <- sum(dimension)
    return(
      by_pair(interaction) %||%
        if (k == 1) "Interaction" else sprintf("Interact.%d", seq_len(k))
    )
  }
  name_component <- function(label, term, k) {
    own <- by_pair(term) %||% if (k > 1) paste0("Interaction.", seq_len(k))
    paste0(label, ".", own)[seq_len(k)]
  }
  terms <- components(interaction)
  labels <- unlist(Map(name_component, names(terms), terms, dimension))
  if (has_tie(interaction)) make.unique(labels) else make.names(labels, unique = TRUE)
}

# Fills in the parameters that were left as NA, and tabulates a user's potential.
# `closest` is from closest_pair(). Terms with types need the pattern `X`.
resolve_interaction <- function(interaction, closest, X = NULL) {
  map_components(interaction, function(term) {
    if (is_lifted(term)) {
      return(with_lift(term, check_has_types(X, term), X))
    }
    if (!is.null(.subset2(term, "pot"))) {
      if (is_scaled(term)) {
        return(term) # resolve_sizing() has made its table.
      }
      is_paired <- term$creator != "Ord"
      return(replace(term, "table", list(if (is_paired) tabulate_potential(term, closest$extent))))
    }
    if (!anyNA(.subset2(term, "par"), recursive = TRUE)) {
      return(term)
    }
    unknown <- names(term$par)[vapply(term$par, anyNA, NA)]
    if (!is_positive(closest$distance)) {
      cause <- if (closest$n < 2) "has fewer than 2 points" else "has duplicated points"
      abort(
        "hard_core",
        "`%s` cannot be estimated, because the pattern %s.",
        unknown,
        cause,
        hint = if (closest$n >= 2) repeats_hint
      )
    }
    term$par[[unknown]] <- kinds[[term$creator]]$estimate(closest$distance, closest$n)
    with_sizing(construct(term$creator, term$par), sizing_of(term))
  })
}

repeats_hint <- "Use `duplicates = \"drop\"`, or unique() or rjitter() on the pattern."

check_has_types <- function(X, term) {
  types_of(X) %||%
    abort(
      "no_types",
      "%s() needs a pattern with types, but this one has no marks.",
      term$creator,
      hint = if (is.null(X[["clock"]])) {
        "For a table, name the column that has them, as in `marks = \"species\"`."
      } else {
        "Give them to stpattern() as `marks =`."
      }
    )
}

# `X` may hold several `patterns`.
closest_pair <- function(X) {
  if (!is.null(X[["patterns"]])) {
    return(closest_of(map_patterns(X$patterns, closest_pair)))
  }
  pair <- run_core(core_closest_pair, list(pattern = as_sites(X)))
  extent <- 2 * sqrt(diff(X$window$xrange)^2 + diff(X$window$yrange)^2)
  c(list(n = X$n, extent = extent), pair)
}

closest_of <- function(pairs) {
  closest <- pairs[[which.min(vapply(pairs, function(pair) min(pair$distance, Inf), 0))]]
  sizes <- vapply(pairs, `[[`, 0, "n")
  closest$n <- if (max(sizes) < 2) max(sizes) else sum(sizes)
  replace(closest, "extent", max(vapply(pairs, `[[`, 0, "extent")))
}

breaks_hard_core <- function(hc, closest) hc > 0 && closest$squared <= hc * hc

check_hard_core <- function(interaction, closest) {
  hc <- max(0, describe_interaction(interaction)$hard_core)
  if (breaks_hard_core(hc, closest)) {
    abort(
      "hard_core",
      c(
        "The hard core distance %s is not less than the",
        "distance of the closest pair (%s, points %s)."
      ),
      format(hc),
      format(closest$distance),
      enumerate(closest$points),
      hint = if (closest$distance > 0) {
        "Use `Hardcore()` to estimate it from the data."
      } else {
        repeats_hint
      }
    )
  }
}

#' @export
print.hinteract <- function(x, ...) {
  # spatstat prints the interaction of one of its fits with arguments that only it has.
  if (any(c("family", "brief", "banner") %in% ...names()) && has_spatstat()) {
    print(to_spatstat_interaction(x), ...)
    return(invisible(x))
  }
  cat(format_interaction(x), sep = "\n")
  invisible(x)
}

#' @export
update.hinteract <- function(object, ...) {
  changes <- check_named_list(list(...), "...", names(object$par))
  with_par(object, replace(object$par, names(changes), changes))
}

# One line for each component; with `theta`, its fitted parameters too.
format_interaction <- function(interaction, theta = NULL) {
  terms <- components(interaction)
  if (length(terms) == 0) {
    return(kinds$Poisson$title)
  }
  fitted <- if (!is.null(theta)) natural_parameters(interaction, theta)
  format_term <- function(k) {
    if (is_lifted(terms[[k]])) {
      return(format_lift(terms[[k]]))
    }
    shown <- Filter(is.atomic, as.list(terms[[k]]$par))
    values <- vapply(c(shown[nzchar(names2(shown))], fitted[[k]]), format_values, "")
    values <- toString(paste(names(values), "=", values, recycle0 = TRUE))
    paste0(interaction_title(terms[[k]]), if (nzchar(values)) ": ", values)
  }
  lines <- paste0(vapply(seq_along(terms), format_term, ""), vapply(terms, format_sizing, ""))
  if (!is_hybrid(interaction)) {
    return(lines)
  }
  c(
    paste("Hybrid of", counted(length(terms), "component")),
    paste0("  ", format(names(terms)), "  ", lines)
  )
}

format_values <- function(values) {
  text <- vapply(values, format, "", digits = 5)
  if (length(text) == 1) text else paste0("(", toString(text), ")")
}

# For each component, its regular parameters on their usual scale, such as gamma.
natural_parameters <- function(interaction, theta) {
  convert <- function(term, theta) {
    if (is_lifted(term)) {
      lift_parameters(lift_of(term), theta)
    } else {
      kinds[[term$creator]]$natural(theta, term$par)
    }
  }
  Map(convert, components(interaction), split_coefficients(interaction, theta))
}
