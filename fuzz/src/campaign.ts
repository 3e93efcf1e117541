import { Random } from '@seriatim/testkit';
import {
  type Fault,
  glance,
  interruptible,
  isCostly,
  isFault,
  judge,
  signatureOf,
  type Verdict,
} from './judge.js';
import { type Allowance, limits } from './limits.js';
import { Mutator } from './mutator.js';
import { shrink } from './shrink.js';
import { bytesOf, type Target } from './target.js';

export interface Finding extends Fault {
  target: string;
  input: Buffer;
}

export interface Plan {
  seed: number;
  seconds: number;
  /** For each target. */
  inputs: number;
  allowance: Allowance;
}

/** One accepted input in this many is mutated further, so that inputs drift away from the seeds. */
const KEEPING_ODDS = 50;

/** The search in one target. Its inputs depend only on the seed, whatever the time and the other targets. */
export class Campaign {
  tried = 0;
  accepted = 0;
  /** The kinds of refusal that were reached. */
  readonly reasons = new Set<string>();
  readonly findings = new Map<string, Finding>();
  private readonly random: Random;
  private readonly mutator: Mutator;
  private readonly seeds: Buffer[];
  private readonly kept: Buffer[];
  /** The input that has been made and has no verdict yet. */
  private current: Buffer | undefined;

  constructor(
    readonly target: Target,
    private readonly plan: Plan,
    private readonly onFinding: (finding: Finding) => void,
  ) {
    this.random = new Random(plan.seed);
    this.seeds = target.seeds.map(bytesOf);
    this.kept = [...this.seeds];
    this.mutator = new Mutator(this.random, (target.words ?? []).map(bytesOf), this.seeds);
    for (const seed of this.seeds) {
      const verdict = judge(target, seed, plan.allowance);
      if (isFault(verdict)) this.report(seed, verdict);
      else if (verdict.kind === 'refused')
        this.onFinding(
          this.note(seed, { kind: 'broken property', detail: `a seed is refused: ${verdict.detail}` }),
        );
    }
  }

  /** A costly fault ends the search, since it would be met again and again. */
  get isOver(): boolean {
    const findings = [...this.findings.values()];
    return (
      this.tried >= this.plan.inputs || findings.length >= limits.findingsPerTarget || findings.some(isCostly)
    );
  }

  /** A timeout starts a thread, so one covers all the inputs of a turn. */
  takeTurn(): void {
    const { target, plan } = this;
    const end = performance.now() + limits.turnMs;
    const suspicion = interruptible(limits.turnMs + limits.patience * plan.allowance.cpuMs, () => {
      while (this.tried < plan.inputs && performance.now() < end) {
        this.current = this.nextInput().subarray(0, target.longestBytes);
        const verdict = glance(target, this.current, plan.allowance);
        if (isFault(verdict) && !this.findings.has(signatureOf(verdict))) return verdict;
        this.count(this.current, verdict);
      }
      return undefined;
    });
    const input = this.current;
    if (input === undefined) return;
    const verdict =
      suspicion && !isCostly(suspicion) ? suspicion : judge(target, input, plan.allowance, true);
    this.count(input, verdict);
    if (isFault(verdict)) this.report(input, verdict);
  }

  private nextInput(): Buffer {
    const { mutator, random, target } = this;
    const input = mutator.pick(random.below(2) === 0 ? this.seeds : this.kept);
    return target.mutateInside && random.below(2) === 0
      ? target.mutateInside(input, mutator.mutate)
      : mutator.mutate(input);
  }

  private count(input: Buffer, verdict: Verdict): void {
    this.current = undefined;
    this.tried++;
    if (verdict.kind === 'accepted') {
      this.accepted++;
      if (this.random.below(KEEPING_ODDS) === 0) this.keep(input);
    } else if (verdict.kind === 'refused' && this.reasons.size < limits.keptInputs) {
      // A reason that is new shows that the input reached a new part of the parser.
      const signature = signatureOf(verdict);
      if (!this.reasons.has(signature)) this.keep(input);
      this.reasons.add(signature);
    }
  }

  private keep(input: Buffer): void {
    if (input.length > limits.keptInputBytes) return;
    const { length } = this.kept;
    this.kept[length < limits.keptInputs ? length : this.random.below(length)] = input;
  }

  private report(input: Buffer, fault: Fault): void {
    if (this.findings.has(signatureOf(fault))) return;
    // An input that is shrunk until it only just costs too much might pass when it is replayed.
    const { cpuMs, bytes } = this.plan.allowance;
    const doubled = { cpuMs: 2 * cpuMs, bytes: 2 * bytes };
    let last = fault;
    const shortest = shrink(input, (shorter) => {
      const verdict = judge(this.target, shorter, doubled);
      if (!isFault(verdict) || signatureOf(verdict) !== signatureOf(fault)) return false;
      last = verdict;
      return true;
    });
    this.onFinding(this.note(shortest, last));
  }

  private note(input: Buffer, fault: Fault): Finding {
    const finding = { ...fault, target: this.target.name, input };
    this.findings.set(signatureOf(fault), finding);
    return finding;
  }
}

/** Gives the targets equal turns, until the time is up or each has had its inputs. */
export function fuzz(targets: Target[], plan: Plan, onFinding: (finding: Finding) => void): Campaign[] {
  const campaigns = targets.map((target) => new Campaign(target, plan, onFinding));
  const end = performance.now() + plan.seconds * 1000;
  for (let going = campaigns; going.length > 0 && performance.now() < end; ) {
    going = going.filter((campaign) => !campaign.isOver);
    for (const campaign of going) campaign.takeTurn();
  }
  return campaigns;
}
