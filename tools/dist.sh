#!/bin/sh
# Builds out/dist/hybridppm_*.tar.gz, which holds its crates and installs with no network.
set -e
root=$(pwd)
stage=$root/out/dist/source
rm -rf out/dist
mkdir -p "$stage"
tar -cf - --exclude=./out --exclude=./.git --exclude=./src/rust/target . | tar -xf - -C "$stage"

cd "$stage/src/rust"
cargo vendor --locked --respect-source-config --quiet vendor >/dev/null
{
  echo "The source package includes these Rust crates in src/rust/vendor.tar.xz, each with its"
  echo "licence files. Their authors hold the copyright."
  for crate in vendor/*/; do
    field() { sed -n "/^\[package\]/,/^\[[^p]/s/^$1 = \"\(.*\)\"/\1/p" "$crate/Cargo.toml" | head -n 1; }
    printf '\n%s %s\n  Licence: %s\n  Source: %s\n' \
      "$(field name)" "$(field version)" "$(field license)" "$(field repository)"
  done
} >"$stage/inst/COPYRIGHTS"
sed 's#in inst/AUTHORS#in inst/AUTHORS and inst/COPYRIGHTS#' "$root/DESCRIPTION" >"$stage/DESCRIPTION"
tar -cf - vendor | xz -9 >vendor.tar.xz
rm -rf vendor

cd "$root/out/dist"
R CMD build "$@" source
rm -rf source
size=$(cat hybridppm_*.tar.gz | wc -c)
echo "$(ls "$root"/out/dist/hybridppm_*.tar.gz): $size bytes"
[ "$size" -lt 10000000 ] || {
  echo "The tarball is over 10 MB." >&2
  exit 1
}
