import { Header, liveOf } from '../../common/contracts/conventions.ts';
import { type HistoryEvent, MAX_KEPT_MESSAGE } from '../../common/contracts/history.ts';
import { replayHeaders } from '../../common/contracts/parking.ts';
import type { Handled, Selection } from '../../common/contracts/queue-api.ts';
import type { OvertakingGuard } from '../history/overtaking.ts';
import type { Vet } from '../queues/queues.ts';
import { guardFor, type HistoryParts, versionOf } from './guards.ts';

export interface ParkedRequest {
  action: 'replay' | 'discard';
  /** Such as `orders.dead`. */
  dead: string;
  selection: Selection;
  by: string;
}

/** Replays or discards parked messages, and enters that in their stories. A replay that would overtake stays parked. */
export async function handleParked(request: ParkedRequest, parts: HistoryParts): Promise<Handled> {
  const { action, dead, selection, by } = request;
  const queue = liveOf(dead);
  const seen = new Map<string, { headers: Record<string, string>; time: number }>();
  let guard: OvertakingGuard | undefined;
  const vet: Vet = async (id, headers) => {
    const version = versionOf(id, headers);
    if (version && action === 'replay' && !selection.force && headers[Header.kind] !== 'record') {
      guard ??= await guardFor(queue, parts);
      const reason = guard.objection(version);
      if (reason) return { id, businessKey: version.key, reason, needsForce: true };
    }
    // The time is taken before the change, or a story could show a replay after its own delivery.
    seen.set(id, { headers, time: Date.now() });
    return undefined;
  };
  const handled = await parts.queues[action](dead, selection, vet);

  const kind = action === 'replay' ? 'replayed' : 'discarded';
  const events = handled.done.map(({ id, newId }): HistoryEvent => {
    parts.log.info({ event: kind, id }, `${by} ${kind} ${id} from ${dead}${newId ? `, edited, as ${newId}` : ''}`);
    const { headers = {}, time = Date.now() } = seen.get(id) ?? {};
    const event = { ...versionOf(id, headers), time, endpoint: 'supervisor', id, queue, by };
    if (!newId) return { ...event, kind };
    const body = Buffer.from(selection.body ?? '');
    const message = {
      headers: { ...replayHeaders(headers, id, true), [Header.id]: newId },
      body: { bytes: body.subarray(0, MAX_KEPT_MESSAGE), size: body.length },
    };
    return { ...event, kind: 'edited', id: newId, from: id, message };
  });
  parts.history.add(events);
  return handled;
}
