import { FatalError } from '../../../common/lifecycle.ts';
import type { CallName } from '../../../common/settings/calls.ts';
import type { SettingType } from '../../../common/settings/declaration.ts';
import { printable } from '../../../common/text.ts';
import { note, shellWord, usageError } from '../../output.ts';

type ServiceFlag = 'wsdl' | 'odata' | 'url' | 'protocol' | 'interface' | 'phases' | 'entity' | Lowercase<CallName>;
type LoginFlag = 'login' | 'user' | 'password';
type ListFlag = 'list' | 'key' | 'cursor' | 'since' | 'sort' | 'paging' | 'next' | 'start';
type PushFlag = 'sender' | 'port' | 'signatureHeader' | 'signaturePrefix' | 'deliveryId';

export type Flag = 'direction' | 'queue' | 'source' | ServiceFlag | LoginFlag | ListFlag | PushFlag;
export type Flags = Partial<Record<Flag, string>> & { read?: boolean };

interface Question {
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

type Ask = (question: Question) => Promise<string>;

/** Ends the interview, where another failure could be worked around: Ctrl-C, or a login that was refused. */
export class Cancelled extends FatalError {}

/** The settings that, given with `--set`, answer a question as its flag does. */
const SETTINGS: Partial<Record<Flag, string>> = {
  source: 'AES_SOURCE',
  list: 'AES_POP_RESULT',
  key: 'AES_KEY',
  cursor: 'AES_CURSOR',
  next: 'AES_NEXT',
  start: 'AES_START_FROM',
  sender: 'AES_PUSH_AUTH',
  port: 'AES_PUSH_PORT',
  signatureHeader: 'AES_PUSH_HMAC_HEADER',
  signaturePrefix: 'AES_PUSH_HMAC_PREFIX',
  deliveryId: 'AES_PUSH_ID',
};

export const flagName = (flag: Flag): string => `--${flag.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

/** Puts an interview's questions to the flags, and then to the person if there is one. */
export class Questions {
  readonly flags: Flags;
  /** What `--set` gives. */
  readonly more: Record<string, string>;
  readonly isInteractive: boolean;
  readonly #ask: Ask;

  constructor(flags: Flags, more: Record<string, string>, isInteractive: boolean) {
    this.flags = flags;
    this.more = more;
    this.isInteractive = isInteractive;
    this.#ask = asker(isInteractive);
  }

  given(flag: Flag): string | undefined {
    return this.flags[flag] ?? this.more[SETTINGS[flag] ?? ''];
  }

  ask(flag: Flag, message: string, more: Partial<Question> = {}): Promise<string> {
    return this.#ask({ flag: flagName(flag), given: this.given(flag), message, ...more });
  }

  /** For a question whose fallback is a guess. If nobody sees the question, the guess is told. */
  async propose(flag: Flag, message: string, more: Partial<Question>): Promise<string> {
    const answer = await this.ask(flag, message, more);
    if (!this.isInteractive && this.given(flag) === undefined) note(`proposed: ${flagName(flag)} ${shellWord(answer)}`);
    return answer;
  }

  /** Whether a read call may be made. Without a person, only `--read` allows it. */
  async mayRead(message: string): Promise<boolean> {
    if (this.flags.read !== undefined || !this.isInteractive) return this.flags.read ?? false;
    const choices = [{ value: 'yes' }, { value: 'no' }];
    return (await this.#ask({ flag: '--read', given: undefined, message, choices })) === 'yes';
  }

  /** Refuses flags that would have no effect. `reason` says what the endpoint is instead. */
  refuse(flags: Flag[], reason: string): void {
    const unfit = flags.find((flag) => this.flags[flag] !== undefined);
    if (unfit) throw usageError(`${reason}. Leave out ${flagName(unfit)}.`);
  }
}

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
  if (type) {
    const expected = type.safeParse(answer).error?.issues[0]?.message;
    return expected && `must be ${expected}`;
  }
  const values = choices?.map(({ value }) => value);
  return values && !values.includes(answer) ? `must be one of ${values.join(', ')}` : undefined;
}

async function prompt(question: Question): Promise<string> {
  const { password, select, text } = await import('@clack/prompts');
  const { fallback, choices, secret } = question;
  const message = printable(question.message);
  const validate = (typed: string | undefined): string | undefined => {
    const problem = problemWith(typed || (fallback ?? ''), question);
    return problem && `It ${problem}.`;
  };
  const options = choices?.map((choice) => ({ ...choice, label: printable(choice.label ?? choice.value) }));
  const show = (): Promise<string | symbol | undefined> => {
    if (options) return select({ message, options, initialValue: fallback, maxItems: 12 });
    if (secret) return password({ message, validate });
    return text({ message, validate, placeholder: fallback, defaultValue: fallback });
  };
  const answer = (await show()) ?? '';
  // The library answers Ctrl-C with a symbol.
  if (typeof answer === 'symbol') throw new Cancelled('Cancelled. Nothing was written.');
  return secret ? answer : answer.trim();
}
