import java.util.regex.*;
import org.eclipse.paho.mqttv5.client.*;
import org.eclipse.paho.mqttv5.client.persist.MemoryPersistence;
import org.eclipse.paho.mqttv5.common.*;
import org.eclipse.paho.mqttv5.common.packet.*;

public class Plain implements MqttCallback {
  public static void main(String[] args) throws Exception {
    var options = new MqttConnectionOptions();
    options.setKeepAliveInterval(Integer.parseInt(System.getenv("MQTT_KEEPALIVE")));
    options.setAutomaticReconnect(true);
    var client = new MqttClient(System.getenv("MQTT_URL").replace("mqtt:", "tcp:"), "", new MemoryPersistence());
    client.setCallback(new Plain());
    client.connect(options);
    client.subscribe("$share/orders:default/orders/#", 1);
    Thread.currentThread().join();
  }

  public void messageArrived(String topic, MqttMessage message) throws Exception {
    String order = new String(message.getPayload());
    System.out.print("started " + order + "\n");
    Matcher ms = Pattern.compile("\"ms\":(\\d+)").matcher(order);
    if (ms.find()) Thread.sleep(Long.parseLong(ms.group(1)));
    System.out.print("finished " + order + "\n");
  }

  public void connectComplete(boolean isReconnect, String url) {}
  public void disconnected(MqttDisconnectResponse response) {}
  public void mqttErrorOccurred(MqttException error) {}
  public void deliveryComplete(IMqttToken token) {}
  public void authPacketArrived(int reason, MqttProperties properties) {}
}
