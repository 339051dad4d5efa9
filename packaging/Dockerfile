# Build it in a folder that holds one tarball from "npm pack". docs/hosting.md has the commands.
ARG NODE_VERSION=22
FROM node:${NODE_VERSION}-bookworm-slim

COPY cruet-*.tgz /tmp/cruet.tgz
# The dependencies' scripts only build optional native parts, and this image has no compiler.
RUN npm install --global --ignore-scripts --cache /tmp/npm-cache /tmp/cruet.tgz \
  && rm -r /tmp/npm-cache /tmp/cruet.tgz \
  && install -d -o node -g node -m 700 /var/lib/cruet

# The base stays empty in the image, so that no two containers share a password or a host key.
ENV KARAF_BASE=/var/lib/cruet
WORKDIR /var/lib/cruet
VOLUME /var/lib/cruet
USER node

EXPOSE 8101 8181
HEALTHCHECK --start-period=30s CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.ORG_OPS4J_PAX_WEB_ORG_OSGI_SERVICE_HTTP_PORT ?? 8181}/health/ready`).then((answer) => process.exit(answer.ok ? 0 : 1))"]
CMD ["cruet", "run"]
