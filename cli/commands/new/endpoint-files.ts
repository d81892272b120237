import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileFailure } from '../../../common/errors.ts';
import {
  type CallName,
  callsOf,
  classicOperation,
  type SourceKind,
  UNDECIDED_RESULT,
} from '../../../common/settings/calls.ts';
import { catalogue } from '../../../common/settings/catalogue.ts';
import { settingName, type Variables } from '../../../common/settings/variables.ts';
import { usageError } from '../../output.ts';
import { EndpointDraft } from '../../scaffold/endpoint-draft.ts';
import { SECRET_ENDING } from '../../scaffold/files.ts';
import { holdsPrivateKey, namedFile, namesPrivateKey } from '../../settings/named-files.ts';
import { faultsMapping, isAboutMessage, popResult, requestMapping, successResult } from './guesses.ts';
import type { Answers } from './interview.ts';
import type { Section } from './proposals/section.ts';

const MAX_SAMPLE = 160;

const PURPOSES: Record<SourceKind | 'target', string> = {
  outbox: 'Polls the source, and publishes each record to the queue.',
  changes: "Polls the source's list, and publishes each record that is new or has changed.",
  push: 'Publishes each delivery that a sender posts to its port.',
  target: 'Delivers each message in the queue to the target.',
};

const RESULTS: Record<CallName, string> = {
  POP: 'turns it into records, each with a fifo_id and params',
  GET: 'can pick the document out of it',
  MARK: 'must be true for success',
  PUT: 'must be true for success',
};

interface Manner {
  /** Whether the endpoint must wait until its guesses have been read. */
  isHeld: boolean;
  /** Whether a script of the first release may be the caller, and rely on the mappings that it got then. */
  isOldScript: boolean;
}

/** A new endpoint's folder. `more` holds further settings, and `inherited` the site's defaults. */
export function endpointDraft(
  answers: Answers,
  more: Record<string, string>,
  inherited: Variables,
  { isHeld, isOldScript }: Manner,
): EndpointDraft {
  const { direction, source, protocol, phases, interface: classic, operations } = answers;
  const draft = new EndpointDraft();
  draft.comment(PURPOSES[source ?? 'target']);
  draft.set('AES_DIRECTION', direction);
  draft.set('AES_QUEUE', answers.queue);
  if (isHeld) {
    draft.comment('A mapping is a first guess, and the site was running. Once it is right, remove the next line.');
    draft.set('AES_ENABLED', 'false');
  }

  const hasSecret = Object.entries(answers.login).some(([name, value]) => value && catalogue.get(name)?.secret);
  if (protocol) draft.comment(`The service.${hasSecret ? ' Its password is in a file that git ignores.' : ''}`);
  if (protocol === 'http') draft.set('AES_PROTOCOL', protocol);
  draft.wsdl(answers.wsdl);
  draft.set('AES_SERVICE_URL', answers.url);
  for (const [name, value] of Object.entries(answers.login)) draft.set(name, value);
  if (answers.wsdl && !('AES_VALIDATE' in more) && !inherited.get('AES_VALIDATE')?.value) {
    draft.comment("A request that breaks the WSDL's schema is refused before it is sent.");
    draft.set('AES_VALIDATE', 'true');
  }

  if (classic) {
    const calls = callsOf({ AES_DIRECTION: direction, AES_PHASES: phases }).filter(
      (call) => !operations.some((other) => other.call === call),
    );
    draft.comment(`The classic contract: ${calls.map((call) => classicOperation(call, classic)).join(', ')}.`);
    draft.set('AES_INTERFACE', classic);
  }
  for (const section of answers.sections) addSection(draft, section, more);
  if (source === 'outbox') {
    draft.comment('1 publishes what pop returns; 2 fetches the document with get.');
    draft.set('AES_PHASES', String(phases));
  }
  for (const operation of operations) {
    addOperation(draft, operation, more, isOldScript);
    if (protocol === 'soap') addResult(draft, operation, more, inherited);
  }
  if (!('AES_REJECT_WHEN' in more) && !inherited.get('AES_REJECT_WHEN')?.value) addFaults(draft, answers.faults);
  if (Object.keys(more).length > 0) draft.comment('Further settings.');
  for (const [name, value] of Object.entries(more)) addSetting(draft, name, value);
  return draft;
}

/** What `--set` gives takes the place of a proposal. */
function addSection(draft: EndpointDraft, section: Section, more: Record<string, string>): void {
  const { comment, settings, warnings = [] } = section;
  const replaced = new Set(Object.keys(more).map(settingName));
  draft.comment(comment, ...warnings.map((warning) => `To check: ${warning}`));
  for (const [name, value] of Object.entries(settings)) {
    if (replaced.has(name)) continue;
    if (catalogue.get(name)?.mapping) draft.map(name, value);
    else draft.set(name, value);
  }
}

type Operation = Answers['operations'][number];

function addOperation(
  draft: EndpointDraft,
  { call, name, view }: Operation,
  more: Record<string, string>,
  isOldScript: boolean,
): void {
  const setting = `AES_${call}_REQUEST`;
  const isGuessed = view && !(setting in more);
  const role = isGuessed ? 'is a first guess at' : 'can build';
  draft.comment(`The ${call.toLowerCase()} call. ${setting} ${role} its arguments.`);
  draft.set(`AES_${call}_OPERATION`, name);
  if (isGuessed) draft.map(setting, requestMapping(call, view, isOldScript));
}

/** Put and mark always get a result. Where the WSDL does not show what success is, the person must decide. */
function addResult(
  draft: EndpointDraft,
  operation: Operation,
  more: Record<string, string>,
  inherited: Variables,
): void {
  const { call, name, view } = operation;
  const setting = `AES_${call}_RESULT`;
  const comments = view?.answer === undefined ? [] : [`Its answer is like ${shortened(JSON.stringify(view.answer))}`];
  comments.push(`${setting} ${RESULTS[call]}.`);

  let result: string | undefined;
  if (call === 'POP') result = popResult(view?.answer);
  if (call === 'MARK' || call === 'PUT') {
    result = successResult(call, name, view);
    if (!result && !inherited.get(setting)?.value) result = UNDECIDED_RESULT;
  }
  if (setting in more) result = undefined;
  if (result === UNDECIDED_RESULT) {
    comments.push(
      `Replace ${UNDECIDED_RESULT} with a test such as status = "accepted", or with true if every failure is a fault.`,
      'Until then, an answer other than OK blocks the endpoint.',
    );
  }
  draft.comment(...comments);
  draft.map(setting, result);
}

function shortened(sample: string): string {
  return sample.length > MAX_SAMPLE ? `${sample.slice(0, MAX_SAMPLE)}…` : sample;
}

function addFaults(draft: EndpointDraft, faults: string[]): void {
  if (faults.length === 0) return;
  const refusals = faults.filter(isAboutMessage);
  const others = faults.filter((fault) => !refusals.includes(fault));
  const comments = ['AES_REJECT_WHEN names the faults of the WSDL that refuse one message, and are not waited out.'];
  if (others.length > 0) comments.push(`Left out, as they may mean a wrong login or an outage: ${others.join(', ')}.`);
  draft.comment(...comments);
  draft.map('AES_REJECT_WHEN', faultsMapping(refusals));
}

/** A file that the setting names is copied into the folder. */
function addSetting(draft: EndpointDraft, name: string, value: string): void {
  const earlier = draft.get(name);
  if (earlier === value) return;
  if (earlier !== undefined)
    throw usageError(
      `${name} has another value already. Leave out its --set, and use the flag that "aes new --help" shows.`,
    );
  const holdsSecret = name !== settingName(name);
  const path = holdsSecret ? value : namedFile(name, value);
  if (path) {
    const content = readNamed(name, path);
    const isPrivate = holdsSecret || namesPrivateKey(name) || holdsPrivateKey(content);
    draft.attach(name, isPrivate ? basename(path, SECRET_ENDING) + SECRET_ENDING : basename(path), content);
  } else if (catalogue.get(name)?.mapping) draft.map(name, value);
  else draft.set(name, value);
}

function readNamed(name: string, path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw usageError(`${name} names ${path}, which cannot be read: ${fileFailure(error)}.`);
  }
}
