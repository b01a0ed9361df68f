# The columns of habitat(). Given the other points, the intensity of a Cox process at u is the
# expected habitat there, which kernel smooths of those points predict. So with a data point left
# out of its own smooths, the fit is an ordinary pseudolikelihood with a few more columns.

# The kernels' standard deviations, as shares of the scale.
kernel_widths <- c(0.35, 0.5, 1)

# The smooths of `all` the points, of a type's `own`, and of any `other` type. Each has a `kernel`,
# and a `floor` that bends it from a logarithm (0) to a line (Inf). Log lambda is nearly linear in
# the first, and a count of neighbours in the second. With both, an error in either leaves the
# interaction nearly unbiased. The lowest floor lets the surface vanish in a wide, empty region,
# if the next one is there to undo it where the points are dense.
#
# Few `points`, or few `patches` of the scale's size, need fewer smooths. Many could cancel each
# other everywhere but at the data, where a point is left out, and so fit its presence after all.
#
# A type's own smooths are as fine as those of the `total` of all types. Otherwise those would stand
# in for its tight clumps, and the interaction would cancel what other types add to them.
smooth_forms <- function(points, patches, total = points) {
  one <- list(kernel = 2, floor = 1)
  two <- list(kernel = 2:3, floor = c(1, 1))
  three <- list(kernel = c(2, 2, 3), floor = c(0.2, 1e3, 1))
  five <- list(kernel = c(1, 1, 2, 2, 3), floor = c(0.2, 1e3, 0.2, 1e3, 1))
  eight <- list(
    kernel = c(1, 1, 2, 2, 2, 3, 3, 3),
    floor = c(0.2, 1e3, 0.2, 1.5, 1e3, 0.02, 0.2, 1e3)
  )
  if (points < 150 || patches < 30) {
    list(all = one, own = one, other = one)
  } else if (total < 2000 || patches < 150) {
    list(all = three, own = three, other = two)
  } else {
    list(all = eight, own = five, other = two)
  }
}

# A surface draws on one type for so many of its own points, and only on types that have as many.
points_per_source <- 30

# The most pairs of a type and another that its surface draws on.
most_source_pairs <- 400

# The sources of a smooth, besides a type's number.
all_types <- 0
own_type <- -1

# What the `patterns` share: the scale, the `counts` of their types, their `volume`, the distinct
# `smooths`, and the `columns`. Each of those is a smooth for one type, or for all.
plan_habitat <- function(habitat, patterns, range) {
  types <- if (habitat$is_by_type) types_of(patterns[[1]])
  count <- function(X) if (is.null(types)) X$n else tabulate(X$marks, length(types))
  counts <- as.double(Reduce(`+`, lapply(patterns, count)))
  if (sum(counts) < points_per_source) {
    abort("too_few", "habitat() needs %s points, but has %s.", points_per_source, sum(counts))
  }
  scale <- habitat_scale(habitat$given, patterns, range)
  patches <- sum(vapply(patterns, window_area, 0)) / scale^2
  shared <- data.frame(type = all_types, source = all_types, smooth_forms(sum(counts), patches)$all)
  columns <- do.call(rbind, c(list(shared), lapply(seq_along(types), own_columns, counts, patches)))
  key <- do.call(paste, columns[-1])
  prefix <- c("", sprintf("marks%s:", types))[columns$type + 1]
  numbers <- ave(columns$type, columns$type, FUN = seq_along)
  plan <- list(
    range = range,
    scale = scale,
    counts = counts,
    volume = sum(vapply(patterns, function(X) window_area(X) * duration_of(X), 0)),
    smooths = columns[!duplicated(key), -1],
    columns = data.frame(
      name = paste0(prefix, "habitat()", numbers),
      type = columns$type,
      smooth = match(key, unique(key))
    )
  )
  c(habitat[c("variable", "given", "is_by_type")], plan)
}

duration_of <- function(X) if (is.null(X[["clock"]])) 1 else diff(X$clock$period)

# NULL for a type that is too rare for a surface of its own, or that has all the points.
own_columns <- function(type, counts, patches) {
  is_source <- counts >= points_per_source
  if (!is_source[type] || counts[type] == sum(counts)) {
    return(NULL)
  }
  commonest <- utils::head(order(-counts), min(sum(is_source), most_source_pairs / sum(is_source)))
  others <- utils::head(setdiff(commonest, type), counts[type] %/% points_per_source - 1)
  forms <- smooth_forms(counts[type], patches, sum(counts))
  of_source <- function(source, form) data.frame(type, source, forms[[form]])
  do.call(rbind, Map(of_source, c(own_type, others), c("own", rep("other", length(others)))))
}

# Adds the `pattern`, and its `layers`: for each kernel, what the core reads at a site.
with_surface <- function(habitat, X) {
  frame <- Frame(X$window)
  spacings <- habitat$scale * kernel_widths
  cover <- window_cover(X$window, min(spacings) / 2)
  points <- unclass(X)[c("x", "y", if (habitat$is_by_type) "marks")]
  density <- duration_of(X) / habitat$volume
  of_kernel <- function(spacing) {
    size <- ceiling(sidelengths(frame) / spacing) + 6
    lattice <- list(
      x = frame$xrange[1] - 2.5 * spacing,
      y = frame$yrange[1] - 2.5 * spacing,
      spacing = spacing,
      columns = size[[1]],
      rows = size[[2]]
    )
    spread <- function(points, types) {
      call_core(
        core_kernel_sums,
        list(lattice = lattice, points = as_sites(points), types = types)
      )$sums
    }
    list(
      lattice = lattice,
      sums = spread(points, length(habitat$counts)),
      mass = drop(spread(cover, 1)) * cover$area * density,
      full_mass = spacing^2 * density
    )
  }
  replace(habitat, c("pattern", "layers"), list(X, lapply(spacings, of_kernel)))
}

# The centres in a window of tiles no wider than `step`, and the `area` of one.
window_cover <- function(window, step) {
  sides <- sidelengths(Frame(window))
  counts <- ceiling(sides / min(step, sqrt(area(window) / 4000)))
  check_grid_size(counts, NULL, "tiles for habitat()")
  centres <- pixel_centres(as.mask(Frame(window), dimyx = rev(counts)))
  c(take_sites(centres, is_inside(centres, window)), list(area = prod(sides / counts)))
}

# The data point that each site is, or 0: the one at its place and time. Of several there, it is
# the one that the site's `identity` names, or else one of its type.
points_at <- function(sites, X) {
  point <- integer(length(sites$x))
  rows <- which(sites$x %in% X$x)
  near <- take_sites(sites, rows)
  point[rows] <- match_sites(without_types(near), X)
  if (!is.null(types_of(X))) {
    alike <- match_sites(near, X)
    point[rows[alike > 0]] <- alike[alike > 0]
  }
  named <- which(point > 0 & sites[["identity"]] %in% seq_len(X$n))
  own <- sites[["identity"]][named]
  is_there <- X$x[own] == sites$x[named] & X$y[own] == sites$y[named]
  replace(point, named[is_there], own[is_there])
}

# A matrix with a column for each smooth. While a pool settles its trend, it has no one pattern.
smooths_at <- function(habitat, sites) {
  smooths <- habitat$smooths
  values <- matrix(0, length(sites$x), nrow(smooths))
  X <- habitat$pattern
  if (is.null(X)) {
    return(values)
  }
  kinds <- if (habitat$is_by_type) as.integer(X$marks) else rep(1L, X$n)
  request <- list(
    sites = as_sites(sites[c("x", "y", if (habitat$is_by_type) "marks")]),
    counts = habitat$counts
  )
  point <- points_at(sites, X)
  # Beyond the window the smooths would take values that the fit never saw.
  beyond <- which(point == 0 & !is_inside(request$sites, X$window) & X$n > 0)
  if (length(beyond)) {
    outer <- take_sites(request$sites[c("x", "y")], beyond)
    places <- as_pattern(unclass(X)[c("x", "y")], X$window)
    point[beyond] <- nearest_points(places, outer, integer(length(beyond)))$which
    request$sites$x[beyond] <- X$x[point[beyond]]
    request$sites$y[beyond] <- X$y[point[beyond]]
  }
  request$left_out <- c(0L, kinds)[point + 1]
  for (k in unique(smooths$kernel)) {
    own <- smooths$kernel == k
    wanted <- list(sources = smooths$source[own], floors = smooths$floor[own])
    values[, own] <- run_core(core_smooth, c(request, habitat$layers[[k]], wanted))$table
  }
  values
}

# The model matrix of a trend with a habitat. The shared columns belong to its first term, and the
# types' own to its last. `types` are the sites', with all their levels.
habitat_design <- function(trend, frame, types) {
  habitat <- trend$habitat
  labels <- attr(trend$terms, "term.labels")
  is_surface <- attr(trend$terms, "factors")[habitat$variable, ] > 0
  intercept <- attr(trend$terms, "intercept") == 1
  trend$terms <- terms(reformulate(c("1", labels[!is_surface]), intercept = intercept))
  names <- vapply(as.list(attr(trend$terms, "variables"))[-1], variable_label, "")
  trend$levels <- trend$levels[names(trend$levels) %in% names]
  rest <- term_design(trend, model_frame(trend$terms, unclass(frame)[names], nrow(frame)))
  surface <- surface_columns(habitat$columns, frame[[habitat$variable]], types)
  assign <- c(
    c(0L, which(!is_surface))[attr(rest, "assign") + 1],
    range(which(is_surface))[1 + (habitat$columns$type != all_types)]
  )
  matrix <- (if (is.null(frame[["marks"]])) cbind else join_columns)(rest, surface)
  if (is.unsorted(assign)) {
    matrix <- matrix[, order(assign), drop = FALSE]
  }
  attr(matrix, "assign") <- unname(sort(assign))
  attr(matrix, "contrasts") <- attr(rest, "contrasts")
  matrix
}

# A type's own columns are 0 at the sites of the others.
surface_columns <- function(columns, values, marks) {
  if (all(columns$type == all_types)) {
    return(`colnames<-`(values, columns$name))
  }
  sites <- seq_len(nrow(values))
  rows <- c(list(sites), split(sites, marks))[columns$type + 1]
  entries <- Map(function(rows, smooth) values[rows, smooth], rows, columns$smooth)
  matrix <- new_sparse(
    unlist(rows, use.names = FALSE) - 1L,
    cumsum(c(0L, lengths(rows, use.names = FALSE))),
    unlist(entries, use.names = FALSE),
    c(nrow(values), nrow(columns)),
    columns$name
  )
  if (is_too_wide(nrow(matrix), ncol(matrix))) matrix else as.matrix(matrix)
}
