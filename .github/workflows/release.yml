# Builds the npm packages and the image for a tag such as v0.2.0, and publishes them. See docs/releasing.md.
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

  image:
    # After the packages, so that their reviewer decides on this too.
    needs: publish
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v5
        with:
          pattern: linux-*
          merge-multiple: true
      - name: Take each command out of its package
        run: |
          mkdir -p context/amd64 context/arm64
          tar -xzf hubgate-cli-linux-x64-*.tgz -C context/amd64 --strip-components 1 package/hubgate
          tar -xzf hubgate-cli-linux-arm64-*.tgz -C context/arm64 --strip-components 1 package/hubgate
      - name: Publish with provenance
        env:
          TOKEN: ${{ github.token }}
        run: |
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$TOKEN"
          docker buildx create --use
          docker buildx build --platform linux/amd64,linux/arm64 --provenance mode=max --push \
            --tag "ghcr.io/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}" --file release/Dockerfile context
