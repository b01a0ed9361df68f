# The problem that sparse_ppm() solves, for one pattern or for many: see select_on_path().

single_problem <- function(spec, has_method, jitter) {
  if (spec$use.gam || !is.null(spec$net)) {
    abort("argument", "sparse_ppm() has its own penalty, so it takes no `use.gam` or \"enet\".")
  }
  refuse_ties(spec$interaction, "sparse_ppm()")
  refuse_sizes(spec$X, "sparse_ppm()", "Use ByType(shrink = TRUE).")
  spec <- if (has_method) spec else without_default_grid(spec)
  interaction <- prepare_interaction(spec$interaction, spec$X)
  has_dummies <- spec$method != "conditional"
  delayedAssign("rounding", interaction_rounding(list(spec$X), interaction))
  if (has_dummies && search_needs_jitter(rounding, jitter)) {
    spec <- jitter_spec(spec)
    interaction <- prepare_interaction(spec$interaction, spec$X)
  }
  check_correction_applies(spec$correction, interaction, Window(spec$X))
  # The chosen model must be fitted to the same points, though its reach may be less.
  spec$arguments$rbord <- spec$rbord <- border_width(spec, reach.hinteract(interaction))
  spec$arguments$qbord <- spec$qbord <- time_border(spec, describe_interaction(interaction))
  spec$arguments$forcefit <- spec$forcefit <- TRUE
  if (!has_dummies) {
    return(label_problem(unsolved_conditional(spec, interaction, spec$rbord)))
  }
  model <- unsolved_fit(spec, interaction)
  make_room(4 * length(model$Q$w), max(nlevels(spec$X$marks), min(length(model$theta), 10)))
  design <- quadrature_design(model)
  with_theta <- function(theta) replace(model, "theta", list(setNames(theta, names(model$theta))))
  moments <- function(theta) {
    design$lambda <- exp(linear_predictor(design, theta))
    known_moments(score_moments(with_theta(theta), TRUE, TRUE, design), length(theta))
  }
  new_problem(model, design_rows(model, design), with_theta, moments)
}

# Any columns of the `rows` beyond those of the `model` are the patterns' own abundances.
new_problem <- function(model, rows, with_theta, moments) {
  columns <- if (is_pooled(model)) pooled_columns(model) else single_columns(model)
  more <- ncol(rows$design) - length(model$theta)
  abundances <- list(is_interaction = FALSE, is_intercept = TRUE, group = "abundances")
  columns <- Map(c, columns, lapply(abundances[names(columns)], rep, more))
  list(model = model, rows = rows, columns = columns, with_theta = with_theta, moments = moments)
}

# The score's `hessian` and its `variances`: the model's at `theta`, and that between any clusters
# at `last`.
problem_moments <- function(problem, theta, last) {
  parts <- problem$moments(theta)
  between <- if (!is.null(problem$model$spec$cluster)) cluster_spread(problem$with_theta(last))
  more <- length(theta) - length(problem$model$theta)
  widen <- function(square) if (more > 0) block_diagonal(square, diag(0, more)) else square
  variances <- Filter(length, list(parts$variance, between))
  list(hessian = widen(parts$hessian), variances = lapply(variances, widen))
}

without_default_grid <- function(spec) {
  wants_grid <- length(c(spec$Q, spec$nd, spec$eps, spec$trend$tabulated, spec$quad.args)) > 0
  if (spec$method == "mpl" && !wants_grid) {
    spec$arguments$method <- spec$method <- if (is.null(types_of(spec$X))) "converged" else "logi"
  }
  spec
}

# A term whose variance cannot be computed gets its usual degrees of freedom.
known_moments <- function(moments, size) {
  unknown <- function(e) list(hessian = diag(size), variance = matrix(NA_real_, size, size))
  tryCatch(moments, hybridppm_error_unsupported = unknown)
}

pair_range <- function(interaction) max(0, unlist(describe_interaction(interaction)$jumps))

# Each row's `fold`, and whether it `is_inner`: far from the other blocks.
problem_folds <- function(model, rows, folds) {
  blocks <- if (is_pooled(model)) {
    cluster <- as.integer(model$spec$cluster %||% seq_along(outlines_of(model)))
    list(fold = (cluster[rows$member] - 1) %% folds + 1, is_inner = TRUE)
  } else {
    sites <- if (is_conditional(model)) data_pattern(model) else quadrature_sites(model$Q)
    margin <- pair_range(model$interaction)
    spatial_folds(take_sites(sites, rows$sites), Frame(Window(model)), margin, folds)
  }
  if (sum(rowsum(rows$count, blocks$fold) > 0) < 2) {
    hint <- "Use `criterion = \"bic\"`."
    abort("too_few", "Cross-validation needs points in two blocks.", hint = hint)
  }
  blocks
}

# A fit with its quadrature and its columns, and coefficients of 0.
unsolved_fit <- function(spec, interaction) {
  Q <- if (spec$method != "converged") {
    make_quadrature(spec)
  } else if (space_of(spec$X)$name == "planar") {
    even_scheme(spec$X, max(2e4, 12 * spec$X$n))
  } else {
    level_quadrature(scan_problem(settle_spec(spec), interaction, spec$rbord), 0)
  }
  settled <- if (spec$method == "converged") settle_spec(spec) else spec
  blank_fit(settled, interaction, quadrature_sites(Q), Q, spec$rbord)
}

# A fit's regression, without the rows at which the intensity is 0. `sites` are those that remain.
design_rows <- function(fit, design = quadrature_design(fit)) {
  logistic <- is_logistic(fit)
  rows <- list(
    design = design$matrix,
    offset = design$offset - log(design$rho %||% 1),
    weight = if (logistic) rep(1, length(design$offset)) else design$weight,
    count = as.double(design$is_data),
    sites = which(fit$used)
  )
  check_possible(rows)
  c(possible_rows(rows), logistic = logistic)
}

possible_rows <- function(rows) {
  kept <- rows$offset > -Inf & (rows$weight > 0 | rows$count > 0)
  if (all(kept)) rows else lapply(rows, take_rows, kept)
}

single_columns <- function(model) {
  columns <- trend_columns(model$first_order, model$assign, "marks")
  join_column_facts(
    columns,
    pair_groups(model$interaction),
    model$is_interaction,
    names(model$theta)
  )
}

# A column is an intercept if its term has only the `constants` among its variables.
trend_columns <- function(trend, assign, constants) {
  terms <- c("1", attr(trend$terms, "term.labels"))
  is_intercept <- vapply(terms, function(term) all(all.vars(str2lang(term)) %in% constants), NA)
  list(group = terms[assign + 1], is_intercept = unname(is_intercept)[assign + 1])
}

join_column_facts <- function(trend, groups, is_interaction, labels) {
  list(
    is_interaction = is_interaction,
    is_intercept = setNames(
      replace(logical(length(labels)), !is_interaction, trend$is_intercept),
      labels
    ),
    group = replace(replace(labels, !is_interaction, trend$group), is_interaction, groups)
  )
}

# For each coefficient, its pair of types in either order, or else its component.
pair_groups <- function(interaction) {
  pairs <- coefficient_pairs(interaction)
  own <- rep(term_labels(interaction), describe_interaction(interaction)$dimension)
  ifelse(is.na(pairs$from), own, paste(pmin(pairs$from, pairs$to), "x", pmax(pairs$from, pairs$to)))
}

refit_single <- function(model, is_chosen) {
  spec <- model$spec
  reduced <- reduce_interaction(model$interaction, is_chosen[model$is_interaction])
  terms <- kept_terms(model$assign, is_chosen[!model$is_interaction])
  spec$interaction <- reduced$interaction
  spec$trend <- without_terms(spec, labels(model)[terms$lost])
  Q <- if (!spec$method %in% gridless_methods) model$Q
  fit <- without_warnings("missing_covariate", fit_model(spec, Q, is_fixed = FALSE))
  is_kept <- replace(is_chosen, model$is_interaction, reduced$is_kept)
  list(fit = fit, is_kept = replace(is_kept, !model$is_interaction, terms$is_kept))
}

kept_terms <- function(assign, is_chosen) {
  lost <- setdiff(assign, c(0, assign[is_chosen]))
  list(lost = lost, is_kept = !assign %in% lost)
}

# The pool whose coefficients are to be chosen.
searched_pool <- function(formula, interaction, dots, name) {
  check_unused(dots[!names(dots) %in% pooled_arguments])
  arguments <- c(list(formula = formula, interaction = interaction, name = name), dots)
  spec <- pooled_spec(arguments)
  refuse_files(spec$study, "sparse_ppm()", "its path holds the rows of all the patterns")
  warn_about_study(spec)
  arguments <- spec$arguments
  wants_grid <- length(c(arguments$nd, arguments$eps, unlist(spec$study$schemes))) > 0
  if (is.null(arguments$method) && !wants_grid && !spec$has_by_type) {
    arguments$method <- if (is.null(types_of(spec$study$patterns[[1]]))) "converged" else "logi"
    spec <- respecify(arguments, spec$study)
  }
  pool <- new_pool(spec)
  lapply(pool$model$interactions, refuse_ties, "sparse_ppm()")
  refuse_sizes(pool$spec$study$patterns[[1]], "sparse_ppm()", "Use ByType(shrink = TRUE).")
  if (search_needs_jitter(fit_rounding(unsolved_pool(pool), 0), dots[["jitter"]])) {
    arguments$jitter <- spec$study$cleaning$jitter <- TRUE
    spec$study$patterns <- jitter_patterns(spec$study$patterns, TRUE, "data")
    spec$study$schemes <- NULL
    spec <- respecify(arguments, spec$study)
    pool <- new_pool(spec)
  }
  if (length(spec$interactions) > 1 || anyNA(pool$model$modifier$columns$statistic)) {
    abort("unsupported", "sparse_ppm() takes one column of interactions.", hint = "Use Hybrid().")
  }
  pool
}

pooled_problem <- function(...) {
  pool <- searched_pool(...)
  if (is_conditional(pool)) {
    return(label_problem(unsolved_pool(pool)))
  }
  spec <- pool$spec
  pool$model$rbord <- border_width(spec$settings, largest_pooled_reach(pool$model$interactions))
  pool$level <- if (spec$settings$method == "converged") 0
  parts <- pool_rows(pool)
  maps <- member_maps(pool$model, parts)
  rows <- stack_rows(pool, parts, maps)
  rows$member <- rep(seq_along(parts), vapply(parts, function(part) length(part$offset), 0))
  rows <- c(possible_rows(rows[names(rows) != "logistic"]), rows["logistic"])
  with_theta <- function(theta) {
    estimate <- list(theta = theta, attained = TRUE, is_loose = logical(length(theta)))
    with_members(new_pooled_fit(estimate, pool, rows$logistic), parts, maps)
  }
  moments <- function(theta) {
    known_moments(pooled_moments(with_theta(theta), fine = TRUE), length(theta))
  }
  new_problem(unsolved_pool(pool), rows, with_theta, moments)
}

# The variance of the score, from the clusters' own scores about their mean.
cluster_spread <- function(fit) {
  maps <- member_maps(fit$model, fit$members)
  clusters <- split(seq_along(maps), fit$spec$cluster)
  scores <- do.call(rbind, lapply(clusters, pooled_score, fit = fit, maps = maps))
  nrow(scores) * cov(scores)
}

pooled_assign <- function(pool) {
  attr(settle_pooled_trend(pool$model$trend, pool$model$variables, pool$spec)$columns, "assign")
}

pooled_columns <- function(pool) {
  model <- pool$model
  constants <- c("marks", names(Filter(function(v) is.factor(v) || is.logical(v), model$variables)))
  groups <- pair_groups(main_interaction(model$interactions))[model$modifier$columns$statistic]
  trend <- trend_columns(model$trend, pooled_assign(pool), constants)
  is_interaction <- seq_along(model$labels) %in% model$interaction_at
  trend <- lapply(trend, `[`, order(model$trend_at))
  join_column_facts(trend, groups[order(model$interaction_at)], is_interaction, model$labels)
}

refit_pooled <- function(pool, is_chosen) {
  model <- pool$model
  statistic <- model$modifier$columns$statistic
  is_used <- seq_len(max(model$sizes)) %in% statistic[is_chosen[model$interaction_at]]
  reduced <- lapply(model$interactions, reduce_interaction, is_used)
  interactions <- lapply(reduced, `[[`, "interaction")
  terms <- kept_terms(pooled_assign(pool), is_chosen[model$trend_at])
  arguments <- pool$spec$arguments
  arguments$rbord <- model$rbord
  arguments$interaction <- if (is.hyperframe(arguments$interaction)) {
    do.call(hyperframe, setNames(list(interactions[model$which]), names(pool$spec$interactions)))
  } else {
    main_interaction(interactions)
  }
  arguments$method <- pool$spec$settings$method
  lost <- attr(model$trend$terms, "term.labels")[terms$lost]
  if (length(lost)) {
    arguments$formula <- update.formula(arguments$formula, dropping(lost))
  }
  spec <- respecify(arguments, pool$spec$study)
  spec$seeds <- pool$spec$seeds
  is_kept <- replace(is_chosen, model$trend_at, terms$is_kept)
  is_kept[model$interaction_at] <- reduced[[which.max(model$sizes)]]$is_kept[statistic]
  list(fit = finish_fit(estimate_pooled(new_pool(spec))), is_kept = is_kept)
}
