import type jsonata from 'jsonata';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { loadJsonata } from '../../../../common/settings/expression.ts';
import { MiB } from '../../../../common/units.ts';
import { readText } from '../../data/document.ts';
import { type Json, stringifyJson } from '../../data/json.ts';
import { originalOf, xmlOf } from '../../data/original.ts';
import { inSlices } from '../../data/slices.ts';
import { Failure, Refusal } from '../../failures.ts';
import type { Scope, Variables } from '../../protocols/service.ts';
import { asWritten, comparisons, unboxed } from './comparisons.ts';
import { exactFunctions, keepDigits } from './exact-numbers.ts';
import { type Evaluating, type Functions, functionsOf } from './functions.ts';
import { limitedRegExp } from './limited-regex.ts';
import { odataLiteral } from './odata.ts';
import { type Frame, Pace } from './pace.ts';
import { Matches, Paths } from './paths.ts';

/** In milliseconds of processor time, for any evaluation and for each MiB that it reads. */
const TIME_LIMIT = 3000;
const TIME_PER_MIB = 2000;
/** A search cannot pause, so its limit is short enough that the watchdog does not take the endpoint for hung. */
const LIMITS = { sequence: 5_000_000, RegexEngine: limitedRegExp(TIME_LIMIT) };

const STEADY = { now: () => new Date(0).toISOString(), millis: () => 0, random: () => 0 };

/** No expression can name this variable. */
const RUN = ' run';

interface Run {
  pace: Pace;
  matches: Matches;
}

/** JSONata calls what is bound to these symbols before and after each node. */
const OBSERVERS = {
  'jsonata.__evaluate_entry': (_node: unknown, _input: unknown, frame: Frame) =>
    (frame.lookup(RUN) as Run).pace.enter(frame),
  'jsonata.__evaluate_exit': (node: unknown, input: unknown, frame: Frame, result: unknown): void => {
    const { pace, matches } = frame.lookup(RUN) as Run;
    matches.observe(node, input, result);
    pace.exit();
  },
};

export interface Evaluation {
  setting: string;
  value: Json | undefined;
  matches: Matches;
  /** Of the message, if it is about one. */
  id?: string;
}

export interface EvaluationOptions {
  signal?: AbortSignal;
  /** Of the input in bytes, where that is not a whole document, which knows its own. */
  size?: number;
  /** What the evaluation is about, for the functions that it calls. */
  scope?: Scope;
  /** The clock and `$random` stand still, so that the same input gives the same value, and `matches` keeps the values read. */
  steady?: boolean;
}

/** The settings whose value is text. */
type ExpressionSetting = {
  [Name in keyof EndpointSettings]: EndpointSettings[Name] extends string | undefined ? Name : never;
}[keyof EndpointSettings];

/** A JSONata expression from a setting. Numbers keep their digits unless it computes with them. */
export class Expression {
  readonly setting: string;
  readonly source: string;
  readonly #compiled: jsonata.Expression;
  readonly #named: Set<string>;
  readonly #paths: Paths;
  readonly #functions: Functions;
  #prepared: Promise<void> | undefined;

  static from(settings: EndpointSettings, setting: ExpressionSetting): Expression | undefined {
    const source = settings[setting];
    return source === undefined ? undefined : new Expression(setting, source, functionsOf(settings));
  }

  constructor(setting: string, source: string, functions: Functions = new Map()) {
    this.#functions = functions;
    this.setting = setting;
    this.source = source;
    this.#named = new Set(source.match(/(?<=\$)\w+/g));
    this.#compiled = loadJsonata()(source, LIMITS);
    this.#paths = new Paths(this.#compiled.ast());
    keepDigits(this.#compiled.ast(), source);
  }

  uses(variable: string): boolean {
    return this.#named.has(variable);
  }

  /** The outermost fields whose value is made with this variable. */
  fieldsUsing(variable: string): string[] {
    return [...this.#paths.steps.values()].flatMap(({ name, field }) => (name === `$${variable}` && field) || []);
  }

  /** Whether some path has this name in it. */
  mentions(name: string): boolean {
    return this.#paths.names.has(name);
  }

  /** Rejects with a Refusal if the expression fails on this input. */
  async evaluate(input: Json | undefined, variables: Variables): Promise<Json | undefined> {
    return (await this.trace(input, variables)).value;
  }

  /** Like `evaluate`, and also tells what its paths matched. */
  async trace(
    input: Json | undefined,
    variables: Variables,
    { signal, size, scope, steady }: EvaluationOptions = {},
  ): Promise<Evaluation> {
    this.#prepared ??= this.#prepare();
    await this.#prepared;
    const length = size ?? (typeof input === 'string' ? input : originalOf(input)?.text)?.length ?? 0;
    const pace = new Pace(TIME_LIMIT + TIME_PER_MIB * Math.floor(length / MiB), signal);
    const matches = new Matches(this.#paths, steady);
    const evaluating: Evaluating = {
      setting: this.setting,
      signal,
      scope,
      matches,
      waitFor: (work) => pace.waitFor(work),
    };
    const bindings = this.#bindings(variables, evaluating);
    if (steady) Object.assign(bindings, STEADY);
    try {
      const result = await this.#compiled.evaluate(input, { ...bindings, [RUN]: { pace, matches } });
      checkLookups(this.setting, matches);
      const id = variables.id?.();
      return { setting: this.setting, value: asData(result), matches, id: typeof id === 'string' ? id : undefined };
    } catch (error) {
      signal?.throwIfAborted();
      if (error instanceof Failure) throw error;
      throw new Refusal(`${this.setting} failed`, { said: (error as jsonata.JsonataError).message });
    }
  }

  #bindings(variables: Variables, evaluating: Evaluating): Record<string, unknown> {
    const bindings: Record<string, unknown> = {};
    for (const name of this.#named) {
      const own = this.#functions.get(name);
      if (Object.hasOwn(variables, name)) bindings[name] = variables[name]?.();
      else if (own) bindings[name] = (...args: unknown[]) => own(evaluating, ...(args.map(unboxed) as Json[]));
    }
    return bindings;
  }

  async #prepare(): Promise<void> {
    const json = (given: unknown): unknown => {
      const text = asWritten(given);
      return typeof text === 'string' ? parsed(text) : text;
    };
    // A verdict such as `code != -1` would accept every XML answer, whose values are text.
    const isVerdict = /^AES_((PUT|UPDATE|MARK)_RESULT|LOGIN_WHEN)$/.test(this.setting);
    const functions = { ...(await exactFunctions()), ...comparisons(isVerdict), json, xml: xmlOf, odata: odataLiteral };
    for (const [name, value] of Object.entries(functions)) this.#compiled.assign(name, value);
    for (const [name, observer] of Object.entries(OBSERVERS))
      this.#compiled.assign(Symbol.for(name) as unknown as string, observer);
  }
}

/** To JSONata it is no error, and the request would go out without what was looked up. */
function checkLookups(setting: string, { emptyLookup }: Matches): void {
  if (!emptyLookup) return;
  const { field, asked } = emptyLookup;
  const [operation, given] = asked.map(asData);
  const where = field === undefined ? '' : ` for ${field}`;
  const problem = `${setting}: the lookup${where} found nothing (if it need not, give it a default with ??)`;
  if (typeof operation !== 'string') throw new Refusal(problem);
  throw new Refusal(`${problem}. It called ${operation} with`, { said: stringifyJson(given ?? {}) });
}

async function parsed(text: string): Promise<Json> {
  const { value, limit } = await inSlices(readText(text));
  if (limit) throw new Error(`$json cannot read its text: ${limit}`);
  return value;
}

/** JSONata lets a function or a division by zero into its result, and neither can be sent. */
function asData(value: unknown): Json | undefined {
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error(`it gives ${value}`);
  if (typeof value === 'function') throw new Error('it gives a function');
  if (typeof value !== 'object' || value === null || originalOf(value)) return unboxed(value) as Json | undefined;
  if ('_jsonata_lambda' in value || '_jsonata_function' in value) throw new Error('it gives a function');
  const members = value as Record<string | number, unknown>;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const member = asData(members[key]);
    if (member !== members[key]) members[key] = member;
  }
  return value as Json;
}
