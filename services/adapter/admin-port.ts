import type { Registry } from 'prom-client';
import { queueName } from '../../common/contracts/conventions.ts';
import type { EndpointStatus } from '../../common/contracts/endpoint-status.ts';
import { type Answer, NO_ROUTE, respond, Shell } from '../../common/http/shell.ts';
import type { Log } from '../../common/logging/log.ts';
import type { RecentLines } from '../../common/logging/recent-lines.ts';
import { type EndpointSettings, endpointSchema, serviceHost } from '../../common/settings/endpoint.ts';
import { shownSettings } from '../../common/settings/shown.ts';
import type { StepRunner } from './calls/step-runner.ts';
import type { Activity } from './flow/activity.ts';
import type { Controls } from './flow/controls.ts';
import type { Tally } from './flow/tally.ts';

/** What the port shows and steers. */
export interface Served {
  settings: EndpointSettings;
  runner: StepRunner;
  activity: Activity;
  controls: Controls;
  tally: Tally;
  registry: Registry;
  log: Log;
  lines: RecentLines | undefined;
}

type Route = (query: URLSearchParams) => Answer | Promise<Answer>;

const ok = (body: object = {}): Answer => ({ code: 200, body });

/** The endpoint's HTTP port. Beyond the shell's open routes, everything needs the token. */
export function serveEndpoint(served: Served): Promise<Shell> {
  const { settings, runner, activity, controls, registry, lines } = served;
  const routes = new Map<string, Route>([
    ['GET /api/v1/status', async () => ok(await shell.status())],
    ['GET /api/v1/settings', () => ok(shownSettings(endpointSchema.settings, settings))],
    ['GET /api/v1/logs', (query) => ok(lines?.after(query.get('after') ?? '') ?? { lines: [] })],
    ['POST /api/v1/wake', () => ok(void controls.wake())],
    ['POST /api/v1/pause', () => setPaused(served, true)],
    ['POST /api/v1/resume', () => setPaused(served, false)],
    ['POST /api/v1/park', (query) => park(served, query.get('id') ?? undefined)],
  ]);
  const probes = { healthy: () => !runner.hung, ready: () => activity.state === 'running' };
  const shell: Shell = new Shell(
    { part: 'endpoint', settings, registry, ...probes, status: () => statusOf(served) },
    async (request, response) => {
      const [path, query] = (request.url ?? '').split(/\?(.*)/s);
      const route = routes.get(`${request.method} ${path}`);
      respond(response, shell.refusal(request.headers) ?? (await route?.(new URLSearchParams(query))) ?? NO_ROUTE);
    },
  );
  return shell.listen();
}

function setPaused({ controls, log }: Served, paused: boolean): Answer {
  if (controls.paused === !paused) log.info(`${paused ? 'paused' : 'resumed'} by an operator`);
  controls.setPaused(paused);
  return ok();
}

async function park({ activity, controls }: Served, id: string | undefined): Promise<Answer> {
  const parked =
    activity.describe().holding !== undefined || controls.paused ? await controls.requestPark(id) : undefined;
  return parked === undefined
    ? { code: 409, body: { error: 'Nothing was parked: no such message holds the endpoint up.' } }
    : ok({ parked });
}

function statusOf({ settings, activity, controls, tally }: Served): EndpointStatus {
  return {
    name: settings.AES_NAME,
    direction: settings.AES_DIRECTION,
    queues: settings.AES_QUEUE.map(queueName),
    replyQueue: settings.AES_REPLY_QUEUE && queueName(settings.AES_REPLY_QUEUE),
    service: serviceHost(settings),
    ...activity.describe(),
    paused: controls.paused,
    counts: tally.counts,
    lastSuccessAt: tally.lastSuccessAt ? new Date(tally.lastSuccessAt).toISOString() : undefined,
  };
}
