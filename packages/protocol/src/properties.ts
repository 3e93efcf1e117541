import { Cursor } from './cursor.js';
import { forbidden, hex, malformed } from './reason.js';
import { NO_BYTES } from './wire.js';

/** The identifiers of the properties that a client may send (§2.2.2.2). */
export const Property = {
  payloadFormatIndicator: 0x01,
  messageExpiryInterval: 0x02,
  contentType: 0x03,
  responseTopic: 0x08,
  correlationData: 0x09,
  subscriptionIdentifier: 0x0b,
  sessionExpiryInterval: 0x11,
  authenticationMethod: 0x15,
  authenticationData: 0x16,
  requestProblemInformation: 0x17,
  willDelayInterval: 0x18,
  requestResponseInformation: 0x19,
  serverReference: 0x1c,
  reasonString: 0x1f,
  receiveMaximum: 0x21,
  topicAliasMaximum: 0x22,
  topicAlias: 0x23,
  userProperty: 0x26,
  maximumPacketSize: 0x27,
} as const;

type Place =
  | 'CONNECT'
  | 'a will'
  | 'PUBLISH'
  | 'an acknowledgement'
  | 'SUBSCRIBE'
  | 'UNSUBSCRIBE'
  | 'DISCONNECT'
  | 'AUTH';

interface Rule {
  name: string;
  kind: 'flag' | 'uint16' | 'uint32' | 'varint' | 'string' | 'topic' | 'binary';
  places: readonly Place[];
  nonZero?: true;
}

const MESSAGES: readonly Place[] = ['PUBLISH', 'a will'];

// Table 2-4. User properties are not listed: they may appear anywhere, any number of times.
const RULES: Readonly<Record<number, Rule>> = {
  // §3.3.2.3.2 to §3.3.2.3.9, §3.1.3.2
  [Property.payloadFormatIndicator]: { name: 'payload format indicator', kind: 'flag', places: MESSAGES },
  [Property.messageExpiryInterval]: { name: 'message expiry interval', kind: 'uint32', places: MESSAGES },
  [Property.contentType]: { name: 'content type', kind: 'string', places: MESSAGES },
  [Property.responseTopic]: { name: 'response topic', kind: 'topic', places: MESSAGES },
  [Property.correlationData]: { name: 'correlation data', kind: 'binary', places: MESSAGES },
  [Property.topicAlias]: { name: 'topic alias', kind: 'uint16', places: ['PUBLISH'] },
  [Property.willDelayInterval]: { name: 'will delay interval', kind: 'uint32', places: ['a will'] },
  // §3.8.2.1.2
  [Property.subscriptionIdentifier]: {
    name: 'subscription identifier',
    kind: 'varint',
    places: ['SUBSCRIBE', 'PUBLISH'],
    nonZero: true,
  },
  // §3.1.2.11.2 to §3.1.2.11.10
  [Property.sessionExpiryInterval]: {
    name: 'session expiry interval',
    kind: 'uint32',
    places: ['CONNECT', 'DISCONNECT'],
  },
  [Property.receiveMaximum]: { name: 'receive maximum', kind: 'uint16', places: ['CONNECT'], nonZero: true },
  [Property.maximumPacketSize]: {
    name: 'maximum packet size',
    kind: 'uint32',
    places: ['CONNECT'],
    nonZero: true,
  },
  [Property.topicAliasMaximum]: { name: 'topic alias maximum', kind: 'uint16', places: ['CONNECT'] },
  [Property.requestResponseInformation]: {
    name: 'request response information',
    kind: 'flag',
    places: ['CONNECT'],
  },
  [Property.requestProblemInformation]: {
    name: 'request problem information',
    kind: 'flag',
    places: ['CONNECT'],
  },
  [Property.authenticationMethod]: {
    name: 'authentication method',
    kind: 'string',
    places: ['CONNECT', 'AUTH'],
  },
  [Property.authenticationData]: { name: 'authentication data', kind: 'binary', places: ['CONNECT', 'AUTH'] },
  // §3.4.2.2.2, §3.14.2.2.3, §3.14.2.2.5, §3.15.2.2.4
  [Property.reasonString]: {
    name: 'reason string',
    kind: 'string',
    places: ['an acknowledgement', 'DISCONNECT', 'AUTH'],
  },
  [Property.serverReference]: { name: 'server reference', kind: 'string', places: ['DISCONNECT'] },
};

/** Where one property lies, from its identifier to its end. `value` is 0 unless it is a number. */
interface Found {
  id: number;
  start: number;
  end: number;
  value: number;
}

/** A packet's checked properties. Text is decoded only when it is asked for. */
export class Properties {
  static readonly none: Properties = new Properties(NO_BYTES, 0, 0, []);

  readonly #bytes: Buffer;
  readonly #start: number;
  readonly #end: number;
  readonly #found: readonly Found[];

  private constructor(bytes: Buffer, start: number, end: number, found: readonly Found[]) {
    this.#bytes = bytes;
    this.#start = start;
    this.#end = end;
    this.#found = found;
  }

  /** Reads a property length and the properties after it (§2.2.2). */
  static read(packet: Cursor, place: Place): Properties {
    const length = packet.varint('property length');
    if (length === 0) return Properties.none;
    const first = packet.skip(length, 'property list');
    const list = new Cursor(packet.bytes, first, packet.at);
    const found: Found[] = [];
    while (!list.done) {
      const start = list.at;
      const id = list.byte('property identifier');
      if (id === Property.userProperty) {
        list.skipString('user property name');
        list.skipString('user property value');
        continue;
      }
      const rule = RULES[id];
      // §2.2.2.2
      if (!rule?.places.includes(place)) throw malformed(`property ${hex(id)} is not allowed in ${place}`);
      // Each property's own section makes a repeat, and a value out of range, a Protocol Error.
      if (found.some((other) => other.id === id)) throw forbidden(`the ${rule.name} appears twice`);
      const value = readValue(list, rule);
      if (rule.nonZero && value === 0) throw forbidden(`the ${rule.name} is 0`);
      if (rule.kind === 'flag' && value > 1) throw forbidden(`the ${rule.name} is neither 0 nor 1`);
      found.push({ id, start, end: list.at, value });
    }
    return new Properties(packet.bytes, first, packet.at, found);
  }

  number(id: number): number | undefined {
    return this.#find(id)?.value;
  }

  string(id: number): string | undefined {
    return this.#content(id)?.toString();
  }

  /** A copy, which does not keep the socket's chunk alive. */
  binary(id: number): Buffer | undefined {
    const content = this.#content(id);
    return content && Buffer.from(content);
  }

  /** The raw properties in their order, less some. It may be a view of the socket's chunk. */
  bytesWithout(ids: readonly number[]): Buffer {
    if (this.#start === this.#end) return NO_BYTES;
    const kept: Buffer[] = [];
    let from = this.#start;
    for (const { id, start, end } of this.#found) {
      if (!ids.includes(id)) continue;
      kept.push(this.#bytes.subarray(from, start));
      from = end;
    }
    const rest = this.#bytes.subarray(from, this.#end);
    return kept.length === 0 ? rest : Buffer.concat([...kept, rest]);
  }

  #find(id: number): Found | undefined {
    for (const found of this.#found) if (found.id === id) return found;
    return undefined;
  }

  /** What follows a property's identifier and two-byte length. */
  #content(id: number): Buffer | undefined {
    const found = this.#find(id);
    return found && this.#bytes.subarray(found.start + 3, found.end);
  }
}

/** Steps over the value of a property other than a user property, in a list that was checked before. */
export function skipValue(list: Cursor, id: number): void {
  const rule = RULES[id];
  if (rule === undefined) throw malformed(`property ${hex(id)} is unknown`);
  readValue(list, rule);
}

function readValue(list: Cursor, { name, kind }: Rule): number {
  switch (kind) {
    case 'flag':
      return list.byte(name);
    case 'uint16':
      return list.uint16(name);
    case 'uint32':
      return list.uint32(name);
    case 'varint':
      return list.varint(name);
    case 'string':
      list.skipString(name);
      return 0;
    case 'topic':
      list.skipRequiredTopic(name);
      return 0;
    case 'binary':
      list.skipBinary(name);
      return 0;
  }
}
