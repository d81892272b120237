import { expect, test } from 'vitest';
import { Expression } from '../../../../services/adapter/calls/expressions/expression.ts';
import { readDocument } from '../../../../services/adapter/data/document.ts';
import { aes, tempFolder } from '../../../support/programs.ts';
import { envelope, httpServer } from '../../../support/services.ts';
import { element, field, wsdlOf } from '../../fixtures.ts';

const many = (declaration) => declaration.replace('<x:element', '<x:element maxOccurs="unbounded"');
const INBOUND = '--direction IB --put store';

/** Runs `aes new` for a service with these operations. `tried` sends a message, which gets the given answer. */
async function created(operations, flags = INBOUND, defaults = '') {
  let reply;
  const service = await httpServer(() => reply);
  const cwd = tempFolder({ 'aes.env': defaults, 'erp.wsdl': wsdlOf(service.url, operations) });
  const { stderr } = await aes(`new a --wsdl erp.wsdl ${flags}`.split(' '), { cwd });
  const checked = await aes(['check', '--json', 'endpoints/a'], { cwd });
  const tried = async (answer) => {
    reply = answer;
    return (await aes(['try', 'a', '--send'], { cwd, input: '{"n":"1"}' })).stderr;
  };
  return { stderr, settings: JSON.parse(checked.stdout), warnings: checked.stderr, tried };
}

const stored = (content) => envelope(`<storeResponse xmlns="urn:erp">${content}</storeResponse>`);
const lines = (...flags) => flags.map((flag) => `<line><success>${flag}</success></line>`).join('');

test.each([
  ['a receipt', field('receipt', 'int'), '<receipt>5</receipt>', '<receipt>-1</receipt>'],
  ['a boolean', field('return', 'boolean'), '<return>true</return>', '<return>false</return>'],
  ['a flag for each line', many(element('line', field('success', 'boolean'))), lines(1, 1), lines(1, 0)],
  ['nothing', '', '', '<error>full</error>'],
])('the result for an answer of %s tells success from failure', async (_, output, success, failure) => {
  const { tried, warnings } = await created({ store: [field('n'), output] });
  expect(warnings).toBe('');
  expect(await tried(stored(success))).toContain('The target accepted');
  expect(await tried(stored(failure))).toContain('failed with a refusal');
});

test('a one-way operation succeeds unless it answers with a fault', async () => {
  const { settings, tried } = await created({ store: [field('n')] });
  expect(settings.AES_PUT_RESULT).toBe('true');
  expect(await tried({ status: 202 })).toContain('The target accepted');
});

test.each([
  ['a status', field('n'), field('status')],
  ['any content', field('n'), '<x:any/>'],
  ['a number that may be an error code', field('n'), field('return', 'int')],
  ['a receipt beside an error', field('n'), field('receipt', 'int') + field('error')],
  ['a boolean that is not success', field('n'), field('duplicate', 'boolean')],
  ['a flag that the request has too', field('accepted', 'boolean'), field('accepted', 'boolean')],
  ["a part's flag beside an error", field('n'), element('login', field('ok', 'boolean')) + field('error')],
])('the person must decide about an answer of %s', async (_, input, output) => {
  const { stderr, settings, warnings } = await created({ store: [input, output] });
  expect(settings.AES_PUT_RESULT).toBe('$undecided');
  expect(stderr).toContain('Set AES_PUT_RESULT');
  expect(warnings).toContain('Set AES_PUT_RESULT');
});

test("a site's default is not overridden by an undecided result, nor by the WSDL's faults", async () => {
  const defaults = 'AES_PUT_RESULT=status = "done"\nAES_REJECT_WHEN=status = 500\n';
  const { settings } = await created({ store: [field('n'), field('status'), 'BadOrder'] }, INBOUND, defaults);
  expect(settings).toMatchObject({ AES_PUT_RESULT: 'status = "done"', AES_REJECT_WHEN: 'status = 500' });
});

test('declared faults are refusals, unless they may be about the login or an outage', async () => {
  const refusals = ['Unknown-Customer', 'CreditLimitExceeded', 'AuthorNotFoundFault'];
  const others = ['InvalidLoginFault', 'SESSION_EXPIRED', 'ServiceUnavailable', 'SQLException', 'ServiceException'];
  const { settings, tried } = await created({ store: [field('n'), '', ...others, ...refusals] });
  expect(settings.AES_REJECT_WHEN.match(/(?<=detail\.`?)[\w-]+/g)).toEqual(refusals);
  const fault = (name) => ({
    status: 500,
    body: envelope(`<s:Fault><faultcode>s:Server</faultcode><detail><${name} xmlns="urn:erp"/></detail></s:Fault>`),
  });
  expect(await tried(fault('Unknown-Customer'))).toContain('failed with a refusal');
  expect(await tried(fault('ServiceUnavailable'))).toContain('failed with an outage');
});

test('a classic operation gets its declared faults too', async () => {
  const putX = [field('user') + field('pass') + field('data'), field('return'), 'BadOrder'];
  const { settings } = await created({ putX }, '--direction IB');
  expect(settings).toMatchObject({ AES_INTERFACE: 'X', AES_REJECT_WHEN: '$exists(detail.BadOrder)' });
});

test('one item is still a list, and mark gets a result', async () => {
  const operations = {
    list: ['', many(element('event', field('id')))],
    done: [element('ids', many(field('id'))), field('status')],
    store: [field('n') + many(field('tag')), ''],
  };
  const settings = {
    ...(await created(operations)).settings,
    ...(await created(operations, '--direction OB --pop list --mark done')).settings,
  };
  const evaluated = async (name, text) =>
    JSON.parse(JSON.stringify(await new Expression(name, settings[name]).evaluate(readDocument(text), {})));
  expect(await evaluated('AES_PUT_REQUEST', '<o><n>1</n><tag>a</tag></o>')).toEqual({ n: '1', tag: ['a'] });
  expect(await evaluated('AES_POP_RESULT', '{"event":[{"id":"1"}]}')).toEqual([{ fifo_id: '1', params: { id: '1' } }]);
  expect(await evaluated('AES_MARK_REQUEST', '{"fifo_id":1}')).toEqual({ ids: { id: [1] } });
  expect(settings.AES_MARK_RESULT).toBe('$undecided');
});
