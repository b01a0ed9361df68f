#' Partial residuals and added variables
#'
#' `parres()` estimates the function of a covariate that should stand in the log trend, and shows it
#' beside the fitted one. `addvar()` shows whether a new covariate is needed: its curve then leaves
#' the band about zero. The bands hold for a Poisson process, and other models have none.
#'
#' @param model A fit from [ppm()] or a profile; for `parres()`, one from [mppm()] too. Other
#'   objects are passed to spatstat.
#' @param covariate An image, a `function(x, y)`, or the name of a covariate, of a coordinate or of
#'   a coefficient. For `parres()` the default is the trend's only covariate.
#' @param ... Must be empty.
#' @param smooth.effect Whether the fitted effect is smoothed along with the residuals.
#' @param subregion A window to which the residuals are confined.
#' @param bw,adjust,from,to,n As in [density()].
#' @param bw.input Whether the bandwidth is chosen from the covariate at the data `"points"`, or at
#'   all the `"quad"` points.
#' @param bw.restrict Whether only those within `subregion` count for that.
#' @param covname A label for the covariate.
#' @return An `fv` table. That of `parres()` has the estimate `h`, its variance `varh`, the limits
#'   `hi` and `lo`, and the fitted effect `fit`. That of `addvar()` has the covariate's residual
#'   `rcov`, the smoothed Pearson residual `rpts`, its variance `var`, and `hi` and `lo`.
#' @references Baddeley, A., Chang, Y.-M., Song, Y. and Turner, R. (2013). Residual diagnostics for
#'   covariate effects in spatial point process models. *Journal of Computational and Graphical
#'   Statistics* 22, 886-905.
#' @examples
#' fit <- ppm(bei ~ elev, data = bei.extra)
#' plot(parres(fit, "elev"))
#' plot(addvar(fit, "grad"))
#' @export
parres <- function(
  model,
  covariate,
  ...,
  smooth.effect = FALSE,
  subregion = NULL,
  bw = "nrd0",
  adjust = 1,
  from = NULL,
  to = NULL,
  n = 512,
  bw.input = c("points", "quad"),
  bw.restrict = FALSE,
  covname = NULL
) {
  or_spatstat("parres", {
    check_unused(list(...), "spatstat.model::parres")
    fit <- any_planar_fit(model, "model", "parres()")
    name <- covname %||% if (!missing(covariate)) covariate_label(covariate, substitute(covariate))
    covariate <- if (missing(covariate)) only_input(first_member(fit), "covariate") else covariate
    table <- first_order_table(fit, named_reader(covariate, fit), "inverse", is_fine = TRUE)
    image <- if (is.character(covariate)) fit$first_order$variables[[covariate]] else covariate
    if (is.im(image) && is.null(subregion)) {
      from <- from %||% min(image)
      to <- to %||% max(image)
    }
    smoother <- new_smoother(table$z, table, environment())
    effect <- fitted_effect(first_member(fit), covariate, table, smoother$at)
    exposure <- smoother$sum(table$weight)
    partial <- if (check_flag(smooth.effect, "smooth.effect")) {
      smoother$sum(table$residual + table$weight * effect$own) / exposure
    } else {
      smoother$sum(table$residual) / exposure + effect$curve
    }
    columns <- list(h = list(partial, "hat(%s)", "smoothed partial residual"))
    if (!has_interaction(fit)) {
      variance <- smoother$squares(table$h * table$weight) / exposure^2
      by_sum <- smoother$squares(table$h^2 * table$is_data) / exposure^2
      columns <- c(
        columns,
        list(varh = list(variance, "bold(var)~hat(%s)", "variance")),
        band_columns(partial, variance),
        setNames(band_columns(partial, by_sum), c("hiX", "loX"))
      )
    }
    columns$fit <- list(effect$curve, "%s[fit]", "fitted effect")
    result <- covariate_fv(
      name %||% covariate,
      smoother$at,
      columns,
      "h",
      c("h", "hi", "lo", "fit")
    )
    structure(result, stuff = list(sigma = smoother$sigma), class = c("hparres", class(result)))
  })
}

#' @rdname parres
#' @export
addvar <- function(
  model,
  covariate,
  ...,
  subregion = NULL,
  bw = "nrd0",
  adjust = 1,
  from = NULL,
  to = NULL,
  n = 512,
  bw.input = c("points", "quad"),
  bw.restrict = FALSE,
  covname = NULL
) {
  or_spatstat("addvar", {
    check_unused(list(...), "spatstat.model::addvar")
    fit <- planar_fit(model, "model", "addvar()", "types")
    table <- first_order_table(fit, named_reader(covariate, fit), "pearson", is_fine = TRUE)
    table$matrix <- as.matrix(table$matrix)
    slopes <- replace_na(coef(lm.wfit(table$matrix, table$z, table$mass)), 0)
    xresid <- replace_na(ratio_or_na(table$z - drop(table$matrix %*% slopes), table$h), 0)
    smoother <- new_smoother(xresid, table, environment())
    exposure <- smoother$sum(table$weight)
    columns <- list(
      rpts = list(smoother$sum(table$residual) / exposure, "%s[pts]", "smoothed Pearson residual"),
      theo = list(0 * exposure, "%s[theo]", "its mean if the covariate is not needed")
    )
    if (!has_interaction(fit)) {
      variance <- smoother$squares(table$weight) / exposure^2
      columns <- c(columns, list(var = list(variance, "bold(var)~%s", "variance")))
      columns <- c(columns, band_columns(0, variance))
    }
    result <- covariate_fv("rcov", smoother$at, columns, "r", c("rpts", "theo", "hi", "lo"))
    name <- covname %||% covariate_label(covariate, substitute(covariate))
    structure(
      result,
      stuff = list(sigma = smoother$sigma, covname = name),
      spatial = setmarks(
        as_pattern(table$sites[c("x", "y")], Window(fit)),
        data.frame(covariate = table$z, xresid, yresid = table$residual / table$weight)
      ),
      class = c("haddvar", class(result))
    )
  })
}

covariate_label <- function(covariate, expr) {
  if (is.character(covariate)) covariate else expression_name(expr)
}

# As covariate_reader(), for the name of a coefficient or of a covariate too.
named_reader <- function(covariate, fit) {
  if (!is.character(covariate)) {
    return(covariate_reader(covariate, fit, emptyenv()))
  }
  if (covariate %in% names(first_member(fit)$theta)) {
    return(function(sites, member) as.vector(model.matrix(member)[, covariate]))
  }
  covariate_reader(as.name(covariate), fit, environment(fitted_trend(fit)$formula))
}

band_columns <- function(centre, variance) {
  list(
    hi = list(centre + 2 * sqrt(variance), "%s[hi]", "upper two-sigma limit"),
    lo = list(centre - 2 * sqrt(variance), "%s[lo]", "lower two-sigma limit")
  )
}

# Gaussian kernel sums over `z`, at the values `at`: of the kernel (`sum`), and of its square
# (`squares`). `args` is the frame of a function that has the arguments of parres().
new_smoother <- function(z, table, args) {
  region <- optional(args$subregion, check_window, "subregion")
  inside <- if (is.null(region)) TRUE else is_inside(table$sites, region)
  is_points <- check_choice(args$bw.input, "bw.input", c("points", "quad")) == "points"
  chosen <- (table$is_data | !is_points) & (inside | !check_flag(args$bw.restrict, "bw.restrict"))
  sigma <- density(z[chosen], args$bw, check_positive(args$adjust, "adjust"))$bw
  limits <- c(args$from %||% min(z[inside]), args$to %||% max(z[inside]))
  count <- check_count(args$n, "n", 2, most_r_values)
  smooth <- function(weight, sigma) {
    part <- function(weight) {
      total <- sum(weight)
      if (total == 0) {
        return(0)
      }
      shares <- weight / total
      total * density(z, sigma, weights = shares, from = limits[1], to = limits[2], n = count)$y
    }
    weight <- weight * inside
    part(pmax(weight, 0)) - part(pmax(-weight, 0))
  }
  list(
    at = seq(limits[1], limits[2], length.out = count),
    sigma = sigma,
    sum = function(weight) smooth(weight, sigma),
    squares = function(weight) smooth(weight, sigma / sqrt(2)) / (2 * sqrt(pi) * sigma)
  )
}

# The sum of the trend's terms that depend on `covariate`: at the table's sites, and at its values
# `at`.
fitted_effect <- function(fit, covariate, table, at) {
  inputs <- varying_inputs(fit)
  if (!is.character(covariate) || !covariate %in% inputs) {
    slope <- if (is.character(covariate)) replace_na(coef(fit)[covariate], 0) else 0
    return(list(own = slope * table$z, curve = slope * at))
  }
  fit <- uncentred(fit)
  trend <- fit$first_order
  # The curve must be the same for every type and pattern.
  owners <- c("marks", if (!is.null(fit$pooled)) names(trend$variables))
  uses <- function(label) intersect(all.vars(str2lang(label)), c(inputs, owners))
  calls <- as.list(attr(trend$terms, "variables"))[-1]
  offsets <- vapply(calls[attr(trend$terms, "offset")], deparse1, "")
  involved <- Filter(function(label) covariate %in% uses(label), c(labels(fit), offsets))
  if (!is.null(trend$gam) || any(lengths(lapply(involved, uses)) > 1)) {
    abort("unsupported", "`%s` is in a smooth term, or in one with another covariate.", covariate)
  }
  # The other covariates stay at their values at one site.
  site <- take_sites(quadrature_sites(fit$Q), which(fit$used)[1])
  variables <- take_trend(trend, which(fit$used)[1])$variables
  held <- evaluate_variables(variables, site, trend$covfunargs)
  effect <- function(values) {
    given <- lapply(held[union(c("x", "y"), inputs)], rep, length.out = length(values))
    given <- list2DF(replace(given, covariate, list(values)))
    sites <- c(as.list(given[c("x", "y")]), lapply(site[-(1:2)], rep, length(values)))
    design <- trend_design(with_covariates(trend, given), sites)
    is_own <- attr(design$matrix, "assign") %in% match(involved, labels(fit))
    design$offset <- design$offset * any(involved %in% offsets)
    linear_predictor(design, fit$theta[!fit$is_interaction] * is_own)
  }
  list(own = effect(table$z), curve = effect(at))
}
