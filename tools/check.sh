#!/bin/sh
# Builds the package and runs R CMD check on it: tests, examples and vignettes. A warning fails.
set -e
root=$(pwd)
rm -rf out/check
mkdir -p out/check/source
# R CMD build copies all of a directory before it applies .Rbuildignore.
tar -cf - --exclude=./out --exclude=./.git --exclude=./src/rust/target . | tar -xf - -C out/check/source
cd out/check
R CMD build source
status=0
# Building has just run the vignettes.
NOT_CRAN=true R CMD check --no-manual --no-vignettes hybridppm_*.tar.gz || status=$?
cat hybridppm.Rcheck/tests/testthat.Rout* 2>/dev/null |
  sed -n 's/^\[ FAIL \([0-9]*\) | WARN [0-9]* | SKIP \([0-9]*\) | PASS \([0-9]*\) \]/testthat: \3 passed, \1 failed, \2 skipped/p' |
  tail -n 1
if [ "$status" != 0 ] || grep -Eq '^Status:.*(WARNING|ERROR)' hybridppm.Rcheck/00check.log; then
  echo "R CMD check failed: see $root/out/check/hybridppm.Rcheck" >&2
  exit 1
fi
