name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          # One test runs the instance manager of the first release.
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: actions/setup-go@v6
        with:
          go-version-file: tools/lab/go/go.mod
          cache-dependency-path: tools/lab/go/go.sum
      # For the releases of Kubernetes and of the engines on conda-forge.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      # Root installs the engines, and mounts the file systems whose power the tests cut.
      - run: sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" .ci/run
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: diagnostics
          path: .cache/diagnostics
          include-hidden-files: true
          if-no-files-found: ignore
