# The demo. The supervisor adds one container for each folder in the site's endpoints/.
name: asyncendpoint${AES_PROFILE:+-}${AES_PROFILE:-}

x-part: &part
  image: ${AES_IMAGE:-asyncendpoint}
  pull_policy: never
  restart: unless-stopped
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  stop_grace_period: 30s
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

x-site: &site
  AES_SITE: /site
  AES_PROFILE: ${AES_PROFILE:-}
  AES_SECRETS_DIR: /secrets
  AES_LOG_FORMAT: text

services:
  broker:
    <<: *part
    build: .
    command: [broker]
    # To read aes.env and its secret files, whoever owns them.
    user: root
    cap_add: [DAC_OVERRIDE]
    environment:
      <<: *site
      AES_STOMP_PORT: 61613
      AES_BACKUP_DIR: /backups
    ports:
      - 127.0.0.1:${AES_STOMP_PORT:-61613}:61613
      - 127.0.0.1:${AES_BROKER_HTTP_PORT:-61614}:61614
    volumes:
      - ./services/demo/site:/site:ro
      - secrets:/secrets
      - queues:/data
      - backups:/backups
    healthcheck:
      test:
        [CMD, node, -e, "http.get('http://127.0.0.1:61614/healthz', (r) => process.exit(r.statusCode === 200 ? 0 : 1))"]
      interval: 3s
      retries: 10

  supervisor:
    <<: *part
    command: [supervisor]
    # For the Docker socket, which is as good as root on the host: see docs/security.md.
    user: root
    cap_add: [DAC_OVERRIDE]
    environment:
      <<: *site
      AES_HTTP_PORT: 8080
      AES_RUNTIME: docker
      AES_BROKER_API: http://broker:61614
    # Endpoints inherit this, for services on the host.
    extra_hosts: ["host.docker.internal:host-gateway"]
    ports:
      - 127.0.0.1:${AES_HTTP_PORT:-8080}:8080
    volumes:
      - /var/run/docker.sock:/var/run/docker.sock
      - ./services/demo/site:/site:ro
      - secrets:/secrets:ro
      - supervisor:/data
    depends_on:
      broker: { condition: service_healthy }
      demo: { condition: service_started }

  demo:
    <<: *part
    command: [demo]
    environment:
      AES_LOG_FORMAT: text
      AES_DEMO_INTERVAL: ${AES_DEMO_INTERVAL:-3s}
    ports:
      - 127.0.0.1:${AES_DEMO_PORT:-8081}:8081
    volumes:
      - demo:/data

  # "docker compose --profile monitoring up" adds these two: see docs/monitoring.md.
  prometheus:
    <<: *part
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    pull_policy: missing
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    volumes:
      - ./monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./helm/asyncendpoint/files/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    <<: *part
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    pull_policy: missing
    # There is no account, and so no password: whoever reaches the port may look, and change nothing.
    environment:
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/asyncendpoint.json
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    tmpfs: [/tmp]
    volumes:
      - ./monitoring/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./monitoring/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  secrets:
  queues:
  backups:
  supervisor:
  demo:
  prometheus:
  grafana:
