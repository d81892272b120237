import { FatalError } from '../../../common/lifecycle.ts';
import { createLog } from '../../../common/logging/log.ts';
import type { AnyCall } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { printable } from '../../../common/text.ts';
import { Call } from '../calls/call.ts';
import type { RequestWatcher } from '../calls/caller.ts';
import { scopeOf } from '../calls/scope.ts';
import { createConnector } from '../connector.ts';
import type { Json } from '../data/json.ts';
import { Failure, Obstacle } from '../failures.ts';
import { Mask } from '../masking.ts';
import { extentIn, linkIn } from '../sources/changes/paging.ts';
import type { SourceParts } from '../sources/source.ts';
import { limited } from './time-limit.ts';

// Calls that a command makes only to learn something about a service.

/** What a probe has found out. */
export interface Finding {
  outcome: 'ok' | 'failed' | 'skipped' | 'warning';
  detail: string;
}

/** The answer to one read call. */
export interface Reading {
  value: Json | undefined;
  text: string | undefined;
  headers: Record<string, string | undefined>;
  /** Whether it links to a further page in a way that is followed with no setting. */
  hasLink: boolean;
  /** Whether it says that the list is longer than so many records. */
  saysMoreThan(length: number): boolean;
}

/** A 401. `schemes` are the kinds of login that it names, and may be none. */
export class LoginWanted extends FatalError {
  readonly schemes: string[];

  constructor(message: string, schemes: string[]) {
    super(message);
    this.schemes = schemes;
  }
}

/** The error with which a failed call ends a command. */
export function fatal(error: Failure, mask: Mask): FatalError {
  const problem = printable(`${mask.describe(error).replace(/\.$/, '')}.`);
  const { wantsLogin, reply } = error.details;
  return wantsLogin || reply?.status === 401 ? new LoginWanted(problem, wantsLogin ?? []) : new FatalError(problem);
}

/** Whether a failure may have counted against the account. */
export function refusesLogin(error: unknown): boolean {
  if (!(error instanceof Failure)) return false;
  const { wantsLogin, reply } = error.details;
  if (wantsLogin || reply?.status === 401 || reply?.status === 403) return true;
  return /log[io]n|password|credential|auth/i.test(`${reply?.code} ${reply?.message}`);
}

const onlyReading: RequestWatcher = ({ method }, purpose) => {
  const isRead = purpose === 'POP' || purpose === 'LOGIN' || (purpose === 'lookup' && method === 'GET');
  if (!isRead) throw new Obstacle(`a ${purpose} that might write was not sent`);
};

/** Gives `work` a way to the service on which only the login, pop and lookups by GET leave. No hook is started. */
export async function withReader<T>(
  settings: EndpointSettings,
  folder: string,
  mask: Mask,
  work: (parts: SourceParts) => Promise<T>,
): Promise<T> {
  const log = createLog({ AES_LOG_LEVEL: 'silent', AES_LOG_FORMAT: 'text' }, { attached: false, colour: false });
  const { caller, hooks, close } = await createConnector(settings, { folder, log, mask, watch: onlyReading });
  try {
    const calls: AnyCall[] = settings.AES_LOGIN_OPERATION ? ['LOGIN'] : [];
    await limited(settings, (signal) => caller.open(calls, signal));
    const runner: SourceParts['runner'] = { run: (_, step) => limited(settings, step) };
    return await work({ settings, caller, hooks, runner, log, stopping: new AbortController().signal });
  } finally {
    await close();
  }
}

/** Makes the pop that the settings describe, for a first page from `since`. Rejects with a FatalError. */
export async function readOnce(settings: EndpointSettings, folder: string, since?: Json): Promise<Reading> {
  const mask = new Mask(settings);
  const scope = scopeOf(settings, () => undefined, { since: () => since, offset: () => 0, page: () => 1 });
  try {
    const answer = await withReader(settings, folder, mask, ({ caller }) =>
      limited(settings, (signal) => new Call('POP', caller).invoke({ scope, signal })),
    );
    return {
      value: answer.value(),
      text: answer.text,
      headers: answer.reply.headers,
      hasLink: linkIn(answer) !== undefined,
      saysMoreThan: (length) => extentIn(answer, length, undefined).isIncomplete,
    };
  } catch (error) {
    throw error instanceof Failure ? fatal(error, mask) : error;
  }
}
