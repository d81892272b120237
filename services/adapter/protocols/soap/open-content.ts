import type { JsonObject } from '../../data/json.ts';
import { originalOf } from '../../data/original.ts';
import type { Schema } from '../../data/schema/schema.ts';
import {
  ANY,
  derivesFrom,
  type Field,
  fieldOf,
  isSimple,
  leavesOf,
  type Type,
  typeOf,
} from '../../data/schema/types.ts';
import { isInstance, keyOf, type QName, XSD } from '../../data/xml/namespaces.ts';
import { attribute, resolveName, type XmlElement } from '../../data/xml/parse.ts';
import { Refusal } from '../../failures.ts';

// What a value names itself where the schema leaves a choice: its type, or an element under a wildcard.

export const SUBTYPE = '@xsi:type';

/** The type that a value names in `@xsi:type`. Throws a Refusal unless just one of that name may stand here. */
export function subtypeOf(value: JsonObject, declared: Type, schema: Schema, path: string): Type | undefined {
  const given = value[SUBTYPE];
  if (given === undefined || given === null) return undefined;
  const text = String(given);
  const typed = (name: QName): Type => {
    const type = schema.type(name);
    return type.name ? type : { ...type, name };
  };
  if (/^xsd?:/.test(text)) return typed({ ns: XSD, name: text.replace(/^\w+:/, '') });

  const names = schema.named('type', text.replace(/^[\w.-]+:/, ''));
  const fits = (name: QName): boolean => {
    const type = schema.type(name);
    return type === ANY || isSimple(declared) || derivesFrom(type, declared);
  };
  const fitting = names.filter(fits);
  const source = originalOf(value)?.element;
  const home = source ? typeNameOf(source).ns : declared.name?.ns;
  const name = fitting.find(({ ns }) => ns === home) ?? (fitting.length === 1 ? fitting[0] : undefined);
  if (name) return typed(name);
  if (fitting.length > 1) {
    throw new Refusal(`${path} names a type that is not unique. Write one of these`, {
      said: fitting.map(keyOf).join(', '),
    });
  }
  // XML may carry the types of its own schema, which mean nothing where there is none to choose.
  const subtypes = schema.subtypes(declared).map((subtype) => subtype.name);
  if (source && subtypes.length === 0) return undefined;
  const hint = subtypes.length > 0 ? `. It may be ${subtypes.join(', ')}` : '';
  throw new Refusal(`the schema has no such type as ${path} names, or none that may stand there`, {
    said: text + hint,
  });
}

const typeNameOf = (element: XmlElement): QName => resolveName(element, attribute(element, 'type', isInstance) ?? '');

/**
 * The element for a key that the type does not name: `{namespace}Name`, or `Name` in a namespace that the
 * type's wildcards allow. `namespaceRead` is the one that it had in an XML message.
 */
export function wildField(key: string, type: Type, schema: Schema, namespaceRead: string | undefined): Field {
  if (type === ANY && !key.startsWith('{')) return fieldOf({ ns: '', name: key }, () => ANY);
  const globals = schema.named('element', key);
  if (key.startsWith('{') && globals[0]) return schema.element(globals[0]);

  const allowed = leavesOf(type.content).flatMap((leaf) => (leaf.kind === 'any' ? (leaf.namespaces ?? '') : []));
  if (allowed.includes('')) return fieldOf({ ns: '', name: key }, () => ANY);
  const listed = allowed.filter((ns) => ns !== 'other');
  const isAllowed = (ns: string): boolean => listed.includes(ns) || allowed.includes('other');
  const likely = [namespaceRead || [], globals.map(({ ns }) => ns), listed].flat();
  const name = { ns: likely.find(isAllowed) ?? '', name: key };
  if (globals.some(({ ns }) => ns === name.ns)) return schema.element(name);
  // What it holds is in the same namespace.
  const content = typeOf({ ...ANY, content: [{ kind: 'any', namespaces: [name.ns] }] });
  return fieldOf(name, () => (name.ns ? content : ANY));
}
