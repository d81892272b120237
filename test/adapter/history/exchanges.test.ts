import { expect, test } from 'vitest';
import { MAX_KEPT_BODY } from '../../../common/contracts/history.ts';
import { exchangeOf } from '../../../services/adapter/history/exchanges.ts';
import { Mask } from '../../../services/adapter/masking.ts';
import { settingsOf, textOf } from './support.ts';

const PASSWORD = 'Grüße&<1>';
const mask = new Mask(settingsOf({ AES_SERVICE_USER: 'u', AES_SERVICE_PASSWORD: PASSWORD }));

function kept({ url = 'http://erp/', headers = {}, body = '' }) {
  const request = { method: 'POST', url: new URL(url), headers, body: Buffer.from(body) };
  return exchangeOf({ name: 'put', request, milliseconds: 1 }, mask).request;
}

test.for([
  ['<a>Grüße&amp;&lt;1&gt;</a>', '<a>***</a>'],
  [
    '<wsse:Password Type="u#PasswordDigest">Zm9v=</wsse:Password>',
    '<wsse:Password Type="u#PasswordDigest">***</wsse:Password>',
  ],
  ['<s:SessionId><![CDATA[a<b]]></s:SessionId>', '<s:SessionId>***</s:SessionId>'],
  ['<Login token="abc" user="me"/>', '<Login token="***" user="me"/>'],
  ['<r>&lt;apiKey&gt;abc&lt;/apiKey&gt;</r>', '<r>&lt;apiKey&gt;***&lt;/apiKey&gt;</r>'],
  ['<r>{&quot;token&quot;:&quot;abc&quot;}</r>', '<r>{&quot;token&quot;:&quot;***&quot;}</r>'],
  ['{"access_token": "a\\"b", "n": 1}', '{"access_token": "***", "n": 1}'],
  ['{"data": "{\\"password\\":\\"abc\\"}"}', '{"data": "{\\"password\\":\\"***\\"}"}'],
  ['user=me&client_secret=abc&n=1', 'user=me&client_secret=***&n=1'],
])('%s is kept as %s', ([body, masked]) => {
  const content = kept({ body }).body;
  expect([textOf(content), content.size]).toEqual([masked, masked.length]);
});

test('business data stays as it is, and so do bytes that are no text', () => {
  const data = '{"key": "SO-1", "code": "DE", "bypass": "yes", "name": "Müller"}<Token/><compass>north</compass>';
  for (const body of [Buffer.from(data), Buffer.from([0xff, 0, 0xc3, 0x28])])
    expect(kept({ body }).body).toEqual({ bytes: body, size: body.length });
});

test('secrets leave headers and addresses', () => {
  const headers = {
    authorization: 'Basic abc',
    cookie: 'a=b',
    'x-api-key': 'abc',
    'x-hub-signature-256': 'abc',
    link: '<http://erp/?page=2&sig=abc>; rel=next',
    'idempotency-key': 'out:1',
  };
  const request = kept({ url: `http://erp/x;jsessionid=abc?n=1&token=abc&p=${encodeURIComponent(PASSWORD)}`, headers });
  expect(request.url).toBe('http://erp/x;jsessionid=***?n=1&token=***&p=***');
  expect(Object.values(request.headers)).toEqual([
    ...Array(4).fill('***'),
    '<http://erp/?page=2&sig=***>; rel=next',
    'out:1',
  ]);
});

test('no part of a secret is left at a cut, in Latin-1 or in UTF-16', () => {
  const cut = `${'x'.repeat(MAX_KEPT_BODY - 4)}${PASSWORD}${'x'.repeat(MAX_KEPT_BODY)}`;
  for (const body of [cut, Buffer.from(PASSWORD, 'latin1'), Buffer.from(PASSWORD, 'utf16le')])
    expect(textOf(kept({ body }).body)).not.toContain('G');
});
