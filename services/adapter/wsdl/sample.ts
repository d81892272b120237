import type { Json, JsonObject } from '../json.ts';
import { isNumeric, isSimple, type Type, typeOf } from './types.ts';
import type { BodyShape } from './wsdl.ts';

const MAX_DEPTH = 4;

const TEXTS: Record<string, Json> = {
  boolean: false,
  date: '2030-01-31',
  dateTime: '2030-01-31T12:00:00Z',
  time: '12:00:00',
};

const scalar = (builtin = ''): Json =>
  isNumeric(builtin) ? 0 : Object.hasOwn(TEXTS, builtin) ? (TEXTS[builtin] as Json) : '';

/** Arguments or results in the shape that a mapping builds or reads. */
export function sample({ wrapper, parts }: BodyShape): Json {
  return sampleOf(wrapper?.type() ?? typeOf({ content: parts }), []);
}

function sampleOf(type: Type, within: Type[]): Json {
  if (isSimple(type) && type.attributes.size === 0) return scalar(type.builtin);
  const ends = within.includes(type) || within.length > MAX_DEPTH;
  if (type.item) return ends ? [] : [sampleOf(type.item(), [...within, type])];
  const object: JsonObject = {};
  if (ends) return object;
  for (const {
    name,
    type: { builtin },
  } of type.attributes.values())
    object[type.fields.has(name) ? `@${name}` : name] = scalar(builtin);
  if (isSimple(type)) object['#text'] = scalar(type.builtin);
  for (const field of type.fields.values()) {
    const value = sampleOf(field.type(), [...within, type]);
    object[field.name] = field.many ? [value] : value;
  }
  return object;
}
