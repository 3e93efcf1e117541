// A topic is `bench/BRANCH/KEY`. The branch picks the destination, or else is the publisher's.
import { KEY_LEVEL } from '../load/payload.js';
import type { Workload } from '../workload.js';

export const TOPIC_PREFIX = 'bench/';

export const branchesOf = ({ destinations, publishers }: Workload) =>
  destinations > 1 ? destinations : publishers;

export const branchDigits = (workload: Workload) => String(branchesOf(workload) - 1).length;

const branchPrefix = (workload: Workload, branch: number) =>
  `${TOPIC_PREFIX}${String(branch).padStart(branchDigits(workload), '0')}/`;

/** As long as any of the workload's topics. */
export const blankTopic = (workload: Workload) => `${branchPrefix(workload, 0)}${KEY_LEVEL}`;

export const branchFilter = (workload: Workload, branch: number) => `${branchPrefix(workload, branch)}#`;

/** The topics that one of the workload's destinations captures. */
export const destinationFilter = (workload: Workload, destination: number) =>
  workload.destinations > 1 ? branchFilter(workload, destination) : `${TOPIC_PREFIX}#`;
