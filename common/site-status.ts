import { ENDPOINT_STATES, type EndpointStatus } from './endpoint-status.ts';

/** An endpoint's own states, and those in which it cannot speak for itself. */
export const SUPERVISED_STATES = [...ENDPOINT_STATES, 'stopped', 'down', 'misconfigured'] as const;
export type SupervisedState = (typeof SUPERVISED_STATES)[number];

/** An endpoint as the supervisor sees it. */
export interface EndpointView extends Partial<Omit<EndpointStatus, 'state' | 'paused'>> {
  name: string;
  state: SupervisedState;
  reason: string;
  paused: boolean;
  /** What is wrong with its folder. An earlier version may still be running. */
  problems: string[];
  restarts: Record<'exited' | 'hung' | 'changed' | 'operator', number>;
}
