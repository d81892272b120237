import type { EndpointView, SupervisedState } from '../../common/contracts/site-status.ts';
import { crashesOf } from './objects.ts';

/** `waiting` is no failure, since the endpoint waits a service's outage out. */
const FAILED: SupervisedState[] = ['down', 'blocked', 'misconfigured'];

export interface Change {
  kind: 'failed' | 'recovered';
  view: EndpointView;
}

/** Turns successive looks at the endpoints into their failures and recoveries. */
export class FailureWatch {
  /** `failure` is the state that was last reported, until the endpoint runs again. */
  #known = new Map<string, { crashes: number; failure: SupervisedState | undefined }>();

  changes(views: EndpointView[]): Change[] {
    const changes: Change[] = [];
    const earlier = this.#known;
    this.#known = new Map();
    for (const view of views) {
      let { crashes = 0, failure } = earlier.get(view.name) ?? {};
      const crashed = crashesOf(view) > crashes;
      if (FAILED.includes(view.state) && (crashed || view.state !== failure)) {
        failure = view.state;
        changes.push({ kind: 'failed', view });
      } else if (crashed) {
        // It was down only between two looks.
        failure = 'down';
        changes.push({ kind: 'failed', view: { ...view, state: failure, reason: 'it exited or hung' } });
      }
      if (failure && view.state === 'running') {
        failure = undefined;
        changes.push({ kind: 'recovered', view });
      }
      this.#known.set(view.name, { crashes: crashesOf(view), failure });
    }
    return changes;
  }
}
