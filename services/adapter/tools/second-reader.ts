import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import type { IncomingHttpHeaders } from 'node:http';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { type IServices, listen, type Server, type WSDL } from 'soap';
import { messageOf } from '../../../common/errors.ts';
import { FatalError } from '../../../common/lifecycle.ts';
import { printable } from '../../../common/text.ts';
import { XSD } from '../data/xml/namespaces.ts';
import type { Copy } from '../protocols/wsdl/copies.ts';

/** The package would round these, or move them to another zone. */
const KEPT_AS_TEXT = ['decimal', 'long', 'integer', 'date', 'dateTime'];
const EXACT = { customDeserializer: Object.fromEntries(KEPT_AS_TEXT.map((type) => [type, String])) };
const NO_SCHEMA = 'none';

/** A request, as the `soap` package has read it. */
export interface Received {
  operation: string;
  arguments: unknown;
  soapHeaders: unknown;
}

/** Reads a WSDL and its requests with the `soap` package, and with none of the code that wrote them. */
export class SecondReader {
  readonly #server: Server;
  /** The package tells ports apart by their paths, so each gets one. */
  readonly #paths: string[] = [];
  /** What was read from each request, which is known by its headers. */
  readonly #read = new WeakMap<object, Received>();

  /** Rejects with a FatalError if the package cannot read the WSDL. It downloads nothing. */
  static async of(copies: Copy[]): Promise<SecondReader> {
    const folder = mkdtempSync(join(tmpdir(), 'aes-mock-'));
    const texts = copies.map((copy) => copy('http://localhost/', (file) => `copy-${file}`));
    const services: IServices = {};
    try {
      for (const [file, text] of texts.entries()) writeFileSync(join(folder, `copy-${file}`), text);
      writeFileSync(join(folder, NO_SCHEMA), `<schema xmlns="${XSD}" targetNamespace="urn:none"/>`);
      const inFolder = (path: string): string =>
        join(folder, /^copy-\d+$/.test(basename(path)) ? basename(path) : NO_SCHEMA);
      const server = await new Promise<Server>((resolve, reject) => {
        listen(null, {
          path: '/',
          services,
          xml: texts[0],
          uri: join(folder, 'copy-0'),
          suppressStack: true,
          wsdl_options: { overrideImportLocation: inFolder },
          ...EXACT,
          callback: (error, made) => (error ? reject(error) : resolve(made)),
        });
      });
      return new SecondReader(server, services);
    } catch (error) {
      throw new FatalError(printable(`the soap package cannot read this WSDL: ${messageOf(error)}`));
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  private constructor(server: Server, services: IServices) {
    this.#server = server;
    const { definitions } = (server as unknown as { wsdl: WSDL }).wsdl;
    for (const [serviceName, { ports }] of Object.entries(definitions.services)) {
      const handlers = Object.entries(ports).map(([portName, port]) => {
        port.location = `/${this.#paths.length}`;
        this.#paths.push(port.location);
        const operations = Object.keys(port.binding.methods);
        return [portName, Object.fromEntries(operations.map((operation) => [operation, this.#handler(operation)]))];
      });
      services[serviceName] = Object.fromEntries(handlers);
    }
    if (this.#paths.length === 0) throw new Error('it has no service with a port');
  }

  #handler(
    operation: string,
  ): (args: unknown, done: unknown, soapHeaders: unknown, request: { headers: object }) => object {
    return (args, _done, soapHeaders, { headers }) => {
      this.#read.set(headers, { operation, arguments: args, soapHeaders });
      return {};
    };
  }

  /** Rejects if the package finds no call of the service in it. */
  async read(xml: string, sentHeaders: IncomingHttpHeaders): Promise<Received> {
    const headers = { ...sentHeaders };
    let said = '';
    for (const url of this.#paths) {
      const { body } = await this.#server.processRequest(xml, { url, headers });
      const received = this.#read.get(headers);
      if (received) return received;
      said ||= body
        .replace(/<[^>]*>/g, ' ')
        .replace(/\s+/g, ' ')
        .trim();
    }
    throw new Error(`the soap package finds no call of this service in the request: ${said.slice(0, 300)}`);
  }
}
