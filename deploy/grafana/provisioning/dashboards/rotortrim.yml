apiVersion: 1
providers:
  - name: rotortrim
    type: file
    options:
      path: /etc/grafana/dashboards
