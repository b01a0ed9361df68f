# Covariates: images, functions, windows, tessellations, constants, or the columns of a data frame.
# The size of a point stands among them.

is_spatial <- function(x) inherits(x, c("im", "owin", "tess", "hsize")) || is.function(x)

# The objects that `expr` names, other than the coordinates: from `data` first, then from `env`.
find_variables <- function(expr, data, env, space = plane()) {
  wanted <- setdiff(all.vars(expr), c(space$axes, "."))
  find <- function(name) {
    if (is.data.frame(data) && sum(names(data) == name) > 1) {
      abort_repeated(name)
    }
    if (name %in% names(data)) {
      # check_data() has already made its functions portable.
      return(if (is.function(data[[name]])) data[[name]] else as_covariate(data[[name]], name))
    }
    value <- get0(name, env)
    if (name == "marks" && is.function(value)) {
      abort(
        "no_types",
        "The trend has `marks`, but the pattern has none.",
        hint = "For a table, name the column that has the types, as in `marks = \"species\"`."
      )
    }
    if (is.null(value) || identical(value, base::t)) {
      abort(
        "covariate",
        "The covariate `%s` is neither in `data` nor in the formula's environment.",
        name
      )
    }
    as_covariate(value, name)
  }
  setNames(lapply(wanted, find), wanted)
}

# The values of `variables` at `sites`, with `x` and `y`. Objects that are not spatial, such as the
# breaks in cut(x, breaks), stay as they are.
evaluate_variables <- function(variables, sites, covfunargs = list()) {
  evaluate <- function(value, name) {
    if (is_spatial(value)) covariate_at(value, name, sites, covfunargs) else value
  }
  own <- as_sites(sites)
  names(own)[names(own) == "size"] <- ".size"
  c(own, Map(evaluate, variables, names(variables)))
}

covariate_at <- function(covariate, name, sites, covfunargs = list()) {
  if (is.im(covariate)) {
    image_at(covariate, sites)
  } else if (is_size(covariate)) {
    sizes_at(sites)
  } else if (is.owin(covariate)) {
    is_in_window(sites, covariate)
  } else if (inherits(covariate, "tess")) {
    tileindex(sites$x, sites$y, covariate)
  } else {
    function_at(covariate, name, sites, covfunargs)
  }
}

# The entries of `arguments` that a function(x, y, ...) can take.
accepted_arguments <- function(f, arguments) {
  accepted <- names(formals(f))[-(1:2)]
  if ("..." %in% names(formals(f))) arguments else arguments[names(arguments) %in% accepted]
}

# The `arguments` that none of the functions among `covariates` takes.
untaken_arguments <- function(covariates, arguments) {
  taken <- lapply(Filter(is.function, covariates), accepted_arguments, arguments)
  arguments[!names2(arguments) %in% unlist(lapply(taken, names))]
}

function_at <- function(f, name, sites, arguments) {
  time <- if (takes_time(f) && !is.null(sites[["t"]])) list(t = sites$t)
  # As in spatstat, the argument for the type is called `marks` or `m`.
  takes <- if (is.factor(sites[["marks"]])) intersect(c("marks", "m"), names(formals(f)))
  types <- if (length(takes)) setNames(list(sites$marks), takes[1])
  arguments <- c(list(sites$x, sites$y), time, types, accepted_arguments(f, arguments))
  # spatstat's distfun() makes a pattern of the sites, and would blame the data if two coincide.
  muffle <- function(w) {
    if (conditionMessage(w) == "data contain duplicated points") invokeRestart("muffleWarning")
  }
  evaluate <- function() withCallingHandlers(do.call(f, arguments, quote = TRUE), warning = muffle)
  values <- tryCatch(evaluate(), error = function(e) {
    abort("covariate", "The function `%s` failed when given x and y: %s", name, conditionMessage(e))
  })
  if (!is.atomic(values) || length(values) != length(sites$x)) {
    abort(
      "covariate",
      "The function `%s` gave %s for %s.",
      name,
      counted(length(values), "value"),
      counted(length(sites$x), "location"),
      hint = "It must take vectors x and y, and return one value for each location."
    )
  }
  if (is.factor(values)) values else as.vector(values)
}

# The value of the nearest pixel. If that is NA, as happens along a polygon's edge, the value of the
# nearest of its eight neighbours that has one.
image_at <- function(image, sites) {
  nearest <- nearest_pixel(image, sites)
  values <- image$v[nearest$index]
  is_covered <- is_in_frame(sites, image)
  lost <- if (anyNA(values)) which(is.na(values) & is_covered)
  if (length(lost)) {
    lost_sites <- take_sites(sites, lost)
    pixels <- nearest_valid_pixel(image, lost_sites, nearest$row[lost], nearest$column[lost])
    values[lost] <- image$v[pixels]
  }
  if (isTRUE(all(is_covered))) values else replace(values, !is_covered, NA)
}

nearest_valid_pixel <- function(image, sites, row, column) {
  is_valid <- as.vector(!is.na(image$v))
  best <- rep(NA_real_, length(row))
  least <- rep(Inf, length(row))
  for (step in asplit(expand.grid(column = -1:1, row = -1:1), 1)) {
    i <- pmax(1, pmin(length(image$yrow), row + step[["row"]]))
    j <- pmax(1, pmin(length(image$xcol), column + step[["column"]]))
    pixel <- i + (j - 1) * length(image$yrow)
    distance <- (sites$x - image$xcol[j])^2 + (sites$y - image$yrow[i])^2
    is_better <- is_valid[pixel] & distance < least
    best[is_better] <- pixel[is_better]
    least[is_better] <- distance[is_better]
  }
  best
}
