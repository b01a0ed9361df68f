# What we cannot do goes back to spatstat, if the user brought one of its objects or has attached
# it. So a script that ran with spatstat alone runs with this package too. This file is read last,
# because it wraps the others' functions.

# Whether a wrapped call is under way. Only the outermost is handed back.
hand_back_state <- new.env()

# Arguments that spatstat would ignore, and so get wrong.
own_arguments <- c(
  "window",
  "coords",
  "tol",
  "qbord",
  "hardcore",
  "marks",
  "fixtypes",
  "cluster",
  "by",
  "from",
  "to"
)

# Evaluates `code`, the body of the function whose frame is `frame`. `targets` are the functions of
# `package` whose arguments it should take; the first is the one to call.
or_spatstat <- function(code, frame, call, caller, package, targets) {
  if (isTRUE(hand_back_state$is_busy)) {
    return(code)
  }
  hand_back_state$is_busy <- TRUE
  on.exit(hand_back_state$is_busy <- FALSE)
  seed <- get0(".Random.seed", globalenv())
  hand_back <- function(e) {
    if (can_hand_back(e, frame, call, package, targets)) invokeRestart("hybridppm_hand_back", e)
  }
  call_spatstat <- function(e) {
    if (!is.null(seed)) {
      assign(".Random.seed", seed, globalenv())
    }
    reason <- sub("\n.*", "", conditionMessage(e))
    inform("handed_back", "Using %s::%s(). %s", package, targets[1], reason)
    hand_back_state$is_busy <- FALSE
    eval(spatstat_form(call, frame, package, targets[1]), caller)
  }
  withRestarts(
    withCallingHandlers(code, hybridppm_error = hand_back),
    hybridppm_hand_back = call_spatstat
  )
}

# For work that the user did not ask for, and should not wait for spatstat to do.
without_hand_back <- function(code) {
  was_busy <- hand_back_state$is_busy
  hand_back_state$is_busy <- TRUE
  on.exit(hand_back_state$is_busy <- was_busy)
  code
}

# The values of the arguments that say what is to be worked on.
subjects_of <- function(frame) {
  names <- c("Q", "trend", "interaction", "model", "object", "fit", "x", "X", "Y", "W")
  value_of <- function(name) quietly(get(name, frame))
  # The dots of ppm() may name covariates.
  dots <- if (!"Q" %in% ls(frame)) quietly(eval(quote(list(...)), frame))
  c(lapply(intersect(names, ls(frame)), value_of), dots)
}

is_spatstat_object <- function(x) {
  classes <- c("ppm", "kppm", "dppm", "lppm", "mppm", "slrm", "profilepl", "rmhmodel", "interact")
  inherits(x, classes) && !inherits(x, c("hppm", "hmppm", "hprofilepl", "hinteract"))
}

can_hand_back <- function(e, frame, call, package, targets) {
  is_lack <- inherits(e, c("hybridppm_error_unsupported", "hybridppm_error_marks"))
  subjects <- subjects_of(frame)
  is_theirs <- any(vapply(subjects, is_spatstat_object, NA))
  is_attached <- paste0("package:", package) %in% search()
  is_wanted <- if (is_lack) {
    is_theirs || is_attached
  } else {
    is_theirs && inherits(e, "hybridppm_error_argument") && !"ppm" %in% targets
  }
  if (!is_wanted || !requireNamespace(package, quietly = TRUE)) {
    return(FALSE)
  }
  known <- unlist(lapply(targets, function(name) names(formals(get0(name, asNamespace(package))))))
  is_ours <- c(
    vapply(subjects, inherits, NA, c("hppm_st", "stpattern")),
    names(call) %in% setdiff(own_arguments, known),
    quietly(get("method", frame, inherits = FALSE)) %in%
      c("converged", "mle", if ("mppm" %in% targets) "logi")
  )
  exists(targets[1], asNamespace(package)) && !any(is_ours) && all(e$arguments %in% known)
}

# The user's call, to spatstat's function, and with spatstat's twin of our fit.
spatstat_form <- function(call, frame, package, name) {
  call[[1]] <- get(name, asNamespace(package))
  first <- names(formals(call[[1]]))[1]
  fit <- if (first != "...") quietly(get(first, frame, inherits = FALSE))
  if (inherits(fit, "hppm")) {
    at <- match(first, names(call), nomatch = which(!nzchar(names2(call)))[2])
    call[[at]] <- spatstat_fit(fit)
  }
  call
}

handing_back <- function(f, targets, package = "spatstat.model") {
  body(f) <- bquote(
    or_spatstat(.(body(f)), environment(), sys.call(), parent.frame(), .(package), .(targets))
  )
  f
}

fitting_targets <- c("ppm.ppp", "mpl.engine", "logi.engine", "quadscheme", "default.dummy")
ppm <- handing_back(ppm, c("ppm", fitting_targets))
profilepl <- handing_back(profilepl, c("profilepl", "ppm", fitting_targets))
mppm <- handing_back(mppm, c("mppm", "bt.frame", fitting_targets[-1]))
Hybrid <- handing_back(Hybrid, "Hybrid")
Pairwise <- handing_back(Pairwise, "Pairwise")
rmh <- handing_back(rmh, c("rmh", "rmh.default", "rmhcontrol.default"), "spatstat.random")

for (name in c("Kcom", "Gcom", "psst", "psstA", "psstG", "compareFit", "diagnose.ppm")) {
  assign(name, handing_back(get(name), name))
}
for (name in c("Kres", "Gres", "lurking", "parres", "addvar", "effectfun", "suffstat")) {
  targets <- c(name, paste0(name, ".ppm"), switch(name, Kres = "Kcom", Gres = "Gcom"))
  assign(name, handing_back(get(name), targets))
}
for (name in c("ppmInfluence", "qqplot.ppm", "quad.ppm")) {
  assign(name, handing_back(get(name), name))
}
for (generic in c(
  c("predict", "fitted", "residuals", "model.matrix", "model.frame", "vcov", "anova", "update"),
  c("leverage", "influence", "dfbetas", "dffit", "intensity", "model.images", "simulate")
)) {
  name <- paste0(generic, ".hppm")
  targets <- c(paste0(generic, ".ppm"), if (generic == "update") fitting_targets)
  assign(name, handing_back(get(name), targets))
}
rm(name, generic, targets)
