import { setTimeout } from 'node:timers/promises';
import { ApiError } from '../../common/api-client.ts';
import { formatDuration } from '../../common/units.ts';
import { TokenRefused } from '../clients/token-refused.ts';
import type { Keeper } from '../fleet/keeper.ts';

const START_PATIENCE = 25_000;

/**
 * Parks what holds an endpoint up, and resolves to its id. An endpoint that keeps dying of it is
 * started paused, so that it parks the message without reading it.
 */
export async function parkHead(keeper: Keeper, id: string | undefined): Promise<string> {
  const refusal = await keeper.refresh();
  if (refusal) throw refusal;
  const { status } = keeper;
  if (status?.holding !== undefined || status?.state === 'paused') return park(keeper, id ?? status.holding);
  if (!keeper.keepsFailing)
    throw new ApiError(409, `Nothing holds ${keeper.name} up. To park its next message, pause it first.`);

  return keeper.whilePaused(async () => {
    await keeper.reconsider(true);
    for (const deadline = performance.now() + START_PATIENCE; performance.now() < deadline; await setTimeout(200)) {
      await keeper.refresh();
      if (keeper.status?.paused === true) return park(keeper, id);
    }
    throw new ApiError(
      409,
      `Nothing was parked: even paused, ${keeper.name} did not start in ${formatDuration(START_PATIENCE)}. "aes logs ${keeper.name}" may say why.`,
    );
  });
}

/** Paused replicas that share a queue each park a message. */
async function park({ name, remote }: Keeper, id: string | undefined): Promise<string> {
  if (!remote) throw new ApiError(409, `${name} is not running.`);
  try {
    const answers = await remote.ask<{ parked: string }>('/api/v1/park', { method: 'POST', query: { id } });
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
