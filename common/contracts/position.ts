import type { Position } from './endpoint-status.ts';

const UNITS: [name: string, seconds: number][] = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
];

function roughly(seconds: number): string {
  const [unit, length] = UNITS.find(([, each]) => seconds >= 2 * each) ?? ['s', 1];
  return `${Math.round(seconds / length)} ${unit}`;
}

/** A position as the command line and the console show it. */
export function positionInWords({ value, behind, firstLoad, warnings = [] }: Position): string {
  const words = [value ?? 'the whole list'];
  if (behind !== undefined) words.push(`${roughly(behind)} behind`);
  if (firstLoad) {
    const total = firstLoad.total === undefined ? '' : ` of ${firstLoad.total}`;
    words.push(`first load: ${firstLoad.read}${total} records read`);
  }
  return [words.join(', '), ...warnings.map((text) => `Warning: ${text}`)].join('. ');
}
