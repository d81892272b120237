import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { type FastifyRequest, fastify } from 'fastify';
import { fileFailure, messageOf } from '../../../common/errors.ts';
import { FatalError, type Part } from '../../../common/lifecycle.ts';
import { listen } from '../../../common/net/listen.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { SettingsError } from '../../../common/settings/variables.ts';
import { decodeSaved, printable } from '../../../common/text.ts';
import { MiB } from '../../../common/units.ts';
import { isObject, type Json, parseJson } from '../data/json.ts';
import { declaringUtf8 } from '../data/xml/declared-encoding.ts';
import type { SoapVersion } from '../data/xml/namespaces.ts';
import { decodeXml, parseXml } from '../data/xml/parse.ts';
import { Obstacle } from '../failures.ts';
import { HttpClient } from '../http/client.ts';
import { charsetOf } from '../http/reply.ts';
import { Mask } from '../masking.ts';
import { answerEnvelope, CONTENT_TYPES, faultEnvelope, versionOf, writtenAnswer } from '../protocols/soap/serving.ts';
import { copiesOf, servedCopy } from '../protocols/wsdl/copies.ts';
import { type Documents, loadDocuments } from '../protocols/wsdl/documents.ts';
import { sample } from '../protocols/wsdl/sample.ts';
import { typeOfBody, Wsdl } from '../protocols/wsdl/wsdl.ts';
import { type Received, SecondReader } from './second-reader.ts';
import { limited } from './time-limit.ts';

const MAX_REQUEST_SIZE = 64 * MiB;
const SUCCESS_FLAG = /^(is)?(success(ful)?|succeeded|ok|accepted|valid|done|return)$|result$/i;

export interface MockOptions {
  host: string;
  port: number;
  /** A folder with `OPERATION.json` or `OPERATION.xml`, which take the place of the samples. */
  answers: string | undefined;
  /** Hears of each request: how it was read, and what went wrong with it or with its answer. */
  received(call: Partial<Received> & { status: number; problem?: string }): void;
}

interface Answer {
  status: number;
  body: string | Buffer | undefined;
}

/** Serves a stand-in for the service of `AES_SERVICE_WSDL`, on any path. */
export async function startMock(
  settings: EndpointSettings,
  options: MockOptions,
): Promise<Part & { operations: string[] }> {
  const mask = new Mask(settings);
  const documents = await download(settings, mask);
  const wsdl = new Wsdl(documents);
  const operations = [...new Set(wsdl.ports.flatMap((port) => port.operations))];
  if (operations.length === 0) throw new SettingsError(['the WSDL has no SOAP operation.']);
  const copies = copiesOf(documents);
  const reader = await SecondReader.of(copies);
  const answers = new Answers(wsdl, options.answers, mask);
  answers.check(operations);

  const answerTo = async ({ body, headers }: FastifyRequest): Promise<Answer> => {
    const version = versionOf(headers);
    let call: Received | undefined;
    try {
      const xml = decodeXml((body as Buffer | undefined) ?? Buffer.alloc(0), charsetOf(headers['content-type']));
      call = await reader.read(xml, headers);
      const answer = answers.to(call.operation, version);
      options.received({ ...call, status: answer.status });
      return answer;
    } catch (error) {
      const problem = printable(messageOf(error));
      options.received({ ...call, status: 500, problem });
      return { status: 500, body: faultEnvelope(version, call ? 'server' : 'client', problem) };
    }
  };

  const app = fastify({ bodyLimit: MAX_REQUEST_SIZE });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
  app.get('/*', (request, reply) => {
    const { origin, pathname, search } = new URL(request.url, `http://${request.host}`);
    const copy = servedCopy(copies, search.slice(1), origin + pathname);
    if (copy === undefined) return reply.code(404).type('text/plain').send('This is a mock. Its WSDL is at ?wsdl\n');
    return reply.type(CONTENT_TYPES['1.1']).send(copy);
  });
  app.post('/*', async (request, reply) => {
    const { status, body } = await answerTo(request);
    return reply.code(status).type(CONTENT_TYPES[versionOf(request.headers)]).send(body);
  });
  await app.ready();
  const address = await listen(app.server, options.host, options.port, '--port', '--host');
  return {
    url: `http://${address}/`,
    operations,
    async stop(): Promise<void> {
      app.server.close();
      app.server.closeAllConnections();
      await app.close();
    },
  };
}

async function download(settings: EndpointSettings, mask: Mask): Promise<Documents> {
  const http = new HttpClient(settings, mask);
  try {
    return await limited(settings, (signal) => loadDocuments(settings.AES_SERVICE_WSDL ?? '', http, signal));
  } catch (error) {
    const problem = printable(`${mask.describe(error)}.`);
    throw error instanceof Obstacle ? new SettingsError([problem]) : new FatalError(problem);
  } finally {
    await http.close();
  }
}

/** Each operation's answer: its file, which is read at every call, or else a sample by the schema. */
class Answers {
  readonly #wsdl: Wsdl;
  readonly #folder: string | undefined;
  readonly #mask: Mask;

  constructor(wsdl: Wsdl, folder: string | undefined, mask: Mask) {
    this.#wsdl = wsdl;
    this.#folder = folder;
    this.#mask = mask;
  }

  /** Throws a SettingsError for each file that would never be used, or could not be. */
  check(operations: string[]): void {
    const folder = this.#folder;
    if (folder === undefined) return;
    const problems = filesIn(folder).flatMap((file) => {
      const { name, ext } = parse(file);
      if (!operations.includes(name) || !['.json', '.xml'].includes(ext))
        return `${join(folder, file)}: an answer is named OPERATION.json or OPERATION.xml, for one of ${operations.join(', ')}.`;
      try {
        this.to(name, '1.1');
        return [];
      } catch (error) {
        return `${messageOf(error)}.`;
      }
    });
    if (problems.length > 0) throw new SettingsError([...new Set(problems)]);
  }

  to(operation: string, version: SoapVersion): Answer {
    const folder = this.#folder;
    const named = folder === undefined ? [] : ['xml', 'json'].map((ending) => join(folder, `${operation}.${ending}`));
    const [file, rival] = named.filter((path) => existsSync(path));
    if (rival) throw new Error(`both ${file} and ${rival} answer ${operation}. Remove one`);
    try {
      const text = file && decodeSaved(readFileSync(file));
      return file?.endsWith('.xml') ? xmlAnswer(text ?? '', version) : this.#bySchema(operation, version, text);
    } catch (error) {
      throw new Error(`${file ?? `the sample for ${operation}`}: ${this.#mask.describe(error)}`);
    }
  }

  #bySchema(operation: string, version: SoapVersion, json: string | undefined): Answer {
    const { schema } = this.#wsdl;
    const binding = this.#wsdl.portFor(operation, {}).binding(operation);
    if (!binding.output) return { status: 202, body: undefined };
    const data = json === undefined ? agreeing(sample(typeOfBody(binding.output), schema).value) : parseJson(json);
    if (data === undefined) throw new Error('it is not valid JSON');
    return { status: 200, body: answerEnvelope({ binding, schema }, version, data) };
  }
}

/** A sample's booleans are false, and a stand-in that refuses every message would be of little use. */
function agreeing(value: Json, name = ''): Json {
  if (Array.isArray(value)) return value.map((item) => agreeing(item, name));
  if (!isObject(value)) return value === false && SUCCESS_FLAG.test(name) ? true : value;
  return Object.fromEntries(Object.entries(value).map(([field, member]) => [field, agreeing(member, field)]));
}

function xmlAnswer(text: string, version: SoapVersion): Answer {
  const { body, isFault } = writtenAnswer(version, declaringUtf8(text));
  parseXml(body);
  return { status: isFault ? 500 : 200, body };
}

function filesIn(folder: string): string[] {
  try {
    return readdirSync(folder).filter((file) => !file.startsWith('.'));
  } catch (error) {
    throw new SettingsError([`cannot read the answers in ${folder}: ${fileFailure(error)}.`]);
  }
}
