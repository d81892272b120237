import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { readMessage } from '../data/document.ts';
import type { Message, SourceRecord } from '../data/message.ts';
import { inSlices } from '../data/slices.ts';
import { Obstacle, Refusal } from '../failures.ts';
import { type Evaluation, Expression } from './expressions/expression.ts';
import { describeMisses } from './expressions/paths.ts';
import { checkSpelling, complaint, misspelt, Reminders, required, unmatched } from './mistakes.ts';
import { messageScope } from './scope.ts';

/** `AES_FILTER`. To JSONata a comparison with something absent is false, which must not pass for a decision. */
export class Filter {
  readonly #settings: EndpointSettings;
  readonly #expression: Expression | undefined;
  readonly #warn: (text: string) => void;
  readonly #reminders = new Reminders();

  constructor(settings: EndpointSettings, warn: (text: string) => void) {
    this.#settings = settings;
    this.#expression = Expression.from(settings, 'AES_FILTER');
    this.#warn = warn;
  }

  /** Rejects with a Refusal if a wrong path may be the reason for a no, and with an Obstacle if it gives no boolean. */
  async keeps(message: Message, signal: AbortSignal, record?: SourceRecord): Promise<boolean> {
    const expression = this.#expression;
    if (!expression) return true;
    const scope = messageScope(this.#settings, message, await inSlices(readMessage(message.body), signal));
    const variables = { ...scope.variables, record: () => record?.value };
    const evaluation = await expression.trace(scope.subject(), variables, { signal, scope });
    const { value } = evaluation;
    if (typeof value !== 'boolean') throw new Obstacle(`AES_FILTER must give true or false${unmatched(evaluation)}`);
    checkSpelling(evaluation);
    if (!value) checkReason(evaluation, expression);
    this.#warnOfMisses(evaluation, value);
    return value;
  }

  /** A path that is only tested, as in `$exists(note)`, may be misspelt too. */
  #warnOfMisses({ setting, matches, id }: Evaluation, isKept: boolean): void {
    for (const miss of matches.misses) {
      const isHarmless = miss.optional && (miss.proven || (isKept && miss.meant === undefined));
      const ending = isHarmless ? undefined : this.#reminders.due(setting, miss);
      if (ending === undefined) continue;
      this.#warn(
        `AES_FILTER ${isKept ? 'keeps' : 'drops'} a message in which ${describeMisses([miss])} (${id})${ending}`,
      );
    }
  }
}

const isText = (holder: unknown): boolean => holder === undefined || typeof holder === 'string';

function checkReason({ setting, matches }: Evaluation, { source }: Expression): void {
  // Whoever writes `kind != "test"` hardly means to drop a message that has no kind.
  const isInequality = source.includes('!=');
  // Text has no fields, and may be a damaged document.
  const unexplained = required(matches).filter(({ proven, holder }) => !proven || isInequality || isText(holder));
  const misses = [...unexplained, ...misspelt(matches.misses)];
  if (misses.length > 0) throw new Refusal(complaint(setting, misses));
}
