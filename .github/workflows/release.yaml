name: Release

on:
  push:
    tags: ['v*']

permissions:
  contents: read

# Not the group of ci.yaml, which would then wait for its own caller.
concurrency:
  group: publish-${{ github.ref }}

defaults:
  run:
    shell: bash

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    outputs:
      version: ${{ steps.names.outputs.version }}
      registry: ${{ steps.names.outputs.registry }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - id: names
        name: Check the tag
        run: |
          version=$(node --print 'require("./package.json").version')
          if [ "$GITHUB_REF_NAME" != "v$version" ]; then
            echo "::error::The tag is $GITHUB_REF_NAME, but package.json has $version. Set the version, and tag that commit."
            exit 1
          fi
          echo "version=$version" >>"$GITHUB_OUTPUT"
          # An image's name must be in lower case.
          echo "registry=ghcr.io/$(tr '[:upper:]' '[:lower:]' <<<"$GITHUB_REPOSITORY")" >>"$GITHUB_OUTPUT"

  ci:
    needs: check
    uses: ./.github/workflows/ci.yaml

  publish:
    needs: [check, ci]
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    permissions:
      contents: write
      packages: write
    env:
      VERSION: ${{ needs.check.outputs.version }}
      REGISTRY: ${{ needs.check.outputs.registry }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      # Nodes pull a tag only once, so a moved tag or a second run must not replace the images of a release.
      - name: Refuse a version that is published
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          published=$(gh api --paginate "repos/$GITHUB_REPOSITORY/releases" --jq '.[].tag_name')
          if grep --quiet --fixed-strings --line-regexp "v$VERSION" <<<"$published"; then
            echo "::error::v$VERSION is already released. Raise the version in package.json, and tag that commit."
            exit 1
          fi
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: azure/setup-helm@v4
      # Only this image store can hold an image for two platforms between docker build and docker push.
      - uses: docker/setup-docker-action@v4
        with:
          daemon-config: '{"features": {"containerd-snapshotter": true}}'
      - uses: docker/login-action@v3
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - name: Push the images, and write the chart and the manifest
        run: npm run release -- "$REGISTRY" --tag "$VERSION" --platform linux/amd64,linux/arm64
      - id: files
        name: Add the plugin, the health checks and the checksums
        run: |
          # npm gives the package the same file name as Helm gives the chart.
          mv "$(npm pack --silent)" "release/kubectl-pkv-$VERSION.tgz"
          cp charts/persistentkv/files/gitops/*.yaml release/
          cd release
          sums=$(sha256sum -- *)
          echo "$sums" >SHA256SUMS
      # Helm uses Docker's login.
      - name: Push the chart
        run: helm push "release/persistentkv-$VERSION.tgz" "oci://$REGISTRY/charts"
      - name: Create the release
        env:
          GH_TOKEN: ${{ github.token }}
          PRERELEASE: ${{ contains(needs.check.outputs.version, '-') }}
        run: gh release create "v$VERSION" release/* --verify-tag --generate-notes --prerelease="$PRERELEASE"
