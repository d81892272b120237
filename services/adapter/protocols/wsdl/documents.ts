import { readFile } from 'node:fs/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { fileFailure } from '../../../../common/errors.ts';
import { decodeSaved } from '../../../../common/text.ts';
import type { SchemaDocuments } from '../../data/schema/schema.ts';
import { isEncoding, isEnvelope, isSchema, WS_I, WSDL, XML } from '../../data/xml/namespaces.ts';
import { attribute, children, decodeXml, parseXml, type XmlElement, XmlError } from '../../data/xml/parse.ts';
import { Failure, Obstacle, Outage } from '../../failures.ts';
import type { HttpClient } from '../../http/client.ts';
import { charsetOf, shownUrl, statusFailure } from '../../http/reply.ts';

const MAX_DOCUMENTS = 500;

export interface WsdlFile {
  root: XmlElement;
  /** Where it was found, after any redirect. */
  url: URL;
}

/** A WSDL with all that it imports. */
export interface Documents extends SchemaDocuments {
  url: URL;
  definitions: XmlElement[];
  /** By the address that was asked for, the WSDL first. */
  files: Map<string, WsdlFile>;
}

/** Rejects with an Outage if the WSDL cannot be had now, and with an Obstacle if a file is at fault. */
export async function loadDocuments(location: URL | string, http: HttpClient, signal: AbortSignal): Promise<Documents> {
  const first = await readWsdl(location, http, signal).catch((error) => {
    const answered = error instanceof Outage && error.details.said !== undefined;
    if (answered && !/wsdl/i.test(String(location)))
      throw new Outage(`${error.message} (does the address lack ?wsdl at its end?)`, error.details);
    throw error;
  });
  const files = new Map([[first.url.href, first]]);
  const documents: Documents = { url: first.url, files, definitions: [], schemas: [], missing: new Map() };
  const seen = new Set([first.url.href]);

  const follow = async (
    written: string | undefined,
    base: URL,
    namespace: string,
    included: boolean,
  ): Promise<void> => {
    // The schemas of the built-in namespaces are on the internet.
    if (!written || isBuiltIn(namespace)) return;
    try {
      const url = resolveImport(written, base);
      const key = included ? `${url.href} ${namespace}` : url.href;
      if (seen.has(key)) return;
      if (seen.add(key).size > MAX_DOCUMENTS)
        throw new Obstacle(`the WSDL imports more than ${MAX_DOCUMENTS} documents`);
      const imported = await read(url, http, signal);
      files.set(url.href, imported);
      await add(imported.root, imported.url, included ? namespace : '');
    } catch (error) {
      if (!(error instanceof Failure) || error === signal.reason) throw error;
      documents.missing.set(namespace, error);
    }
  };
  const add = async (root: XmlElement, url: URL, inherited: string): Promise<void> => {
    const namespace = attribute(root, 'targetNamespace') ?? inherited;
    if (root.ns === WSDL) documents.definitions.push(root);
    else if (isSchema(root.ns)) documents.schemas.push({ root, namespace });
    else throw new Outage(`${shown(url)} is neither a WSDL nor a schema`, { said: root.source });
    const schemas = children(root, 'types').flatMap((types) => children(types, 'schema'));
    for (const schema of schemas) if (isSchema(schema.ns)) await add(schema, url, '');
    for (const link of root.children) {
      const written = attribute(link, 'schemaLocation') ?? attribute(link, 'location');
      if (link.name === 'import') await follow(written, url, attribute(link, 'namespace') ?? '', false);
      else if (link.name === 'include' || link.name === 'redefine') await follow(written, url, namespace, true);
    }
  };
  await add(first.root, first.url, '');
  return documents;
}

async function readWsdl(location: URL | string, http: HttpClient, signal: AbortSignal): ReturnType<typeof read> {
  const found = await read(typeof location === 'string' ? pathToFileURL(location) : location, http, signal);
  const { ns, name, source } = found.root;
  if (ns === WSDL) return found;
  const problem = name === 'description' ? 'is WSDL 2.0. Ask for the WSDL 1.1 of the service' : 'is not a WSDL';
  throw new (typeof location === 'string' ? Obstacle : Outage)(`${shown(found.url)} ${problem}`, { said: source });
}

const shown = (url: URL): string => (url.protocol === 'file:' ? fileURLToPath(url) : shownUrl(url));

/** The schemas of the W3C start with a DOCTYPE. */
const parseDescription = (text: string): XmlElement => parseXml(text, { allowDoctype: true });

const isBuiltIn = (ns: string): boolean =>
  isEncoding(ns) || isEnvelope(ns) || isSchema(ns) || ns === XML || ns === WS_I;

function resolveImport(written: string, base: URL): URL {
  const url = URL.canParse(written, base.href) ? new URL(written, base) : undefined;
  // A download must not make us read this machine's files.
  if (url && (/^https?:$/.test(url.protocol) || (url.protocol === base.protocol && !url.host))) return url;
  throw new Obstacle(`${shown(base)} imports what it may not`, { said: written });
}

async function read(url: URL, http: HttpClient, signal: AbortSignal): Promise<WsdlFile> {
  if (url.protocol === 'file:') {
    try {
      return { root: parseDescription(decodeFile(await readFile(url))), url };
    } catch (error) {
      throw new Obstacle(`cannot read ${shown(url)}: ${fileFailure(error)}`);
    }
  }
  const reply = await http.download(url, signal);
  const failure = statusFailure(reply);
  if (failure) throw new Outage(`cannot download ${shown(url)}: ${failure.message}`, failure.details);
  try {
    return { root: parseDescription(decodeXml(reply.body, charsetOf(reply.headers['content-type']))), url: reply.url };
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    throw new Outage(`cannot read ${shown(url)}: ${error.message}`, { said: reply.body.toString() });
  }
}

/** An editor may have saved the file in another encoding than it declares. */
function decodeFile(bytes: Buffer): string {
  try {
    return decodeXml(bytes, 'utf-8');
  } catch {
    return decodeSaved(bytes);
  }
}
