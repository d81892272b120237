import { setTimeout } from 'node:timers/promises';
import { ApiError } from '../../common/http/api-client.ts';
import { formatDuration } from '../../common/units.ts';
import { TokenRefused } from '../clients/token-refused.ts';
import type { SupervisedEndpoint } from '../fleet/supervised-endpoint.ts';

const START_PATIENCE = 25_000;
const POLL_INTERVAL = 200;

/**
 * Parks what holds an endpoint up, and resolves to its id. An endpoint that keeps dying of it is
 * started paused, so that it parks the message without reading it.
 */
export async function parkMessage(endpoint: SupervisedEndpoint, id: string | undefined, by: string): Promise<string> {
  const { name, monitor, pause } = endpoint;
  const refusal = await monitor.refresh();
  if (refusal) throw refusal;
  const { status } = monitor;
  if (status?.holding !== undefined || status?.state === 'paused') return askToPark(endpoint, id ?? status.holding, by);
  if (!endpoint.keepsFailing) {
    throw new ApiError(409, `Nothing holds ${name} up. To park its next message, pause it first.`);
  }
  try {
    return await pause.during(() => restartAndPark(endpoint, id, by));
  } finally {
    // This ends the pause at once, where the next check would take seconds.
    await monitor.refresh();
  }
}

async function restartAndPark(endpoint: SupervisedEndpoint, id: string | undefined, by: string): Promise<string> {
  const { name, monitor, keeper } = endpoint;
  await keeper.reconsider({ restart: true });
  const deadline = performance.now() + START_PATIENCE;
  while (performance.now() < deadline) {
    await monitor.refresh();
    if (monitor.status?.paused === true) return askToPark(endpoint, id, by);
    await setTimeout(POLL_INTERVAL);
  }
  throw new ApiError(
    409,
    `Nothing was parked: even paused, ${name} did not start in ${formatDuration(START_PATIENCE)}. "aes logs ${name}" may say why.`,
  );
}

/** Paused replicas that share a queue each park a message. */
async function askToPark({ name, client }: SupervisedEndpoint, id: string | undefined, by: string): Promise<string> {
  if (!client) throw new ApiError(409, `${name} is not running.`);
  try {
    const answers = await client.ask<{ parked: string }>('/api/v1/park', { method: 'POST', query: { id, by } });
    return answers.map(({ parked }) => parked).join(', ');
  } catch (error) {
    if (error instanceof TokenRefused) throw error;
    // An endpoint also answers 409 when it stops waiting for a park that is under way.
    const { status, message } = error as ApiError;
    const cause = status === 409 ? 'it has no such message in hand, or the broker is slow' : message;
    throw new ApiError(
      504,
      `${name} has not confirmed the park: ${cause}. The message may still be parked, so read "aes logs ${name}" before you ask again.`,
    );
  }
}
