import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { fileFailure } from '../../common/errors.ts';
import { MAX_MESSAGE_SIZE } from '../../common/stomp/conventions.ts';
import { decode, markedEncoding } from '../../common/text.ts';
import { formatSize } from '../../common/units.ts';
import { parseJson } from '../../services/adapter/json.ts';
import { note, usageError } from '../report.ts';

const DECLARED_ENCODING = /^(\s*<\?xml[^>]*?encoding\s*=\s*["'])([\w.-]+)/;

/** A message from a file, or else from standard input. Unless `raw`, it becomes UTF-8, as text in a queue is. */
export async function readMessage(file: string | undefined, raw: boolean): Promise<Buffer> {
  if (file === undefined && process.stdin.isTTY) {
    throw usageError('an inbound endpoint needs a message. Name a file, or pipe one in.');
  }
  const path = file === '-' ? undefined : file;
  const source = path ?? 'standard input';
  try {
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of path ? createReadStream(path) : process.stdin) {
      size += chunk.length;
      if (size > MAX_MESSAGE_SIZE) throw new Error(`it is larger than ${formatSize(MAX_MESSAGE_SIZE)}`);
      chunks.push(chunk);
    }
    const body = raw ? Buffer.concat(chunks) : asUtf8(Buffer.concat(chunks), source);
    if (body.length === 0) throw new Error('it is empty. Name a file with a message, or pipe one in');
    if (/^\s*([[{]|```|\/[/*])/.test(body.toString('utf8', 0, 256)) && parseJson(body.toString()) === undefined) {
      note(`warning: ${source} is not valid JSON, so a mapping sees it as text with no fields.`);
    }
    return body;
  } catch (error) {
    throw usageError(`cannot read a message from ${source}: ${fileFailure(error)}.`);
  }
}

function asUtf8(bytes: Buffer, source: string): Buffer {
  const declared = DECLARED_ENCODING.exec(bytes.toString('latin1', 0, 200))?.[2];
  const known = markedEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : declared);
  if (!known && bytes.includes(0)) throw new Error('it is not text. Add --raw to take its bytes as they are');
  // An editor may have saved the file in another encoding than it declares.
  const encoding =
    known === undefined || (known === declared && /^utf/i.test(known) && !isUtf8(bytes)) ? undefined : known;
  if (!encoding) note(`${source} is not UTF-8, so it is read as Windows-1252. --raw would keep its bytes.`);
  const text = decode(bytes, encoding ?? 'windows-1252');
  return Buffer.from(
    text.replace(DECLARED_ENCODING, (all, start, name) => (/^utf-8$/i.test(name) ? all : `${start}UTF-8`)),
  );
}
