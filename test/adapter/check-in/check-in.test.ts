import { expect, onTestFinished, test } from 'vitest';
import { readSettings } from '../../../common/settings/read.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { variablesOf } from '../../../common/settings/variables.ts';
import { startSupervisor } from '../../../supervisor/supervisor.ts';
import { broker, inbound, memoryLog, shellAt, TOKEN } from '../../support/parts.ts';
import { aes, freePort, tempFolder } from '../../support/programs.ts';
import { business } from '../../support/services.ts';

const ADMIN = 'admin-token';

/** The parts as the chart sets them up. The endpoint's listed address is stale, so only a check-in finds it. */
async function release() {
  const [queues, target, port] = await Promise.all([broker({ AES_ADMIN_TOKEN: ADMIN }), business(), freePort(2)]);
  const url = `http://127.0.0.1:${port}`;
  const given = variablesOf({
    AES_RUNTIME: 'external',
    AES_HTTP_PORT: String(port),
    AES_DATA_DIR: tempFolder(),
    AES_ADMIN_TOKEN: ADMIN,
    AES_BROKER_API: queues.url,
    AES_ENDPOINTS: `in=http://127.0.0.2:${port + 1}`,
    AES_DISABLED_ENDPOINTS: 'off',
    AES_ENDPOINT_TOKENS_DIR: tempFolder({ in: TOKEN }),
  });
  const env = {
    ...queues.env,
    ...target.env,
    AES_NAME: 'in',
    AES_DIRECTION: 'inbound',
    AES_QUEUE: 'orders',
    AES_ADMIN_TOKEN: TOKEN,
    AES_HTTP_PORT: String(port + 1),
    AES_SUPERVISOR_URL: url,
    AES_START_PAUSED: 'true',
  };
  async function supervise() {
    const options = { variables: () => given, environment: {} };
    const part = await startSupervisor(readSettings(supervisorSchema, given), memoryLog().log, options);
    onTestFinished(() => part.stop());
    return part;
  }
  return { env, supervise, brokerApi: queues.url, supervisor: shellAt(url, ADMIN) };
}

test('a new endpoint says that it waits, not that it is paused, and works once the supervisor answers', async () => {
  const { env, supervise, supervisor } = await release();
  const pod = await inbound(env);
  await expect.poll(pod.text).toContain('cannot check in');
  expect(await pod.status()).toMatchObject({ state: 'starting', reason: 'it is waiting to hear whether it is paused' });

  await supervise();
  await pod.reaches('running');
  await expect
    .poll(async () => (await supervisor.status()).endpoints)
    .toMatchObject([
      { name: 'in', state: 'running' },
      { name: 'off', state: 'stopped' },
    ]);
});

test.each([
  ['pause', 'paused', 'staying paused, as an operator last asked'],
  ['resume', 'running', 'starting work, since it was not paused before'],
])('after a %s, a successor that finds no supervisor is %s, and logs why', async (action, state, line) => {
  const { env, supervise, supervisor } = await release();
  const part = await supervise();
  const first = await inbound(env);
  await first.reaches('running');
  await expect.poll(() => supervisor.api('/endpoints/in')).toMatchObject({ state: 'running' });
  await supervisor.post('/endpoints/in/pause');
  await supervisor.post(`/endpoints/in/${action}`);
  await part.stop();
  await first.stop();

  const second = await inbound(env);
  await expect.poll(second.status).toMatchObject({ state });
  expect(second.text()).toContain(line);
});

test('an endpoint that cannot start has the supervisor name the setting, until a sound one arrives', async () => {
  const { env, supervise, supervisor } = await release();
  await supervise();
  const { code } = await aes(['endpoint'], { cwd: tempFolder(), env: { ...env, AES_CALL_TIMEOUT: 'soon' } });
  expect(code).toBe(2);
  await expect
    .poll(() => supervisor.api('/endpoints/in'))
    .toMatchObject({ state: 'misconfigured', problems: [expect.stringContaining('AES_CALL_TIMEOUT')] });

  await inbound(env);
  await expect.poll(() => supervisor.api('/endpoints/in')).toMatchObject({ state: 'running', problems: [] });
});

test("a check-in takes only the endpoint's own token", async () => {
  const { supervise, supervisor } = await release();
  await supervise();
  const statusOf = async ([name, token]) =>
    (await shellAt(supervisor.url, token).request(`/check-in/${name}`, { body: { phase: 'leaving' } })).status;
  const callers = [
    ['in', TOKEN],
    ['in', ADMIN],
    ['off', TOKEN],
    ['off', ''],
  ];
  expect(await Promise.all(callers.map(statusOf))).toEqual([200, 401, 401, 401]);
});

test("aes check takes an endpoint's settings from its pod, and in the supervisor's says where to look", async () => {
  const { env } = await release();
  const check = (variables) => aes(['check'], { cwd: tempFolder(), env: variables });
  expect(await Promise.all([env, { ...env, AES_PHASES: '3' }, { AES_RUNTIME: 'external' }].map(check))).toMatchObject([
    { code: 0, stdout: 'Checked 1 endpoint: no problems.\n' },
    { code: 2, stderr: expect.stringContaining('AES_PHASES') },
    { code: 2, stderr: expect.stringContaining("works in an endpoint's pod") },
  ]);
});

test("aes memory works in the supervisor's pod, which has no site", async () => {
  const { env, supervise, brokerApi } = await release();
  await supervise();
  await inbound(env);
  const variables = { AES_RUNTIME: 'external', AES_ADMIN_TOKEN: ADMIN, AES_BROKER_API: brokerApi };
  const options = { cwd: tempFolder(), env: { ...variables, AES_BROKER_URL: env.AES_BROKER_URL } };
  await expect.poll(async () => (await aes(['memory', 'list'], options)).stdout).toMatch(/^in@pause /m);
});
