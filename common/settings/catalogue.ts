import { brokerSchema } from './broker.ts';
import { clientSchema } from './client.ts';
import type { Setting } from './declaration.ts';
import { demoSchema } from './demo.ts';
import { endpointSchema } from './endpoint.ts';
import { supervisorSchema, upSchema } from './supervisor.ts';

/** The settings of all parts. Parts share environments and files, so each passes over the others' names. */
export const catalogue: ReadonlyMap<string, Setting> = new Map(
  [clientSchema, upSchema, demoSchema, supervisorSchema, brokerSchema, endpointSchema].flatMap(({ settings }) =>
    Object.entries<Setting>(settings),
  ),
);

const variableNames: string[] = [...catalogue].flatMap(([name, { secret }]) =>
  secret ? [name, `${name}_FILE`] : name,
);

export function isKnown(variable: string): boolean {
  return variableNames.includes(variable);
}

/** The known name that `misspelt` is nearest to, if one is near. */
export function suggest(misspelt: string): string | undefined {
  const limit = misspelt.length < 9 ? 1 : Math.min(3, Math.floor(misspelt.length / 4));
  const distance = (name: string): number =>
    misspelt.length > 10 && name.startsWith(misspelt) ? 1 : editDistance(misspelt, name);
  return variableNames
    .map((name) => ({ name, distance: distance(name) }))
    .filter((candidate) => candidate.distance <= limit)
    .sort((a, b) => a.distance - b.distance)[0]?.name;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, letter] of [...a].entries()) {
    const next = [i + 1];
    for (const [j, other] of [...b].entries()) {
      next.push(Math.min((row[j] ?? 0) + (letter === other ? 0 : 1), (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}
