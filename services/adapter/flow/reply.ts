import { createHash } from 'node:crypto';
import { Header, MAX_MESSAGE_SIZE } from '../../../common/contracts/conventions.ts';
import type { Copy } from '../../../common/stomp/connection.ts';
import { readMessage } from '../data/document.ts';
import { stringifyJson } from '../data/json.ts';
import type { Message } from '../data/message.ts';
import { inSlices } from '../data/slices.ts';
import type { Delivered } from '../targets/target.ts';

const DIGEST_LENGTH = 32;

/** What goes to the reply queue for a message that the target has. */
export async function replyTo(message: Message, verdict: Delivered, by: string, destination: string): Promise<Copy> {
  const reading = await inSlices(readMessage(message.body));
  const fields = {
    message: stringifyJson(reading ? reading.value : message.body.toString('base64')),
    answer: stringifyJson(verdict.answer?.()),
  };
  const write = (): Buffer => Buffer.from(`{"message":${fields.message},"answer":${fields.answer}}`);

  // A reply that no queue takes would hold up the link for ever.
  const leftOut: string[] = [];
  let body = write();
  while (body.length > MAX_MESSAGE_SIZE) {
    const larger = fields.message.length > fields.answer.length ? 'message' : 'answer';
    fields[larger] = 'null';
    leftOut.push(larger);
    body = write();
  }

  const headers: Copy['headers'] = {
    [Header.id]: replyId(message, by),
    [Header.publishedAt]: new Date().toISOString(),
    [Header.inReplyTo]: message.id,
    'content-type': 'application/json',
  };
  const key = message.headers[Header.key];
  if (key !== undefined) headers[Header.key] = key;
  if (verdict.place !== undefined) headers[Header.batchPlace] = String(verdict.place);
  if (leftOut.length > 0) headers[Header.leftOut] = leftOut.join();
  return { destination, headers, body };
}

/** The same after a crash, whatever the target answers then. It names the message's record, for the trace. */
function replyId({ id, headers, body }: Message, by: string): string {
  const record = /^[^:]+:([^:]{1,300}):/.exec(id)?.[1] ?? 'reply';
  const digest = createHash('sha256')
    .update(JSON.stringify([id, headers[Header.replayedAt]]))
    .update(body);
  return `${by}:${record}:${digest.digest('hex').slice(0, DIGEST_LENGTH)}`;
}
