// What the disk and bare SOAP calls allow, as JSON. It runs in its own process, beside the source that it calls.
import { fsyncSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { SaxesParser } from 'saxes';
import { Pool } from 'undici';
import { scratch } from './support/processes.mjs';

async function perSecond(work) {
  let count = 0;
  for (const seconds of [1, 2]) {
    count = 0;
    for (const end = performance.now() + seconds * 1000; performance.now() < end; count++) await work();
  }
  return count / 2;
}

const file = openSync(join(scratch(), 'file'), 'w');
const pool = new Pool(new URL(process.argv[2]).origin, { connections: 1 });
const body =
  '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><o:getOrders xmlns:o="urn:Orders"><document_id>1</document_id></o:getOrders></s:Body></s:Envelope>';

const syncs = await perSecond(() => {
  writeSync(file, Buffer.alloc(1024), 0, 1024, 0);
  fsyncSync(file);
});
const calls = await perSecond(async () => {
  const reply = await pool.request({ path: '/', method: 'POST', body });
  new SaxesParser({ xmlns: true }).write(await reply.body.text()).close();
});
console.log(JSON.stringify({ 'syncs a second': syncs, 'bare SOAP calls a second, one at a time': calls }));
process.exit(0);
