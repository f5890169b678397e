global:
  # The same as timeInterval in Grafana's data source.
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: eraset
    authorization:
      credentials_file: /run/secrets/token
    static_configs:
      - targets: ["a:7878", "b:7878", "c:7878"]
