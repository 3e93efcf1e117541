#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void on_connect(struct mosquitto *client, void *data, int reason) {
  mosquitto_subscribe(client, NULL, "$share/orders:default/orders/#", 1);
}

static void on_message(struct mosquitto *client, void *data, const struct mosquitto_message *message) {
  const char *order = message->payload;
  printf("started %s\n", order);
  usleep(1000 * atol(strstr(order, "\"ms\":") + 5));
  printf("finished %s\n", order);
}

int main(void) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  mosquitto_lib_init();
  struct mosquitto *client = mosquitto_new(NULL, true, NULL);
  mosquitto_connect_callback_set(client, on_connect);
  mosquitto_message_callback_set(client, on_message);
  mosquitto_connect(client, getenv("MQTT_HOST"), atoi(getenv("MQTT_PORT")), atoi(getenv("MQTT_KEEPALIVE")));
  return mosquitto_loop_forever(client, -1, 1);
}
