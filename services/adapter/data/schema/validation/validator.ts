import { Refusal } from '../../../failures.ts';
import type { Sliced } from '../../slices.ts';
import { isInstance } from '../../xml/namespaces.ts';
import { attribute, resolveName, type XmlElement } from '../../xml/parse.ts';
import type { Schema } from '../schema.ts';
import { ANY, elementsOf, type Field, fieldOf, isSimple, remembered, type Type } from '../types.ts';
import { contentProblem, isNamed } from './content.ts';
import { valueDemand } from './values.ts';

const fieldsOf = remembered((type: Type) => elementsOf(type.content));

/** Checks XML against a schema, and throws a Refusal that names the first field at fault. What is in doubt passes. */
export class Validator {
  readonly #schema: Schema;
  /** SOAP encoding lets any element be nil. */
  readonly #isEncoded: boolean;
  #elements = 0;

  constructor(schema: Schema, isEncoded: boolean) {
    this.#schema = schema;
    this.#isEncoded = isEncoded;
  }

  *element(element: XmlElement, field: Field, path: string): Sliced<void> {
    if (++this.#elements % 256 === 0) yield;
    const named = attribute(element, 'type', isInstance);
    const declared = field.type();
    const type = named && !declared.item ? this.#schema.type(resolveName(element, named)) : declared;
    const isNil = /^\s*(true|1)\s*$/.test(attribute(element, 'nil', isInstance) ?? '');
    if (isNil && !field.nillable && !this.#isEncoded) throw new Refusal(`${path} must have a value, not null`);
    if (isNil) return;
    if (type.isAbstract) throw new Refusal(`${path} must name its type in @xsi:type`);

    checkAttributes(element, type, path);
    if (!isSimple(type)) return yield* this.children(element, type, path);
    const takesDefault = element.text === '' && (field.hasDefault || field.fixed !== undefined);
    if (!takesDefault) checkValue(element.text, type, field.fixed, path);
  }

  *children({ children }: XmlElement, type: Type, path: string): Sliced<void> {
    if (type === ANY) return;
    const problem = type.item ? undefined : contentProblem(type, children, path);
    if (problem) throw new Refusal(problem);

    const counts = new Map<string, number>();
    for (const child of children) {
      const index = counts.get(child.name) ?? 0;
      counts.set(child.name, index + 1);
      const field = type.item ? itemField(child, type.item) : fieldsOf(type).find((other) => isNamed(other, child));
      const place = type.item || type.fields.get(child.name)?.many ? `[${index}]` : '';
      if (field) yield* this.element(child, field, `${path}.${child.name}${place}`);
    }
  }
}

function itemField({ ns, name }: XmlElement, type: () => Type): Field {
  return fieldOf({ ns, name }, type, { nillable: true });
}

function checkAttributes({ attributes }: XmlElement, type: Type, path: string): void {
  for (const declared of type.attributes.values()) {
    const given = attributes.find((candidate) => isNamed(candidate, declared));
    if (given) checkValue(given.value, declared.type, declared.fixed, `${path}.@${declared.name}`);
    else if (declared.required) throw new Refusal(`${path}.@${declared.name} is missing`);
  }
}

function checkValue(text: string, type: Type, fixed: string | undefined, path: string): void {
  const demand = valueDemand(text, type, fixed);
  if (demand === undefined) return;
  if (text.trim() === '') throw new Refusal(`${path} must be ${demand}, but is blank`);
  throw new Refusal(`${path} must be ${demand}, but is`, { said: text });
}
