# The tests on real systems. `.ci/run` has the lints, and the tests that need more than Rust.
name: platforms

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-24.04, target: x86_64-unknown-linux-musl, package: musl-tools }
          - { os: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: ubuntu-24.04-arm, target: armv7-unknown-linux-gnueabihf, package: gcc-arm-linux-gnueabihf }
          - { os: macos-15, target: aarch64-apple-darwin }
          - { os: windows-2025, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
      PACKAGE: ${{ matrix.package }}
      CARGO_TARGET_ARMV7_UNKNOWN_LINUX_GNUEABIHF_LINKER: arm-linux-gnueabihf-gcc
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install stable --profile minimal --target "$TARGET" && rustup default stable
      - if: matrix.package
        run: |
          if [ "$PACKAGE" = gcc-arm-linux-gnueabihf ]; then
            sudo dpkg --add-architecture armhf
            more="libc6-dev-armhf-cross libc6:armhf libgcc-s1:armhf"
          fi
          sudo apt-get update
          # shellcheck disable=SC2086
          sudo apt-get install -y "$PACKAGE" $more
      - run: cargo test --locked --no-fail-fast --target "$TARGET"
      - run: cargo test --locked --no-fail-fast --target "$TARGET" --tests -- --ignored slow_
