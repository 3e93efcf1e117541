import type { Clients } from '../load/clients.js';
import type { Workload } from '../workload.js';
import { MqttConsumer } from './consumer.js';
import { MqttPublisher } from './publisher.js';
import { branchFilter, TOPIC_PREFIX } from './topics.js';
import type { Version } from './wire.js';

/** An MQTT broker, as its clients see it. */
export interface Target {
  ports: number[];
  /** What a consumer in a pool subscribes to. Both are counted from 0. */
  poolFilter(destination: number, group: number): string;
  version?: Version;
}

export function mqttClients({ ports, poolFilter, version = 5 }: Target): Clients {
  const portOf = (client: number) => ports[client % ports.length] as number;

  function subscription(workload: Workload, consumer: number) {
    const { delivery, destinations, groups } = workload;
    if (delivery === 'pool') return { filters: [poolFilter(consumer % destinations, consumer % groups)] };
    if (delivery === 'fan-out') return { filters: [`${TOPIC_PREFIX}#`] };
    return { filters: [branchFilter(workload, consumer)], session: `session-${consumer}` };
  }

  return {
    openPublisher: (outbox, stage) => new MqttPublisher(portOf(outbox.index), version, outbox, stage).open(),
    openConsumer: (index, stage) =>
      new MqttConsumer(portOf(index), version, index, stage).open(subscription(stage.workload, index)),
  };
}
