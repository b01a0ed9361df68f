# The kind of space in which a pattern lives. Code that differs between kinds asks this once, and
# does not test the pattern itself.
#
# name             for messages
# axes             the coordinates of a site, which a formula may use
# fit_classes, profile_classes
# default_method   for an interaction, when nothing asks for a grid
# lacks            of a spec and `clipwin`: whether each setting is one that does not apply
# check            a pattern, cleaned up
# prepare          of an interaction and a pattern: see prepare_interaction()
# quadrature       the fixed scheme for a spec
# refine           one level of a converged scheme
# dummy_weights    a fixed scheme's weights, if its dummy points had them all
# regress, solve   the reported regression, and its maximum alone
# time_border      of a spec and the facts of its interaction, or NULL
# as_list          the list that simulations come in
# has_scan_lines, has_closed_form
space_of <- function(X) {
  space <- if (inherits(X, "stpattern")) {
    if (is.null(types_of(X))) space_time() else space_time_with_types()
  } else if (is.ppp(X) && !is.null(X$marks)) {
    plane_with_types()
  } else {
    plane()
  }
  if (inherits(X, c("ppp", "stpattern")) && has_sizes(X)) space_with_sizes(space) else space
}

plane <- function() {
  list(
    name = "planar",
    axes = c("x", "y"),
    fit_classes = c("hppm", "ppm"),
    profile_classes = c("hprofilepl", "profilepl"),
    default_method = function(interaction) "mpl",
    lacks = function(spec, clipwin) c(qbord = !is.null(spec$qbord), nd = length(spec$nd) > 2),
    check = check_pattern,
    prepare = prepare_planar,
    quadrature = planar_quadrature,
    refine = planar_level,
    dummy_weights = nearest_dummy_weights,
    regress = regress,
    solve = solve_rows,
    time_border = function(spec, facts) NULL,
    as_list = as.solist,
    has_scan_lines = TRUE,
    has_closed_form = TRUE
  )
}

plane_with_types <- function() {
  own <- list(
    name = "multitype",
    axes = c("x", "y", "marks"),
    fit_classes = c("hppm_types", "hppm", "ppm"),
    # spatstat's models keep its grid. Ours have no numbers to keep, and avoid the grid's bias.
    default_method = function(interaction) {
      if ("ByType" %in% creators(interaction)) "logi" else "mpl"
    },
    check = check_typed_pattern,
    prepare = prepare_typed,
    quadrature = typed_quadrature,
    refine = typed_level,
    dummy_weights = function(Q) Q$w[-seq_len(Q$data$n)] * sum(Q$w) / sum(Q$w[-seq_len(Q$data$n)]),
    regress = regress_types,
    solve = solve_types,
    has_scan_lines = FALSE
  )
  utils::modifyList(plane(), own)
}

space_time <- function() {
  list(
    name = "space-time",
    axes = c("x", "y", "t"),
    fit_classes = c("hppm_st", "hppm"),
    profile_classes = "hprofilepl",
    # There are no numbers of spatstat's to keep, and a grid misses small cylinders.
    default_method = function(interaction) "converged",
    lacks = settings_without_time,
    check = function(X, arg) X,
    prepare = prepare_cylinders,
    quadrature = space_time_quadrature,
    refine = cylinder_quadrature,
    dummy_weights = function(Q) rep(sum(Q$w) / Q$dummy$n, Q$dummy$n),
    regress = regress,
    solve = solve_rows,
    time_border = function(spec, facts) {
      # A term with no pair of types reaches nowhere.
      durations <- facts$duration[facts$reach > 0]
      if (spec$correction == "border") spec$qbord %||% max(0, durations) else 0
    },
    as_list = identity,
    has_scan_lines = FALSE,
    has_closed_form = FALSE
  )
}

space_time_with_types <- function() {
  own <- list(
    axes = c("x", "y", "t", "marks"),
    fit_classes = c("hppm_st", "hppm_types", "hppm"),
    prepare = function(interaction, X) prepare_cylinders(prepare_typed(interaction, X), X),
    regress = regress_types,
    solve = solve_types
  )
  utils::modifyList(space_time(), own)
}

check_settings_apply <- function(spec, clipwin) {
  space <- space_of(spec$X)
  lacking <- names(which(space$lacks(spec, clipwin)))
  if (length(lacking)) {
    abort(
      if (has_sizes(spec$X)) "sizes" else "unsupported",
      "This value of %s does not apply to a %s pattern%s.",
      backticked(unique(lacking)),
      space$name,
      if (has_sizes(spec$X)) " with sizes" else ""
    )
  }
}
