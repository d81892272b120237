import { Call, type Occasion } from '../../calls/call.ts';
import type { Expression } from '../../calls/expressions/expression.ts';
import { reportedFailure } from '../../calls/reported-failure.ts';
import { recordScope, scopeOf } from '../../calls/scope.ts';
import { confirm, wordsOf } from '../../calls/verdict.ts';
import { isObject, type Json, stringifyJson } from '../../data/json.ts';
import { Outage, Refusal } from '../../failures.ts';
import { checkParams } from '../../hooks/results.ts';
import { type Answer, readResult } from '../../protocols/service.ts';
import type { SourceParts } from '../source.ts';
import { checkEmptyFifo, checkPop, holdsList, recordsWithParams } from './pop-mistakes.ts';
import { type FifoRecord, readRecords, recordsIn } from './record.ts';

/** A record that is in the queue. `id` is its message's. */
export interface Published {
  record: FifoRecord;
  id: string;
}

/** Pop and mark, as the settings and the hooks describe them. */
export class OutboxSteps {
  readonly #parts: SourceParts;
  readonly #pop: Call;
  readonly #mark: Call<'MARK'>;

  constructor(parts: SourceParts) {
    this.#parts = parts;
    this.#pop = new Call('POP', parts.caller);
    this.#mark = new Call('MARK', parts.caller);
  }

  /** The oldest pending records, in order. They stay pending. */
  pop(): Promise<FifoRecord[]> {
    const { settings, hooks, runner } = this.#parts;
    return runner.run('pop', (signal) => {
      const read = (returned: unknown): Promise<FifoRecord[]> => {
        const recordIsDocument = settings.AES_PHASES === 1 && !hooks.has('get');
        if (recordIsDocument) checkParams(returned);
        return recordsIn(returned, signal);
      };
      return hooks.pop(signal, () => this.#callPop(signal), read);
    });
  }

  /**
   * Resolves once the source has answered, to its refusals of single records of a batch, each in its record's place.
   * The others are no longer pending. Without `AES_BATCH_SIZE` it takes one record.
   */
  mark(batch: Published[]): Promise<(Refusal | undefined)[]> {
    const { settings, hooks, runner } = this.#parts;
    const mark = async (signal: AbortSignal): Promise<(Refusal | undefined)[]> => {
      if (settings.AES_BATCH_SIZE) {
        const { confirmEach } = await import('../../calls/batch-verdict.ts');
        return (await confirmEach(this.#mark, this.#batchOccasion(batch, signal), batch.length)).refusals;
      }
      const { record, id } = batch[0] as Published;
      const classic: Occasion['classic'] = () => ['fifo_id', record.id, { fifo_id: record.value.fifo_id as Json }];
      const occasion = { scope: recordScope(settings, record, id), signal, classic };
      await hooks.mark(record, signal, async () => void (await confirm(this.#mark, occasion)));
      return [];
    };
    return runner.run(
      'mark',
      mark,
      batch.map(({ record }) => record.id),
    );
  }

  /** What the mark of a batch would send, as JSON. */
  previewMark(batch: Published[]): Promise<string> {
    return this.#parts.runner.run('mark', async (signal) => {
      const args = await this.#mark.arguments(this.#batchOccasion(batch, signal));
      return 'mapped' in args ? stringifyJson(args.mapped) : String(args.named);
    });
  }

  #batchOccasion(batch: Published[], signal: AbortSignal): Occasion {
    const text = (): string => `[${batch.map(({ record }) => record.text).join()}]`;
    const scope = scopeOf(this.#parts.settings, () => batch.map(({ record }) => record.value), {
      ids: () => batch.map(({ id }) => id),
      params: () => batch.map(({ record }) => record.params ?? null),
      text,
    });
    const classic: Occasion['classic'] = () => {
      const body = Buffer.from(text());
      return ['fifo_id', body, body];
    };
    return { scope, signal, classic };
  }

  async #callPop(signal: AbortSignal): Promise<FifoRecord[]> {
    const occasion = { scope: scopeOf(this.#parts.settings, () => undefined), signal };
    const answer = await this.#pop.invoke(occasion);
    if (this.#pop.result) return this.#mappedRecords(occasion, answer, this.#pop.result);
    const reading = await readResult(answer, signal);
    const records =
      answer.text === undefined ? await recordsIn(reading.value, signal) : readRecords(answer.text, reading);
    if (records.length === 0 && (await reportedFailure(answer, 'document', signal))) throw failedPop(answer);
    return records;
  }

  async #mappedRecords(occasion: Occasion, answer: Answer, result: Expression): Promise<FifoRecord[]> {
    const evaluation = await this.#pop.read(result, occasion, answer).catch((error) => {
      throw error instanceof Refusal ? new Outage(error.message, error.details) : error;
    });
    checkPop(evaluation);
    // JSONata gives the only item of a list by itself.
    const isOnlyItem = isObject(evaluation.value) && holdsList(answer.value());
    const records = await recordsIn(isOnlyItem ? [evaluation.value] : evaluation.value, occasion.signal);
    if (records.length > 0) {
      const whole = recordsWithParams(records, evaluation, this.#parts.settings.AES_PHASES > 1);
      this.#parts.caller.watchMapping(evaluation);
      return whole;
    }
    // The mapping has accepted a failing status in so many words.
    if (answer.failure) return [];
    const failure = await reportedFailure(answer, 'document', occasion.signal);
    if (failure && !result.mentions(failure)) throw failedPop(answer);
    checkEmptyFifo(evaluation, answer.value());
    this.#parts.caller.watchMapping({ ...evaluation, value: undefined });
    return [];
  }
}

function failedPop(answer: Answer): Outage {
  return new Outage(`${answer.reply.url.host} answered pop with a failure`, { said: wordsOf(answer) });
}
