apiVersion: 1
providers:
  - name: hazefield
    type: file
    options: {path: /etc/grafana/dashboards}
