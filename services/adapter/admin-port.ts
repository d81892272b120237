import type { Registry } from 'prom-client';
import { queueName } from '../../common/contracts/conventions.ts';
import type { EndpointStatus } from '../../common/contracts/endpoint-status.ts';
import { type Answer, NO_ROUTE, respond, Shell } from '../../common/http/shell.ts';
import type { Log } from '../../common/logging/log.ts';
import type { RecentLines } from '../../common/logging/recent-lines.ts';
import { type EndpointSettings, endpointSchema, serviceHost } from '../../common/settings/endpoint.ts';
import { shownSettings } from '../../common/settings/shown.ts';
import type { StepRunner } from './calls/step-runner.ts';
import type { CheckIns } from './check-in/check-ins.ts';
import { Refusal } from './failures.ts';
import type { Activity } from './flow/activity.ts';
import type { Controls } from './flow/controls.ts';
import { addPositionMetrics } from './flow/position-metrics.ts';
import type { Tally } from './flow/tally.ts';
import type { Source } from './sources/source.ts';

/** What the port shows and steers. */
export interface Served {
  settings: EndpointSettings;
  runner: StepRunner;
  activity: Activity;
  controls: Controls;
  checkIns: CheckIns | undefined;
  tally: Tally;
  registry: Registry;
  log: Log;
  lines: RecentLines | undefined;
  /** Absent on an inbound endpoint. */
  source: Source | undefined;
  describe(error: unknown): string;
}

type Route = (query: URLSearchParams) => Answer | Promise<Answer>;

const ok = (body: object = {}): Answer => ({ code: 200, body });

/** The endpoint's HTTP port. Beyond the shell's open routes, everything needs the token. */
export function serveEndpoint(served: Served): Promise<Shell> {
  const { settings, runner, activity, controls, registry, lines, source } = served;
  if (source?.position) addPositionMetrics(registry, settings.AES_NAME, () => source.position?.());
  const routes = new Map<string, Route>([
    ['GET /api/v1/status', async () => ok(await shell.status())],
    ['GET /api/v1/settings', () => ok(shownSettings(endpointSchema.settings, settings))],
    ['GET /api/v1/logs', (query) => ok(lines?.after(query.get('after') ?? '') ?? { lines: [] })],
    ['GET /api/v1/position', () => showPosition(served)],
    ['POST /api/v1/position', (query) => setPosition(served, query.get('value') ?? '', askerIn(query))],
    ['POST /api/v1/wake', () => ok(void controls.wake())],
    ['POST /api/v1/pause', () => setPaused(served, true)],
    ['POST /api/v1/resume', () => setPaused(served, false)],
    ['POST /api/v1/park', (query) => park(served, query.get('id') ?? undefined, askerIn(query))],
  ]);
  const probes = { healthy: () => !runner.hung, ready: () => activity.state === 'running' };
  const shell: Shell = new Shell(
    { part: 'endpoint', settings, registry, ...probes, status: () => statusOf(served) },
    async (request, response) => {
      const [path, query] = (request.url ?? '').split(/\?(.*)/s);
      // Unlike /readyz it stays true, so that a push endpoint in trouble can still tell senders to try again.
      if (path === '/startedz')
        return respond(response, { code: activity.hasStarted ? 200 : 503, body: { ok: activity.hasStarted } });
      const route = routes.get(`${request.method} ${path}`);
      const refusal = await shell.refusal(request);
      respond(response, refusal ?? (await route?.(new URLSearchParams(query))) ?? NO_ROUTE);
    },
  );
  return shell.listen();
}

/** The supervisor says on whose behalf it asks. */
const askerIn = (query: URLSearchParams): string => query.get('by')?.slice(0, 64) || 'an operator';

async function setPaused({ controls, checkIns, log }: Served, paused: boolean): Promise<Answer> {
  if (controls.paused === !paused) log.info(`${paused ? 'paused' : 'resumed'}, as asked`);
  controls.setPaused(paused);
  await checkIns?.remember(paused);
  return ok();
}

async function park({ activity, controls }: Served, id: string | undefined, by: string): Promise<Answer> {
  const parked =
    activity.describe().holding !== undefined || controls.paused ? await controls.requestPark(id, by) : undefined;
  return parked === undefined
    ? { code: 409, body: { error: 'Nothing was parked: no such message holds the endpoint up.' } }
    : ok({ parked });
}

const refused = (code: number, error: string): Answer => ({ code, body: { error } });

const NO_POSITION = refused(409, 'Only an endpoint with AES_SOURCE=changes has a position.');

function showPosition({ source, activity }: Served): Answer {
  if (!source?.position) return NO_POSITION;
  const position = source.position();
  return position ? ok(position) : refused(409, `The endpoint has not read its position yet: it is ${activity.state}.`);
}

async function setPosition(
  { settings, source, controls, log, describe }: Served,
  value: string,
  by: string,
): Promise<Answer> {
  if (!source?.setPosition) return NO_POSITION;
  if (value.trim() === '') return refused(400, 'A position needs a value.');
  try {
    await source.setPosition(value, AbortSignal.timeout(2 * settings.AES_CALL_TIMEOUT));
  } catch (error) {
    return refused(error instanceof Refusal ? 400 : 409, `Cannot set the position: ${describe(error)}.`);
  }
  log.info(`${by} set the position to ${value}`);
  controls.wake();
  return ok();
}

function statusOf({ source, settings, activity, controls, tally }: Served): EndpointStatus {
  return {
    name: settings.AES_NAME,
    direction: settings.AES_DIRECTION,
    queues: settings.AES_QUEUE.map(queueName),
    replyQueue: settings.AES_REPLY_QUEUE && queueName(settings.AES_REPLY_QUEUE),
    service: serviceHost(settings),
    ...activity.describe(),
    paused: controls.paused,
    counts: tally.counts,
    position: source?.position?.(),
    lastSuccessAt: tally.lastSuccessAt ? new Date(tally.lastSuccessAt).toISOString() : undefined,
    lastMovedAt: tally.lastMovedAt ? new Date(tally.lastMovedAt).toISOString() : undefined,
    lastParked: tally.lastParked,
    expectEvery: settings.AES_EXPECT_EVERY,
  };
}
