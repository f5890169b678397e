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

  - name: a few large nodes fire by their bytes
    interval: 15s
    input_series:
      - { series: 'eraset_active_nodes_peak{instance="large-values"}', values: 100x16 }
      - { series: 'eraset_active_bytes{instance="large-values"}', values: 100000000x16 }
      - { series: 'eraset_node_retirements_total{instance="large-values"}', values: 0+100x16 }
      - { series: 'eraset_node_reclamations_total{instance="large-values"}', values: 0x16 }
      - { series: 'eraset_retired_nodes{instance="large-values"}', values: 0+100x16 }
      - { series: 'eraset_retired_bytes{instance="large-values"}', values: 0+100000000x16 }
      - { series: 'eraset_active_nodes_peak{instance="a-plateau-ahead"}', values: 100x16 }
      - { series: 'eraset_active_bytes{instance="a-plateau-ahead"}', values: 2000000000x16 }
      - { series: 'eraset_node_retirements_total{instance="a-plateau-ahead"}', values: 0+100x16 }
      - { series: 'eraset_node_reclamations_total{instance="a-plateau-ahead"}', values: 0x16 }
      - { series: 'eraset_retired_nodes{instance="a-plateau-ahead"}', values: 0+100x16 }
      - { series: 'eraset_retired_bytes{instance="a-plateau-ahead"}', values: 0+100000000x16 }
    alert_rule_test:
      - { eval_time: 1m, alertname: ErasetGarbageGrowing, exp_alerts: [] }
      - eval_time: 2m
        alertname: ErasetGarbageGrowing
        exp_alerts:
          - exp_labels: { instance: large-values, severity: critical }
            exp_annotations:
              summary: Garbage on large-values is growing without limit
              description: >-
                800 retired nodes wait to be freed. Look for a stalled thread, or restart with a
                robust --scheme.

  - name: a follower's answers to probes are no errors
    interval: 1m
    input_series:
      - series: eraset_http_requests_total{instance="a",route="/leader",code="503"}
        values: 0+300x10
      - series: eraset_http_requests_total{instance="a",route="/add",code="200"}
        values: 0+60x10
    alert_rule_test:
      - { eval_time: 10m, alertname: ErasetHighErrorRate, exp_alerts: [] }

  - name: a full or failing disk fires at once, and resolves
    interval: 1m
    input_series:
      - { series: 'eraset_disk_full{instance="a"}', values: 0 1 0 }
      - { series: 'eraset_disk_failing{instance="a"}', values: 0 0 1 0 }
    alert_rule_test:
      - eval_time: 1m
        alertname: ErasetDiskFull
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: The disk of a is full
              description: >-
                Adds are refused. Remove members, drop sets or make room, and they come back without
                a restart.
      - { eval_time: 1m, alertname: ErasetDiskFailing, exp_alerts: [] }
      - { eval_time: 2m, alertname: ErasetDiskFull, exp_alerts: [] }
      - eval_time: 2m
        alertname: ErasetDiskFailing
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: The disk of a is failing
              description: >-
                Writes are refused. The server's log has the cause.
      - { eval_time: 3m, alertname: ErasetDiskFailing, exp_alerts: [] }

  - name: little free space fires, but not without a disk
    interval: 1m
    input_series:
      - { series: 'eraset_durable{instance="a"}', values: 1x6 }
      - { series: 'eraset_disk_free_bytes{instance="a"}', values: 1073741824x6 }
      - { series: 'eraset_disk_checkpoint_bytes{instance="a"}', values: 536870912x6 }
      - { series: 'eraset_disk_log_bytes{instance="a"}', values: 268435456x6 }
      - { series: 'eraset_durable{instance="roomy"}', values: 1x6 }
      - { series: 'eraset_disk_free_bytes{instance="little-data"}', values: 50331648x6 }
      - { series: 'eraset_durable{instance="little-data"}', values: 1x6 }
      - { series: 'eraset_disk_checkpoint_bytes{instance="little-data"}', values: 4096x6 }
      - { series: 'eraset_disk_log_bytes{instance="little-data"}', values: 4096x6 }
      - { series: 'eraset_disk_free_bytes{instance="roomy"}', values: 4294967296x6 }
      - { series: 'eraset_disk_checkpoint_bytes{instance="roomy"}', values: 536870912x6 }
      - { series: 'eraset_disk_log_bytes{instance="roomy"}', values: 268435456x6 }
      - { series: 'eraset_durable{instance="no-disk"}', values: 0x6 }
      - { series: 'eraset_disk_free_bytes{instance="no-disk"}', values: 0x6 }
      - { series: 'eraset_disk_checkpoint_bytes{instance="no-disk"}', values: 0x6 }
      - { series: 'eraset_disk_log_bytes{instance="no-disk"}', values: 0x6 }
    alert_rule_test:
      - { eval_time: 4m, alertname: ErasetDiskNearlyFull, exp_alerts: [] }
      - eval_time: 6m
        alertname: ErasetDiskNearlyFull
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: The disk of a is nearly full
              description: >-
                1GiB are free. Adds are refused once the next checkpoint would not fit.
          - exp_labels: { instance: little-data, severity: warning }
            exp_annotations:
              summary: The disk of little-data is nearly full
              description: >-
                48MiB are free. Adds are refused once the next checkpoint would not fit.

  - name: slow syncs fire, but neither quick ones nor none
    interval: 1m
    input_series:
      - { series: 'eraset_disk_sync_seconds_bucket{instance="a",le="0.5"}', values: 0+90x10 }
      - { series: 'eraset_disk_sync_seconds_bucket{instance="a",le="+Inf"}', values: 0+100x10 }
      - { series: 'eraset_disk_sync_seconds_bucket{instance="quick",le="0.1"}', values: 0+100x10 }
      - series: eraset_disk_sync_seconds_bucket{instance="quick",le="+Inf"}
        values: 0+100x10
      - { series: 'eraset_disk_sync_seconds_bucket{instance="no-disk",le="0.5"}', values: 0x10 }
      - { series: 'eraset_disk_sync_seconds_bucket{instance="no-disk",le="+Inf"}', values: 0x10 }
    alert_rule_test:
      - eval_time: 10m
        alertname: ErasetSlowSyncs
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: The disk of a is slow
              description: >-
                One sync in a hundred takes 500ms or more, and writes wait for it.

  - name: a log that no checkpoint trims fires, but not an idle or a busy one
    interval: 1m
    input_series:
      - { series: 'eraset_disk_log_bytes{instance="a"}', values: 2147483648x80 }
      - { series: 'eraset_disk_checkpoint_bytes{instance="a"}', values: 1048576x80 }
      - { series: 'eraset_disk_last_checkpoint_timestamp_seconds{instance="a"}', values: 0x80 }
      - { series: 'eraset_disk_log_bytes{instance="idle"}', values: 1048576x80 }
      - { series: 'eraset_disk_checkpoint_bytes{instance="idle"}', values: 1048576x80 }
      - { series: 'eraset_disk_last_checkpoint_timestamp_seconds{instance="idle"}', values: 0x80 }
      - { series: 'eraset_disk_log_bytes{instance="busy"}', values: 536870912x80 }
      - { series: 'eraset_disk_checkpoint_bytes{instance="busy"}', values: 1048576x80 }
      - series: eraset_disk_last_checkpoint_timestamp_seconds{instance="busy"}
        values: 0+60x80
    alert_rule_test:
      - { eval_time: 14m, alertname: ErasetLogTooLarge, exp_alerts: [] }
      - eval_time: 16m
        alertname: ErasetLogTooLarge
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: The log of a is outgrowing its data
              description: >-
                It holds 2GiB, all of which a restart must replay. Checkpoints are too slow, or are
                failing.
      - { eval_time: 70m, alertname: ErasetCheckpointOverdue, exp_alerts: [] }
      - eval_time: 80m
        alertname: ErasetCheckpointOverdue
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: a has stopped making checkpoints
              description: >-
                The log needs one, and none has been made for over an hour. The server's log has the
                cause.

  - name: a lasting lack of a leader fires, but not a failover
    interval: 15s
    input_series:
      - { series: 'eraset_cluster_has_leader{instance="a"}', values: 1 0x4 }
      - { series: 'eraset_cluster_has_leader{instance="failover"}', values: 1 0 1x3 }
    alert_rule_test:
      - { eval_time: 15s, alertname: ErasetNoLeader, exp_alerts: [] }
      - eval_time: 45s
        alertname: ErasetNoLeader
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: a knows no leader
              description: >-
                It answers no_leader. A majority of the nodes is down, or this one is cut off from
                them.

  - name: many elections or terms fire, but not one, nor a node that joins
    interval: 1m
    input_series:
      - { series: 'eraset_cluster_elections_total{instance="a"}', values: 0+1x12 }
      - { series: 'eraset_cluster_term{instance="b"}', values: 1+1x12 }
      - { series: 'eraset_cluster_elections_total{instance="one"}', values: 0x5 1x6 }
      - { series: 'eraset_cluster_term{instance="one"}', values: 1x5 2x6 }
      - { series: 'eraset_cluster_term{instance="joined"}', values: 0x5 90x6 }
    alert_rule_test:
      - eval_time: 12m
        alertname: ErasetFrequentElections
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: The cluster of a keeps holding elections
              description: >-
                Requests fail during each. Look for a slow disk or network, or raise
                --election-timeout.
          - exp_labels: { instance: b, severity: warning }
            exp_annotations:
              summary: The cluster of b keeps holding elections
              description: >-
                Requests fail during each. Look for a slow disk or network, or raise
                --election-timeout.

  - name: lasting lag fires, but not a burst
    interval: 1m
    input_series:
      - { series: 'eraset_cluster_lag_entries{instance="a"}', values: 5000x4 }
      - { series: 'eraset_cluster_lag_entries{instance="burst"}', values: 0 0 5000 5000 0 }
    alert_rule_test:
      - eval_time: 3m
        alertname: ErasetNodeLagging
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: Replication lags at a
              description: >-
                It is 5k entries behind.

  - name: a node that stays a learner fires
    interval: 1m
    input_series:
      - { series: 'eraset_cluster_role{instance="a",role="learner"}', values: 1x35 }
      - { series: 'eraset_cluster_role{instance="b",role="learner"}', values: 1x5 0x29 }
      - { series: 'eraset_cluster_role{instance="b",role="follower"}', values: 0x5 1x29 }
    alert_rule_test:
      - { eval_time: 20m, alertname: ErasetNodeNotVoting, exp_alerts: [] }
      - eval_time: 35m
        alertname: ErasetNodeNotVoting
        exp_alerts:
          - exp_labels: { instance: a, role: learner, severity: warning }
            exp_annotations:
              summary: a is still a learner
              description: >-
                It has no vote, so the cluster survives fewer failures than its size suggests.
