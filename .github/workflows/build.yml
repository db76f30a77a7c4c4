# Builds and tests on each system. For a tag such as v0.1.0, it attaches the files of .ci/release.
name: build

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm, windows-2025, macos-15]
        toolchain: ["1.95"]
        include:
          # The download is built for this target.
          - system: windows-2025
            toolchain: 1.95-x86_64-pc-windows-gnu
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    env:
      RUSTUP_TOOLCHAIN: ${{ matrix.toolchain }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install --profile minimal --component clippy ${{ matrix.toolchain }}
      - run: cargo clippy --locked --all-targets -- -D warnings
      - run: cargo test --locked --no-fail-fast

  release:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    env:
      RUSTUP_TOOLCHAIN: "1.95"
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - run: >-
          rustup toolchain install --profile minimal
          --target aarch64-unknown-linux-gnu,x86_64-pc-windows-gnu,wasm32-unknown-unknown 1.95
      - name: Check that the tag names this version
        run: test "v$(cargo pkgid | sed 's/.*[#@]//')" = "$GITHUB_REF_NAME"
      - run: .ci/release
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes target/dist/*
        env:
          GH_TOKEN: ${{ github.token }}
