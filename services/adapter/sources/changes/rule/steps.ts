import type { Stamp } from './stamp.ts';

// The rule does no I/O. A poll is a generator of steps, and goes on only when its driver has carried a step out.

/** A record, as far as the rule looks at it. */
export interface Listed {
  /** Its key as JSON. */
  key: string;
  /** Of all that the list says about it. */
  digest: string;
  /** Absent without a cursor. */
  stamp?: Stamp;
}

export interface Page {
  records: Listed[];
  /** Whether a further page can be asked for: `yes` by the source's word, or `maybe`, as with an offset. */
  more: 'yes' | 'maybe' | 'no';
  /** The answer says that the list is longer than what has been read of it. */
  isIncomplete?: boolean;
  /** It has as many records as the request allows, or as sources often allow by themselves. */
  fills?: 'limit' | 'usual';
  /** The latest that the time can be, in milliseconds since 1970, by our clock and the one in the answer. */
  clock: number;
}

export type Change = readonly [key: string, value: string | undefined];

export type Step =
  /** Is answered with the list's first page, or else the one after the last. */
  | { do: 'list'; since: Stamp | undefined; isFirst: boolean }
  /** Like a first page, but a source that refuses the request is answered with nothing. */
  | { do: 'sound'; since: Stamp }
  /** Is answered with the records of pages near the first, which a walk does not ask for. */
  | { do: 'peek'; since: Stamp | undefined }
  /** Ends when the broker has what is new in these records of the last page, and the ledger says so. */
  | { do: 'deliver'; records: Listed[] }
  | { do: 'delete'; keys: string[] }
  | { do: 'store'; changes: Change[] }
  /** A doubt is a warning that records may be left out. */
  | { do: 'warn' | 'doubt'; text: string };

export type Steps<Result = void> = Generator<Step, Result, Page | undefined>;

export function* list(since: Stamp | undefined, isFirst = true): Steps<Page> {
  return (yield { do: 'list', since, isFirst }) as Page;
}

/** Where a record stands by its cursor. Without one, all stand in the same place. */
export const atOf = ({ stamp }: Listed): bigint => stamp?.at ?? 0n;

/** The numbers at which the rule changes its ways. Tests make them small. */
export interface Limits {
  /** The records that are read in one go, page after page. */
  walk: number;
  /** The records that are remembered before a load waits for the overlap to pass. */
  remembered: number;
  /** This many in ascending order, and the list is asked anew from its last stamp. */
  ascending: number;
  /** With more than this many remembered, a record counts as old once the newest is well past it. */
  pressed: number;
}

export const LIMITS: Limits = { walk: 150_000, remembered: 250_000, ascending: 2000, pressed: 5000 };
