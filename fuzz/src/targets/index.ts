import type { Target } from '../target.js';
import { ACCESS_TARGETS } from './access.js';
import { csv } from './csv.js';
import { MQTT_TARGETS } from './mqtt.js';
import { mqttSn } from './mqtt-sn.js';
import { proxy } from './proxy.js';
import { messagePack, redisUrl } from './redis.js';
import { REQUEST_TARGETS } from './requests.js';
import { SETTINGS_TARGETS } from './settings.js';
import { subscriptions, topics } from './topics.js';

export const TARGETS: Target[] = [
  ...MQTT_TARGETS,
  topics,
  subscriptions,
  mqttSn,
  proxy,
  messagePack,
  redisUrl,
  ...SETTINGS_TARGETS,
  ...ACCESS_TARGETS,
  ...REQUEST_TARGETS,
  csv,
];
