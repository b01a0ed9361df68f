# The quadrature schemes of a pattern with sizes. They are those without, and each dummy point gets
# one of the sizes that the intensity is relative to.

# The `space` of a pattern, changed for its sizes.
space_with_sizes <- function(space) {
  own <- list(
    default_method = function(interaction) "logi",
    lacks = function(spec, clipwin) c(space$lacks(spec, clipwin), settings_without_sizes(spec)),
    check = function(X, arg) with_sizes(space$check(X, arg), X$size, X[["size_name"]]),
    quadrature = sized_quadrature,
    refine = sized_level,
    has_scan_lines = FALSE,
    has_closed_form = FALSE
  )
  utils::modifyList(space, own)
}

settings_without_sizes <- function(spec) {
  c(
    method = spec$method %in% c("mpl", "ho"),
    improve.type = spec$improve || !is.null(spec[["net"]]),
    correction = is_weighted(spec$correction),
    eps = !is.null(spec$eps),
    dummytype = !is.null(spec$dummytype),
    quad.args = length(spec$quad.args) > 0,
    use.gam = spec$use.gam
  )
}

# Each type's sizes are used equally often, in a random order.
sized_quadrature <- function(spec) {
  # The default fit is the same every time.
  local_seed(if (is.null(spec$arguments$method) && is.null(spec[["seed"]])) 1)
  spec$arguments$method <- spec$method <- "logi"
  Q <- if (is.null(spec$X$clock)) typed_quadrature(spec) else poisson_dummies(spec)
  strata <- function(k) (sample.int(length(k)) - runif(1)) / length(k)
  with_dummy_sizes(Q, spec$trend$sizes, ave(Q$dummy$x, type_numbers(Q$dummy), FUN = strata))
}

with_dummy_sizes <- function(Q, sizes, ...) {
  Q$dummy <- with_sizes(Q$dummy, with_drawn_sizes(as_sites(Q$dummy), sizes, ...)$size)
  Q$param$sizes <- sizes$values
  Q
}

# One level of `method = "converged"`. Scan lines follow circles of one size, so it has even points.
sized_level <- function(problem, level) {
  with_dummy_sizes(even_level(problem, level), problem$spec$trend$sizes)
}
