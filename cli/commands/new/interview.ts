import { FatalError } from '../../../common/lifecycle.ts';
import { type CallName, callsOf, classicOperation, HTTP_OPERATION } from '../../../common/settings/calls.ts';
import type { SettingType } from '../../../common/settings/declaration.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { matching } from '../../../common/settings/types.ts';
import { printable } from '../../../common/text.ts';
import type { OperationView } from '../../../services/adapter/tools.ts';
import { note, usageError } from '../../output.ts';
import { classicInterface } from './guesses.ts';

export type Flags = Partial<
  Record<
    | 'direction'
    | 'queue'
    | 'wsdl'
    | 'url'
    | 'protocol'
    | 'interface'
    | 'phases'
    | 'user'
    | 'password'
    | Lowercase<CallName>,
    string
  >
>;

interface Question {
  /** The flag that answers it, and its value if it was used. */
  flag: string;
  given: string | undefined;
  message: string;
  type?: SettingType<unknown>;
  /** The answer if none is given. Blank makes the question optional. */
  fallback?: string;
  choices?: { value: string; label?: string; hint?: string }[];
  secret?: boolean;
}

type Ask = (question: Question) => Promise<string>;

type Direction = 'outbound' | 'inbound';

interface Calls {
  interface?: string;
  phases: number;
  /** The calls that are not classic, with what the WSDL says of them. */
  operations: { call: CallName; name: string; view?: OperationView }[];
  /** The faults that the WSDL declares for the calls about one message or record. */
  faults: string[];
}

export interface Answers extends Calls {
  direction: Direction;
  queue: string;
  protocol: string;
  wsdl?: URL | string;
  url?: string;
  user: string;
  password: string;
}

const { settings } = endpointSchema;
const lower = (call: CallName): Lowercase<CallName> => call.toLowerCase() as Lowercase<CallName>;

const PURPOSES: Record<CallName, string> = {
  POP: 'returns the oldest pending record',
  GET: "returns a record's document",
  MARK: 'marks a record as done',
  PUT: 'takes a message',
};
const USUAL_METHODS: Partial<Record<CallName, string>> = { POP: 'GET', PUT: 'POST' };
const KINDS = [
  { value: 'wsdl', label: 'SOAP, with a WSDL' },
  { value: 'soap', label: 'SOAP, without a WSDL' },
  { value: 'http', label: 'JSON over HTTP' },
];
const OTHER = '(other operations)';

/** Finds out what a new endpoint is to do. */
export class Interview {
  readonly #flags: Flags;
  readonly #ask: Ask;
  readonly #load: (wsdl: string) => Promise<OperationView[]>;

  constructor(flags: Flags, ask: Ask, load: (wsdl: string) => Promise<OperationView[]>) {
    this.#flags = flags;
    this.#ask = ask;
    this.#load = load;
  }

  async run(name: string): Promise<Answers> {
    const direction = await this.#direction();
    const kind = await this.#kind();
    const { wsdl, views } = kind === 'wsdl' ? await this.#wsdl() : {};
    const calls = await this.#calls(direction, kind === 'http', views);
    const url = await this.#url(wsdl, views);
    const user = await this.#question('user', "Who is the service's user? (Enter for none)", { fallback: '' });
    const password = user
      ? await this.#question('password', 'And the password?', { fallback: '', secret: true })
      : (this.#flags.password ?? '');
    const queue = await this.#question('queue', `Which queue does it ${direction === 'outbound' ? 'fill' : 'read'}?`, {
      type: settings.AES_QUEUE.type,
      fallback: name.replace(/^[io]b[_-](?=\w)|[_-](in|out)(bound)?$/i, ''),
    });
    return {
      direction,
      queue,
      protocol: kind === 'http' ? 'http' : 'soap',
      wsdl,
      url,
      user,
      password,
      ...calls,
    };
  }

  #question(flag: keyof Flags, message: string, more: Partial<Question> = {}): Promise<string> {
    return this.#ask({ flag: `--${flag}`, given: this.#flags[flag], message, ...more });
  }

  async #direction(): Promise<Direction> {
    const { type } = settings.AES_DIRECTION;
    const choices = [
      { value: 'outbound', hint: 'polls a source and fills a queue' },
      { value: 'inbound', hint: 'reads a queue and calls a target' },
    ];
    const direction = type.parse(await this.#question('direction', 'Which way does the data go?', { type, choices }));
    const foreign = direction === 'inbound' ? (['pop', 'get', 'mark'] as const) : (['put'] as const);
    const unfit = foreign.find((flag) => this.#flags[flag] !== undefined);
    if (unfit) throw usageError(`an ${direction} endpoint makes no ${unfit} call. Leave out --${unfit}.`);
    return direction;
  }

  async #kind(): Promise<string> {
    const { protocol, wsdl, url } = this.#flags;
    if (protocol !== undefined && !/^(soap|http|rest)$/i.test(protocol))
      throw usageError('--protocol must be soap or http.');
    if (protocol && !/soap/i.test(protocol)) {
      if (wsdl) throw usageError('--wsdl describes a SOAP service. Leave out either it or --protocol.');
      return 'http';
    }
    if (wsdl) return 'wsdl';
    if (url) return 'soap';
    return this.#question('protocol', 'What kind of service is it?', {
      given: undefined,
      choices: KINDS,
      fallback: 'wsdl',
    });
  }

  async #wsdl(): Promise<{ wsdl?: URL | string; views?: OperationView[] }> {
    const { type } = settings.AES_SERVICE_WSDL;
    const typed = await this.#question('wsdl', "What is the WSDL's URL or file?", { type });
    const views = await this.#operations(typed);
    return { wsdl: type.parse(typed), views };
  }

  /** A WSDL that is out of reach now is no obstacle if the flags name the operations. */
  async #operations(wsdl: string): Promise<OperationView[] | undefined> {
    try {
      return await this.#load(wsdl);
    } catch (error) {
      if (!(error instanceof FatalError)) throw error;
      if (this.#flags.interface ?? this.#flags.put ?? this.#flags.pop) {
        note(`warning: the operations were not checked: ${error.message}`);
        return undefined;
      }
      throw new FatalError(`${error.message} To go on without the WSDL, add --interface or name the operations.`);
    }
  }

  async #calls(direction: Direction, overHttp: boolean, views: OperationView[] | undefined): Promise<Calls> {
    const usable = views?.filter(({ problem }) => !problem);
    const names = usable && [...new Set(usable.map(({ name }) => name))];
    const classic = overHttp ? undefined : await this.#interface(direction, usable);
    const hasGet = this.#flags.get !== undefined || (classic && names?.includes(classicOperation('GET', classic)));
    const phases = direction === 'inbound' ? 1 : await this.#phases(hasGet ? '2' : '1');

    const operations: Calls['operations'] = [];
    const faults = new Set<string>();
    for (const call of callsOf({ AES_DIRECTION: direction, AES_PHASES: phases })) {
      const usual = classic && classicOperation(call, classic);
      const isClassic = usual && this.#flags[lower(call)] === undefined && (names?.includes(usual) ?? true);
      const name = isClassic ? usual : await this.#operationFor(call, overHttp, names);
      const view = usable?.find((candidate) => candidate.name === name);
      if (!isClassic) operations.push({ call, name, view });
      if (call !== 'POP') for (const fault of view?.faults ?? []) faults.add(fault);
    }
    return { interface: classic, phases, operations, faults: [...faults] };
  }

  #operationFor(call: CallName, overHttp: boolean, names: string[] | undefined): Promise<string> {
    if (overHttp) {
      return this.#question(lower(call), `Which method and path ${PURPOSES[call]}?`, {
        type: matching(HTTP_OPERATION, 'a method and a path, such as POST /outbox/{fifo_id}/done'),
        fallback: USUAL_METHODS[call],
      });
    }
    const choices = names?.map((value) => ({ value }));
    return this.#question(lower(call), `Which operation ${PURPOSES[call]}?`, { choices });
  }

  /** The X of the classic operations, if those are to be used. */
  async #interface(direction: Direction, views: OperationView[] | undefined): Promise<string | undefined> {
    const { interface: given, put, pop } = this.#flags;
    const call = direction === 'inbound' ? 'PUT' : 'POP';
    const named = put ?? pop;
    if (given === undefined && named) return undefined;
    if (!views || given !== undefined) {
      const message = `What is the X in ${classicOperation(call, 'X')}?`;
      const chosen = await this.#question('interface', message, { type: settings.AES_INTERFACE.type });
      if (views) checkOffered(named ?? classicOperation(call, chosen), views);
      return chosen;
    }
    const found = [...new Set(views.flatMap((view) => classicInterface(call, view) ?? []))];
    if (found.length === 0) return undefined;
    const chosen = await this.#question('interface', 'The WSDL has classic operations. Which interface is it?', {
      choices: [...found, OTHER].map((value) => ({ value })),
      fallback: found.length === 1 ? found[0] : undefined,
    });
    return chosen === OTHER ? undefined : chosen;
  }

  async #phases(fallback: string): Promise<number> {
    const choices = [
      { value: '1', hint: 'pop returns the message itself' },
      { value: '2', hint: 'pop returns an id, and get fetches the document' },
    ];
    const phases = Number(await this.#question('phases', 'How many phases?', { choices, fallback }));
    if (phases === 1 && this.#flags.get !== undefined)
      throw usageError('--get is the second phase. Leave out --phases 1.');
    return phases;
  }

  /** A download must not decide where the password goes, so another origin has to be confirmed. */
  async #url(wsdl: URL | string | undefined, views: OperationView[] | undefined): Promise<string | undefined> {
    const base = wsdl instanceof URL ? wsdl : undefined;
    const written = views?.[0]?.address;
    const address = written && URL.canParse(written, base?.href) ? new URL(written, base) : undefined;
    const fits = address && /^https?:$/.test(address.protocol) && address.origin === (base ?? address).origin;
    if (this.#flags.url === undefined && wsdl && (fits || !views)) return undefined;
    const why = address ? ` The WSDL points to another origin, ${address.href}.` : '';
    return this.#question('url', `To which URL do the calls go?${why}`, { type: settings.AES_SERVICE_URL.type });
  }
}

function checkOffered(operation: string, views: OperationView[]): void {
  const names = new Set(views.map(({ name }) => name));
  if (names.has(operation)) return;
  throw usageError(`the WSDL has no operation ${operation}. It has these: ${[...names].join(', ')}.`);
}

/** Answers come from flags first, then from the person if `interactive`, and else from the fallbacks. */
export function asker(interactive: boolean): Ask {
  return async (question) => {
    const { flag, given, fallback, message, choices } = question;
    const answer = given ?? (interactive ? await prompt(question) : fallback);
    if (answer === undefined) {
      const offer = choices ? ` Choose from ${choices.map(({ value }) => value).join(', ')}.` : '';
      throw usageError(`${flag} is missing. ${message}${offer}`);
    }
    const problem = problemWith(answer, question);
    if (problem) throw usageError(`${flag} ${problem}.`);
    return answer;
  };
}

function problemWith(answer: string, { type, fallback, choices }: Question): string | undefined {
  if (answer === '') return fallback === '' ? undefined : 'must not be blank';
  if (type) {
    const expected = type.safeParse(answer).error?.issues[0]?.message;
    return expected && `must be ${expected}`;
  }
  const values = choices?.map(({ value }) => value);
  return values && !values.includes(answer) ? `must be one of ${values.join(', ')}` : undefined;
}

async function prompt(question: Question): Promise<string> {
  const { password, select, text } = await import('@clack/prompts');
  const { fallback, choices, secret } = question;
  const message = printable(question.message);
  const validate = (typed: string | undefined): string | undefined => {
    const problem = problemWith(typed || (fallback ?? ''), question);
    return problem && `It ${problem}.`;
  };
  const options = choices?.map((choice) => ({ ...choice, label: printable(choice.label ?? choice.value) }));
  const show = (): Promise<string | symbol | undefined> => {
    if (options) return select({ message, options, initialValue: fallback, maxItems: 12 });
    if (secret) return password({ message, validate });
    return text({ message, validate, placeholder: fallback, defaultValue: fallback });
  };
  const answer = (await show()) ?? '';
  // The library answers Ctrl-C with a symbol.
  if (typeof answer === 'symbol') throw new FatalError('Cancelled. Nothing was written.');
  return secret ? answer : answer.trim();
}
