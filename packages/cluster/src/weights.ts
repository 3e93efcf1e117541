// Node weights: how much of the new clients a balancer should send to each node.

/** What the weights of all nodes add up to. */
export const TOTAL_WEIGHT = 64;

/** A node that takes longer than this many times its goal gets no weight. */
const WORST_INDEX = 1.5;

export interface Condition {
  /** Its spare capacity, in any unit that the nodes share. */
  spare: number;
  /** Its delay over its goal. */
  index: number;
  /** False while it drains, or cannot serve. */
  isHealthy: boolean;
}

/** Divides a whole number in proportion to `parts`. What is left goes to the largest remainders. */
function apportion(whole: number, parts: readonly number[]): number[] {
  const sum = parts.reduce((total, part) => total + part, 0);
  if (sum === 0) return parts.map(() => 0);
  const exact = parts.map((part) => (whole * part) / sum);
  const left = whole - exact.reduce((total, share) => total + Math.floor(share), 0);
  const lucky = exact
    .map((share, index) => ({ index, remainder: share % 1 }))
    .sort((a, b) => b.remainder - a.remainder)
    .slice(0, left)
    .map(({ index }) => index);
  return exact.map((share, index) => Math.floor(share) + (lucky.includes(index) ? 1 : 0));
}

const factorOf = (index: number) => (index <= 1 ? 1 : index <= WORST_INDEX ? 2 - index : 0);

/** If every node is slow, clients must still go somewhere: by spare capacity alone, or else evenly. */
export function weigh(nodes: readonly Condition[]): number[] {
  const ways: ((node: Condition) => number)[] = [
    ({ spare, index }) => spare * factorOf(index),
    ({ spare }) => spare,
    () => 1,
  ];
  const tried = ways.map((way) => nodes.map((node) => (node.isHealthy ? way(node) : 0)));
  const parts = tried.find((each) => each.some((part) => part > 0)) ?? nodes.map(() => 0);
  // With more nodes than there is weight, a node that deserves any still gets 1.
  return apportion(TOTAL_WEIGHT, parts).map((weight, index) => Math.max(weight, parts[index] ? 1 : 0));
}
