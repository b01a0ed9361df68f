# saveRDS() and future workers carry a function's own environment, but not the workspace or the
# attached packages. So a user's function is given its own links to what it takes from those.

# `copies` has the functions met so far, with their copies, because they may call each other.
portable <- function(f, copies = new.env()) {
  if (!is_rebindable(f)) {
    return(f)
  }
  known <- Find(function(pair) identical(pair$original, f), copies$pairs)
  if (!is.null(known)) {
    return(known$copy)
  }
  copy <- f
  environment(copy) <- new.env(parent = environment(f))
  copies$pairs <- c(copies$pairs, list(list(original = f, copy = copy)))
  bind_outer_names(environment(copy), suppressWarnings(codetools::findGlobals(f)), copies)
  if (length(environment(copy))) copy else f
}

# A function that assigns outside itself must go on reaching the user's own variable.
is_rebindable <- function(f) {
  typeof(f) == "closure" && !isNamespace(environment(f)) && !"<<-" %in% all.names(body(f))
}

# Binds in `home` those `names` whose values would otherwise not travel with it.
bind_outer_names <- function(home, names, copies = new.env()) {
  for (name in names) {
    owner <- owner_of(name, parent.env(home))
    package <- exporter_of(name, owner$env)
    if (!is.null(package)) {
      # A link, so that a saved fit uses whichever version of the package is installed.
      makeActiveBinding(name, as.function(list(call("::", package, name)), baseenv()), home)
    } else if (!is.null(owner)) {
      # An argument that was never given has no value.
      value <- tryCatch(get(name, owner$env), error = function(e) NULL)
      kept <- portable(value, copies)
      if (owner$is_left_behind || !identical(kept, value)) home[[name]] <- kept
    }
  }
}

# The package that is attached as `env`, if it exports `name`.
exporter_of <- function(name, env) {
  label <- attr(env, "name") %||% ""
  if (startsWith(label, "package:")) {
    package <- substring(label, 9)
    tryCatch(if (!is.null(getExportedValue(package, name))) package, error = function(e) NULL)
  }
}

# Where `name` is bound, unless that is in base R or is reached through a package's namespace.
owner_of <- function(name, env) {
  is_left_behind <- FALSE
  while (!isNamespace(env) && !identical(env, baseenv()) && !identical(env, emptyenv())) {
    is_left_behind <- is_left_behind || identical(env, globalenv())
    if (exists(name, env, inherits = FALSE)) {
      return(list(env = env, is_left_behind = is_left_behind))
    }
    env <- parent.env(env)
  }
}
