#!/bin/sh
# Usage: check.sh DIRECTORY [COMMAND...]. Builds and installs the package, and then runs COMMAND
# beside R CMD check, which runs the examples and the tests. A warning fails.
set -e
root=$(pwd)
work=$root/$1
shift
rm -rf "$work"
mkdir -p "$work/source"
# R CMD build copies all of a directory before it applies .Rbuildignore.
tar -cf - --exclude=./out --exclude=./.git --exclude=./src/rust/target . | tar -xf - -C "$work/source"
cd "$work"
R CMD build --no-build-vignettes source
R CMD INSTALL hybridppm_*.tar.gz >install.log 2>&1 || {
  cat install.log
  exit 1
}
(cd "$root" && "$@") &
beside=$!
status=0
R CMD check --no-manual --ignore-vignettes --install=check:install.log \
  --library="$(Rscript -e 'cat(.libPaths()[1])')" hybridppm_*.tar.gz || status=$?
cat hybridppm.Rcheck/tests/testthat.Rout* 2>/dev/null |
  sed -n 's/^\[ FAIL \([0-9]*\) | WARN [0-9]* | SKIP \([0-9]*\) | PASS \([0-9]*\) \]/testthat: \3 passed, \1 failed, \2 skipped/p' |
  tail -n 1
wait "$beside"
if [ "$status" != 0 ] || grep -Eq '^Status:.*(WARNING|ERROR)' hybridppm.Rcheck/00check.log; then
  echo "R CMD check failed: see $work/hybridppm.Rcheck" >&2
  exit 1
fi
