/** How a run of an endpoint has ended without being asked to. */
export type Ending = { cause: 'exited'; code: number } | { cause: 'hung'; detail: string };

/** An ending, or a start or stop that the runtime could not carry out. */
export type RunFailure = Ending | { cause: 'runtime-failed'; detail: string };

/** What is wrong with an endpoint that cannot say so itself. One that refuses the supervisor's token may be at work. */
export type Trouble = RunFailure | { cause: 'token-refused'; detail: string };

/** Completes a sentence that begins with the endpoint's name. */
export function whatHappened(trouble: RunFailure): string {
  switch (trouble.cause) {
    case 'exited':
      return `ended with code ${trouble.code}`;
    case 'hung':
      return `missed three checks (${trouble.detail})`;
    case 'runtime-failed':
      return `could not be started or stopped: ${trouble.detail}`;
  }
}

/** The trouble as the reason in an endpoint's status. */
export function reasonOf(trouble: Trouble): string {
  return trouble.cause === 'token-refused' ? trouble.detail : `it ${whatHappened(trouble)}`;
}

/** Like `reasonOf`, without what the runtime or the endpoint said. */
export function summaryOfTrouble(trouble: Trouble): string {
  switch (trouble.cause) {
    case 'exited':
      return reasonOf(trouble);
    case 'hung':
      return 'it missed three checks';
    case 'runtime-failed':
      return 'it could not be started or stopped';
    case 'token-refused':
      return "it refuses the supervisor's token";
  }
}
