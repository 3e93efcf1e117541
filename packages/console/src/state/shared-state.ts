import { useEffect, useState } from 'preact/hooks';

/** A value that outlives the views that show it. */
export class Shared<Value> {
  private readonly listeners = new Set<() => void>();

  constructor(public value: Value) {}

  set(value: Value): void {
    if (value === this.value) return;
    this.value = value;
    for (const listener of this.listeners) listener();
  }

  listen(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
}

export function useShared<Value>(shared: Shared<Value>): Value {
  const [, show] = useState(shared.value);
  useEffect(() => {
    show(shared.value);
    return shared.listen(() => show(shared.value));
  }, [shared]);
  return shared.value;
}
