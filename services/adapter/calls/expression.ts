import type jsonata from 'jsonata';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { loadJsonata } from '../../../common/settings/expression.ts';
import { Failure, Refusal } from '../failures.ts';
import type { Json } from '../json.ts';
import { originOf, xmlOf } from '../xml/origins.ts';
import { readDocument } from './document.ts';
import { exactFunctions, keepDigits } from './exact-numbers.ts';
import { limitedRegExp } from './limited-regex.ts';
import type { Variables } from './service.ts';

/** Short enough that the watchdog does not take a busy endpoint for a hung one. */
const TIME_LIMIT = 3000;
const LIMITS = { timeout: TIME_LIMIT, stack: 2000, sequence: 5_000_000, RegexEngine: limitedRegExp(TIME_LIMIT) };

type ExpressionSetting =
  Extract<keyof EndpointSettings, `${string}_${'REQUEST' | 'RESULT' | 'WHEN'}`> | 'AES_ORDER_KEY' | 'AES_SOAP_HEADERS';

/** A JSONata expression from a setting. Numbers keep their digits unless it computes with them. */
export class Expression {
  readonly setting: string;
  readonly source: string;
  readonly #compiled: jsonata.Expression;
  readonly #named: Set<string>;
  #prepared: Promise<void> | undefined;

  static from(settings: EndpointSettings, setting: ExpressionSetting): Expression | undefined {
    const source = settings[setting];
    return source === undefined ? undefined : new Expression(setting, source);
  }

  constructor(setting: string, source: string) {
    this.setting = setting;
    this.source = source;
    this.#named = new Set(source.match(/(?<=\$)\w+/g));
    this.#compiled = loadJsonata()(source, LIMITS);
    keepDigits(this.#compiled.ast(), source);
  }

  uses(variable: string): boolean {
    return this.#named.has(variable);
  }

  /** Rejects with a Refusal if the expression fails on this input. */
  async evaluate(input: Json | undefined, variables: Variables): Promise<Json | undefined> {
    this.#prepared ??= this.#prepare();
    await this.#prepared;
    const bindings: Record<string, unknown> = {};
    for (const name of this.#named) if (Object.hasOwn(variables, name)) bindings[name] = variables[name]?.();
    try {
      const result = await this.#compiled.evaluate(input, bindings);
      checkIsData(result);
      return result;
    } catch (error) {
      if (error instanceof Failure) throw error;
      throw new Refusal(`${this.setting} failed`, { said: (error as jsonata.JsonataError).message });
    }
  }

  async #prepare(): Promise<void> {
    const json = (text: unknown): unknown => (typeof text === 'string' ? readDocument(text) : text);
    for (const [name, value] of Object.entries({ ...(await exactFunctions()), json, xml: xmlOf }))
      this.#compiled.assign(name, value);
  }
}

/** JSONata lets a function or a division by zero into its result, and neither can be sent. */
function checkIsData(value: unknown): void {
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error(`it gives ${value}`);
  if (typeof value === 'function') throw new Error('it gives a function');
  if (typeof value !== 'object' || value === null || originOf(value)) return;
  if ('_jsonata_lambda' in value || '_jsonata_function' in value) throw new Error('it gives a function');
  for (const item of Array.isArray(value) ? value : Object.values(value)) checkIsData(item);
}
