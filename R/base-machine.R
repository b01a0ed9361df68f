# What this process may use of its machine: how many threads, and whether it may fork.

# Slurm, Grid Engine, PBS and LSF give a job's processors in these, and R its own limit.
allocation_variables <- c(
  c("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "PBS_NUM_PPN", "NCPUS"),
  c("LSB_DJOB_NUMPROC", "MC_CORES", "OMP_THREAD_LIMIT")
)

# A forked child may be given other processors than its parent.
processor_count <- local({
  known <- NULL
  function() {
    if (!identical(known$process, Sys.getpid())) {
      known <<- c(call_core(core_processors, list()), process = Sys.getpid())
    }
    known$count
  }
})

allocated_cores <- function() {
  limits <- Sys.getenv(allocation_variables, names = FALSE)
  limits <- as.numeric(limits[grepl("^[1-9][0-9]*$", limits)])
  asked <- getOption("mc.cores")
  floor(min(1024, processor_count(), limits, if (is.numeric(asked)) max(1, asked), na.rm = TRUE))
}

thread_count <- function() {
  threads <- getOption("hybridppm.threads") %||% allocated_cores()
  threads <- check_count(threads, "options(hybridppm.threads)", least = 1, most = 1024)
  is_checking <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  if (is_checking) min(threads, 2) else threads
}

may_fork <- function() {
  option <- optional(getOption("hybridppm.fork"), check_flag, "options(hybridppm.fork)")
  .Platform$OS.type == "unix" && (option %||% is_fork_safe())
}

# On macOS a child cannot park threads, and R advises against forking in any GUI.
is_fork_safe <- function(
  system = Sys.info()[["sysname"]],
  libraries = c(extSoftVersion()[["BLAS"]], La_library())
) {
  is_console <- .Platform$GUI %in% c("X11", "unknown") && !any(nzchar(Sys.getenv(gui_variables)))
  system == "Linux" && is_console && all(grepl(forkable_libraries, libraries))
}

gui_variables <- c("RSTUDIO", "POSITRON", "JPY_PARENT_PID")

# A child hangs in a BLAS that uses OpenMP, and most files' names do not tell. These are R's own,
# the reference ones, and the builds of OpenBLAS whose folder says that they do not use it.
forkable_libraries <- "/libR(blas|lapack)\\.so$|/(blas|lapack|openblas-(pthread|serial))/[^/]+$"
