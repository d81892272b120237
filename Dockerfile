FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund && npm pack --ignore-scripts --loglevel=warn \
    && tar -xzf asyncendpoint-*.tgz && mv node_modules package/ && chmod -R a+rX package

FROM node:24-slim
COPY --from=build /app/package /app
RUN chmod a+x /app/dist/cli/aes.js && ln -s /app/dist/cli/aes.js /usr/local/bin/aes \
    && install -d -o node -g node /data /secrets /backups
ENV NODE_ENV=production AES_HOST=0.0.0.0 AES_DATA_DIR=/data
USER node
WORKDIR /data
ENTRYPOINT ["node", "/app/dist/cli/aes.js"]
CMD ["--help"]
