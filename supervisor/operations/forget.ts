import { isDeadQueue, queueName } from '../../common/contracts/conventions.ts';
import { HISTORY_QUEUE } from '../../common/contracts/history.ts';
import type { Forgotten } from '../../common/contracts/history-api.ts';
import { forget } from '../history/forget.ts';
import type { Queues } from '../queues/queues.ts';
import type { HistoryParts } from './guards.ts';

const UNREAD = `events in ${queueName(HISTORY_QUEUE)} that the history has not read yet; forget the key again later`;
const ELSEWHERE = [
  'backups, and copies of the data folder',
  'logs and the audit, which name keys and ids; logs may also quote an answer',
  "an endpoint's memory of its source, and the broker's of ids",
  "the broker's files, until the room of delivered messages is used again",
  'messages that have another key or none; "aes find KEY --since TIME" shows those that mention it',
  "the source's lists and batches that do not spell it out, as where AES_KEY joins several fields",
];

/** Erases a key from the history, and says where its data may still be. */
export async function forgetKey(key: string, parts: HistoryParts): Promise<Forgotten> {
  const caughtUp = await parts.recorder.caughtUp();
  const { events, lingers } = await forget(parts.history, key);
  const onDisk = lingers ? ["the history's file, until another program has stopped reading it"] : [];
  const unread = caughtUp ? [] : [UNREAD];
  return { events, remains: [...onDisk, ...unread, ...(await queuesHolding(key, parts.queues)), ...ELSEWHERE] };
}

async function queuesHolding(businessKey: string, queues: Queues): Promise<string[]> {
  try {
    const holding: string[] = [];
    for (const { name, depth } of (await queues.status()).queues) {
      if (depth === 0 || (await queues.page(name, { businessKey, limit: 1 })).messages.length === 0) continue;
      holding.push(
        isDeadQueue(name)
          ? `what is parked in ${name}; "aes dead discard" deletes that, and then forget the key again`
          : `what waits in ${name}; forget the key again once that is delivered`,
      );
    }
    return holding;
  } catch {
    return ['waiting and parked messages, which could not be searched'];
  }
}
