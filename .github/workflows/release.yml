# Builds the npm packages for a tag such as v0.2.0, and publishes them. See docs/releasing.md.
name: Release

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

jobs:
  pack:
    # A fork's tags publish nothing.
    if: vars.PUBLISH_TO_NPM == 'true'
    strategy:
      matrix:
        include:
          # The client and the functions are the same everywhere, so one job makes them.
          - { platform: linux-x64, runner: ubuntu-24.04, flags: "" }
          - { platform: linux-arm64, runner: ubuntu-24.04-arm, flags: --only-command }
          - { platform: darwin-x64, runner: macos-15-intel, flags: --only-command }
          - { platform: darwin-arm64, runner: macos-15, flags: --only-command }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          package-manager-cache: false
      - name: The tag is this version
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version client/package.json)"
      - run: rustup toolchain install
      - run: release/pack --for-publishing ${{ matrix.flags }}
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: target/packages/*.tgz
          if-no-files-found: error

  publish:
    needs: pack
    runs-on: ubuntu-24.04
    environment: npm
    permissions:
      id-token: write
    steps:
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          package-manager-cache: false
      - uses: actions/download-artifact@v5
        with:
          merge-multiple: true
      # hubgate goes last, since it needs the others. A second run passes over what the first published.
      - name: Publish with provenance
        run: |
          for file in ./hubgate-cli-*.tgz ./hubgate-functions-*.tgz ./hubgate-[0-9]*.tgz; do
            package=$(tar -xOzf "$file" package/package.json | jq -r '.name + "@" + .version')
            if [ -z "$(npm view "$package" version 2>/dev/null)" ]; then
              npm publish "$file" --access public --provenance
            fi
          done
