# What fitting and simulation need in space-time, beyond the planar code.

# `causes` say why `what` is planar, and why it is in space-time.
check_dimensions <- function(interaction, space, what, causes = c("has no times", "has times")) {
  side <- 1 + "t" %in% space$axes
  creators <- creators_of(lapply(components(interaction), function(term) {
    if (term$creator == "ByType") term$par$interaction else term
  }))
  wrong <- creators[1 + is_in_time(creators) != side]
  if (length(wrong)) {
    abort(
      "dimensions",
      "%s() is a %s interaction, but %s %s.",
      wrong[1],
      c("space-time", "planar")[side],
      what,
      causes[side],
      hint = c(
        "See stpattern(), or use a planar interaction.",
        "Use GeyerST(), StraussST(), HardcoreST() or AreaInterST(), alone or in ByType()."
      )[side]
    )
  }
}

check_planar <- function(fit, what) {
  refuse_sizes(data_pattern(fit), what, "Use check_fit(), residuals() or envelope().")
  if (inherits(fit, "hppm_st")) {
    abort(
      "unsupported",
      "%s does not apply to a space-time fit.",
      what,
      hint = "Use residuals() or envelope()."
    )
  }
}

check_no_types <- function(fit, what) {
  if (inherits(fit, "hppm_types")) {
    abort(
      "unsupported",
      "%s does not apply to a fit with types.",
      what,
      hint = paste0(
        "Use Kres(), Gres(), diagnose.ppm(), predict() or envelope()",
        if (length(lacking_terms(fit)) == 0) "; or as.ppm() for spatstat's functions",
        "."
      )
    )
  }
}

settings_without_time <- function(spec, clipwin) {
  c(
    method = !spec$method %in% c("mpl", "logi", gridless_methods) || spec$improve,
    correction = !spec$correction %in% c("border", "none"),
    eps = !is.null(spec$eps),
    dummytype = !is.null(spec$dummytype),
    quad.args = length(spec$quad.args) > 0,
    clipwin = !is.null(clipwin),
    use.gam = spec$use.gam
  )
}

check_time_control <- function(process, start, control) {
  if (!is.null(start$sites) && is.null(start$sites[["t"]]) != is.null(process$clock)) {
    abort("dimensions", "`x.start` and the model must both be planar, or both be in space-time.")
  }
  if (!is.null(process$clock)) {
    if (!is.null(control$x.cond)) {
      abort("unsupported", "`x.cond` does not apply to a space-time model.")
    }
    check_in_period(start$sites[["t"]], process$clock, "x.start")
  }
}

# The hard cores in space-time, those of lifts included.
cylinder_cores <- function(interaction) {
  Filter(function(term) term$creator == "HardcoreST", base_terms(interaction))
}

prepare_cylinders <- function(interaction, X) {
  for (term in Filter(is_lifted, components(interaction))) {
    check_has_types(X, term)
  }
  if (length(cylinder_cores(interaction))) {
    check_no_breach(interaction, X, "Use a smaller `r` or `q`.")
  }
  interaction
}

check_no_breach <- function(interaction, X, hint) {
  broken <- which(interaction_columns(interaction, X, X, seq_len(X$n))$offset == -Inf)
  if (length(broken)) {
    abort("hard_core", "The data break the hard core in row %s.", enumerate(broken), hint = hint)
  }
}

# `facts` describes the terms of the interaction. NULL for a planar pattern.
time_border <- function(spec, facts) space_of(spec$X)$time_border(spec, facts)

# Whether each time is at least `qbord` from both ends of the period. Planar sites always are.
is_midperiod <- function(t, X, qbord) {
  if (is.null(t)) {
    return(TRUE)
  }
  least <- qbord - time_slack(X$clock)
  t - X$clock$period[1] >= least & last_time(X$clock) - t >= least
}

takes_time <- function(f) is.function(f) && identical(names(formals(f))[3], "t")

trend_has_time <- function(trend) {
  "t" %in% all.vars(trend$formula) || any(vapply(trend$variables, takes_time, NA))
}
