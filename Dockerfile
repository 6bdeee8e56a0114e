# The controller, the aggregator and the workers all use this image.
ARG BASE=node:24-slim

FROM ${BASE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# Behind a company proxy, pass --secret id=ca,src=CA_FILE. To use an npm mirror, pass --secret id=npmrc,src=NPMRC.
RUN --mount=type=secret,id=ca --mount=type=secret,id=npmrc \
    if [ -f /run/secrets/ca ]; then export NODE_EXTRA_CA_CERTS=/run/secrets/ca; fi \
    && export NPM_CONFIG_USERCONFIG=/run/secrets/npmrc \
    && npm ci --omit=dev --ignore-scripts --no-audit --no-fund \
    && mv node_modules /runtime_modules \
    && npm ci --ignore-scripts --no-audit --no-fund \
    && rm -rf /root/.npm

FROM dependencies AS build
COPY tsconfig.json ./
COPY scripts/build.js scripts/
COPY src src
RUN node scripts/build.js

FROM ${BASE}
WORKDIR /app
ENV NODE_ENV=production
COPY --from=dependencies /runtime_modules node_modules
COPY package.json ./
COPY --from=build /app/dist dist
# The user is numeric, so that the kubelet can verify that it is not root. Onrush writes no files, so the root
# filesystem can be read-only.
USER 1000:1000
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["--help"]
