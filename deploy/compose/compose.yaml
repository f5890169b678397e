# Three nodes, Prometheus and Grafana, all on this machine's loopback. See docs/containers.md.
name: eraset

x-node: &node
  build: ../..
  restart: unless-stopped
  mem_limit: 1g
  stop_grace_period: 15s
  secrets: [token, peer-token]

x-settings: &settings
  ERASET_PEERS: a=a:7001,b=b:7001,c=c:7001
  ERASET_PEER_LISTEN: 0.0.0.0:7001
  ERASET_TOKEN_FILE: /run/secrets/token
  ERASET_PEER_TOKEN_FILE: /run/secrets/peer-token

services:
  a:
    <<: *node
    environment: { <<: *settings, ERASET_NODE: a }
    ports: ["127.0.0.1:7878:7878", "127.0.0.1:6379:6379"]
    volumes: ["a:/data"]

  b:
    <<: *node
    environment: { <<: *settings, ERASET_NODE: b }
    ports: ["127.0.0.1:7879:7878", "127.0.0.1:6380:6379"]
    volumes: ["b:/data"]

  c:
    <<: *node
    environment: { <<: *settings, ERASET_NODE: c }
    ports: ["127.0.0.1:7880:7878", "127.0.0.1:6381:6379"]
    volumes: ["c:/data"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    secrets: [token]
    # The second is Grafana's.
    ports: ["127.0.0.1:9090:9090", "127.0.0.1:3000:3000"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../../dashboards/prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    # Its data source looks for Prometheus on 127.0.0.1.
    network_mode: service:prometheus
    volumes:
      - ../../dashboards/grafana:/etc/grafana/provisioning:ro
      - grafana:/var/lib/grafana

secrets:
  token: { environment: TOKEN }
  peer-token: { environment: PEER_TOKEN }

volumes:
  a:
  b:
  c:
  prometheus:
  grafana:
