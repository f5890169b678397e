apiVersion: 1

datasources:
  - name: eraset
    uid: eraset-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      # Prometheus's scrape_interval, from which Grafana works out its rate interval.
      timeInterval: 2s
