// Reads the messages of a JSON Lines or CSV file. The whole file is checked before any is sent.
import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { topicProblem } from '@seriatim/protocol';
import { bytes, decodeText, EncodingError, quote } from '@seriatim/settings';
import { SetupError } from '@seriatim/store';
import { readTable } from './csv.js';

const LARGEST_FILE = '256MB';

export interface InputMessage {
  topic: string;
  payload: unknown;
  [setting: string]: unknown;
}

export interface InputOptions {
  format?: 'jsonl' | 'csv';
  encoding?: string;
  separator?: string;
  /** May name fields of each record, as in `orders/{region}`. */
  topic?: string;
}

export type Numbered = { line: number; message: InputMessage };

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

function fill(template: string, record: Record<string, unknown>, refuse: (cause: string) => never): string {
  const topic = template.replace(/\{([^{}]+)\}/g, (_, name: string) => {
    const value = Object.hasOwn(record, name) ? record[name] : undefined;
    if (typeof value === 'string' ? value !== '' : Number.isSafeInteger(value)) return String(value);
    return refuse(`the topic needs the field ${quote(name)} as text or a whole number`);
  });
  return ownTopic(topic, refuse);
}

const refuser =
  (file: string, line: number) =>
  (cause: string): never => {
    throw new SetupError(`${file}:${line}: ${cause}`);
  };

/** With a topic, each line is a payload and is sent as it is written. Without one, it is `{topic, payload, …}`. */
function fromJsonLines(file: string, text: string, { topic }: InputOptions): Numbered[] {
  return text.split('\n').flatMap((written, index) => {
    const line = index + 1;
    const payload = written.trim();
    if (payload === '') return [];
    const refuse = refuser(file, line);
    let record: Record<string, unknown>;
    try {
      record = Object(JSON.parse(payload));
    } catch {
      return refuse('this is not one whole JSON value; write each message on one line');
    }
    if (topic !== undefined) return [{ line, message: { topic: fill(topic, record, refuse), payload } }];
    if (!('payload' in record))
      refuse('there is no payload field; write {"topic": …, "payload": …}, or name a topic in the command');
    return [{ line, message: { ...record, topic: ownTopic(record.topic, refuse), payload: record.payload } }];
  });
}

function ownTopic(topic: unknown, refuse: (cause: string) => never): string {
  if (typeof topic !== 'string')
    return refuse('there is no topic; give a topic field, or name a topic in the command');
  const problem = topicProblem(topic);
  return problem ? refuse(`the topic ${problem}`) : topic;
}

/** A row becomes a JSON object of its cells, as text. A `payload` column is sent instead of that. */
function fromCsv(file: string, text: string, { topic, separator }: InputOptions): Numbered[] {
  return readTable(text, separator, (line) => refuser(file, line)).map(({ line, cells }) => {
    const refuse = refuser(file, line);
    if (topic !== undefined)
      return {
        line,
        message: { topic: fill(topic, cells, refuse), payload: cells.payload ?? JSON.stringify(cells) },
      };
    const { topic: own, ...rest } = cells;
    return { line, message: { topic: ownTopic(own, refuse), payload: rest.payload ?? JSON.stringify(rest) } };
  });
}

export async function readMessages(file: string, options: InputOptions): Promise<Numbered[]> {
  const text = (await readText(file, options.encoding)).replace(/\r\n?/g, '\n').replace(/\cZ$/, '');
  const isJson = /\.(jsonl|ndjson|json)$/i.test(file) || (!/\.[ct]sv$/i.test(file) && /^\s*[[{]/.test(text));
  const format = options.format ?? (isJson ? 'jsonl' : 'csv');
  const messages = (format === 'jsonl' ? fromJsonLines : fromCsv)(file, text, options);
  if (messages.length === 0) throw new SetupError(`${file}: has no messages`);
  return messages;
}
