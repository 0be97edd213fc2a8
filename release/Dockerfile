# Hubgate's image: the command, and the C library that it needs. docs/containers.md says how to use it.
# Its context is the folder that `release/pack --for-image` fills. It runs nothing, so any machine can build it.

ARG DEBIAN=docker.io/library/debian:bookworm-slim
FROM ${DEBIAN} AS debian

FROM scratch
COPY --from=debian /usr/lib/*-linux-gnu/libc.so.6 /usr/lib/*-linux-gnu/libm.so.6 /usr/lib/*-linux-gnu/libdl.so.2 \
  /usr/lib/*-linux-gnu/libpthread.so.0 /usr/lib/*-linux-gnu/ld-linux-*.so.? /lib/
# A program for x86-64 looks for its loader here.
COPY --from=debian /usr/lib/*-linux-gnu/ld-linux-*.so.? /lib64/
COPY --from=debian /usr/share/doc/libc6/copyright /usr/share/doc/libc6/
ARG TARGETARCH
COPY ${TARGETARCH}/hubgate /usr/local/bin/

# Otherwise each thread may keep the memory of a large body after it is freed.
ENV PATH=/usr/local/bin MALLOC_MMAP_THRESHOLD_=262144
WORKDIR /app
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["hubgate"]
CMD ["serve"]
