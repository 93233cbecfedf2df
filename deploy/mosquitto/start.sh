#!/bin/sh
# Mosquitto reads logins only from a file, and wants that file and the access list to be its own.
set -eu
umask 077
cd /mosquitto/data
rm -f passwords acl
printf 'monitor:%s\nnode:%s\n' "$MQTT_MONITOR_PASSWORD" "$MQTT_NODE_PASSWORD" > passwords
mosquitto_passwd -U passwords
cat /mosquitto/config/acl > acl
chown mosquitto:mosquitto . passwords acl
exec mosquitto -c /mosquitto/config/mosquitto.conf
