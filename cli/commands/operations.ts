import { fromEnvironment, overlay, variablesOf } from '../../common/settings/variables.ts';
import { printable } from '../../common/text.ts';
import { print, printJson } from '../output.ts';
import { usageError } from '../report.ts';
import { readSetOptions } from '../set-option.ts';
import { type OperationView, wsdlOperations } from '../wsdl-operations.ts';

const MAX_WIDTH = 100;

export default async function operations(
  location: string,
  wanted: string | undefined,
  options: { json?: boolean; set?: string[] },
): Promise<void> {
  const variables = overlay(fromEnvironment(process.env), variablesOf(readSetOptions(options.set)));
  const all = await wsdlOperations(location, variables);
  const views = all.filter(({ name }) => name === (wanted ?? name));
  if (views.length === 0) {
    const known = [...new Set(all.map(({ name }) => name))].join(', ');
    throw usageError(`the WSDL has no operation ${wanted}. It has these: ${known}.`);
  }
  if (options.json) printJson(views);
  else print(listing(views).map(printable).join('\n'));
}

/** Ports often repeat each other's operations, whose samples are then shown once. */
function listing(views: OperationView[]): string[] {
  const lines: string[] = [];
  const shown = new Set<string>();
  let lastHeading = '';
  for (const { name, service, port, soap, address, problem, arguments: args, answer } of views) {
    const heading = `Port ${port}${service && ` of ${service}`} (SOAP ${soap}) at ${address ?? 'no address'}`;
    if (heading !== lastHeading) lines.push(...(lastHeading ? [''] : []), heading);
    lastHeading = heading;
    const details = problem
      ? [`cannot be called: ${problem}`]
      : [...labelled('arguments', args), ...(answer === undefined ? ['answer:    none'] : labelled('answer', answer))];
    const isRepeat = shown.size === shown.add([name, ...details].join()).size;
    lines.push(...(isRepeat ? [`  ${name}, as above`] : ['', `  ${name}`, ...details.map((line) => `    ${line}`)]));
  }
  return lines;
}

function labelled(label: string, value: unknown): string[] {
  const short = `${`${label}:`.padEnd(10)} ${JSON.stringify(value)}`;
  return short.length <= MAX_WIDTH ? [short] : `${label}: ${JSON.stringify(value, null, 2)}`.split('\n');
}
