import type { BrokerStatus, Handled, MessagePage, PageQuery, Selection } from '../../common/contracts/queue-api.ts';

/** Is asked about each chosen message before it is touched. If it gives a reason, the message stays parked. */
export type Vet = (id: string, headers: Record<string, string>) => Promise<Handled['skipped'][number] | undefined>;

/** The site's queues. Every method rejects with an ApiError; its status is 501 where the broker cannot do the thing. */
export interface Queues {
  readonly builtIn: boolean;
  status(): Promise<BrokerStatus>;
  page(queue: string, query: PageQuery): Promise<MessagePage>;
  body(queue: string, key: string): Promise<Buffer>;
  replay(queue: string, selection: Selection, vet: Vet): Promise<Handled>;
  discard(queue: string, selection: Selection, vet: Vet): Promise<Handled>;
}
