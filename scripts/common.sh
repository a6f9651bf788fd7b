# shellcheck shell=bash
# Sourced by each script: moves to the top of the checkout, and defines what they all use.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

# A Rust that scripts/setup installed is not on the PATH of the shell that ran it.
PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin

say() { echo "==> $*" >&2; }

die() {
    echo "$0: $*" >&2
    exit 1
}

have() { command -v "$1" >/dev/null; }
