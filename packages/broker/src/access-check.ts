// Says whether a client would be allowed something, and why. It asks the functions that judge real clients.
import type { Access, Identity, Rule } from '@seriatim/access';
import { topicProblem } from '@seriatim/protocol';
import { Refusal, type Sequencer } from '@seriatim/sequencer';
import { isAllowed, resolve } from './connections/handlers/subscribe.js';
import { isReserved, spellOut } from './routing/filters.js';
import { mayPublish } from './routing/publication.js';

export interface AccessQuestion {
  /** Undefined for a client without a login. */
  user?: string;
  clientId: string;
  action: 'publish' | 'subscribe' | 'receive';
  topic: string;
}

export interface AccessAnswer {
  allowed: boolean;
  decidedBy: 'rule' | 'no-grant' | 'no-rules' | 'login' | 'reserved' | 'hook';
  reason: string;
  /** Each with its place in the list, from 1. */
  rules: (Rule & { number: number })[];
}

type Services = { access: Access; sequencer: Sequencer };

function ask(identity: Identity, sequencer: Sequencer, { action, topic }: AccessQuestion): boolean {
  if (action === 'subscribe') {
    const target = resolve(sequencer, spellOut(topic));
    if (target.kind === 'invalid') throw new Refusal('invalid', `topic: ${target.problem}`);
    return isAllowed(identity, sequencer, target);
  }
  const problem = topicProblem(topic);
  if (problem) throw new Refusal('invalid', `topic: ${problem}`);
  return action === 'publish' ? mayPublish(identity, topic) : identity.mayReceive(topic);
}

function whyNoLogin({ registry }: Access, user: string | undefined): string {
  if (user === undefined) return 'A client without a login cannot connect to this node.';
  return registry.users.has(user) ? 'The user is disabled.' : 'There is no such user.';
}

export function checkAccess({ access, sequencer }: Services, question: AccessQuestion): AccessAnswer {
  const { user, clientId, action, topic } = question;
  const identity = access.identify(user, clientId);
  const allowed = ask(identity, sequencer, question) && !identity.isRevoked;
  const because = (
    decidedBy: AccessAnswer['decidedBy'],
    reason: string,
    rules: AccessAnswer['rules'] = [],
  ) => ({
    allowed,
    decidedBy,
    reason,
    rules,
  });
  const verdict = identity.latestVerdict;
  if (identity.isRevoked) return because('login', whyNoLogin(access, user));
  if (action === 'publish' && isReserved(topic))
    return because(
      'reserved',
      "The topic is the broker's own. To answer a delivery, a client needs its token and the right to subscribe to its group.",
    );
  if (!allowed && verdict?.isAllowed !== false)
    return because('hook', "This node's authorize hook refuses it.");
  if (!verdict) return because('no-rules', 'There are no rules, so whoever gets in may do anything.');
  if (verdict.rules.length === 0) return because('no-grant', 'No rule grants it.');
  const all = access.registry.book?.rules ?? [];
  const rules = verdict.rules.map((rule) => ({ number: all.indexOf(rule) + 1, ...rule }));
  const numbers = rules.map(({ number }) => number).join(', ');
  const said =
    rules.length > 1 ? `Rules ${numbers} grant it` : `Rule ${numbers} ${allowed ? 'grants' : 'denies'} it`;
  const unsafe = ', because the user name or client id has +, # or /, or starts with $';
  return because('rule', `${said}${verdict.hasUnsafeName ? unsafe : ''}.`, rules);
}
