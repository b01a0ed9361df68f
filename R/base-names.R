# Whatever has names is matched by name.

# For each of `labels`, the place of its entry among the names `given` to the entries of `arg`.
# Entries with no name take the places that are left. NULL if no name tells anything, so that
# position must. `what` is the noun for one label, and `may_exceed` allows entries for others.
match_names <- function(given, labels, arg, what, may_exceed = FALSE) {
  if (identical(given, labels)) {
    return(seq_along(labels))
  }
  given <- plain_text(replace_na(given, ""))
  if (is_nameless(given, labels)) {
    return(NULL)
  }
  places <- match(labels, given)
  if (all(is.na(places))) {
    warn(
      "names",
      "No name in `%s` is that of a %s, so its entries are taken in the order %s.",
      arg,
      what,
      quoted(labels, most = 4),
      hint = "Correct the names, or use unname()."
    )
    return(NULL)
  }
  if (length(given) == length(labels) && sum(is.na(places)) == sum(!nzchar(given))) {
    places[is.na(places)] <- which(!nzchar(given))
  }
  count <- if (may_exceed) sum(given %in% labels) else length(given)
  if (anyNA(places) || count > length(labels)) {
    abort_names(given, labels, places, arg, what)
  }
  places
}

# A plain count only numbers the entries. Names that repeat are those of groups, as table() leaves
# them, and numbered groups may share names with numbered labels.
is_nameless <- function(given, labels) {
  named <- given[nzchar(given)]
  is_apart <- !any(named %in% labels)
  length(named) == 0 ||
    (is_apart && identical(given, as.character(seq_along(given)))) ||
    (anyDuplicated(named) > 0 && (is_apart || all(grepl("^[0-9]+$", named))))
}

abort_names <- function(given, labels, places, arg, what) {
  unknown <- setdiff(given, c(labels, ""))
  faults <- c(
    if (anyNA(places)) paste("lack the", what, quoted(labels[is.na(places)])),
    if (length(unknown)) paste("have", quoted(unknown), "which is no", what)
  )
  abort(
    "argument",
    "The names of `%s` %s.",
    arg,
    paste(faults %||% "are too many", collapse = ", and "),
    hint = paste0("Correct them, or use unname() for the order ", quoted(labels, most = 4), ".")
  )
}

# `x`, with an entry for each of `labels` if it has names.
by_name <- function(x, labels, arg, what) {
  places <- match_names(names(x), labels, arg, what)
  if (is.null(places)) x else x[places]
}
