import { FatalError } from '../common/lifecycle.ts';
import { endpointSchema } from '../common/settings/endpoint.ts';
import { readSettings } from '../common/settings/read.ts';
import { only, overlay, type Variables, variablesOf } from '../common/settings/variables.ts';
import { printable } from '../common/text.ts';
import type { Json } from '../services/adapter/data/json.ts';
import type { Schema } from '../services/adapter/data/schema/schema.ts';
import { Failure, Obstacle } from '../services/adapter/failures.ts';
import { HttpClient } from '../services/adapter/http/client.ts';
import { Mask } from '../services/adapter/masking.ts';
import { isVoid } from '../services/adapter/protocols/soap/answer.ts';
import { loadDocuments } from '../services/adapter/protocols/wsdl/documents.ts';
import { type Sample, sample } from '../services/adapter/protocols/wsdl/sample.ts';
import { type Binding, type BodyShape, type Port, typeOfBody, Wsdl } from '../services/adapter/protocols/wsdl/wsdl.ts';
import { limited } from '../services/adapter/tools/time-limit.ts';
import { usageError } from './output.ts';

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

/** The settings that bear on a download. */
const FOR_DOWNLOAD = /_PROXY$|^AES_(SERVICE|BASIC|BEARER|OAUTH|KEY|CONNECT|CALL|LOCAL|USER|MAX_REPLY)_/;

/** Every operation of every SOAP port. Rejects like `readWsdl`. */
export async function wsdlOperations(location: string, variables: Variables): Promise<OperationView[]> {
  return (await readWsdl(location, variables)).views;
}

/** Rejects with a SettingsError for a bad file, and a FatalError for a failed download. */
export async function readWsdl(
  location: string,
  variables: Variables,
): Promise<{ views: OperationView[]; schema: Schema }> {
  const anyEndpoint = { AES_NAME: 'wsdl', AES_DIRECTION: 'inbound', AES_QUEUE: 'wsdl', AES_INTERFACE: 'wsdl' };
  const given = only(variables, (name) => FOR_DOWNLOAD.test(name));
  if (location.trim() === '') throw usageError('the WSDL is missing. Name its URL or its file.');
  const settings = readSettings(
    endpointSchema,
    overlay(given, variablesOf({ ...anyEndpoint, AES_SERVICE_WSDL: location })),
  );
  const mask = new Mask(settings);
  const http = new HttpClient(settings, mask);
  try {
    const documents = await limited(settings, (signal) =>
      loadDocuments(settings.AES_SERVICE_WSDL ?? location, http, signal),
    );
    const { ports, schema } = new Wsdl(documents);
    const views = ports.flatMap((port) => port.operations.map((name) => viewOf(port, name, schema, mask)));
    if (views.length > 0) return { views, schema };
    throw [...documents.missing.values()][0] ?? new Obstacle('the WSDL has no SOAP operation');
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    const problem = `${mask.describe(error)}.`;
    throw error instanceof Obstacle ? usageError(problem) : new FatalError(printable(problem));
  } finally {
    await http.transport.close();
  }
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
