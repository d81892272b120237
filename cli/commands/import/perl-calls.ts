import { type CallName, classicOperation } from '../../../common/settings/calls.ts';
import type { EndpointDraft } from '../../scaffold/endpoint-draft.ts';
import type { PerlModule, SoapCall } from './perl-module.ts';

const POPPER = 'pop_fifo';
const RECORD = `${POPPER}()`;
const LOGIN = ['config.socuser', 'config.socpass'];
/** What follows the login in each classic call. */
const CLASSIC_ARGUMENTS: Record<CallName, string[]> = {
  POP: [],
  GET: [`${RECORD}.params.document_id`],
  MARK: [`${RECORD}.fifo_id`],
  PUT: ['message'],
};

/** Whether the module has the subs that release 0.02 generates, whose names say nothing about the operations. */
export function spellsOutCalls(name: string, { subs }: PerlModule): boolean {
  return subs.includes(POPPER) || subs.includes(name);
}

/** Sets up the classic calls for a module whose subs are named after them. */
export function addClassicCalls(draft: EndpointDraft, name: string, { subs, directions }: PerlModule): void {
  if (directions.join() === 'IB') return;
  if (subs.includes(classicOperation('GET', name))) addSecondPhase(draft);
  else addOnePhase(draft, 'answer');
}

/** Sets up the calls as the module's code makes them. Returns what settings could not be found for. */
export function addSpeltOutCalls(draft: EndpointDraft, name: string, module: PerlModule): string[] {
  const isInbound = module.directions.join() === 'IB';
  const callsFor = (call: CallName): SoapCall[] => module.calls.filter((made) => roleOf(made, isInbound) === call);
  const [get] = callsFor('GET');
  const needed: CallName[] = isInbound ? ['PUT'] : ['POP', 'MARK'];
  if (get) needed.push('GET');

  const gaps: string[] = [];
  for (const call of needed) {
    const [made, ...more] = callsFor(call);
    if (made && more.length === 0) gaps.push(...addCall(draft, name, call, made));
    else
      gaps.push(`it makes ${made ? 'several calls' : 'no call'} for ${call.toLowerCase()}. Set AES_${call}_OPERATION`);
  }
  if (isInbound) return gaps;

  const publishesOnly = (origin: string): boolean =>
    module.published.length > 0 && module.published.every((published) => published === origin);
  const unknownMessage = 'what it publishes is unclear. Choose with AES_MESSAGE, a _RESULT mapping or hooks.mjs';
  if (get) {
    addSecondPhase(draft);
    if (!publishesOnly(`${get.sub}()`)) gaps.push(unknownMessage);
  } else if (publishesOnly(RECORD)) addOnePhase(draft, 'answer');
  else {
    addOnePhase(draft, 'params');
    if (!publishesOnly(`${RECORD}.params`)) gaps.push(unknownMessage);
  }
  return gaps;
}

function roleOf({ sub, operation }: SoapCall, isInbound: boolean): CallName {
  if (isInbound) return 'PUT';
  if (sub.startsWith('RCPT_') || operation.startsWith('popped')) return 'MARK';
  return sub === POPPER ? 'POP' : 'GET';
}

/** Adds what differs from the classic call. Returns what settings could not be found for. */
function addCall(draft: EndpointDraft, name: string, call: CallName, made: SoapCall): string[] {
  const gaps: string[] = [];
  const isConfirmed = call === 'MARK' || call === 'PUT';
  if (made.operation !== classicOperation(call, name)) {
    draft.set(`AES_${call}_OPERATION`, made.operation);
    if (isConfirmed && made.expectsOk) draft.map(`AES_${call}_RESULT`, '$answer = "OK"');
  }
  if (isConfirmed && !made.expectsOk) gaps.push(`it does not expect OK of ${made.operation}. Set AES_${call}_RESULT`);

  const classic = [...LOGIN, ...CLASSIC_ARGUMENTS[call]];
  if (made.arguments.join() === classic.join()) return gaps;
  const request = call === 'GET' ? getRequest(draft, made) : undefined;
  if (request) draft.map('AES_GET_REQUEST', request);
  else gaps.push(`${made.operation} does not get the classic arguments. Build them with AES_${call}_REQUEST`);
  return gaps;
}

/** The request of a get that takes the login and one field of the record. A record without that field is refused. */
function getRequest(draft: EndpointDraft, { arguments: [user, password, key, ...more] }: SoapCall): string | undefined {
  if ([user, password].join() !== LOGIN.join() || !key?.startsWith(`${RECORD}.`) || more.length > 0) return undefined;
  const path = key.slice(RECORD.length + 1).split('.');
  const field = path
    .map((step) => `\`${step}\``)
    .join('.')
    .replace(/^`params`/, '$params');
  // A variable that is not set would drop out of the list, and shift the other arguments.
  const login = [
    draft.get('AES_SERVICE_USER') ? '$user' : '""',
    draft.get('AES_SERVICE_PASSWORD') ? '$password' : '""',
  ];
  return `$exists(${field}) ? [${login.join(', ')}, $string(${field})]`;
}

function addOnePhase(draft: EndpointDraft, message: 'answer' | 'params'): void {
  const what = message === 'answer' ? "pop's whole answer" : "the record's params";
  draft.comment(`As on the Perl server, the message is ${what}.`);
  draft.set('AES_PHASES', '1');
  draft.set('AES_MESSAGE', message);
}

function addSecondPhase(draft: EndpointDraft): void {
  draft.comment(
    'Get fetches the document. As on the Perl server, any text is one, even the words of an error.',
    'Without AES_GET_RESULT, only JSON and XML would be.',
  );
  draft.set('AES_PHASES', '2');
  draft.map('AES_GET_RESULT', '$answer');
}
