import { type Row, readRows, TableError } from './csv.ts';

/** The second column, or with more columns the row by its headings. */
export type TableValue = string | Record<string, string>;

/** The rows of a CSV file, by their first column. */
export class Table {
  readonly #headings: string[];
  readonly #rows = new Map<string, Row>();

  /** Throws a TableError for a file that could mean more than one thing. */
  constructor(bytes: Buffer) {
    const rows = readRows(bytes);
    const start = headerIndex(rows);
    const header = rows[start] as Row;
    const columns = filledColumns(header);
    this.#headings = header.cells.filter(Boolean);
    const twice = this.#headings.find((heading, index) => this.#headings.indexOf(heading) < index);
    if (twice && columns.length > 2)
      throw new TableError(`two columns have the heading ${quoted(twice)}. Rename one`, header.line);

    for (const row of rows.slice(start + 1)) {
      checkWithin(header, row);
      row.cells = columns.map((column) => row.cells[column] ?? '');
      if (!areEqual(row.cells, this.#headings)) this.#add(row);
    }
    const filled = [...this.#rows.values()];
    if (filled.length > 0 && filled.every((row) => filledColumns(row).length < 2))
      throw new TableError('no key has a value. Fill in the second column', header.line);
  }

  /** The heading of the keys. It is a key itself where the header row was forgotten. */
  get keyHeading(): string {
    return this.#headings[0] as string;
  }

  get(key: string): TableValue | undefined {
    const cells = this.#rows.get(key)?.cells;
    if (!cells || cells.length === 2) return cells?.[1];
    return Object.fromEntries(this.#headings.map((heading, column) => [heading, cells[column] as string]));
  }

  #add(row: Row): void {
    const key = row.cells[0] as string;
    const earlier = this.#rows.get(key);
    if (!earlier) this.#rows.set(key, row);
    else if (!areEqual(earlier.cells, row.cells)) {
      const problem = `the key ${quoted(key)} has another value on line ${earlier.line}. Remove one of the two`;
      throw new TableError(problem, row.line);
    }
  }
}

const quoted = (cell: string): string => `"${cell.slice(0, 80)}"`;
const areEqual = (one: string[], other: string[]): boolean => one.every((cell, column) => cell === other[column]);
const filledColumns = ({ cells }: Row): number[] => [...cells.keys()].filter((column) => cells[column]);
const strayCell = (header: Row, { cells }: Row): string | undefined =>
  cells.find((cell, column) => cell && !header.cells[column]);

/** How many rows a title may have. */
const MAX_TITLE = 10;

/** A title is a row with one cell, or else rows that are narrower than the table and set off by an empty one. */
function headerIndex(rows: Row[]): number {
  const first = rows.findIndex((row) => filledColumns(row).length > 1);
  const candidate = rows[first];
  if (!candidate) {
    const remedy = 'Write a header row and then a row for each key, with commas, semicolons or tabs between the cells';
    throw new TableError(`a table needs two columns, the keys and their values. ${remedy}`, rows[0]?.line);
  }
  const wider = rows.slice(0, MAX_TITLE).findIndex((row, index) => index > first && strayCell(candidate, row));
  const header = rows[wider];
  if (!header?.followsEmptyRow) return first;
  const below = rows.slice(wider + 1);
  const asWide = below.filter(({ cells }) => cells.length >= header.cells.length);
  return asWide.length > below.length / 2 ? wider : first;
}

function checkWithin(header: Row, row: Row): void {
  const stray = strayCell(header, row);
  if (stray === undefined) return;
  const problem = `the cell ${quoted(stray)} has no heading on line ${header.line}`;
  const remedy =
    'Put a value with a separator in quotes, give the column a heading, or remove what is above the header';
  throw new TableError(`${problem}. ${remedy}`, row.line);
}
