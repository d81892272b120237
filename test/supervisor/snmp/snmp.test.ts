import { createSocket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import snmp from 'net-snmp';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { SUPERVISED_STATES } from '../../../common/contracts/site-status.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { fromEnvironment } from '../../../common/settings/variables.ts';
import { FailureWatch } from '../../../supervisor/snmp/failures.ts';
import { startSnmp } from '../../../supervisor/snmp/snmp.ts';
import { memoryLog } from '../../support/parts.ts';
import { cleanups, freePort, lacks, root, run, start, tempFolder, until, writeFiles } from '../../support/programs.ts';
import { demoSite, siteUp } from '../../support/site.ts';

const COMMUNITY = { AES_SNMP_COMMUNITY: 'test-community' };
const USER = { AES_SNMP_USER: 'ops', AES_SNMP_AUTH_PASSWORD: 'auth-secret', AES_SNMP_PRIV_PASSWORD: 'priv-secret' };
const ENGINE = '8000000005a1b2c3d4';
const V2 = '-v2c -c test-community';
const V3 = '-v3 -u ops -l authPriv -a SHA-256 -A auth-secret -x AES -X priv-secret';

const settingsOf = (env) => readSettings(supervisorSchema, fromEnvironment(env));
const view = (name, state, more = {}) => ({ name, state, reason: 'why', restarts: { exited: 0, hung: 0 }, ...more });

test.each([
  [{ AES_SNMP_PORT: '1161' }, /no default community/],
  [{ AES_SNMP_TRAP_TO: 'nms.test' }, /no default community/],
  [{ AES_SNMP_USER: 'ops' }, /needs AES_SNMP_PRIV_PASSWORD/],
  [{ ...USER, AES_SNMP_AUTH_PASSWORD: 'short' }, /at least 8 characters long\./],
  [{ ...USER, AES_SNMP_TRAP_TO: 'nms.test' }, /needs AES_SNMP_ENGINE_ID/],
  [{ ...COMMUNITY, AES_SNMP_TRAP_TO: 'udp://nms.test' }, /must be addresses such as/],
])('the settings %j are refused', (env, problem) => {
  expect(() => settingsOf(env)).toThrow(problem);
});

test('a trap receiver has port 162 unless it names another', () => {
  expect(settingsOf({ ...COMMUNITY, AES_SNMP_TRAP_TO: 'nms.test, [::1]:1162' }).AES_SNMP_TRAP_TO).toEqual([
    { host: 'nms.test', port: 162 },
    { host: '::1', port: 1162 },
  ]);
});

test('each failure is reported once, also one that is over before the next look', () => {
  const watch = new FailureWatch();
  const look = (state, exited) =>
    watch
      .changes([view('a', state, { restarts: { exited, hung: 0 } })])
      .map(({ kind, view }) => `${kind} ${view.state}`);
  for (const state of ['starting', 'running', 'waiting', 'paused', 'stopped']) expect(look(state, 0)).toEqual([]);
  expect(look('down', 1)).toEqual(['failed down']);
  expect(look('down', 1)).toEqual([]);
  expect(look('down', 2)).toEqual(['failed down']);
  expect(look('blocked', 2)).toEqual(['failed blocked']);
  expect(look('running', 2)).toEqual(['recovered running']);
  expect(look('running', 3)).toEqual(['failed down', 'recovered running']);
});

test.each([
  [false, {}],
  [true, { ...COMMUNITY, AES_SNMP_PORT: '0' }],
])('the library is loaded: %s, with the settings %j', async (loaded, env) => {
  const probe = "process.on('exit', () => console.log('loaded:', /net-snmp/.test(Object.keys(require.cache))));";
  const folder = tempFolder({ 'aes.env': '', 'probe.cjs': probe });
  const NODE_OPTIONS = `--require ${JSON.stringify(join(folder, 'probe.cjs'))}`;
  const { program } = await siteUp(folder, { env: { ...env, NODE_OPTIONS } });
  await program.kill('SIGTERM');
  expect(program.lines).toContain(`loaded: ${loaded}`);
});

const PATH = `${process.env.PATH}:/usr/sbin`;

describe.skipIf(lacks("Net-SNMP's programs", `PATH="${PATH}"; snmpwalk -V && snmptrapd -v`))('SNMP', () => {
  const cleanup = cleanups();
  let env;
  beforeAll(() => {
    const own = tempFolder({}, cleanup, 'aes-snmp-');
    // Debian ships no SNMPv2-SMI, and the library does.
    const MIBDIRS = ['node_modules/net-snmp/lib/mibs', 'supervisor/snmp'].map((path) => join(root, path)).join(':');
    env = { PATH, MIBDIRS, MIBS: 'ASYNCENDPOINT-MIB:SNMPv2-MIB', SNMPCONFPATH: own, SNMP_PERSISTENT_DIR: own };
  });
  afterAll(cleanup.run);

  const client = (address) => async (program, login, words) => {
    const args = `-OsQ -t 5 ${login} ${address} ${words}`.split(' ');
    const { stdout, stderr } = await run(program, args, { env });
    return stdout + stderr.replace(/^Created directory.*\n/gm, '');
  };

  /** The agent in this process, over a site that the test describes. */
  async function agent(
    given,
    { views = [view('a', 'running')], status = async () => ({ queues: [] }), builtIn = true } = {},
  ) {
    const { log, entries } = memoryLog();
    const settings = settingsOf({ AES_SNMP_PORT: '0', ...given });
    onTestFinished(await startSnmp(settings, { views: () => views, queues: { builtIn, status } }, log));
    const { address } = entries[0];
    return { port: address.split(':').at(-1), ask: client(address) };
  }

  async function receiver(config) {
    const address = `127.0.0.1:${await freePort()}`;
    const cwd = tempFolder({ 'traps.conf': config }, onTestFinished, 'aes-snmp-');
    const args = `-f -n -X -Lo -OsQ -C -c traps.conf udp:${address}`.split(' ');
    const { lines } = start('snmptrapd', args, { cwd, env: { ...env, SNMP_PERSISTENT_DIR: cwd } });
    await until(() => lines.some((line) => line.startsWith('NET-SNMP version')));
    return { address, traps: () => lines.filter((line) => line.includes('snmpTrapOID')) };
  }

  test('v2c and v3 walk every object of the MIB, with its declared type', async () => {
    const counts = { published: 2 ** 32 + 5, delivered: 6, parked: 7 };
    const more = { direction: 'inbound', queues: ['x', 'y'], counts, restarts: { exited: 1, hung: 2, changed: 9 } };
    const queues = [{ name: 'orders', depth: 3, bytes: 2049, consumers: 1, oldestAgeSeconds: 60 }];
    const site = { views: [view('in', 'blocked', more)], status: async () => ({ queues }) };
    const { ask } = await agent({ ...COMMUNITY, ...USER }, site);
    const walk = await ask('snmpwalk', V2, 'asyncEndpointMIB');
    expect(walk.split('\n').filter((line) => line && !line.includes('No more variables'))).toEqual([
      expect.stringMatching(/^aesVersion\.0 = \d+\.\d+\.\d+/),
      'aesBrokerState.0 = up',
      'aesEndpointName."in" = in',
      'aesEndpointDirection."in" = inbound',
      'aesEndpointState."in" = blocked',
      'aesEndpointReason."in" = why',
      'aesEndpointQueues."in" = x,y',
      'aesEndpointPublished."in" = 5',
      'aesEndpointDelivered."in" = 6',
      'aesEndpointParked."in" = 7',
      'aesEndpointCrashes."in" = 3',
      'aesQueueName."orders" = orders',
      'aesQueueMessages."orders" = 3',
      'aesQueueKiB."orders" = 3',
      'aesQueueConsumers."orders" = 1',
      'aesQueueOldestAge."orders" = 60',
    ]);
    const mib = readFileSync(join(root, 'supervisor/snmp/ASYNCENDPOINT-MIB.txt'), 'utf8');
    expect(mib.match(/read-only/g)).toHaveLength(16);
    expect(await ask('snmpwalk', V3, 'asyncEndpointMIB')).toBe(walk);
    expect(await ask('snmpbulkwalk', `${V3} -Cr2000000000`, 'asyncEndpointMIB')).toBe(walk);
    expect(await ask('snmpget', V2, 'sysObjectID.0')).toBe('sysObjectID.0 = asyncEndpointMIB\n');
  });

  test('every state has its name in the MIB', async () => {
    const { ask } = await agent(COMMUNITY, { views: SUPERVISED_STATES.map((state) => view(state, state)) });
    expect((await ask('snmpwalk', V2, 'aesEndpointState')).trim().split('\n').sort()).toEqual(
      SUPERVISED_STATES.map((state) => `aesEndpointState."${state}" = ${state}`).sort(),
    );
  });

  test('long text is cut between characters, and a name too long for an OID is left out', async () => {
    const queue = (name) => ({ name, depth: 1, bytes: 1, consumers: 0, oldestAgeSeconds: 0 });
    const { ask } = await agent(COMMUNITY, {
      views: [view('a', 'waiting', { reason: 'ü'.repeat(200) })],
      status: async () => ({ queues: ['Aufträge', 'q'.repeat(100), 'r'.repeat(200)].map(queue) }),
    });
    expect(await ask('snmpwalk', `${V2} -Ov`, 'aesEndpointReason')).toBe(`${'ü'.repeat(127)}\n`);
    expect(await ask('snmpwalk', `${V2} -Ov`, 'aesQueueName')).toBe(`Aufträge\n${'q'.repeat(100)}\n`);
  });

  test.each(['sha', 'sha512'])('v3 authenticates with %s', async (protocol) => {
    const { ask } = await agent({ ...USER, AES_SNMP_AUTH_PROTOCOL: protocol });
    const login = V3.replace('SHA-256', { sha: 'SHA', sha512: 'SHA-512' }[protocol]);
    expect(await ask('snmpget', login, 'aesBrokerState.0')).toBe('aesBrokerState.0 = up\n');
  });

  test('nothing can be written', async () => {
    const { ask } = await agent({ ...COMMUNITY, ...USER });
    for (const login of [V2, V3])
      expect(await ask('snmpset', `${login} -Ir`, 'aesEndpointState."a" i 7')).toContain('notWritable');
    expect(await ask('snmpget', V2, 'aesEndpointState."a"')).toContain('= running');
  });

  test('a wrong or missing login reads nothing, and a bad packet does no harm', async () => {
    const { ask, port } = await agent({ ...COMMUNITY, ...USER });
    const logins = [
      '-v2c -c public',
      '-v1 -c test-community',
      V3.replace('auth-secret', 'wrong-secret'),
      V3.replace('priv-secret', 'wrong-secret'),
      V3.replace('authPriv', 'authNoPriv'),
      '-v3 -u ops -l noAuthNoPriv',
      '-v3 -u other -l noAuthNoPriv',
    ];
    const answers = await Promise.all(
      logins.map((login) => ask('snmpgetnext', `${login} -t 1 -r 0`, 'aesEndpointTable')),
    );
    for (const answer of answers)
      expect(answer).toMatch(/^(snmpgetnext: )?(Timeout|Authentication failure|Unknown user)/);

    const socket = createSocket('udp4');
    await new Promise((resolve) => socket.send('0\u0005no SNMP', Number(port), '127.0.0.1', resolve));
    socket.close();
    expect(await ask('snmpget', V3, 'aesBrokerState.0')).toContain('= up');
  });

  test("the nameless user of v3's discovery reads nothing", async () => {
    const { port } = await agent(USER);
    const user = { name: '', level: snmp.SecurityLevel.noAuthNoPriv };
    const session = snmp.createV3Session('127.0.0.1', user, { port: Number(port), timeout: 1000, retries: 0 });
    onTestFinished(() => void session.close());
    const error = await new Promise((resolve) => session.getNext(['1.3.6.1'], resolve));
    expect(error).toBeInstanceOf(snmp.RequestTimedOutError);
  });

  test('the queue table empties when the broker is down, and another broker is no fault', async () => {
    let answer = { queues: [{ name: 'orders', depth: 1, bytes: 1, consumers: 0, oldestAgeSeconds: 0 }] };
    const { ask } = await agent(COMMUNITY, { status: async () => answer ?? Promise.reject(new Error('down')) });
    expect(await ask('snmpwalk', V2, 'aesObjects')).toContain('aesQueueName');
    answer = undefined;
    await expect.poll(() => ask('snmpget', V2, 'aesBrokerState.0'), { interval: 250 }).toContain('= down');
    expect(await ask('snmpwalk', V2, 'aesObjects')).not.toContain('aesQueueName');

    const other = await agent(COMMUNITY, { builtIn: false });
    expect(await other.ask('snmpget', V2, 'aesBrokerState.0')).toContain('= external');
  });

  test('a port that is taken is named', async () => {
    const { port } = await agent(COMMUNITY);
    await expect(agent({ ...COMMUNITY, AES_SNMP_PORT: port })).rejects.toThrow(/in use\. Change AES_SNMP_PORT/);
  });

  test('with a user, traps are v3 and encrypted', async () => {
    const { address, traps } = await receiver(
      `createUser -e 0x${ENGINE} ops SHA-256 auth-secret AES priv-secret\nauthUser log ops priv\n`,
    );
    await agent({ ...USER, AES_SNMP_ENGINE_ID: ENGINE, AES_SNMP_TRAP_TO: address }, { views: [view('a', 'blocked')] });
    await expect.poll(traps).toEqual([expect.stringMatching(/aesEndpointFailed.*aesEndpointState."a" = blocked/)]);
  });

  test('a running site shows its tables, and sends traps when an endpoint crashes and recovers', async () => {
    const { address, traps } = await receiver('authCommunity log test-community\n');
    const folder = demoSite();
    const crash =
      "import { existsSync, rmSync } from 'node:fs';\n" +
      "setInterval(() => existsSync('crash') && (rmSync('crash'), process.exit(7)), 50).unref();\n" +
      'export const filter = () => true;\n';
    writeFiles(folder, { 'endpoints/orders-in/hooks.mjs': crash });
    const given = { ...COMMUNITY, AES_SNMP_PORT: '0', AES_SNMP_TRAP_TO: address, AES_DEMO_INTERVAL: '200ms' };
    const site = await siteUp(folder, { env: given });
    const ask = client((await site.program.entry((entry) => entry.name === 'snmp')).address);
    const walked = () => expect.poll(() => ask('snmpwalk', V2, 'asyncEndpointMIB'), { interval: 250 });
    await walked().toMatch(/aesEndpointDelivered."orders-in" = [1-9].*aesQueueConsumers."orders" = 1/s);
    expect(traps()).toEqual([]);

    writeFiles(folder, { 'endpoints/orders-in/crash': '' });
    await expect
      .poll(traps)
      .toEqual([
        expect.stringMatching(
          /aesEndpointFailed\taesEndpointName."orders-in" = orders-in\t.*= down\taesEndpointReason/,
        ),
        expect.stringMatching(/aesEndpointRecovered\t.*"orders-in" = running/),
      ]);
    await walked().toContain('aesEndpointCrashes."orders-in" = 1');
    expect(site.program.lines.join()).not.toContain('test-community');
    expect(await site.program.kill('SIGTERM')).toBe(0);
  });
});
