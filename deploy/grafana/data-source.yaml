apiVersion: 1
datasources:
  - uid: groundhum
    name: groundhum
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    jsonData:
      version: InfluxQL
      dbName: groundhum  # InfluxDB 2 serves each bucket as a database of the same name
      httpMode: GET
      timeInterval: 10s
    secureJsonData:
      password: $INFLUXDB_READER_PASSWORD
