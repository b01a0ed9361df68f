# The `data` of a fit. What the model uses is converted and kept. The rest is neither checked nor
# copied, but stays at hand for update().

# `used` are the names that the model uses; a "." stands for all.
check_data <- function(data, arg = "data", used = NULL) {
  if (is.environment(data)) {
    data <- as.list(data)
  }
  if (inherits(data, "SpatRaster")) {
    data <- setNames(lapply(seq_along(names(data)), hold, x = data), names(data))
  }
  if (is.data.frame(data) || is.null(data)) {
    return(data)
  }
  data <- named_entries(data, arg)
  take <- function(x, name) if (any(c(name, ".") %in% used)) keep(x, name) else hold(x)
  Map(take, data, names(data))
}

# One entry for each name. That of a repeated name is an error to use.
named_entries <- function(data, arg) {
  if (inherits(data, c("interact", "ppm", "hppm"))) {
    abort(
      "argument",
      "`%s` must have covariates, but it is %s.",
      arg,
      if (inherits(data, "interact")) "an interaction" else "a fit",
      hint = "To fit an interaction that you choose, use ppm(). build_hybrid() chooses its own."
    )
  }
  is_named_list <- is.list(data) && (length(data) == 0 || !is.null(names(data)))
  if (is_spatial(data) || is.ppp(data) || !is_named_list) {
    abort_argument(data, arg, "a named list or a data frame")
  }
  data <- as.list(unclass(data))[nzchar(names2(data))]
  is_repeated <- names(data) %in% names(data)[duplicated(names(data))]
  data[is_repeated] <- list(structure(list(), class = "hrepeated"))
  data[!duplicated(names(data))]
}

# terra's objects are pointers, which a saved fit could not use. sf points may be the pattern.
keep <- function(value, name) {
  value <- release(value, name)
  if (is_geometry(value)) sf::st_as_sf(value) else as_covariate(value, name)
}

# A covariate in a form that can be saved, and sent to another process.
as_covariate <- function(value, name) {
  value <- release(value, name)
  if (inherits(value, "SpatRaster")) {
    terra_image(value, name)
  } else if (is_region(value) && !is.owin(value)) {
    check_window(value, name)
  } else {
    portable(value)
  }
}

# A terra object stays in this process, and the fit gets a ticket for it, or for one `layer`.
hold <- function(x, layer = NULL) {
  if (!is_pointer(x)) {
    return(portable(x))
  }
  structure(list(ticket = new_ticket(x), layer = layer), class = "hheld")
}

release <- function(value, name) {
  if (inherits(value, "hrepeated")) {
    abort_repeated(name)
  }
  if (!inherits(value, "hheld")) {
    return(value)
  }
  object <- held_objects[[value$ticket$id]]
  if (is.null(object)) {
    abort(
      "covariate",
      "`%s` is a terra object that the fit did not use, so it was not saved with the fit.",
      name,
      hint = "Give it again in `data`."
    )
  }
  if (is.null(value$layer)) object else object[[value$layer]]
}

abort_repeated <- function(name) {
  abort("ambiguous", "`data` has several entries called `%s`.", name, hint = "Rename all but one.")
}
