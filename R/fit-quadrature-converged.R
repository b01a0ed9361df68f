# `method = "converged"`: the quadrature is refined until the estimate stops moving. Each level is
# an ordinary quadrature scheme, so everything that works on a fit works on the result.

# Each level is this much finer than the last. It is not whole, so that levels share no errors.
refinement <- 1.7
most_converged_sites <- 1e7
# A data point has no weight in the integral, but spatstat's functions divide by its weight.
negligible_share <- 1e-12

# The last of `at_level(level, last)`, with its `convergence`. `change(before, after)` gives the
# `largest` change in an estimate, and the largest when `standardised`. `given` is the user's `tol`.
refine_levels <- function(at_level, change, data_mass, given) {
  tol <- given %||% 0.01
  level <- 0
  state <- at_level(level, NULL)
  changes <- error <- Inf
  is_precise <- FALSE
  while ((error > tol || !is_precise) && state$attained && level < 12) {
    finer <- tryCatch(at_level(level + 1, state), hybridppm_error_too_large = function(e) NULL)
    if (is.null(finer)) {
      break
    }
    step <- change(state, finer)
    changes <- c(step[["largest"]], changes)
    # Errors fall by more than half at each level, so what is left is below the last change. Two
    # levels can agree by luck, so the change before counts too.
    error <- max(changes[1], changes[2] / 4)
    # In a large pattern the default `tol` can be several standard errors.
    is_precise <- !is.null(given) || step[["standardised"]] <= 0.5
    state <- finer
    level <- level + 1
  }
  # The data's part of the integral is next to nothing, unless their negligible weights are all that
  # hold the estimate.
  is_unbounded <- isTRUE(data_mass(state) > 0.01)
  state[["convergence"]] <- list(
    error = error,
    tol = tol,
    level = level,
    change = changes[1],
    is_unbounded = is_unbounded
  )
  state
}

# The last level, from solve_level().
converge_quadrature <- function(spec, interaction) {
  problem <- scan_problem(spec, interaction, border_width(spec, reach.hinteract(interaction)))
  state <- refine_levels(
    function(level, last) solve_level(problem, level, last$theta),
    function(before, after) estimate_change(problem, before, after),
    function(state) state$data_mass,
    spec$tol
  )
  state$Q$param$convergence <- state$convergence
  state
}

warn_about_convergence <- function(convergence, attained) {
  if (isTRUE(convergence$is_unbounded)) {
    warn(
      "unbounded",
      c(
        "The pseudolikelihood has no maximum, so these estimates are arbitrary: some data points",
        "have values of the interaction that a new point would have nowhere."
      ),
      hint = "Use fewer terms or other radii."
    )
  } else if (!is.null(convergence) && attained && convergence$error > convergence$tol) {
    warn(
      "not_converged",
      "The quadrature reached its work limit with an error of about %s, above `tol` = %s.",
      format(reached_error(convergence), digits = 2),
      format(convergence$tol),
      hint = "Raise options(hybridppm.max_work = ), or `tol`."
    )
  }
}

reached_error <- function(convergence) {
  if (is.finite(convergence$error)) convergence$error else convergence$change
}

# What the schemes of all levels share.
scan_geometry <- function(spec, interaction, rbord) {
  window <- as.polygonal(Window(spec$X))
  if (2 * rbord >= min(sidelengths(Frame(window)))) {
    abort_no_interior(spec, rbord)
  }
  interior <- if (rbord > 0) {
    as.polygonal(erosion(as_exact_window(Window(spec$X)), rbord, polygonal = TRUE))
  }
  if (!is.null(interior) && is.empty(interior)) {
    abort_no_interior(spec, rbord)
  }
  most_work <- check_positive(getOption("hybridppm.max_work", 1e9), "options(hybridppm.max_work)")
  size <- spec$pool[["points"]] %||% spec$X$n
  list(
    spec = spec,
    interaction = interaction,
    rbord = rbord,
    window = as_exact_window(Window(spec$X)),
    interior = interior,
    scale = interaction_scale(interaction, Frame(window)),
    # Errors average out over many circles, so a large pattern needs fewer lines across each.
    lines = min(30, max(2.3, 200 / sqrt(size))) / if (is_stepwise(interaction)) 1 else 3,
    most_work = most_work,
    request = list(
      terms = core_terms(interaction),
      pattern = as_sites(spec$X),
      window = core_window(window),
      interior = if (!is.null(interior)) core_window(interior),
      most_sites = most_converged_sites
    )
  )
}

# With the trend settled once, so that the levels' coefficients are comparable.
scan_problem <- function(spec, interaction, rbord) {
  check_simulable_trend(spec$trend)
  problem <- scan_geometry(spec, interaction, rbord)
  probes <- probe_sites(spec$X)
  probes <- c(
    probes,
    list(
      identity = seq_along(probes$x) * (seq_along(probes$x) <= spec$X$n),
      window = problem$window
    )
  )
  first <- suppressWarnings(trend_on_quadrature(
    spec$trend,
    probes,
    fitting_rows(spec, probes, rbord)
  ))
  problem$spec$trend <- first$trend
  shown <- unique(c(which(first$rows & probes$identity == 0), utils::head(which(first$rows), 2000)))
  c(problem, list(probes = first$design$matrix[shown, , drop = FALSE]))
}

# The data, and then sites all over the window.
probe_sites <- function(X) {
  join_sites(X, with_sizes_of(spread_sites(2500, Window(X), X$clock, types_of(X)), X))
}

is_stepwise <- function(interaction) all(describe_interaction(interaction)$stepwise)

as_exact_window <- function(window) if (is.mask(window)) as.polygonal(window) else window

# The smallest radius that must be resolved. A hard core far below the other radii has little
# effect.
interaction_scale <- function(interaction, frame) {
  facts <- describe_interaction(interaction)
  radii <- unlist(facts$jumps)
  cores <- setdiff(c(facts$hard_core, lifted_cores(interaction)), 0)
  soft <- setdiff(radii, c(0, cores))
  min(soft, pmax(cores, if (length(soft)) min(soft) / 4 else 0), max(sidelengths(frame)))
}

level_quadrature <- function(problem, level) space_of(problem$spec$X)$refine(problem, level)

planar_level <- function(problem, level) {
  if (is_scanned(problem$spec)) scan_quadrature(problem, level) else even_quadrature(problem, level)
}

is_scanned <- function(spec) {
  space_of(spec$X)$has_scan_lines && spec$correction %in% c("border", "none")
}

# The first level must finish, or there is no estimate at all.
work_limit <- function(problem, level) max(problem$most_work, if (level == 0) 1e10)

# The dummy points have all the weight.
dummy_scheme <- function(X, sites, weight, window = Window(X)) {
  dummy <- as_pattern(sites, window, X$clock)
  new_quad(X, dummy, c(rep(negligible_share * sum(weight) / X$n, X$n), weight), list())
}

# About `count` dummy points, spread evenly; and among the `types`, if any are given.
even_scheme <- function(X, count, types = NULL) {
  window <- Window(X)
  sites <- spread_sites(round(count * area(Frame(window)) / area(window)), window, X$clock, types)
  total <- area(window) * max(1, length(types)) * diff(X$clock$period %||% 0:1)
  dummy_scheme(X, sites, rep(total / length(sites$x), length(sites$x)))
}

# The least numbers of dummy points are for one pattern. Over many, their errors average out.
pool_share <- function(spec) 1 / sqrt(spec$pool[["patterns"]] %||% 1)

# Under the other edge corrections T has jumps and slopes that the scan lines do not know.
even_quadrature <- function(problem, level) {
  count <- max(2e4 * pool_share(problem$spec), 2 * problem$spec$X$n) * refinement^(2 * level)
  if (level > 0 && count > min(most_converged_sites, problem$most_work)) {
    abort("too_large", "The converged quadrature would be too large.")
  }
  even_scheme(problem$spec$X, count)
}

# With types, it is for the sites of one `type`, which the result does not have.
scan_quadrature <- function(problem, level, side = round(28 * refinement^level), type = 1) {
  fineness <- refinement^level
  probe <- new_probe(problem$spec, type)
  lines <- list(
    spacing = problem$scale / (problem$lines * fineness),
    kind = type - 1,
    nodes = 3 + level,
    digits = 2 + round(level * log2(refinement)),
    most_work = work_limit(problem, level)
  )
  cells <- cell_request(problem$spec, Frame(problem$window), side, probe)
  scheme <- run_core(core_scan, c(problem$request, cells, lines), "Refining the quadrature", probe)
  dummy_scheme(problem$spec$X, scheme$sites, scheme$weight, problem$window)
}

solve_level <- function(problem, level, guess = NULL) {
  Q <- level_quadrature(problem, level)
  sites <- quadrature_sites(Q)
  frame <- suppressWarnings(trend_frame(problem$spec$trend, sites))
  design <- trend_design(problem$spec$trend, sites, frame)
  used <- which(
    domain_rows(problem$spec, sites, problem$rbord) &
      !is.na(row_sums(design$matrix) + design$offset)
  )
  terms <- columns_at(problem$interaction, problem$spec, sites, used)
  rows <- regression_rows(design, sites, used, terms$offset)
  solution <- space_of(problem$spec$X)$solve(rows, terms$matrix, guess)
  is_data <- rows$count > 0
  at_data <- (if (is.null(solution$is_loose)) cbind else join_columns)(
    rows$trend[is_data, , drop = FALSE],
    terms$matrix[is_data, , drop = FALSE]
  )
  theta <- replace_na(solution$coefficients, 0)
  log_lambda <- rows$offset[is_data] + as.vector(at_data %*% theta)
  list(
    Q = Q,
    frame = frame,
    used = used,
    terms = terms,
    level = level,
    theta = theta,
    data_mass = sum(rows$weight[is_data] * exp(log_lambda), na.rm = TRUE),
    attained = solution$attained,
    is_estimated = if (!is.null(solution$is_loose)) {
      is.finite(solution$coefficients) & !solution$is_loose
    },
    curvature = weighted_square(at_data)
  )
}

# The largest change in an interaction coefficient, or in the log trend anywhere.
estimate_change <- function(problem, before, after) {
  change <- after$theta - before$theta
  if (!is.null(after$is_estimated)) {
    change <- material_change(change, before, after, is.null(problem$spec$tol))
  }
  is_trend <- seq_along(change) <= ncol(problem$probes)
  sizes <- abs(c(change[!is_trend], as.vector(problem$probes %*% change[is_trend])))
  c(largest = max(sizes), standardised = standardised_change(before, after))
}

# The largest change in a coefficient, in rough standard errors.
standardised_change <- function(before, after) {
  variance <- diag(partial_inverse(after$curvature))
  is_counted <- variance > 0 & (after$is_estimated %||% TRUE) & (before$is_estimated %||% TRUE)
  max(0, (abs(after$theta - before$theta) / sqrt(variance))[is_counted], na.rm = TRUE)
}
