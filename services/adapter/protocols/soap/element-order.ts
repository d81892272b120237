import { type Repeated, repeatedGroupsOf, roundsIn } from '../../data/schema/repeated-groups.ts';
import { elementsOf, type Field, type Group, type Particle, remembered, type Type } from '../../data/schema/types.ts';
import type { XmlElement } from '../../data/xml/parse.ts';
import { Refusal } from '../../failures.ts';
import type { Value } from '../service.ts';

/** A value with its element, or with only its key where a wildcard takes it. */
export type Placed = [field: Field | string, value: Value];

/** A name may stand in several places of a type. The last takes the values that are left. */
const lastPlacesOf = remembered((type: Type) => new Map(elementsOf(type.content).map((field) => [field.name, field])));

/**
 * Puts the values into the order of the type's content. All are placed, however many the schema allows.
 * Where a group repeats, they keep the order of the element that they were read from, their `holder`.
 */
export function arrange(
  type: Type,
  given: Map<string, Value[]>,
  holder: XmlElement | undefined,
  path: string,
): Placed[] {
  const placed: Placed[] = [];
  const lastPlaces = lastPlacesOf(type);
  // Reversed, so that taking the next one is cheap.
  const left = new Map([...given].map(([key, values]) => [key, values.toReversed()]));
  const countOf = (name: string): number => left.get(name)?.length ?? 0;
  const take = (field: Field | string, count: number): void => {
    const values = left.get(typeof field === 'string' ? field : field.name) ?? [];
    for (let taken = 0; taken < count && values.length > 0; taken++) placed.push([field, values.pop() as Value]);
  };
  const usable = (particle: Particle): number => {
    if (particle.kind === 'any') return 0;
    if (particle.kind === 'element') return countOf(particle.name) > 0 ? 1 : 0;
    return particle.items.reduce((sum, item) => sum + usable(item), 0);
  };

  /** Places the elements of a repeated group if it is known which belong together. */
  const placeRounds = (repeated: Repeated): void => {
    const { places, anchor } = repeated;
    const order = holder && roundsIn(holder, repeated)?.flat();
    const isAsRead = (name: string): boolean => countOf(name) === order?.filter((other) => other === name).length;
    const names = [...places.keys()].filter((name) => countOf(name) > 0);
    if (order && names.every(isAsRead)) {
      for (const name of order) take(places.get(name)?.field ?? name, 1);
    } else if (anchor && countOf(anchor.name) > 1) {
      for (const entry of byPosition(repeated, anchor, given, path)) placed.push(entry);
      for (const name of names) left.delete(name);
    }
  };

  const walkGroup = (group: Group, repeats: boolean, required: boolean): void => {
    const repeated = repeatedGroupsOf(type).get(group);
    if (repeated) placeRounds(repeated);
    const isChoice = group.kind === 'choice';
    do {
      // The branch that takes the most goes first, since branches may share an element.
      for (const item of isChoice ? group.items.toSorted((a, b) => usable(b) - usable(a)) : group.items) {
        walk(item, repeats || group.many, required && !group.optional && !group.many && !isChoice);
      }
    } while (group.many && usable(group) > 0);
  };
  const walk = (particle: Particle, repeats: boolean, required: boolean): void => {
    if (particle.kind === 'any') {
      for (const key of left.keys()) if (!type.fields.has(key)) take(key, Number.POSITIVE_INFINITY);
    } else if (particle.kind === 'element') {
      if (required && !particle.optional && particle.nillable && !given.has(particle.name))
        placed.push([particle, null]);
      const comesAgain = repeats || lastPlaces.get(particle.name) !== particle;
      take(particle, comesAgain && !particle.many ? 1 : Number.POSITIVE_INFINITY);
    } else walkGroup(particle, repeats, required);
  };
  for (const particle of type.content) walk(particle, false, true);
  return placed;
}

/** Each list gives one item to each round: a value, null for none, or a list for an element that repeats. */
function byPosition({ places }: Repeated, anchor: Field, given: Map<string, Value[]>, path: string): Placed[] {
  const count = given.get(anchor.name)?.length ?? 0;
  for (const name of places.keys()) {
    const { length } = given.get(name) ?? [];
    if (length === 0 || length === count) continue;
    throw new Refusal(
      `${path} has ${count} of ${anchor.name} but ${length} of ${name}, so it is not clear which belong together. ` +
        `Give ${name} one item for each, with null for none and a list for several`,
    );
  }
  const placed: Placed[] = [];
  for (let round = 0; round < count; round++) {
    for (const [name, { field, isSingle }] of places) {
      const value = given.get(name)?.[round];
      if (value === undefined || (value === null && !field.nillable)) continue;
      for (const item of Array.isArray(value) && !isSingle ? value : [value]) placed.push([field, item]);
    }
  }
  return placed;
}
