import { resolve } from 'node:path';
import { createLog } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { endpointSettings, endpointVariables } from '../../../common/settings/endpoint-folder.ts';
import { isPush } from '../../../common/settings/push.ts';
import { overlay } from '../../../common/settings/variables.ts';
import { DryRun, type DryRunView } from '../../../services/adapter/tools.ts';
import { namesDemo, withDemo } from '../../demo-stand-in.ts';
import { findEndpoint } from '../../find-endpoint.ts';
import { loadHooksIn } from '../../load-hooks.ts';
import { readMessage } from '../../message-file.ts';
import { divertConsole, note, printableLines, terminal, usageError, write } from '../../output.ts';
import { offlineSettings } from '../../settings/offline-settings.ts';
import { plannedParts } from '../../settings/site-parts.ts';
import { chosenSite, siteAround, writtenVariables } from '../../settings/site-variables.ts';
import { readDelivery } from './delivery.ts';
import { exampleFile, saveExample } from './save.ts';

interface Flags {
  site?: string;
  send?: boolean;
  lookups?: boolean;
  raw?: boolean;
  header?: string[];
  save?: string;
}

export default async function tryEndpoint(
  name: string,
  files: string[],
  { site, send = false, lookups = false, raw = false, header = [], save }: Flags,
): Promise<void> {
  const folder = findEndpoint(name, chosenSite(site));
  const example = save === undefined ? undefined : exampleFile(folder, save);
  const written = writtenVariables(siteAround(folder));
  const variables = endpointVariables(folder, written);
  const planned = endpointSettings(folder, variables);
  const { AES_DIRECTION: direction, AES_BATCH_SIZE: batchSize = 1 } = planned;
  const delivery = isPush(planned) ? await readDelivery(name, files, { send, header }) : undefined;
  if (!delivery && header.length > 0) throw usageError('only a push endpoint takes --header. Leave it out.');
  const inbound = direction === 'inbound';
  if (!inbound && !delivery && (files.length > 0 || send || raw)) {
    throw usageError(
      `${name} is outbound, and takes its message from the source. Leave out the file, --send and --raw.`,
    );
  }
  if (inbound && files.length === 0 && process.stdin.isTTY) {
    throw usageError('an inbound endpoint needs a message. Name a file, or pipe one in.');
  }
  if (files.length > batchSize)
    throw usageError(`${name} takes ${batchSize} at a time. Name fewer files, or set AES_BATCH_SIZE.`);
  const rawAdvice = 'Add --raw to take its bytes as they are';
  const named = files.length > 0 ? files : ['-'];
  const bodies = inbound && (await Promise.all(named.map((file) => readMessage(file, { raw, rawAdvice }))));
  divertConsole();

  await withDemo(namesDemo(variables) ? plannedParts(written).demo : undefined, async (defaults) => {
    const settings = endpointSettings(folder, overlay(defaults, variables));
    const hooks = await loadHooksIn(folder, settings);
    const offline = example && offlineSettings(folder, variables);
    const home = resolve(folder);
    // Hooks find their files as they do under a supervisor.
    process.chdir(home);
    if (bodies && !send && hooks.put) {
      throw usageError(`${name} has a put hook, which may reach the target in its own way. Add --send to run it.`);
    }
    const view = terminalView(settings);
    if (example && offline) {
      const given = { bodies: delivery ? [delivery.body] : bodies || [], headers: delivery?.headers ?? {} };
      return saveExample(example, { settings, offline, folder: home, log: view.log, ...given, send, lookups });
    }
    const run = new DryRun(settings, home, view);
    await (bodies
      ? run.inbound(bodies, { send, lookups })
      : run.outbound({ lookups }, delivery?.body, delivery?.headers));
  });
}

/** Messages and requests go to standard output, and everything else to standard error. */
function terminalView(settings: EndpointSettings): DryRunView {
  return {
    log: createLog({ ...settings, AES_LOG_FORMAT: 'text' }, terminal, process.stderr),
    note,
    request(head, body): void {
      write(`${head.join('\n')}\n\n`);
      if (body === undefined) return;
      show(body);
      write('\n');
    },
    message(body): void {
      show(body);
      if (terminal.attached) write('\n');
    },
  };
}

/** A pipe gets a body as it is. A terminal gets nothing that could steer it. */
function show(body: string | Buffer): void {
  if (!terminal.attached) write(body);
  else write(typeof body === 'string' ? printableLines(body) : `(${body.length} bytes that are not text)`);
}
