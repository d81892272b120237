import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileFailure } from '../../common/errors.ts';
import { type CallName, callsOf, classicOperation } from '../../common/settings/calls.ts';
import { catalogue } from '../../common/settings/catalogue.ts';
import { settingName } from '../../common/settings/variables.ts';
import { usageError } from '../report.ts';
import { EndpointDraft } from '../site/endpoint-draft.ts';
import { type Files, SECRET_ENDING } from '../site/files.ts';
import { holdsPrivateKey, namedFile, namesPrivateKey } from '../site/named-files.ts';
import type { Answers } from './interview.ts';
import { requestMapping, resultMapping } from './mappings.ts';

const MAX_SAMPLE = 160;

const RESULTS: Record<CallName, string> = {
  POP: 'turns it into records, each with a fifo_id and params',
  GET: 'can pick the document out of it',
  MARK: 'must be true for success; without it, only OK is',
  PUT: 'must be true for success; without it, only OK is',
};

/** The files of a new endpoint. `more` holds further settings. */
export function endpointFiles(answers: Answers, more: Record<string, string>): Files {
  const { direction, protocol, phases, interface: classic, operations } = answers;
  const draft = new EndpointDraft();
  draft.comment(
    direction === 'outbound'
      ? 'Polls the source, and publishes each record to the queue.'
      : 'Delivers each message in the queue to the target.',
  );
  draft.set('AES_DIRECTION', direction);
  draft.set('AES_QUEUE', answers.queue);

  draft.comment(`The service.${answers.password ? ' Its password is in a file that git ignores.' : ''}`);
  if (protocol === 'http') draft.set('AES_PROTOCOL', protocol);
  draft.wsdl(answers.wsdl);
  draft.set('AES_SERVICE_URL', answers.url);
  draft.set('AES_SERVICE_USER', answers.user);
  draft.set('AES_SERVICE_PASSWORD', answers.password);

  if (classic) {
    const calls = callsOf(direction, phases).filter((call) => !operations.some((other) => other.call === call));
    draft.comment(`The classic contract: ${calls.map((call) => classicOperation(call, classic)).join(', ')}.`);
    draft.set('AES_INTERFACE', classic);
  }
  if (direction === 'outbound') {
    draft.comment('1 publishes what pop returns; 2 fetches the document with get.');
    draft.set('AES_PHASES', String(phases));
  }
  for (const operation of operations) addOperation(draft, operation, more);
  if (Object.keys(more).length > 0) draft.comment('Further settings.');
  for (const [name, value] of Object.entries(more)) addSetting(draft, name, value);
  return draft.files();
}

/** Guesses the mappings that `more` does not give. */
function addOperation(
  draft: EndpointDraft,
  { call, name, view }: Answers['operations'][number],
  more: Record<string, string>,
): void {
  const [request, result] = [`AES_${call}_REQUEST`, `AES_${call}_RESULT`];
  const answer = JSON.stringify(view?.answer) ?? '';
  const shortened = answer.length > MAX_SAMPLE ? `${answer.slice(0, MAX_SAMPLE)}…` : answer;
  draft.comment(
    `The ${call.toLowerCase()} call. ${request} ${view && !(request in more) ? 'is a first guess at' : 'can build'} its arguments.`,
    ...(answer ? [`Its answer is like ${shortened}`, `${result} ${RESULTS[call]}.`] : []),
  );
  draft.set(`AES_${call}_OPERATION`, name);
  if (!view) return;
  if (!(request in more)) draft.map(request, requestMapping(call, view.arguments));
  if (!(result in more)) draft.map(result, resultMapping(call, view.answer));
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
