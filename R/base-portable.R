# saveRDS() and future workers carry the frames in which a function was made, with all that they
# hold, but not the workspace or the attached packages. So a user's function or formula is cut loose
# from its frames, and given its own links to just what it uses.

# `copies` has the functions met so far, with their copies, because they may call each other.
portable <- function(f, copies = new.env()) {
  if (is_list_with_functions(f)) {
    return(replace(f, TRUE, lapply(f, portable, copies)))
  }
  if (!is_rebindable(f)) {
    return(f)
  }
  known <- Find(function(pair) identical(pair$original, f), copies$pairs)
  if (!is.null(known)) {
    return(known$copy)
  }
  env <- environment(f)
  copy <- f
  home <- environment(copy) <- new.env(parent = if (reads_frames(f)) env else beyond_frames(env))
  copies$pairs <- c(copies$pairs, list(list(original = f, copy = copy)))
  bind_outer_names(home, outer_names(f), env, copies)
  # funxy() keeps the function that it was given.
  attr(copy, "f") <- portable(attr(f, "f", exact = TRUE), copies)
  if (length(home) || !identical(parent.env(home), env)) copy else f
}

is_list_with_functions <- function(x) is.list(x) && !is.object(x) && holds(x, is.function)

# findGlobals() misses a name that is read and then assigned, or that is in a formula. The methods
# of a distfun() or the like read its whole frame.
outer_names <- function(f) {
  frames <- frames_of(environment(f))
  home <- environmentName(beyond_frames(environment(f)))
  mentioned <- setdiff(all.names(as.call(c(quote(`{`), formals(f), body(f)))), names(formals(f)))
  unique(c(
    suppressWarnings(codetools::findGlobals(f)),
    intersect(mentioned, unlist(lapply(frames, names))),
    if (is.object(f) && startsWith(home, "spatstat")) unlist(lapply(utils::head(frames, 1), ls))
  ))
}

# A function that assigns outside itself must go on reaching the user's own variable.
is_rebindable <- function(f) {
  typeof(f) == "closure" && !isNamespace(environment(f)) && !"<<-" %in% all.names(body(f))
}

# Whether it may use variables that its text does not name.
reads_frames <- function(f) {
  lookups <- c("get", "get0", "mget", "exists", "eval", "evalq", "match.fun", "environment")
  names <- all.names(body(f))
  any(c(lookups, "do.call", "parent.env", "as.formula") %in% names) ||
    (any(grepl("^\\.\\.", names)) && !"..." %in% names(formals(f)))
}

# `env` and its parents, up to the workspace or a package.
frames_of <- function(env) {
  is_top <- identical(env, emptyenv()) || identical(env, baseenv()) ||
    identical(env, globalenv()) || isNamespace(env) || startsWith(environmentName(env), "package:")
  if (!is_top) c(env, frames_of(parent.env(env)))
}

beyond_frames <- function(env) {
  frames <- frames_of(env)
  if (length(frames)) parent.env(frames[[length(frames)]]) else env
}

# Binds in `home` those `names` that it would not otherwise carry, with their values in `env`.
bind_outer_names <- function(home, names, env, copies = new.env()) {
  for (name in names) {
    owner <- owner_of(name, env)
    package <- exporter_of(name, owner)
    if (!is.null(package)) {
      # A link, so that a saved fit uses whichever version of the package is installed.
      makeActiveBinding(name, as.function(list(call("::", package, name)), baseenv()), home)
    } else if (!is.null(owner) && bindingIsActive(name, owner)) {
      makeActiveBinding(name, activeBindingFunction(name, owner), home)
    } else if (!is.null(owner)) {
      # An argument that was never given has no value.
      value <- portable(tryCatch(get(name, owner), error = function(e) NULL), copies)
      if (holds(value, is_pointer)) {
        makeActiveBinding(name, pointer_reader(value), home)
      } else {
        home[[name]] <- value
      }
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
  while (!isNamespace(env) && !identical(env, baseenv()) && !identical(env, emptyenv())) {
    if (exists(name, env, inherits = FALSE)) {
      return(env)
    }
    env <- parent.env(env)
  }
}

# Whether `x`, or anything in a plain list, passes the `test`.
holds <- function(x, test) {
  test(x) || (is.list(x) && !is.object(x) && any(vapply(x, holds, NA, test)))
}

# terra's objects are pointers, which mean nothing in another process.
is_pointer <- function(x) isS4(x) && inherits(x, c("SpatRaster", "SpatVector", "SpatExtent"))

# A function that gives `value` in any process, from a copy of its terra objects as plain data.
pointer_reader <- function(value) {
  convert <- function(x, test, f) {
    if (test(x)) f(x) else if (holds(x, test)) replace(x, TRUE, lapply(x, convert, test, f)) else x
  }
  pack <- function(x) {
    data <- if (inherits(x, "SpatExtent")) as.vector(x) else terra::wrap(x)
    structure(list(data), class = "hpacked")
  }
  unpack <- function(x) if (is.numeric(x[[1]])) terra::ext(x[[1]]) else terra::unwrap(x[[1]])
  ticket <- new_ticket(value)
  packed <- convert(value, is_pointer, pack)
  rm(value)
  function() {
    if (is.null(held_objects[[ticket$id]])) {
      ticket <<- new_ticket(convert(packed, function(x) inherits(x, "hpacked"), unpack))
    }
    held_objects[[ticket$id]]
  }
}

held_objects <- new.env()

# Keeps `x` in this process, until the last copy of the ticket is let go.
new_ticket <- function(x) {
  ticket <- new.env(parent = emptyenv())
  ticket$id <- paste(Sys.getpid(), format(Sys.time(), "%s %OS6"), format(ticket))
  held_objects[[ticket$id]] <- x
  reg.finalizer(ticket, drop_ticket)
  ticket
}

drop_ticket <- function(ticket) rm(list = ticket$id, envir = held_objects)

# An environment for `expr` with the functions that it calls, and the variables that are `wanted`.
portable_home <- function(expr, env, wanted = NULL) {
  called <- unique(setdiff(all.names(expr), all.vars(expr)))
  own <- intersect(called, c("harmonic", "polynom", "offset"))
  home <- list2env(mget(own, topenv(), inherits = TRUE), parent = beyond_frames(env))
  bind_outer_names(home, setdiff(union(called, wanted), own), env)
  # So are those of a package, since update() gives this environment another parent.
  rest <- mget(setdiff(called, names(home)), env, "function", list(NULL), inherits = TRUE)
  is_needed <- function(f) typeof(f) == "closure" && !identical(environment(f), .BaseNamespaceEnv)
  list2env(Filter(is_needed, rest), home)
}

# Anything else is returned as it is.
portable_formula <- function(formula, wanted = NULL) {
  if (inherits(formula, "formula")) {
    env <- environment(formula) %||% globalenv()
    environment(formula) <- portable_home(formula, env, wanted)
    list2env(spare_covariates(env, names(environment(formula))), environment(formula))
  }
  formula
}

most_spare_bytes <- 1e6

# The small objects in the frames of `env` that update() might be asked to add to a trend, other
# than those that are `taken`. Arguments are not evaluated for this.
spare_covariates <- function(env, taken) {
  is_candidate <- function(value) {
    inherits(value, c("im", "owin", "tess")) || (is.atomic(value) && length(value) %in% 1:100) ||
      (is.function(value) && identical(names(formals(value))[1:2], c("x", "y")))
  }
  values <- list()
  for (frame in frames_of(env)) {
    names <- setdiff(ls(frame, sorted = FALSE), taken)
    taken <- c(taken, names)
    names <- names[!vapply(names, bindingIsActive, NA, frame)]
    listed <- as.call(c(quote(list), lapply(setNames(nm = names), as.name)))
    values <- c(values, Filter(is_candidate, as.list(do.call(substitute, list(listed, frame)))[-1]))
  }
  values <- lapply(values, portable)
  size <- function(x) if (is.function(x)) length(serialize(x, NULL)) else utils::object.size(x)
  sizes <- vapply(values, size, 0)
  values[order(sizes)][cumsum(sort(sizes)) <= most_spare_bytes]
}
