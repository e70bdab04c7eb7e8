# One machine, on SQLite and a folder:
#   HAZEFIELD_PROJECT=/folder/with/hazefield.toml docker compose -f deploy/compose.yaml up -d
# The folder must be writable by user 1000.
name: hazefield

x-hazefield: &hazefield
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  environment:
    HAZEFIELD_BROKER_URL: redis://redis:6379/0
  volumes:
    - ${HAZEFIELD_PROJECT:?set it to the folder that holds hazefield.toml}:/project
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    # It carries only nudges, so it keeps nothing, and no port is published.
    image: redis:7.2-alpine
    command: [redis-server, --save, ""]
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 10s
  worker:
    <<: *hazefield
    command: [worker]
  beat:
    <<: *hazefield
    command: [beat]
  web:
    <<: *hazefield
    command: [serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:8000:8000
