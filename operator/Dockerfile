# The build context is dist/.
ARG NODE_IMAGE=node:24.21.0-trixie-slim
FROM ${NODE_IMAGE}
COPY operator.mjs /opt/persistentkv/
USER 65532:65532
ENTRYPOINT ["node", "--max-semi-space-size=4", "/opt/persistentkv/operator.mjs"]
