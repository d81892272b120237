import { FatalError } from '../../../common/lifecycle.ts';
import {
  type CallName,
  callsOf,
  classicOperation,
  HTTP_OPERATION,
  type SourceKind,
} from '../../../common/settings/calls.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { matching } from '../../../common/settings/types.ts';
import type { OperationView } from '../../../services/adapter/tools.ts';
import { note, usageError } from '../../output.ts';
import { askChanges } from './ask-changes.ts';
import { askOdataSource, askOdataTarget, loadOdata } from './ask-odata.ts';
import { askPush } from './ask-push.ts';
import { classicInterface, takesLogin } from './guesses.ts';
import type { Section } from './proposals/section.ts';
import { Cancelled, type Flag, type Flags, type Questions } from './questions.ts';
import type { ServiceAccess } from './service-access.ts';

type Direction = 'outbound' | 'inbound';

interface Calls {
  interface?: string;
  phases: number;
  /** The calls that are not classic, with what the WSDL says of them. */
  operations: { call: CallName; name: string; view?: OperationView }[];
  /** The faults that the WSDL declares for the calls about one message or record. */
  faults: string[];
}

interface Service extends Calls {
  protocol?: string;
  wsdl?: URL | string;
  url?: string;
  /** The settings that were worked out from the service's answers and the person's. */
  sections: Section[];
}

export interface Answers extends Service {
  direction: Direction;
  /** Absent for an inbound endpoint. */
  source?: SourceKind;
  queue: string;
  /** The settings of the service's user, and of its login over HTTP. */
  login: Record<string, string>;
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
  { value: 'odata', label: 'OData, version 2 or 4' },
];
const SOURCES = [
  { value: 'outbox', label: 'It has an outbox', hint: 'hands out pending records, and is told when each is done' },
  { value: 'changes', label: 'It can list its records', hint: 'all, or those changed since a time, as OData does' },
  { value: 'push', label: 'It pushes', hint: 'calls a webhook' },
];
const LIST_FLAGS: Flag[] = ['list', 'since', 'sort', 'paging', 'next'];
const CHANGES_FLAGS: Flag[] = [...LIST_FLAGS, 'cursor', 'start'];
const PUSH_FLAGS: Flag[] = ['sender', 'port', 'signatureHeader', 'signaturePrefix', 'deliveryId'];
const CALL_FLAGS: Flag[] = ['wsdl', 'url', 'protocol', 'interface', 'phases', 'pop', 'get', 'mark', 'put'];
const NO_CALLS: Calls = { phases: 1, operations: [], faults: [] };
const OTHER = '(other operations)';

/** Finds out what a new endpoint is to do. */
export class Interview {
  readonly #questions: Questions;
  readonly #flags: Flags;
  readonly #access: ServiceAccess;
  readonly #freePort: () => number;

  /** `freePort` gives one that no other endpoint of the site takes pushes on. */
  constructor(questions: Questions, access: ServiceAccess, freePort: () => number) {
    this.#questions = questions;
    this.#flags = questions.flags;
    this.#access = access;
    this.#freePort = freePort;
  }

  async run(name: string): Promise<Answers> {
    const direction = await this.#direction();
    const source = direction === 'outbound' ? await this.#source() : undefined;
    if (source !== 'push') this.#questions.refuse(PUSH_FLAGS, 'this is not --source push');
    if (source !== 'changes') this.#questions.refuse(CHANGES_FLAGS, 'this is not --source changes');
    const service = source === 'push' ? await this.#push() : await this.#service(direction, source);
    const hasKey = service.sections.some((section) => 'AES_KEY' in section.settings);
    const sections = hasKey ? service.sections : [...service.sections, ...(await this.#key())];
    const queue = await this.#questions.ask('queue', `Which queue does it ${source ? 'fill' : 'read'}?`, {
      type: settings.AES_QUEUE.type,
      fallback: name.replace(/^[io]b[_-](?=\w)|[_-](in|out)(bound)?$/i, ''),
    });
    return { direction, source, queue, login: this.#access.login, ...service, sections };
  }

  /** The business key, where the endpoint can do without one. */
  async #key(): Promise<Section[]> {
    if ('AES_KEY' in this.#questions.more) return [];
    const message = 'Which field of a message is its business key, to find it by? Leave it blank for none.';
    const key = await this.#questions.ask('key', message, { type: settings.AES_KEY.type, fallback: '' });
    const path = /^\w+=([\w.]+)$/.exec(key)?.[1];
    if (path) throw usageError(`FIELD=PATH is only for an OData target. Write --key ${path}.`);
    return key
      ? [{ comment: 'The business key, by which "aes find" finds a message.', settings: { AES_KEY: key } }]
      : [];
  }

  /** Flags that only an outbox had before there were other sources still mean one, unasked. */
  async #source(): Promise<SourceKind> {
    const { odata, sender, mark, interface: classic } = this.#flags;
    let implied: SourceKind | undefined;
    if (odata !== undefined) implied = 'changes';
    else if (sender !== undefined) implied = 'push';
    else if (mark ?? classic) implied = 'outbox';
    const given = this.#questions.given('source') ?? implied;
    const { type } = settings.AES_SOURCE;
    const question = { given, type, choices: SOURCES, fallback: 'outbox' };
    return type.parse(await this.#questions.ask('source', 'How does the source tell what is new?', question));
  }

  async #push(): Promise<Service> {
    this.#questions.refuse([...CALL_FLAGS, 'odata', 'entity', 'login'], 'a source that pushes is not called');
    return { ...NO_CALLS, sections: await askPush(this.#questions, this.#freePort()) };
  }

  async #service(direction: Direction, source: SourceKind | undefined): Promise<Service> {
    const kind = await this.#kind(source);
    await this.#access.takeGivenLogin();
    if (kind === 'odata') return this.#odata(source);
    this.#questions.refuse(['entity'], 'no --odata names an OData service');
    const protocol = kind === 'http' ? 'http' : 'soap';
    const { wsdl, views } = kind === 'wsdl' ? await this.#wsdl() : {};
    if (source === 'changes') return this.#changes(protocol, wsdl, views);

    const calls = await this.#calls(direction, kind === 'http', views);
    const url = await this.#url(wsdl, views);
    const mayNeedUser = calls.interface !== undefined || calls.operations.some(({ view }) => takesLogin(view));
    await this.#access.askUser(mayNeedUser);
    return { protocol, wsdl, url, sections: [], ...calls };
  }

  async #odata(source: SourceKind | undefined): Promise<Service> {
    if (source === 'outbox') throw usageError('an OData service has no outbox. Use --source changes.');
    this.#questions.refuse([...CALL_FLAGS, ...LIST_FLAGS], "an OData service's calls are known from its $metadata");
    const service = await loadOdata(this.#questions, this.#access);
    const sections = source
      ? await askOdataSource(this.#questions, this.#access, service)
      : await askOdataTarget(this.#questions, service);
    return { ...NO_CALLS, protocol: 'http', url: service.url, sections };
  }

  async #changes(protocol: string, wsdl: Service['wsdl'], views: OperationView[] | undefined): Promise<Service> {
    const questions = this.#questions;
    questions.refuse(['mark', 'interface'], 'a list of changes has no mark, and no classic operations');
    questions.refuse(['get', 'phases'], 'for a get, use --set AES_PHASES=2 and --set AES_GET_OPERATION=…');
    const usable = views?.filter(({ problem }) => !problem);
    const url = await this.#url(wsdl, views);
    const operation =
      protocol === 'http'
        ? await questions.ask('pop', 'Which method and path lists the records? (such as GET /issues.json)', {
            type: matching(HTTP_OPERATION, 'a method and a path, such as GET /issues.json'),
          })
        : await questions.ask('pop', 'Which operation lists the records?', {
            choices: usable && [...new Set(usable.map(({ name }) => name))].map((value) => ({ value })),
          });
    const view = usable?.find(({ name }) => name === operation);
    if (takesLogin(view) || !questions.isInteractive || this.#flags.user) await this.#access.askUser(takesLogin(view));
    const address = { AES_PROTOCOL: protocol, AES_SERVICE_URL: url, AES_SERVICE_WSDL: wsdl?.toString() };
    const sections = await askChanges(questions, this.#access, { address, operation, view });
    return { ...NO_CALLS, protocol, wsdl, url, sections };
  }

  async #direction(): Promise<Direction> {
    const { type } = settings.AES_DIRECTION;
    const choices = [
      { value: 'outbound', hint: 'takes records from a source and fills a queue' },
      { value: 'inbound', hint: 'reads a queue and calls a target' },
    ];
    const direction = type.parse(
      await this.#questions.ask('direction', 'Which way does the data go?', { type, choices }),
    );
    const foreign = direction === 'inbound' ? (['pop', 'get', 'mark'] as const) : (['put'] as const);
    const unfit = foreign.find((flag) => this.#flags[flag] !== undefined);
    if (unfit) throw usageError(`an ${direction} endpoint makes no ${unfit} call. Leave out --${unfit}.`);
    if (direction === 'inbound') this.#questions.refuse(['source'], 'an inbound endpoint reads a queue');
    return direction;
  }

  async #kind(source: SourceKind | undefined): Promise<string> {
    const { protocol, wsdl, url, odata } = this.#flags;
    if (odata !== undefined) return 'odata';
    if (protocol !== undefined && !/^(soap|http|rest)$/i.test(protocol))
      throw usageError('--protocol must be soap or http.');
    if (protocol && !/soap/i.test(protocol)) {
      if (wsdl) throw usageError('--wsdl describes a SOAP service. Leave out either it or --protocol.');
      return 'http';
    }
    if (wsdl) return 'wsdl';
    if (url) return 'soap';
    return this.#questions.ask('protocol', 'What kind of service is it?', {
      given: undefined,
      choices: KINDS.filter(({ value }) => value !== 'odata' || source !== 'outbox'),
      fallback: 'wsdl',
    });
  }

  async #wsdl(): Promise<{ wsdl?: URL | string; views?: OperationView[] }> {
    const { type } = settings.AES_SERVICE_WSDL;
    const typed = await this.#questions.ask('wsdl', "What is the WSDL's URL or file?", { type });
    const views = await this.#operations(typed);
    return { wsdl: type.parse(typed), views };
  }

  /** A WSDL that is out of reach now is no obstacle if the flags name the operations. */
  async #operations(wsdl: string): Promise<OperationView[] | undefined> {
    try {
      return await this.#access.operations(wsdl);
    } catch (error) {
      if (!(error instanceof FatalError) || error instanceof Cancelled) throw error;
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
      return this.#questions.ask(lower(call), `Which method and path ${PURPOSES[call]}?`, {
        type: matching(HTTP_OPERATION, 'a method and a path, such as POST /outbox/{fifo_id}/done'),
        fallback: USUAL_METHODS[call],
      });
    }
    const choices = names?.map((value) => ({ value }));
    return this.#questions.ask(lower(call), `Which operation ${PURPOSES[call]}?`, { choices });
  }

  /** The X of the classic operations, if those are to be used. */
  async #interface(direction: Direction, views: OperationView[] | undefined): Promise<string | undefined> {
    const { interface: given, put, pop } = this.#flags;
    const call = direction === 'inbound' ? 'PUT' : 'POP';
    const named = put ?? pop;
    if (given === undefined && named) return undefined;
    if (!views || given !== undefined) {
      const message = `What is the X in ${classicOperation(call, 'X')}?`;
      const chosen = await this.#questions.ask('interface', message, { type: settings.AES_INTERFACE.type });
      if (views) checkOffered(named ?? classicOperation(call, chosen), views);
      return chosen;
    }
    const found = [...new Set(views.flatMap((view) => classicInterface(call, view) ?? []))];
    if (found.length === 0) return undefined;
    const chosen = await this.#questions.ask('interface', 'The WSDL has classic operations. Which interface is it?', {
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
    const phases = Number(await this.#questions.ask('phases', 'How many phases?', { choices, fallback }));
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
    return this.#questions.ask('url', `To which URL do the calls go?${why}`, { type: settings.AES_SERVICE_URL.type });
  }
}

function checkOffered(operation: string, views: OperationView[]): void {
  const names = new Set(views.map(({ name }) => name));
  if (names.has(operation)) return;
  throw usageError(`the WSDL has no operation ${operation}. It has these: ${[...names].join(', ')}.`);
}
