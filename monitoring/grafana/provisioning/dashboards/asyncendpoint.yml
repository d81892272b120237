apiVersion: 1
providers:
  - name: asyncendpoint
    type: file
    options:
      path: /etc/grafana/dashboards
