import { isDeadQueue, MAX_MESSAGE_SIZE } from '../contracts/conventions.ts';
import { KiB } from '../units.ts';
import { optional, type RuleContext, setting } from './declaration.ts';
import { integer, oneOf, parsed, size } from './types.ts';

/** A queue as people write it, as a destination. */
export function readQueue(written: string): string | undefined {
  const name = /^(?:\/queue\/)?(\w[\w./-]{0,199})$/.exec(written)?.[1];
  return name && `/queue/${name}`;
}

export const batchSettings = {
  AES_BATCH_SIZE: optional(
    integer(1, 1000),
    'Put gets a list of up to this many waiting messages; outbound, mark gets a list of records.',
  ),
  AES_BATCH_BYTES: setting(
    size(KiB, MAX_MESSAGE_SIZE),
    '1MiB',
    'The most bytes of messages or records in a batch. A larger one goes alone.',
  ),
  AES_ON_BATCH_REJECT: setting(
    oneOf(['halve', 'whole'], { park: 'whole' }),
    'halve',
    '`halve` a refused batch until the bad message is found, or park it `whole`.',
  ),
  AES_REPLY_QUEUE: optional(
    parsed('one queue name such as order-numbers, of letters, digits and . - _ /', readQueue),
    'A queue that gets each delivered message with its answer.',
  ),
};

/** The endpoint's other settings that batches and replies depend on. */
interface Neighbours {
  AES_DIRECTION?: 'outbound' | 'inbound';
  AES_QUEUE?: string[];
  AES_SOURCE?: string;
  AES_PROTOCOL?: string;
  AES_FIND_OPERATION?: string;
  AES_UPDATE_OPERATION?: string;
  AES_PUT_OPERATION?: string;
  AES_PUT_REQUEST?: string;
  AES_MARK_OPERATION?: string;
  AES_MARK_REQUEST?: string;
}

type Context = RuleContext<typeof batchSettings> & { values: Neighbours };

export function checkReplyQueue({ values, report }: Context): void {
  const { AES_REPLY_QUEUE: queue, AES_DIRECTION: direction, AES_QUEUE: own } = values;
  if (!queue) return;
  const problem = (words: string): void => report('AES_REPLY_QUEUE', `AES_REPLY_QUEUE ${words}.`);
  if (direction === 'outbound') problem('is for the answers of a target. Set it on the inbound endpoint');
  else if (own?.includes(queue))
    problem("is the endpoint's own queue, so each reply would be delivered and answered for ever. Name another");
  else if (isDeadQueue(queue)) problem('is a queue of parked messages. Name one that does not end in .dead');
}

export function checkBatches({ values, report }: Context): void {
  if (!values.AES_BATCH_SIZE) return;
  const problem = (words: string): void => report('AES_BATCH_SIZE', `AES_BATCH_SIZE ${words}.`);
  const call = values.AES_DIRECTION === 'outbound' ? 'MARK' : 'PUT';
  if (call === 'MARK' && values.AES_SOURCE !== 'outbox')
    problem(`is for put and mark, and AES_SOURCE=${values.AES_SOURCE} has no mark. Set it on the inbound endpoint`);
  if (call === 'PUT' && (values.AES_FIND_OPERATION ?? values.AES_UPDATE_OPERATION))
    problem('cannot be combined with a find or an update, which are about one message. Remove one or the other');

  const operation = values[`AES_${call}_OPERATION`] ?? '';
  const needsValues = values.AES_PROTOCOL === 'http' && /\{.+\}|^(GET|DELETE)\b/i.test(operation);
  if (needsValues && !values[`AES_${call}_REQUEST`])
    problem(
      `sends a list, which does not fit into the address of ${operation}. Name an operation that takes a list, or set AES_${call}_REQUEST`,
    );
}
