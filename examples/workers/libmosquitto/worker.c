// A worker on libmosquitto 2, for a group with `ack: explicit`.
//   cc worker.c -o worker -lmosquitto -pthread
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

// Put your own work here. Return NULL when it is done, or a reason to refuse the message.
static const char *work(const char *order) {
  printf("started %s\n", order);
  const char *field = strstr(order, "\"ms\":");
  long ms = field ? atol(field + 5) : 0;
  nanosleep(&(struct timespec){ms / 1000, ms % 1000 * 1000000}, NULL);
  if (strstr(order, "\"fail\":true")) return "out of stock";
  printf("finished %s\n", order);
  return NULL;
}

// The callbacks run on the main thread, which also sends the pings, so they leave the work to a second
// thread. With a Receive Maximum of 1, only the newest message can still be ours.
struct job { char *payload, *token; double deadline; };
static struct job waiting;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static void set_waiting(struct job job) {
  pthread_mutex_lock(&lock);
  free(waiting.payload);
  free(waiting.token);
  waiting = job;
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&lock);
}

static struct job take_waiting(void) {
  pthread_mutex_lock(&lock);
  while (!waiting.token) pthread_cond_wait(&changed, &lock);
  struct job job = waiting;
  waiting = (struct job){0};
  pthread_mutex_unlock(&lock);
  return job;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static void stop(const char *reason) {
  fprintf(stderr, "%s\n", reason);
  exit(1);
}

static void on_connect(struct mosquitto *client, void *data, int reason) {
  if (reason) fprintf(stderr, "Could not connect: %s\n", mosquitto_reason_string(reason));
  else mosquitto_subscribe(client, NULL, "$share/orders:default/orders/#", 1);
}

static void on_subscribe(struct mosquitto *client, void *data, int id, int count, const int *reasons) {
  if (reasons[0] >= 0x80) stop("The subscription was refused");
}

static void on_message(struct mosquitto *client, void *data, const struct mosquitto_message *message,
                       const mosquitto_property *property) {
  struct job job = {.payload = calloc(message->payloadlen + 1, 1)};
  if (!job.payload) stop("Out of memory");
  if (message->payloadlen) memcpy(job.payload, message->payload, message->payloadlen);
  char *name, *value;
  for (bool skip = false;
       (property = mosquitto_property_read_string_pair(property, MQTT_PROP_USER_PROPERTY, &name, &value, skip));
       skip = true) {
    if (name && !strcmp(name, "seriatim-token")) job.token = strdup(value);
    if (name && !strcmp(name, "seriatim-ack-timeout")) job.deadline = now() + atof(value) / 1000;
    free(name);
    free(value);
  }
  if (!job.token) stop("The group needs ack: explicit");
  set_waiting(job);
}

static void answer(struct mosquitto *client, const char *verb, const char *token, const char *text) {
  char topic[strlen(verb) + strlen(token) + 2];
  sprintf(topic, "%s/%s", verb, token);
  int error = mosquitto_publish(client, NULL, topic, strlen(text), text, 1, false);
  if (error) fprintf(stderr, "%s: %s\n", verb, mosquitto_strerror(error));
}

static void *do_jobs(void *client) {
  for (;;) {
    struct job job = take_waiting();
    if (now() < job.deadline) { // or else the claim lapsed while it waited, and another worker may have it
      answer(client, "$extend", job.token, ""); // the job gets a whole ackTimeout, however long it waited
      const char *refusal = work(job.payload);
      answer(client, refusal ? "$nack" : "$ack", job.token, refusal ? refusal : "");
    }
    free(job.payload);
    free(job.token);
  }
  return NULL;
}

static const char *setting(const char *name, const char *otherwise) {
  return getenv(name) ? getenv(name) : otherwise;
}

int main(void) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  mosquitto_lib_init();
  struct mosquitto *client = mosquitto_new(NULL, true, NULL);
  if (!client) stop("Out of memory");
  mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION, MQTT_PROTOCOL_V5); // tokens need MQTT 5
  mosquitto_int_option(client, MOSQ_OPT_RECEIVE_MAXIMUM, 1); // one job at a time. For more, start more workers
  mosquitto_connect_callback_set(client, on_connect);
  mosquitto_subscribe_callback_set(client, on_subscribe);
  mosquitto_message_v5_callback_set(client, on_message);
  mosquitto_threaded_set(client, true);
  pthread_t worker;
  if (pthread_create(&worker, NULL, do_jobs, client)) stop("Could not start a thread");

  for (;;) { // mosquitto_loop_forever would give up after some errors, such as a refused connection
    int error = mosquitto_connect(client, setting("MQTT_HOST", "127.0.0.1"), atoi(setting("MQTT_PORT", "1883")),
                                  atoi(setting("MQTT_KEEPALIVE", "60")));
    while (!error) error = mosquitto_loop(client, 1000, 1);
    set_waiting((struct job){0}); // a claim ends with its connection
    fprintf(stderr, "Connecting again: %s\n", mosquitto_strerror(error));
    sleep(1);
  }
}
