// Hooks that run a source and a target of five 16 MiB documents, inside the site's network.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

const SIZE = 16 * 2 ** 20;
const LINE = '{"sku":"A&B <é>","quantity":3,"price":1.10},';
const lines = LINE.repeat(Math.floor(SIZE / Buffer.byteLength(LINE)) - 1);
const document = `[${lines}0]${' '.repeat(SIZE - Buffer.byteLength(lines) - 3)}`;
const escaped = document.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
let marked = 0;

const ANSWERS = {
  popLargeFIFO: () => JSON.stringify(marked < 5 ? { fifo_id: marked + 1, params: { document_id: 1 } } : {}),
  getLarge: () => escaped,
  poppedLargeFIFO: () => ++marked && 'OK',
  putLarge: (request) => (request.includes(escaped) ? 'OK' : 'CHANGED'),
};

export function start() {
  createServer(async (request, response) => {
    const answer = ANSWERS[/#(\w+)/.exec(request.headers.soapaction)[1]](await text(request));
    const body = `<s:Body><answer><return>${answer}</return></answer></s:Body>`;
    response.end(`<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">${body}</s:Envelope>`);
  }).listen(9000);
}

export const put = () => false;
