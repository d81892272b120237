import { FatalError } from '../../common/lifecycle.ts';
import type { SettingType } from '../../common/settings/declaration.ts';
import { printable } from '../../common/text.ts';
import { usageError } from '../report.ts';

export interface Question {
  /** The flag that answers it, and its value if it was used. */
  flag: string;
  given: string | undefined;
  message: string;
  type?: SettingType<unknown>;
  /** The answer if none is given. Blank makes the question optional. */
  fallback?: string;
  choices?: { value: string; label?: string; hint?: string }[];
  secret?: boolean;
}

export type Ask = (question: Question) => Promise<string>;

/** Answers come from flags first, then from the person if `interactive`, and else from the fallbacks. */
export function asker(interactive: boolean): Ask {
  return async (question) => {
    const { flag, given, fallback, message, choices } = question;
    const answer = given ?? (interactive ? await prompt(question) : fallback);
    if (answer === undefined) {
      const offer = choices ? ` Choose from ${choices.map(({ value }) => value).join(', ')}.` : '';
      throw usageError(`${flag} is missing. ${message}${offer}`);
    }
    const problem = problemWith(answer, question);
    if (problem) throw usageError(`${flag} ${problem}.`);
    return answer;
  };
}

function problemWith(answer: string, { type, fallback, choices }: Question): string | undefined {
  if (answer === '') return fallback === '' ? undefined : 'must not be blank';
  const values = choices?.map(({ value }) => value);
  const expected = type
    ? type.safeParse(answer).error?.issues[0]?.message
    : values?.includes(answer) === false && `one of ${values.join(', ')}`;
  return expected ? `must be ${expected}` : undefined;
}

async function prompt(question: Question): Promise<string> {
  const { isCancel, password, select, text } = await import('@clack/prompts');
  const { fallback, choices, secret } = question;
  const message = printable(question.message);
  const validate = (typed: string | undefined): string | undefined => {
    const problem = problemWith(typed || (fallback ?? ''), question);
    return problem && `It ${problem}.`;
  };
  const options = choices?.map((choice) => ({ ...choice, label: printable(choice.label ?? choice.value) }));
  const answer = await (options
    ? select({ message, options, initialValue: fallback, maxItems: 12 })
    : secret
      ? password({ message, validate })
      : text({ message, validate, placeholder: fallback, defaultValue: fallback }));
  if (isCancel(answer)) throw new FatalError('Cancelled. Nothing was written.');
  return secret ? (answer ?? '') : (answer ?? '').trim();
}
