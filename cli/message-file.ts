import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { MAX_MESSAGE_SIZE } from '../common/contracts/conventions.ts';
import { fileFailure } from '../common/errors.ts';
import { decode, markedEncoding } from '../common/text.ts';
import { formatSize } from '../common/units.ts';
import { note, usageError } from './output.ts';

const DECLARED_ENCODING = /^(\s*<\?xml[^>]*?encoding\s*=\s*["'])([\w.-]+)/;
/** JSON, perhaps still in the code fence or under the comment that it was copied with. */
const MEANT_AS_JSON = /^\s*([[{]|```|\/[/*])/;

interface Reading {
  /** Keep the bytes. Otherwise the message becomes UTF-8, as text in a queue is. */
  raw?: boolean;
  /** How to ask for that, if the command can. */
  rawAdvice?: string;
}

/** A message from a file, or for `-` from standard input. It is never empty. */
export async function readMessage(file: string, { raw, rawAdvice }: Reading = {}): Promise<Buffer> {
  const source = file === '-' ? 'standard input' : file;
  try {
    const bytes = await readBounded(file === '-' ? process.stdin : createReadStream(file));
    const body = raw ? bytes : asUtf8(bytes, source, rawAdvice);
    if (body.length === 0) throw new Error('it is empty. Name a file with a message, or pipe one in');
    if (MEANT_AS_JSON.test(body.toString('utf8', 0, 256)) && !isJson(body.toString())) {
      note(`warning: ${source} is not valid JSON, so a mapping sees it as text with no fields.`);
    }
    return body;
  } catch (error) {
    throw usageError(`cannot read a message from ${source}: ${fileFailure(error)}.`);
  }
}

async function readBounded(stream: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > MAX_MESSAGE_SIZE) throw new Error(`it is larger than ${formatSize(MAX_MESSAGE_SIZE)}`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function asUtf8(bytes: Buffer, source: string, rawAdvice: string | undefined): Buffer {
  const advice = rawAdvice ? `. ${rawAdvice}` : '';
  const declared = DECLARED_ENCODING.exec(bytes.toString('latin1', 0, 200))?.[2];
  const known = markedEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : declared);
  if (!known && bytes.includes(0)) throw new Error(`it is not text${advice}`);
  // An editor may have saved the file in another encoding than it declares.
  const isMisdeclared = known === declared && /^utf/i.test(declared ?? '') && !isUtf8(bytes);
  const encoding = isMisdeclared ? undefined : known;
  if (!encoding) note(`${source} is not UTF-8, so it is read as Windows-1252${advice}.`);
  const text = decode(bytes, encoding ?? 'windows-1252');
  const redeclared = text.replace(DECLARED_ENCODING, (all, start, name) =>
    /^utf-8$/i.test(name) ? all : `${start}UTF-8`,
  );
  return Buffer.from(redeclared);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text.trimStart());
    return true;
  } catch {
    return false;
  }
}
