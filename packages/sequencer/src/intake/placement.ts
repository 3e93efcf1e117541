import { crc32 } from 'node:zlib';
import type { Message } from '@seriatim/protocol';
import { quote } from '@seriatim/settings';
import type { Origin } from '../partition/notes.js';
import { type Extras, Flag } from '../partition/wire.js';
import { conditionOf, type DestinationSettings, sourcesOf } from '../settings/destination.js';
import {
  alternativesOf,
  compileEpoch,
  compileFlag,
  compileKey,
  compileOptionalSequence,
  compileOptionalText,
  compilePriority,
  compileSequence,
  type Fields,
  InvalidMessage,
  isKey,
  nameOf,
  type SourceSetting,
} from '../sources/index.js';
import { readSparkplug, sparkplugKey } from '../sparkplug/read.js';
import { printOf } from './print.js';

/** Where a message goes in a destination. */
export class Place {
  key: string | false = false;
  sequence: number | false = false;
  /** In standard mode: what stands for its content. */
  print: string | false = false;
  /** The producer's. */
  id: string | false = false;
  extras: Extras | false = false;

  set<Name extends keyof Extras>(name: Name, value: Extras[Name]): void {
    this.extras ||= {};
    this.extras[name] = value;
  }

  get problem(): string | false {
    return this.extras ? (this.extras.problem ?? false) : false;
  }
}

class MessageFields implements Fields {
  private view: Buffer | undefined;

  constructor(
    private readonly message: Message,
    readonly clientId: string,
  ) {}

  get topic(): string {
    return this.message.topic;
  }

  get payload(): Buffer {
    this.view ??= this.message.payload;
    return this.view;
  }

  userProperty(name: string): string | undefined {
    return this.message.userProperty(name);
  }
}

type Source<Value> = ((fields: Fields) => Value) | undefined;

const optional = <Value>(
  source: SourceSetting | undefined,
  compile: (source: SourceSetting) => Source<Value>,
) => (source === undefined ? undefined : compile(source));

function orAbsent<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InvalidMessage) return undefined;
    throw error;
  }
}

/** Returns the message's flags. */
function readSparkplugInto(place: Place, fields: Fields): number {
  const { sequence, isBirth, isDeath, session } = readSparkplug(fields);
  place.sequence = sequence;
  if (session !== undefined) place.set('session', session);
  return (isBirth ? Flag.first : 0) + (isDeath ? Flag.closes : 0);
}

const saltOf = ({ sequence, extras }: Place) => Number(sequence) ^ (extras ? (extras.epoch ?? 0) : 0);

/** Reads from a message all that a destination's settings ask for. */
export class Placement {
  private readonly key: (fields: Fields) => string;
  private readonly sequence: Source<number>;
  private readonly previous: Source<number | undefined>;
  private readonly id: Source<string | undefined>;
  private readonly epoch: Source<string>;
  private readonly priority: Source<number>;
  private readonly isFirst: Source<boolean>;
  private readonly isLast: Source<boolean>;
  private readonly readsClientId: boolean;
  private readonly properties: string[];

  constructor(
    private readonly settings: DestinationSettings,
    private readonly isShare: boolean,
  ) {
    this.key = settings.sparkplug ? ({ topic }) => sparkplugKey(topic) : compileKey(settings.key);
    this.sequence = optional(settings.sequence, (source) =>
      compileSequence(source, settings.sequenceType ?? 'number', settings.timeZone),
    );
    this.previous = optional(settings.previous, compileOptionalSequence);
    this.id = optional(settings.id, compileOptionalText);
    this.epoch = optional(settings.epoch, compileEpoch);
    this.priority = optional(settings.priority, compilePriority);
    this.isFirst = optional(conditionOf(settings.start, 'when'), compileFlag);
    this.isLast = optional(conditionOf(settings.end, 'when'), compileFlag);
    const sources = sourcesOf(settings).flatMap(alternativesOf);
    this.readsClientId = sources.includes('clientId');
    this.properties = sources.flatMap((source) => /^property:(.*)$/s.exec(source)?.[1] ?? []);
  }

  /** Whether one of the destination's sources is this user property. */
  reads(property: string): boolean {
    return this.properties.includes(property);
  }

  /** `knownKey` serves for a dead letter whose key can no longer be read. */
  place(message: Message, clientId: string, knownKey?: string): Place {
    const place = new Place();
    if (this.isShare && message.userProperty('seriatim-key') === undefined) return place;
    try {
      const fields = new MessageFields(message, clientId);
      place.key = this.readKey(fields, knownKey);
      place.sequence = this.sequence?.(fields) ?? false;
      this.readExtras(fields, place);
      if (this.settings.mode === 'standard') place.print = printOf(message, saltOf(place));
    } catch (error) {
      if (!(error instanceof InvalidMessage)) throw error;
      // In a shared subscription, a message with a bad key is one without a key.
      if (!this.isShare) place.set('problem', error.message);
    }
    // An invalid dead letter is read again when it is redriven, perhaps by other settings.
    if (place.problem || this.readsClientId) place.set('clientId', clientId);
    return place;
  }

  /**
   * A message from an earlier stage keeps its key, and is no duplicate whatever its id. Nobody is there to
   * correct it, so a priority or an end that cannot be read counts as absent.
   */
  placeHandedOver(message: Message, key: string, origin: Origin): Place {
    const place = new Place();
    place.key = key;
    place.set('origin', origin);
    const fields = new MessageFields(message, '');
    place.id = orAbsent(() => this.id?.(fields)) ?? false;
    place.set('priority', orAbsent(() => this.priority?.(fields)) || undefined);
    place.set('flags', orAbsent(() => this.isLast?.(fields)) ? Flag.last : 0);
    return place;
  }

  private readKey(fields: Fields, knownKey: string | undefined): string {
    try {
      return this.key(fields);
    } catch (error) {
      if (knownKey === undefined || !(error instanceof InvalidMessage)) throw error;
      return knownKey;
    }
  }

  private readExtras(fields: Fields, place: Place): void {
    const id = this.id?.(fields);
    place.id = id ?? false;
    // No key has a control character.
    if (id !== undefined) place.set('id', this.settings.idScope === 'key' ? `${place.key}\0${id}` : id);
    const priority = this.priority?.(fields);
    if (priority) place.set('priority', priority);
    let flags = (this.isFirst?.(fields) ? Flag.first : 0) + (this.isLast?.(fields) ? Flag.last : 0);
    if (this.settings.sparkplug) flags += readSparkplugInto(place, fields);
    else if (this.settings.mode === 'standard') {
      if (this.epoch) place.set('epoch', crc32(this.epoch(fields)));
      const isVoid = fields.userProperty('seriatim-void');
      if (isVoid !== undefined && isVoid.toLowerCase() !== 'false') flags += Flag.void;
      this.readPrevious(fields, place);
      this.readAfter(fields, place);
    }
    if (flags > 0) place.set('flags', flags);
  }

  private readPrevious(fields: Fields, place: Place): void {
    const previous = this.previous?.(fields);
    if (previous === undefined) return;
    if (this.settings.wrap ? previous === place.sequence : previous >= Number(place.sequence)) {
      throw new InvalidMessage(
        `the previous number ${nameOf(this.settings.previous ?? '')} is ${previous}, which is not below ${place.sequence}`,
      );
    }
    place.set('previous', previous);
  }

  private readAfter(fields: Fields, place: Place): void {
    const text = fields.userProperty('seriatim-after');
    if (text === undefined) return;
    const refuse = (cause: string) => new InvalidMessage(`the property seriatim-after ${cause}`);
    // A key may have colons of its own, so the number is what follows the last.
    const [, key, digits] = /^(.+):(\d{1,16})$/.exec(text) ?? [];
    const sequence = Number(digits);
    if (key === undefined || !Number.isSafeInteger(sequence) || !isKey(key))
      throw refuse(`is ${quote(text)}, not KEY:SEQUENCE`);
    if (key === place.key) throw refuse("names the message's own key");
    if (this.settings.partitions > 1) throw refuse('needs a destination with one partition');
    if (this.settings.wrap) throw refuse('cannot name a number that wraps');
    place.set('after', [key, sequence]);
  }
}
