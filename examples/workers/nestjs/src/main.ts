// A worker on NestJS, for a group with `ack: explicit`.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { type MqttOptions, Transport } from '@nestjs/microservices';
import { OrdersController } from './orders.controller.js';
import { SettleInterceptor } from './settle.interceptor.js';

@Module({ controllers: [OrdersController] })
class WorkerModule {}

const app = await NestFactory.createMicroservice<MqttOptions>(WorkerModule, {
  transport: Transport.MQTT,
  options: {
    url: process.env.MQTT_URL ?? 'mqtt://127.0.0.1:1883',
    protocolVersion: 5, // tokens need MQTT 5
    keepalive: Number(process.env.MQTT_KEEPALIVE ?? 60),
    properties: { receiveMaximum: 4 }, // jobs at once, each of a different key
    subscribeOptions: { qos: 1 },
    // Without this, Nest takes a payload with a field named `data` or `pattern` for an envelope of its own.
    deserializer: { deserialize: (data, options) => ({ pattern: options?.channel, data }) },
  },
});
app.useGlobalInterceptors(new SettleInterceptor(() => app.unwrap()));
await app.listen();
