import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import type { Json } from '../../data/json.ts';
import type { Scope } from '../../protocols/service.ts';
import type { Matches } from './paths.ts';

/** The evaluation that calls a function. It is the same object for all calls of one evaluation. */
export interface Evaluating {
  setting: string;
  signal: AbortSignal | undefined;
  /** The message or record that the evaluation is about. */
  scope: Scope | undefined;
  /** What its paths have met so far. */
  matches: Matches;
  /** Waits for the work, without counting that as the expression's time. */
  waitFor<T>(work: Promise<T>): Promise<T>;
}

/** A number among the arguments may be Digits. A Failure that it throws keeps its kind; any other error is a refusal. */
export type EndpointFunction = (
  evaluating: Evaluating,
  ...args: (Json | undefined)[]
) => Json | undefined | Promise<Json | undefined>;

export type Functions = Map<string, EndpointFunction>;

const byEndpoint = new WeakMap<EndpointSettings, Functions>();

/** The functions, by name without the `$`, that every expression of this endpoint has. Add to them before its first call. */
export function functionsOf(settings: EndpointSettings): Functions {
  const functions = byEndpoint.get(settings) ?? new Map();
  byEndpoint.set(settings, functions);
  return functions;
}
