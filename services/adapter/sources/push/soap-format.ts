import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { SettingsError } from '../../../../common/settings/variables.ts';
import { Expression } from '../../calls/expressions/expression.ts';
import type { Json } from '../../data/json.ts';
import { Decoder } from '../../data/schema/decoder.ts';
import type { Schema } from '../../data/schema/schema.ts';
import { inSlices, type Sliced } from '../../data/slices.ts';
import { XmlError } from '../../data/xml/parse.ts';
import { Obstacle, Refusal } from '../../failures.ts';
import { HttpClient } from '../../http/client.ts';
import { Mask } from '../../masking.ts';
import { Envelopes } from '../../protocols/soap/envelopes.ts';
import { answerEnvelope, CONTENT_TYPES, faultEnvelope, versionOf } from '../../protocols/soap/serving.ts';
import { loadDocuments } from '../../protocols/wsdl/documents.ts';
import { type Binding, typeOfBody, Wsdl } from '../../protocols/wsdl/wsdl.ts';
import type { Format, Sent } from './format.ts';
import type { Answer, Visit } from './port.ts';
import { ServedWsdl } from './served-wsdl.ts';
import type { Headers } from './signatures.ts';

/** What the WSDL says about the operation. */
interface Contract {
  binding: Binding;
  schema: Schema;
  served: ServedWsdl;
}

/** Plays the service of `AES_SERVICE_WSDL`, for its one operation `AES_PUSH_OPERATION`. */
export class SoapFormat implements Format {
  readonly readsAlways = true;
  readonly #settings: EndpointSettings;
  readonly #envelopes = new Envelopes();
  #contract: Contract | undefined;

  /** A WSDL that is a file is judged at once. */
  static async from(settings: EndpointSettings): Promise<SoapFormat> {
    const format = new SoapFormat(settings);
    // With a signal that has aborted, nothing is downloaded.
    await format.open(AbortSignal.abort()).catch((error) => {
      if (error instanceof Obstacle) throw new SettingsError([`${new Mask(settings).describe(error)}.`]);
    });
    return format;
  }

  private constructor(settings: EndpointSettings) {
    this.#settings = settings;
  }

  async open(signal: AbortSignal): Promise<void> {
    const settings = this.#settings;
    const { AES_SERVICE_WSDL: location = '', AES_PUSH_OPERATION: operation = '' } = settings;
    const http = new HttpClient(settings, new Mask(settings));
    const documents = await loadDocuments(location, http, signal).finally(() => http.transport.close());
    const wsdl = new Wsdl(documents);
    const port = wsdl.portFor(operation, { service: settings.AES_WSDL_SERVICE, port: settings.AES_WSDL_PORT });
    const served = new ServedWsdl(documents, settings);
    const contract = { binding: port.binding(operation), schema: wsdl.schema, served };
    await checkReply(contract, settings);
    this.#contract = contract;
  }

  async read(sent: Sent): Promise<Json> {
    try {
      return await inSlices(this.#arguments(sent));
    } catch (error) {
      throw error instanceof XmlError ? new Refusal(`the body cannot be read: ${error.message}`) : error;
    }
  }

  success(reply: Json | undefined, headers: Headers): Answer {
    const contract = this.#contract;
    if (!contract?.binding.output) return { status: 202 };
    const version = versionOf(headers);
    const body = answerEnvelope(contract, version, reply);
    return { status: 200, headers: { 'content-type': CONTENT_TYPES[version] }, body };
  }

  failure(status: number, sentence: string, headers: Headers): Answer {
    const version = versionOf(headers);
    const body = faultEnvelope(version, status >= 500 ? 'server' : 'client', sentence);
    return { status, headers: { 'content-type': CONTENT_TYPES[version] }, body };
  }

  describe(visit: Visit): Answer | undefined {
    return this.#contract?.served.answer(visit);
  }

  /** The operation's arguments, typed by the schema. */
  *#arguments({ body: bytes, headers }: Sent): Sliced<Json> {
    if (!this.#contract) throw new Obstacle('the WSDL is not loaded yet');
    const { binding, schema } = this.#contract;
    const { input } = binding;
    const { body, attachments } = yield* this.#envelopes.open(bytes, headers['content-type']);
    const names = input.wrapper ? [input.wrapper.name] : input.parts.map(({ name }) => name);
    const call = body.children.find(({ name }) => names.includes(name));
    if (!call && names.length > 0) throw new XmlError(`it is no call of ${binding.name}`);
    const decoder = new Decoder({ schema, use: binding.encoded ? 'encoded' : 'literal', attachments });
    return yield* decoder.decodeInSlices(call && input.wrapper ? call : body, typeOfBody(input));
  }
}

/** Throws an Obstacle if the sender could never get the answer that its schema promises. */
async function checkReply(contract: Contract, settings: EndpointSettings): Promise<void> {
  const { name, output } = contract.binding;
  const reply = Expression.from(settings, 'AES_PUSH_REPLY');
  if (!output) return;
  if (!reply) {
    const [needed] = [...typeOfBody(output).fields.values()].filter(({ optional }) => !optional);
    if (!needed) return;
    throw new Obstacle(`the answer of ${name} needs ${needed.name}. Set AES_PUSH_REPLY={"${needed.name}": ...}`);
  }
  // A reply that reads the request can only be judged with one.
  const evaluation = await reply.trace(undefined, {}).catch(() => undefined);
  if (evaluation?.value === undefined || evaluation.matches.misses.length > 0) return;
  try {
    answerEnvelope(contract, '1.1', evaluation.value);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Obstacle(`AES_PUSH_REPLY does not fit the answer of ${name}: ${error.message}`, error.details);
  }
}
