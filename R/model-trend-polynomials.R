#' Polynomial trend terms
#'
#' In the formula of [ppm()], `polynom(x, y, 2)` stands for
#' `x + y + I(x^2) + I(x * y) + I(y^2)`, and `polynom(x, 2)` for `x + I(x^2)`. Unlike [poly()], the
#' powers are raw, so the coefficients mean what they say. `harmonic(x, y, n)` is the smaller set of
#' polynomials whose Laplacian is zero.
#'
#' @param x,y Numeric vectors.
#' @param ... The degree; or `y` and then the degree.
#' @param n The degree: 1, 2 or 3.
#' @return A matrix with one column for each term.
#' @examples
#' coef(ppm(swedishpines ~ polynom(x, y, 2)))
#' harmonic(1:3, 4:6, 2)
#' @export
polynom <- function(x, ...) {
  values <- list(x, ...)
  powers <- monomial_powers(length(values) - 1, values[[length(values)]])
  labels <- vapply(as.list(substitute(list(x, ...)))[1 + seq_len(ncol(powers))], term_label, "")
  column <- function(power) Reduce(`*`, Map(`^`, values[seq_along(power)], power))
  name <- function(power) {
    paste0(
      "[",
      paste(paste0(labels, ifelse(power > 1, paste0("^", power), ""))[power > 0], collapse = "."),
      "]"
    )
  }
  rows <- asplit(powers, 1)
  matrix(
    unlist(lapply(rows, column)),
    ncol = length(rows),
    dimnames = list(NULL, vapply(rows, name, ""))
  )
}

#' @rdname polynom
#' @export
harmonic <- function(x, y, n) {
  keep <- seq_len(2 * check_count(n, "n", least = 1, most = 3))
  a <- term_label(substitute(x))
  b <- term_label(substitute(y))
  columns <- cbind(x, y, x * y, x^2 - y^2, x^3 - 3 * x * y^2, y^3 - 3 * x^2 * y)
  colnames(columns) <- c(
    a,
    b,
    paste0(
      "(",
      c(
        paste0(a, ".", b),
        paste0(a, "^2-", b, "^2"),
        paste0(a, "^3-3", a, ".", b, "^2"),
        paste0(b, "^3-3", a, "^2.", b)
      ),
      ")"
    )
  )
  columns[, keep, drop = FALSE]
}

term_label <- function(expr) {
  if (is.name(expr)) as.character(expr) else paste0("(", deparse1(expr), ")")
}

# One row for each monomial, by degree, with the powers of its one or two variables.
monomial_powers <- function(variables, degree) {
  if (!variables %in% 1:2) {
    abort("trend", "polynom() takes one or two variables, and then a degree.")
  }
  degrees <- seq_len(check_count(degree, "the degree of polynom()", least = 1, most = 30))
  if (variables == 1) {
    return(matrix(as.double(degrees)))
  }
  do.call(rbind, lapply(as.double(degrees), function(d) cbind(d:0, 0:d) + 0))
}

# The terms of a sum, with each polynom() written out as monomials, as spatstat does.
expand_polynom <- function(expr, env) {
  head <- if (is.call(expr)) sub("^.*::", "", deparse1(expr[[1]])) else ""
  arguments <- unname(as.list(expr)[-1])
  if (head == "polynom") {
    last <- length(arguments)
    powers <- monomial_powers(last - 1, eval(arguments[[last]], env))
    return(lapply(asplit(powers, 1), monomial, arguments[-last]))
  }
  if (head == "+") {
    return(do.call(c, lapply(arguments, expand_polynom, env)))
  }
  if (head %in% c("-", "*", ":", "/", "^", "(", "%in%")) {
    expr[-1] <- lapply(arguments, function(part) add_terms(expand_polynom(part, env)))
  }
  list(expr)
}

add_terms <- function(terms) Reduce(function(a, b) call("+", a, b), terms)

monomial <- function(power, variables) {
  is_bare <- sum(power) == 1
  raise <- function(variable, power) {
    is_operation <- is.call(variable) && !grepl("^[[:alpha:].(]", deparse1(variable[[1]]))
    if (is_operation && !is_bare) {
      variable <- call("(", variable)
    }
    if (power == 1) variable else call("^", variable, power)
  }
  product <- Reduce(
    function(a, b) call("*", a, b),
    Map(raise, variables[power > 0], power[power > 0])
  )
  if (is.name(product)) product else call("I", product)
}
