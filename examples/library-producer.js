// Sends versions 3, 1 and 2 of an order. Usage: node examples/library-producer.js [ORDER]
import { createProducer } from 'seriatim/client';

const orderId = process.argv[2] ?? `order-${Date.now()}`;
const producer = await createProducer({ url: process.env.MQTT_URL });
await Promise.all([3, 1, 2].map((version) => producer.publish('orders/new', { orderId, version })));
await producer.drain();
