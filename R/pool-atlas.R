#' Patterns that stay in their files
#'
#' With `read`, the `data` of [mppm()] has a row for each file. Each worker of a `future` plan reads
#' its own files, one at a time, so no process holds all the points. The numbers do not depend on
#' the plan. Without one, forked processes share the work where that is safe.
#'
#' @section The files:
#' The left side of the formula names the column of files. The other columns are covariates, such as
#' the subject and the group. The patterns are labelled by the rows' names, or else by the files'.
#'
#' `read` takes one file's name and gives a table of points, a `ppp` or an [stpattern()]. It must
#' give the same points each time. The objects and functions of your workspace that it uses go with
#' it, but the workers need its packages installed. `marks`, `coords`, `window`, `duplicates`,
#' `outside` and `jitter` apply to each file, as in [input]. A file may lack some types.
#'
#' A file that does not exist is named at once. Then each is read and checked, before any fitting.
#' A warning that many files give is shown once. A file that changes later is an error, and so is a
#' worker that dies.
#'
#' @section Methods of fitting:
#' With `method = "conditional"`, workers return only sums. Each step of the search is a pass over
#' the files, and a fit takes about seven. So a quick `read` pays. The fit keeps about \eqn{4p^2}
#' bytes for each file, where \eqn{p} counts the interaction's coefficients in one pattern. With 16
#' types, a term of `ByType(Strauss())` has 136, which makes 74 MB for 1,000 files.
#'
#' With the other methods, workers return the distinct rows of each pattern's regression. Those are
#' few for a simple model, but many with types. Beyond `options(hybridppm.max_memory)`, the workers
#' return a sample of them, and then sums, in a few more passes. That needs every coefficient to
#' have a maximum. Otherwise such a call with over five million points is refused.
#'
#' `habitat()` and [sparse_ppm()] do not apply. Whatever needs all the points at once, such as
#' `poly()` in the trend or [envelope()], reads them if they are at most five million, and is
#' otherwise refused. [predict()], [residuals()], [simulate()] and [subfits()] give something as
#' large as the data. For a few patterns, use `subfits(fit, which = )`.
#'
#' @section A saved fit:
#' It holds the files' full paths, and not their points. Without the files it still prints, and a
#' conditional fit still has `summary()`, `vcov()`, `confint()`, `tidy()` and [pair_table()].
#' Whatever must read a file names the one that it lacks. If the files have moved, give their new
#' names to `update(fit, data = )`, which fits again.
#'
#' @section On a cluster:
#' The workers need this package, and they and the caller must see the files at the same paths. Each
#' worker uses one thread. `plan(multisession)` and `plan(cluster)` are tested, with the workers on
#' one machine. **The Slurm example is untried.**
#'
#' Start the workers once, in a job with several tasks, as in `sbatch --ntasks=32`. A plan that
#' submits a job for each future would wait in the queue at every pass. This script takes the job's
#' nodes from Slurm, and reaches them by `ssh`. Where that is not allowed, see `rshcmd` in the help
#' of `parallelly::makeClusterPSOCK()`.
#'
#' ```r
#' library(hybridppm)
#' future::plan(future::cluster, workers = parallelly::availableWorkers())
#' images <- read.csv("images.csv") # with the columns file, patient and group
#' fit <- mppm(
#'   file ~ marks, images, ByType(Strauss(15)),
#'   iformula = ~ Interaction * group, cluster = ~patient,
#'   method = "conditional", read = read.csv, marks = "type"
#' )
#' saveRDS(fit, "fit.rds")
#' ```
#' @examples
#' images <- data.frame(file = tempfile(rep("image", 4), fileext = ".csv"), patient = c(1, 1, 2, 3))
#' for (file in images$file) {
#'   cells <- data.frame(x = runif(300), y = runif(300), type = sample(c("B", "T"), 300, TRUE))
#'   write.csv(cells, file, row.names = FALSE)
#' }
#' # For two workers, first call future::plan(future::multisession, workers = 2).
#' fit <- mppm(
#'   file ~ marks, images, ByType(Strauss(0.05)),
#'   cluster = ~patient, method = "conditional", read = read.csv, marks = "type"
#' )
#' unlink(images$file)
#' pair_table(fit)
#' @name atlas
NULL
