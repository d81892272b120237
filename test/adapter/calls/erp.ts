import { rest } from '../../support/connectors.ts';
import { httpServer } from '../../support/services.ts';

export const json = (value, status = 200) => ({ status, body: JSON.stringify(value) });

export const CSRF = {
  AES_LOGIN_OPERATION: 'GET /',
  AES_LOGIN_HEADERS: '{"X-CSRF-Token": "Fetch"}',
  AES_LOGIN_RESULT: '$headers.`x-csrf-token`',
  AES_HEADERS: '{"X-CSRF-Token": $session}',
};

export const UPSERT = {
  AES_FIND_OPERATION: 'GET /Customers',
  AES_FIND_REQUEST: '{"$filter": "number eq " & $odata(number)}',
  AES_FIND_RESULT: 'value',
  AES_PUT_OPERATION: 'POST /Customers',
  AES_PUT_REQUEST: '{"number": number, "name": name}',
  AES_UPDATE_OPERATION: 'PATCH /Customers({found.ID})',
  AES_UPDATE_HEADERS: '{"If-Match": $found.`@odata.etag`}',
};

/** A small OData service that ignores a filter it does not know. `interfere` may answer in its place. */
export async function erpServer(interfere = (_request, _erp, _response) => undefined) {
  const erp = { rows: [], token: undefined, logins: 0 };
  const serve = ({ method, url, headers, text }) => {
    if (url === '/') {
      erp.token = `token-${++erp.logins}-abc`;
      return { headers: { 'x-csrf-token': erp.token }, body: '{}' };
    }
    if (headers['x-csrf-token'] !== erp.token) return { status: 403, body: `bad ${headers['x-csrf-token']}` };
    if (method === 'GET') {
      const filter = new URL(url, 'http://erp').searchParams.get('$filter');
      const wanted = /^number eq '((?:[^']|'')*)'$/.exec(filter)?.[1].replaceAll("''", "'");
      return json({ value: erp.rows.filter(({ number }) => wanted === undefined || number === wanted) });
    }
    if (method === 'POST') {
      erp.rows.push({ ID: erp.rows.length + 1, '@odata.etag': 'v', ...JSON.parse(text) });
      return json(erp.rows.at(-1), 201);
    }
    const row = erp.rows.find(({ ID }) => url === `/Customers(${ID})`);
    if (headers['if-match'] !== row['@odata.etag']) return { status: 412 };
    return json(Object.assign(row, JSON.parse(text), { '@odata.etag': `${row['@odata.etag']}+` }));
  };
  const server = await httpServer((request) => interfere(request, erp, () => serve(request)) ?? serve(request));
  const methods = () => server.requests.map(({ method, url }) => (url === '/' ? 'login' : method));
  return Object.assign(erp, server, { methods });
}

export async function erpLink(env, interfere = undefined, files = {}) {
  const erp = await erpServer(interfere);
  return { erp, ...(await rest(erp.url, env, files)) };
}
