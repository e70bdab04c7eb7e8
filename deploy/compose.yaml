# One machine. Fill in deploy/.env from env.example, then:
#   docker compose -f deploy/compose.yaml up -d --build
name: hazefield

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 60s

x-pulse: &pulse
  <<: *health
  test: [CMD-SHELL, 'test -n "$$(find /tmp/pulse -mmin -2)"']

x-hazefield: &hazefield
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  user: ${HAZEFIELD_USER:?set it in deploy/.env}
  init: true
  read_only: true
  cap_drop: [ALL]
  tmpfs: ["/tmp:mode=1777"]
  stop_grace_period: 30s
  environment:
    HAZEFIELD_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in deploy/.env}@redis:6379/0
    HAZEFIELD_DATABASE_URL: postgresql://hazefield@postgres:5432/hazefield
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
  # Recipients, the keys of pulls, and S3.
  env_file:
    - path: ${HAZEFIELD_PROJECT:?set it in deploy/.env}/secrets.env
      required: false
  volumes:
    - ${HAZEFIELD_PROJECT:?set it in deploy/.env}:/project
  depends_on:
    redis: {condition: service_healthy}
    postgres: {condition: service_healthy}

services:
  redis:
    <<: *service
    image: redis:7.2-alpine
    # It carries only nudges, so it keeps nothing.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in deploy/.env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in deploy/.env}
    healthcheck:
      <<: *health
      test: [CMD, redis-cli, -e, -h, 127.0.0.1, -p, "6379", ping]

  postgres:
    <<: *service
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: hazefield
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    shm_size: 256m
    stop_grace_period: 60s
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      # Over TCP, which the server that only sets the database up does not offer.
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, hazefield]

  worker:
    <<: *hazefield
    command: [worker, --pulse, /tmp/pulse]
    healthcheck: *pulse

  beat:
    <<: *hazefield
    command: [beat, --pulse, /tmp/pulse]
    healthcheck: *pulse

  web:
    <<: *hazefield
    command: [serve, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:8000/healthz")

  prometheus:
    <<: *service
    image: prom/prometheus:v2.53.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
      - --web.listen-address=0.0.0.0:9090
    cap_drop: [ALL]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../ops/prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, "-", "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.27.0
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
      - --web.listen-address=0.0.0.0:9093
    cap_drop: [ALL]
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ${ALERTMANAGER_CONFIG:?set it in deploy/.env}:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, "-", "http://127.0.0.1:9093/-/ready"]

  grafana:
    <<: *service
    image: grafana/grafana:11.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    cap_drop: [ALL]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/hazefield.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/hazefield.yml:ro
      - ../ops/prometheus/dashboard.json:/etc/grafana/dashboards/hazefield.json:ro
      - grafana:/var/lib/grafana
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, "-", "http://127.0.0.1:3000/api/health"]

volumes:
  postgres:
  prometheus:
  alertmanager:
  grafana:
