# Far from the origin, as in map coordinates, powers of x and y lose the digits that tell places
# apart. So polynomial terms are evaluated about the window's centre whenever that leaves the model
# unchanged. A fit keeps its coefficients in that form, and converts them only to report them.

# Windows whose centre is within this many half-widths of the origin need no centring.
farthest_uncentred <- 10

# Whether `expr` is a polynomial in x and y. With `products`, covariates may be its coefficients.
is_polynomial <- function(expr, products = FALSE) {
  if (products && !has_coordinates(expr)) {
    return(TRUE)
  }
  if (!is.call(expr)) {
    return(is.numeric(expr) || has_coordinates(expr))
  }
  parts <- as.list(expr)[-1]
  are_polynomial <- function(parts) all(vapply(parts, is_polynomial, NA, products))
  switch(
    deparse1(expr[[1]]),
    `I` = ,
    `(` = ,
    `+` = ,
    `-` = ,
    `*` = ,
    `harmonic` = are_polynomial(parts),
    `poly` = isTRUE(parts[["raw"]]) && are_polynomial(parts[names(parts) != "raw"]),
    `/` = are_polynomial(parts) && !has_coordinates(parts[[2]]),
    `^` = are_polynomial(parts) && is.numeric(parts[[2]]) && parts[[2]] %in% 0:30,
    FALSE
  )
}

has_coordinates <- function(expr) any(c("x", "y") %in% all.vars(expr))

# The variables of a settled trend that centring would move, by their places in its frame.
shifted_variables <- function(trend) {
  calls <- as.list(attr(trend$terms, "variables"))[-1]
  products <- isTRUE(trend$shifts_products)
  is_shifted <- function(call, settled) {
    has_coordinates(call) && is_polynomial(call, products) && has_coordinates(settled)
  }
  which(as.logical(Map(is_shifted, calls, as.list(attr(trend$terms, "predvars"))[-1])))
}

# Replaces the frame's polynomial variables by their values at `sites` less `origin`.
shift_frame <- function(trend, frame, sites, origin) {
  shifted <- shifted_variables(trend)
  calls <- attr(trend$terms, "predvars")[c(1, 1 + shifted)]
  values <- attr(frame, "values")
  values[c("x", "y")] <- list(sites$x - origin[1], sites$y - origin[2])
  columns <- eval(calls, values, environment(trend$terms))
  for (k in seq_along(shifted)) {
    frame[[shifted[k]]] <- columns[[k]]
  }
  frame
}

# The distance from the origin to the window's centre, in half-widths.
remoteness <- function(window) max(abs(frame_centre(window)) / (sidelengths(Frame(window)) / 2))

frame_centre <- function(window) c(mean(window$xrange), mean(window$yrange))

# Advice for a fit that has lost digits, if it is far from the origin and could not be centred.
centring_hint <- function(fit) {
  is_remote <- remoteness(Window(fit)) >= farthest_uncentred
  if (is_remote && is.null(fit$first_order$origin) && has_coordinates(formula(fit))) {
    "The window is far from the origin: shift() the pattern, or add the trend's lower-order terms."
  }
}

# Adds `origin` to a settled trend, with the matrices that convert its coefficients.
centre_trend <- function(trend, frame, sites, used) {
  if (remoteness(sites$window) < farthest_uncentred) {
    return(trend)
  }
  centred <- function(products) {
    try_centring(replace(trend, "shifts_products", list(products)), frame, sites, used)
  }
  centred(TRUE) %||% centred(FALSE) %||% trend
}

# NULL if there is nothing to move, or if moving it would change the model.
try_centring <- function(trend, frame, sites, used) {
  if (length(shifted_variables(trend)) == 0) {
    return(NULL)
  }
  origin <- frame_centre(sites$window)
  steps <- remoteness(sites$window)
  rows <- spread_rows(frame, which(used))
  part <- take_trend(trend, rows)
  values <- evaluate_variables(part$variables, take_sites(sites, rows), part$covfunargs)
  thinned <- structure(frame[rows, , drop = FALSE], values = values)
  design_about <- function(origin) {
    shifted <- shift_frame(part, thinned, take_sites(sites, rows), origin)
    as.matrix(frame_design(part, shifted)$matrix)
  }
  # Moving the origin 1 / steps of the way back to zero is still well conditioned.
  change <- change_of_basis(design_about(origin), design_about(origin * (1 - 1 / steps)))
  if (!is.null(change)) {
    conversions <- lapply(c(to_raw = -steps, from_raw = steps), unipotent_power, nilpotent = change)
    replace(trend, c("origin", names(conversions)), c(list(origin), conversions))
  }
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
  if (!is.null(fit$first_order$origin)) {
    matrix[!fit$is_interaction, !fit$is_interaction] <- fit$first_order[[which]]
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
  fit$first_order[c("origin", "to_raw", "from_raw")] <- NULL
  fit
}
