# Both stages start from BASE, which needs Node.js and npm on its PATH.
ARG BASE=node:22-bookworm-slim

FROM ${BASE} AS build
WORKDIR /source
COPY . .
# Installing builds it too.
RUN npm ci --no-audit --no-fund
RUN node scripts/stage.js /app

FROM ${BASE}
WORKDIR /app
COPY --from=build /app .
ENV NODE_ENV=production SERIATIM_HOST=0.0.0.0
# The image's `node` user, by number so that Kubernetes can see that it is not root.
USER 1000:1000
EXPOSE 1883 8080
HEALTHCHECK --interval=5s --timeout=3s --start-period=20s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.SERIATIM_HTTP_PORT ?? 8080}/readyz`).then((answer) => process.exit(answer.ok ? 0 : 1))"]
ENTRYPOINT ["node", "bin/seriatim.js"]
CMD ["start"]
