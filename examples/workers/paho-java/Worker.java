// A worker on Eclipse Paho for Java, for a group with `ack: explicit`. Tokens need MQTT 5, so it uses
// org.eclipse.paho:org.eclipse.paho.mqttv5.client, not the mqttv3 client.
//   java -cp org.eclipse.paho.mqttv5.client-1.2.5.jar Worker.java
import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.concurrent.*;
import java.util.regex.*;
import org.eclipse.paho.mqttv5.client.*;
import org.eclipse.paho.mqttv5.client.persist.MemoryPersistence;
import org.eclipse.paho.mqttv5.common.*;
import org.eclipse.paho.mqttv5.common.packet.*;

public class Worker implements MqttCallback {
  // Put your own work here. Throw to refuse the message.
  static void work(String order) throws Exception {
    System.out.print("started " + order + "\n");
    Matcher ms = Pattern.compile("\"ms\":(\\d+)").matcher(order);
    if (ms.find()) Thread.sleep(Long.parseLong(ms.group(1)));
    if (order.contains("\"fail\":true")) throw new IllegalStateException("out of stock");
    System.out.print("finished " + order + "\n");
  }

  static final long PATIENCE_MS = 30_000;
  static final BlockingQueue<MqttMessage> inbox = new LinkedBlockingQueue<>();
  static MqttAsyncClient client;

  public static void main(String[] args) throws Exception {
    var env = System.getenv();
    var url = "tcp://" + env.getOrDefault("MQTT_HOST", "127.0.0.1") + ":" + env.getOrDefault("MQTT_PORT", "1883");
    var options = new MqttConnectionOptions();
    options.setKeepAliveInterval(Integer.parseInt(env.getOrDefault("MQTT_KEEPALIVE", "60")));
    options.setReceiveMaximum(1); // one job at a time. For more, start more workers
    options.setAutomaticReconnect(true);
    client = new MqttAsyncClient(url, "", new MemoryPersistence());
    client.setCallback(new Worker());
    client.connect(options).waitForCompletion();

    while (true) {
      try {
        handle(inbox.take());
      } catch (MqttException error) {
        System.err.println("The message will be delivered again: " + error);
      }
    }
  }

  static void handle(MqttMessage message) throws MqttException {
    String token = tokenOf(message);
    // The claim may have been lost while the message waited, and another worker may have it.
    if (!answer("$extend/" + token, "")) return;
    try {
      work(new String(message.getPayload(), UTF_8));
    } catch (Exception error) {
      answer("$nack/" + token, error.toString());
      return;
    }
    answer("$ack/" + token, "");
  }

  // Returns whether the token was still good.
  static boolean answer(String topic, String text) throws MqttException {
    IMqttToken sent = client.publish(topic, text.getBytes(UTF_8), 1, false);
    sent.waitForCompletion(PATIENCE_MS);
    int[] reasons = sent.getResponse().getReasonCodes();
    return reasons == null || reasons.length == 0 || reasons[0] == 0;
  }

  static String tokenOf(MqttMessage message) {
    for (UserProperty property : message.getProperties().getUserProperties())
      if (property.getKey().equals("seriatim-token")) return property.getValue();
    return null;
  }

  static void stop(String reason) {
    System.err.println(reason);
    System.exit(1);
  }

  // The callbacks run on Paho's threads, so they leave the work to the main thread.
  public void messageArrived(String topic, MqttMessage message) {
    if (tokenOf(message) == null) stop("The group needs ack: explicit");
    inbox.add(message);
  }

  public void connectComplete(boolean isReconnect, String url) {
    try {
      client.subscribe("$share/orders:default/orders/#", 1, null, new MqttActionListener() {
        public void onSuccess(IMqttToken subscription) {
          if (subscription.getReasonCodes()[0] >= 0x80) stop("The subscription was refused");
        }

        public void onFailure(IMqttToken subscription, Throwable error) {
          System.err.println("Could not subscribe: " + error);
        }
      });
    } catch (MqttException error) {
      System.err.println("Could not subscribe: " + error);
    }
  }

  public void disconnected(MqttDisconnectResponse response) { System.err.println(response); }
  public void mqttErrorOccurred(MqttException error) { System.err.println(error); }
  public void deliveryComplete(IMqttToken token) {}
  public void authPacketArrived(int reason, MqttProperties properties) {}
}
