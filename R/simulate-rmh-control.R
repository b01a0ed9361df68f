# The `start` and `control` of rmh(), from lists or from spatstat's objects.

control_fields <- c(
  "p",
  "q",
  "nrep",
  "expand",
  "periodic",
  "ptypes",
  "x.cond",
  "fixall",
  "fixtypes",
  "nverb",
  "nsave",
  "nburn",
  "track",
  "pstage"
)

# Only these `fields` of an object of spatstat's that has this `class`. Anything else stays whole.
known_fields <- function(x, class, fields) {
  if (inherits(x, class)) unclass(x)[intersect(fields, names(x))] else x
}

unclass_control <- function(control) known_fields(control, "rmhcontrol", control_fields)

read_control <- function(control, overrides, coords = NULL, sizes = NULL) {
  control <- check_named_list(unclass_control(control), "control", control_fields)
  control[names(overrides)] <- overrides
  field <- function(name, check, ...) {
    if (!is.null(control[[name]])) check(control[[name]], name, ...)
  }
  field("pstage", check_choice, c("block", "start"))
  nsave <- field("nsave", check_count, lengths = NULL)
  if (identical(nsave, 0)) {
    nsave <- NULL
  }
  list(
    p = field("p", check_numbers, "a probability", function(p) p >= 0 & p <= 1) %||% 0.1,
    q = field("q", check_fraction) %||% 0.5,
    nrep = field("nrep", check_count),
    expand = field("expand", read_expansion),
    periodic = field("periodic", check_flag),
    x.cond = field("x.cond", given_points, coords, sizes),
    ptypes = control[["ptypes"]],
    fixall = field("fixall", check_flag) %||% FALSE,
    fixtypes = control[["fixtypes"]],
    nverb = field("nverb", check_count) %||% 0,
    nsave = nsave,
    nburn = if (!is.null(nsave)) field("nburn", check_count) %||% nsave[1],
    track = field("track", check_flag) %||% FALSE
  )
}

# A window, or one number named "area", "length" or "distance". NULL leaves it undecided.
read_expansion <- function(expand, arg) {
  if (inherits(expand, "rmhexpand")) {
    if (!expand$force.exp && !expand$force.noexp) {
      return(NULL)
    }
    expand <- expand$expand
  }
  if (is_region(expand) || is.data.frame(expand)) {
    return(check_window(expand, arg))
  }
  rule <- check_choice(names(expand) %||% "area", "names(expand)", c("area", "length", "distance"))
  least <- if (rule == "distance") 0 else 1
  wanted <- paste("a window, or a number that is at least", least)
  setNames(check_numbers(expand, arg, wanted, function(x) is.finite(x) & x >= least), rule)
}

# Points for a chain, with the window, clock and coordinate system that they came with. `sizes` is
# from model_size_request().
given_points <- function(points, arg, coords, sizes = NULL) {
  if (is.ppp(points)) {
    if (!is.null(sizes)) points <- with_pattern_sizes(points, sizes, NULL, arg)
    points <- space_of(points)$check(points, arg)
  }
  window <- if (inherits(points, c("ppp", "stpattern"))) Window(points)
  sites <- check_sites(points, arg, if (is_bare(points) && !is_geometry(points)) coords)
  if (is.list(points) && is_bare(points) && is_text(points[["marks"]])) {
    sites$marks <- as_types(points[["marks"]][seq_along(sites$x)], arg)
  }
  if (!is.null(sizes)) {
    sites$size <- located_sizes(points, sizes$name, arg, sites) %||% abort_no_size(NULL, arg)
  }
  list(
    sites = sites,
    window = window,
    clock = if (!is.null(window)) points$clock,
    frame = window %||% structure(list(), crs = crs_of(points))
  )
}

read_start <- function(start, coords = NULL, sizes = NULL) {
  fields <- c("n.start", "x.start")
  start <- if (inherits(start, c("ppp", "stpattern"))) list(x.start = start) else start
  start <- check_named_list(known_fields(start, "rmhstart", fields), "start", fields)
  n <- start[["n.start"]]
  pattern <- start[["x.start"]]
  if (!is.null(n) && !is.null(pattern)) {
    abort("argument", "Give `n.start` or `x.start`, not both.")
  }
  c(
    list(
      n = if (!is.null(n)) setNames(ceiling(vapply(n, check_nonnegative, 0, "n.start")), names(n))
    ),
    optional(pattern, given_points, "x.start", coords, sizes)
  )
}

# The window in which the chain runs, the one to which results are cut, and whether edges meet.
simulation_windows <- function(process, start, control) {
  clip <- result_window(process, start, control)
  obstacle <- if (control$p == 1) {
    "a fixed number of points (`p = 1`)"
  } else if (!is.null(start$sites)) {
    "`x.start`"
  }
  rule <- control$expand %||% if (is.null(obstacle)) default_expansion(process)
  larger <- expand_window(clip, rule)
  if (!is.null(larger) && !is.null(obstacle)) {
    abort("argument", "`expand` cannot be used with %s.", obstacle)
  }
  window <- larger %||% start$window %||% clip
  is_torus <- identical(process$fit$correction, "periodic")
  # A giant could reach round a torus that is wide enough for all the other points.
  has_room <- !is_sized(process$interaction) ||
    2 * farthest_reach(process$interaction) < min(sidelengths(Frame(window)))
  is_joined <- is_torus || (!is.null(larger) && has_room)
  periodic <- control$periodic %||% (is_joined && is.rectangle(window))
  if (periodic && !is.rectangle(window)) {
    abort("argument", "`periodic = TRUE` needs a rectangular simulation window.")
  }
  list(simulation = window, clip = clip, periodic = periodic, is_expanded = !is.null(larger))
}

result_window <- function(process, start, control) {
  clip <- process$window %||% start$window
  if (is.null(clip)) {
    abort("argument", "The model has no window: give `w`, or a point pattern as `x.start`.")
  }
  given <- list(x.start = start$frame, x.cond = control$x.cond$frame, expand = control$expand)
  check_crs(given, if (is.null(process$fit)) clip else Window(process$fit))
  if (!is.null(start$window) && !is.subset.owin(clip, start$window)) {
    abort("argument", "The window of `x.start` must contain the model's window `w`.")
  }
  clip
}

# A stationary model is taken to exist beyond its window, as in spatstat, unless it was fitted as
# a process that stops at the edges or joins them.
default_expansion <- function(process) {
  fit <- process$fit
  is_confined <- !is.null(fit) && fit$rbord == 0 && !is_weighted(fit$correction)
  if (is.null(process$trend) && is.null(process$clock) && !is_confined) {
    c(distance = 2 * fitted_reach(process$interaction, process$theta, 1e-3))
  }
}

# NULL if the rule adds nothing to the window.
expand_window <- function(window, rule) {
  if (is.owin(rule)) {
    if (!is.subset.owin(window, rule)) {
      abort("argument", "The window in `expand` must contain the model's window.")
    }
    return(if (area(rule) > area(window) * (1 + 1e-9)) rule)
  }
  if (is.null(rule) || rule == (names(rule) != "distance")) {
    return(NULL)
  }
  frame <- Frame(window)
  if (rule > 1e4 * if (names(rule) == "distance") diameter(frame) else 1) {
    abort("too_large", "The window cannot be expanded that far.", hint = "Use `expand = 1`.")
  }
  margin <- switch(
    names(rule),
    distance = if (is.rectangle(window)) c(rule, rule) else return(dilation(window, unname(rule))),
    length = sidelengths(frame) * (rule - 1) / 2,
    area = sidelengths(frame) * (sqrt(rule) - 1) / 2
  )
  grow.rectangle(frame, margin[[1]], margin[[2]])
}
