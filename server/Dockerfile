# The server image. ENGINE_IMAGE chooses the engine and its release line, such as valkey/valkey:9.1 or redis:8.8.
# It must be a Debian variant. Nothing is run while building, so one machine can build for amd64 and arm64.
# The build context is dist/, which holds the bundles.
ARG ENGINE_IMAGE=valkey/valkey:8.1
# The release in package.json, on which the tests run.
ARG NODE_IMAGE=node:24.21.0-trixie-slim

FROM ${NODE_IMAGE} AS node

FROM ${ENGINE_IMAGE}
COPY --from=node /usr/local/bin/node /usr/local/bin/
COPY manager.mjs kernel.mjs jobs.mjs archiver.mjs follower.mjs snapshot.mjs /opt/persistentkv/
COPY azure-blob-sdk.mjs azure-identity-sdk.mjs /opt/persistentkv/
USER 999:999
WORKDIR /
EXPOSE 6379 9121
ENTRYPOINT ["node", "--max-semi-space-size=1", "/opt/persistentkv/manager.mjs"]
CMD []
