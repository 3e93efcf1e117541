# Three nodes behind HAProxy, on a Redis that syncs every write. See docs/deploying.md.
# The ports are open to this machine only, since anyone who reaches them may connect.

x-node: &node
  build: .
  command: [start, --config, /etc/seriatim/seriatim.yaml]
  environment:
    SERIATIM_REDIS: redis://redis:6379
    SERIATIM_ALLOW_ANONYMOUS: "true"
    SERIATIM_ADMIN_TOKEN: "${SERIATIM_ADMIN_TOKEN:-}"
    SERIATIM_PROXY_PROTOCOL_TCP: "true"
    SERIATIM_AGENT_PORT: "8081"
  volumes:
    - ./examples/seriatim.yaml:/etc/seriatim/seriatim.yaml:ro
  depends_on:
    redis:
      condition: service_healthy
  read_only: true
  cap_drop: [ALL]
  # The drain timeout, and the 5 seconds that a node then gives Redis.
  stop_grace_period: 20s
  restart: unless-stopped

services:
  node-1: *node
  node-2: *node
  node-3: *node

  haproxy:
    image: haproxy:2.8-alpine
    environment:
      MQTT_BIND: ":1883"
      HTTP_BIND: ":8080"
      NODE_1_MQTT: node-1:1883
      NODE_1_HTTP: node-1:8080
      NODE_1_AGENT_PORT: "8081"
      NODE_2_MQTT: node-2:1883
      NODE_2_HTTP: node-2:8080
      NODE_2_AGENT_PORT: "8081"
      NODE_3_MQTT: node-3:1883
      NODE_3_HTTP: node-3:8080
      NODE_3_AGENT_PORT: "8081"
    volumes:
      - ./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    ports:
      - 127.0.0.1:${MQTT_PORT:-1883}:1883
      - 127.0.0.1:${HTTP_PORT:-8080}:8080
    depends_on: [node-1, node-2, node-3]
    restart: unless-stopped

  redis:
    image: redis:7.2-alpine
    command:
      [
        redis-server,
        --appendonly,
        "yes",
        --appendfsync,
        always,
        --maxmemory,
        1gb,
        --maxmemory-policy,
        noeviction,
      ]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 60
    restart: unless-stopped

  prometheus:
    profiles: [monitoring]
    image: prom/prometheus:v2.53.0
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports:
      - 127.0.0.1:9090:9090
    restart: unless-stopped

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboard.json
    volumes:
      - ./deploy/grafana/datasource.yaml:/etc/grafana/provisioning/datasources/seriatim.yaml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboard.json:ro
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  redis:
  prometheus:
