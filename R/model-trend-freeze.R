# A term such as x - mean(x) or cut(x, 3) depends on all the sites at which it is evaluated, yet it
# must mean the same at every later set of sites as it did in the fit.
#
# So a call is *frozen*: its summaries of the fit's sites are replaced by their values. One that
# still depends on the batch, as rank(x) does, is *pinned*: it keeps its values at those sites, and
# is an error at any other.

pointwise_functions <- c(
  c("(", "I", "offset", "+", "-", "*", "/", "^", "%%", "%/%", "!", "&", "|", "harmonic"),
  c("<", "<=", ">", ">=", "==", "!=", "abs", "sqrt", "exp", "log", "log2", "log10", "log1p"),
  c("sin", "cos", "tan", "pmin", "pmax", "floor", "ceiling", "round")
)

# Whether the value of `call` at one site plainly owes nothing to the others.
is_pointwise <- function(call, variables, tabulated = NULL) {
  used <- variables[setdiff(intersect(names(variables), all.vars(call)), tabulated)]
  is_plain <- function(v) !is.function(v) && (is_spatial(v) || length(v) == 1)
  all(called_functions(call) %in% pointwise_functions, vapply(used, is_plain, NA))
}

called_functions <- function(expr) {
  if (is.call(expr)) c(deparse(expr[[1]])[1], unlist(lapply(as.list(expr)[-1], called_functions)))
}

# Evaluates `expr` among `values`, which are those of the variables at `sites`.
eval_at <- function(expr, values, sites, env) {
  eval(expr, c(values, .pinned = function(pin) pinned_values(pin, sites)), env)
}

# The list of `calls`, each frozen or pinned. `columns` are their values at `sites`. `owner` has
# the `variables` and `covfunargs`, as a trend has, and `values` are those variables at `sites`.
settle_calls <- function(calls, columns, owner, sites, values, env) {
  open <- which(!vapply(calls, is_pointwise, NA, owner$variables, owner$tabulated))
  if (length(open) == 0) {
    return(calls)
  }
  frozen <- lapply(calls[open], freeze_call, values, env)
  is_steady <- rep(TRUE, length(open))
  for (rows in probe_batches(sites)) {
    part <- take_sites(sites, rows)
    there <- quietly(evaluate_variables(take_trend(owner, rows)$variables, part, owner$covfunargs))
    agrees <- function(call, column) {
      is_same_column(if (!is.null(there)) quietly(eval(call, there, env)), column, rows)
    }
    is_steady <- is_steady & unlist(Map(agrees, frozen, columns[open]))
  }
  pin <- function(k) {
    term <- deparse1(calls[[k]])
    call(".pinned", list(term = term, sites = as_sites(sites), values = columns[[k]]))
  }
  replace(calls, open, replace(frozen, !is_steady, lapply(open[!is_steady], pin)))
}

# NULL if `code` fails.
quietly <- function(code) tryCatch(suppressWarnings(code), error = function(e) NULL)

freeze_call <- function(expr, values, env) {
  is_fixed <- !is.call(expr) || !any(all.vars(expr) %in% names(values))
  if (is_fixed || deparse(expr[[1]])[1] %in% c("function", "~", "quote")) {
    return(expr)
  }
  value_of <- function(expr) quietly(eval(expr, values, env))
  frozen <- expr
  for (k in which(vapply(as.list(expr), is.call, NA))) {
    frozen[[k]] <- freeze_call(expr[[k]], values, env)
  }
  if (all(called_functions(frozen) %in% pointwise_functions)) {
    return(frozen)
  }
  value <- value_of(frozen)
  if (is.null(value)) {
    expr
  } else if (NROW(value) != length(values$x)) {
    value
  } else {
    freeze_basis(frozen, value, value_of)
  }
}

# For calls that take their breaks, levels, centre or knots from their own argument.
freeze_basis <- function(call, value, value_of) {
  head <- sub("^base::", "", deparse(call[[1]])[1])
  if (head == "cut") {
    freeze_cut(match.call(cut.default, call), value, value_of)
  } else if (head %in% c("factor", "as.factor", "ordered", "as.ordered")) {
    call <- match.call(factor, call)
    call[[1]] <- quote(base::factor)
    call$levels <- call$levels %||% levels(factor(value_of(call$x)))
    call$ordered <- is.ordered(value)
    call
  } else {
    quietly(makepredictcall(value, call)) %||% call
  }
}

# A number of equal intervals. The outer ones go on beyond the fit's range.
freeze_cut <- function(call, value, value_of) {
  count <- value_of(call$breaks)
  limits <- quietly(range(value_of(call$x), na.rm = TRUE))
  if (length(count) == 1 && is.numeric(limits) && diff(limits) > 0) {
    breaks <- seq.int(limits[1], limits[2], length.out = as.integer(count + 1))
    call$breaks <- c(-Inf, breaks[-c(1, length(breaks))], Inf)
    call$labels <- levels(value) %||% FALSE
  }
  call
}

# Small sets of `sites` whose summaries differ from those of the whole: one that is spread out, and
# two from opposite corners. A sound term may fail in a corner, as when it lacks a factor's level.
probe_batches <- function(sites) {
  rows <- unique(ceiling(length(sites$x) * even_sequence(300)[[1]]))
  height <- Reduce(`+`, lapply(take_sites(sites, rows), rank))
  corner <- function(height) {
    structure(rows[rank(height, ties.method = "first") <= length(rows) / 5], may_fail = TRUE)
  }
  Filter(length, list(utils::head(rows, max(1, length(rows) - 1)), corner(height), corner(-height)))
}

# Whether `part` is those `rows` of `column`, but for rounding. It is NULL if evaluation failed.
is_same_column <- function(part, column, rows) {
  if (is.null(part)) {
    return(isTRUE(attr(rows, "may_fail")))
  }
  if (!is.atomic(part) || !NROW(part) %in% c(1, length(rows)) || NCOL(part) != NCOL(column)) {
    return(FALSE)
  }
  whole <- if (NROW(column) == 1) column else take_rows(column, rows)
  if (!is.numeric(part) || !is.numeric(whole)) {
    return(identical(rep_len(as.character(part), length(whole)), as.character(whole)))
  }
  slack <- 1e-6 * diff(range(whole[is.finite(whole)], 0))
  part <- as.vector(part)
  whole <- as.vector(whole)
  isTRUE(all(ifelse(is.na(whole), is.na(part), part == whole | abs(part - whole) <= slack)))
}

take_rows <- function(column, rows) {
  if (length(dim(column)) == 2) column[rows, , drop = FALSE] else column[rows]
}

pinned_values <- function(pin, sites) {
  rows <- match_sites(sites, pin$sites)
  if (any(rows == 0)) {
    abort_unsteady(pin$term)
  }
  if (NROW(pin$values) == 1) pin$values else take_rows(pin$values, rows)
}

# The text of those `calls` that are pinned.
pinned_terms <- function(calls) {
  is_pinned <- function(call) is.call(call) && identical(call[[1]], quote(.pinned))
  vapply(Filter(is_pinned, as.list(calls)), function(call) call[[2]]$term, "")
}

abort_unsteady <- function(terms) {
  abort(
    "unsteady_term",
    c(
      "The value of %s at one place depends on the other places at which it is evaluated,",
      "so it has no meaning at new places."
    ),
    backticked(terms),
    hint = c(
      "Write it with fixed numbers, as in `x - 0.5` for `x - mean(x)`,",
      "or make an image of it with as.im()."
    )
  )
}

# Stops unless `f`, a function of sites, gives each site one value whatever the batch.
check_steady <- function(f, sites, name) {
  column <- f(sites)
  agrees <- function(rows) is_same_column(quietly(f(take_sites(sites, rows))), column, rows)
  if (length(sites$x) > 2 && !all(vapply(probe_batches(sites), agrees, NA))) {
    abort_unsteady(name)
  }
}
