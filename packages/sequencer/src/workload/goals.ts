// Which move of a budget, if any, is worth making. A group's delay is taken to go inversely with its share.

export interface Claimant {
  /** `DESTINATION/GROUP`. */
  id: string;
  importance: number;
  /** Undefined without a goal. */
  index: number | undefined;
  share: number;
  /** What it keeps in any case. */
  least: number;
  /** What it has in flight, or lately had on average if that is more. */
  used: number;
  /** Keys are ready, and only its share keeps them from going out. */
  isHeldBack: boolean;
}

export interface Move {
  from: string;
  to: string;
  step: number;
  gain: number;
  harm: number;
}

/** A goal counts this many times more than one of the importance below. */
const IMPORTANCE_FACTOR = 10;
/** Under overload an index grows without end, and would soon outweigh any importance. */
const WORST_INDEX = 4;
/** A group needs some slack for bursts, so it gives only while it would be no busier than this. */
export const FULLEST = 0.9;

/** How much it matters that the group misses its goal, if its share changed by that much. */
function painAfter({ importance, index = 0, share }: Claimant, change: number): number {
  const expected = (Math.min(index, WORST_INDEX) * share) / (share + change);
  return IMPORTANCE_FACTOR ** (importance - 1) * Math.max(0, expected - 1);
}

const hasRoom = ({ isHeldBack, used, share }: Claimant, step: number) =>
  !isHeldBack && used <= FULLEST * (share - step);

/** A group without a goal comes last, and is given only what another does not use. */
const rankOf = ({ index, importance }: Claimant) => (index === undefined ? 0 : importance);

function moveTo(receiver: Claimant, claimants: Claimant[], step: number): Move | undefined {
  const gain = painAfter(receiver, 0) - painAfter(receiver, step);
  const moves = claimants
    .filter((donor) => donor !== receiver && donor.share - step >= donor.least)
    .flatMap((donor) => {
      const isFree = hasRoom(donor, step);
      const harm = isFree ? 0 : painAfter(donor, -step) - painAfter(donor, 0);
      const isWorthIt = isFree || (rankOf(donor) < rankOf(receiver) && gain > harm);
      return isWorthIt ? [{ donor, isFree, harm }] : [];
    })
    .sort(
      (a, b) => Number(b.isFree) - Number(a.isFree) || a.harm - b.harm || rankOf(a.donor) - rankOf(b.donor),
    );
  const [best] = moves;
  return best && { from: best.donor.id, to: receiver.id, step, gain, harm: best.harm };
}

/** One step, to the most important group that misses its goal for lack of budget, and can be helped. */
export function chooseMove(claimants: Claimant[], step: number): Move | undefined {
  const receivers = claimants
    .filter(({ index = Infinity, isHeldBack }) => isHeldBack && index > 1)
    .sort((a, b) => rankOf(b) - rankOf(a) || (b.index ?? 0) - (a.index ?? 0));
  for (const receiver of receivers) {
    const move = moveTo(receiver, claimants, step);
    if (move) return move;
  }
  return undefined;
}
