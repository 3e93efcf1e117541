// The workers that people write with MQTT.js when they have no recipe. The argument chooses one.
import mqtt from 'mqtt';
import { work } from './work.js';

const client = mqtt.connect(process.env.MQTT_URL, { keepalive: Number(process.env.MQTT_KEEPALIVE) });
client.on('error', (error) => console.error(error.message));

const STYLES = {
  listener() {
    client.on('message', (_topic, payload) => work(JSON.parse(payload)));
  },
  queue() {
    let last = Promise.resolve();
    client.on('message', (_topic, payload) => {
      last = last.then(() => work(JSON.parse(payload)));
    });
  },
  handleMessage() {
    client.handleMessage = ({ payload }, done) => work(JSON.parse(payload)).then(() => done());
  },
};
STYLES[process.argv[2]]();
client.subscribe('$share/orders:default/#', { qos: 1 });
