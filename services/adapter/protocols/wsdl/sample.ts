import { type Json, type JsonObject, setMember } from '../../data/json.ts';
import type { Schema } from '../../data/schema/schema.ts';
import {
  builtinType,
  elementsOf,
  type Field,
  fieldOf,
  type Group,
  isSimple,
  leavesOf,
  type Particle,
  type Type,
  type Wildcard,
} from '../../data/schema/types.ts';
import { keyOf, type QName } from '../../data/xml/namespaces.ts';
import { textSample } from './text-sample.ts';

/** Optional elements are shown to this depth, or as deep as keeps a sample within `MAX_VALUES`. */
const MAX_OPTIONAL_DEPTH = 5;
const MAX_VALUES = 800;
/** Even what is required ends here. */
const MAX_DEPTH = 20;
const MAX_REQUIRED_VALUES = 2000;

/** A value that is valid against its schema, and by their paths the things that it does not show. */
export interface Sample {
  value: Json;
  /** The names that `@xsi:type` may have. */
  subtypes: Record<string, string[]>;
  /** The elements that may stand instead of this one. */
  choices: Record<string, string[]>;
  /** Whether optional elements were left out to keep it short. */
  isShortened: boolean;
}

/** Arguments or results in the shape that a mapping builds or reads. */
export function sample(type: Type, schema: Schema): Sample {
  let best = new Sampler(schema, 1).run(type);
  for (let depth = 2; depth <= MAX_OPTIONAL_DEPTH && best.isShortened; depth++) {
    const sampler = new Sampler(schema, depth);
    const deeper = sampler.run(type);
    if (sampler.values > MAX_VALUES) break;
    best = deeper;
  }
  return best;
}

const pathTo = (path: string, name: string): string => (path ? `${path}.${name}` : name);

/** Stands where the schema wants some element, whichever. */
function placeholder({ namespaces }: Wildcard): Field {
  return fieldOf({ ns: '', name: namespaces === 'other' ? '{urn:example}any' : 'any' }, () => builtinType('string'));
}

class Sampler {
  values = 0;
  readonly #schema: Schema;
  readonly #optionalDepth: number;
  readonly #notes: Omit<Sample, 'value'> = {
    subtypes: Object.create(null),
    choices: Object.create(null),
    isShortened: false,
  };
  /** The types around the value that is being made. */
  readonly #within: Type[] = [];
  #ids = 0;

  constructor(schema: Schema, optionalDepth: number) {
    this.#schema = schema;
    this.#optionalDepth = optionalDepth;
  }

  run(type: Type): Sample {
    const value = this.#value(type, '');
    return { value, ...this.#notes };
  }

  #value(declared: Type, path: string, fixed?: string): Json {
    this.values++;
    if (isSimple(declared) && declared.attributes.size === 0) return this.#text(declared, fixed);
    const subtypes = this.#schema.subtypes(declared);
    if (subtypes.length > 0) this.#notes.subtypes[path || '$'] = subtypes.map((name) => this.#written(name));
    const standIn = declared.isAbstract ? this.#standIn(declared) : undefined;
    const type = standIn ? this.#schema.type(standIn) : declared;

    const isAtLimit = this.#within.length > MAX_DEPTH || this.values > MAX_REQUIRED_VALUES;
    if (isAtLimit || (type.item && this.#within.includes(type))) return type.item ? [] : {};
    this.#within.push(type);
    const value = type.item ? [this.#value(type.item(), path)] : this.#object(type, path, standIn);
    this.#within.pop();
    return value;
  }

  #object(type: Type, path: string, standIn: QName | undefined): JsonObject {
    const object: JsonObject = standIn ? { '@xsi:type': this.#written(standIn) } : {};
    for (const { name, type: textType, required, fixed } of type.attributes.values()) {
      // A reference to an id would have to name one that is there.
      if (!required && (textType.builtin?.startsWith('IDREF') || !this.#showsOptional())) continue;
      setMember(object, type.fields.has(name) ? `@${name}` : name, this.#text(textType, fixed));
      this.values++;
    }
    if (isSimple(type)) object['#text'] = textSample(type);

    const lists = new Map<string, Json[]>();
    for (const field of type.content.flatMap((particle) => this.#shown(particle, path))) {
      const values = lists.get(field.name) ?? [];
      const count = Math.min(field.least || 1, MAX_VALUES);
      for (let made = 0; made < count; made++)
        values.push(this.#value(field.type(), pathTo(path, field.name), field.fixed));
      lists.set(field.name, values);
    }
    for (const [name, values] of lists) {
      setMember(object, name, values.length > 1 || type.fields.get(name)?.many ? values : (values[0] as Json));
    }
    return object;
  }

  /** The elements that the sample has for a particle. */
  #shown(particle: Particle, path: string): Field[] {
    if (particle.kind === 'any') return particle.required ? [placeholder(particle)] : [];
    if (particle.optional && (!this.#isUsable(particle) || !this.#showsOptional())) return [];
    if (particle.kind === 'element') return [particle];
    const items = particle.kind === 'choice' ? this.#branch(particle, path) : particle.items;
    return items.flatMap((item) => this.#shown(item, path));
  }

  #branch({ items }: Group, path: string): Particle[] {
    const chosen = items.find((item) => this.#isUsable(item)) ?? items[0];
    if (!chosen) return [];
    const names = elementsOf([chosen]).map(({ name }) => name);
    const others = elementsOf(items).filter(({ name, isAbstract }) => !isAbstract && !names.includes(name));
    if (names[0] && others.length > 0) {
      const key = pathTo(path, names[0]);
      this.#notes.choices[key] = [...new Set([...(this.#notes.choices[key] ?? []), ...others.map(({ name }) => name)])];
    }
    return [chosen];
  }

  /** Whether a sample can be made of it that is valid, and that does not repeat what is around it. */
  #isUsable(particle: Particle): boolean {
    if (particle.kind === 'any') return false;
    if (particle.kind === 'choice') return particle.items.some((item) => this.#isUsable(item));
    if (particle.kind !== 'element') {
      return particle.items.every((item) => item.kind === 'any' || item.optional || this.#isUsable(item));
    }
    if (particle.isMissing || particle.isAbstract) return false;
    const type = particle.type();
    if (leavesOf(type.content).some((leaf) => leaf.kind === 'any' && leaf.required)) return false;
    return type.isAbstract ? this.#standIn(type) !== undefined : !this.#within.includes(type);
  }

  /** The subtype that the sample has for an abstract type. */
  #standIn(type: Type): QName | undefined {
    const isWhole = (name: QName): boolean =>
      !this.#schema.failedImport([fieldOf(name, () => this.#schema.type(name))]);
    return this.#schema.subtypes(type).find((name) => isWhole(name) && !this.#within.includes(this.#schema.type(name)));
  }

  #showsOptional(): boolean {
    const isShown = this.#within.length <= this.#optionalDepth;
    this.#notes.isShortened ||= !isShown;
    return isShown;
  }

  #text(type: Type, fixed: string | undefined): Json {
    const value = textSample(type, fixed);
    // An id may occur only once in a document.
    return type.builtin === 'ID' && value === 'a' && this.#ids++ > 0 ? `a${this.#ids}` : value;
  }

  /** A type's name as `@xsi:type` takes it. */
  #written(name: QName): string {
    return this.#schema.named('type', name.name).length > 1 ? keyOf(name) : name.name;
  }
}
