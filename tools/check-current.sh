#!/bin/sh
# Runs R CMD check under R 4.5 with the newest spatstat, from conda-forge. It needs micromamba.
# A warning fails.
set -e
command -v micromamba >/dev/null || {
  echo "micromamba is missing. Install it (https://mamba.readthedocs.io) and try again." >&2
  exit 1
}
prefix=${HYBRIDPPM_CURRENT_R:-$(pwd)/out/current-r}
# conda-forge has no Bioconductor, so the tests of its classes are skipped.
packages=$(sed -n '/^Depends:/,/^VignetteBuilder:/s/^ *\([A-Za-z][A-Za-z0-9.]*\)\( (.*)\)*,*$/\1/p' DESCRIPTION |
  grep -Ev '^(R|graphics|grDevices|methods|parallel|splines|stats|utils|S4Vectors|S.*Experiment)$' |
  tr '[:upper:]' '[:lower:]' | sed 's/^/r-/')
[ -d "$prefix/conda-meta" ] && action=install || action=create
micromamba "$action" --yes --quiet --override-channels --channel conda-forge --prefix "$prefix" \
  r-base=4.5 "r-spatstat.model>=3.7" $packages

# The other R's packages and compiled crates must stay out of it.
unset R_LIBS R_LIBS_SITE
export R_LIBS_USER=NULL HYBRIDPPM_TARGET_DIR="$prefix/target" _R_CHECK_FORCE_SUGGESTS_=false
micromamba run --prefix "$prefix" \
  Rscript -e 'cat(R.version.string, "with spatstat.model", format(packageVersion("spatstat.model")), "\n")'
micromamba run --prefix "$prefix" sh tools/check.sh out/check-current
