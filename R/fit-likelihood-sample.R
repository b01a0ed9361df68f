# Simulating the sufficient statistic of a fit, at any coefficients.

# What does not change between iterations: the domain, and the trend's design on a fine grid.
likelihood_model <- function(fit) {
  check_simulable_trend(fit$first_order)
  sizes <- fit$first_order$sizes
  if (!is.null(sizes) && !is_separable(fit$first_order)) {
    abort("sizes", "\"mle\" does not apply to a trend that crosses the size with the place.")
  }
  X <- data_pattern(fit)
  types <- types_of(X)
  window <- if (fit$rbord > 0) erosion(Window(X), fit$rbord) else Window(X)
  is_free <- is_data_used(fit)
  is_plain <- is_stationary(fit$first_order) && is.null(fit$spec$subset) && is.rectangle(window)
  shrink <- min(1, 2 / sqrt(length(types)))
  grid <- if (is_plain) as.mask(window, dimyx = 2) else fine_grid(fit, window, shrink)
  source <- pixel_sources(window, grid)
  centres <- take_sites(pixel_centres(grid), replace_na(source, source[!is.na(source)][1]))
  centres <- if (is.null(types)) centres else with_each_type(centres, types)
  design <- trend_design(fit$first_order, with_usual_sizes(centres, sizes))
  is_open <- !is.na(source) & !is.na(row_sums(design$matrix) + design$offset)
  if (!is.null(fit$spec$subset)) {
    is_open <- is_open & subset_rows(fit$spec$subset, centres, fit$first_order$covfunargs)
  }
  design$matrix <- place_rows(
    design$matrix[is_open, , drop = FALSE],
    which(is_open),
    length(is_open)
  )
  design$offset[!is_open] <- -Inf
  list(
    fit = fit,
    window = window,
    grid = grid,
    design = design,
    sizes = if (!is.null(sizes)) size_designs(fit),
    stages = likelihood_stages(fit, is_free),
    request = list(
      window = core_window(window),
      types = types,
      periodic = fit$correction == "periodic",
      track = FALSE
    )
  )
}

# The likelihood has one factor, or in a hierarchy one for each type given the earlier ones. Each
# has the points that are `free` and `fixed`, the types that are `open`, and the `observed` trend.
likelihood_stages <- function(fit, is_free) {
  X <- data_pattern(fit)
  stage <- function(free, fixed, open) {
    free <- take_sites(X, free)
    observed <- column_sums(trend_design(fit$first_order, free)$matrix)
    list(free = free, fixed = take_sites(X, fixed), open = open, observed = observed)
  }
  order <- simulation_order(fit$interaction)
  if (is.null(order)) {
    return(list(stage(is_free, !is_free, seq_len(max(1, nlevels(X$marks))))))
  }
  level <- match(as.integer(X$marks), order)
  of_level <- function(k) {
    fixed <- which(level < k | (level == k & !is_free))
    stage(level == k & is_free, fixed[order(level[fixed])], order[k])
  }
  lapply(seq_along(order), of_level)
}

chain_request <- function(model, stage, theta, settings) {
  fit <- model$fit
  trend <- exp(linear_predictor(model$design, theta[!fit$is_interaction]))
  request <- c(
    model$request,
    settings$control[c("p", "q")],
    list(
      terms = core_terms(fit$interaction),
      theta = unname(theta[fit$is_interaction]),
      envelope = lapply(
        asplit(matrix(trend, pixel_count(model$grid)), 2),
        core_raster,
        grid = model$grid
      ),
      sizes = optional(model$sizes, size_laws, theta[!fit$is_interaction]),
      x_start = stage$free,
      fixed = stage$fixed,
      patience = settings[["patience"]],
      ceilings = settings[["ceilings"]],
      shares = if (length(stage$open) > 1) count_types(stage$free, model$request$types),
      seed = draw_seed()
    )
  )
  if (!is.null(settings$start$n)) {
    request[c("x_start", "n_start")] <- list(NULL, sum(settings$start$n))
  }
  with_open_types(request, stage$open)
}

# With `brackets`, chains from a sparse and a dense start must meet.
pilot_length <- function(request, settings, brackets) {
  if (!is.null(settings$control$nrep)) {
    return(list(steps = settings$control$nrep, settled = TRUE))
  }
  run_core(core_run_length, c(request, brackets = brackets), settings$label)[c("steps", "settled")]
}

# The trend's design, for simulated points to take that of their pixels.
core_pixels <- function(model, matrix = model$design$matrix) {
  c(
    core_raster(model$grid, NULL),
    list(
      columns = length(model$grid$xcol),
      design = core_matrix(matrix),
      offset = model$design$offset,
      sizes = optional(model$sizes, lapply, function(own) {
        list(values = own$values, design = core_matrix(own$matrix))
      })
    )
  )
}

# For each stage, the `steps` in which a chain forgets the data, and whether its pilot `settled`.
pilot_lengths <- function(model, theta, settings, brackets) {
  of_stage <- function(stage) {
    pilot_length(chain_request(model, stage, theta, settings), settings, brackets)
  }
  do.call(Map, c(c, lapply(model$stages, of_stage)))
}

# The `deviations` S(simulated) - S(data), with a row for each state of each chain; for each stage,
# the chains' `ends`; and whether one `is_halted` at a ceiling. The `plan` has the numbers of
# `chains` and `draws`, and the steps to the `first` state and in each `gap`, for all stages
# or for each.
sample_statistics <- function(model, theta, plan, settings, ends = NULL) {
  of_stage <- function(stage, first, gap, ends) {
    request <- c(
      chain_request(model, stage, theta, settings),
      list(pixels = core_pixels(model), first = first, gap = gap, draws = plan$draws)
    )
    at_data <- list(starts = list(list(points = stage$free)), first = 0, draws = 1)
    request$starts <- ends %||% rep(list(list(points = NULL)), plan$chains)
    runs <- run_core(core_sample_statistics, request, settings$label)
    observed <- run_core(core_sample_statistics, replace(request, names(at_data), at_data))
    observed <- replace(observed[[1]]$statistics, seq_along(stage$observed), stage$observed)
    statistics <- matrix(unlist(lapply(runs, `[[`, "statistics")), length(theta))
    list(
      deviations = t(statistics - observed),
      ends = lapply(runs, `[`, "points"),
      is_halted = any(vapply(runs, `[[`, "", "halt") != "none")
    )
  }
  samples <- Map(of_stage, model$stages, plan$first, plan$gap, ends %||% list(NULL))
  deviations <- Reduce(`+`, lapply(samples, `[[`, "deviations"))
  list(
    deviations = deviations[, order(order(model$fit$is_interaction)), drop = FALSE],
    ends = lapply(samples, `[[`, "ends"),
    is_halted = any(vapply(samples, `[[`, NA, "is_halted"))
  )
}

# States are read this many times in the steps that a chain needs to forget its start.
readings_per_run <- 16
