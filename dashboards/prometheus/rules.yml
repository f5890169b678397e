groups:
  - name: eraset
    rules:
      # Near 1 while the scheme keeps up, and near 0 while a stalled thread holds it back.
      - record: instance:eraset_node_reclamations_per_retirement:ratio_rate1m
        expr: |
          rate(eraset_node_reclamations_total[1m]) / rate(eraset_node_retirements_total[1m])

      # Absent for a server without --max-memory.
      - record: instance:eraset_held_bytes_per_limit:ratio
        expr: |
          (eraset_active_bytes + eraset_retired_bytes + eraset_pooled_bytes + eraset_index_bytes)
          / (eraset_memory_limit_bytes > 0)

      - record: instance:eraset_http_errors_per_request:ratio_rate5m
        expr: |
          sum without (route, code) (rate(eraset_http_requests_total{code=~"5.."}[5m]))
          / sum without (route, code) (rate(eraset_http_requests_total[5m]))

      # A robust scheme stays under the fixed floor. A weakly robust one levels off near the peak of
      # active nodes, and then reclaims as fast as it retires. Neither fires this.
      - alert: ErasetGarbageGrowing
        expr: |
          eraset_retired_nodes > 100000
          and eraset_retired_nodes > 1.5 * eraset_active_nodes_peak
          and instance:eraset_node_reclamations_per_retirement:ratio_rate1m < 0.5
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: Garbage on {{ $labels.instance }} is growing without limit
          description: >-
            {{ $value | humanize }} retired nodes wait to be freed. Look for a stalled thread, or
            restart with a robust --scheme.

      - alert: ErasetNearMemoryCap
        expr: instance:eraset_held_bytes_per_limit:ratio > 0.9
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is near its memory cap"
          description: >-
            The store holds {{ $value | humanizePercentage }} of --max-memory. At the cap, adds are
            refused with status 507.

      - alert: ErasetHighErrorRate
        expr: instance:eraset_http_errors_per_request:ratio_rate5m > 0.01
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is failing requests"
          description: >-
            {{ $value | humanizePercentage }} of requests end in a 5xx status. 507 means that memory
            or the disk is full.

      - alert: ErasetDown
        expr: up{job="eraset"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          description: The server is down, or it wants a token that Prometheus does not send.
