name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  macos-arm64:
    runs-on: macos-15
    timeout-minutes: 90
    env:
      # A Mac has no apt sources to take a mirror from. Set this repository variable to an https URL.
      JMPSLOT_MIRROR: ${{ vars.JMPSLOT_MIRROR }}
    steps:
      - uses: actions/checkout@v4
      - name: Check that this is Apple silicon, with a mirror
        run: |
          test "$(uname -m)" = arm64
          : "${JMPSLOT_MIRROR:?set the repository variable JMPSLOT_MIRROR to the https URL of a Debian mirror}"
      - name: Build, and run the demo
        run: scripts/demo
      - name: Make a sysroot, and test the host
        run: |
          target/release/jmpslot sysroot create ./target/sysroot
          target/release/jmpslot doctor -L ./target/sysroot
      # The later steps run even after a failure, since each says something new about a Mac.
      - name: Test
        if: ${{ !cancelled() }}
        run: scripts/test
      - name: Follow the README and the walk-throughs
        if: ${{ !cancelled() }}
        run: scripts/test-pages
      - name: Clippy
        if: ${{ !cancelled() }}
        run: scripts/clippy-macos
