# Errors, warnings and messages. Each has a class, and may add a hint at the way out.

# The outermost call into this package, which is the one that the user typed.
user_call <- function() {
  namespace <- topenv()
  for (frame in seq_len(sys.nframe())) {
    if (identical(environment(sys.function(frame)), namespace)) {
      name <- sys.call(frame)[[1]]
      return(if (is.language(name)) as.call(list(name)))
    }
  }
}

new_condition <- function(type, kind, message, hint) {
  classes <- c(paste0("hybridppm_", type, c(paste0("_", kind), "")), type, "condition")
  message <- paste(
    c(message, if (!is.null(hint)) paste(c("i", hint), collapse = " ")),
    collapse = "\n"
  )
  structure(list(message = message, call = user_call()), class = classes)
}

# Each %s in `message` takes one of `...`. Users' names go there, so that they stay text. A long
# message or hint may come in parts.
fill_message <- function(message, ...) {
  message <- paste(message, collapse = " ")
  if (...length()) sprintf(message, ...) else message
}

# `arguments` are the names of those that were not understood.
abort <- function(kind, message, ..., hint = NULL, arguments = NULL) {
  condition <- new_condition("error", kind, fill_message(message, ...), hint)
  condition$arguments <- arguments
  stop(condition)
}

warn <- function(kind, message, ..., hint = NULL) {
  warning(new_condition("warning", kind, fill_message(message, ...), hint))
}

# Says, in one line, how an input was read.
inform <- function(kind, message, ...) {
  message(new_condition("message", kind, paste0(fill_message(message, ...), "\n"), NULL))
}

without_warnings <- function(kinds, code) {
  suppressWarnings(code, classes = paste0("hybridppm_warning_", kinds))
}

abort_unsupported <- function(what, spatstat_function) {
  abort(
    "unsupported",
    "%s is not supported.",
    what,
    hint = paste0(
      "If spatstat has the rest of the model, call ",
      spatstat_function,
      "(), or attach spatstat before this package."
    )
  )
}

# "a, b and c", cut short if there are many.
enumerate <- function(items, last = "and", most = 12) {
  if (length(items) > most) {
    items <- c(items[seq_len(most)], paste(length(items) - most, "more"))
  }
  n <- length(items)
  if (n < 2) paste(items, collapse = "") else paste(toString(items[-n]), last, items[n])
}

backticked <- function(names, ...) enumerate(paste0("`", names, "`"), ...)

quoted <- function(values, ...) enumerate(paste0("\"", values, "\""), ...)

counted <- function(n, noun) {
  paste(format(n, big.mark = ",", scientific = FALSE), if (n == 1) noun else paste0(noun, "s"))
}

describe_value <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.atomic(x) && length(x) %in% 1:6 && !is.object(x)) {
    toString(if (is.character(x)) encodeString(x, quote = "\"") else vapply(x, format, ""))
  } else {
    paste0("an object of class \"", class(x)[1], "\" and length ", length(x))
  }
}
