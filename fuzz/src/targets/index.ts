import type { Target } from '../target.js';
import { ACCESS_TARGETS } from './access.js';
import { BINARY_TARGETS } from './binary-payloads.js';
import { MQTT_TARGETS } from './mqtt.js';
import { mqttSn } from './mqtt-sn.js';
import { TEXT_TARGETS } from './payloads.js';
import { proxy } from './proxy.js';
import { PUB_TARGETS } from './pub-files.js';
import { messagePack, redisUrl } from './redis.js';
import { REQUEST_TARGETS } from './requests.js';
import { SETTINGS_TARGETS } from './settings.js';
import { SPARKPLUG_TARGETS } from './sparkplug.js';
import { subscriptions, topics } from './topics.js';
import { VALUE_TARGETS } from './values.js';

export const TARGETS: Target[] = [
  ...MQTT_TARGETS,
  topics,
  subscriptions,
  mqttSn,
  proxy,
  ...TEXT_TARGETS,
  ...BINARY_TARGETS,
  ...VALUE_TARGETS,
  ...SPARKPLUG_TARGETS,
  messagePack,
  redisUrl,
  ...SETTINGS_TARGETS,
  ...ACCESS_TARGETS,
  ...REQUEST_TARGETS,
  ...PUB_TARGETS,
];
