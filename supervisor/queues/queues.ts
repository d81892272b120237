import type { BrokerStatus, Handled, MessagePage, Selection } from '../../common/contracts/queue-api.ts';

/** The site's queues. Every method rejects with an ApiError; its status is 501 where the broker cannot do the thing. */
export interface Queues {
  readonly builtIn: boolean;
  status(): Promise<BrokerStatus>;
  page(queue: string, query: { after?: string; limit?: number; id?: string }): Promise<MessagePage>;
  body(queue: string, key: string): Promise<Buffer>;
  replay(queue: string, selection: Selection): Promise<Handled>;
  discard(queue: string, selection: Selection): Promise<Handled>;
}
