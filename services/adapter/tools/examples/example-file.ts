import { Document, isScalar, LineCounter, type Node, parseDocument, type ScalarTag, visit } from 'yaml';
import { z } from 'zod/v3';
import { messageOf } from '../../../../common/errors.ts';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { isPush } from '../../../../common/settings/push.ts';
import { SettingsError } from '../../../../common/settings/variables.ts';
import { Digits, exactNumber, isObject, JSON_NUMBER } from '../../data/json.ts';
import { ANY, type Body, type Example, INBOUND_OUTCOMES, OUTBOUND_OUTCOMES, type Outcome } from './example.ts';

type Path = (string | number)[];

const isPlain = (value: unknown): boolean => value !== undefined && !isObject(value) && !Array.isArray(value);
const must = (what: string): z.RawCreateParams => ({
  errorMap: (_, { data }) => ({ message: data === undefined ? 'is missing' : `must be ${what}` }),
});

const text = z
  .custom((value) => isPlain(value) && value !== null && value !== '', 'must be given as text')
  .transform(String);
const body = z.custom<Body>((value) => value !== null && value !== undefined, 'is empty. Write "" for no text');
const headers = z
  .record(text, must('names with values'))
  .transform((given) => Object.fromEntries(Object.entries(given).map(([name, value]) => [name.toLowerCase(), value])));
const list = <Item extends z.ZodTypeAny>(item: Item): z.ZodArray<Item> => z.array(item, must('a list'));

function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, 'strict'> {
  const known = Object.keys(shape).join(', ');
  return z.object(shape, must(`made of the fields ${known}`)).strict(`Here the fields are ${known}`);
}

const answer = fields({
  status: z.number(must('an HTTP status')).int().min(200).max(599).optional(),
  headers: headers.optional(),
  body: body.optional(),
});
const call = fields({
  request: text.refine((line) => line !== ANY, 'must say which request is expected'),
  headers: headers.optional(),
  soapHeaders: body.optional(),
  body: body.optional(),
  answer: answer.optional(),
});
const time = text.refine(
  (written) => /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/.test(written) && !Number.isNaN(Date.parse(written)),
  'must be a time with its zone, such as 2025-01-31T12:00:00Z',
);

/** Each kind of endpoint takes only the fields that it heeds. */
function schemaFor(settings: EndpointSettings): z.ZodType<Example, z.ZodTypeDef, unknown> {
  const isInbound = settings.AES_DIRECTION === 'inbound';
  const words: readonly unknown[] = isInbound ? INBOUND_OUTCOMES : OUTBOUND_OUTCOMES;
  const outcome = z.custom<Outcome | Outcome[]>(
    (value) => (isInbound ? [value].flat() : [value]).every((word) => words.includes(word)),
    `must be one of ${words.join(', ')}`,
  );
  const common = { now: time, calls: list(call), outcome, reason: text };
  if (isInbound) return fields({ message: body, messages: list(body), headers, ...common }).partial();
  const outbound = { ...common, published: list(body), keys: list(text.nullable()) };
  if (isPush(settings)) return fields({ delivery: body, headers, ...outbound, reply: body }).partial();
  if (settings.AES_CURSOR) return fields({ since: text, ...outbound }).partial();
  return fields(outbound).partial();
}

/** What makes an example one that cannot run, or that could not fail. */
function* flawsOf(example: Example, settings: EndpointSettings): Generator<[Path, string]> {
  const { calls = [], messages, outcome, reason, published } = example;
  const open = calls.findIndex((each) => !each.answer);
  const isCutShort = open >= 0;
  if (isCutShort && open < calls.length - 1)
    yield [['calls', open], 'this call needs an answer, since others follow. "answer: {}" is an empty 200'];
  if (isCutShort && outcome) yield [['outcome'], 'there is no outcome until the last call has an answer. Add one'];
  const isFailure = [outcome].flat().some((word) => word === 'refused' || word === 'outage' || word === 'blocked');
  if (reason && !isFailure) yield [['reason'], 'a reason needs the outcome refused, outage or blocked'];

  if (settings.AES_DIRECTION === 'outbound') {
    if (isPush(settings) && example.delivery === undefined) yield [[], 'delivery is missing. It is the posted body'];
    if (!published && !isFailure) yield [[], 'it expects nothing. Add "published" with the messages, or [] for none'];
    return;
  }
  const count = messages?.length ?? 1;
  const most = settings.AES_BATCH_SIZE ?? 1;
  if ((example.message === undefined) === !messages) yield [[], 'it needs either "message" or "messages"'];
  if (count < 1 || count > most)
    yield [['messages'], `it has ${count} messages, and AES_BATCH_SIZE allows 1 to ${most}`];
  if (Array.isArray(outcome) && outcome.length !== count) yield [['outcome'], 'it needs one outcome for each message'];
  if (!outcome && !isCutShort) yield [[], 'it expects no outcome. Add one, such as "outcome: delivered"'];
}

/** Throws a SettingsError that names each problem with its line. */
export function parseExample(source: string, file: string, settings: EndpointSettings): Example {
  const lineCounter = new LineCounter();
  const document = parseDocument(source, { lineCounter, prettyErrors: false, stringKeys: true });
  const at = (offset: number, problem: string): string => `${file}:${lineCounter.linePos(offset).line}: ${problem}.`;
  const [slip] = [...document.errors, ...document.warnings];
  if (slip) throw new SettingsError([at(slip.pos[0], `it is not valid YAML: ${slip.message}`)]);

  const problemAt = ([path, problem]: [Path, string]): string => {
    const nodes = path.map((_, last) => document.getIn(path.slice(0, last + 1), true) as Node | undefined);
    return at(nodes.findLast((node) => node?.range)?.range?.[0] ?? 0, problem);
  };
  const { data, error } = schemaFor(settings).safeParse(dataIn(document, file) ?? {});
  const flaws = data ? [...flawsOf(data, settings)] : error.issues.flatMap(inWords);
  if (data && flaws.length === 0) return data;
  throw new SettingsError(flaws.map(problemAt));
}

function inWords(issue: z.ZodIssue): [Path, string][] {
  const { path, message } = issue;
  if (issue.code === 'unrecognized_keys')
    return issue.keys.map((key) => [[...path, key], `unknown field ${key}. ${message}`]);
  return [[path, `${path.findLast((step) => typeof step === 'string') ?? 'an example'} ${message}`]];
}

/** A number keeps its digits. What only YAML takes for one, such as 007 or +47, is text. */
function dataIn(document: Document, file: string): unknown {
  visit(document, {
    Scalar(_, node) {
      const { value, source = '' } = node;
      if (typeof value === 'number') node.value = JSON_NUMBER.test(source) ? exactNumber(source) : source;
    },
  });
  try {
    return document.toJS();
  } catch (error) {
    throw new SettingsError([
      `${file}: it is not valid YAML: ${messageOf(error)}. Text that starts with * needs quotes.`,
    ]);
  }
}

const digitsTag: ScalarTag = {
  tag: 'tag:yaml.org,2002:float',
  default: true,
  identify: (value) => value instanceof Digits,
  resolve: exactNumber,
  stringify: ({ value }) => String(value),
};

export function writeExample(example: Example): string {
  const document = new Document(example, {
    customTags: (usual) => [digitsTag, ...usual, 'binary'],
    aliasDuplicateObjects: false,
  });
  visit(document, {
    Seq(_, node) {
      node.flow = node.items.every((item) => isScalar(item) && String(item.value).length < 20);
    },
  });
  return document.toString({ lineWidth: 0, blockQuote: 'literal', flowCollectionPadding: false });
}
