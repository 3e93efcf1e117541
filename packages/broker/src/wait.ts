/** Some items of a wave, and what they wait for. An item may be in several of these. */
export type Wait<Item> = [items: readonly Item[], done: Promise<unknown>];
