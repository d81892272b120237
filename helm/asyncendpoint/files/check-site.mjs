// "helm test": passes once the broker answers and every endpoint is running, or paused or stopped on purpose.
import { setTimeout as sleep } from 'node:timers/promises';

const { SUPERVISOR, BROKER, AES_ADMIN_TOKEN, PATIENCE_SECONDS = '90' } = process.env;

async function statusOf(url) {
  const reply = await fetch(`${url}/api/v1/status`, {
    headers: { authorization: `Bearer ${AES_ADMIN_TOKEN}` },
    signal: AbortSignal.timeout(5000),
  }).catch((error) => Promise.reject(new Error(`${url} does not answer: ${(error.cause ?? error).message}`)));
  if (!reply.ok) throw new Error(`${url} answers with HTTP ${reply.status}`);
  return reply.json();
}

async function check() {
  if (BROKER) await statusOf(BROKER);
  const { endpoints } = await statusOf(SUPERVISOR);
  return {
    passed: endpoints.every(isWell),
    // Waiting does not mend a setting.
    isFinal: endpoints.some(({ state }) => state === 'misconfigured'),
    lines: endpoints.flatMap(linesOf),
  };
}

function isWell({ state, paused, problems }) {
  return problems.length === 0 && (state === 'stopped' || state === (paused ? 'paused' : 'running'));
}

/** A rollout with bad settings leaves the earlier pods running. */
function linesOf({ name, state, reason, problems }) {
  const bad = problems.map((problem) => `${name} has bad settings: ${problem}`);
  return state === 'misconfigured' ? bad : [`${name} is ${state}: ${reason}`, ...bad];
}

const deadline = Date.now() + Number(PATIENCE_SECONDS) * 1000;
for (;;) {
  const { passed, isFinal, lines } = await check().catch((error) => ({ passed: false, lines: [error.message] }));
  if (passed || isFinal || Date.now() >= deadline) {
    console.log(lines.join('\n'));
    process.exitCode = passed ? 0 : 1;
    break;
  }
  await sleep(1000);
}
