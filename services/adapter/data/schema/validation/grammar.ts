// XML Schema describes both an element's children and the characters of a text with regular expressions.
// This matches either, and follows all ways at once, so that no input makes it backtrack without end.

export type Grammar<Item> =
  | { kind: 'item'; accepts(item: Item | undefined, position: number): boolean }
  | { kind: 'sequence' | 'choice'; parts: Grammar<Item>[] }
  | { kind: 'repeat'; part: Grammar<Item>; least: number; most: number };

/** Past the last item, `accepts` is asked about undefined, and must say no. */
export function matches<Item>(grammar: Grammar<Item>, items: readonly Item[]): boolean {
  return ends(grammar, items, [0]).includes(items.length);
}

/** The positions at which the grammar can end, if it starts at one of these. */
function ends<Item>(grammar: Grammar<Item>, items: readonly Item[], starts: number[]): number[] {
  if (starts.length === 0) return starts;
  switch (grammar.kind) {
    case 'item':
      return starts.filter((start) => grammar.accepts(items[start], start)).map((start) => start + 1);
    case 'sequence':
      return grammar.parts.reduce((positions, part) => ends(part, items, positions), starts);
    case 'choice':
      return [...new Set(grammar.parts.flatMap((part) => ends(part, items, starts)))];
    case 'repeat': {
      let latest = starts;
      // More rounds than there are items can only be empty ones.
      const needed = Math.min(grammar.least, items.length + 1);
      for (let round = 0; round < needed; round++) latest = ends(grammar.part, items, latest);
      const reached = new Set(latest);
      for (let round = grammar.least; round < grammar.most && latest.length > 0; round++) {
        latest = ends(grammar.part, items, latest).filter((position) => !reached.has(position));
        for (const position of latest) reached.add(position);
      }
      return [...reached];
    }
  }
}
