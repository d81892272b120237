import { Schema } from '../../data/schema/schema.ts';
import { ANY, type Field, fieldOf, type Type, typeOf } from '../../data/schema/types.ts';
import { keyOf, type QName, SOAP, type SoapVersion } from '../../data/xml/namespaces.ts';
import { attribute, resolveName, type XmlElement } from '../../data/xml/parse.ts';
import { Obstacle } from '../../failures.ts';
import type { Documents } from './documents.ts';
import {
  child,
  children,
  indexOf,
  MIME,
  mimeParts,
  nameOf,
  namespaceOf,
  partName,
  soapAttribute,
  soapChildren,
} from './nodes.ts';
import { Policies, type Policy } from './policy.ts';

/** What a message puts into the envelope's body. */
export interface BodyShape {
  /** The element whose children are the arguments or results. Without one, the parts stand in the body themselves. */
  wrapper: Field | undefined;
  parts: Field[];
  /** The parts that come as attachments. */
  attached?: string[];
}

/** The type whose fields are the arguments or results. */
export const typeOfBody = ({ wrapper, parts }: BodyShape): Type => wrapper?.type() ?? typeOf({ content: parts });

/** All that is needed to call one operation. */
export interface Binding {
  name: string;
  version: SoapVersion;
  style: 'rpc' | 'document';
  encoded: boolean;
  action: string;
  /** Its action in WS-Addressing. */
  addressingAction: string;
  policy: Policy;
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
  /** Whether it takes XML over HTTP, as far as the WSDL says. */
  isHttp: boolean;
  operations: string[];
  /** Throws an Obstacle, or the Outage of a failed import, if the WSDL does not describe it well enough. */
  binding(operation: string): Binding;
}

/** The SOAP ports of a WSDL 1.1. */
export class Wsdl {
  readonly schema: Schema;
  /** Those that we can call come first. */
  readonly ports: Port[];
  readonly #policies: Policies;
  readonly #documents: Documents;

  constructor(documents: Documents) {
    this.#documents = documents;
    this.schema = new Schema(documents);
    this.#policies = new Policies(documents.definitions);
    const ports = this.#all('service').flatMap((service) =>
      children(service, 'port').flatMap((port) => this.#port(this.#find('binding', port, 'binding'), port)),
    );
    // A WSDL may leave the service, and with it the address, to its user.
    const all = ports.length > 0 ? ports : this.#all('binding').flatMap((binding) => this.#port(binding, undefined));
    this.ports = all.toSorted((a, b) => Number(b.isHttp) - Number(a.isHttp));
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
    const named = this.#documents.definitions.flatMap((root) => indexOf(root).get(`${kind} ${wanted.name}`) ?? []);
    return named.find((candidate) => namespaceOf(candidate) === wanted.ns) ?? named[0];
  }

  #need(kind: string, node: XmlElement, referring: string): XmlElement {
    const found = this.#find(kind, node, referring);
    if (found) return found;
    const wanted = resolveName(node, attribute(node, referring) ?? '');
    throw this.#documents.missing.get(wanted.ns) ?? new Obstacle(`the WSDL lacks a ${kind}`, { said: keyOf(wanted) });
  }

  #port(binding: XmlElement | undefined, port: XmlElement | undefined): Port[] {
    const version = (['1.1', '1.2'] as const).find(
      (known) => children(binding, 'binding', [SOAP[known].binding]).length > 0,
    );
    if (!binding || !version) return [];
    const address = soapAttribute(port, 'address', 'location');
    const transport = soapAttribute(binding, 'binding', 'transport') ?? 'http';
    const hasOtherScheme = /^(?!https?:)[a-z][\w.+-]+:/i.test(address ?? '');
    const policy = this.#policies.of([port, binding]);
    return [
      {
        service: nameOf(port?.parent),
        name: nameOf(port ?? binding),
        version,
        address,
        isHttp: /https?\/?$/i.test(transport) && !hasOtherScheme && !policy.binary,
        operations: children(binding, 'operation').map(nameOf),
        binding: (name) => this.#binding(name, binding, port, version),
      },
    ];
  }

  #binding(name: string, binding: XmlElement, port: XmlElement | undefined, version: SoapVersion): Binding {
    const bound = indexOf(binding).get(`operation ${name}`);
    const portType = this.#need('portType', binding, 'type');
    const abstract = indexOf(portType).get(`operation ${name}`);
    const [input, output] = [child(abstract, 'input'), child(abstract, 'output')];
    if (!input) throw new Obstacle(`the WSDL does not say what ${name} takes`);

    const writtenStyle = soapAttribute(bound, 'operation', 'style') ?? soapAttribute(binding, 'binding', 'style');
    const style = writtenStyle === 'rpc' ? 'rpc' : 'document';
    const action = soapAttribute(bound, 'operation', 'soapAction') ?? '';
    const shape = (message: XmlElement, wrapperName: string): BodyShape => {
      const use = child(bound, message.name);
      // A request has no attachments, so all its parts go into the body.
      const contents = message === output ? mimeParts(use).flatMap((part) => children(part, 'content', [MIME])) : [];
      const attached = contents.flatMap((content) => attribute(content, 'part') ?? []);
      const parts = this.#bodyParts(message, use, attached);
      const [only] = parts;
      if (style === 'document')
        return { wrapper: parts.length === 1 && only?.isElement ? only : undefined, parts, attached };
      const wrapper: QName = { ns: soapAttribute(use, 'body', 'namespace') ?? namespaceOf(binding), name: wrapperName };
      const type = typeOf({ content: parts });
      return { wrapper: fieldOf(wrapper, () => type), parts, attached };
    };
    const home = namespaceOf(portType).replace(/\/$/, '');
    const steps = [home, nameOf(portType), nameOf(input) || name + (output ? 'Request' : '')];
    const usual = steps.join(/^urn:/i.test(home) ? ':' : '/');
    const result: Binding = {
      name,
      version,
      style,
      encoded: soapAttribute(child(bound, 'input'), 'body', 'use') === 'encoded',
      action,
      addressingAction: attribute(input, 'Action', () => true) ?? (action || usual),
      policy: this.#policies.of([port, binding, portType, bound, child(bound, 'input'), abstract, input]),
      headers: this.#headerParts(child(bound, 'input')).map((part) => this.#part(part)),
      replyHeaders: this.#headerParts(child(bound, 'output')).map((part) => this.#lenientPart(part)),
      faults: this.#faults(abstract),
      input: shape(input, name),
      output: output && shape(output, `${name}Response`),
    };
    const failure = this.schema.failedImport([...result.input.parts, ...(result.output?.parts ?? [])]);
    if (failure) throw failure;
    return result;
  }

  #headerParts(use: XmlElement | undefined): XmlElement[] {
    return soapChildren(use, 'header').flatMap((header) =>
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

  #bodyParts(message: XmlElement, use: XmlElement | undefined, attached: string[]): (Field & { isElement: boolean })[] {
    // Only a plain body is asked, since the parts that a MIME body leaves out of a request must go somewhere.
    const listed = mimeParts(use).length > 0 ? undefined : soapAttribute(use, 'body', 'parts')?.split(/\s+/);
    const declared = this.#need('message', message, 'message');
    const inHeaders = soapChildren(use, 'header')
      .filter((header) => this.#find('message', header, 'message') === declared)
      .map((header) => attribute(header, 'part'));
    return children(declared, 'part')
      .filter((part) => listed?.includes(nameOf(part)) ?? ![...inHeaders, ...attached].includes(nameOf(part)))
      .map((part) => ({ ...this.#part(part), isElement: attribute(part, 'element') !== undefined }));
  }

  #part(part: XmlElement): Field {
    const [element, type] = [attribute(part, 'element'), attribute(part, 'type')];
    if (element) return this.schema.element(resolveName(part, element));
    const resolved = type ? this.schema.type(resolveName(part, type)) : ANY;
    return fieldOf({ ns: '', name: nameOf(part) }, () => resolved, { nillable: true });
  }
}
