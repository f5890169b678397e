# promtool test rules rules_test.yml
rule_files:
  - rules.yml

evaluation_interval: 15s

tests:
  - name: garbage fires while it grows, and resolves on release
    interval: 15s
    input_series:
      - series: eraset_active_nodes_peak{instance="a"}
        values: 200000x16
      - series: eraset_node_retirements_total{instance="a"}
        values: 0+100000x16
      - series: eraset_node_reclamations_total{instance="a"}
        values: 0x12 1300000+100000x3
      - series: eraset_retired_nodes{instance="a"}
        values: 0+100000x12 0x3
    alert_rule_test:
      - { eval_time: 1m15s, alertname: ErasetGarbageGrowing, exp_alerts: [] }
      - eval_time: 2m
        alertname: ErasetGarbageGrowing
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: Garbage on a is growing without limit
              description: >-
                800k retired nodes wait to be freed. Look for a stalled thread, or restart with a
                robust --scheme.
      - { eval_time: 3m15s, alertname: ErasetGarbageGrowing, exp_alerts: [] }

  # Each instance meets all of the alert's conditions but one.
  - name: bounded garbage does not fire
    interval: 15s
    input_series:
      - series: eraset_active_nodes_peak{instance="filling-a-batch"}
        values: 10x16
      - series: eraset_node_retirements_total{instance="filling-a-batch"}
        values: 0+100x16
      - series: eraset_node_reclamations_total{instance="filling-a-batch"}
        values: 0x16
      - series: eraset_retired_nodes{instance="filling-a-batch"}
        values: 0+100x16

      - series: eraset_active_nodes_peak{instance="climbing-to-its-plateau"}
        values: 1600000x16
      - series: eraset_node_retirements_total{instance="climbing-to-its-plateau"}
        values: 0+100000x16
      - series: eraset_node_reclamations_total{instance="climbing-to-its-plateau"}
        values: 0x16
      - series: eraset_retired_nodes{instance="climbing-to-its-plateau"}
        values: 0+100000x16

      - series: eraset_active_nodes_peak{instance="on-a-high-plateau"}
        values: 200000x16
      - series: eraset_node_retirements_total{instance="on-a-high-plateau"}
        values: 600000+100000x16
      - series: eraset_node_reclamations_total{instance="on-a-high-plateau"}
        values: 0+100000x16
      - series: eraset_retired_nodes{instance="on-a-high-plateau"}
        values: 600000x16
    alert_rule_test:
      - { eval_time: 4m, alertname: ErasetGarbageGrowing, exp_alerts: [] }

  - name: all four kinds of memory count towards the cap, and no cap never fires
    interval: 1m
    input_series:
      - { series: 'eraset_memory_limit_bytes{instance="a"}', values: 1000x5 }
      - { series: 'eraset_active_bytes{instance="a"}', values: 500 500 650x3 }
      - { series: 'eraset_retired_bytes{instance="a"}', values: 100x5 }
      - { series: 'eraset_pooled_bytes{instance="a"}', values: 100x5 }
      - { series: 'eraset_index_bytes{instance="a"}', values: 100x5 }
      - { series: 'eraset_memory_limit_bytes{instance="no-cap"}', values: 0x5 }
      - { series: 'eraset_active_bytes{instance="no-cap"}', values: 900x5 }
      - { series: 'eraset_retired_bytes{instance="no-cap"}', values: 100x5 }
      - { series: 'eraset_pooled_bytes{instance="no-cap"}', values: 100x5 }
      - { series: 'eraset_index_bytes{instance="no-cap"}', values: 100x5 }
    alert_rule_test:
      - { eval_time: 2m30s, alertname: ErasetNearMemoryCap, exp_alerts: [] }
      - eval_time: 4m
        alertname: ErasetNearMemoryCap
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: a is near its memory cap
              description: >-
                The store holds 95% of --max-memory. At the cap, adds are refused with status 507.

  - name: server errors fire, but not a rare one, nor a 404 for an absent member
    interval: 1m
    input_series:
      - series: eraset_http_requests_total{instance="a",route="/add",code="507"}
        values: 0+60x10
      - series: eraset_http_requests_total{instance="a",route="/contains",code="200"}
        values: 0+180x10
      - series: eraset_http_requests_total{instance="healthy",route="/member",code="404"}
        values: 0+6000x10
      - series: eraset_http_requests_total{instance="healthy",route="/add",code="507"}
        values: 0+6x10
    alert_rule_test:
      - { eval_time: 2m, alertname: ErasetHighErrorRate, exp_alerts: [] }
      - eval_time: 10m
        alertname: ErasetHighErrorRate
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: a is failing requests
              description: >-
                25% of requests end in a 5xx status. 507 means that memory or the disk is full.

  - name: a server that is down fires, but a demo that has ended does not
    interval: 1m
    input_series:
      - { series: 'up{job="eraset",instance="a"}', values: 1 0x3 }
      - { series: 'up{job="eraset-demo",instance="b"}', values: 1 0x3 }
    alert_rule_test:
      - { eval_time: 1m30s, alertname: ErasetDown, exp_alerts: [] }
      - eval_time: 3m
        alertname: ErasetDown
        exp_alerts:
          - exp_labels: { job: eraset, instance: a, severity: critical }
            exp_annotations:
              summary: a cannot be scraped
              description: The server is down, or it wants a token that Prometheus does not send.
