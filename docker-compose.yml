# The demo. The supervisor adds one container for each folder in the site's endpoints/.
name: asyncendpoint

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
  AES_SECRETS_DIR: /secrets
  AES_LOG_FORMAT: text

services:
  broker:
    <<: *part
    build: .
    command: [broker]
    environment: *site
    ports:
      - 127.0.0.1:${AES_STOMP_PORT:-61613}:61613
      - 127.0.0.1:${AES_BROKER_HTTP_PORT:-61614}:61614
    volumes:
      - ./services/demo/site:/site:ro
      - secrets:/secrets
      - queues:/data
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
      AES_RUNTIME: docker
      AES_BROKER_API: http://broker:61614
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

volumes:
  secrets:
  queues:
  supervisor:
  demo:
