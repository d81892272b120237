import { FatalError } from '../../../common/lifecycle.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { type EntitySet, type Property, readMetadata } from '../../../services/adapter/tools.ts';
import { note, usageError } from '../../output.ts';
import { askStart, WHOLE_LIST } from './ask-changes.ts';
import { step } from './guesses.ts';
import { earliest, listsOf } from './proposals/list.ts';
import {
  CSRF_LOGIN,
  isSearchable,
  keyExpression,
  keyRemark,
  type Match,
  odataSource,
  odataTarget,
  proposeMatch,
  proposeOdataCursor,
} from './proposals/odata.ts';
import { NONE } from './proposals/request.ts';
import type { Section } from './proposals/section.ts';
import { Cancelled, type Questions } from './questions.ts';
import type { ServiceAccess } from './service-access.ts';

const { settings } = endpointSchema;

interface OdataService {
  url: string;
  version: 2 | 4;
  sets: EntitySet[];
  wantsCsrfToken: boolean;
}

/** Reads the service's two descriptions, `$metadata` and its root, and no records. */
export async function loadOdata(questions: Questions, access: ServiceAccess): Promise<OdataService> {
  const message = "What is the service's URL, the one that has $metadata below it?";
  const typed = await questions.ask('odata', message, { type: settings.AES_SERVICE_URL.type });
  const url = typed.replace(/\/(\$|%24)metadata(?=$|\?)/, '');
  if (questions.flags.user !== undefined) await access.askUser(false);
  const get = (path: string, headers: Record<string, string>): ReturnType<ServiceAccess['read']> =>
    access.read({ ...getAt(url, path), AES_POP_HEADERS: JSON.stringify(headers) });

  const { text = '' } = await get('/$metadata', { Accept: 'application/xml' }).catch((error) => {
    const mayBeAddress = error instanceof FatalError && /HTTP 40[04]|HTML/.test(error.message);
    throw mayBeAddress
      ? new FatalError(`${error.message} Is the URL the service's root, without an entity set?`)
      : error;
  });
  const metadata = readMetadata(text);
  if (!metadata) throw new FatalError("the answer to $metadata is not OData's. Check the service's URL.");
  const { version, sets } = metadata;
  if (version === 3) throw new FatalError('the service speaks OData 3. Set it up as JSON over HTTP instead.');
  // A gateway may serve $metadata from a cache, with no token and no login.
  const { headers } = await get('/', { 'X-CSRF-Token': 'Fetch' });
  return { url, version, sets, wantsCsrfToken: headers['x-csrf-token'] !== undefined };
}

const getAt = (url: string, path: string): Record<string, string> => ({
  AES_PROTOCOL: 'http',
  AES_SERVICE_URL: url,
  AES_POP_OPERATION: `GET ${path}`,
});

async function askSet(questions: Questions, sets: EntitySet[], purpose: string): Promise<EntitySet> {
  if (sets.length === 0) throw new FatalError(`the service has no entity set that ${purpose}.`);
  const choices = sets.map(({ name }) => ({ value: name }));
  const chosen = await questions.ask('entity', `Which entity set ${purpose}?`, { choices });
  return sets.find(({ name }) => name === chosen) as EntitySet;
}

/** The settings of an outbound endpoint. */
export async function askOdataSource(
  questions: Questions,
  access: ServiceAccess,
  { url, version, sets }: OdataService,
): Promise<Section[]> {
  const set = await askSet(questions, sets, 'has the records');
  const { candidates, proposed } = proposeOdataCursor(set);
  const chosen = await questions.propose('cursor', 'Which field tells when a record last changed?', {
    choices: [...candidates, NONE].map((value) => ({ value })),
    fallback: proposed ?? NONE,
  });
  let cursor = set.properties.find(({ name }) => name === chosen);
  const warnings: string[] = [];
  if (cursor?.isNullable) {
    const isLacking = await lacksCursor(questions, access, url, set, cursor);
    const effect = `A record without ${chosen} is never sent`;
    if (isLacking === undefined)
      warnings.push(`${effect}, and $metadata allows that. If there are any, use no cursor.`);
    if (isLacking && questions.given('cursor')) warnings.push(`${effect}, and the source has some. Use no cursor.`);
    else if (isLacking) {
      note(`Some records have no ${chosen}, and a filter would miss them. So it is not used.`);
      cursor = undefined;
    }
  }
  if (!cursor) warnings.push(WHOLE_LIST);
  if (!cursor) questions.refuse(['start'], 'without a cursor, each poll reads the whole list');
  const start = cursor && (await askStart(questions, earliest(undefined)));
  const key = questions.flags.key ?? keyExpression(set);
  if (questions.given('key') === undefined) note(keyRemark(set));
  const comment = `The changes of ${set.name}. Links to further pages are followed with no setting.`;
  const source = odataSource({ version, set }, cursor);
  return [{ comment, settings: { ...source, AES_KEY: key, AES_START_FROM: start }, warnings }];
}

/** Some services stamp a record only at its first change. Undefined if that could not be asked. */
async function lacksCursor(
  questions: Questions,
  access: ServiceAccess,
  url: string,
  set: EntitySet,
  { name }: Property,
): Promise<boolean | undefined> {
  if (!(await questions.mayRead(`May I read ${set.name} once, to see whether any lacks ${name}?`))) return undefined;
  try {
    const { value } = await access.read(getAt(url, `/${set.name}?$top=1&$filter=${name}%20eq%20null`));
    return listsOf(value)[0]?.records.some((record) => record[name] === null);
  } catch (error) {
    if (!(error instanceof FatalError) || error instanceof Cancelled) throw error;
    note(`warning: the call failed: ${error.message}`);
    return undefined;
  }
}

/** The settings of an inbound endpoint. */
export async function askOdataTarget(questions: Questions, service: OdataService): Promise<Section[]> {
  const writable = service.sets.filter(({ isInsertable }) => isInsertable);
  const set = await askSet(questions, writable, 'takes the messages');
  const matches = await askMatches(questions, set);
  const sections = odataTarget({ version: service.version, set }, matches, 'AES_PUT_REQUEST' in questions.more);
  return service.wantsCsrfToken ? [CSRF_LOGIN, ...sections] : sections;
}

/** `--key` has fields with commas between them, each perhaps with its path in the message: `number=id`. */
async function askMatches(questions: Questions, set: EntitySet): Promise<Match[]> {
  const { candidates, proposed } = proposeMatch(set);
  const message = `Which field of ${set.name} tells that a record is there already?`;
  const choices = candidates.map((value) => ({ value }));
  if (choices.length === 0) throw new FatalError(`${set.name} has no field that a record could be found by.`);
  const chosen =
    questions.flags.key ?? (await questions.propose('key', message, { given: undefined, choices, fallback: proposed }));

  const matches: Match[] = [];
  for (const written of chosen.split(',')) {
    const [name = '', given] = written.split(/=(.*)/s).map((part) => part.trim());
    const property = set.properties.find((candidate) => candidate.name === name);
    if (!property || !isSearchable(property))
      throw usageError(`--key must name fields of ${set.name}: ${candidates.join(', ')}.`);
    const path = await questions.ask('key', `Where does a message have the value for ${name}?`, {
      given: given ?? (questions.flags.key && step(name)),
      type: settings.AES_KEY.type,
      fallback: step(name),
    });
    matches.push({ property, path: /^[\w.`]+$/.test(path) ? path : `(${path})` });
  }
  return matches;
}
