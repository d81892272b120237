import { type CallName, HTTP_OPERATION } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { decode, markedEncoding } from '../../../common/text.ts';
import { contentTypeOf, type Reading, readDocument, readText, writeDocument } from '../data/document.ts';
import { Digits, isObject, type Json, stringifyJson } from '../data/json.ts';
import { inSlices } from '../data/slices.ts';
import { isSelfDescribingXml } from '../data/xml/declared-encoding.ts';
import { decodeXml } from '../data/xml/parse.ts';
import { Obstacle, Outage, Refusal } from '../failures.ts';
import { charsetOf, failedReply, type HttpReply, statusFailure } from '../http/reply.ts';
import type { HttpRequest } from '../http/transport.ts';
import type { Answer, Arguments, Operation, Scope, Service, Value } from './service.ts';

const PLACEHOLDER = /\{([^{}]+)\}/g;
const USUAL: Partial<Record<CallName, string>> = { POP: 'GET', PUT: 'POST' };

/** JSON over HTTP. An operation is a method, and a path below the service's URL with `{names}` for values. */
export function restService(settings: EndpointSettings): Service {
  return {
    open: async () => {},
    usualOperation: (call) => USUAL[call],
    operation(name): Operation {
      const [, method, template = ''] = HTTP_OPERATION.exec(name) ?? [];
      if (!method) throw new Obstacle('an operation must be a method and a path, such as POST /orders', { said: name });
      const plan = { method: method.toUpperCase(), template, base: settings.AES_SERVICE_URL as URL };
      return {
        async request(args, scope, _soapHeaders, headers): Promise<HttpRequest> {
          const type = headers?.['content-type'] ?? settings.AES_SERVICE_HEADERS?.['content-type'] ?? '';
          return restRequest(plan, args, scope, type.includes('x-www-form-urlencoded'));
        },
        read: readRestReply,
      };
    },
  };
}

interface Plan {
  method: string;
  template: string;
  base: URL;
}

function restRequest({ method, template, base }: Plan, args: Arguments, scope: Scope, asForm: boolean): HttpRequest {
  const given = 'mapped' in args ? args.mapped : args.named;
  const used = new Set<string>();
  const fill = (part: string): string =>
    part.replace(PLACEHOLDER, (whole, name: string, offset: number) => {
      const [first = ''] = name.split('.');
      // What the service itself has said cannot be overruled by a message's field of that name.
      const variable = first === 'found' || first === 'session' ? scope.variables[first] : undefined;
      const mapped = variable ? undefined : valueAt(given, name);
      const value = variable
        ? valueAt({ [first]: variable() }, name)
        : (mapped ?? valueAt(scope.subject(), name) ?? valueAt(scope.variables.params?.(), name));
      if (value === undefined || value === null || isObject(value) || Array.isArray(value)) {
        const kind = variable ? Obstacle : Refusal;
        throw new kind(`there is no single value for {${name}} in the operation`, { said: `${method} ${template}` });
      }
      used.add(name);
      const text = String(value).toWellFormed();
      const isLiteral = part[offset - 1] === "'" && part[offset + whole.length] === "'";
      return encodeURIComponent(isLiteral ? insideQuotes(text, mapped !== undefined) : text);
    });
  const [path = '', query = ''] = template.split(/\?(.*)/s);
  const segments = path.split('/').map((segment) => {
    const filled = fill(segment);
    // These would lead to another resource, however they were encoded.
    if (filled !== segment && /^\.{0,2}$/.test(filled))
      throw new Refusal(`"${filled}" cannot stand for ${segment} in a path`);
    return filled;
  });
  const url = new URL(base);
  if (path) url.pathname = base.pathname.replace(/\/$/, '') + segments.join('/');
  const queries = [base.search.slice(1), fill(query)];

  const unused = isObject(given) ? Object.fromEntries(Object.entries(given).filter(([key]) => !used.has(key))) : given;
  const inQuery = method === 'GET' || method === 'HEAD' || method === 'DELETE';
  if (inQuery) queries.push(formOf(unused));
  url.search = queries.filter(Boolean).join('&');

  const headers = { accept: 'application/json, application/xml;q=0.9, */*;q=0.8' };
  const content = 'named' in args && isObject(unused) && Object.keys(unused).length === 0 ? undefined : given;
  if (inQuery || content === undefined) return { method, url, headers };
  const body = asForm ? Buffer.from(formOf(content)) : writeDocument(content);
  return { method, url, headers: { ...headers, 'content-type': contentTypeOf(body) }, body };
}

/** In OData's `Customers('{number}')` a quote is written twice. A mapping may have done that already. */
function insideQuotes(text: string, isMapped: boolean): string {
  const isDone = isMapped && !text.replaceAll("''", '').includes("'");
  return isDone ? text : text.replaceAll("'", "''");
}

export function placeholdersIn(operation: string): string[] {
  return [...operation.matchAll(PLACEHOLDER)].map(([, name]) => name as string);
}

/** The value at a dotted path. */
export function valueAt(value: unknown, path: string): Json | undefined {
  let found = value;
  for (const key of path.split('.')) found = isObject(found) && Object.hasOwn(found, key) ? found[key] : undefined;
  return found as Json | undefined;
}

function formOf(given: Value | undefined): string {
  const value = Buffer.isBuffer(given) ? readDocument(given.toString()) : (given ?? {});
  if (!isObject(value)) throw new Refusal('a query or a form is made from an object');
  const encode = (text: string): string => encodeURIComponent(text.toWellFormed());
  const pairs = Object.entries(value).flatMap(([key, items]) =>
    (Array.isArray(items) ? items : [items]).map((item) => {
      return `${encode(key)}=${encode(typeof item === 'object' && item !== null ? stringifyJson(item) : String(item ?? ''))}`;
    }),
  );
  return pairs.join('&');
}

async function readRestReply(reply: HttpReply): Promise<Answer> {
  const type = reply.headers['content-type'] ?? '';
  const failure = statusFailure(reply);
  const unfit = (problem: string): Error => {
    const failed = failedReply(reply);
    return (
      failure ??
      new Outage(`${reply.url.host} answered HTTP ${reply.status}, but ${problem}`, {
        said: failed.body,
        reply: failed,
      })
    );
  };
  let text: string;
  try {
    const charset = charsetOf(type);
    text =
      /xml/i.test(type) || isSelfDescribingXml(reply.body)
        ? decodeXml(reply.body, charset)
        : decode(reply.body, markedEncoding(reply.body) ?? charset ?? 'utf-8');
  } catch {
    throw unfit('it is not valid text');
  }
  const reading = await inSlices(readText(text));
  const redirects = reply.status >= 300 && reply.status < 400;
  const problem = redirects ? undefined : problemOf(text, type, reading);
  if (problem) throw unfit(problem);
  const value = text.trim() === '' ? undefined : reading.value;
  const isScalar = typeof value === 'number' || typeof value === 'boolean' || value instanceof Digits;
  return {
    reply,
    reading,
    value: () => value,
    result: () => value,
    typed: () => (isScalar ? value : undefined),
    text,
    succeeded: !failure,
    failure,
  };
}

/** Why a body is no whole answer, if it is none. */
function problemOf(text: string, type: string, { format, root, limit }: Reading): string | undefined {
  const start = text.slice(0, 1024).trimStart();
  if (start === '') return undefined;
  // Frameworks label plain answers as HTML, and login pages do not always say that they are.
  const isPage =
    /^(<\?xml[^>]*>\s*)?<(!doctype html|html)/i.test(start) ||
    (/html/i.test(type) && !/^([[{]|OK\s*$)/.test(start)) ||
    root?.toLowerCase() === 'html';
  if (isPage) return 'it is an HTML page';
  if (limit) return limit;
  if ((/json/i.test(type) || /^[[{]/.test(start)) && format !== 'json') return 'it is not whole JSON';
  return start.startsWith('<') && format !== 'xml' ? 'it is not well-formed XML' : undefined;
}
