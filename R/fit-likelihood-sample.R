# Simulating the sufficient statistic of a fit, at any coefficients.

# What does not change between iterations: the domain, and the trend's design on a fine grid.
likelihood_model <- function(fit) {
  check_simulable_trend(fit$first_order)
  X <- data_pattern(fit)
  types <- types_of(X)
  window <- if (fit$rbord > 0) erosion(Window(X), fit$rbord) else Window(X)
  is_free <- is_data_used(fit)
  is_plain <- is_constant_trend(fit$first_order) && is.null(fit$spec$subset) && is.rectangle(window)
  shrink <- min(1, 2 / sqrt(length(types)))
  grid <- if (is_plain) as.mask(window, dimyx = 2) else fine_grid(fit, window, shrink)
  source <- pixel_sources(window, grid)
  centres <- take_sites(pixel_centres(grid), replace_na(source, source[!is.na(source)][1]))
  centres <- if (is.null(types)) centres else with_each_type(centres, types)
  design <- trend_design(fit$first_order, centres)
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
      x_start = stage$free,
      fixed = stage$fixed,
      patience = settings[["patience"]],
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
  run_core(core_run_length, c(request, brackets = brackets), settings$label)
}

# The trend's design, for simulated points to take that of their pixels.
core_pixels <- function(model, matrix = model$design$matrix) {
  c(
    core_raster(model$grid, NULL),
    list(
      columns = length(model$grid$xcol),
      design = core_matrix(matrix),
      offset = model$design$offset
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

# The `deviations` S(simulated) - S(data), with a row for each of `draws` states of each chain; and
# for each stage, the chains' `ends`. Chains that go on from those of a nearby model need less time.
sample_statistics <- function(model, theta, steps, chains, draws, settings, ends = NULL) {
  of_stage <- function(stage, steps, ends) {
    request <- c(
      chain_request(model, stage, theta, settings),
      list(
        pixels = core_pixels(model),
        starts = ends %||% rep(list(list(points = NULL)), chains),
        first = ceiling(steps / if (is.null(ends)) 1 else 3),
        gap = ceiling(steps / readings_per_run),
        draws = draws
      )
    )
    runs <- run_core(core_sample_statistics, request, settings$label)
    at_data <- list(starts = list(list(points = stage$free)), first = 0, draws = 1)
    observed <- run_core(core_sample_statistics, replace(request, names(at_data), at_data))
    observed <- replace(observed[[1]]$statistics, seq_along(stage$observed), stage$observed)
    statistics <- matrix(unlist(lapply(runs, `[[`, "statistics")), length(theta))
    list(deviations = t(statistics - observed), ends = lapply(runs, `[`, "points"))
  }
  samples <- Map(of_stage, model$stages, steps, ends %||% list(NULL))
  deviations <- Reduce(`+`, lapply(samples, `[[`, "deviations"))
  list(
    deviations = deviations[, order(order(model$fit$is_interaction)), drop = FALSE],
    ends = lapply(samples, `[[`, "ends")
  )
}

# States are read this many times in the steps that a chain needs to forget its start.
readings_per_run <- 16
