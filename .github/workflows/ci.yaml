name: CI

on:
  pull_request:
  push:
    branches: [main]
    tags: ['v*']

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # The test cluster creates its own namespaces and cgroups, and needs Debian packages.
    container:
      image: node:24-bookworm
      options: --privileged --cgroupns=host --volume /var/lib/containers --volume /tmp
    steps:
      - uses: actions/checkout@v4
        with:
          # The upgrade test builds each release from its commit.
          fetch-depth: 0
      # Git must trust the checkout, because the runner's user owns it and the container runs as root.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/setup-go@v5
        with:
          go-version-file: test/cluster/programs/kubernetes/go.mod
          cache: false
      - uses: actions/cache@v4
        with:
          path: ~/.cache/onrush/programs
          key: programs-${{ hashFiles('test/cluster/programs/**') }}
      - uses: actions/cache@v4
        with:
          path: ~/.cache/onrush/releases
          key: releases-${{ hashFiles('test/released/*/commit') }}
      - run: .ci/run

  release:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: azure/setup-helm@v4
      - name: Build the image and the chart, and attach them to a release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          version=${GITHUB_REF_NAME#v}
          test "$version" = "$(jq -r .version package.json)"
          docker build -t "localhost/onrush:$version" .
          docker save "localhost/onrush:$version" | gzip >"onrush-image-$version.tar.gz"
          helm package charts/onrush
          gh release create "$GITHUB_REF_NAME" --generate-notes "onrush-image-$version.tar.gz" "onrush-$version.tgz"
