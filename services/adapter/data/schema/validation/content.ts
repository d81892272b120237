import type { QName } from '../../xml/namespaces.ts';
import { elementsOf, type Field, type Group, type Particle, type Type, type Wildcard } from '../types.ts';
import { type Grammar, matches } from './grammar.ts';
import { listed } from './values.ts';

export const isNamed = (one: QName, other: QName): boolean => one.name === other.name && one.ns === other.ns;

/** What is wrong with which children an element has, how often, or in which order. */
export function contentProblem(type: Type, children: readonly QName[], path: string): string | undefined {
  const [only] = type.content;
  if (type.content.length === 1 && only?.kind === 'sequence' && isUnordered(only))
    return unorderedProblem(type, children, path);
  const attempt = new Attempt();
  const grammar: Grammar<QName> = { kind: 'sequence', parts: type.content.map((part) => attempt.grammarOf(part)) };
  if (matches(grammar, children)) return undefined;

  const { position, expected } = attempt;
  const found = children[position];
  const fields = elementsOf(type.content);
  const placeOf = (name: QName): number => fields.findLastIndex((field) => isNamed(field, name));
  if (found && placeOf(found) < 0 && !type.anyElement) return unknown(type, found, path);

  const skipped = expected.filter((field) => !found || placeOf(field) < placeOf(found) || placeOf(found) < 0);
  const needed = skipped.filter((field) => !field.optional && !field.isAbstract);
  const previous = children[position - 1];
  // An element that repeats is expected again, although it has been there.
  const absent = needed.filter((field) => !previous || !isNamed(field, previous));
  const missing = absent.length > 0 ? absent : needed;
  const last = missing.at(-1);
  if (last && children.slice(position).some((child) => isNamed(child, last)))
    return `${path}.${last.name} must come before ${found?.name}`;
  if (last && absent.length === 0) return `${path}.${last.name} must occur at least ${last.least} times`;
  if (last && missing.length === 1) return `${path}.${last.name} is missing`;
  if (last) return `${path} needs one of ${listed(missing.map(({ name }) => name))}`;
  if (!found || !previous) return `${path} lacks an element that the schema requires`;
  if (isNamed(found, previous)) return tooOften(found, children, path);
  return `${path}.${found.name} may not stand with, or after, ${previous.name}`;
}

/** Notes how far the children fit, and which elements could have come next there. */
class Attempt {
  position = 0;
  expected: Field[] = [];

  grammarOf(particle: Particle): Grammar<QName> {
    if (particle.kind === 'any') {
      const least = particle.required ? 1 : 0;
      return { kind: 'repeat', part: this.#item(particle), least, most: Number.POSITIVE_INFINITY };
    }
    const { least = particle.optional ? 0 : 1, most = particle.many ? Number.POSITIVE_INFINITY : 1 } = particle;
    const part = particle.kind === 'element' ? this.#item(particle) : this.#group(particle);
    return least === 1 && most === 1 ? part : { kind: 'repeat', part, least, most };
  }

  #group({ kind, items, isSubstitution, isUnordered }: Group): Grammar<QName> {
    // How often substitutes may occur is said by their group.
    const parts = items.map((item) => (isSubstitution ? this.#item(item as Field) : this.grammarOf(item)));
    if (isUnordered) return { kind: 'repeat', part: { kind: 'choice', parts }, least: 0, most: parts.length };
    return { kind: parts.length > 0 ? kind : 'sequence', parts };
  }

  #item(leaf: Field | Wildcard): Grammar<QName> {
    const accepts = (child: QName | undefined, position: number): boolean => {
      const fits = child !== undefined && (leaf.kind === 'any' || isNamed(leaf, child));
      const reached = fits ? position + 1 : position;
      if (reached > this.position) {
        this.position = reached;
        this.expected = [];
      }
      if (!fits && reached === this.position && leaf.kind === 'element') this.expected.push(leaf);
      return fits;
    };
    return { kind: 'item', accepts };
  }
}

/** `xsd:all`, also behind the name of a group. */
function isUnordered(group: Group): boolean {
  return group.isUnordered === true || group.items.some((item) => item.kind === 'sequence' && item.isUnordered);
}

function unorderedProblem(type: Type, children: readonly QName[], path: string): string | undefined {
  const fields = elementsOf(type.content);
  const stranger = children.find((child) => !fields.some((field) => isNamed(field, child)));
  if (stranger && !type.anyElement) return unknown(type, stranger, path);
  for (const field of fields) {
    const count = children.filter((child) => isNamed(child, field)).length;
    // A group that is optional as a whole may only be left out as a whole.
    const isOptional = field.optional || (type.fields.get(field.name)?.optional && children.length === 0);
    if (count === 0 && !isOptional && !isSubstitute(type, field)) return `${path}.${field.name} is missing`;
    if (count > 1 && !field.many) return tooOften(field, children, path);
  }
  return undefined;
}

function isSubstitute({ content }: Type, field: Field): boolean {
  const within = (particle: Particle): boolean =>
    'items' in particle && (particle.isSubstitution ? particle.items.includes(field) : particle.items.some(within));
  return content.some(within);
}

function tooOften(name: QName, children: readonly QName[], path: string): string {
  const count = children.filter((child) => isNamed(child, name)).length;
  return `${path}.${name.name} occurs ${count} times, which is more than the schema allows`;
}

function unknown(type: Type, { name }: QName, path: string): string {
  const namesake = type.fields.get(name);
  if (!namesake) return `the schema has no field ${path}.${name.slice(0, 80)}`;
  return `${path}.${name} must be in ${namesake.ns ? `the namespace ${namesake.ns}` : 'no namespace'}`;
}
