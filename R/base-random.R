# R's random numbers: the seed that the core gets, and seeds that hold for one call.

# One 64-bit seed from R's generator, in two halves.
draw_seed <- function() floor(runif(2) * 2^32)

random_state <- function() {
  if (!exists(".Random.seed", globalenv())) {
    runif(1)
  }
  get(".Random.seed", globalenv())
}

# Restores R's generator when the calling function returns.
local_random_state <- function(frame = parent.frame()) {
  restore <- call("assign", ".Random.seed", random_state(), globalenv())
  do.call(on.exit, list(restore, add = TRUE), envir = frame)
}

local_seed <- function(seed, frame = parent.frame()) {
  if (!is.null(seed)) {
    local_random_state(frame)
    set.seed(seed)
  }
}
