import type { Signals } from '../../../common/lifecycle.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Batch, Source } from '../sources/source.ts';
import type { Activity } from './activity.ts';
import type { Controls } from './controls.ts';
import type { Publisher } from './publisher.ts';
import type { Retrier } from './retrier.ts';
import type { Tally } from './tally.ts';

export interface OutboundParts extends Signals {
  source: Source;
  publisher: Publisher;
  broker: BrokerLink;
  retrier: Retrier;
  controls: Controls;
  activity: Activity;
  tally: Tally;
  pollInterval: number;
}

/** Moves records from a source to the queues, until the endpoint stops. It may then reject with the signal's reason. */
export async function runOutbound(parts: OutboundParts): Promise<void> {
  const { publisher, retrier, cutoff } = parts;
  for await (const batch of batches(parts)) {
    // Each count comes with the broker's receipts, and only then may the source let go.
    for await (const count of publisher.publish(batch.messages)) {
      await retrier.persist(cutoff, (attempt) => batch.settle(count, attempt));
      publisher.settled(count);
    }
  }
}

/** Asks the source only while the endpoint is not paused and the broker is there. */
async function* batches(parts: OutboundParts): AsyncGenerator<Batch> {
  const { source, publisher, broker, retrier, controls, activity, tally, stopping } = parts;
  while (!stopping.aborted) {
    const { wakes } = controls;
    const batch = await retrier.persist(stopping, async (attempt) => {
      await controls.released(stopping);
      await broker.connection(stopping);
      activity.enter('running');
      return source.next(attempt);
    });
    if (batch) yield batch;
    else {
      tally.lastSuccessAt = Date.now();
      await publisher.sourceIsEmpty();
      await controls.sleep(parts.pollInterval, stopping, wakes);
    }
  }
}
