global:
  # Often enough to watch a stall happen. The rules work with up to 15s. If you change it, change
  # timeInterval in Grafana's data source too.
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files:
  - rules.yml

scrape_configs:
  # eraset serve
  - job_name: eraset
    # For a server started with --token-file:
    # authorization:
    #   credentials_file: /etc/eraset/token
    static_configs:
      - targets: ["127.0.0.1:7878"]

  # eraset demo --keep, which takes one port for each scheme, counting up from 7901. With
  # --schemes all, list 7901 to 7916.
  - job_name: eraset-demo
    static_configs:
      - targets: ["127.0.0.1:7901", "127.0.0.1:7902", "127.0.0.1:7903"]
