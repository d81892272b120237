import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type { CsvError, Options } from 'csv-parse/sync';
import { decodeSaved, markedEncoding } from '../../../../common/text.ts';

const SEPARATORS: Record<string, string> = { ',': 'commas', ';': 'semicolons', '\t': 'tabs', '|': 'bars' };
const SEPARATOR_LINE = /^"?sep=(.)"?[,;\t ]*$/im;
/** How many characters are read to find the separator. */
const SAMPLE_LENGTH = 16_384;
/** What UTF-8, or the code page of another script, looks like when it is read as Windows-1252. */
const MISREAD = /[ÂÃ]\P{ASCII}|\P{ASCII}{4}|[\x80-\x9f]/u;
/** How programs keep a spreadsheet from dropping the zeros of `007`. */
const TEXT_FORMULA = /^="(.*)"$/;

/** A row that is not empty. */
export interface Row {
  line: number;
  cells: string[];
  followsEmptyRow: boolean;
}

/** What is wrong with a table's file, and the way out. */
export class TableError extends Error {
  readonly line: number | undefined;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

/** Text as it is compared: without the spaces around it, and with its accents composed. */
export const tidy = (text: string): string => text.replaceAll('\u200b', '').trim().normalize();

/** Reads a CSV file in whichever encoding, and with whichever separator, it was saved. Throws a TableError. */
export function readRows(bytes: Buffer): Row[] {
  const saved = textOf(bytes);
  const declared = SEPARATOR_LINE.exec(saved.trimStart().split('\n', 1)[0] ?? '');
  const text = declared ? saved.replace(declared[0], '') : saved;
  const separator = declared?.[1] ?? separatorOf(text);

  const rows: Row[] = [];
  let line = 1;
  let followsEmptyRow = false;
  for (const record of recordsOf(text, separator)) {
    const cells = record.map((cell) => tidy(cell.replace(TEXT_FORMULA, '$1')));
    const isEmpty = cells.every((cell) => cell === '');
    if (!isEmpty) rows.push({ line, cells, followsEmptyRow });
    checkRecord(record, line, rows.at(-2));
    followsEmptyRow = isEmpty;
    line += linesOf(record);
  }
  return rows;
}

function textOf(bytes: Buffer): string {
  let text: string;
  try {
    text = decodeSaved(bytes).replace(/\r+\n?/g, '\n');
  } catch {
    throw new TableError('the file is not valid text in the encoding that it starts with. Save it as CSV in UTF-8');
  }
  if (text.includes('\0')) throw new TableError('the file is not text. Save it as CSV in UTF-8');
  const isGuessed = !markedEncoding(bytes) && !isUtf8(bytes);
  const unclear = text.search(isGuessed ? MISREAD : /\ufffd/);
  if (unclear >= 0) {
    const line = text.slice(0, unclear).split('\n').length;
    throw new TableError('the encoding of this line is unclear. Correct it, and save the file as CSV in UTF-8', line);
  }
  // DOS ends a file with this character.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

function parse(text: string, delimiter: string, options: Options): string[][] {
  const library: typeof import('csv-parse/sync') = createRequire(import.meta.url)('csv-parse/sync');
  const tolerance = { relax_column_count: true, relax_quotes: true, trim: true };
  return library.parse(text, { delimiter, record_delimiter: '\n', ...tolerance, ...options }) as string[][];
}

function recordsOf(text: string, separator: string): string[][] {
  try {
    return parse(text, separator, {});
  } catch (error) {
    const { code, records } = error as CsvError;
    if (!code?.includes('QUOTE')) throw error;
    const before = records ? parse(text, separator, { to: Number(records) }) : [];
    throw strayQuote(before.reduce((line, record) => line + linesOf(record), 1));
  }
}

function linesOf(record: string[]): number {
  return record.reduce((lines, cell) => (cell.includes('\n') ? lines + cell.split('\n').length - 1 : lines), 1);
}

/** Both of these mistakes would hide keys, which a default would then stand in for. */
function checkRecord(record: string[], line: number, previous: Row | undefined): void {
  if (record.some((cell) => cell.startsWith('"') && cell.includes('\n'))) throw strayQuote(line);
  const isUnsplit = record.length === 1 && /[,;\t|]\S/.test(record[0] ?? '');
  if (isUnsplit && previous && previous.cells.filter(Boolean).length > 1)
    throw new TableError('this row is not separated like the one above. Use one separator throughout', line);
}

function strayQuote(line: number): TableError {
  return new TableError('a quote in this row is not closed where its cell ends. Close it, or remove it', line);
}

/** The separator that splits the most rows. */
function separatorOf(text: string): string {
  const sample = text.trimStart().slice(0, SAMPLE_LENGTH);
  const [best, second] = Object.keys(SEPARATORS)
    .filter((separator) => sample.includes(separator))
    .map((separator) => ({ separator, fit: fitOf(sample, separator) }))
    .sort((a, b) => b.fit - a.fit);
  if (best && best.fit > 0 && best.fit === second?.fit) {
    const either = `${SEPARATORS[best.separator]} or by ${SEPARATORS[second.separator]}`;
    const remedy = `Say which in a first line such as sep=${second.separator}`;
    throw new TableError(`the cells could be separated by ${either}. ${remedy}`, 1);
  }
  return best?.separator ?? ',';
}

/** The rows that the separator splits, less those below the first of them that it leaves whole. */
function fitOf(sample: string, separator: string): number {
  const records = parse(sample, separator, { skip_empty_lines: true, skip_records_with_error: true });
  const first = records.findIndex((record) => record.length > 1);
  if (first < 0) return Number.NEGATIVE_INFINITY;
  return records.slice(first).reduce((fit, record) => (record.length > 1 ? fit + 1 : fit - 1), 0);
}
