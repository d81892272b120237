import { expect, test } from 'vitest';
import { aes, tempFolder } from '../../../support/programs.ts';
import { snapshot } from '../../fixtures.ts';

const TARGET = '--direction IB --protocol http --url http://erp.example';
const make = (cwd, flags) => aes(['new', 'a', ...flags.split(' ')], { cwd });

test.each([
  '--direction OB --source push --sender bearer',
  '--direction OB --url http://erp.example --interface Order',
  TARGET,
])('--key sets AES_KEY with %s', async (flags) => {
  const cwd = tempFolder({ 'aes.env': '' });
  expect(await make(cwd, `${flags} --key number`)).toMatchObject({ code: 0 });
  expect(snapshot(cwd)['endpoints/a/endpoint.env']).toMatch(/^AES_KEY=number$/m);
});

test("an OData target's FIELD=PATH is not taken for a comparison elsewhere", async () => {
  const result = await make(tempFolder({ 'aes.env': '' }), `${TARGET} --key number=id`);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('--key id') });
});
