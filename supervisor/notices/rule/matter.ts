/** What can be wrong. */
export type Kind =
  | 'blocked'
  | 'waiting'
  | 'down'
  | 'misconfigured'
  | 'quiet'
  | 'parked'
  | 'backlog'
  | 'broker-away'
  | 'disk-full'
  | 'backup-failing'
  | 'site-unreadable';

/** Something that is wrong. It holds names, counts and summaries, and never the text of a message or an answer. */
export interface Trouble {
  kind: Kind;
  /** Absent where it concerns the whole site, or nobody is known. */
  endpoint?: string;
  queue?: string;
  summary?: string;
  /** How many messages it concerns, where that is known. */
  count?: number;
  /** For how many milliseconds it has been so, where that is part of the trouble. */
  lasted?: number;
  /** Rises whenever there is more of it. */
  extent?: number;
}

/**
 * How one matter, such as an endpoint's state or a queue's parked messages, looks at one moment.
 * It is `unknown` where nothing can be said, as of an endpoint that is starting or paused.
 */
export type Sighting = Trouble | 'fine' | 'unknown';

/** By the matter's name. A matter that is missing has gone with its endpoint or setting. */
export type Sightings = Map<string, Sighting>;

/** What a person is to be told of a matter. */
export interface News {
  matter: string;
  change: 'raised' | 'more' | 'over' | 'gone';
  trouble: Trouble;
  at: number;
}
