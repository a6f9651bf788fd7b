# shellcheck shell=bash
# Sourced after common.sh by the scripts that build for another target.
#
# Zig supplies each target's C compiler, headers and linker. The standard library comes from rustup
# or, failing that, is compiled from Debian's Rust source. Both are cached and neither is installed.

readonly ZIG=0.15.2 ZIGBUILD=0.24.1
readonly TEST_CACHE=${JMPSLOT_TEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/jmpslot-tests}
readonly CACHE=$TEST_CACHE/clippy-macos

# Usage: cached FOLDER FUNCTION. Has FUNCTION fill FOLDER, unless an earlier call completed.
cached() {
    [[ -e $1/complete ]] && return
    rm -rf "$1"
    mkdir -p "$1"
    "$2" "$1"
    touch "$1/complete"
}

fetch_zig() {
    say "Fetching Zig into $1"
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet "ziglang==$ZIG" "cargo-zigbuild==$ZIGBUILD"
}

# Usage: unpack_with_apt FOLDER PACKAGE... It also unpacks the libraries that the host lacks.
unpack_with_apt() {
    local folder=$1 state=$1/apt archive
    shift
    local apt_get=(apt-get -qq -o "Dir::State::lists=$state/lists" -o "Dir::Cache=$state"
        -o Debug::NoLocking=true -o APT::Sandbox::User=root)
    mkdir -p "$state/lists/partial" "$state/archives/partial"
    "${apt_get[@]}" update || say "apt-get update failed; trying the lists at hand"
    "${apt_get[@]}" install --download-only --reinstall --no-install-recommends "$@"
    for archive in "$state"/archives/*.deb; do
        dpkg -x "$archive" "$folder"
    done
    rm -rf "$state"
}

fetch_debian_rust() {
    say "Fetching Debian's Rust into $1"
    have apt-get || die "neither rustup nor apt can supply a standard library for another target"
    unpack_with_apt "$1" rustc-web cargo-web rust-web-clippy rust-web-src libstd-rust-web-dev
}

# Debian 12's other qemu-aarch64 has plugin support, which aborts when the child of a fork starts a
# thread. This one is unpacked, because installing it would register it with the kernel.
fetch_qemu() {
    say "Fetching qemu-aarch64 into $1"
    unpack_with_apt "$1" qemu-user-static
    find "$1/usr/bin" -name 'qemu-*' ! -name 'qemu-aarch64*' -delete
}

# Prints the path of an emulator for Linux arm64 programs.
qemu_aarch64() {
    cached "$TEST_CACHE/qemu" fetch_qemu >&2
    echo "$TEST_CACHE/qemu/usr/bin/qemu-aarch64-static"
}

rustup_has_target() {
    have rustup || return
    rustup target list --installed | grep -qx "$1" || rustup target add "$1" 2>/dev/null
}

# Usage: cross TARGET COMMAND [ARG...]. Runs a Cargo command, such as `zigbuild`, for TARGET.
cross() (
    local target=$1 command=$2 zig=$CACHE/zig-$ZIG-$ZIGBUILD rust=$CACHE/debian-rust
    local arguments=(--locked --target "$target")
    shift 2
    cached "$zig" fetch_zig
    PATH=$zig/bin:$PATH
    JMPSLOT_ZIG=$(echo "$zig"/lib/python*/site-packages/ziglang/zig)
    export JMPSLOT_ZIG
    if [[ -e $rust/complete ]] || ! rustup_has_target "$target"; then
        cached "$rust" fetch_debian_rust
        PATH=$rust/usr/bin:$PATH
        LD_LIBRARY_PATH=$rust/usr/lib:$rust/usr/lib/$(uname -m)-linux-gnu
        export LD_LIBRARY_PATH RUSTC_BOOTSTRAP=1
        # This compiler has no rust-objcopy to strip with.
        export CARGO_PROFILE_RELEASE_STRIP=false CARGO_PROFILE_CROSS_STRIP=false
        [[ -d $rust/usr/lib/rustlib/$target/lib ]] || arguments+=(-Zbuild-std)
    fi
    cargo-zigbuild "$command" "${arguments[@]}" "$@"
)

# Usage: cross_build TARGET PROFILE. Builds jmpslot, and prints the path of the executable.
cross_build() {
    local built=$TEST_CACHE/cross
    # A Unicorn that pkg-config finds would be the host's.
    CARGO_TARGET_DIR=$built CARGO_ZIGBUILD_ZIG_COMMAND=$PWD/scripts/zig-without-sdk UNICORN_NO_PKG_CONFIG=1 \
        cross "$1" zigbuild --profile "$2" --package jmpslot --bin jmpslot >&2 || return
    echo "$built/$1/$2/jmpslot"
}
