import type * as Forms from '@seriatim/admin/forms';
import type * as Api from './forms.js';
import {
  type FollowOptions,
  followHistory,
  type HistoryListing,
  historyListing,
  timeAsText,
} from './history.js';
import { type AdminOptions, ApiError, type Call, Http, type Query, step } from './http.js';
import { type Listing, listing } from './listing.js';

const at = (destination: string, rest = '') => `/destinations/${step(destination)}${rest}`;

const replayOf = (destination: string, group = 'default') => at(destination, `/groups/${step(group)}/replay`);

type ReplayOptions = Api.ReplayRequest & { group?: string };

type BudgetOptions = Pick<Api.ChangeOptions, 'dryRun' | 'alongside'>;

function guarded({ revision, alongside, ...rest }: Api.ChangeOptions): Call {
  const query = { ...rest, alongside: alongside?.join(',') || undefined };
  if (revision === undefined) return { query };
  return { query, headers: revision === 0 ? { 'if-none-match': '*' } : { 'if-match': `"${revision}"` } };
}

/** A node of the first release names no faults, and may be the one that answers during an upgrade. */
const withFaults = <Answer extends { faults?: unknown[] }>(answer: Answer) => ({
  ...answer,
  faults: answer.faults ?? [],
});

/** Nor does it know of conflicts or restarts. */
function wholeStats(stats: Api.Stats): Api.Stats {
  const { conflicts = 0, restarts = 0, conflicting = [] } = stats;
  return { ...withFaults(stats), conflicts, restarts, conflicting };
}

/** A node's HTTP API, a method for each route. A failure is an `ApiError`. */
export class Admin {
  readonly #http: Http;

  constructor(options: AdminOptions) {
    this.#http = new Http(options);
  }

  destinations(): Listing<Api.Destination> {
    return listing(this.#http, '/destinations');
  }

  destination(name: string): Promise<Api.Destination> {
    return this.#http.call('GET', at(name));
  }

  /** Creates it, or replaces all its settings. */
  putDestination(
    name: string,
    settings: Api.DestinationInput,
    options: Api.ChangeOptions = {},
  ): Promise<Api.Destination> {
    return this.#http.call('PUT', at(name), { ...guarded(options), body: settings });
  }

  deleteDestination(name: string, options: Api.ChangeOptions = {}): Promise<void> {
    return this.#http.call('DELETE', at(name), guarded(options));
  }

  /** What would be read from a message, by the destination of that name or by one with those settings. Nothing changes. */
  preview(
    destination: string | Api.DestinationInput,
    message: Api.NewMessage,
    { clientId }: Pick<Forms.PreviewRequest, 'clientId'> = {},
  ): Promise<Api.Preview> {
    return typeof destination === 'string'
      ? this.#http.call('POST', at(destination, '/preview'), { body: { message, clientId } })
      : this.#http.call('POST', '/preview', { body: { settings: destination, message, clientId } });
  }

  /** The latest messages that the node has seen on a filter, newest first. It listens only for a while after each call. */
  async samples(filter: string): Promise<Api.Sample[]> {
    return (await this.#http.call<Api.Page<Api.Sample>>('GET', '/samples', { query: { filter } })).items;
  }

  /** Gives a group nothing new. Its messages wait. */
  pause(destination: string, { group = 'default' }: { group?: string } = {}): Promise<void> {
    return this.#http.call('POST', at(destination, `/groups/${step(group)}/pause`));
  }

  resume(destination: string, { group = 'default' }: { group?: string } = {}): Promise<void> {
    return this.#http.call('POST', at(destination, `/groups/${step(group)}/resume`));
  }

  /** What happened to a destination's messages, oldest first unless `order` says otherwise. It needs the `history` setting. */
  history(destination: string, filter: Api.HistoryFilter = {}): HistoryListing {
    return historyListing(this.#http, at(destination, '/history'), filter);
  }

  /** The same events as they happen, until the loop is left or `signal` aborts. */
  followHistory(destination: string, options: FollowOptions = {}): AsyncGenerator<Api.HistoryEvent, void> {
    return followHistory(this.#http, at(destination, '/history'), options);
  }

  /** Counts what `replay` would select, and changes nothing. */
  previewReplay(destination: string, options: ReplayOptions): Promise<Api.ReplayPlan> {
    return this.#replay(destination, options, { dryRun: true });
  }

  /** Rewinds a group to `since`. The replay is still running when this resolves. Follow it with `replayProgress`. */
  replay(destination: string, options: ReplayOptions): Promise<Api.Replay> {
    return this.#replay(destination, options, {});
  }

  /** The group's running replay, or its last one. */
  replayProgress(destination: string, { group }: { group?: string } = {}): Promise<Api.Replay> {
    return this.#http.call('GET', replayOf(destination, group));
  }

  /** Drops what is not yet replayed. Each key goes on with what was waiting. */
  cancelReplay(destination: string, { group }: { group?: string } = {}): Promise<Api.Replay> {
    return this.#http.call('DELETE', replayOf(destination, group));
  }

  budgets(): Listing<Api.Budget> {
    return listing(this.#http, '/budgets');
  }

  budget(name: string): Promise<Api.Budget> {
    return this.#http.call('GET', `/budgets/${step(name)}`);
  }

  putBudget(name: string, settings: Api.BudgetInput, options: BudgetOptions = {}): Promise<Api.Budget> {
    return this.#http.call('PUT', `/budgets/${step(name)}`, { ...guarded(options), body: settings });
  }

  deleteBudget(name: string, options: BudgetOptions = {}): Promise<void> {
    return this.#http.call('DELETE', `/budgets/${step(name)}`, guarded(options));
  }

  stats(destination: string): Promise<Api.Stats> {
    return this.#http.call<Api.Stats>('GET', at(destination, '/stats')).then(wholeStats);
  }

  /** Every destination's figures. */
  summaries(): Listing<Api.DestinationSummary> {
    return listing<Api.DestinationSummary>(this.#http, '/stats', {}, (each) => ({
      ...each,
      stats: wholeStats(each.stats),
    }));
  }

  keys(destination: string, query: Forms.KeyFilter = {}): Listing<Api.KeyDescription> {
    return listing(this.#http, at(destination, '/keys'), query);
  }

  key(destination: string, key: string): Promise<Api.KeyDescription> {
    return this.#onKey('GET', destination, '', { key });
  }

  /** Follows a key from this destination through its routes, and estimates its finish. */
  stages(destination: string, key: string): Promise<Api.KeyProgress> {
    return this.#onKey('GET', destination, '/stages', { key });
  }

  /** Skips the key's gap, or with a group its failed message, which becomes a dead letter. */
  skip(destination: string, key: string, { group }: { group?: string } = {}): Promise<Api.SkippedKey> {
    return this.#onKey('POST', destination, '/skip', { key, group });
  }

  retry(destination: string, key: string, { group }: { group?: string } = {}): Promise<Forms.RetriedKey> {
    return this.#onKey('POST', destination, '/retry', { key, group });
  }

  /** Counts the keys that `retryKeys` would act on, and changes nothing. */
  previewRetry(destination: string, selection: Api.KeySelection): Promise<Forms.KeyCount> {
    return this.#http.call('POST', at(destination, '/retry'), { query: { dryRun: true }, body: selection });
  }

  /**
   * Retries every selected key once. Without a filter it needs `all`. Many keys become a job that is still running
   * when this resolves. Follow it with `job`.
   */
  retryKeys(destination: string, selection: Api.KeySelection): Promise<Api.Job> {
    return this.#http.call('POST', at(destination, '/retry'), { body: selection });
  }

  /** Counts the keys that `skipKeys` would act on, and changes nothing. */
  previewSkip(destination: string, selection: Api.KeySelection): Promise<Forms.KeyCount> {
    return this.#http.call('POST', at(destination, '/skip'), { query: { dryRun: true }, body: selection });
  }

  /** Like `retryKeys`, but it skips gaps and waits, and makes failed messages dead letters. */
  skipKeys(destination: string, selection: Api.KeySelection): Promise<Api.Job> {
    return this.#http.call('POST', at(destination, '/skip'), { body: selection });
  }

  /** Sets the key's next number, or without one lets it start again. In best-effort mode, `next` is the lowest that is not late. */
  reset(destination: string, key: string, { next }: Forms.Reset = {}): Promise<Api.KeyDescription> {
    return this.#onKey('POST', destination, '/reset', { key }, { next });
  }

  /** Browses waiting messages, and consumes none. */
  messages(destination: string, query: Forms.WaitingFilter = {}): Listing<Api.WaitingMessage> {
    return listing(this.#http, at(destination, '/messages'), query);
  }

  deadLetters(destination: string, filter: Api.LetterFilter = {}): Listing<Api.DeadLetter> {
    return listing(this.#http, at(destination, '/dead-letters'), filter);
  }

  /** Many letters become a job that is still running when this resolves. Follow it with `job`. */
  redrive(destination: string, selection: Forms.LetterSelection = {}): Promise<Api.Job> {
    return this.#http.call('POST', at(destination, '/dead-letters/redrive'), { body: selection });
  }

  /** The same. Without a filter it needs `all`. */
  purge(destination: string, selection: Forms.LetterSelection & { all?: boolean }): Promise<Api.Job> {
    return this.#http.call('POST', at(destination, '/dead-letters/purge'), { body: selection });
  }

  job(id: string): Promise<Api.Job> {
    return this.#http.call('GET', `/jobs/${step(id)}`);
  }

  /** Publishes in order. Resolves with each message's status, and its outcome in each destination, even if some were not stored. */
  async publish(messages: Api.NewMessage | Api.NewMessage[]): Promise<Api.PublishResult[]> {
    try {
      return (await this.#http.call<Forms.PublishResults>('POST', '/publish', { body: messages })).results;
    } catch (error) {
      if (error instanceof ApiError && Array.isArray(error.problem.results)) return error.problem.results;
      throw error;
    }
  }

  /** Claims ready messages, each of a different key. `wait` is a duration, such as `30s`. */
  async claim(destination: string, body: Forms.Claim = {}): Promise<Api.ClaimedMessage[]> {
    return (await this.#http.call<Api.Page<Api.ClaimedMessage>>('POST', at(destination, '/claim'), { body }))
      .items;
  }

  /** The tag chooses among the group's routes, and the payload is what the next stage gets. */
  ack(token: string, result: Omit<Forms.Acknowledgement, 'token'> = {}): Promise<void> {
    return this.#http.call('POST', '/ack', { body: { token, ...result } });
  }

  /** `retryAfter`, such as `30s`, is how long the key waits, in place of the group's backoff. */
  nack(token: string, reason?: string, { retryAfter }: { retryAfter?: string } = {}): Promise<void> {
    return this.#http.call('POST', '/nack', { body: { token, reason, retryAfter } });
  }

  extend(token: string): Promise<void> {
    return this.#http.call('POST', '/extend', { body: { token } });
  }

  nodes(): Listing<Api.NodeDescription> {
    return listing<Api.NodeDescription>(this.#http, '/nodes', {}, withFaults);
  }

  /** What looks wrong to any node, each with its cure. */
  warnings(): Listing<Api.Warning> {
    return listing(this.#http, '/warnings');
  }

  /** The bridges from other brokers, each with its state. */
  bridges(): Listing<Api.BridgeDescription> {
    return listing(this.#http, '/bridges');
  }

  clients(query: Forms.ClientFilter = {}): Listing<Api.ClientDescription> {
    return listing(this.#http, '/clients', query);
  }

  client(clientId: string): Promise<Api.ClientDetails> {
    return this.#http.call('GET', `/clients/${step(clientId)}`);
  }

  subscriptions(clientId: string): Listing<Api.Subscription> {
    return listing(this.#http, '/subscriptions', { clientId });
  }

  retained(query: Forms.RetainedFilter = {}): Listing<Api.StoredMessage> {
    return listing(this.#http, '/retained', query);
  }

  /** Disconnects it, and discards its session. */
  deleteClient(clientId: string): Promise<void> {
    return this.#http.call('DELETE', `/clients/${step(clientId)}`);
  }

  /** Oldest first, unless `order` says otherwise. */
  changes(query: Forms.ChangeFilter = {}): Listing<Api.Change> {
    return listing(this.#http, '/changes', query);
  }

  /** Who the node takes this caller for, and its role. */
  me(): Promise<Api.Me> {
    return this.#http.call('GET', '/me');
  }

  users(): Listing<Api.User> {
    return listing(this.#http, '/users');
  }

  /** What is left out stays. */
  putUser(name: string, body: Forms.UserChange): Promise<Forms.ChangedUser> {
    return this.#http.call('PUT', `/users/${step(name)}`, { body });
  }

  deleteUser(name: string): Promise<void> {
    return this.#http.call('DELETE', `/users/${step(name)}`);
  }

  /** Takes the text of Mosquitto's files. */
  importUsers(body: Forms.MosquittoFiles): Promise<Forms.ImportCounts> {
    return this.#http.call('POST', '/users/import', { body });
  }

  /** Null allows everything. */
  async rules(): Promise<Api.AccessRule[] | null> {
    return (await this.#http.call<{ rules: Api.AccessRule[] | null }>('GET', '/rules')).rules;
  }

  async putRules(rules: Api.AccessRule[] | null): Promise<void> {
    await this.#http.call('PUT', '/rules', { body: { rules } });
  }

  /** Whether a user may use a topic, and which rule decides. */
  checkAccess(query: Api.AccessQuestion): Promise<Api.AccessAnswer> {
    return this.#http.call('GET', '/rules/check', { query });
  }

  async retainedHistory(): Promise<Api.HistoryRule[]> {
    return (await this.#http.call<{ rules: Api.HistoryRule[] }>('GET', '/retained-history')).rules;
  }

  async putRetainedHistory(rules: Api.HistoryRule[]): Promise<void> {
    await this.#http.call('PUT', '/retained-history', { body: { rules } });
  }

  openApi(): Promise<unknown> {
    return this.#http.call('GET', '/openapi.json');
  }

  #replay<Result>(destination: string, { group, ...request }: ReplayOptions, query: Query): Promise<Result> {
    const body = { ...request, since: timeAsText(request.since) };
    return this.#http.call('POST', replayOf(destination, group), { query, body });
  }

  /** The key goes in the query, where no URL can change it. */
  #onKey<Result>(
    method: string,
    destination: string,
    action: string,
    query: Query,
    body?: object,
  ): Promise<Result> {
    return this.#http.call(method, at(destination, `/keys/-${action}`), { query, body });
  }
}

export function createAdmin(options: AdminOptions = {}): Admin {
  return new Admin(options);
}
