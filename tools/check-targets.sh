#!/bin/sh
# With the oldest Rust that the package supports: checks the crates for each system, and runs the
# core's tests for ARM under qemu. It needs micromamba, and Debian on x86-64.
set -e
version=$(sed -n 's/^rust-version = "\(.*\)"/\1.0/p' src/rust/Cargo.toml)
arm=aarch64-unknown-linux-gnu
others="$arm aarch64-apple-darwin x86_64-pc-windows-msvc"
prefix=${HYBRIDPPM_OLD_RUST:-$(pwd)/out/rust-$version}
[ -d "$prefix" ] || micromamba create --yes --quiet --override-channels --channel conda-forge \
  --prefix "$prefix" "rust=$version" $(printf "rust-std-%s=$version " $others)

# In the package, LAPACK is R's. Here it is Debian's, unpacked but not installed.
lapack=$prefix/arm-lapack
if [ ! -e "$lapack/liblapack.so" ]; then (
  mkdir -p "$lapack/lists/partial"
  cd "$lapack"
  set -- -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)" \
    -o Dir::State::Lists="$lapack/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$lapack"
  apt-get "$@" update
  apt-get "$@" download liblapack3 libblas3 libgfortran5
  for package in *.deb; do dpkg -x "$package" files; done
  find files -name '*.so.*' -exec cp {} . \;
  cp liblapack.so.3 liblapack.so
); fi

export PATH="$prefix/bin:$PATH" CARGO_TARGET_DIR="$prefix/target"
cd src/rust
for target in x86_64-unknown-linux-gnu $others; do
  cargo check --locked --workspace --target "$target"
done
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUSTFLAGS="-L $lapack -C link-arg=-Wl,-rpath-link,$lapack"
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu -E LD_LIBRARY_PATH=$lapack"
cargo test --locked --package hybridppm-core --target "$arm"
