import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { bytes, decodeText, EncodingError, type Problem } from '@seriatim/settings';
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type YAMLError,
} from 'yaml';
import { mistake } from './mistake.js';

const MAX_FILE_SIZE = '4MB';

const READ_FAULTS: Record<string, string> = {
  ENOENT: 'does not exist; check the path',
  EISDIR: 'is a directory; name a file',
  EACCES: 'may not be read by this user; check its permissions',
};

const SYNTAX_ADVICE: Partial<Record<YAMLError['code'], string>> = {
  DUPLICATE_KEY: 'this name is set twice; remove one',
  MULTIPLE_DOCS: 'a second YAML document starts here; keep to one',
  TAB_AS_INDENT: 'YAML does not allow tabs as indentation; use spaces',
  TAG_RESOLVE_FAILED: 'YAML takes a value that starts with ! for a tag; put it in quotes',
};

/** What gets pasted into a file, and then makes the parser complain of something else. */
const STRAY_TEXT: [RegExp, string][] = [
  [/^[ \t]*\u00A0|:\u00A0/m, 'YAML does not take a no-break space for a space; type a plain one'],
  [/^```/m, 'this is a Markdown fence; remove it'],
  [/^[ \t]*\/[/*]/m, 'a comment must start with #'],
];

export interface SettingsFile {
  values: Record<string, unknown>;
  /** A top-level value as it was written, so that `nodeId: 007` is not 7. */
  textOf(setting: string): string | undefined;
  /** `file:line` of a setting, or of the nearest one around it that the file has. */
  placeOf(path: Problem['path']): string;
}

export async function readText(file: string, namedBy: string): Promise<string> {
  // A stream, because a pipe has no size to check beforehand.
  const content = await buffer(createReadStream(file, { end: bytes(MAX_FILE_SIZE) })).catch(
    ({ code = 'no code' }: NodeJS.ErrnoException) => {
      throw mistake(`${namedBy} ${file}`, READ_FAULTS[code] ?? `cannot be read (${code}); check the path`);
    },
  );
  if (content.length > bytes(MAX_FILE_SIZE)) {
    throw mistake(`${namedBy} ${file}`, `is larger than ${MAX_FILE_SIZE}; check that it is the right file`);
  }
  try {
    return decodeText(content).replace(/\r\n?/g, '\n');
  } catch (error) {
    throw error instanceof EncodingError ? mistake(`${file}:${error.line}`, error.message) : error;
  }
}

/** The first thing that is not YAML, or that YAML would read otherwise than it was meant. */
function syntaxFault(text: string, document: Document): { offset: number; advice: string } | undefined {
  const error = document.errors[0] ?? document.warnings[0];
  if (error) {
    for (const [pattern, advice] of STRAY_TEXT) {
      const offset = text.search(pattern);
      if (offset >= 0) return { offset, advice };
    }
    // After a colon the parser quotes the file, which may hold a password.
    const cause = error.message.replace(/: .*/s, '');
    const advice =
      SYNTAX_ADVICE[error.code] ?? `not valid YAML or JSON (${cause}); check the indentation and quotes`;
    return { offset: error.pos[0], advice };
  }
  let fault: ReturnType<typeof syntaxFault>;
  visit(document, {
    Node(_, node) {
      const offset = node.range?.[0] ?? 0;
      if (isAlias(node) && node.resolve(document) === undefined) {
        fault = { offset, advice: 'YAML takes a value that starts with * for an alias; put it in quotes' };
      } else if (isScalar(node) && node.type === 'PLAIN' && /^[“”„‘’]/.test(node.source ?? '')) {
        fault = { offset, advice: 'curly quotes would become part of the value; use straight ones' };
      }
      return fault && visit.BREAK;
    },
  });
  return fault;
}

function offsetOf(document: Document, path: Problem['path']): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    const marker = isSeq(node) ? node.get(step, true) : pair?.key;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset;
}

/** Reads YAML, of which JSON is a part. `namedBy` is the flag or variable that gave the path. */
export async function readSettingsFile(file: string, namedBy: string): Promise<SettingsFile> {
  const text = await readText(file, namedBy);
  // A failed copy leaves an empty file, and a node on defaults would quietly run a Redis of its own.
  if (text.trim() === '')
    throw mistake(`${namedBy} ${file}`, 'is empty; add settings, or do without the file');
  const lineCounter = new LineCounter();
  const options = { lineCounter, prettyErrors: false, stringKeys: true, merge: true };
  const document = parseDocument(text, options);
  const place = (offset: number) => `${file}:${lineCounter.linePos(offset).line || 1}`;

  const fault = syntaxFault(text, document);
  if (fault) throw mistake(place(fault.offset), fault.advice);
  let values: Record<string, unknown>;
  try {
    values = document.toJS() ?? {};
  } catch (error) {
    if (!(error instanceof Error)) throw error;
    throw mistake(file, `its aliases cannot be expanded (${error.message}); write the values out`);
  }
  if (typeof values !== 'object' || Array.isArray(values)) {
    throw mistake(
      place(document.contents?.range[0] ?? 0),
      'expected settings as names and values, such as port: 1883',
    );
  }
  return {
    values,
    textOf(setting) {
      const node = document.get(setting, true);
      return isScalar(node) && node.value !== null ? node.source : undefined;
    },
    placeOf: (path) => place(offsetOf(document, path)),
  };
}
