#!/bin/sh
# Usage, from src/: build.sh LIBRARY [TARGET]. Builds the Rust static library as LIBRARY.
#
# A release tarball has its crates in rust/vendor.tar.xz: then nothing is downloaded, and
# nothing is written outside this directory. Set HYBRIDPPM_TARGET_DIR to keep cargo's output
# between builds.
set -e
library=$1
target=${2:-}
scratch="$(pwd)/.rust-build"
output=${HYBRIDPPM_TARGET_DIR:-"$scratch/target"}
trap 'rm -rf "$scratch"' EXIT
mkdir -p "$scratch"

set -- --release --locked --lib -j 2 --manifest-path rust/Cargo.toml --target-dir "$output"
if [ -n "$target" ]; then
  set -- "$@" --target "$target"
fi
if [ -f rust/vendor.tar.xz ]; then
  (cd "$scratch" && tar -xJf ../rust/vendor.tar.xz)
  export CARGO_HOME="$scratch/home"
  set -- "$@" --offline --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory=".rust-build/vendor"'
fi
cargo build "$@"
cp "$output/$target/release/libhybridppm.a" "$library"
