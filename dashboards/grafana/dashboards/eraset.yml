apiVersion: 1

providers:
  - name: eraset
    folder: eraset
    type: file
    options:
      # Grafana fills this in from its environment. An absolute path works too.
      path: $GF_PATHS_PROVISIONING/dashboards/eraset
