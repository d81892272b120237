import { Obstacle } from '../failures.ts';
import { keyOf, type QName, SOAP, type SoapVersion } from '../xml/namespaces.ts';
import { attribute, child, children, resolveName, type XmlElement } from '../xml/parse.ts';
import type { Documents } from './documents.ts';
import { Schema } from './schema.ts';
import { ANY, type Field, fieldOf, typeOf } from './types.ts';

/** What a message puts into the envelope's body. */
export interface BodyShape {
  /** The element whose children are the arguments or results. Without one, the parts stand in the body themselves. */
  wrapper: Field | undefined;
  parts: Field[];
}

/** All that is needed to call one operation. */
export interface Binding {
  name: string;
  version: SoapVersion;
  style: 'rpc' | 'document';
  encoded: boolean;
  action: string;
  /** Its WS-Addressing action, and whether the WSDL asks for those headers. */
  addressing: { action: string; required: boolean };
  headers: Field[];
  /** The headers that it declares for its reply. */
  replyHeaders: Field[];
  /** The faults that it declares, each by the name of its element in a fault's `detail`. */
  faults: string[];
  input: BodyShape;
  /** Absent for a one-way operation. */
  output: BodyShape | undefined;
}

export interface Port {
  service: string;
  name: string;
  version: SoapVersion;
  address: string | undefined;
  operations: string[];
  /** Throws an Obstacle, or the Outage of a failed import, if the WSDL does not describe it well enough. */
  binding(operation: string): Binding;
}

const nameOf = (node: XmlElement | undefined): string => (node && attribute(node, 'name')) ?? '';
const namespaceOf = (node: XmlElement): string => (node.parent && attribute(node.parent, 'targetNamespace')) ?? '';

function partName(part: XmlElement): QName {
  const element = attribute(part, 'element');
  return element ? resolveName(part, element) : { ns: '', name: nameOf(part) };
}

/** The SOAP ports of a WSDL 1.1. */
export class Wsdl {
  readonly schema: Schema;
  readonly ports: Port[];
  readonly #documents: Documents;

  constructor(documents: Documents) {
    this.#documents = documents;
    this.schema = new Schema(documents);
    const ports = this.#all('service').flatMap((service) =>
      children(service, 'port').flatMap((port) => this.#port(this.#find('binding', port, 'binding'), port)),
    );
    // A WSDL may leave the service, and with it the address, to its user.
    this.ports = ports.length > 0 ? ports : this.#all('binding').flatMap((binding) => this.#port(binding, undefined));
  }

  /** The first port that has the operation, among those with the given names. */
  portFor(operation: string, { service, port }: { service?: string; port?: string }): Port {
    const chosen = this.ports.filter(
      (candidate) =>
        (service ?? candidate.service) === candidate.service && (port ?? candidate.name) === candidate.name,
    );
    const found = chosen.find(({ operations }) => operations.includes(operation));
    if (found) return found;
    const [failedImport] = this.#documents.missing.values();
    if (this.ports.length === 0) throw failedImport ?? new Obstacle('the WSDL has no SOAP binding');
    if (chosen.length === 0) {
      const known = this.ports.map((candidate) => `${candidate.name} of ${candidate.service}`).join(', ');
      throw new Obstacle('AES_WSDL_SERVICE and AES_WSDL_PORT match no SOAP port. The WSDL has these', { said: known });
    }
    const known = [...new Set(chosen.flatMap(({ operations }) => operations))].join(', ');
    throw new Obstacle(`the WSDL has no operation ${operation}. It has these`, { said: known });
  }

  #all(kind: string): XmlElement[] {
    return this.#documents.definitions.flatMap((definitions) => children(definitions, kind));
  }

  /** What an attribute refers to. A wrong prefix is forgiven if the name is there. */
  #find(kind: string, node: XmlElement, referring: string): XmlElement | undefined {
    const wanted = resolveName(node, attribute(node, referring) ?? '');
    const named = this.#all(kind).filter((candidate) => nameOf(candidate) === wanted.name);
    return named.find((candidate) => namespaceOf(candidate) === wanted.ns) ?? named[0];
  }

  #need(kind: string, node: XmlElement, referring: string): XmlElement {
    const found = this.#find(kind, node, referring);
    if (found) return found;
    const wanted = resolveName(node, attribute(node, referring) ?? '');
    throw this.#documents.missing.get(wanted.ns) ?? new Obstacle(`the WSDL lacks a ${kind}`, { said: keyOf(wanted) });
  }

  #port(binding: XmlElement | undefined, port: XmlElement | undefined): Port[] {
    const version = (['1.1', '1.2'] as const).find((known) => child(binding, 'binding')?.ns === SOAP[known].binding);
    if (!binding || !version) return [];
    const address = child(port, 'address');
    const operations = children(binding, 'operation');
    return [
      {
        service: nameOf(port?.parent),
        name: nameOf(port ?? binding),
        version,
        address: address && attribute(address, 'location'),
        operations: operations.map(nameOf),
        binding: (name) =>
          this.#binding(operations.find((node) => nameOf(node) === name) as XmlElement, binding, version),
      },
    ];
  }

  #binding(bound: XmlElement, binding: XmlElement, version: SoapVersion): Binding {
    const name = nameOf(bound);
    const portType = this.#need('portType', binding, 'type');
    const abstract = children(portType, 'operation').find((node) => nameOf(node) === name);
    const [input, output] = [child(abstract, 'input'), child(abstract, 'output')];
    if (!input) throw new Obstacle(`the WSDL does not say what ${name} takes`);

    const soap = (node: XmlElement | undefined, key: string): string | undefined => node && attribute(node, key);
    const style =
      (soap(child(bound, 'operation'), 'style') ?? soap(child(binding, 'binding'), 'style')) === 'rpc'
        ? 'rpc'
        : 'document';
    const action = soap(child(bound, 'operation'), 'soapAction') ?? '';
    const shape = (message: XmlElement, wrapperName: string): BodyShape => {
      const use = child(bound, message.name);
      const parts = this.#bodyParts(message, use);
      const [only] = parts;
      if (style === 'document') return { wrapper: parts.length === 1 && only?.isElement ? only : undefined, parts };
      const wrapper: QName = { ns: soap(child(use, 'body'), 'namespace') ?? namespaceOf(binding), name: wrapperName };
      const type = typeOf({ content: parts });
      return { wrapper: fieldOf(wrapper, () => type), parts };
    };
    const home = namespaceOf(portType).replace(/\/$/, '');
    const steps = [home, nameOf(portType), nameOf(input) || name + (output ? 'Request' : '')];
    const usual = steps.join(/^urn:/i.test(home) ? ':' : '/');
    const result: Binding = {
      name,
      version,
      style,
      encoded: soap(child(child(bound, 'input'), 'body'), 'use') === 'encoded',
      action,
      addressing: {
        action: attribute(input, 'Action', () => true) ?? (action || usual),
        required: this.#usesAddressing(binding),
      },
      headers: this.#headerParts(child(bound, 'input')).map((part) => this.#part(part)),
      replyHeaders: this.#headerParts(child(bound, 'output')).map((part) => this.#lenientPart(part)),
      faults: this.#faults(abstract),
      input: shape(input, name),
      output: output && shape(output, `${name}Response`),
    };
    this.schema.resolve([...result.input.parts, ...(result.output?.parts ?? [])]);
    return result;
  }

  #headerParts(use: XmlElement | undefined): XmlElement[] {
    return children(use, 'header').flatMap((header) =>
      children(this.#find('message', header, 'message'), 'part').filter(
        (part) => nameOf(part) === attribute(header, 'part'),
      ),
    );
  }

  #faults(operation: XmlElement | undefined): string[] {
    const parts = children(operation, 'fault').flatMap((fault) =>
      children(this.#find('message', fault, 'message'), 'part'),
    );
    return [...new Set(parts.map((part) => partName(part).name))];
  }

  /** A part that is looked up only when it is read, so that a call does not depend on its schema. */
  #lenientPart(part: XmlElement): Field {
    return fieldOf(partName(part), () => this.#part(part).type());
  }

  #bodyParts(message: XmlElement, use: XmlElement | undefined): (Field & { isElement: boolean })[] {
    const body = child(use, 'body');
    const listed = body && attribute(body, 'parts')?.split(/\s+/);
    const declared = this.#need('message', message, 'message');
    const inHeaders = children(use, 'header')
      .filter((header) => this.#find('message', header, 'message') === declared)
      .map((header) => attribute(header, 'part'));
    return children(declared, 'part')
      .filter((part) => listed?.includes(nameOf(part)) ?? !inHeaders.includes(nameOf(part)))
      .map((part) => ({ ...this.#part(part), isElement: attribute(part, 'element') !== undefined }));
  }

  #part(part: XmlElement): Field {
    const [element, type] = [attribute(part, 'element'), attribute(part, 'type')];
    if (element) return this.schema.element(resolveName(part, element));
    const resolved = type ? this.schema.type(resolveName(part, type)) : ANY;
    return fieldOf({ ns: '', name: nameOf(part) }, () => resolved, { nillable: true });
  }

  #usesAddressing(binding: XmlElement): boolean {
    const ids = children(binding, 'PolicyReference').map((node) => attribute(node, 'URI')?.slice(1));
    const policies = this.#all('Policy').filter((policy) => ids.includes(attribute(policy, 'Id', () => true)));
    const asks = (node: XmlElement): boolean =>
      (/^(Using)?Addressing$/.test(node.name) && node.ns.startsWith('http://www.w3.org/')) || node.children.some(asks);
    return [binding, ...policies].some(asks);
  }
}
