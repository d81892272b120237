import { createInterface } from 'node:readline/promises';
import { FatalError } from '../common/lifecycle.ts';
import { printable } from '../common/text.ts';
import { usageError } from './output.ts';

export const YES_OPTION = ['-y, --yes', 'do not ask'] as const;

/** Throws unless the person agrees. `doing` is such as "discarding", and `done` such as "discarded". */
export async function confirm(question: string, { doing, done }: { doing: string; done: string }): Promise<void> {
  if (!process.stdin.isTTY) throw usageError(`${doing} cannot be undone. Without a terminal, confirm it with --yes.`);
  const prompt = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await prompt.question(`${printable(question)} [y/N] `).catch(() => '');
  prompt.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new FatalError(`nothing was ${done}.`);
}
