# mosquitto_sub and a `while read` loop. With exec, ending this process ends the subscriber, and so the loop.
exec mosquitto_sub -h "$MQTT_HOST" -p "$MQTT_PORT" -q 1 -t '$share/orders:default/#' > >(
  while read -r order; do
    echo "started $order"
    [[ $order =~ \"ms\":([0-9]+) ]] && sleep "${BASH_REMATCH[1]}e-3"
    echo "finished $order"
  done
)
