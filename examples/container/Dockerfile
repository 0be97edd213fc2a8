# Hubgate's image with your project in it. docs/containers.md explains it.
ARG HUBGATE=localhost/hubgate
FROM ${HUBGATE}
COPY --chown=65532:65532 hubgate/ /app/hubgate/
