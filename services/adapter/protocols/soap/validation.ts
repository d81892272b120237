import { Validator } from '../../data/schema/validation/validator.ts';
import type { Sliced } from '../../data/slices.ts';
import { child, parseXmlInSlices, type XmlElement, XmlLimitError } from '../../data/xml/parse.ts';
import { typeOfBody } from '../wsdl/wsdl.ts';
import type { RequestPlan } from './request.ts';

/** Throws a Refusal if a request's body breaks the schema. It reads the envelope, so XML that a message brings along counts too. */
export function* validateRequest({ binding, schema }: RequestPlan, envelope: string): Sliced<void> {
  let body: XmlElement;
  try {
    body = child(yield* parseXmlInSlices(envelope), 'Body') as XmlElement;
  } catch (error) {
    // The service may well read more than we do.
    if (error instanceof XmlLimitError) return;
    throw error;
  }
  const { wrapper } = binding.input;
  const validator = new Validator(schema, binding.encoded);
  const [first] = body.children;
  if (wrapper && first) yield* validator.element(first, wrapper, wrapper.name);
  else yield* validator.children(body, typeOfBody(binding.input), binding.name);
}
