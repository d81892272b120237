import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { deferred } from '../../../../common/lifecycle.ts';
import { dockerRuntime } from '../../../../supervisor/runtimes/docker/docker.ts';
import { memoryLog } from '../../../support/parts.ts';
import { tempFolder } from '../../../support/programs.ts';

const LIMIT = 30_000;

function callOf({ method, url }) {
  const [, id, action] = /^\/containers\/([^/?]+)\/?(\w*)/.exec(url);
  if (method === 'DELETE') return 'remove';
  if (action === 'json') return { made: 'inspect', 'site-endpoint-in': 'find' }[id] ?? 'home';
  return action || { json: 'list', create: 'create' }[id];
}

/** A mock engine that has these images and never answers the call `stalled`, and a clock that the test turns. */
async function engine(stalled, images = ['sha256:own']) {
  const folder = tempFolder();
  const container = {
    Id: 'made',
    Name: '/site',
    Image: 'sha256:own',
    Config: { Labels: {}, Image: 'asyncendpoint' },
    HostConfig: {},
    Mounts: [{ Source: '/on-the-host', Destination: folder }],
    NetworkSettings: { Networks: { network: {} } },
  };
  const reached = deferred();
  const requests = {};
  const createdFrom = [];
  const logged = memoryLog();
  const server = createServer(async (request, response) => {
    const call = callOf(request);
    if (call === 'create') {
      const { Image } = await json(request);
      if (!images.includes(Image)) return response.writeHead(404).end(`{"message":"No such image: ${Image}"}`);
      createdFrom.push(Image);
    }
    requests[call] = { url: request.url, response };
    if (call === stalled) reached.resolve({ closed: once(response, 'close') });
    else if (call === 'logs') response.flushHeaders();
    else if (call !== 'wait')
      response.writeHead(call === 'find' ? 404 : 200).end(JSON.stringify(call === 'list' ? [] : container));
  });
  const socket = join(folder, 'engine.sock');
  await once(server.listen(socket), 'listening');
  // The library would prefer it to the socket.
  vi.stubEnv('DOCKER_HOST', undefined);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => {
    vi.useRealTimers();
    vi.unstubAllEnvs();
    server.close().closeAllConnections();
  });

  const start = async (output = () => {}, settings = {}) => {
    const runtime = await dockerRuntime({ AES_DOCKER_SOCKET: socket, ...settings }, logged.log);
    await runtime.adopt();
    return runtime.start({ name: 'in', folder, fingerprint: 'a', environment: {}, consumedFiles: [] }, { output });
  };
  return { start, requests, createdFrom, logged, reached: reached.promise };
}

test.for(['home', 'list', 'find', 'create', 'start', 'inspect', 'logs', 'kill', 'remove'])(
  'an engine that stalls at %s is given up, and its connection closed',
  async (call) => {
    const { start, reached } = await engine(call);
    const outcome = start()
      .then((instance) => (call === 'kill' ? instance.kill() : instance.stop(0)))
      .catch((error) => error.message);
    const { closed } = await reached;
    vi.advanceTimersByTime(LIMIT);
    expect(await outcome).toMatch(/^the Docker engine did not .+ in 30 s/);
    await closed;
  },
);

test('a stop has its grace time on top of the limit', async () => {
  const { start, reached, requests } = await engine('stop');
  const failed = vi.fn();
  const stopped = (await start()).stop(60_000).catch(failed);
  await reached;
  await vi.advanceTimersByTimeAsync(60_000 + LIMIT - 1);
  expect([requests.stop.url, failed.mock.calls]).toEqual(['/containers/made/stop?t=60', []]);
  vi.advanceTimersByTime(1);
  await stopped;
  expect(failed.mock.calls[0][0].message).toContain('did not stop the container in 90 s');
});

test('a kill whose end the engine never reports is given up', async () => {
  const { start, reached, requests } = await engine('kill');
  const outcome = (await start()).kill().catch((error) => error.message);
  await reached;
  requests.kill.response.writeHead(204).end();
  // After these calls, the client has read that answer too.
  await start();
  vi.advanceTimersByTime(LIMIT);
  expect(await outcome).toContain('did not kill the container in 30 s');
});

test("a container's log and its end are awaited without a limit", async () => {
  const { start, reached, requests } = await engine('wait');
  const line = deferred();
  const { exited } = await start(line.resolve);
  await reached;
  vi.advanceTimersByTime(100 * LIMIT);
  requests.logs.response.end(Buffer.from('\x01\0\0\0\0\0\0\x05late\n'));
  requests.wait.response.end('{"StatusCode":7}');
  expect([await line.promise, await exited]).toEqual(['late', 7]);
});

test("endpoints start from the supervisor's own image while the engine has it", async () => {
  const { start, createdFrom, logged } = await engine(undefined, ['sha256:own', 'asyncendpoint']);
  await start();
  expect([createdFrom, logged.text()]).toEqual([['sha256:own'], '']);
});

test('after a rebuild has removed that image, they start from its name, with a warning', async () => {
  const { start, createdFrom, logged } = await engine(undefined, ['asyncendpoint']);
  await start();
  expect(createdFrom).toEqual(['asyncendpoint']);
  expect(logged.text()).toContain("the supervisor's image is gone, so endpoints now start from asyncendpoint");
});

test('no other image stands in for a missing AES_IMAGE', async () => {
  const { start } = await engine(undefined, ['sha256:own', 'asyncendpoint']);
  await expect(start(undefined, { AES_IMAGE: 'chosen' })).rejects.toThrow('No such image: chosen');
});
