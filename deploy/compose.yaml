# A whole stack on one machine, on a simulated market:
#   TIIE_TOKEN=choose-one docker compose -f deploy/compose.yaml up --build
name: tiie

x-tiie: &tiie
  build: ..
  read_only: true
  environment:
    TIIE_BOOTSTRAP_SERVERS: kafka:9092
    TIIE_CURVES: ${TIIE_CURVES:-cme-spline}
    TIIE_CURVE_INTERVAL: "1"
    TIIE_TOKEN: ${TIIE_TOKEN:?set TIIE_TOKEN, which guards the live page and the metrics}

services:
  kafka:
    image: apache/kafka:4.2.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,HOST://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:19092"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 5s
      timeout: 15s
      retries: 24

  topics:
    <<: *tiie
    command: [topics, --partitions, "2"]
    healthcheck: {disable: true}
    depends_on:
      kafka: {condition: service_healthy}

  service:
    <<: *tiie
    command: [serve]
    restart: unless-stopped
    ports: ["127.0.0.1:9280:9280"]
    depends_on:
      topics: {condition: service_completed_successfully}

  simulator:
    <<: *tiie
    command: [simulate]
    healthcheck: {disable: true}
    depends_on:
      topics: {condition: service_completed_successfully}

  backups:
    <<: *tiie
    command: [backup, --follow, -o, /backups]
    restart: unless-stopped
    healthcheck: {disable: true}
    volumes: ["backups:/backups"]
    depends_on:
      service: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["./prometheus:/etc/prometheus:ro"]
    secrets: [token]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${TIIE_TOKEN}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /var/lib/grafana/dashboards/tiie.json
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/tiie.yaml:ro
      - ./grafana/dashboard.json:/var/lib/grafana/dashboards/tiie.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  backups: {}

secrets:
  token:
    environment: TIIE_TOKEN
