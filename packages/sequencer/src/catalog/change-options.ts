/** Says whether the caller's view of a destination, or of its absence, is current. */
export type Precondition = (revision: number | undefined) => boolean;

export interface ChangeOptions {
  /** Who asks, for the history. */
  by: string;
  precondition?: Precondition;
  /** Delete messages if the change means that. */
  force?: boolean;
  /** Make every check, and change nothing. */
  dryRun?: boolean;
  /** What the caller changes too, as `destination:NAME` or `budget:NAME`. References to and from those are not checked. */
  alongside?: readonly string[];
}
