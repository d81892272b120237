import type { Json } from '../json.ts';
import type { XmlElement } from '../xml/parse.ts';
import { elementsOf, type Field, type Group, type Particle, remembered, type Type } from './types.ts';

// In a group that repeats, such as (sku, note?)*, the order says which elements belong together.
// JSON has a list for each name instead, in which an item's position is its round.

export interface Repeated {
  /** Its elements by name, each with the position of the group's item that holds it. */
  places: Map<string, { field: Field; position: number; isSingle: boolean }>;
  /** The element of a sequence that each round has exactly once. */
  anchor: Field | undefined;
}

/** The outermost groups of a type that repeat, unless one of their names stands in another place as well. */
export const repeatedGroupsOf = remembered((type: Type): Map<Group, Repeated> => {
  const names = elementsOf(type.content).map(({ name }) => name);
  const groups = new Map<Group, Repeated>();
  for (const group of type.content.flatMap(outermostRepeated)) {
    const repeated = describe(group);
    const isClear = [...repeated.places.keys()].every((name) => names.indexOf(name) === names.lastIndexOf(name));
    if (isClear && repeated.places.size > 1) groups.set(group, repeated);
  }
  return groups;
});

function outermostRepeated(particle: Particle): Group[] {
  if (!('items' in particle)) return [];
  // A substitution group is a choice whose elements repeat in any order.
  const isMixture = particle.kind === 'choice' && particle.items.every((item) => item.kind === 'element' && item.many);
  return particle.many || isMixture ? [particle] : particle.items.flatMap(outermostRepeated);
}

/** The items of a sequence, with those of the plain sequences inside it in their place. */
const stepsOf = (group: Group): Particle[] =>
  group.items.flatMap((item) => (item.kind === 'sequence' && !item.many && !item.optional ? stepsOf(item) : [item]));

const singlesOf = (particle: Particle): Particle[] => {
  if (particle.kind === 'any' || particle.many) return [];
  return particle.kind === 'element' ? [particle] : particle.items.flatMap(singlesOf);
};

function describe(group: Group): Repeated {
  const steps = group.kind === 'sequence' ? stepsOf(group) : [];
  const places: Repeated['places'] = new Map();
  for (const [position, item] of (group.kind === 'sequence' ? steps : group.items).entries()) {
    const singles = singlesOf(item);
    for (const field of elementsOf([item]))
      places.set(field.name, { field, position, isSingle: singles.includes(field) });
  }
  const anchor = steps.find((item): item is Field => item.kind === 'element' && !item.optional && !item.many);
  return { places, anchor };
}

/** The names of the group's elements in a document, round by round. Undefined if they do not come in whole rounds. */
export function roundsIn(holder: XmlElement, { places, anchor }: Repeated): string[][] | undefined {
  const rounds: string[][] = [];
  let last = Number.POSITIVE_INFINITY;
  for (const { name } of holder.children) {
    const place = places.get(name);
    if (!place) continue;
    const comesAgain = place.position === last && place.isSingle && rounds.at(-1)?.includes(name);
    if (place.position < last || comesAgain) rounds.push([]);
    rounds.at(-1)?.push(name);
    last = place.position;
  }
  return !anchor || rounds.every((round) => round.includes(anchor.name)) ? rounds : undefined;
}

/** Puts a null into the list of an element for each round that lacks it. */
export function holdPlaces(type: Type, holder: XmlElement, lists: Map<string, Json[]>): void {
  for (const repeated of repeatedGroupsOf(type).values()) {
    const rounds = repeated.anchor && roundsIn(holder, repeated);
    if (!rounds) continue;
    for (const [name, { isSingle }] of repeated.places) {
      const values = isSingle && lists.get(name)?.values();
      if (values)
        lists.set(
          name,
          rounds.map((round) => (round.includes(name) ? (values.next().value ?? null) : null)),
        );
    }
  }
}
