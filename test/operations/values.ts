// The values that settings and operations are made of. A failure shrinks towards the first of each list.
import fc from 'fast-check';

export const oneOf = fc.constantFrom;
export const upTo = (max, min = 0) => fc.integer({ min, max });

/** Draws from `usual`, and once in `times` from `unusual`. */
export const mostly = (usual, unusual, times = 6) =>
  fc.oneof(
    { withCrossShrink: true },
    { arbitrary: usual, weight: times - 1 },
    { arbitrary: unusual, weight: 1 },
  );

/** Undefined, but once in `times` a value. */
export const onceIn = (times, values) => mostly(fc.constant(undefined), values, times);
export const flag = (times) => onceIn(times, fc.constant(true));

/** An object without the fields that were drawn as undefined, so that it prints briefly. */
export const fields = (shape) =>
  fc.tuple(...Object.values(shape)).map((drawn) => {
    const entries = Object.keys(shape).map((name, index) => [name, drawn[index]]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  });

export const LARGEST = Number.MAX_SAFE_INTEGER;

/** Text that JSON, Lua, Redis, URLs or JavaScript's objects could take for something else. */
export const awkwardText = oneOf(
  ...['', ' ', '-', '..', '0', '007', '1e3', 'false', 'null', '__proto__', 'constructor'],
  ...['a:1', 'a,b\\', 'a/b', '{a}', '%s%d%', '[a-', '"\'<&', '$SYS', '#', '+', 'a\nb', '\0', '\x01'],
  ...['é', '😀', 'fraud \ud83d', '\ude00', '\uffff', '\u2028', `${'x'.repeat(499)}😀`, 'é'.repeat(512)],
  'x'.repeat(1025),
);

export const text = (...usual) => mostly(oneOf(...usual), awkwardText);

export const count = (...usual) =>
  mostly(oneOf(...usual), oneOf(1, 0, -1, 1.5, 64, 1000, 1024, 4096, 2 ** 31, 2 ** 32, 1e14 + 1, LARGEST));

/** The usual ones run out within a run. The others include the first that a timer of Node.js cannot hold. */
export const duration = (...usual) =>
  mostly(oneOf(...usual), oneOf('1ms', '0s', '0.5ms', '1.5 s', '24h', '2147483648ms', `${LARGEST}ms`, '10'));

export const size = (...usual) => mostly(oneOf(...usual), oneOf('1B', '0B', '0.1KiB', '4GB', `${LARGEST}B`));

export const DESTINATIONS = ['a', 'b', 'c'];
export const GROUPS = ['default', 'constructor', '1.5'];
export const KEYS = ['k', 'l', 'm'];

export const destination = mostly(oneOf('a'), oneOf('b', 'c'), 3);
export const key = mostly(mostly(oneOf('k'), oneOf(...KEYS), 2), awkwardText, 12);
export const tag = text('red', 'green');
export const reason = text('fraud', 'fraud: a negative amount', 'not', 'HTTP');

/** Picks among things that exist only once the run is under way, such as deliveries or dead letters. */
export const place = upTo(5);
export const at = (items, index = 0) => items[index % items.length];
