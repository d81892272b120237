import { readMessage } from '../../message-file.ts';
import { usageError } from '../../output.ts';

/** What a sender would post to a push endpoint: a file's bytes as they are, with the headers of `--header`. */
export async function readDelivery(
  name: string,
  files: string[],
  { send, header }: { send: boolean; header: string[] },
): Promise<{ body: Buffer; headers: Record<string, string> }> {
  if (send) throw usageError(`${name} takes pushes, and a trial stores nothing. Leave out --send.`);
  if (files.length > 1 || (files.length === 0 && process.stdin.isTTY))
    throw usageError(`${name} takes pushes, so it needs one delivery's body. Name a file, or pipe one in.`);
  const fields = header.map((written) => {
    const [, field, value] = /^([\w.-]+):(.*)$/.exec(written) ?? [];
    if (field === undefined || value === undefined) throw usageError('--header must be written as "Name: value".');
    return [field.toLowerCase(), value.trim()];
  });
  const body = await readMessage(files[0] ?? '-', { raw: true, rawAdvice: '' });
  return { body, headers: Object.fromEntries(fields) };
}
