`%||%` <- function(x, y) if (is.null(x)) y else x

names2 <- function(x) names(x) %||% rep("", length(x))

replace_na <- function(x, value) replace(x, is.na(x), value)
