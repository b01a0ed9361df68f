local_constant <- function(name, value, frame = parent.frame()) {
  old <- getFromNamespace(name, "hybridppm")
  utils::assignInNamespace(name, value, "hybridppm")
  withr::defer(utils::assignInNamespace(name, old, "hybridppm"), frame)
}
