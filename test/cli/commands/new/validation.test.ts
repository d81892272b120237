import { expect, test } from 'vitest';
import { aes, tempFolder } from '../../../support/programs.ts';
import { erpWsdl } from '../../fixtures.ts';

test('a new endpoint with a WSDL refuses a value that its schema does not allow', async () => {
  const cwd = tempFolder({ 'aes.env': '', 'erp.wsdl': erpWsdl('http://127.0.0.1:1/') });
  const flags = ['--direction', 'inbound', '--queue', 'q', '--wsdl', 'erp.wsdl', '--set', 'AES_PUT_REQUEST=$'];
  expect(await aes(['new', 'in', ...flags, '--put', 'putInvoice'], { cwd })).toMatchObject({ code: 0 });
  const input = JSON.stringify({ userName: 'u', password: 'p', number: 1, 'total-due': '1,50' });
  expect((await aes(['try', 'in'], { cwd, input })).stderr).toContain('putInvoice.total-due must be a decimal');
});
