#' Values at the quadrature points
#'
#' These have one value or row for each quadrature point of a fit, with the data points first.
#'
#' @param object,formula A fit from [ppm()].
#' @param ... Must be empty.
#' @param type `"lambda"` or `"cif"` for the conditional intensity, `"link"` for its log, or
#'   `"trend"`.
#' @param dataonly Whether to keep only the data points.
#' @param drop Whether to keep only the points that entered the fit.
#' @param leaveoneout Whether each data point's value uses the coefficients, to first order, of the
#'   fit without it. It implies `dataonly = TRUE`.
#' @param dropcoef Accepted as in spatstat. A coefficient that is `NA` never counts.
#' @param clip Whether the scheme's window, too, is cut to the domain of the fit.
#' @param data A data frame with `x`, `y` and any covariates, for whose rows the matrix is made.
#' @param Q A point pattern or quadrature scheme, for whose points it is made.
#' @param subset An index of the rows to keep, or a window.
#' @param keepNA Whether to keep rows in which a covariate is `NA`.
#' @inheritParams predict.hppm
#' @return A vector, a matrix or a data frame. `quad.ppm()` gives the quadrature scheme, and
#'   `data.ppm()` the point pattern.
#' @examples
#' fit <- ppm(swedishpines ~ x, Strauss(9))
#' head(fitted(fit, dataonly = TRUE))
#' head(model.matrix(fit))
#' quad.ppm(fit)
#' @export
fitted.hppm <- function(
  object,
  ...,
  type = "lambda",
  dataonly = FALSE,
  new.coef = NULL,
  drop = FALSE,
  leaveoneout = FALSE,
  ignore.hardcore = FALSE,
  dropcoef = FALSE
) {
  or_spatstat("fitted.ppm", {
    check_unused(list(...), "spatstat.model::fitted.ppm")
    type <- check_choice(type, "type", c("lambda", "cif", "trend", "link"))
    fit <- with_coef(object, new.coef)
    dataonly <- check_flag(dataonly, "dataonly") || check_flag(leaveoneout, "leaveoneout")
    rows <- chosen_rows(fit, drop) & (!dataonly | seq_along(fit$used) <= nobs(fit))
    design <- quadrature_design(if (type == "trend") without_interaction(fit) else fit, rows)
    if (check_flag(ignore.hardcore, "ignore.hardcore")) {
      design$offset <- ifelse(design$offset == -Inf, design$trend_offset, design$offset)
    }
    link <- linear_predictor(design, fit$theta[type != "trend" | !fit$is_interaction])
    if (leaveoneout) {
      effects <- score_effects(fit)
      change <- (effects$change %*% effects$inverse)[rows, type != "trend" | !fit$is_interaction]
      link <- link - rowSums(design$matrix * change)
    }
    if (type == "link") link else exp(link)
  })
}

without_interaction <- function(fit) {
  kept <- !fit$is_interaction
  fit[c("interaction", "theta", "is_interaction")] <- list(
    Poisson(),
    fit$theta[kept],
    logical(sum(kept))
  )
  fit
}

chosen_rows <- function(fit, drop) fit$used | !check_flag(drop, "drop")

#' @rdname fitted.hppm
#' @export
model.matrix.hppm <- function(object, ..., keepNA = TRUE, data = NULL, Q = NULL, subset = TRUE) {
  or_spatstat("model.matrix.ppm", {
    check_unused(list(...), "spatstat.model::model.matrix.ppm")
    fit <- uncentred(upgrade_fit(object))
    sites <- if (!is.null(data)) check_sites(data, "data") else quadrature_sites(fit$Q)
    if (!is.null(Q)) {
      sites <- if (is_quad(Q)) quadrature_sites(Q) else check_sites(Q, "Q")
    }
    types <- types_of(data_pattern(fit))
    if (!is.null(types)) {
      sites$marks <- sites$marks %||% data[["marks"]]
      sites <- as_known_types(sites, types, "data")
    }
    fit$first_order <- with_covariates(fit$first_order, if (is.data.frame(data)) data)
    X <- if (is_quad(Q)) Q$data else data_pattern(fit)
    matrix <- site_design(fit, as_sites(sites), sites$identity %||% match_sites(sites, X), X)$matrix
    if (is_region(subset)) {
      subset <- is_inside(sites, check_window(subset, "subset", like = Window(fit)))
    }
    matrix <- matrix[subset, , drop = FALSE]
    if (check_flag(keepNA, "keepNA")) matrix else matrix[!is.na(row_sums(matrix)), , drop = FALSE]
  })
}

#' @rdname fitted.hppm
#' @export
model.frame.hppm <- function(formula, ...) {
  or_spatstat("model.frame.ppm", {
    check_unused(list(...), "spatstat.model::model.frame.ppm")
    fit <- uncentred(formula)
    sites <- quadrature_sites(fit$Q)
    variables <- if (is.null(fit$first_order$gam)) {
      trend_frame(fit$first_order, sites)
    } else {
      gam_data(fit$first_order, sites)
    }
    terms <- columns_at(fit$interaction, fit$spec, sites, TRUE)
    columns <- c(
      list(.mpl.Y = (sites$identity > 0) / sites$weight),
      variables,
      as.data.frame(as.matrix(terms$matrix)),
      list(`(weights)` = sites$weight)
    )
    structure(columns, row.names = c(NA, -length(sites$x)), class = "data.frame")
  })
}

#' @rdname fitted.hppm
#' @export
quad.ppm <- function(object, ..., drop = FALSE, clip = FALSE) {
  or_spatstat("quad.ppm", {
    if (!inherits(object, "hppm")) {
      return(
        forward_to_spatstat("spatstat.model", "quad.ppm", object, ..., drop = drop, clip = clip)
      )
    }
    check_unused(list(...), "spatstat.model::quad.ppm")
    Q <- object$Q
    if (check_flag(drop, "drop")) {
      is_data <- seq_along(Q$w) <= nobs(object)
      Q[c("data", "dummy", "w")] <- list(
        Q$data[object$used[is_data]],
        Q$dummy[object$used[!is_data]],
        Q$w[object$used]
      )
    }
    if (check_flag(clip, "clip") && object$rbord > 0) Q[erosion(
      Window(object),
      object$rbord
    )] else Q
  })
}

#' @rdname fitted.hppm
#' @export
data.ppm <- function(object) {
  if (inherits(object, "hppm")) {
    user_pattern(object)
  } else {
    forward_to_spatstat("spatstat.model", "data.ppm", object)
  }
}
