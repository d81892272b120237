import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { SettingsError } from '../../../common/settings/variables.ts';
import { printable } from '../../../common/text.ts';
import type { Json } from '../data/json.ts';
import type { Schema } from '../data/schema/schema.ts';
import { fieldOf } from '../data/schema/types.ts';
import { keyOf } from '../data/xml/namespaces.ts';
import { Failure, Obstacle } from '../failures.ts';
import { HttpClient } from '../http/client.ts';
import { Mask } from '../masking.ts';
import { isVoid } from '../protocols/soap/answer.ts';
import { loadDocuments } from '../protocols/wsdl/documents.ts';
import { type Sample, sample } from '../protocols/wsdl/sample.ts';
import { type Binding, type BodyShape, type Port, typeOfBody, Wsdl } from '../protocols/wsdl/wsdl.ts';
import { fatal } from './reading.ts';
import { limited } from './time-limit.ts';

/** What a sample does not show. */
export type Notes = Omit<Sample, 'value'>;

/** Its samples, faults and problem are worked out when they are read. */
export interface OperationView {
  name: string;
  service: string;
  port: string;
  soap: string;
  address?: string;
  /** Samples, in the shape that a mapping builds and reads. A one-way operation has no answer. */
  arguments?: Json;
  answer?: Json;
  /** Whether its answer has nothing that a mapping could read. */
  isVoid?: boolean;
  notes?: { arguments: Notes; answer?: Notes };
  /** The faults that it declares, by the names of their elements in a fault's `detail`. */
  faults?: string[];
  /** Why it cannot be called. */
  problem?: string;
}

export interface WsdlView {
  /** Every operation of every SOAP port. */
  operations: OperationView[];
  /** A subtype's fields are in no operation's sample, so a type can be asked for by its name. */
  types(name: string): (Sample & { type: string })[];
}

/** Rejects with a SettingsError for a bad file, and a FatalError for a failed download. */
export async function viewWsdl(location: URL | string, settings: EndpointSettings): Promise<WsdlView> {
  const mask = new Mask(settings);
  const http = new HttpClient(settings, mask);
  try {
    const documents = await limited(settings, (signal) => loadDocuments(location, http, signal));
    const { ports, schema } = new Wsdl(documents);
    const operations = ports.flatMap((port) => port.operations.map((name) => viewOf(port, name, schema, mask)));
    if (operations.length > 0) return { operations, types: (name) => typeSamples(name, schema) };
    throw [...documents.missing.values()][0] ?? new Obstacle('the WSDL has no SOAP operation');
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    const problem = printable(`${mask.describe(error)}.`);
    throw error instanceof Obstacle && !error.details.wantsLogin ? new SettingsError([problem]) : fatal(error, mask);
  } finally {
    await http.close();
  }
}

function typeSamples(wanted: string, schema: Schema): (Sample & { type: string })[] {
  return schema.named('type', wanted).flatMap((name) => {
    const field = fieldOf(name, () => schema.type(name));
    const isKnown = !schema.failedImport([field]) && field.type().name !== undefined;
    return isKnown ? [{ type: keyOf(name), ...sample(field.type(), schema) }] : [];
  });
}

function once<T>(work: () => T): () => T {
  let done: { result: T } | undefined;
  return () => {
    done ??= { result: work() };
    return done.result;
  };
}

function viewOf(port: Port, name: string, schema: Schema, mask: Mask): OperationView {
  const found = once((): { binding?: Binding; problem?: string } => {
    try {
      return { binding: port.binding(name) };
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      return { problem: mask.describe(error) };
    }
  });
  const sampleOf = (shape: BodyShape | undefined): Sample | undefined => shape && sample(typeOfBody(shape), schema);
  const request = once(() => sampleOf(found().binding?.input));
  const answer = once(() => sampleOf(found().binding?.output));
  return {
    name,
    service: port.service,
    port: port.name,
    soap: port.version,
    address: port.address,
    get arguments() {
      return request()?.value;
    },
    get answer() {
      return answer()?.value;
    },
    get notes() {
      const [ofRequest, ofAnswer] = [request(), answer()];
      return ofRequest && { arguments: notesOf(ofRequest), answer: ofAnswer && notesOf(ofAnswer) };
    },
    get isVoid() {
      const { binding } = found();
      return binding && isVoid(binding);
    },
    get faults() {
      return found().binding?.faults;
    },
    get problem() {
      return found().problem;
    },
  };
}

const notesOf = ({ subtypes, choices, isShortened }: Sample): Notes => ({ subtypes, choices, isShortened });
