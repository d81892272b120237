import type { Value } from '../calls/service.ts';
import type { Field, Particle, Type } from '../wsdl/types.ts';

/** A value with its element, or with only its key where a wildcard takes it. */
export type Placed = [field: Field | string, value: Value];

const knownPlaces = new WeakMap<Type, Map<string, Field>>();

const elementsOf = (particle: Particle): Field[] =>
  particle.kind === 'element' ? [particle] : particle.kind === 'any' ? [] : particle.items.flatMap(elementsOf);

/** A name may stand in several places of a type. The last takes the values that are left. */
function lastPlacesOf(type: Type): Map<string, Field> {
  const places = knownPlaces.get(type) ?? new Map(type.content.flatMap(elementsOf).map((field) => [field.name, field]));
  knownPlaces.set(type, places);
  return places;
}

/** Puts the values into the order of the type's content. All are placed, however many the schema allows. */
export function arrange(type: Type, given: Map<string, Value[]>): Placed[] {
  const placed: Placed[] = [];
  const lastPlaces = lastPlacesOf(type);
  // Reversed, so that taking the next one is cheap.
  const left = new Map([...given].map(([key, values]) => [key, values.toReversed()]));
  const take = (field: Field | string, count: number): void => {
    const values = left.get(typeof field === 'string' ? field : field.name) ?? [];
    for (let taken = 0; taken < count && values.length > 0; taken++) placed.push([field, values.pop() as Value]);
  };
  const usable = (particle: Particle): number => {
    if (particle.kind === 'any') return 0;
    if (particle.kind === 'element') return left.get(particle.name)?.length ? 1 : 0;
    return particle.items.reduce((sum, item) => sum + usable(item), 0);
  };

  const walk = (particle: Particle, repeats: boolean, required: boolean): void => {
    if (particle.kind === 'any') {
      for (const key of left.keys()) if (!type.fields.has(key)) take(key, Number.POSITIVE_INFINITY);
    } else if (particle.kind === 'element') {
      if (required && !particle.optional && particle.nillable && !given.has(particle.name))
        placed.push([particle, null]);
      const comesAgain = repeats || lastPlaces.get(particle.name) !== particle;
      take(particle, comesAgain && !particle.many ? 1 : Number.POSITIVE_INFINITY);
    } else {
      const isChoice = particle.kind === 'choice';
      do {
        // The branch that takes the most goes first, since branches may share an element.
        for (const item of isChoice ? particle.items.toSorted((a, b) => usable(b) - usable(a)) : particle.items) {
          walk(item, repeats || particle.many, required && !particle.optional && !particle.many && !isChoice);
        }
      } while (particle.many && usable(particle) > 0);
    }
  };
  for (const particle of type.content) walk(particle, false, true);
  return placed;
}
