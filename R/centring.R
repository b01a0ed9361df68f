# Far from the origin, as in map coordinates, powers of x and y lose the digits that tell places
# apart. So polynomial terms are evaluated about the window's centre whenever that leaves the model
# unchanged. A fit keeps its coefficients in that form, and converts them only to report them.

# Windows whose centre is within this many half-widths of the origin need no centring.
farthest_uncentred <- 10

is_polynomial <- function(expr) {
  if (!is.call(expr)) {
    return(is.numeric(expr) || deparse1(expr) %in% c("x", "y"))
  }
  parts <- as.list(expr)[-1]
  switch(
    deparse1(expr[[1]]),
    `I` = ,
    `(` = ,
    `+` = ,
    `-` = ,
    `*` = ,
    `harmonic` = all(vapply(parts, is_polynomial, NA)),
    `/` = is_polynomial(parts[[1]]) && is.numeric(parts[[2]]),
    `^` = is_polynomial(parts[[1]]) && is.numeric(parts[[2]]) && parts[[2]] %in% 0:30,
    FALSE
  )
}

# Replaces the frame's polynomial variables by their values at `sites` less `origin`.
shift_frame <- function(frame, sites, origin) {
  terms <- attr(frame, "terms")
  calls <- as.list(attr(terms, "variables"))[-1]
  shifted <- list(x = sites$x - origin[1], y = sites$y - origin[2])
  for (k in which(vapply(calls, is_polynomial, NA))) {
    frame[[k]] <- eval(calls[[k]], shifted, environment(terms))
  }
  frame
}

# Adds `origin` to a settled trend, with the matrices that convert its coefficients.
centre_trend <- function(trend, frame, sites, used) {
  box <- Frame(sites$window)
  origin <- c(mean(box$xrange), mean(box$yrange))
  steps <- max(abs(origin) / (sidelengths(box) / 2))
  if (
    steps < farthest_uncentred ||
      !any(vapply(as.list(attr(trend$terms, "variables"))[-1], is_polynomial, NA))
  ) {
    return(trend)
  }
  rows <- spread_rows(frame, which(used))
  design_about <- function(origin) {
    frame_design(
      trend,
      shift_frame(frame[rows, , drop = FALSE], take_sites(sites, rows), origin)
    )$matrix
  }
  # Moving the origin 1 / steps of the way back to zero is still well conditioned.
  change <- change_of_basis(design_about(origin), design_about(origin * (1 - 1 / steps)))
  if (is.null(change)) {
    return(trend)
  }
  c(
    trend,
    list(
      origin = origin,
      to_raw = unipotent_power(change, -steps),
      from_raw = unipotent_power(change, steps)
    )
  )
}

# A few thousand of `rows`, with some from each level of each factor.
spread_rows <- function(frame, rows) {
  thin <- function(rows, most) rows[unique(round(seq(1, length(rows), length.out = most)))]
  discrete <- Filter(function(column) !is.numeric(column), frame)
  by_level <- lapply(discrete, function(column) {
    lapply(split(rows, column[rows], drop = TRUE), thin, 100)
  })
  unique(c(thin(rows, 2000), unlist(by_level, use.names = FALSE)))
}

# M - I, where `to` = `from` M; or NULL if the two span different spaces.
change_of_basis <- function(from, to) {
  scale <- pmax(sqrt(colSums(from^2)), 1e-300)
  from <- sweep(from, 2, scale, "/")
  difference <- sweep(to, 2, scale, "/") - from
  decomposition <- qr(from)
  if (max(abs(qr.resid(decomposition, difference))) > 1e-9) {
    return(NULL)
  }
  change <- replace_na(qr.coef(decomposition, difference), 0)
  change * (abs(change) > 1e-9) * outer(1 / scale, scale)
}

# (I + N)^k by the binomial series, which ends because N lowers the degree of each term.
unipotent_power <- function(nilpotent, k) {
  term <- total <- diag(nrow(nilpotent))
  for (j in seq_len(nrow(nilpotent))) {
    term <- term %*% nilpotent * (k - j + 1) / j
    total <- total + term
  }
  total
}

# The matrix that turns a fit's coefficients into the reported ones (`which` = "to_raw"), or back.
conversion <- function(fit, which = "to_raw") {
  matrix <- diag(length(fit$theta))
  if (!is.null(fit$trend$origin)) {
    matrix[!fit$is_interaction, !fit$is_interaction] <- fit$trend[[which]]
  }
  dimnames(matrix) <- list(names(fit$theta), names(fit$theta))
  matrix
}

convert_coefficients <- function(matrix, theta) {
  if (is.null(matrix)) {
    theta
  } else {
    replace(theta, !is.na(theta), (matrix %*% replace_na(theta, 0))[!is.na(theta)])
  }
}

# The fit with its polynomial terms in raw coordinates, for reporting columns.
uncentred <- function(fit) {
  fit$theta <- coef(fit)
  fit$trend[c("origin", "to_raw", "from_raw")] <- NULL
  fit
}
