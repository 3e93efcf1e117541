import { fuzz } from './campaign.js';
import { isFault, judge } from './judge.js';
import { ALLOWANCE } from './limits.js';
import { type Request, readRequest, UsageError, usage } from './options.js';
import { describeFinding, describeRun, describeVerdict } from './report.js';
import type { Target } from './target.js';

type Output = Pick<Console, 'log' | 'error'>;

/** Gives the exit code. */
export function runCommand(args: string[], all: Target[], output: Output): number {
  let request: Request;
  try {
    request = readRequest(args, all);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    output.error(error.message);
    return 2;
  }
  if (request.kind === 'help') {
    output.log(usage(all));
    return 0;
  }
  if (request.kind === 'replay') {
    const verdict = judge(request.target, request.input, ALLOWANCE, true);
    output.log(describeVerdict(verdict));
    return isFault(verdict) ? 1 : 0;
  }
  const { targets, plan } = request;
  output.log(`Seed ${plan.seed}\n`);
  const campaigns = fuzz(targets, plan, (finding) => output.log(describeFinding(finding, plan.seed)));
  output.log(describeRun(campaigns));
  return campaigns.some(({ findings }) => findings.size > 0) ? 1 : 0;
}
