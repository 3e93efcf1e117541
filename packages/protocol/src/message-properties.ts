import { Property } from './properties.js';
import { topicProblem } from './topics.js';
import { encodeUserProperties } from './user-properties.js';
import { stringBytes, writeString, writeUint16 } from './wire.js';

/** The properties that travel with a message (§3.3.2.3), as mqtt-packet gives them. */
interface MessageProperties {
  payloadFormatIndicator?: boolean;
  contentType?: string;
  responseTopic?: string;
  correlationData?: Buffer;
  userProperties?: Record<string, string | string[]>;
}

/** mqtt-packet gives a list for a property that came twice, and null for one that was cut short. */
function text(value: unknown, name: string): string {
  if (typeof value !== 'string') throw new RangeError(`${name} is not one text`);
  return value;
}

function encodeText(id: number, value: unknown, name: string): Buffer {
  const bytes = Buffer.alloc(1 + stringBytes(text(value, name), name), id);
  writeString(bytes, 1, value as string);
  return bytes;
}

/** Raw properties for `Message`. Throws a RangeError for any that a client could not publish. */
export function encodeProperties(properties: MessageProperties): Buffer {
  const { payloadFormatIndicator, contentType, responseTopic, correlationData, userProperties } = properties;
  const parts: Buffer[] = [];
  if (payloadFormatIndicator !== undefined)
    parts.push(Buffer.of(Property.payloadFormatIndicator, payloadFormatIndicator ? 1 : 0));
  if (contentType !== undefined)
    parts.push(encodeText(Property.contentType, contentType, 'the content type'));
  if (responseTopic !== undefined) {
    parts.push(encodeText(Property.responseTopic, responseTopic, 'the response topic'));
    const problem = topicProblem(responseTopic);
    if (problem) throw new RangeError(`the response topic ${problem}`);
  }
  if (correlationData !== undefined) {
    if (!Buffer.isBuffer(correlationData)) throw new RangeError('the correlation data is not one value');
    const head = Buffer.alloc(3, Property.correlationData);
    writeUint16(head, 1, correlationData.length);
    parts.push(head, correlationData);
  }
  const pairs = Object.entries(userProperties ?? {}).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, text(value, 'a user property')] as const),
  );
  return Buffer.concat([...parts, encodeUserProperties(pairs)]);
}
