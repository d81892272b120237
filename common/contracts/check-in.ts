/**
 * An endpoint that the supervisor did not start posts a `CheckIn` to this path and its name, with its own token.
 * The supervisor so learns of a new pod at once, where the cluster's DNS takes up to half a minute.
 */
export const CHECK_IN_PATH = '/check-in/';

export const CHECK_IN_INTERVAL = 2000;

export const MAX_PROBLEMS = 20;
export const MAX_PROBLEM_LENGTH = 4000;

export interface CheckIn {
  /** The IP address at which it listens. By default, the one that the request comes from. */
  host?: string;
  /** `arriving` until the supervisor has answered once. `refusing` means that it cannot start with its settings. */
  phase: 'arriving' | 'staying' | 'leaving' | 'refusing';
  /** Why it is refusing. */
  problems?: string[];
}

export interface CheckInAnswer {
  paused: boolean;
}
