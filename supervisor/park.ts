import { setTimeout } from 'node:timers/promises';
import { ApiError } from '../common/api-client.ts';
import type { Keeper } from './keeper.ts';

const START_PATIENCE = 25_000;

/**
 * Parks what holds an endpoint up, and resolves to its id. An endpoint that keeps dying of it is
 * started paused, so that it parks the message without reading it.
 */
export async function parkHead(keeper: Keeper, id: string | undefined): Promise<string> {
  const park = async (wanted: string | undefined): Promise<string> => {
    const answers = await keeper.remote?.ask<{ parked: string }>('/api/v1/park', {
      method: 'POST',
      query: { id: wanted },
    });
    if (!answers) throw new ApiError(409, `${keeper.name} is not running.`);
    return answers[0].parked;
  };
  await keeper.refresh();
  const { status } = keeper;
  if (status?.holding !== undefined || status?.state === 'paused') return park(id ?? status.holding);
  if (!keeper.keepsFailing)
    throw new ApiError(409, `Nothing holds ${keeper.name} up. To park its next message, pause it first.`);

  return keeper.whilePaused(async () => {
    await keeper.reconsider(true);
    for (const deadline = performance.now() + START_PATIENCE; performance.now() < deadline; await setTimeout(200)) {
      await keeper.refresh();
      if (keeper.status?.paused === true) return park(id);
    }
    throw new ApiError(409, `${keeper.name} does not start even when it is paused, so no message is to blame.`);
  });
}
