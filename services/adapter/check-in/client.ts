import { setTimeout } from 'node:timers/promises';
import {
  CHECK_IN_PATH,
  type CheckIn,
  type CheckInAnswer,
  MAX_PROBLEM_LENGTH,
  MAX_PROBLEMS,
} from '../../../common/contracts/check-in.ts';
import { ApiClient } from '../../../common/http/api-client.ts';
import { checkInSettings } from '../../../common/settings/check-in.ts';
import { schema } from '../../../common/settings/declaration.ts';
import { flowSettings } from '../../../common/settings/endpoint.ts';
import { partSettings } from '../../../common/settings/part.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { only, type Variables } from '../../../common/settings/variables.ts';

const TIMEOUT = 1500;
/** At an install or an upgrade, the supervisor may start later than the endpoint. */
const REPORT_PATIENCE = 20_000;
const REPORT_INTERVAL = 500;

/** Who checks in, and where. */
export interface Caller {
  supervisor: URL;
  name: string;
  token: string | undefined;
  host: string | undefined;
}

export function checkIn(
  { supervisor, name, token, host }: Caller,
  news: Omit<CheckIn, 'host'>,
): Promise<CheckInAnswer> {
  const client = new ApiClient('the supervisor', supervisor.href, token, { part: 'supervisor' });
  const body: CheckIn = { host, ...news };
  return client.json(CHECK_IN_PATH + encodeURIComponent(name), { method: 'POST', body, timeout: TIMEOUT });
}

/** Tells the supervisor why the endpoint cannot start. It never rejects, and gives up after a while. */
export async function reportProblems(variables: Variables, all: string[]): Promise<void> {
  const caller = callerIn(variables);
  if (!caller) return;
  const problems = all.slice(0, MAX_PROBLEMS).map((problem) => problem.slice(0, MAX_PROBLEM_LENGTH));
  const deadline = performance.now() + REPORT_PATIENCE;
  while (performance.now() < deadline) {
    const answer = await checkIn(caller, { phase: 'refusing', problems }).catch(() => undefined);
    if (answer) return;
    await setTimeout(REPORT_INTERVAL);
  }
}

/** Reads only what a check-in needs, since the other settings are bad. Undefined if these are too. */
function callerIn(variables: Variables): Caller | undefined {
  const needed = { ...checkInSettings, AES_NAME: flowSettings.AES_NAME, AES_ADMIN_TOKEN: partSettings.AES_ADMIN_TOKEN };
  try {
    const settings = readSettings(
      schema(needed),
      only(variables, (name) => name in needed),
    );
    const {
      AES_SUPERVISOR_URL: supervisor,
      AES_NAME: name,
      AES_ADMIN_TOKEN: token,
      AES_ADVERTISED_HOST: host,
    } = settings;
    return supervisor && { supervisor, name, token, host };
  } catch {
    return undefined;
  }
}
