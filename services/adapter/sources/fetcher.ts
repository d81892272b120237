import { Call, type Occasion } from '../calls/call.ts';
import type { Expression } from '../calls/expressions/expression.ts';
import { checkContent, checkSpelling, required, unmatched } from '../calls/mistakes.ts';
import { reportedFailure } from '../calls/reported-failure.ts';
import { recordScope } from '../calls/scope.ts';
import { reported, wordsOf } from '../calls/verdict.ts';
import { isDocument, writeDocument } from '../data/document.ts';
import { isEmpty, isObject, type Json } from '../data/json.ts';
import type { SourceRecord } from '../data/message.ts';
import { Outage, Refusal } from '../failures.ts';
import { type Answer, readResult } from '../protocols/service.ts';
import { checkSize, type SourceParts } from './source.ts';

/** Makes a record into its message, for every kind of source: with get if there are two phases, and then the hooks. */
export class Fetcher {
  readonly #parts: SourceParts;
  readonly #get: Call;

  constructor(parts: SourceParts) {
    this.#parts = parts;
    this.#get = new Call('GET', parts.caller);
  }

  /** The body of the message with this id; undefined if it is filtered out. */
  fetch(record: SourceRecord, id: string): Promise<Buffer | undefined> {
    const { hooks, runner } = this.#parts;
    const get = async (signal: AbortSignal): Promise<Buffer | undefined> => {
      const body = await hooks.get(record, id, signal, () => this.#document(record, id, signal));
      return checkSize(await hooks.sift({ id, headers: record.headers ?? {}, body }, signal, record));
    };
    return runner.run('get', get, [record.id]);
  }

  async #document(record: SourceRecord, id: string, signal: AbortSignal): Promise<Buffer> {
    const { settings } = this.#parts;
    if (settings.AES_PHASES === 1)
      return writeDocument(settings.AES_MESSAGE === 'params' ? record.document : record.text);

    const classic: Occasion['classic'] = () => {
      const given = documentIdIn(record.params) ?? documentIdIn(record.value);
      if (given !== undefined) return ['document_id', String(given), { document_id: given }];
      if (this.#get.hasPlaceholder) return ['document_id', '', {}];
      throw new Refusal('the record has no document_id in its params', { said: record.text });
    };
    const occasion = { scope: recordScope(settings, record, id), signal, classic };
    const answer = await this.#get.invoke(occasion);
    const { result } = this.#get;
    return writeDocument(await (result ? this.#mappedDocument(occasion, answer, result) : documentIn(answer, signal)));
  }

  async #mappedDocument(occasion: Occasion, answer: Answer, result: Expression): Promise<Json> {
    const evaluation = await this.#get.read(result, occasion, answer);
    const { value } = evaluation;
    const isBlank = typeof value === 'string' && value.trim() === '';
    checkSpelling(evaluation);
    if (value === undefined || value === null || value === false || isBlank)
      throw noDocument(answer, unmatched(evaluation));
    checkContent(evaluation);
    // A mapping overrules a reported failure only if it finds all that it asks for.
    const isPartial = isEmpty(value) || required(evaluation.matches).length > 0;
    if (isPartial && (await reportedFailure(answer, 'document', occasion.signal)))
      throw noDocument(answer, unmatched(evaluation));
    this.#parts.caller.watchMapping(evaluation);
    return value;
  }
}

function documentIdIn(holder: Json | undefined): Json | undefined {
  return isObject(holder) ? (holder.document_id ?? undefined) : undefined;
}

/** The document in the answer of a get that has no mapping. */
async function documentIn(answer: Answer, signal: AbortSignal): Promise<Json> {
  if (answer.reply.status === 202)
    throw new Outage(`${answer.reply.url.host} answered HTTP 202, so the document is not ready`, {
      said: wordsOf(answer),
    });
  const reading = await readResult(answer, signal);
  if (reading.limit) throw new Refusal(`the document from ${answer.reply.url.host} cannot be read: ${reading.limit}`);
  if (!isDocument(reading)) throw noDocument(answer);
  if (await reportedFailure(answer, 'document', signal)) throw reported('GET', answer);
  return answer.text ?? reading.value;
}

function noDocument(answer: Answer, why = ''): Refusal {
  return new Refusal(`${answer.reply.url.host} answered with no document${why}`, {
    said: wordsOf(answer),
    declined: true,
  });
}
