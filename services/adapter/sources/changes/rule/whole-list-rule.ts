import { NoBody } from './ledger.ts';
import { massDeletion } from './mistakes.ts';
import { Reader, type RuleParts } from './reader.ts';
import type { Listed, Steps } from './steps.ts';
import type { Walk } from './walk.ts';

/** More than this part of the records, and more than this many, do not vanish at once without a reason. */
const LARGE_PART = 0.25;
const FEW = 5;

export interface WholeListParts extends RuleParts {
  sendsDeletions: boolean;
  /** How many records may vanish at once, if the settings say. */
  maxDeletions?: number;
}

/** Reads a list that has no cursor. The ledger knows every record, and each poll compares them all. */
export class WholeListRule {
  readonly #parts: WholeListParts;
  readonly #reader: Reader;

  constructor(parts: WholeListParts) {
    this.#parts = parts;
    this.#reader = new Reader(parts);
  }

  /** Returns whether it has come to the end of the list. */
  *poll(): Steps<boolean> {
    const { ledger, hasGet, sendsDeletions } = this.#parts;
    const { state } = ledger;
    const fetched = new Set<string>();
    let hasNews = false;
    const needsGet = ({ key }: Listed): boolean =>
      hasGet && !fetched.has(key) && ledger.entry(key)?.body !== NoBody.passedOver;

    const {
      walk,
      proof = walk,
      isWhole,
      mayBeCut,
    } = yield* this.#reader.read({
      isThorough: true,
      endsAfter: Number.POSITIVE_INFINITY,
      needsProof: (read) => hasNews || read.repeatedKey !== undefined || (sendsDeletions && ledger.size > read.size),
      *take(unmet): Steps {
        const news = new Set(unmet.filter((record) => ledger.isNews(record)));
        const records = unmet.filter((record) => news.has(record) || needsGet(record));
        if (records.length > 0) yield { do: 'deliver', records: [...records] };
        if (hasGet) for (const { key } of records) fetched.add(key);
        hasNews ||= news.size > 0;
        if (state.loaded !== undefined) state.loaded += news.size;
      },
    });
    state.loaded = undefined;
    yield* ledger.save();
    // A record that moves to the pages behind a walk is not met, and has another met twice.
    const isSure = isWhole && !mayBeCut && walk.repeatedKey === undefined && proof.repeatedKey === undefined;
    if (isSure && ledger.size > walk.size) yield* this.#dealWithGone(walk, proof);
    return true;
  }

  *#dealWithGone(walk: Walk, proof: Walk): Steps {
    const { ledger, limits, sendsDeletions, maxDeletions } = this.#parts;
    const gone = [...ledger.keys()].filter((key) => !walk.has(key) && !proof.has(key));
    const isLargePart = gone.length > Math.max(FEW, ledger.size * LARGE_PART) || (walk.size === 0 && gone.length > 1);
    if (!sendsDeletions) {
      // A list that comes back after a fault need not be sent again.
      if (!isLargePart || ledger.size > limits.remembered) yield* ledger.forget(gone);
      return;
    }
    if (maxDeletions === undefined ? isLargePart : gone.length > maxDeletions)
      throw massDeletion(gone.length, ledger.size);
    yield { do: 'delete', keys: gone };
  }
}
