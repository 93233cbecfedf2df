#!/bin/sh
# Anyone who can log in to Grafana can send any query through its data source, so that login may only read.
set -eu
influx v1 auth create --org "$DOCKER_INFLUXDB_INIT_ORG" --read-bucket "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
    --username grafana --password "$INFLUXDB_READER_PASSWORD"
