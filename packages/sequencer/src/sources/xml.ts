import { quote } from '@seriatim/settings';
import { SaxesParser } from 'saxes';
import { parsedContent } from './compression.js';
import { BadSource, BadValue, type Reader, Unreadable } from './fields.js';
import { MAX_NESTING_LEVELS } from './limits.js';
import { payloadText, undamaged } from './payload.js';

interface Element {
  name: string;
  attributes: Record<string, string>;
  children: Element[];
  text: string;
}

interface Path {
  /** A position counts from 1, as in XPath. */
  steps: { name: string; position: number | undefined }[];
  attribute: string | undefined;
}

const NAME = String.raw`(?:[\p{L}_][\p{L}\p{M}\p{N}_.-]*:)?([\p{L}_][\p{L}\p{M}\p{N}_.-]*)`;
const ELEMENT_STEP = new RegExp(String.raw`^${NAME}(?:\[([1-9]\d{0,8})\])?$`, 'u');
const ATTRIBUTE_STEP = new RegExp(`^@${NAME}$`, 'u');
const ENTITY_NAME = new RegExp(`^${NAME}$`, 'u');
// A declared UTF is left to the bytes: .NET declares UTF-16 for any string, however it is then sent.
const LEGACY_ENCODING = /^<\?xml\s[^>]{0,80}?encoding\s*=\s*["'](?!utf)([\w.-]{1,40})["']/i;
/** Stands for an entity other than XML's own five. No valid document has this character. */
const UNEXPANDED = '\uFFFF';
const DECLARATION_BYTES = 160;
const PATH_FORM = 'an XML path looks like xml:/order/id, xml:/order/@id or xml:/order/item[1]/id';

function parsePath(path: string): Path {
  const [beforeRoot, ...parts] = path.split('/');
  const attribute = ATTRIBUTE_STEP.exec(parts.at(-1) ?? '')?.[1];
  if (attribute !== undefined) parts.pop();
  if (beforeRoot !== '' || parts.length === 0) throw new BadSource(PATH_FORM);
  const steps = parts.map((part) => {
    const [, name, position] = ELEMENT_STEP.exec(part) ?? [];
    if (name === undefined) throw new BadSource(PATH_FORM);
    return { name, position: position === undefined ? undefined : Number(position) };
  });
  return { steps, attribute };
}

function withoutPrefix(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

function xmlText(payload: Buffer): string {
  const declared = LEGACY_ENCODING.exec(payload.toString('latin1', 0, DECLARATION_BYTES))?.[1];
  if (declared === undefined) return payloadText(payload);
  try {
    return new TextDecoder(declared, { fatal: true }).decode(payload);
  } catch {
    throw new Unreadable(`cannot be decoded as ${declared}, which it declares`);
  }
}

/** Gives a nameless element that holds the root. Saxes reads no DTD, so a DTD's entities are never expanded. */
const documentOf = parsedContent((content): { content: Buffer; document: Element } => {
  const document: Element = { name: '', attributes: {}, children: [], text: '' };
  const ancestors: Element[] = [];
  let current = document;
  const addText = (text: string) => {
    current.text += text;
  };

  const parser = new SaxesParser({ xmlns: false, position: false });
  parser.ENTITIES = new Proxy(parser.ENTITIES, {
    get: (known, name: string) => known[name] ?? (ENTITY_NAME.test(name) ? UNEXPANDED : undefined),
  });
  parser.on('opentag', ({ name, attributes }) => {
    if (ancestors.push(current) > MAX_NESTING_LEVELS) {
      throw new Unreadable(`is nested more than ${MAX_NESTING_LEVELS} levels deep`);
    }
    const element: Element = { name: withoutPrefix(name), attributes, children: [], text: '' };
    current.children.push(element);
    current = element;
  });
  parser.on('closetag', () => {
    current = ancestors.pop() ?? document;
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('error', ({ message }) => {
    throw new Unreadable(`is not valid XML: ${quote(message)}`);
  });
  parser.write(xmlText(content).trimStart()).close();
  return { content, document };
});

function textsOf(element: Element, attribute: string | undefined): string[] {
  if (attribute === undefined) {
    if (element.children.length > 0) throw new BadValue('holds other elements, not a single value');
    return [element.text];
  }
  return Object.entries(element.attributes)
    .filter(([name]) => withoutPrefix(name) === attribute && !name.startsWith('xmlns:'))
    .map(([, text]) => text);
}

export function xmlReader(path: string): Reader {
  const { steps, attribute } = parsePath(path);
  return (fields) => {
    const { content, document } = documentOf(fields);
    let elements = [document];
    for (const { name, position } of steps) {
      elements = elements.flatMap(({ children }) => {
        const named = children.filter((child) => child.name === name);
        return position === undefined ? named : named.slice(position - 1, position);
      });
    }
    const texts = elements.flatMap((element) => textsOf(element, attribute)).map((text) => text.trim());
    const [value] = texts;
    if (texts.some((text) => text.includes(UNEXPANDED)))
      throw new BadValue('uses an XML entity, and these are not expanded');
    if (texts.some((text) => text !== value)) {
      throw new BadValue(`is ambiguous: it occurs ${texts.length} times with different values`);
    }
    // An empty element is how XML writes null.
    return value ? undamaged(value, content) : undefined;
  };
}
