#' Profile pseudolikelihood
#'
#' Chooses irregular parameters, such as radii, by fitting a model for each row of `s` and keeping
#' the best. Neighbours are found once for the whole grid, and the fits run in parallel.
#'
#' A row whose hard core the data break has a profile value of `-Inf`, with a warning.
#'
#' @param s A data frame of candidate values. Columns named after arguments of `f` go to `f`, and
#'   the rest to the covariates that are functions.
#' @param f A function that returns an interaction, such as [Strauss()] or one that builds a
#'   [Hybrid()].
#' @param ... The pattern, the trend and other arguments for [ppm()]. Or, for many patterns, the
#'   formula, the data and other arguments for [mppm()], or a fit from it.
#' @param aic Whether to minimise [AIC()] instead. `prof` is then minus the AIC.
#' @param rbord The width of the border, which all candidates must share to be comparable. The
#'   default is the largest reach among them.
#' @param verbose Whether to show progress when the work is long.
#' @param fast Accepted as in spatstat. The profile is never approximated.
#' @param hardcore As in [vcov.hppm()], for the AIC.
#' @return An object of class `hprofilepl`, with `param` (the data frame `s`), `prof` (the maximised
#'   log pseudolikelihood of each row), `iopt` (the best row), `fit` (its fit), `allcoef` (each
#'   row's coefficients) and `rbord`.
#' @seealso [plot.hprofilepl()]
#' @examples
#' profile <- profilepl(data.frame(r = seq(3, 12, by = 0.25)), Strauss, swedishpines ~ 1)
#' profile
#' plot(profile)
#'
#' # A threshold in a covariate
#' edge <- function(x, y, t) bdist.points(ppp(x, y, window = Window(gordon), check = FALSE)) <= t
#' profilepl(data.frame(t = seq(1.5, 5, by = 0.5)), Poisson, gordon ~ edge + polynom(x, y, 3))
#' @export
profilepl <- function(
  s,
  f,
  ...,
  aic = FALSE,
  rbord = NULL,
  verbose = TRUE,
  fast = TRUE,
  hardcore = TRUE
) {
  or_spatstat("profilepl", {
    check_candidates(s, f)
    check_flag(fast, "fast")
    dots <- as.list(match.call(expand.dots = FALSE)$...)
    if ("interaction" %in% names(dots)) {
      abort("argument", "`f` gives the interaction, so `interaction` cannot be set.")
    }
    criterion <- if (check_flag(aic, "aic")) list(hardcore = check_flag(hardcore, "hardcore"))
    label <- if (check_flag(verbose, "verbose")) "Profiling"
    if (is_pooled_call(...)) {
      return(profile_pooled(s, f, profile_arguments(list(...), dots), rbord, criterion, label))
    }
    first <- quietly(as_interaction(first_candidate(s, f)))
    spec <- if (!is.null(first) && is_sized(first)) {
      spec_of_dots(parent.frame(), ..., rbord = rbord, interaction = first)
    } else {
      spec_of_dots(parent.frame(), ..., rbord = rbord)
    }
    spec$forcefit <- TRUE
    grid <- candidate_grid(s, f, spec)
    spec$interaction <- candidate_interaction(grid, 1)
    spec <- with_habitat(spec, max(0, unlist(grid$facts[c("jumps", "hard_core")])))
    if (is.null(spec$arguments$method) && spec$method == "mpl") {
      spec$method <- default_method(spec, spec$trend, spec$interaction, spec)
    }
    spec$rbord <- border_width(spec, largest_reach(grid))
    spec$qbord <- time_border(spec, grid$facts)
    for (name in c("rbord", "qbord", "forcefit")) {
      spec$arguments[[name]] <- spec[[name]]
    }
    Q <- if (!spec$method %in% gridless_methods) make_quadrature(spec)
    results <- profile_candidates(spec, grid, Q, criterion, label)
    best <- best_candidate(results)
    fit <- fit_model(candidate_spec(spec, grid, best), Q, is_fixed = FALSE)
    name <- criterion_name(spec, candidate_interaction(grid, best), aic)
    new_profile(s, results, fit, name, spec$rbord, space_of(spec$X)$profile_classes)
  })
}

check_candidates <- function(s, f) {
  if (!is.data.frame(s) || !all(dim(s) > 0)) {
    abort_argument(s, "s", "a data frame with a row for each candidate")
  }
  if (!is.function(f)) {
    abort_argument(f, "f", "a function that returns an interaction, such as Strauss")
  }
}

best_candidate <- function(results) {
  prof <- vapply(results, `[[`, 0, "value")
  check_profile(prof)
  which.max(prof)
}

new_profile <- function(s, results, fit, critname, rbord, classes) {
  prof <- vapply(results, `[[`, 0, "value")
  structure(
    class = classes,
    list(
      param = s,
      prof = prof,
      critname = critname,
      iopt = which.max(prof),
      fit = as_chosen(fit, if (nrow(s) > 1) "profilepl"),
      rbord = rbord,
      allcoef = bind_coefficients(lapply(results, `[[`, "coefficients")),
      version = format_version
    )
  )
}

# `aic` has the arguments for AIC(), or is NULL.
profile_candidates <- function(spec, grid, Q, aic, label) {
  if (spec$method == "mle" || spec$improve) {
    abort(
      "unsupported",
      "A profile needs a pseudolikelihood, which \"ho\" and \"mle\" do not maximise.",
      hint = "Profile with the default method, and then update() the best fit."
    )
  }
  if (!spec$correction %in% c("border", "none")) {
    for (i in seq_along(grid$members)) {
      check_correction_applies(spec$correction, candidate_interaction(grid, i), Window(spec$X))
    }
  }
  has_columns <- function(kind) !is.null(kinds[[kind]]$columns)
  is_beyond_core <- any(
    vapply(unique(grid$kinds), has_columns, NA),
    length(types_of(spec$X)) > 0,
    lengths(lapply(grid$prepared, sized_core)) > 0
  )
  if (any(!is.null(aic), spec$use.gam, is.null(Q), is_weighted(spec$correction), is_beyond_core)) {
    return(profile_by_fits(spec, grid, Q, aic, label))
  }
  profile_grid(spec, grid, Q, label)
}

criterion_name <- function(spec, interaction, aic) {
  if (aic) {
    "-AIC"
  } else if (spec$method == "logi") {
    "log CL"
  } else if (is_poisson(interaction)) {
    "log L"
  } else {
    "log PL"
  }
}

# The candidates' interactions and trend arguments, and the pool of their distinct components.
candidate_grid <- function(s, f, spec) {
  for_f <- intersect(names(s), names(formals(f)))
  for_trend <- setdiff(names(s), for_f)
  check_profile_columns(s, f, for_trend, spec$trend)
  rows_of <- function(columns) {
    if (length(columns)) .mapply(list, as.list(s)[columns], NULL) else rep(list(list()), nrow(s))
  }
  delayedAssign("closest", closest_pair(spec$X))
  given <- lapply(rows_of(for_f), function(row) as_interaction(do.call(f, row), "the result of f"))
  # Candidates share most of their components, so each distinct one is prepared once.
  parts <- lapply(given, all_terms)
  terms <- unlist(parts, recursive = FALSE, use.names = FALSE)
  is_new <- !duplicated(terms)
  distinct <- terms[is_new]
  shared <- which(duplicated(terms, fromLast = TRUE)[is_new])
  numbers <- cumsum(is_new)
  numbers[!is_new] <- shared[match_exactly(terms[!is_new], distinct[shared])]
  owner <- as.factor(rep(seq_along(parts), lengths(parts)))
  whole <- list(creator = "Hybrid", par = lapply(distinct, resolve_sizing, spec$X))
  whole <- resolve_interaction(whole, closest, spec$X)
  lapply(Filter(is_scaled, whole$par), check_scaled_reach, longest_side(list(spec$X)))
  check_dimensions(whole, space_of(spec$X), paste0("`", spec$name, "`"))
  arguments <- rows_of(for_trend)
  pool <- core_terms(whole, described = TRUE)
  facts <- describe_terms(pool)
  is_real <- creators_of(whole$par) != "Poisson"
  places <- cumsum(is_real)[numbers[is_real[numbers]]]
  holder <- owner[is_real[numbers]]
  is_broken <- facts$hard_core > 0
  is_broken[is_broken] <- vapply(facts$hard_core[is_broken], breaks_hard_core, NA, closest)
  list(
    given = given,
    prepared = whole$par,
    numbers = unname(split(numbers, owner)),
    arguments = arguments,
    trend = match_exactly(arguments, unique(arguments)),
    pool = pool,
    kinds = vapply(pool, `[[`, "", "kind"),
    facts = facts,
    members = unname(split(places, holder)),
    is_possible = tabulate(holder[is_broken[places]], nrow(s)) == 0
  )
}

# The interaction of candidate `i`, with its components prepared.
candidate_interaction <- function(grid, i) {
  given <- grid$given[[i]]
  own <- grid$prepared[grid$numbers[[i]]]
  if (is_hybrid(given)) `[[<-`(given, "par", setNames(own, names(given$par))) else own[[1]]
}

# match() compares lists as text, to 15 digits.
match_exactly <- function(x, table) {
  if (length(table) == 1) {
    return(match(vapply(x, identical, NA, table[[1]], USE.NAMES = FALSE), TRUE))
  }
  places <- utils::hashtab()
  for (k in rev(seq_along(table))) {
    utils::sethash(places, table[[k]], k)
  }
  vapply(x, utils::gethash, 0L, h = places, nomatch = NA_integer_, USE.NAMES = FALSE)
}

check_profile_columns <- function(s, f, for_trend, trend) {
  lacking <- setdiff(names(which(required_arguments(f))), names(s))
  if (length(lacking)) {
    abort("argument", "`s` needs a column for %s, which `f` takes.", backticked(lacking))
  }
  unused <- names(untaken_arguments(trend$variables, s[for_trend]))
  if (length(unused)) {
    abort(
      "argument",
      "The column %s of `s` is an argument of neither `f` nor a covariate function.",
      backticked(unused)
    )
  }
}

candidate_spec <- function(spec, grid, i) {
  spec$interaction <- candidate_interaction(grid, i)
  spec$trend$covfunargs[names(grid$arguments[[i]])] <- grid$arguments[[i]]
  spec
}

check_profile <- function(prof) {
  if (all(prof == -Inf)) {
    abort("hard_core", "The data break the hard core of every candidate.")
  }
  if (any(prof == -Inf)) {
    warn(
      "hard_core",
      "The data break the hard core in row %s of `s`, where the profile is -Inf.",
      enumerate(which(prof == -Inf))
    )
  }
}

bind_coefficients <- function(rows) {
  values <- unlist(unname(rows))
  labels <- unique(names(values))
  table <- matrix(NA_real_, length(rows), length(labels), dimnames = list(NULL, labels))
  places <- cbind(rep(seq_along(rows), lengths(rows)), match(names(values), labels))
  table[places] <- as.double(values)
  as.data.frame(table)
}

largest_reach <- function(grid) {
  is_fading <- vapply(grid$pool, function(term) fades(term$kind, term$par), NA)
  max(0, grid$facts$reach, if (any(is_fading)) Inf)
}
