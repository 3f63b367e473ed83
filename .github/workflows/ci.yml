name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      # The compiler of benches/baseline.json; with another, instruction counts are not compared.
      - run: rustup toolchain install 1.95.0 --profile minimal -c rustfmt -c clippy
      - run: bash .ci/run
        env:
          RUSTUP_TOOLCHAIN: 1.95.0
