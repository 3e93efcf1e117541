import { InvalidArgumentError } from 'commander';

/** Collects each `--property NAME=VALUE`. */
export function addProperty(text: string, properties: Record<string, string>): Record<string, string> {
  const divide = text.indexOf('=');
  if (divide < 1) throw new InvalidArgumentError('It must be NAME=VALUE.');
  return { ...properties, [text.slice(0, divide)]: text.slice(divide + 1) };
}
