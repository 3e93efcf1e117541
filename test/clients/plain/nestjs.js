// A NestJS worker with default options, and one handler for the filters in its arguments.
// It uses the recipe's copy of Nest, and calls the decorators as TypeScript would.
import { createRequire } from 'node:module';
import { work } from './work.js';

const require = createRequire(new URL('../../../examples/workers/nestjs/', import.meta.url));
const { Controller, Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { EventPattern, Transport } = require('@nestjs/microservices');

class Orders {
  handle(order) {
    return work(order);
  }
}
const { prototype } = Orders;
EventPattern(process.argv.slice(2))(
  prototype,
  'handle',
  Object.getOwnPropertyDescriptor(prototype, 'handle'),
);
Controller()(Orders);

class Worker {}
Module({ controllers: [Orders] })(Worker);

const app = await NestFactory.createMicroservice(Worker, {
  transport: Transport.MQTT,
  options: { url: process.env.MQTT_URL },
});
await app.listen();
