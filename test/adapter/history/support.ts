import { randomUUID } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { SUPERVISOR_LOGIN } from '../../../common/contracts/logins.ts';
import { History } from '../../../supervisor/history/history.ts';
import { Intake } from '../../../supervisor/history/intake.ts';
import { broker, endpointSettings, memoryLog, TOKEN } from '../../support/parts.ts';
import { tempFolder, until } from '../../support/programs.ts';

export const CONTENTS = { AES_HISTORY: '7d' };

/** For a broker that other tests use too. */
export const unique = (name) => `${name}-${randomUUID().slice(0, 8)}`;
export const textOf = (content) => content && Buffer.from(content.bytes).toString();
export const settingsOf = (env) =>
  endpointSettings({ AES_DIRECTION: 'inbound', AES_INTERFACE: 'X', AES_SERVICE_URL: 'http://127.0.0.1:9', ...env });

/** A built-in broker, with the supervisor's login as `reader`. */
export async function builtIn(env, cleanup) {
  const reader = { AES_BROKER_USER: SUPERVISOR_LOGIN, AES_BROKER_PASSWORD: TOKEN };
  return { ...(await broker(env, cleanup)), reader };
}

/** A supervisor's history with its intake. `events` are those that the intake has stored, contents and all. */
export function historyAt(queue, { folder = tempFolder(), env } = {}) {
  const { log, text } = memoryLog();
  const limits = { AES_HISTORY: 86_400_000, AES_HISTORY_SIZE: 2 ** 30, AES_TRACE_SIZE: 0 };
  const history = new History(folder, limits, log);
  const events = [];
  const add = history.add.bind(history);
  history.add = (added, bookmark) => {
    events.push(...added);
    add(added, bookmark);
  };
  const intake = new Intake(settingsOf({ ...queue.env, ...queue.reader, ...env }), history, log);
  const stop = async () => {
    await intake.close();
    history.close();
  };
  onTestFinished(stop);
  return {
    folder,
    events,
    text,
    stop,
    caughtUp: () => until(() => intake.caughtUp()),
    of: (endpoint, kind) => events.filter((event) => event.endpoint === endpoint && (!kind || event.kind === kind)),
    gaps: (endpoint) => history.gaps().filter((gap) => gap.endpoint === endpoint),
  };
}
