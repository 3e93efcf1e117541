/** Calls `flush` on each thing that was marked, once, at the end of the turn of the event loop. */
export class Flusher {
  private marked: { flush(): void }[] = [];

  /** The caller sees to it that it marks a thing only once a turn. */
  mark(target: { flush(): void }): void {
    if (this.marked.push(target) === 1) setImmediate(() => this.flush());
  }

  private flush(): void {
    const { marked } = this;
    this.marked = [];
    for (const target of marked) target.flush();
  }
}
