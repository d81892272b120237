import { port as portType } from '../../../common/settings/types.ts';
import { fromEnvironment, overlay, variablesOf } from '../../../common/settings/variables.ts';
import { loadMock } from '../../../services/adapter/tools.ts';
import { counted, note, print, printableLines, terminal, usageError } from '../../output.ts';
import { wsdlSettings } from '../../read-wsdl.ts';
import { readSetOptions } from '../../settings/set-option.ts';
import { foreground } from '../run/foreground.ts';

const PASSWORD = /(^pass|password|passwd|pwd|secret)$/i;

interface Flags {
  port: string;
  host: string;
  answers?: string;
  set?: string[];
}

export default async function mock(location: string, { host, answers, set, ...flags }: Flags): Promise<void> {
  const { data: port } = portType.safeParse(flags.port);
  if (port === undefined) throw usageError('--port must be a number from 0 to 65535.');
  // To Node, an empty address means all of them.
  if (host.trim() === '') throw usageError('--host must be an address, such as 127.0.0.1.');
  const settings = wsdlSettings(location, overlay(fromEnvironment(process.env), variablesOf(readSetOptions(set))));
  const { startMock } = await loadMock();
  await foreground(async (add) => {
    const { url, operations } = add(await startMock(settings, { host, port, answers, received }));
    note(`Serving ${counted(operations.length, 'operation')} at ${url}?wsdl. Stop it with Ctrl-C.`);
  });
}

/** A pipe gets a line of JSON for each request. An endpoint may well send its real password here. */
function received(call: object): void {
  const masked = (name: string, value: unknown): unknown => (PASSWORD.test(name) ? '***' : value);
  print(printableLines(JSON.stringify({ time: new Date(), ...call }, masked, terminal.attached ? 2 : 0)));
}
