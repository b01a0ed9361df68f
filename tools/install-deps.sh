#!/bin/sh
# Usage: install-deps.sh run|test|targets|document|site|release. Installs what that job needs and the
# machine lacks: on Debian everything but Rust from apt, elsewhere the R packages alone.
set -e
job=$1
has() { command -v "$1" >/dev/null 2>&1; }
fail() {
  echo "$1" >&2
  exit 1
}
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
apt_install() {
  echo "Installing $*"
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}
is_debian() { has apt-get && grep -qs '^ID=debian' /etc/os-release && { [ "$(id -u)" = 0 ] || has sudo; }; }

has cargo || fail "cargo is missing. Install Rust (https://www.rust-lang.org/tools/install) and try again."
if [ "$job" = test ] && ! { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1; then
  fail "clippy or rustfmt is missing. Run 'rustup component add clippy rustfmt' and try again."
fi

if is_debian; then
  wanted="r-base-dev xz-utils"
  [ "$job" = test ] && wanted="$wanted pandoc qpdf"
  [ "$job" = targets ] && wanted="$wanted qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross"
  [ "$job" = site ] && wanted="$wanted pandoc"
  [ "$job" = release ] &&
    wanted="$wanted devscripts tidy texinfo texlive-latex-recommended texlive-fonts-recommended"
  missing=
  for package in $wanted; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
  done
  [ -z "$missing" ] || apt_install $missing
  missing=$(Rscript tools/r-packages.R "$job" debian)
  [ -z "$missing" ] || apt_install $missing
else
  has Rscript || fail "R is missing. Install R 4.2 or later (https://www.r-project.org) and try again."
  [ "$job" != test ] || has pandoc || fail "pandoc is missing, and the vignettes need it. Install it and try again."
fi
Rscript tools/r-packages.R "$job" install
