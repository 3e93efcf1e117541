import { Intake, type Sequencer } from '@seriatim/sequencer';
import { Enqueuing, type QueueLimits } from '../sessions/enqueuing.js';
import type { Sessions } from '../sessions/sessions.js';
import type { Wait } from '../wait.js';
import type { Live } from './live.js';
import type { Publication } from './publication.js';
import type { Audience, Route, Routes } from './routes.js';

export interface FanOutServices {
  readonly routes: Pick<Routes, 'fetchFor' | 'match'>;
  readonly sequencer: Sequencer;
  readonly live: Pick<Live, 'add' | 'send'>;
  readonly sessions: Sessions;
  readonly settings: QueueLimits;
  readonly traffic: { dropped: number };
}

const wants = (route: Route, { publisher }: Publication) =>
  (!route.noLocal || route.session !== publisher.session) && !publisher.avoids?.(route);

/** A session with overlapping subscriptions gets one copy, at their highest QoS [MQTT-3.3.4-2]. */
function bestRoutes(audiences: Audience[], publication: Publication): Iterable<Route> {
  const [only] = audiences;
  if (only && audiences.length === 1) return only.sessions.values();
  const best = new Map<number, Route>();
  for (const { sessions } of audiences) {
    for (const route of sessions.values()) {
      if (wants(route, publication) && route.qos > (best.get(route.session)?.qos ?? -1))
        best.set(route.session, route);
    }
  }
  return best.values();
}

/** Hands messages to ordinary and shared subscriptions. Resolves with what each must wait for. */
export async function fanOut(
  services: FanOutServices,
  wave: readonly Publication[],
): Promise<Wait<Publication>[]> {
  const { routes, sequencer, live } = services;
  for (let fetching = routes.fetchFor(wave); fetching; fetching = routes.fetchFor(wave)) await fetching;
  const queues = new Enqueuing<Publication>(services.sessions, services.settings);
  const shares = new Intake<Publication>(() => services.traffic.dropped++);
  for (const publication of wave) {
    const { message } = publication;
    const audiences = routes.match(message.topic);
    if (audiences.length === 0) continue;
    for (const route of bestRoutes(audiences, publication)) {
      if (!wants(route, publication)) continue;
      const qos = Math.min(message.qos, route.qos);
      if (qos > 0 || route.queuesQoS0) queues.add(publication, route.session, qos);
      else if (!publication.isRepeat) live.add(publication, route);
    }
    for (const audience of audiences) {
      for (const name of audience.shares?.keys() ?? []) {
        const share = sequencer.share(name);
        if (share && !sequencer.standIn(name)) shares.add(share, publication);
      }
    }
  }
  return [...queues.send(), ...shares.send(), ...live.send()];
}
