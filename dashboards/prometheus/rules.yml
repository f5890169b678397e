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

      # A probe's 503 is its answer: every follower gives one to /leader.
      - record: instance:eraset_http_errors_per_request:ratio_rate5m
        expr: |
          sum without (route, code) (
            rate(eraset_http_requests_total{route!~"/readyz|/leader", code=~"5.."}[5m])
          )
          / sum without (route, code) (rate(eraset_http_requests_total{route!~"/readyz|/leader"}[5m]))

      # A robust scheme stays under the fixed floors. A weakly robust one levels off near the peak of
      # active nodes, and then reclaims as fast as it retires. Neither fires this. With large values,
      # the bytes fill memory long before the count of nodes looks high.
      - alert: ErasetGarbageGrowing
        expr: |
          (
            eraset_retired_nodes > 100000 and eraset_retired_nodes > 1.5 * eraset_active_nodes_peak
            or
            eraset_retired_nodes
              and eraset_retired_bytes > 256 * 2^20
              and eraset_retired_bytes > 1.5 * max_over_time(eraset_active_bytes[1h])
          )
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

  - name: eraset-disk
    rules:
      - alert: ErasetDiskFull
        expr: eraset_disk_full == 1
        labels:
          severity: critical
        annotations:
          summary: "The disk of {{ $labels.instance }} is full"
          description: >-
            Adds are refused. Remove members, drop sets or make room, and they come back without a
            restart.

      - alert: ErasetDiskFailing
        expr: eraset_disk_failing == 1
        labels:
          severity: critical
        annotations:
          summary: "The disk of {{ $labels.instance }} is failing"
          description: >-
            Writes are refused. The server's log has the cause.

      # Adds stop when a checkpoint and a margin of up to 32 MiB no longer fit. This is twice that.
      - alert: ErasetDiskNearlyFull
        expr: |
          eraset_disk_free_bytes < 2 * (eraset_disk_checkpoint_bytes + eraset_disk_log_bytes + 2^25)
          and eraset_durable == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The disk of {{ $labels.instance }} is nearly full"
          description: >-
            {{ $value | humanize1024 }}B are free. Adds are refused once the next checkpoint would
            not fit.

      - alert: ErasetSlowSyncs
        expr: histogram_quantile(0.99, rate(eraset_disk_sync_seconds_bucket[5m])) > 0.25
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The disk of {{ $labels.instance }} is slow"
          description: >-
            One sync in a hundred takes {{ $value | humanizeDuration }} or more, and writes wait for
            it.

      - alert: ErasetLogTooLarge
        expr: eraset_disk_log_bytes > 4 * eraset_disk_checkpoint_bytes + 2^30
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The log of {{ $labels.instance }} is outgrowing its data"
          description: >-
            It holds {{ $value | humanize1024 }}B, all of which a restart must replay. Checkpoints
            are too slow, or are failing.

      # An idle server needs no checkpoint, so its age alone is no fault.
      - alert: ErasetCheckpointOverdue
        expr: |
          time() - eraset_disk_last_checkpoint_timestamp_seconds > 3600
          and eraset_disk_log_bytes > 2 * eraset_disk_checkpoint_bytes + 2^28
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has stopped making checkpoints"
          description: >-
            The log needs one, and none has been made for over an hour. The server's log has the
            cause.

  - name: eraset-cluster
    rules:
      - alert: ErasetNoLeader
        expr: eraset_cluster_has_leader == 0
        for: 15s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} knows no leader"
          description: >-
            It answers no_leader. A majority of the nodes is down, or this one is cut off from them.

      # A node that has just joined catches up on the term without an election.
      - alert: ErasetFrequentElections
        expr: |
          increase(eraset_cluster_elections_total[10m]) > 3.5
          or delta(eraset_cluster_term[10m]) > 3.5 and eraset_cluster_term offset 10m > 0
        labels:
          severity: warning
        annotations:
          summary: "The cluster of {{ $labels.instance }} keeps holding elections"
          description: >-
            Requests fail during each. Look for a slow disk or network, or raise --election-timeout.

      - alert: ErasetNodeLagging
        expr: eraset_cluster_lag_entries > 1000
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Replication lags at {{ $labels.instance }}"
          description: >-
            It is {{ $value | humanize }} entries behind.

      - alert: ErasetNodeNotVoting
        expr: eraset_cluster_role{role="learner"} == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is still a learner"
          description: >-
            It has no vote, so the cluster survives fewer failures than its size suggests.
