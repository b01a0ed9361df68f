#!/bin/sh
# Sourced by configure and configure.win. Checks for a recent enough Rust, and sets `cargo_bin`.
PATH="$PATH:$HOME/.cargo/bin"
# R on Windows points HOME at the documents folder.
if [ -n "${USERPROFILE:-}" ]; then
  PATH="$PATH:$(cygpath -u "$USERPROFILE" 2>/dev/null || echo "$USERPROFILE")/.cargo/bin"
fi
needed=$(sed -n 's/^rust-version = "1\.\([0-9]*\)"/\1/p' src/rust/Cargo.toml)

if ! command -v cargo >/dev/null 2>&1 || ! rustc --version >/dev/null 2>&1; then
  echo "hybridppm needs cargo and rustc 1.$needed or later, and they were not found." >&2
  echo "Install Rust (see https://www.rust-lang.org/tools/install), then try again." >&2
  exit 1
fi
echo "using $(cargo --version)"
echo "using $(rustc --version)"
if [ "$(rustc --version | sed 's/^rustc 1\.\([0-9]*\).*/\1/')" -lt "$needed" ]; then
  echo "hybridppm needs rustc 1.$needed or later. Run 'rustup update', then try again." >&2
  exit 1
fi

cargo_bin=$(dirname "$(command -v cargo)")
