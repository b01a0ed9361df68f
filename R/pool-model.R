# What the patterns of a pooled fit share. Each pattern is a *member*: an ordinary model, whose
# coefficients are a linear map of the pooled ones.
#
# trend         settled on all the patterns together
# variables     the study's columns that the trend uses
# origins       if the trend is centred on each pattern's own window, those centres
# tables        if it is constant in each pattern, its design: a row for each pattern and type
# interactions  the distinct ones, prepared from those `given`; `which` says each pattern's
# modifier      how the covariates scale each statistic: see R/pool-iformula.R
# labels        of the coefficients; `trend_at` and `interaction_at` say where each part is
# rbord, qbord  the width of the border, and any duration

pooled_model <- function(spec) {
  study <- spec$study
  iformula <- read_iformula(spec$arguments$iformula, names(spec$interactions), study)
  variables <- study_variables(study, all.vars(spec$formula))
  trend <- pooled_trend(spec$formula, variables, spec)
  modifier <- new_modifier(iformula, trend$formula, names(spec$interactions), study)
  tags <- active_tags(modifier, spec$interactions, study$labels)
  model <- prepare_pooled(spec, tags)
  modifier <- with_statistics(modifier, statistic_names(model, tags, names(spec$interactions)))
  if (length(modifier$trend_terms)) {
    trend$formula[[2]] <- add_terms(c(trend$formula[[2]], modifier$trend_terms))
    variables <- study_variables(study, all.vars(trend$formula))
    trend <- pooled_trend(trend$formula, variables, spec)
  }
  check_pooled_crs(trend, variables, study)
  if (!is.null(trend$habitat)) {
    refuse_files(study, "habitat()", "its surfaces are checked on all the points together")
    range <- max(neighbour_range(model$interactions), spec$habitat_range)
    trend$habitat <- plan_habitat(trend$habitat, study$patterns, range)
  }
  if (has_sizes(study$patterns[[1]])) {
    trend$sizes <- plan_sizes(trend, study$patterns, model$interactions, spec$settings$method)
  }
  settled <- settle_pooled_trend(trend, variables, spec)
  labels <- c(colnames(settled$columns), modifier$columns$label)
  check_coefficient_count(length(labels))
  centred <- centre_pooled_trend(settled$trend, variables, study, ncol(settled$columns))
  places <- order(order(column_ranks(modifier, cummax(attr(settled$columns, "assign")))))
  is_trend <- seq_along(labels) <= ncol(settled$columns)
  c(
    model,
    list(
      trend = centred$trend,
      origins = centred$origins,
      variables = variables,
      tables = trend_tables(settled$trend, variables, study$patterns),
      modifier = modifier,
      slopes = modifier_slopes(modifier, study$covariates, tags),
      labels = labels[order(places)],
      trend_at = places[is_trend],
      interaction_at = places[!is_trend],
      rbord = pooled_border(spec, model$interactions),
      qbord = pooled_duration(spec, model$interactions)
    )
  )
}

pooled_trend <- function(formula, variables, spec) {
  if ("." %in% all.vars(formula)) {
    abort("trend", "The formula of mppm() cannot have a `.`: name the covariates.")
  }
  covfunargs <- check_named_list(spec$arguments$covfunargs, "covfunargs")
  space <- space_of(spec$study$patterns[[1]])
  data <- with_size_covariate(pattern_values(variables, 1), spec$study$patterns[[1]])
  new_trend(formula, data, covfunargs, space, expands = FALSE)
}

# Each pattern must share the coordinate system and the unit of its covariates.
check_pooled_crs <- function(trend, variables, study) {
  for (i in seq_along(study$patterns)[any(vapply(trend$variables, is_spatial, NA))]) {
    trend$variables[names(variables)] <- pattern_values(variables, i)
    in_pattern(study$labels[i], check_crs(trend$variables, Window(study$patterns[[i]])))
  }
}

trend_tables <- function(trend, variables, patterns) {
  if (!is_constant_trend(trend)) {
    return(NULL)
  }
  types <- types_of(patterns[[1]])
  owner <- rep(seq_along(patterns), each = max(1, length(types)))
  sites <- list(x = 0 * owner, y = 0 * owner)
  trend$variables[names(variables)] <- lapply(variables, `[`, owner)
  trend_design(trend, if (is.null(types)) sites else with_types(sites, seq_along(types), types))
}

pattern_values <- function(variables, i) {
  lapply(variables, function(column) if (is.list(column)) column[[i]] else column[i])
}

largest_pooled_reach <- function(interactions) max(0, vapply(interactions, reach.hinteract, 0))

# spatstat's models keep its default of no border, and so does a conditional fit with no windows.
pooled_border <- function(spec, interactions) {
  is_ours <- if (spec$settings$method == "conditional") {
    given <- spec$arguments
    is.null(spec$study$rule) || !is.null(given$window) || isTRUE(given$asks_border)
  } else {
    is_sized <- has_sizes(spec$study$patterns[[1]])
    any(spec$has_by_type, has_times(spec$study), has_habitat(spec$formula), is_sized)
  }
  border_width(spec$settings, if (is_ours) largest_pooled_reach(interactions) else 0)
}

# NULL for planar patterns.
pooled_duration <- function(spec, interactions) {
  if (has_times(spec$study)) {
    spec <- c(spec$settings, list(X = spec$study$patterns[[1]]))
    max(vapply(interactions, function(x) time_border(spec, describe_interaction(x)), 0))
  }
}

# The pool with this border, for itself and for the fits that are made from it.
with_border <- function(pool, rbord, qbord = pool$model$qbord) {
  border <- Filter(length, list(rbord = rbord, qbord = qbord))
  pool$model[names(border)] <- pool$spec$settings[names(border)] <- border
  pool
}

# The `interactions` and `which`. `tags` says which column each pattern takes, or NA for none.
prepare_pooled <- function(spec, tags) {
  study <- spec$study
  given <- chosen_interactions(spec$interactions, tags)
  distinct <- unique(given)
  which <- match_interactions(given, distinct)
  prepare <- function(interaction, rows) {
    check_dimensions(interaction, space_of(study$patterns[[1]]), "`data`")
    prepare_shared(interaction, study$patterns[rows], study$labels[rows])
  }
  list(
    interactions = Map(prepare, distinct, split(seq_along(which), which)),
    given = distinct,
    which = which
  )
}

chosen_interactions <- function(interactions, tags) {
  lapply(
    seq_along(tags),
    function(i) if (is.na(tags[i])) Poisson() else interactions[[tags[i]]][[i]]
  )
}

match_interactions <- function(interactions, table) {
  vapply(interactions, function(own) Position(function(x) identical(x, own), table), 0L)
}

# As prepare_interaction(), with one estimate for all the `patterns`.
prepare_shared <- function(interaction, patterns, labels) {
  together <- list(marks = patterns[[1]]$marks, patterns = patterns)
  interaction <- map_components(interaction, resolve_sizing, together)
  interaction <- resolve_interaction(interaction, closest_pair(together), together)
  check_lifts(interaction)
  is_timed <- !is.null(patterns[[1]][["clock"]])
  if (is_sized(interaction)) {
    lapply(patterns, function(X) check_sized_terms(interaction, X, longest_side(patterns)))
  }
  if (is_timed ||
      any(c(lifted_cores(interaction), describe_interaction(interaction)$hard_core) > 0)) {
    task <- function(X, name) list(spec = list(X = X, name = name, interaction = interaction))
    map_members(Map(task, patterns, labels), check_member_interaction)
  }
  interaction
}

check_member_interaction <- function(spec) {
  if (spec$X$n > 1) {
    prepare_interaction(unsized_terms(spec$interaction), spec$X)
  }
  NULL
}

# An error in `code` names the pattern.
in_pattern <- function(label, code) {
  withCallingHandlers(code, hybridppm_error = function(e) {
    e$message <- paste0("In pattern \"", label, "\": ", e$message)
    stop(e)
  })
}

# For each column of interactions, spatstat's names for its statistics.
statistic_names <- function(model, tags, all_tags) {
  of_tag <- function(tag) {
    own <- model$interactions[unique(model$which[tags %in% tag])]
    forms <- unique(lapply(own, function(x) list(unname(creators(x)), coefficient_names(x))))
    if (length(forms) > 1) {
      abort(
        "argument",
        "The interactions in the column `%s` must differ only in their distances.",
        tag,
        hint = "Put each kind in a column of its own, and choose among them in `iformula`."
      )
    }
    if (length(forms)) {
      paste0(tag, sub("^Interaction$|^Interact\\.", "", forms[[1]][[2]]), recycle0 = TRUE)
    }
  }
  lapply(setNames(nm = all_tags), of_tag)
}

# The `trend`, which then means the same in every pattern, and an empty design with its `columns`.
settle_pooled_trend <- function(trend, variables, spec) {
  stacked <- stack_trend(
    trend,
    variables,
    settling_sites(trend, variables, spec),
    spec$study$labels
  )
  trend <- settle_trend(trend, stacked$frame, stacked$is_known, stacked$sites$is_data)
  check_simulable_trend(trend)
  first <- model_frame(trend$terms, lapply(stacked$frame, take_rows, 1), 1)
  columns <- frame_design(trend, first)$matrix
  trend$contrasts <- attr(columns, "contrasts")
  list(trend = trend, columns = columns)
}

# The `sites` of all the `parts`, one for each pattern; a `trend` that has the patterns' variables
# there; its `frame`; and whether each row `is_known`.
stack_trend <- function(trend, variables, parts, labels) {
  sizes <- vapply(parts, function(sites) length(sites$x), 0)
  join <- function(pieces) do.call(c, unname(pieces))
  sites <- lapply(setNames(nm = names(parts[[1]])), function(name) join(lapply(parts, `[[`, name)))
  stack <- function(column, name) {
    if (!is.list(column)) {
      return(rep(column, sizes))
    }
    at <- function(value, sites, label) {
      if (!is_spatial(value)) {
        abort_argument(value, name, "a number, a factor, an image, a function or a window")
      }
      in_pattern(label, covariate_at(value, name, sites, trend$covfunargs))
    }
    join(Map(at, column, parts, labels))
  }
  trend$variables[names(variables)] <- Map(stack, variables, names(variables))
  trend$tabulated <- names(variables)
  frame <- trend_frame(trend, sites)
  is_known <- !has_gap(frame) & !logical(nrow(frame))
  list(sites = sites, sizes = sizes, trend = trend, frame = frame, is_known = is_known)
}

# A wider trend would take longer to centre than to fit.
most_centred_columns <- 500

# As centre_trend(): about each window, with those `origins`, if the model allows that, and
# otherwise about all of them together.
centre_pooled_trend <- function(trend, variables, study, width) {
  windows <- lapply(study$patterns, function(X) X$window)
  steps <- max(vapply(windows, remoteness, 0))
  if (steps < farthest_uncentred || !has_coordinates(trend$formula) ||
      width > most_centred_columns) {
    return(list(trend = trend))
  }
  types <- types_of(study$patterns[[1]])
  of_pattern <- function(X) {
    sites <- spread_sites(ceiling(100 * area(Frame(X$window)) / area(X$window)), X$window, X$clock)
    with_sizes_of(if (is.null(types)) sites else with_each_type(sites, types), X)
  }
  all <- stack_trend(trend, variables, lapply(study$patterns, of_pattern), study$labels)
  about <- function(origin, steps) {
    centred <- centre_trend(all$trend, all$frame, all$sites, all$is_known, origin, steps)
    if (!is.null(centred$origin)) centred[c("origin", "to_raw", "from_raw", "shifts_products")]
  }
  origins <- lapply(windows, frame_centre)
  own <- if (length(unique(origins)) > 1) {
    about(lapply(1:2, function(k) rep(vapply(origins, `[`, 0, k), all$sizes)), steps)
  }
  if (!is.null(own)) {
    return(list(trend = c(trend, replace(own, "origin", origins[1])), origins = origins))
  }
  limits <- function(name) range(unlist(lapply(windows, `[[`, name)))
  whole <- owin(limits("xrange"), limits("yrange"))
  list(trend = c(trend, about(frame_centre(whole), remoteness(whole))))
}

# For each pattern, sites that show every level of the trend's factors. A term that summarises its
# sample gets the grid, as in spatstat; for the others a few sites will do.
settling_sites <- function(trend, variables, spec) {
  is_fixed <- function(call) {
    axes <- c("x", "y", if (has_times(spec$study)) "t")
    spatial <- c(axes, names(Filter(is_spatial, trend$variables)))
    used <- intersect(all.vars(call), spatial)
    is_number <- function(value) is_size(value) || (is.im(value) && value$type != "factor")
    allowed <- c(
      pointwise_functions,
      "polynom",
      if (!length(used)) c("factor", "as.factor", "relevel")
    )
    all(called_functions(call) %in% allowed) &&
      all(vapply(trend$variables[setdiff(used, axes)], is_number, NA))
  }
  are_fixed <- all(vapply(as.list(attr(terms(trend$formula), "variables"))[-1], is_fixed, NA))
  is_constant <- is_constant_trend(trend)
  of_pattern <- function(X, Q) {
    types <- types_of(X)
    data <- if (are_fixed) first_sites(X) else as_sites(X)
    dummy <- if (!are_fixed) {
      grid <- c(list(X = as_unmarked(X), method = "mpl"), spec$settings[c("nd", "eps")])
      as_sites((Q %||% make_quadrature(grid))$dummy)
    } else {
      corner <- list(x = X$window$xrange[1], y = X$window$yrange[1])
      corner$t <- X$clock$period[1]
      if (is_constant) corner else join_sites(spread_sites(50, Window(X), X$clock), corner)
    }
    if (!is.null(types)) {
      dummy <- with_types(dummy, seq_along(types), types)
    }
    sites <- join_sites(data, with_sizes_of(dummy, X))
    c(sites, list(is_data = seq_along(sites$x) <= length(data$x)))
  }
  patterns <- spec$study$patterns
  if (!are_fixed) {
    patterns <- gather_patterns(patterns, "A trend with a term such as poly() or a function")
  }
  Map(of_pattern, patterns, spec$study$schemes %||% list(NULL))
}
