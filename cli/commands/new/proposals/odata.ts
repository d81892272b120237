import type { EntitySet, Property } from '../../../../services/adapter/tools.ts';
import { step, wordsOf } from '../guesses.ts';
import { namesChange, type Proposal } from './list.ts';
import type { Section } from './section.ts';

// The settings for one entity set of an OData service, from what its $metadata says.

const WHOLE_NUMBER = /^(Int(16|32|64)|S?Byte)$/;
const SIMPLE = /^(String|Guid|Boolean|Binary|Int\d+|S?Byte|Decimal|Double|Single|Date\w*|Time\w*|Duration)$/;
const BUSINESS_KEY = /\b(number|no|code|external id|reference)$/;
/** Version 2 has these as text in JSON, and marks their literals with a letter. */
const LONG_NUMBERS: Record<string, string> = { Int64: 'L', Decimal: 'M' };

const DIGITS = String.raw`/* OData 2 takes decimals and long numbers as text. $string alone would round them to 15 digits. */
$digits := function($n) { $type($n) = "number" ? $replace($string([$n]), /\[|\]/, "") : $n };`;

export interface Entities {
  version: 2 | 4;
  set: EntitySet;
}

/** A field by which the target is searched, and the path at which a message has its value. */
export interface Match {
  property: Property;
  path: string;
}

const namesOf = (properties: Property[]): string[] => properties.map(({ name }) => name);
const listPath = (version: number): string => (version === 2 ? 'd.results' : 'value');
const joined = (paths: string[]): string => paths.join(' & "/" & ');

/** A time of a change is proposed if there is only one. */
export function proposeOdataCursor({ properties }: EntitySet): Proposal {
  const times = properties.filter(({ type, isFilterable }) => /^DateTime(Offset)?$/.test(type) && isFilterable);
  const named = times.filter(({ name }) => namesChange(name));
  // What the service keeps by itself can be trusted more than a field that clients fill in.
  const kept = named.filter(({ isWritable }) => !isWritable);
  const rivals = kept.length > 0 ? kept : named;
  return {
    candidates: namesOf([...new Set([...rivals, ...named, ...times])]),
    proposed: rivals.length === 1 ? rivals[0]?.name : undefined,
  };
}

/** The entity's own key, as an expression. */
export const keyExpression = ({ keys }: EntitySet): string => joined(namesOf(keys).map(step));

/** Says that the entity's key was chosen, and names a field by which people may rather know a record. */
export function keyRemark(set: EntitySet): string {
  const others = set.properties.filter((property) => !set.keys.includes(property));
  const likely = others.find(({ name }) => BUSINESS_KEY.test(wordsOf(name).join(' ')));
  return `The key is ${keyExpression(set)}, as in $metadata, and "aes find" takes its values. To find records by a business number, use --key ${likely?.name ?? 'FIELD'}, or change AES_KEY before the first start. It must be unique.`;
}

/** The settings that list a set's changes, or without a cursor all of it. */
export function odataSource({ version, set }: Entities, cursor: Property | undefined): Section['settings'] {
  const order = [...new Set(cursor ? [cursor, ...set.keys] : set.keys)].filter(({ isSortable }) => isSortable);
  return {
    AES_SOURCE: 'changes',
    AES_POP_OPERATION: `GET /${set.name}${order.length > 0 ? `?$orderby=${namesOf(order).join(',')}` : ''}`,
    AES_POP_REQUEST: cursor && `{"$filter": ${sinceFilter(version, cursor)}}`,
    AES_POP_RESULT: listPath(version),
    AES_CURSOR: cursor && step(cursor.name),
  };
}

function sinceFilter(version: number, { name, type }: Property): string {
  if (version === 4) return `"${name} ge " & $since`;
  if (type === 'DateTimeOffset') return `"${name} ge datetimeoffset" & $odata($since)`;
  return `"${name} ge datetime" & $odata($replace($since, "Z", ""))`;
}

/** Whether a record can be searched by this field with a value from a message. */
export const isSearchable = ({ type, isFilterable }: Property): boolean =>
  isFilterable && (type === 'String' || type === 'Guid' || WHOLE_NUMBER.test(type));

const isServicesOwn = ({ type, isGenerated }: Property): boolean => isGenerated || type === 'Guid';

/**
 * What to find a record by. The entity's key is proposed if clients choose it. Any other field is only a candidate,
 * since a wrong one would make different records overwrite each other.
 */
export function proposeMatch({ keys, properties }: EntitySet): Proposal {
  const usable = properties.filter((property) => isSearchable(property) && property.isWritable);
  const likely = usable.filter(({ name }) => BUSINESS_KEY.test(wordsOf(name).join(' ')));
  const isChosen = keys.every((key) => isSearchable(key) && !isServicesOwn(key));
  const proposed = isChosen ? namesOf(keys).join(',') : undefined;
  const candidates = namesOf([...likely, ...usable.filter((property) => !keys.includes(property)), ...usable]);
  return { candidates: [...new Set(proposed ? [proposed, ...candidates] : candidates)], proposed };
}

/** The find, the put and the update. `hasMapping` says that the person has given put's. */
export function odataTarget(entities: Entities, matches: Match[], hasMapping = false): Section[] {
  const { version, set } = entities;
  const filter = matches.map((match, place) => condition(version, match, place === 0 ? '' : ' and ')).join(' & ');
  const find: Section = {
    comment: 'The find runs before every attempt, so a lost reply makes no second record.',
    settings: {
      AES_KEY: joined(matches.map(({ path }) => path)),
      AES_FIND_OPERATION: `GET /${set.name}`,
      AES_FIND_REQUEST: `{"$filter": ${filter}}`,
      AES_FIND_RESULT: listPath(version),
    },
  };
  const put: Section = {
    comment: 'A record that is not found is created.',
    settings: { AES_PUT_OPERATION: `POST /${set.name}` },
  };
  const guessed: Section = {
    ...put,
    settings: { ...put.settings, AES_PUT_REQUEST: recordMapping(entities, matches) },
    isGuess: true,
    warnings: [
      'AES_PUT_REQUEST takes each field from its namesake in the message, and leaves out one that has none. "aes try" shows which.',
    ],
    next: 'read put-request.jsonata, which is a first guess',
  };
  return [find, hasMapping ? put : guessed, update(entities)];
}

function condition(version: number, { property: { name, type }, path }: Match, before: string): string {
  const start = `${before}${name} eq `;
  if (type === 'String') return `"${start}" & $odata($string(${path}))`;
  if (type === 'Guid' && version === 2) return `"${start}guid" & $odata(${path})`;
  // These literals have no quotes, so nothing else may pass for one.
  const pattern = type === 'Guid' ? '/^[0-9a-fA-F-]{36}$/' : '/^-?[0-9]+$/';
  const checked = `($contains($string(${path}), ${pattern}) ? ${path} : $error("the message has no ${type} for ${name}"))`;
  const suffix = version === 2 && LONG_NUMBERS[type];
  return `"${start}" & ${checked}${suffix ? ` & "${suffix}"` : ''}`;
}

function recordMapping({ version, set }: Entities, matches: Match[]): string {
  const lines = set.properties.flatMap((property) => {
    const { name, type, isWritable } = property;
    const match = matches.find((candidate) => candidate.property === property);
    if (!match && (!isWritable || (set.keys.includes(property) && isServicesOwn(property)))) return [];
    const path = match?.path ?? step(name);
    let value = type.startsWith('Collection(') ? `${path}[]` : path;
    if (match && type === 'String') value = `$string(${path})`;
    if (version === 2 && type in LONG_NUMBERS) value = `$digits(${path})`;
    return `  ${JSON.stringify(name)}: ${value}`;
  });
  const record = `/* Left, the fields of ${set.name}; right, where each comes from. $ is the message. */\n$fields := {\n${lines.join(',\n')}\n};`;
  const paragraphs = [...(record.includes('$digits(') ? [DIGITS] : []), record, simpleCheck(set), '$fields'];
  return `(\n${paragraphs.join('\n\n')}\n)`;
}

/** Lets a trial show a value of the wrong shape, which otherwise only the service would. */
function simpleCheck({ properties }: EntitySet): string {
  const simple = namesOf(properties.filter(({ type, isWritable }) => isWritable && SIMPLE.test(type)));
  return `/* Refuses an object or a list where the service takes one value. */
$each($fields, function($value, $name) {
  $name in ${JSON.stringify(simple)} and $type($value) in ["object", "array"]
    ? $error($name & " takes one value, and got an " & $type($value) & ". Choose a part of it in put-request.jsonata")
});`;
}

function update({ version, set }: Entities): Section {
  const literals = set.keys.map((key) => foundLiteral(version, key));
  if (!set.isUpdatable || literals.includes(undefined)) {
    const reason = set.isUpdatable
      ? `the key of ${set.name} cannot be written in a path`
      : `${set.name} takes no updates`;
    const warnings = [`${reason}, so a message whose record is found counts as delivered, and changes nothing.`];
    return { comment: 'There is no update.', settings: {}, warnings };
  }
  const named = set.keys.map(({ name }, place) => `${name}=${literals[place]}`);
  const record = `/${set.name}(${literals.length === 1 ? literals[0] : named.join(',')})`;
  const etag = version === 2 ? '$found.__metadata.etag' : '$found.`@odata.etag`';
  const ifMatch = `"If-Match": ${etag}${set.hasEtag ? '' : ' ?? null'}`;
  return {
    comment: "One that is found is updated with put's mapping. If it has changed meanwhile, it is found again.",
    // Version 2 knows no PATCH.
    settings:
      version === 2
        ? { AES_UPDATE_OPERATION: `POST ${record}`, AES_UPDATE_HEADERS: `{"X-HTTP-Method": "MERGE", ${ifMatch}}` }
        : { AES_UPDATE_OPERATION: `PATCH ${record}`, AES_UPDATE_HEADERS: `{${ifMatch}}` },
  };
}

/** A key of the found record, as it stands in a path. */
function foundLiteral(version: number, { name, type }: Property): string | undefined {
  const value = `{found.${name}}`;
  if (type === 'String') return `'${value}'`;
  const isNumber = WHOLE_NUMBER.test(type) || type === 'Decimal' || type === 'Boolean';
  if (version === 4) return isNumber || /^(Guid|Date|DateTimeOffset)$/.test(type) ? value : undefined;
  if (type === 'Guid') return `guid'${value}'`;
  return isNumber ? value + (LONG_NUMBERS[type] ?? '') : undefined;
}

/** The login of a service that gives a token to `X-CSRF-Token: Fetch`. */
export const CSRF_LOGIN: Section = {
  comment: 'The service wants a CSRF token with each write.',
  settings: {
    AES_LOGIN_OPERATION: 'GET /',
    AES_LOGIN_HEADERS: '{"X-CSRF-Token": "Fetch"}',
    AES_LOGIN_RESULT: '$headers.`x-csrf-token`',
    AES_HEADERS: '{"X-CSRF-Token": $session}',
  },
};
