# Where the chains of bppm() start, and the shape of their first proposals.

check_start <- function(value, name, prior) {
  if (!is.finite(value) || value < prior$lower || value > prior$upper) {
    abort(
      "prior",
      paste0("`", name, "` starts at ", format(value), ", outside its prior, ", format(prior), "."),
      hint = "Change the prior, `start`, or the value in the interaction."
    )
  }
  value
}

irregular_start <- function(parameter, name, model, start) {
  prior <- model$priors[[name]]
  if (parameter$name %in% c("hc", "delta")) {
    least <- closest_pair(model$spec$X)$distance
    why <- paste("excludes the data, whose closest pair is", format(least), "apart")
    possible <- truncate_prior(prior, name, 0, least, why)
  } else {
    possible <- prior
  }
  value <- start[[name]] %||% parameter$value
  if (is.na(value)) {
    value <- components(model$interaction)[[parameter$term]]$par[[parameter$name]]
    value <- clamp_to_prior(value, possible)
  }
  check_start(value, name, prior)
}

# The maximum of the pseudolikelihood, and the covariance that its curvature and the priors imply.
starting_guess <- function(model, grid, irregular, start) {
  used <- which(grid$rows)
  sites <- take_sites(grid$sites, used)
  terms <- interaction_columns(model$interaction, model$spec$X, sites, grid$sites$identity[used])
  rows <- regression_rows(grid$design, grid$sites, used)
  rows$offset <- rows$offset + terms$offset
  design <- cbind(rows$trend, terms$matrix)
  solution <- run_core(core_regress, c(rows, list(statistics = terms$matrix)))$solution
  theta <- replace_na(solution$coefficients, 0)
  mass <- rows$weight * exp(linear_predictor(list(matrix = design, offset = rows$offset), theta))
  if (!solution$attained) {
    theta <- replace_na(
      qr.coef(qr(rows$trend), rep(log(sum(rows$count) / sum(rows$weight)), length(used))),
      0
    )
    theta <- c(theta, numeric(ncol(terms$matrix)))
    mass <- rows$weight * sum(rows$count) / sum(rows$weight)
  }
  spread <- vapply(model$priors, prior_spread, 0)
  p <- seq_len(model$trend_dimension)
  prior_root <- diag(1 / replace_na(spread[model$names[seq_along(theta)]], 1), length(theta))
  prior_root[p, p] <- prior_root[p, p] %*% trend_conversion(model)
  root <- qr.R(qr(rbind(design * sqrt(mass), prior_root), tol = 0))
  covariance <- diag(
    c(theta, pmin(abs(irregular %||% 0) / 30, spread[names(irregular)]))^2,
    length(model$names)
  )
  if (length(theta)) {
    covariance[seq_along(theta), seq_along(theta)] <- chol2inv(root)
  }
  diag(covariance) <- ifelse(diag(covariance) > 0, diag(covariance), (spread[model$names] / 30)^2)
  list(guess = c(theta, irregular), covariance = covariance, start = start)
}

# The sampler's first state. Coefficients are scattered, so that R-hat can tell chains apart.
first_state <- function(number, model, inner) {
  d <- length(model$names)
  regular <- seq_len(d - length(model$irregular))
  factor_of <- function(k) t(chol(model$covariance[k, k, drop = FALSE]))
  values <- model$guess
  if (length(regular)) {
    values[regular] <- values[regular] + drop(factor_of(regular) %*% rnorm(length(regular)))
  }
  blocks <- c(list(regular), as.list(setdiff(seq_len(d), regular)), list(seq_len(d)))
  blocks <- unique(Filter(length, blocks))
  walk <- function(k) {
    list(coordinates = k, factor = c(t(factor_of(k))), scale = 1 / sqrt(length(k)))
  }
  c(
    first_partition(model, values[1]),
    list(
      number = number,
      iteration = 0,
      values = within_priors(values, model),
      walks = lapply(blocks, walk),
      centre_scale = 0.5,
      height_scale = 0.3,
      level_mean = 0,
      level_sd = Inf,
      proposed = numeric(length(blocks) + 4),
      accepted = numeric(length(blocks) + 4)
    ),
    inner,
    list(perfect_draws = 0, failures = 0, inner_runs = 0, survival = 0)
  )
}

within_priors <- function(values, model) {
  p <- seq_len(model$trend_dimension)
  raw <- setNames(replace(values, p, trend_conversion(model) %*% values[p]), model$names)
  free <- setdiff(names(model$priors), names(model$irregular))
  moved <- replace(raw, free, as.double(Map(clamp_to_prior, raw[free], model$priors[free])))
  moved[names(model$start)] <- as.double(model$start)
  if (is.null(model$trend$origin)) {
    return(unname(moved))
  }
  unname(replace(moved, p, values[p] + trend_conversion(model, "from_raw") %*% (moved - raw)[p]))
}

first_partition <- function(model, level) {
  partition <- model$partition
  if (is.null(partition)) {
    return(list(centres = list(x = numeric(), y = numeric()), log_heights = numeric()))
  }
  tiles <- partition$tiles
  count <- min(round(prior_quantile(tiles, runif(1))), floor(tiles$upper), 20)
  count <- max(count, ceiling(tiles$lower), 1)
  X <- model$spec$X
  list(
    centres = take_sites(X, sample.int(X$n, count, replace = count > X$n)),
    log_heights = rep(log(clamp_to_prior(exp(level), partition$height)), count)
  )
}
