// Finds the files and folders that import each other in a circle. Imports of types count too.
import { posix } from 'node:path';

const RELATIVE_IMPORT = /\b(?:from|import)\s*\(?\s*'(\.\.?\/[^']+)'/g;

const withoutExtension = (path) => path.replace(/\.[jt]sx?$/, '');

/** Each import of one source by another, as their two paths. */
export function importsAmong(sources) {
  const files = new Map(Object.keys(sources).map((file) => [withoutExtension(file), file]));
  return Object.entries(sources).flatMap(([file, text]) =>
    [...text.matchAll(RELATIVE_IMPORT)]
      .map(([, path]) => [file, files.get(withoutExtension(posix.join(posix.dirname(file), path)))])
      .filter(([, imported]) => imported !== undefined),
  );
}

/** The two neighbours, each a file or a folder, at which two paths part. */
function partingOf(paths) {
  const [one, other] = paths.map((path) => path.split('/'));
  const depth = one.findIndex((name, index) => name !== other[index]);
  return [one, other].map((names) => names.slice(0, depth + 1).join('/'));
}

/** The steps of the shortest way from `start` back to itself, if there is one. */
function circleThrough(start, steps) {
  const ways = new Map([[start, []]]);
  for (const [reached, way] of ways) {
    for (const step of steps.filter(({ from }) => from === reached)) {
      if (step.to === start) return [...way, step];
      if (!ways.has(step.to)) ways.set(step.to, [...way, step]);
    }
  }
  return undefined;
}

/**
 * Takes the text of each source by its path. Gives each circle, with the imports that make it.
 * The entries of each folder are compared, with a subfolder counted as one entry. That also finds every circle
 * of files, because such a circle shows among the entries of the deepest folder that holds all of it.
 */
export function circlesIn(sources) {
  const steps = importsAmong(sources).map((paths) => {
    const [from, to] = partingOf(paths);
    return { from, to, cause: paths.join(' imports ') };
  });
  const circles = new Map();
  for (const start of new Set(steps.map(({ from }) => from))) {
    const circle = circleThrough(start, steps);
    if (!circle) continue;
    const members = circle.map(({ from }) => from).sort();
    const causes = circle.flatMap(({ from, to }) =>
      steps.filter((step) => step.from === from && step.to === to).map(({ cause }) => cause),
    );
    circles.set(members.join(', '), [...new Set(causes)].sort());
  }
  return Object.fromEntries(circles);
}
