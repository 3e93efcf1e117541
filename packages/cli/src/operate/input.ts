// Reads the messages of a JSON or CSV file. The whole file is checked before any is sent.
import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { topicProblem } from '@seriatim/protocol';
import { bytes, decodeText, EncodingError, quote } from '@seriatim/settings';
import { SetupError } from '@seriatim/store';
import { readTable } from './csv.js';
import { fieldText, type JsonValue, type Position, type Refuser, readJson } from './json-file.js';
import { printable } from './output.js';
import { InputRecord } from './record.js';

const LARGEST_FILE = '256MB';

export interface InputMessage {
  topic: string;
  payload: unknown;
  [setting: string]: unknown;
}

export interface InputOptions {
  format?: 'json' | 'jsonl' | 'csv';
  encoding?: string;
  separator?: string;
  /** May name fields of each record, as in `orders/{region}`. */
  topic?: string;
}

export type Numbered = Position & { message: InputMessage };

async function readText(file: string, encoding: string | undefined): Promise<string> {
  const stream = file === '-' ? process.stdin : createReadStream(file, { end: bytes(LARGEST_FILE) });
  const content = await buffer(stream).catch(({ code }: NodeJS.ErrnoException) => {
    throw new SetupError(`${file}: cannot be read (${code}); check the path`);
  });
  if (content.length > bytes(LARGEST_FILE))
    throw new SetupError(`${file}: is larger than ${LARGEST_FILE}; split it`);
  try {
    return encoding === undefined
      ? decodeText(content)
      : new TextDecoder(encoding, { fatal: true }).decode(content);
  } catch (error) {
    if (error instanceof EncodingError)
      throw new SetupError(`${file}: ${error.message}, or name its encoding, as in --encoding windows-1252`);
    throw new SetupError(`${file}: cannot be read as ${quote(String(encoding))}; check --encoding`, {
      cause: error,
    });
  }
}

const FIELD = /\{([^{}]+)\}/g;

function fill(template: string, record: InputRecord): string {
  const topic = template.replace(FIELD, (_, name: string) => {
    const value = record.get(name);
    if (value === undefined) record.refuseWithout(name, 'the topic in the command needs it');
    if (typeof value === 'string' ? value !== '' : Number.isSafeInteger(value)) return String(value);
    return record.refuse(`the topic needs the field ${quote(name)} as text or a whole number`);
  });
  return checkedTopic(topic, record);
}

function ownTopic(record: InputRecord): string {
  const topic = record.get('topic');
  if (topic === undefined) record.refuseWithout('topic', 'add it, or name a topic in the command');
  return typeof topic === 'string' ? checkedTopic(topic, record) : record.refuse('the topic is not text');
}

function checkedTopic(topic: string, record: InputRecord): string {
  const problem = topicProblem(topic);
  return problem ? record.refuse(`the topic ${problem}`) : topic;
}

/** `orders.csv:3`, or for an item of an array `orders.json:1 (item 3)`. */
export const placeIn = (file: string, { line, item }: Position) =>
  `${file}:${line}${item === undefined ? '' : ` (item ${item})`}`;

/** What parsing would change: a number with more digits than a double holds, or one that is not finite. */
const INEXACT = /[\d.]{16}|\d[eE][+-]?\d{3}|NaN|Infinity/;

/** The other fields of a message of `/publish`. */
const SETTINGS = ['encoding', 'properties', 'retain', 'expirySeconds'];

function toMessage(found: JsonValue, record: InputRecord): InputMessage {
  const name =
    record.spellingOf('payload') ??
    record.refuseWithout('payload', 'write {"topic": …, "payload": …}, or name a topic in the command');
  const payload = record.get(name);
  const settings = SETTINGS.filter((setting) => record.spellingOf(setting) !== undefined);
  return {
    topic: ownTopic(record),
    payload: typeof payload !== 'string' && INEXACT.test(found.text) ? fieldText(found, name) : payload,
    ...Object.fromEntries(settings.map((setting) => [setting, record.get(setting)])),
    ...record.without('topic', 'payload', ...settings),
  };
}

/** With a topic, each value is a payload and is sent as it is written. Without one, it is `{topic, payload, …}`. */
function fromJson(file: string, text: string, { topic, format }: InputOptions, refuser: Refuser): Numbered[] {
  // In JSON Lines, a payload may itself be an array.
  const takesAnyLine = /\.(jsonl|ndjson)$/i.test(file) && topic?.search(FIELD) === -1;
  const isOneMessage = (array: string) =>
    !array.includes('\n') && (format === undefined ? takesAnyLine : format === 'jsonl');
  return readJson(text, isOneMessage, refuser).map((found) => {
    const { line, item, value } = found;
    const record = new InputRecord(typeof value === 'object' ? { ...value } : {}, 'field', refuser(found));
    const message =
      topic === undefined ? toMessage(found, record) : { topic: fill(topic, record), payload: found.text };
    return { line, item, message };
  });
}

/** A row becomes a JSON object of its cells, as text. A `payload` column is sent instead of that. */
function fromCsv(text: string, { topic, separator }: InputOptions, refuser: Refuser): Numbered[] {
  return readTable(text, separator, (line) => refuser({ line })).map(({ line, cells }) => {
    const record = new InputRecord(cells, 'column', refuser({ line }));
    const message = {
      topic: topic === undefined ? ownTopic(record) : fill(topic, record),
      payload: record.get('payload') ?? JSON.stringify(topic === undefined ? record.without('topic') : cells),
    };
    return { line, message };
  });
}

/** The file's name says which format its text has, and starts each refusal. */
export function messagesIn(file: string, written: string, options: InputOptions): Numbered[] {
  const text = written.replace(/\r\n?/g, '\n').replace(/\cZ$/, '');
  const isJson = /\.(jsonl|ndjson|json)$/i.test(file) || (!/\.[ct]sv$/i.test(file) && /^\s*[[{]/.test(text));
  const refuser: Refuser = (at) => (cause) => {
    throw new SetupError(printable(`${placeIn(file, at)}: ${cause}`));
  };
  const isCsv = options.format === undefined ? !isJson : options.format === 'csv';
  const messages = isCsv ? fromCsv(text, options, refuser) : fromJson(file, text, options, refuser);
  if (messages.length === 0) throw new SetupError(`${file}: has no messages`);
  return messages;
}

export async function readMessages(file: string, options: InputOptions): Promise<Numbered[]> {
  return messagesIn(file, await readText(file, options.encoding), options);
}
