import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type { Options } from 'csv-parse/sync';
import { codeOf } from '../../../../common/errors.ts';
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
  let nextLine = 1;
  forEachRecord(text, separator, (record, line) => {
    const cells = record.map((cell) => tidy(cell.replace(TEXT_FORMULA, '$1')));
    if (cells.every((cell) => cell === '')) return;
    checkRecord(record, line, rows.at(-1));
    rows.push({ line, cells, followsEmptyRow: line > nextLine });
    nextLine = line + linesOf(record);
  });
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
  const tolerance = { relax_column_count: true, relax_quotes: true, trim: true, skip_empty_lines: true };
  return library.parse(text, { delimiter, record_delimiter: '\n', ...tolerance, ...options }) as string[][];
}

function forEachRecord(text: string, separator: string, take: (record: string[], line: number) => void): void {
  // The library is six times slower on rows of another width than the first. So an empty row, as line 0, shows it the usual one.
  const widths = sampleOf(text, separator).map((record) => record.length);
  const usualWidth = widths.sort((a, b) => a - b)[widths.length >> 1] ?? 1;
  const ruler = Array(usualWidth).fill('""').join(separator);
  let lastLine = 0;
  const onRecord = (record: string[], { lines }: { lines: number }): undefined => {
    lastLine = lines - 1;
    take(record, lastLine - linesOf(record) + 1);
  };
  try {
    parse(`${ruler}\n${text}`, separator, { on_record: onRecord });
  } catch (error) {
    if (!codeOf(error)?.includes('QUOTE')) throw error;
    const emptyLines = text.split('\n').slice(lastLine).findIndex(tidy);
    throw strayQuote(lastLine + emptyLines + 1);
  }
}

function sampleOf(text: string, separator: string): string[][] {
  return parse(text.trimStart().slice(0, SAMPLE_LENGTH), separator, { skip_records_with_error: true });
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
  const [best, second] = Object.keys(SEPARATORS)
    .filter((separator) => text.includes(separator))
    .map((separator) => ({ separator, fit: fitOf(sampleOf(text, separator)) }))
    .sort((a, b) => b.fit - a.fit);
  if (best && best.fit > 0 && best.fit === second?.fit) {
    const either = `${SEPARATORS[best.separator]} or by ${SEPARATORS[second.separator]}`;
    const remedy = `Say which in a first line such as sep=${second.separator}`;
    throw new TableError(`the cells could be separated by ${either}. ${remedy}`, 1);
  }
  return best?.separator ?? ',';
}

/** The rows that the separator splits, less those below the first of them that it leaves whole. */
function fitOf(records: string[][]): number {
  const first = records.findIndex((record) => record.length > 1);
  if (first < 0) return Number.NEGATIVE_INFINITY;
  return records.slice(first).reduce((fit, record) => (record.length > 1 ? fit + 1 : fit - 1), 0);
}
