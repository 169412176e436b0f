apiVersion: 1
providers:
  - name: tiie
    options: {path: /var/lib/grafana/dashboards}
