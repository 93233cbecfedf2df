apiVersion: 1
providers:
  - name: groundhum
    type: file
    folder: groundhum  # by title alone, as the alert rules name it, so that both land in one folder
    options:
      path: /etc/grafana/groundhum
