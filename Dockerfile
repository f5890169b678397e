FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked && cp target/release/eraset /eraset && mkdir /data

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /eraset /usr/local/bin/eraset
COPY --from=build --chown=65532:65532 /data /data
# By number, so that Kubernetes can tell that it is not root.
USER 65532:65532
# These addresses need ERASET_TOKEN_FILE, or else ERASET_NO_AUTH=true.
ENV ERASET_LISTEN=0.0.0.0:7878
ENV ERASET_REDIS_LISTEN=0.0.0.0:6379
ENV ERASET_DATA_DIR=/data
ENV ERASET_MAX_MEMORY=auto
VOLUME /data
EXPOSE 7878 6379
HEALTHCHECK --interval=5s --start-period=1m CMD ["eraset", "status", "--quiet"]
ENTRYPOINT ["eraset"]
CMD ["serve", "--confirm-drops"]
