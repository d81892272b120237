import { fromEnvironment, overlay, variablesOf } from '../../../common/settings/variables.ts';
import type { Notes, OperationView } from '../../../services/adapter/tools.ts';
import { printJson, printLines, usageError } from '../../output.ts';
import { readWsdl } from '../../read-wsdl.ts';
import { readSetOptions } from '../../settings/set-option.ts';
import { checkProfile } from '../../settings/site-profile.ts';
import { chosenProfile, chosenSite } from '../../settings/site-variables.ts';

const MAX_WIDTH = 100;
/** Where all operations are listed, a note names only so many types or elements. */
const MAX_NAMES = 8;

export default async function operations(
  location: string,
  wanted: string | undefined,
  options: { json?: boolean; set?: string[] },
): Promise<void> {
  const profile = chosenProfile();
  if (profile) checkProfile(chosenSite(undefined), profile);
  const variables = overlay(fromEnvironment(process.env), variablesOf(readSetOptions(options.set)));
  const wsdl = await readWsdl(location, variables);
  const all = wsdl.operations;
  const views = all.filter(({ name }) => name === (wanted ?? name));
  const types = wanted !== undefined && views.length === 0 ? wsdl.types(wanted) : [];
  if (views.length + types.length === 0) {
    const known = [...new Set(all.map(({ name }) => name))].join(', ');
    throw usageError(`the WSDL has no operation ${wanted}. It has these: ${known}.`);
  }
  if (options.json) return printJson([...views, ...types]);
  const lines = [
    ...listing(views, wanted === undefined ? MAX_NAMES : Number.POSITIVE_INFINITY),
    ...types.flatMap((shown) => [`Type ${shown.type}`, ...indented(sampleLines('sample', shown.value, shown), 2)]),
  ];
  printLines(...lines);
}

/** Ports often repeat each other's operations, whose samples are then shown once. */
function listing(views: OperationView[], maxNames: number): string[] {
  const lines: string[] = [];
  const shown = new Set<string>();
  let lastHeading = '';
  for (const view of views) {
    const { name, service, port, soap, address } = view;
    const heading = `Port ${port}${service && ` of ${service}`} (SOAP ${soap}) at ${address ?? 'no address'}`;
    if (heading !== lastHeading) lines.push(...(lastHeading ? [''] : []), heading);
    lastHeading = heading;
    const details = detailsOf(view, maxNames);
    const key = [name, ...details].join();
    lines.push(...(shown.has(key) ? [`  ${name}, as above`] : ['', `  ${name}`, ...indented(details, 4)]));
    shown.add(key);
  }
  return lines;
}

function detailsOf(
  { problem, arguments: args, answer, notes, faults = [] }: OperationView,
  maxNames: number,
): string[] {
  if (!notes) return [`cannot be called: ${problem}`];
  return [
    ...sampleLines('arguments', args, notes.arguments, maxNames),
    ...(notes.answer ? sampleLines('answer', answer, notes.answer, maxNames) : ['answer:    none']),
    ...(faults.length > 0 ? [`faults:    ${faults.join(', ')}`] : []),
  ];
}

function sampleLines(label: string, value: unknown, notes: Notes, maxNames = Number.POSITIVE_INFINITY): string[] {
  const listed = (names: string[]): string =>
    names.slice(0, maxNames).join(', ') + (names.length > maxNames ? ` and ${names.length - maxNames} more` : '');
  const remarks = [
    ...Object.entries(notes.choices).map(([path, names]) => `instead of ${path}: ${listed(names)}`),
    ...Object.entries(notes.subtypes).map(([path, names]) => `@xsi:type of ${path}: ${listed(names)}`),
    ...(notes.isShortened ? ['deeper optional fields are left out'] : []),
  ];
  const short = `${`${label}:`.padEnd(10)} ${JSON.stringify(value)}`;
  const lines = short.length <= MAX_WIDTH ? [short] : `${label}: ${JSON.stringify(value, null, 2)}`.split('\n');
  return [...lines, ...indented(remarks, 2)];
}

const indented = (lines: string[], width: number): string[] => lines.map((line) => ' '.repeat(width) + line);
