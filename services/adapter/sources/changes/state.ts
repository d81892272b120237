import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { Obstacle, Refusal } from '../../failures.ts';
import { addressOf } from '../address.ts';
import type { Pages } from './pages.ts';
import { digestOf } from './records.ts';
import { isAhead } from './rule/horizon.ts';
import type { State } from './rule/ledger.ts';
import { isWrittenTime } from './rule/stamp.ts';

// Where an endpoint starts: from its settings, from its memory, or from what an operator has set.

/** What the memory is about. A filter, an order or a page size may change, and it is still the same list. */
function sourceOf(settings: EndpointSettings): string {
  const [operation] = (settings.AES_POP_OPERATION ?? '').split('?');
  const expressions = [settings.AES_KEY, settings.AES_CURSOR].map((source) => source?.replace(/\s/g, ''));
  return digestOf(JSON.stringify([addressOf(settings), operation, expressions]));
}

const requestOf = ({ AES_NEXT, AES_NEXT_REQUEST }: EndpointSettings, pages: Pages): string =>
  digestOf(JSON.stringify([pages.request, AES_NEXT, AES_NEXT_REQUEST]));

/** The state to go on from. Throws an Obstacle if the memory is of another source. */
export function resumedState(stored: State | undefined, settings: EndpointSettings, pages: Pages): State {
  if (!stored) return stateFrom(settings.AES_START_FROM ?? 'all', undefined, settings, pages);
  if (stored.source !== sourceOf(settings)) {
    const command = `aes position ${settings.AES_NAME} --set`;
    const anew = settings.AES_CURSOR ? 'VALUE" starts from a value of the cursor' : 'all" sends every record';
    throw new Obstacle(
      'the address, the operation, AES_KEY or AES_CURSOR is not what it was when the position was stored. Change it ' +
        `back, or say how to go on: "${command} ${anew}, and "${command} keep" goes on if the records are the same`,
    );
  }
  const request = requestOf(settings, pages);
  return stored.request === request ? stored : { ...stored, request, habits: { pageSize: 0 } };
}

/** The state after `aes position --set`. Throws a Refusal for a value that is no position. */
export function stateFrom(value: string, stored: State | undefined, settings: EndpointSettings, pages: Pages): State {
  const identity = { source: sourceOf(settings), request: requestOf(settings, pages), habits: { pageSize: 0 } };
  const hasCursor = settings.AES_CURSOR !== undefined;
  if (value === 'keep' && stored?.hasCursor === hasCursor) return { ...stored, ...identity };
  if (value === 'keep') throw new Refusal('there is no position that could be kept');

  const anew = { ...identity, hasCursor, generation: (stored?.generation ?? 0) + 1, loaded: 0 };
  if (!hasCursor && value === 'all') return anew;
  if (!hasCursor)
    throw new Refusal('without AES_CURSOR the position can only be set to all, which sends every record again');
  if (value === 'now') return { ...anew, skipsBefore: Date.now() };

  const floor = pages.reader.stampIn(value);
  const example = stored?.position ?? '2024-01-31T00:00:00Z';
  const known = stored?.source === identity.source && stored.habits.pageSize > 0 ? stored.floor : undefined;
  const isOtherKind = floor && known && stored?.loaded === undefined && isWrittenTime(floor) !== isWrittenTime(known);
  if (!floor || isOtherKind) throw new Refusal(`a position is now, or a value of the cursor such as ${example}`);
  // The settings may name the day of going live, and a source whose clock is far ahead may go back among its stamps.
  const isIntended = value === settings.AES_START_FROM || (known !== undefined && floor.at <= known.at);
  if (isAhead(floor, Date.now()) && !isIntended)
    throw new Refusal(`${floor.text} is in the future, and every change until then would be skipped`);
  return { ...anew, floor, position: floor.text };
}
