import { expect, test } from 'vitest';
import { viewOf } from '../../../supervisor/operations/endpoint-view.ts';
import { broker, outbound } from '../../support/parts.ts';
import { freePort } from '../../support/programs.ts';

const supervised = (status) => ({ versions: {}, restarts: {}, monitor: { status, throughput: {} } });

test("only a container whose own address refuses the connection is told the host's name", async () => {
  const service = { AES_INTERFACE: 'Orders', AES_SERVICE_URL: `http://127.0.0.1:${await freePort()}/` };
  const endpoint = await outbound({ ...(await broker()).env, ...service });
  const refused = await endpoint.reaches('waiting', /refused the connection/);
  const isAdvised = (status, runtime) =>
    viewOf(supervised(status), {}, runtime).reason.includes('host.docker.internal');

  expect(isAdvised(refused, 'docker')).toBe(true);
  expect(isAdvised(refused, 'process')).toBe(false);
  expect(isAdvised({ ...refused, service: 'erp.example' }, 'docker')).toBe(false);
  expect(isAdvised({ ...refused, cause: undefined }, 'docker')).toBe(false);
});
